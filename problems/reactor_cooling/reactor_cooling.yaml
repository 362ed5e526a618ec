# Emergency cooling of a batch reactor, between two overhauls. Every rate and cost is assumed.
kind: fault_tree
title: Cooling of a batch reactor
mission_time: 720
units: {mission_time: h, cost: kEUR}
descriptions:
  cost: the pumps, power supplies, sensors and valves
  unreliability: the probability of a runaway reaction between two overhauls
  pump: the cooling pumps
  pump_grade: the type of cooling pump
  backup_power: what stands by for the grid
  sensor: the temperature sensors that trip the quench
  quench_valve: the valves that flood the reactor
assumptions:
  - Every rate, common-cause factor and cost is assumed, and nothing is repaired within the month.

top: runaway
events:
  pump: {rate: 3e-5}
  grid: {rate: 2e-5}
  diesel: {rate: 1e-4, dormancy: 0.1}
  transfer_switch: {rate: 2e-6}
  sensor: {rate: 4e-6}
  logic_solver: {rate: 1e-7}
  quench_valve: {weibull: {shape: 1.5, scale: 2e5}}
  operator: {probability: 0.05}
gates:
  runaway: {and: [cooling_lost, not_quenched]}
  cooling_lost: {or: [pump, power_lost]}
  power_lost: {or: [supplies, not_transferred]}
  supplies: {spare: [grid, diesel]}
  not_transferred: {pand: [transfer_switch, grid]}
  not_quenched: {or: [quench_valve, not_demanded]}
  not_demanded: {and: [trip_fails, operator]}
  trip_fails: {or: [sensor, logic_solver]}

choices:
  pump_grade:
    standard: {cost: 12}
    sealless: {cost: 21, events: {pump: {rate: 1e-5}}}
  backup_power:
    one diesel: {cost: 30}
    two diesels:
      cost: 55
      events: {second_diesel: {rate: 1e-4, dormancy: 0.1}}
      gates: {supplies: {spare: [grid, diesel, second_diesel]}}
redundancy:
  pump: {copies: [1, 3], mode: [active, standby], dormancy: 0.05, beta: 0.03, grade: pump_grade, cost: 4}
  sensor: {copies: [1, 3], beta: 0.05, cost: 2}
  quench_valve: {copies: [1, 2], beta: 0.1, cost: 9}
