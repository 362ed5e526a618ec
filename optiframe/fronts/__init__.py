"""Pure functions on arrays of objectives, all of them minimised."""
