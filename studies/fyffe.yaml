# Cost against unreliability under a weight limit: the exact front.
problem: ../problems/fyffe/fyffe.yaml
minimise: [cost, unreliability]
constraints: [weight <= 191]
