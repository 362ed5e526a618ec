# The D3H2 paper's Figure 10: the failure criticality index of DOD's camera, under an uncertain detector.
title: Failure criticality index of a heterogeneous redundancy
problem: ../../problems/door/door.yaml
parameters: {watch: [F_DOD_2, SW_OpenDet, Camera]}
uncertain:
  detector_rate: {uniform: [0.001, 0.1]}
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
