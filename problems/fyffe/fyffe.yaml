# The fourteen subsystems of Fyffe, Hines and Lee (1968), with types mixed as in Coit and Smith
# (1996). The figures in parts.csv are theirs, by way of public transcriptions.
kind: redundancy
title: Fyffe's redundancy allocation problem
descriptions:
  S01 to S14: subsystems in series; a value such as A,A,C lists the type of each parallel unit
components: parts.csv
max_per_subsystem: 8
