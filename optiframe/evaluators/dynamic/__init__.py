"""Dynamic reliability: plants as piecewise-deterministic Markov processes."""
