# With the camera behind every sensor: how many reconfiguration units, and where?
title: Train door, number and placement of reconfiguration
problem: ../problems/door/door.yaml
fix:
  DOD.redundancy: heterogeneous
  DCD.redundancy: heterogeneous
  OD.redundancy: heterogeneous
  DV.redundancy: heterogeneous
minimise: [cost, unreliability]
budget: {evaluations: 5000}
