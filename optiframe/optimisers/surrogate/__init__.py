"""Bayesian optimisation, for models that take minutes."""
