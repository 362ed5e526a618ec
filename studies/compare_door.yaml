title: Optimisers on the train door
problem: ../problems/door/door.yaml
minimise: [cost, unreliability]
optimisers: [nsga2, annealing, random]
budget: {evaluations: 1500}
seeds: [1, 2, 3, 4, 5]
