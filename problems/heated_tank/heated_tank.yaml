kind: dynamic
title: The heated tank
plant: heated_tank.py:tank
mission_time: 1000
units: {mission_time: h}
parameters:
  rate_scale: 1
variables:
  low_level: {real: [4.5, 6.9], default: 6, unit: m}
  high_level: {real: [7.1, 9.5], default: 8, unit: m}
