"""Fault trees under repair, tests and replacement: availability and failure frequency."""
