"""One module for each kind of generated case."""
