# Each evaluation here is 16 samples of 100 histories, for all three optimisers alike.
title: Optimisers on the cooler, at equal numbers of histories
problem: ../problems/hno3/hno3.yaml
samples: {search: 16, final: 64}
parameters: {histories: {search: 100, final: 100}}
statistics:
  within_budget: {probability: cost <= budget}
maximise: [within_budget]
optimisers: [{name: quasi_gradient, starts: 2, samples: 16, growing_samples: false}, annealing, tpe]
budget: {evaluations: 100}
seeds: [1, 2, 3, 4, 5]
