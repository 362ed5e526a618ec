"""The Python functions behind the commands. `optiframe` itself offers the public ones."""
