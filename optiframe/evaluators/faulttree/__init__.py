"""Static and dynamic fault trees: the model, its files, and its solvers."""
