"""Users' Python code: loading it, and finding plugins."""
