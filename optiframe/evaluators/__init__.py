"""The kinds of problem, one package a model."""
