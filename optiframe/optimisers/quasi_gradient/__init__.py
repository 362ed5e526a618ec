"""The stochastic quasi-gradient method."""
