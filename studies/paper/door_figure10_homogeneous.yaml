# The D3H2 paper's Figure 10: the same for a second sensor on DOD, the other three keeping the camera.
title: Failure criticality index of a homogeneous redundancy
problem: ../../problems/door/door.yaml
parameters: {watch: [F_DOD_2, OpenSensor2]}
uncertain:
  detector_rate: {uniform: [0.001, 0.1]}
fix:
  DOD.redundancy: homogeneous
  DOD.reconfiguration: PU1,PUCam
  DCD.redundancy: heterogeneous
  DCD.reconfiguration: PU1,PUCam
  OD.redundancy: heterogeneous
  OD.reconfiguration: PU1,PUCam
  DV.redundancy: heterogeneous
  DV.reconfiguration: PU1,PUCam
minimise: [unreliability]
what_if: false
