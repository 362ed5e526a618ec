"""The oil tank of Favarò and Saleh (2016), equations 7 and 8, in SI units.

An alarm sounds at a set level, and after the response time a relief line opens.
"""

import math
from enum import IntEnum
from typing import Any

from optiframe.plants import Plant

GRAVITY = 9.81


class Relief(IntEnum):
    SHUT = 0
    OPEN = 1


tank = Plant(components={"relief": Relief.SHUT}, process={"height": 0.0})


@tank.start
def start(x: Any, p: Any, chance: Any) -> None:
    x.height = p.first_height


@tank.flow
def flow(t: float, x: Any, s: Any, p: Any, dx: Any) -> None:
    opening = p.outlet_area + (p.relief_area if s.relief == Relief.OPEN else 0.0)
    outflow = opening * p.density * math.sqrt(2 * GRAVITY * max(x.height, 0.0))
    dx.height = (p.inflow - outflow) / (p.floor_area * p.density)


@tank.hazard("alarm", 0.9)
def overflow(t: float, x: Any, s: Any, p: Any) -> float:
    return x.height / p.tank_height


@tank.when(
    lambda t, x, s, p: x.height / p.tank_height - p.alarm, delay=lambda t, x, s, p: p.response_time
)
def open_relief(t: float, x: Any, s: Any, p: Any) -> None:
    s.relief = Relief.OPEN


@tank.metric
def cost(p: Any, result: Any) -> float:
    """A wider line, a quicker crew, and the capacity that an early alarm leaves unused."""
    return (
        p.relief_price * p.relief_area
        + p.staffing_price / p.response_time
        + p.capacity_price * (1 - p.alarm)
    )
