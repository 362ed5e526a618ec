# The train door: every mix of redundancy and reconfiguration, 43 million designs in all.
problem: ../problems/door/door.yaml
minimise: [cost, unreliability]
budget: {evaluations: 8000}
baselines:               # the six configurations of the paper's Table 6
  "#1": {}
  "#2": &heterogeneous
    DOD.redundancy: heterogeneous
    DCD.redundancy: heterogeneous
    OD.redundancy: heterogeneous
    DV.redundancy: heterogeneous
  "#3":
    DOD.redundancy: homogeneous
    DCD.redundancy: homogeneous
    OD.redundancy: homogeneous
    DV.redundancy: homogeneous
    DOD.reconfiguration: PU1,PU3
    DCD.reconfiguration: PU1,PU3
    OD.reconfiguration: PU1,PU3
    DV.reconfiguration: PU1,PU3
  "#4": {<<: *heterogeneous, OD.redundancy: homogeneous}
  "#5": {<<: *heterogeneous, OD.redundancy: homogeneous, DV.redundancy: homogeneous}
  "#6": {DOD.redundancy: homogeneous, DCD.redundancy: heterogeneous, OD.redundancy: homogeneous, DV.redundancy: homogeneous}
