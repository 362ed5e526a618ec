# Which barriers against an overfill are worth their price? The risk sums an event tree's sequences.
problem: ../problems/tank_farm/tank_farm.yaml
minimise: [cost, risk]
baselines:
  as built: {}
