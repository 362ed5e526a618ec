# A simulator that is a program. solve.py stands in for a heat-transfer code that reads a deck.
kind: command
title: Passive fire protection of a steel column
command: [python, solve.py, deck.txt]
templates: [deck.txt]
files: [solve.py]
output: result.json
assumptions:
  - The fire follows the standard curve of ISO 834, and the steel has one temperature.
  - The materials' properties and prices, and the column, are assumed.
parameters: {critical_temperature: 550}
descriptions:
  cost: of the steel and its protection, for a square metre of surface
  resistance: the minutes until the steel reaches its critical temperature
  section_factor: the column's heated surface over its volume; a heavier column has less
variables:
  material: {choice: [board, spray, concrete]}
  thickness: {real: [5, 60], unit: mm}
  section_factor: {real: [60, 200], unit: 1/m}
