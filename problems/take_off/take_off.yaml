kind: hazard
title: Safety area and decision speed for a rejected take-off
plant: take_off.py:aircraft
mission_time: 120
units: {mission_time: s, cost: kEUR}
assumptions:
  - >-
    The paper names a Learjet 60 and the threshold of 0.85, but lists no constants. Every figure
    here is assumed, for a business jet of about that size.
descriptions:
  overrun_peak: the stopping distance over the room left, at its highest; above 1 is an accident
  go_level: the share of the runway needed to lift off if an engine fails at V1
  safety_area: the clear ground beyond the runway
  decision_speed: V1, the highest speed at which a take-off is rejected
parameters:
  wet: 1                 # 0 for a dry runway
  runway: 1500           # m
  first_position: 0      # m
  mass: 10500            # kg
  wing_area: 24.6        # m2
  air_density: 1.225     # kg/m3
  drag_coefficient: 0.08
  lift_coefficient: 0.1
  thrust: 36000          # N
  reverse_thrust: 6000   # N
  rolling_friction: 0.02
  dry_friction: 0.4
  wet_friction: 0.22
  lift_off_speed: 76     # m/s
  reaction_time: 2       # s
  area_price: 2          # for each metre
  speed_price: 2
inputs: [thrust]
variables:
  safety_area: {real: [60, 600], default: 240, unit: m}
  decision_speed: {real: [50, 75], default: 65, unit: m/s}
