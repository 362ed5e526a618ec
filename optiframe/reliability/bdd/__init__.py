"""Binary decision diagrams (BDDs) of Boolean formulas."""
