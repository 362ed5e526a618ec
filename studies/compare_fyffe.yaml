# The searches on Fyffe's problem as a black box, against the proven front.
title: Optimisers on Fyffe's problem
problem: ../problems/fyffe/fyffe.yaml
minimise: [cost, unreliability]
constraints: [weight <= 191]
optimisers: [exact, nsga2, annealing, random]
budget: {evaluations: 20000}
seeds: [1, 2, 3, 4, 5, 6, 7]
