# Which redundancy for each of the door's four sensors? All 81 designs, each solved exactly.
title: Train door, choice of redundancy
problem: ../problems/door/door.yaml
fix:
  DOD.reconfiguration: PU1,PUCam
  DCD.reconfiguration: PU1,PUCam
  OD.reconfiguration: PU1,PUCam
  DV.reconfiguration: PU1,PUCam
minimise: [cost, unreliability]
