# Partitioning, second buses, guardians and grades.
problem: ../problems/fieldbus/fieldbus.yaml
minimise: [cost, unreliability]
budget: {evaluations: 6000}
baselines:
  one plain bus: {}
