# The D3H2 paper's Figure 11 and Table 11: configuration 2 with parts of its monitoring made ideal.
title: The door with ideal monitoring
problem: ../../problems/door/door.yaml
parameters:
  watch: [F_DCA, F_DOD, F_FD_DOD sequence 1, F_R_DOD sequence 1]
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
