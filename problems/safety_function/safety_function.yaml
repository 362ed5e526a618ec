# A high-pressure trip in low demand: sensors, a logic solver and shut-off valves in series.
# Every rate, share and price is assumed. See docs/repair.md.
kind: fault_tree
title: High-pressure trip
mission_time: 87600
units: {mission_time: h, cost: EUR, life_cycle_cost: EUR, maintenance_cost_rate: EUR/h}
descriptions:
  cost: the price of the equipment
  life_cycle_cost: ten years' cost, with maintenance and spurious trips
  blind: the trip cannot act on demand
  jumpy: it trips with no demand
  sensors: how many pressure sensors
  sensor_votes: how many of them must call for a trip
  sensor_interval: hours between the sensors' proof tests
  sensors_staggered: whether the sensors are tested in turn
  solvers: how many logic solvers
  solver_votes: how many of them must call for a trip
  solver_interval: hours between the solvers' proof tests
  valves: how many shut-off valves, of which one must close
  valve_interval: hours between the valves' proof tests
  valves_staggered: whether the valves are tested in turn
  leak_test: 1 if a proof test also checks for leaks
assumptions:
  - Every failure rate, coverage, beta factor and price is assumed, for illustration.
  - A test takes no time, and a repair makes a part as good as new. All is renewed after ten years.
  - A channel that is under repair counts as failed; the voting does not degrade.
top: [blind, jumpy]
repair_time: 8
parameters: {trip_cost: 40000}

variables:
  sensors: {integer: [1, 4]}
  sensor_votes: {integer: [1, 4]}
  sensor_interval: {choice: [4380, 8760, 17520, 43800], default: 8760}
  sensors_staggered: {choice: [false, true], when: sensors > 1}
  solvers: {integer: [1, 3]}
  solver_votes: {integer: [1, 3]}
  solver_interval: {choice: [8760, 17520, 43800]}
  valves: {integer: [1, 3]}
  valve_interval: {choice: [2190, 4380, 8760, 17520, 43800], default: 8760}
  valves_staggered: {choice: [false, true], when: valves > 1}
  leak_test: {choice: [0, 1]}    # it finds what a stroke of the valve cannot
constraints: [sensor_votes <= sensors, solver_votes <= solvers]

choices:
  sensor_grade:
    switch:
      cost: 400
      events:
        sensor_blind: {<<: &sensor {test_interval: sensor_interval, test_cost: 150, repair_cost: 400},
                       rate: 3.6e-6, detected: 0.1}
        sensor_jumpy: {rate: 3e-6, repair_cost: 400}
    transmitter:
      cost: 1200
      events:
        sensor_blind: {<<: *sensor, rate: 1.5e-6, detected: 0.6}
        sensor_jumpy: {rate: 1e-6, repair_cost: 600}
    certified:
      cost: 2600
      events:
        sensor_blind: {<<: *sensor, rate: 1e-6, detected: 0.92}
        sensor_jumpy: {rate: 6e-7, repair_cost: 900}
  solver_grade:
    industrial:
      cost: 3000
      events:
        solver_blind: {<<: &solver {test_interval: solver_interval, test_cost: 300, repair_cost: 1500},
                       rate: 5e-6, detected: 0.7}
        solver_jumpy: {rate: 5e-6, repair_cost: 1500}
    certified:
      cost: 11000
      events:
        solver_blind: {<<: *solver, rate: 2e-6, detected: 0.99}
        solver_jumpy: {rate: 2e-6, repair_cost: 2500}
  valve_grade:
    butterfly:
      cost: 3500
      events:
        valve_blind:
          <<: &valve
            test_interval: valve_interval
            test_coverage: 0.9 + 0.09 * leak_test
            test_cost: 400 + 900 * leak_test
            repair_time: 24
            repair_cost: 2500
          rate: 4e-6
        valve_jumpy: {rate: 1.5e-6, repair_time: 24, repair_cost: 1500}
    ball:
      cost: 7000
      events:
        valve_blind: {<<: *valve, rate: 2e-6}
        valve_jumpy: {rate: 1e-6, repair_time: 24, repair_cost: 1500}
    monitored:
      cost: 11000
      events:
        valve_blind: {<<: *valve, rate: 2e-6, detected: 0.6}
        valve_jumpy: {rate: 1.2e-6, repair_time: 24, repair_cost: 1500}

gates:
  blind: {or: [sensor_blind, solver_blind, valve_blind]}
  jumpy: {or: [sensor_jumpy, solver_jumpy, valve_jumpy]}

# To trip takes that many votes, so to stay calm takes all the others, and one more.
redundancy:
  sensor_blind: {copies: sensors, needed: sensor_votes, staggered: sensors_staggered,
                 beta: 0.05, beta_detected: 0.02, grade: sensor_grade}
  sensor_jumpy: {copies: sensors, needed: sensors - sensor_votes + 1, beta: 0.02}
  solver_blind: {copies: solvers, needed: solver_votes, beta: 0.02, beta_detected: 0.01,
                 grade: solver_grade}
  solver_jumpy: {copies: solvers, needed: solvers - solver_votes + 1, beta: 0.01}
  valve_blind: {copies: valves, staggered: valves_staggered, beta: 0.05, grade: valve_grade}
  valve_jumpy: {copies: valves, needed: valves}

formulas:
  life_cycle_cost: cost + mission_time * (maintenance_cost_rate + trip_cost * jumpy.failure_frequency)
