"""Design-space optimisation of dependable systems."""
