"""Hazard levels from a log (Favarò and Saleh, 2016): crossings, trends and time to accident."""
