# A pumping station that needs two pumps running. Every number here and in parts.csv is assumed.
kind: redundancy
title: Pumping station
components: parts.csv
mission_time: long_run
units: {mission_time: h, price: EUR, life_cycle_cost: EUR, maintenance_cost_rate: EUR/h}
descriptions:
  life_cycle_cost: the price and twenty years' maintenance
  screen: the intake screens
  pump: the pumps, of which two must run
  drive: the motor starters
  controller: the level controllers
assumptions: Every MTBF, repair time and price is assumed, for illustration.
max_per_subsystem: 2
mixing: false
subsystems:
  pump: {needed: 2, max_per_subsystem: 4, strategy: free, dormancy: 0.1}
  drive: {strategy: standby}
crews:
  fitters: {size: 1, repairs: [pump, screen]}    # a pump goes first
formulas:
  life_cycle_cost: price + 20 * 8760 * maintenance_cost_rate    # twenty years
