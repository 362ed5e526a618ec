"""Proving the front of a Boolean formula whose leaves are chosen from tables."""
