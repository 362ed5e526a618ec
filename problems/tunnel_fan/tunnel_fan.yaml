# A second D3H2 system, with every figure assumed. Its smoke input may have three implementations,
# and the controller that receives it is itself redundant: closed loop, then a timer.
kind: d3h2
title: Smoke extraction in a road tunnel
mission_time: 5
units: {mission_time: years, cost: EUR}
descriptions:
  smoke: smoke detection
  control: fan control
  fan: the extraction fan
assumptions: [Every rate and cost is assumed.]

locations: [Tunnel.North, Tunnel.Middle, Tunnel.South]
base_cost: 2000
software: {vision: 150}
resources:
  PLC1: {rate: 0.02, unit: true}
  PLC2: {rate: 0.02, unit: true}
  CameraUnit: {rate: 0.03, unit: true}
  Network: {rate: 0.004}
  Smoke1: {rate: 0.08}
  Smoke2: {rate: 0.08, cost: 400}
  Camera: {rate: 0.09}
  SW_Smoke: {rate: 0.02, software: vision}
  SW_Control: {rate: 0.01}
  SW_Timer: {rate: 0.005}
  Fan: {rate: 0.01}

communication: Network
monitoring:
  detection: {rate: 0.01, false_positive: 0.3, cost: 100}
  reconfiguration: {rate: 0.02, cost: 100, units: [PLC1, PLC2, CameraUnit], most: 2}
  watchdog: {rate: 0.015, cost: 100}

top: extraction
functions:
  extraction:
    location: Tunnel.Middle
    subfunctions:
      smoke:
        role: input
        needs: [PLC1, Smoke1]
        most_redundancies: 2
        redundancies:
          second_sensor: [PLC2, Smoke2, Network]
          camera: {reuses: traffic.video, needs: SW_Smoke, degradation: 0.2}
      control:
        role: control
        inputs: smoke
        implementations:
          - [PLC1, SW_Control]
          - {needs: [PLC2, SW_Timer], loop: open}
      fan: {role: output, needs: [CameraUnit, Fan], inputs: control}
  traffic:
    location: Tunnel.North
    subfunctions:
      video: {role: input, needs: [Camera, CameraUnit]}
