# What it costs to keep the level down in all but the worst twentieth of inflows.
problem: ../problems/oil_tank/oil_tank.yaml
statistics:
  peak_95: {quantile: 0.95, of: overflow_peak}
  overflows: {probability: overflow_peak >= 1}
minimise: [cost, peak_95]
constraints: [peak_95 <= 1]
budget: {evaluations: 800}
baselines:
  today: {}
