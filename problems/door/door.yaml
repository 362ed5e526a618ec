# The train door of Aizpurua, Muxika, Papadopoulos, Chiacchio and Manno (Safety 2016, 2, 9).
# Rates and costs are the paper's Table 5 unless marked as assumed. See docs/door.md.
kind: d3h2
title: Train door status control
mission_time: 12
units: {mission_time: years, cost: EUR}
descriptions:
  cost: the door's hardware and software
  EDD: enable door, driver
  EDP: enable door, passenger
  DCC: door close command
  DOC: door open command
  DOD: door open detection
  DCD: door closed detection
  OD: obstacle detection
  DV: door velocity
  DCA: door control algorithm
  DM: door manipulation
  homogeneous: a second sensor of the same kind
  heterogeneous: the surveillance camera with detection software, in the sensor's place
  PU: a processing unit, such as PU1; PUCam is the camera's, and PUTCMS the train control system's
  SW: software, such as SW_FD for fault detection and SW_R for reconfiguration
  Comm: the network
parameters:
  monitoring_rate: 0.01
  detector_rate: 0.01
  communication_rate: 0.005
assumptions:
  - The motor's rate of 0.01 a year is assumed, and the base cost is inferred from the paper's Table 8.
  - >-
    The monitoring software is shared by all subfunctions, and half of a detector's failures are
    false positives. Both were chosen for closeness to the paper's Table 9.
  - Nothing is repaired, unless a study gives a repair time.

locations: [Train.Car1.ZoneA.Door, Train.Car1.ZoneB]

base_cost: 1005          # the door with no redundancy; only what a design adds has a cost below
software: {SW_Det: 80}   # developed once, however many detectors use it
resources:
  PU1: {rate: 0.0387, unit: true}
  PUCam: {rate: 0.0387, unit: true}
  PU3: {rate: 0.0387, unit: true, cost: 30}
  PU4: {rate: 0.0387, unit: true, cost: 30}
  PUDriver: {rate: 0.0387, unit: true}
  PUTCMS1: {rate: 0.0387, unit: true}
  PUTCMS2: {rate: 0.0387, unit: true}
  Comm: {rate: communication_rate}
  Camera: {rate: 0.0943}
  Motor: {rate: 0.01}    # assumed
  SW_DCA: {rate: 0.01}
  OpenSensor: {rate: 0.016}
  ClosedSensor: {rate: 0.016}
  ObstacleSensor: {rate: 0.016}
  VelocitySensor: {rate: 0.018}
  OpenSensor2: {rate: 0.016, cost: 20 + 10}       # the sensor and its mounting
  ClosedSensor2: {rate: 0.016, cost: 20 + 10}
  ObstacleSensor2: {rate: 0.016, cost: 20 + 10}
  VelocitySensor2: {rate: 0.018, cost: 25 + 10}
  SW_OpenDet: {rate: detector_rate, software: SW_Det}
  SW_CloseDet: {rate: detector_rate, software: SW_Det}
  SW_ObstDet: {rate: detector_rate, software: SW_Det}
  SW_Speed: {rate: detector_rate, software: SW_Det}

communication: Comm
monitoring:
  detection: {rate: monitoring_rate, false_positive: 0.5, cost: 80}
  reconfiguration:
    rate: monitoring_rate
    cost: 80
    units: [PU1, PUCam, PU3, PU4]
    most: 3
    default: [PU1, PUCam]
  watchdog: {rate: monitoring_rate, false_positive: 0.5, cost: 80}

top: DSC
functions:
  DSC:                   # door status control
    location: Train.Car1.ZoneA.Door
    subfunctions:
      EDD:
        role: input
        masking: true
        implementations: [[PUTCMS1, Comm], [PUTCMS2, Comm]]
      EDP: {role: input, needs: [PUDriver, Comm]}
      DCC: {role: input, needs: [PUDriver, Comm]}
      DOC: {role: input, needs: [PUDriver, Comm]}
      DOD:
        role: input
        needs: [PU1, OpenSensor]
        redundancies:
          heterogeneous: {reuses: VS.VI, needs: SW_OpenDet}
          homogeneous: [PU1, OpenSensor2]
      DCD:
        role: input
        needs: [PU1, ClosedSensor]
        redundancies:
          heterogeneous: {reuses: VS.VI, needs: SW_CloseDet}
          homogeneous: [PU1, ClosedSensor2]
      OD:
        role: input
        needs: [PU1, ObstacleSensor]
        redundancies:
          heterogeneous: {reuses: VS.VI, needs: SW_ObstDet}
          homogeneous: [PU1, ObstacleSensor2]
      DV:
        role: input
        needs: [PU1, VelocitySensor]
        redundancies:
          heterogeneous: {reuses: VS.VI, needs: SW_Speed}
          homogeneous: [PU1, VelocitySensor2]
      DCA:
        role: control
        needs: [PU1, SW_DCA]
        inputs: [EDD, EDP, DCC, DOC, DOD, DCD, OD, DV]
      DM: {role: output, needs: [PU1, Motor], inputs: DCA}
  VS:                    # video surveillance
    location: Train.Car1.ZoneA.Door
    subfunctions:
      VI: {role: input, needs: [Camera, PUCam]}     # video input
