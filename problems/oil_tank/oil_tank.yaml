kind: hazard
title: Overflow protection for an oil tank
plant: oil_tank.py:tank
mission_time: 7200
units: {mission_time: s, cost: kEUR}
assumptions:
  - The inflow of 35 kg/s is the paper's. Its spread, the tank's size and all prices are assumed.
descriptions:
  overflow_peak: the highest level reached, where 1 is an overflow
  alarm: the level at which the alarm sounds, as a share of the tank's height
  relief_area: the area of the relief outlet
  response_time: how long the operator takes to respond
parameters:
  tank_height: 10        # m
  floor_area: 8          # m2
  first_height: 3        # m
  density: 850           # kg/m3
  outlet_area: 0.001     # m2, partly shut
  relief_price: 8000
  staffing_price: 2400
  capacity_price: 60
inputs: [inflow, outlet_area]
variables:
  alarm: {real: [0.5, 0.9], default: 0.7}
  relief_area: {real: [0.001, 0.008], default: 0.003, unit: m2}
  response_time: {real: [60, 900], log: true, default: 300, unit: s}
uncertain:
  inflow: {normal: {mean: 35, sd: 5}}   # kg/s
samples: {search: 64, final: 256}
