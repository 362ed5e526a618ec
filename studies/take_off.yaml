# On a wet runway: the cost of keeping a take-off that is rejected at V1 short of the obstacle.
problem: ../problems/take_off/take_off.yaml
minimise: [cost, overrun_peak]
constraints: [overrun_peak <= 1, go_level <= 1]
budget: {evaluations: 1500}
baselines:
  today: {}
