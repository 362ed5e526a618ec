"""People's files in, clean values out."""
