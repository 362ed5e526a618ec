# The classic benchmark: the most reliable design within both limits.
problem: ../problems/fyffe/fyffe.yaml
maximise: [reliability]
constraints: [cost <= 130, weight <= 191]
