# The exact front of 4,184 points.
problem: ../problems/fyffe/fyffe.yaml
minimise: [cost, weight, unreliability]
constraints: [cost <= 130, weight <= 191]
