"""Covering a whole space of simulated trees: screened on shared trials, raced, then solved."""
