# The door when it is repaired, and each hour out of service has a price. Both figures are assumed.
title: Train door with repair
problem: ../problems/door/door.yaml
parameters: {repair_time: 0.02}    # years: about a week
fix:
  DOD.reconfiguration: PU1
  DCD.reconfiguration: PU1
  OD.reconfiguration: PU1
  DV.reconfiguration: PU1
formulas:
  downtime_cost: 5 * 8760 * mission_time * unavailability    # 5 EUR an hour
  life_cycle_cost: cost + downtime_cost
minimise: [cost, downtime_cost]
baselines:
  camera: {DOD.redundancy: heterogeneous, DCD.redundancy: heterogeneous,
           OD.redundancy: heterogeneous, DV.redundancy: heterogeneous}
  second sensors: {DOD.redundancy: homogeneous, DCD.redundancy: homogeneous,
                   OD.redundancy: homogeneous, DV.redundancy: homogeneous}
