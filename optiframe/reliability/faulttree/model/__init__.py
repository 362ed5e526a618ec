"""A tree by its own names: events, gates, copies, and what makes one meaningless."""
