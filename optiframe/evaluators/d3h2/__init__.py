"""The D3H2 method (Aizpurua et al., Safety 2016, 2, 9): redundancy and its reconfiguration."""
