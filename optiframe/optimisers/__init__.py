"""Optimisers, one module each, behind one ask/tell interface."""
