"""The front in other formats."""
