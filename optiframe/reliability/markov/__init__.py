"""Continuous-time Markov chains (CTMCs)."""
