# The fourteen subsystems of Fyffe, Hines and Lee (1968), with types mixed as in Coit and Smith
# (1996). The figures in parts.csv are theirs, by way of public transcriptions.
kind: redundancy
title: Fyffe's redundancy allocation problem
descriptions: {cost: the sum over all units, weight: the sum over all units}
components: parts.csv
max_per_subsystem: 8
