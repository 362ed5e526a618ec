kind: python
title: The five-part bridge
function: bridge.py:evaluate
vectorised: true
parameters:
  layout: bridge      # or series
  mission_time: 1000
descriptions:
  unreliability: the probability that the system fails within the mission
variables:
  r1: &r {real: [0.5, 0.999999], description: the reliability of one unit of that part}
  r2: *r
  r3: *r
  r4: *r
  r5: *r
  n1: &n {integer: [1, 10], description: how many units that part has in parallel}
  n2: *n
  n3: *n
  n4: *n
  n5: *n
