"""The heated tank, the public benchmark of dynamic reliability. Hours, metres and degrees C."""

import math
from enum import IntEnum
from typing import Any

from optiframe.plants import Plant


class Unit(IntEnum):
    ON = 0
    OFF = 1
    STUCK_ON = 2
    STUCK_OFF = 3


tank = Plant(
    components={"pump1": Unit.ON, "pump2": Unit.OFF, "valve": Unit.ON},
    process={"level": 7.0, "temperature": 30.9261},
)


def is_on(unit: int) -> int:
    return 1 if unit == Unit.ON or unit == Unit.STUCK_ON else 0


def is_free(unit: int) -> bool:
    return unit == Unit.ON or unit == Unit.OFF


@tank.flow
def flow(t: float, x: Any, s: Any, p: Any, dx: Any) -> None:
    pumps = is_on(s.pump1) + is_on(s.pump2)
    dx.level = 1.5 * (pumps - is_on(s.valve))
    dx.temperature = (1.5 * pumps * (15 - x.temperature) + 23.88915) / x.level


@tank.rates
def rates(t: float, x: Any, s: Any, p: Any, rate: Any) -> None:
    warmth = x.temperature - 20
    stress = (3.0295 * math.exp(0.05756 * warmth) + 0.7578 * math.exp(-0.2301 * warmth)) / 3.7873
    factor = p.rate_scale * stress
    if is_free(s.pump1):
        rate.pump1_stuck_on = rate.pump1_stuck_off = 2.2831e-3 * factor
    if is_free(s.pump2):
        rate.pump2_stuck_on = rate.pump2_stuck_off = 2.8571e-3 * factor
    if is_free(s.valve):
        rate.valve_stuck_on = rate.valve_stuck_off = 1.5625e-3 * factor


def command(s: Any, pumps: Unit, valve: Unit) -> None:
    if is_free(s.pump1):
        s.pump1 = pumps
    if is_free(s.pump2):
        s.pump2 = pumps
    if is_free(s.valve):
        s.valve = valve


@tank.when(lambda t, x, s, p: p.low_level - x.level)
def fill(t: float, x: Any, s: Any, p: Any) -> None:
    command(s, Unit.ON, Unit.OFF)


@tank.when(lambda t, x, s, p: x.level - p.high_level)
def drain(t: float, x: Any, s: Any, p: Any) -> None:
    command(s, Unit.OFF, Unit.ON)


@tank.outcome
def dry_out(t: float, x: Any, s: Any, p: Any) -> float:
    return 4 - x.level


@tank.outcome
def overflow(t: float, x: Any, s: Any, p: Any) -> float:
    return x.level - 10


@tank.outcome
def overheating(t: float, x: Any, s: Any, p: Any) -> float:
    return x.temperature - 100
