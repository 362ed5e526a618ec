"""Searches for one objective, or multi-objective ones, and their shared moves."""
