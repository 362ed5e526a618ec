"""Users' Python code, and the files that it reads."""
