"""The built-in optimisers by name. Each is imported only when a study names it."""

OPTIMISERS = {
    "auto": "optiframe.optimisers.auto:Auto",
    "exhaustive": "optiframe.optimisers.exhaustive:Exhaustive",
    "exact": "optiframe.optimisers.exact:Exact",
    "random": "optiframe.optimisers.random_search:Random",
    "nsga2": "optiframe.optimisers.nsga2:NSGA2",
    "annealing": "optiframe.optimisers.annealing:Annealing",
    "tpe": "optiframe.optimisers.optuna_samplers:TPE",
    "quasi_gradient": "optiframe.optimisers.quasi_gradient:QuasiGradient",
}

#: For `library:Name`. Each is called with the name and the options.
LIBRARIES = {
    "pymoo": "optiframe.optimisers.pymoo_algorithms:PymooAlgorithm",
    "optuna": "optiframe.optimisers.optuna_samplers:OptunaSampler",
}
