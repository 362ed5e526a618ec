"""Plants whose process and failures act on each other: piecewise-deterministic Markov processes."""
