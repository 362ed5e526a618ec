# Availability against life-cycle cost, with standby pumps and one crew for pumps and screens.
problem: ../problems/pumping_station/pumping_station.yaml
minimise: life_cycle_cost
maximise: availability
