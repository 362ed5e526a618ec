"""How a tree fails: its cut sets, importance measures, and the probabilities of its nodes."""
