"""The built-in optimisers by name. Each is imported only when a study names it."""

OPTIMISERS = {
    "auto": "optiframe.optimisers.auto:Auto",
    "exhaustive": "optiframe.optimisers.exact.exhaustive:Exhaustive",
    "exact": "optiframe.optimisers.exact.optimiser:Exact",
    "random": "optiframe.optimisers.heuristics.random_search:Random",
    "nsga2": "optiframe.optimisers.heuristics.nsga2:NSGA2",
    "annealing": "optiframe.optimisers.heuristics.annealing:Annealing",
    "bayesian": "optiframe.optimisers.surrogate.optimiser:Bayesian",
    "tpe": "optiframe.optimisers.adapters.optuna_samplers:TPE",
    "quasi_gradient": "optiframe.optimisers.quasi_gradient.optimiser:QuasiGradient",
}

#: For `library:Name`. Each is called with the name and the options.
LIBRARIES = {
    "pymoo": "optiframe.optimisers.adapters.pymoo_algorithms:PymooAlgorithm",
    "optuna": "optiframe.optimisers.adapters.optuna_samplers:OptunaSampler",
}
