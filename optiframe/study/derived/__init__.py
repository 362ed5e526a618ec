"""What any kind of problem may add: variables, formulas and constraints."""
