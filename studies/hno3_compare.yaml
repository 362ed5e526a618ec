# Each evaluation is 16 samples of 100 histories, for all four optimisers alike. The strategies that
# they end with are scored on one fresh sample, 32 times as large.
title: Optimisers on the cooler, at equal numbers of histories
problem: ../problems/hno3/hno3.yaml
samples: {search: 16, final: 512}
parameters: {histories: {search: 100, final: 100}}
statistics:
  within_budget: {probability: cost <= budget}
maximise: [within_budget]
optimisers:
  - {name: quasi_gradient, starts: 2, samples: 16, growing_samples: false}
  - annealing
  - tpe
  - bayesian
budget: {evaluations: 100}
seeds: [1, 2, 3, 4, 5]
