"""Hazard monitoring (Favarò and Saleh, 2016): levels, thresholds and time to accident."""
