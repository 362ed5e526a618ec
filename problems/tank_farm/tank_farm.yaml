kind: fault_tree
title: Overfill of a petrol tank
import: overfill.xml
assumptions:
  - Every probability, price and loss is assumed, and so are the 0.5 demands a year.
units:
  cost: kEUR
  risk: kEUR per year
  overfill.stopped: per year
  overfill.held_in_bund: per year
  overfill.escaped: per year
descriptions:
  cost: the price of the barriers that are added
  risk: the expected loss
  overfill.stopped: overfills that are stopped in time
  overfill.held_in_bund: spills that the bund holds
  overfill.escaped: spills that escape the bund
  gauging: the level gauge
  shut_off: whether the trip has a valve of its own
  supply: the instruments' power
  bund: the wall round the tank
  switch: the high-level switches
choices:
  gauging:
    float: {cost: 0}
    radar: {cost: 18, events: {gauge: {probability: 0.005}}}
  shut_off:
    shared_valve: {cost: 0}
    own_valve: {cost: 45, events: {trip_valve: {probability: 0.008}}}
  supply:
    mains: {cost: 0}
    battery: {cost: 12, events: {power: {probability: 1e-4}}}
  bund:
    as_built: {cost: 0}
    locked_drain: {cost: 4, events: {drain: {probability: 0.003}}}
    lined: {cost: 90, events: {drain: {probability: 0.003}, joints: {probability: 0.004}}}
redundancy:
  switch: {copies: [1, 3], beta: 0.1, cost: 6}
formulas:
  risk: 2e3 * overfill.held_in_bund + 8e4 * overfill.escaped
