# Standby, common causes and risks near 1e-7, all solved exactly.
problem: ../problems/reactor_cooling/reactor_cooling.yaml
minimise: [cost, unreliability]
constraints: [unreliability <= 1e-6]
baselines:
  today: {}
