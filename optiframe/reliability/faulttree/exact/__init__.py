"""Exact answers: a BDD over modules that are CTMCs or integrals."""
