# The nitric acid cooler. Its physics and rates are assumed; see cooler.py and docs/hno3.md.
kind: dynamic
title: Safety strategy for a nitric acid cooler
plant: cooler.py:cooler
mission_time: 40
units: {mission_time: min}
assumptions:
  - The paper gives no equations or rates. Every physical constant and rate is assumed.
  - The costs are those of the paper's Table 1.
descriptions:
  shutdown: the probability that the plant is shut down safely
  failure: the probability that the outlet leaves its safe range, or cooling is lost
  investment: the price of the strategy
  cost: the investment, and the expected cost of shutdowns and failures
  a1: the sensors' failure rates, which are uncertain
  a2: the size and speed of the rise at the inlet, which are uncertain
parameters:
  c1: 1.0
  c2: 3.0
  failure_cost: 1000
  shutdown_cost: 10
  budget: 5.4
  curvature: 1           # a strategy acts as u ^ curvature; 1 is the paper's equation 8
variables:
  u1: {real: [0, 1], description: the quality of the sensors}
  u2: {real: [0, 1], description: the presence of the operator}
uncertain:
  a1: {uniform: [0, 1]}  # failure rates of the sensors
  a2: {uniform: [0, 1]}  # size and speed of the rise at the inlet
samples: {search: 32, final: 256}
histories: {search: 100, final: 500}   # for each sample
forced_transitions: 2
tolerance: 1e-4
longest_step: 5
