# The inverse problem: the least budget that is met nine times in ten.
title: The cooler's inverse problem
problem: ../problems/hno3/hno3.yaml
statistics:
  cost_90: {quantile: 0.9, of: cost}
  worst_tenth: {mean_beyond: 0.9, of: cost}
minimise: [cost_90]
optimisers: [{name: quasi_gradient, starts: 3, samples: 16}]
budget: {evaluations: 600}
