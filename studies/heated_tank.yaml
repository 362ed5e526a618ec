# How the control levels trade one accident against another.
problem: ../problems/heated_tank/heated_tank.yaml
parameters: {rate_scale: 0.1, histories: {search: 1024, final: 4096}}
minimise: [overflow, overheating]
budget: {evaluations: 50}
baselines:
  benchmark: {}
