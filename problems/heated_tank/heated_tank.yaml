kind: dynamic
title: The heated tank
plant: heated_tank.py:tank
mission_time: 1000
units: {mission_time: h}
parameters:
  rate_scale: 1
descriptions:
  overflow: the probability that the tank overflows
  dry_out: the probability that it runs dry
  overheating: the probability that it boils
  low_level: the level at which the pumps start and the valve shuts
  high_level: the level at which the pumps stop and the valve opens
  rate_scale: a factor on every failure rate
variables:
  low_level: {real: [4.5, 6.9], default: 6, unit: m}
  high_level: {real: [7.1, 9.5], default: 8, unit: m}
