"""A plant as its user writes it, and compiled."""
