"""What is measured of a system under repair, by the names of its metrics."""

MEAN, AVAILABILITY = "unavailability", "availability"
FINAL, PEAK = "final_unavailability", "peak_unavailability"
FINALLY_UP = "final availability"  # no metric, but it holds the digits of one near 1
FREQUENCY = "failure_frequency"
FIRST, SURVIVAL = "unreliability", "reliability"
COST = "maintenance_cost_rate"

#: Those that follow from the curves over time.
OF_CURVES = (MEAN, AVAILABILITY, FINAL, PEAK, FREQUENCY)
COMPLEMENTS = {AVAILABILITY: MEAN, SURVIVAL: FIRST}
