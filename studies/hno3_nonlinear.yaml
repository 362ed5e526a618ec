# The primal problem with diminishing returns: each strategy acts as its square root.
title: The cooler with a non-linear strategy
problem: ../problems/hno3/hno3.yaml
parameters: {curvature: 0.5}
statistics:
  within_budget: {probability: cost <= budget}
maximise: [within_budget]
optimisers: [{name: quasi_gradient, starts: 3, samples: 16}]
budget: {evaluations: 600}
