"""Tools for working on optiframe. They are not installed with it."""
