problem: ../problems/tunnel_fan/tunnel_fan.yaml
minimise: [cost, unreliability]
baselines:
  today: {}
