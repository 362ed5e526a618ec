"""Monte Carlo simulation on common random numbers, with importance sampling."""
