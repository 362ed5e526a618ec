"""The nitric acid cooler of Signoret et al. (1997), with the twelve components and ten process
variables that Bourgeois and Labeau list. Minutes and degrees C; flows are relative.

Their paper gives no equations or rates, so every constant here is this project's assumption.
docs/hno3.md explains the model.
"""

import math
from enum import IntEnum
from typing import Any

from optiframe.plants import Plant

WATER, SET_POINT, USUAL_INLET = 15.0, 40.0, 80.0
WORRYING, ALARMING, INADMISSIBLE = 4.0, 7.0, 10.0  # distances of the outlet from its set point
WATER_RESISTANCE, WALL_RESISTANCE = 0.6, 0.2
MOST_FLOW, EMERGENCY_FLOW = 2.0, 1.2
VALVE_TIME, MANUAL_GAIN = 3.0, 0.012
DIAGNOSIS_TIME, PANIC_TIME = 2.0, 0.5
DETECTOR_BLOCKED = 0.02  # on demand

# Quantities that a strategy or an uncertain input sets: their values at 0 and at 1 (equation 8).
DEVIATION = (0.14, 0.04)  # u1, as a share of the inlet's excess over the water
RETURN_RATE = (0.004, 0.05)  # u2
SENSOR_RATE = (2e-5, 5e-4)  # a1, for each failure mode
INLET_RISE, RISE_TIME = (15.0, 45.0), (12.0, 10.0)  # a2

LEAVING_RATE = 0.005
VALVE_RATE, AIR_RATE, INLET_VALVE_RATE = 2e-3, 2e-3, 5e-4
PUMP_RATE, MAINS_RATE, EMERGENCY_RATE = 4e-4, 6e-4, 1e-3


class Inlet(IntEnum):
    OPEN = 0
    CLOSED = 1
    STUCK_OPEN = 2


class Sensor(IntEnum):
    OPERATIONAL = 0
    STUCK = 1
    HIGH = 2
    LOW = 3


class Part(IntEnum):
    WORKING = 0
    FAILED = 1


class Operator(IntEnum):
    PRESENT = 0
    ABSENT = 1
    WORRIED = 2
    PANICKED = 3


cooler = Plant(
    components={
        "V1": Inlet.OPEN,
        "T1": Sensor.OPERATIONAL,
        "TS": Sensor.OPERATIONAL,
        "V5": Part.WORKING,
        "AP": Part.WORKING,
        "MP": Part.WORKING,
        "ES": Part.WORKING,
        "P": Part.WORKING,
        "TI": Sensor.OPERATIONAL,
        "FD": Part.WORKING,
        "OP": Operator.PRESENT,
        "TC": Sensor.OPERATIONAL,
    },
    process={
        "inlet": USUAL_INLET,
        "water": 0.0,
        "outlet": SET_POINT,
        "time_to_act": 0.0,
        "T1": USUAL_INLET,
        "TS": SET_POINT,
        "TC": SET_POINT,
        "TI": SET_POINT,
        "optimal_water": 0.0,
        "computed_water": 0.0,
    },
)


def between(ends: tuple[float, float], share: float) -> float:
    return ends[0] + share * (ends[1] - ends[0])


def cooled(inlet: float, water: float) -> float:
    """The outlet of an effectiveness-NTU exchanger whose water side has the larger capacity."""
    transfer_units = water / (WATER_RESISTANCE + WALL_RESISTANCE * water)
    return WATER + (inlet - WATER) * math.exp(-transfer_units)


def water_for(inlet: float, outlet: float) -> float:
    """The inverse of `cooled`."""
    transfer_units = min(math.log(max(inlet - WATER, 1.0) / max(outlet - WATER, 1.0)), 4.0)
    return WATER_RESISTANCE * transfer_units / (1 - WALL_RESISTANCE * transfer_units)


def shown(state: int, true: float, last: float, deviation: float) -> float:
    if state == Sensor.STUCK:
        return last
    return true + (
        deviation if state == Sensor.HIGH else -deviation if state == Sensor.LOW else 0.0
    )


@cooler.start
def start(x: Any, p: Any, chance: Any) -> None:
    x.water = water_for(USUAL_INLET, SET_POINT)
    chance.OP_absent = LEAVING_RATE / (LEAVING_RATE + between(RETURN_RATE, p.u2**p.curvature))


@cooler.readings
def readings(t: float, x: Any, s: Any, p: Any) -> None:
    deviation = between(DEVIATION, p.u1 if p.curvature == 1 else p.u1**p.curvature) * (
        x.inlet - WATER
    )
    x.outlet = cooled(x.inlet, x.water if s.MP == Part.WORKING else min(x.water, EMERGENCY_FLOW))
    x.T1 = shown(s.T1, x.inlet, x.T1, deviation)
    x.TS = shown(s.TS, x.outlet, x.TS, deviation)
    x.TC = shown(s.TC, x.TS, x.TC, deviation)
    x.TI = shown(s.TI, x.outlet, x.TI, deviation)
    x.optimal_water = water_for(x.T1, SET_POINT)
    x.computed_water = water_for(x.T1, x.TC)


@cooler.flow
def flow(t: float, x: Any, s: Any, p: Any, dx: Any) -> None:
    dx.inlet = (USUAL_INLET + between(INLET_RISE, p.a2) - x.inlet) / between(RISE_TIME, p.a2)
    if s.OP == Operator.WORRIED or s.OP == Operator.PANICKED:
        dx.time_to_act = -1.0
    if s.V5 == Part.WORKING and s.AP == Part.WORKING:
        if s.OP == Operator.WORRIED and x.time_to_act <= 0:  # the operator overrules the controller
            change = MANUAL_GAIN * (x.TI - SET_POINT)
        else:
            change = (x.optimal_water - x.computed_water) / VALVE_TIME
        room = MOST_FLOW - x.water if change > 0 else x.water
        dx.water = change * min(room / 0.1, 1.0)


@cooler.rates
def rates(t: float, x: Any, s: Any, p: Any, rate: Any) -> None:
    each_mode = between(SENSOR_RATE, p.a1)
    if s.T1 == Sensor.OPERATIONAL:
        rate.T1_stuck = rate.T1_high = rate.T1_low = each_mode
    if s.TS == Sensor.OPERATIONAL:
        rate.TS_stuck = rate.TS_high = rate.TS_low = each_mode
    if s.TI == Sensor.OPERATIONAL:
        rate.TI_stuck = rate.TI_high = rate.TI_low = each_mode
    if s.TC == Sensor.OPERATIONAL:
        rate.TC_stuck = rate.TC_high = rate.TC_low = each_mode
    rate.V1_stuck_open = INLET_VALVE_RATE
    rate.V5_failed, rate.AP_failed = VALVE_RATE, AIR_RATE
    rate.P_failed, rate.MP_failed, rate.ES_failed = PUMP_RATE, MAINS_RATE, EMERGENCY_RATE
    if s.OP == Operator.PRESENT:
        rate.OP_absent = LEAVING_RATE
    elif s.OP == Operator.ABSENT:
        rate.OP_present = between(RETURN_RATE, p.u2 if p.curvature == 1 else p.u2**p.curvature)


def close_inlet(s: Any) -> None:
    if s.V1 == Inlet.OPEN:
        s.V1 = Inlet.CLOSED


def block_detector(t: float, x: Any, s: Any, p: Any) -> None:
    s.FD = Part.FAILED


@cooler.when(
    lambda t, x, s, p: s.P == Part.FAILED, fails=DETECTOR_BLOCKED, otherwise=block_detector
)
def detect_pump_failure(t: float, x: Any, s: Any, p: Any) -> None:
    close_inlet(s)


@cooler.when(
    lambda t, x, s, p: abs(x.TI - SET_POINT) - WORRYING if s.OP == Operator.PRESENT else -1.0
)
def worry(t: float, x: Any, s: Any, p: Any) -> None:
    s.OP, x.time_to_act = Operator.WORRIED, DIAGNOSIS_TIME


@cooler.when(
    lambda t, x, s, p: abs(x.TI - SET_POINT) - ALARMING if s.OP == Operator.WORRIED else -1.0
)
def panic(t: float, x: Any, s: Any, p: Any) -> None:
    s.OP, x.time_to_act = Operator.PANICKED, PANIC_TIME


@cooler.when(lambda t, x, s, p: -x.time_to_act if s.OP == Operator.PANICKED else -1.0)
def shut_down_by_hand(t: float, x: Any, s: Any, p: Any) -> None:
    close_inlet(s)


@cooler.outcome
def shutdown(t: float, x: Any, s: Any, p: Any) -> bool:
    return s.V1 == Inlet.CLOSED


@cooler.outcome
def failure(t: float, x: Any, s: Any, p: Any) -> float:
    if s.P == Part.FAILED or (s.MP == Part.FAILED and s.ES == Part.FAILED):
        return 1.0
    return abs(x.outlet - SET_POINT) - INADMISSIBLE


@cooler.metric
def investment(p: Any, result: Any) -> float:
    return p.c1 * p.u1 + p.c2 * p.u2


@cooler.metric
def cost(p: Any, result: Any) -> float:
    """Equation 9."""
    return result.investment + result.shutdown * p.shutdown_cost + result.failure * p.failure_cost
