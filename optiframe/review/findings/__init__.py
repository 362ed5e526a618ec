"""What stored results say, in words and tables."""
