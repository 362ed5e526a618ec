"""A results folder: its manifest, its evaluations and its tables."""
