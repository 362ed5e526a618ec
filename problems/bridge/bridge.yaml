kind: python
title: The five-part bridge
function: bridge.py:evaluate
vectorised: true
parameters:
  layout: bridge      # or series
  mission_time: 1000
descriptions:
  unreliability: the probability that the system fails within the mission
  r1 to r5: the reliability of one unit of each part
  n1 to n5: how many units each part has in parallel
variables:
  r1: {real: [0.5, 0.999999]}
  r2: {real: [0.5, 0.999999]}
  r3: {real: [0.5, 0.999999]}
  r4: {real: [0.5, 0.999999]}
  r5: {real: [0.5, 0.999999]}
  n1: {integer: [1, 10]}
  n2: {integer: [1, 10]}
  n3: {integer: [1, 10]}
  n4: {integer: [1, 10]}
  n5: {integer: [1, 10]}
