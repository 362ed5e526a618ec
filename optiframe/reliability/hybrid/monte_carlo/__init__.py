"""Monte Carlo estimates of a plant's outcomes, with branching for rare ones."""
