# Five reals and five integers. The best known unreliability is 1.10362e-4.
problem: ../problems/bridge/bridge.yaml
minimise: [unreliability]
constraints: [cost <= 175, weight <= 200, volume <= 110]
budget: {evaluations: 30000}
