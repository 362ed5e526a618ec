# Twenty terminals, of which ten exchange vital messages and ten only share the wires.
# The model is that of Aza-Vallina and Faure (DCDS 2013); every rate and cost is assumed.
kind: fieldbus
title: A twenty-terminal fieldbus
mission_time: 1000
units: {mission_time: h, cost: EUR}
descriptions:
  unreliability: the probability that a vital transmission fails within the mission
  main: the first bus segment
  side: an optional second segment, joined to it by a gateway
assumptions:
  - Every rate and cost is assumed.

components:
  guardian:
    modes:
      sound: {data_out: data_in}                              # lets data by, and no failure
      silent: {}
      transparent: {data_out: data_in, failure_out: failure_in}

segments:
  main: {silent: 2e-6, cost: 150, second_bus: optional}
  side: {silent: 2e-6, cost: 150, second_bus: optional, optional: true}
nodes:
  gateway: {silent: 5e-7, babbling: 5e-8, cost: 90, optional: true}
links: [[gateway, main], [gateway, side]]

grades:
  standard: {silent: 1e-6, babbling: 8e-7, cost: 40}
  rugged: {silent: 2e-7, babbling: 1e-7, cost: 95}
guardian: {type: guardian, silent: 5e-8, transparent: 1e-7, cost: 18}

terminals:               # the figures are the cost of cabling to each segment
  radio: {segment: {main: 4, side: 2}, grade: standard, guardian: optional}
  lights: {segment: {main: 5, side: 3}, grade: standard, guardian: optional}
  cabin_panel: {segment: {main: 6, side: 4}, grade: standard, guardian: optional}
  galley: {segment: {main: 4, side: 5}, grade: standard, guardian: optional}
  entertainment: {segment: {main: 5, side: 6}, grade: standard, guardian: optional}
  auxiliary_power: {segment: {main: 6, side: 7}, grade: standard, guardian: optional}
  recorder: {segment: {main: 4, side: 8}, grade: standard, guardian: optional}
  cargo_heater: {segment: {main: 5, side: 9}, grade: standard, guardian: optional}
  water_heater: {segment: {main: 6, side: 10}, grade: standard, guardian: optional}
  beacon: {segment: {main: 4, side: 11}, grade: standard, guardian: optional}
  flight_computer: {segment: {main: 5, side: 20}}
  display: {segment: {main: 5, side: 20}}
  air_data: {segment: {main: 5, side: 20}}
  inertial_unit: {segment: {main: 5, side: 20}}
  landing_gear: {segment: {main: 5, side: 20}}
  engine_left: {segment: {main: 20, side: 5}}
  engine_right: {segment: {main: 20, side: 5}}
  fuel_gauge: {segment: {main: 20, side: 5}}
  rudder: {segment: {main: 20, side: 5}}
  elevator: {segment: {main: 20, side: 5}}

transmissions:
  - [air_data, flight_computer]
  - [inertial_unit, flight_computer]
  - [fuel_gauge, display]
  - [flight_computer, display]
  - [flight_computer, landing_gear]
  - [flight_computer, engine_left]
  - [flight_computer, engine_right]
  - [flight_computer, rudder]
  - [flight_computer, elevator]
