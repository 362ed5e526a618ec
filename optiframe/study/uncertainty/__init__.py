"""Statistics over uncertain inputs, by Latin hypercubes and importance sampling."""
