# How the control levels trade one accident against another.
problem: ../problems/heated_tank/heated_tank.yaml
parameters: {rate_scale: 0.1, histories: {search: 1024, final: 8192}}
minimise: [overflow, overheating]
budget: {evaluations: 100}
baselines:
  benchmark: {}
