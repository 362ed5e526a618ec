"""Optimisers that prove their front."""
