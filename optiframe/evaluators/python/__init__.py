"""`kind: python`: a problem from any function."""
