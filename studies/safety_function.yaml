# PFDavg against spurious trips and life-cycle cost, over 1.2 million designs.
problem: ../problems/safety_function/safety_function.yaml
minimise: [life_cycle_cost, blind.unavailability, jumpy.failure_frequency]
constraints: [blind.unavailability <= 1e-2]    # within the band of SIL 2, or better
baselines:
  one of each: {}
