"""The engines. They know nothing of studies or of problem files."""
