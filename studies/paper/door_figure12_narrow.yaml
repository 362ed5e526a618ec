# The D3H2 paper's Figure 12: configuration 2 at five years. The interval is assumed.
title: The door under a slightly uncertain network
problem: ../../problems/door/door.yaml
parameters: {mission_time: 5}
uncertain:
  communication_rate: {uniform: [0.001, 0.01]}
fix:
  DOD.redundancy: heterogeneous
  DOD.reconfiguration: PU1,PUCam
  DCD.redundancy: heterogeneous
  DCD.reconfiguration: PU1,PUCam
  OD.redundancy: heterogeneous
  OD.reconfiguration: PU1,PUCam
  DV.redundancy: heterogeneous
  DV.reconfiguration: PU1,PUCam
minimise: [unreliability]
what_if: false
