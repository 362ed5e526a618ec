"""The rejected take-off of Favarò and Saleh (2016), equations 14 to 16, in SI units.

The aircraft accelerates to the decision speed V1 and, after the crew's reaction time, brakes.
"""

import math
from enum import IntEnum
from types import SimpleNamespace
from typing import Any

import numpy as np

from optiframe.plants import Plant, simulate
from optiframe.plugins import Axis, Contours, Figure, Series

GRAVITY = 9.81


class Phase(IntEnum):
    ACCELERATING = 0
    BRAKING = 1


aircraft = Plant(components={"phase": Phase.ACCELERATING}, process={"position": 0.0, "speed": 0.0})


def braking_friction(p: Any) -> float:
    return p.wet_friction if p.wet else p.dry_friction


def drag_factor(friction: float, p: Any) -> float:
    """Drag, less the friction that lift takes away, over the speed squared."""
    return p.air_density * p.wing_area * (p.drag_coefficient - friction * p.lift_coefficient) / 2


def distance_between(first: float, last: float, thrust: float, friction: float, p: Any) -> float:
    """Equation 15 in closed form, from one speed to another at constant thrust."""
    push, k = thrust - friction * p.mass * GRAVITY, drag_factor(friction, p)
    if k == 0:
        return p.mass * (last**2 - first**2) / (2 * push)
    return p.mass / (2 * k) * math.log1p(k * (last**2 - first**2) / (push - k * last**2))


def stop_level(position: float, speed: float, p: Any) -> float:
    """Equation 14. Past the last metre the level is held finite."""
    needed = distance_between(speed, 0.0, -p.reverse_thrust, braking_friction(p), p)
    room = p.runway + p.safety_area - position
    return needed / room if room > 1 else needed + 1 - room


@aircraft.start
def start(x: Any, p: Any, chance: Any) -> None:
    x.position = p.first_position


@aircraft.flow
def flow(t: float, x: Any, s: Any, p: Any, dx: Any) -> None:
    is_braking = s.phase == Phase.BRAKING
    thrust = -p.reverse_thrust if is_braking else p.thrust
    friction = braking_friction(p) if is_braking else p.rolling_friction
    dx.position = x.speed
    dx.speed = (
        thrust - friction * p.mass * GRAVITY - drag_factor(friction, p) * x.speed**2
    ) / p.mass


@aircraft.when(
    lambda t, x, s, p: x.speed - p.decision_speed, delay=lambda t, x, s, p: p.reaction_time
)
def brake(t: float, x: Any, s: Any, p: Any) -> None:
    s.phase = Phase.BRAKING


@aircraft.outcome
def stopped(t: float, x: Any, s: Any, p: Any) -> float:
    return -x.speed if s.phase == Phase.BRAKING else -1.0


@aircraft.hazard(0.85)
def overrun(t: float, x: Any, s: Any, p: Any) -> float:
    return stop_level(x.position, x.speed, p)


@aircraft.metric
def go_level(p: Any, result: Any) -> float:
    """The share of the runway needed to lift off if an engine fails at V1 and the crew goes on."""
    before = distance_between(0.0, p.decision_speed, p.thrust, p.rolling_friction, p)
    after = distance_between(
        p.decision_speed, p.lift_off_speed, p.thrust / 2, p.rolling_friction, p
    )
    return (p.first_position + before + after) / p.runway


@aircraft.metric
def cost(p: Any, result: Any) -> float:
    """The safety area, and the payload given up to go on safely from a lower V1."""
    return p.area_price * p.safety_area + p.speed_price * (p.lift_off_speed - p.decision_speed) ** 2


@aircraft.figures
def contour_maps(p: Any) -> list[Figure]:
    """The paper's Figure 7, dry and wet."""
    return [_contour_map(SimpleNamespace(**vars(p) | {"wet": wet})) for wet in (0.0, 1.0)]


def _contour_map(p: Any) -> Figure:
    end = p.runway + p.safety_area
    positions, speeds = np.linspace(0, end, 41), np.linspace(0, 1.15 * p.lift_off_speed, 41)
    levels = [
        [min(stop_level(position, speed, p), 2.0) for position in positions] for speed in speeds
    ]
    run = simulate(aircraft, **vars(p)).process
    layers = [
        Contours("hazard level", positions, speeds, levels, outline=1.0),
        Series("V1", [0, end], [p.decision_speed] * 2, "dashed"),
        Series("take-off run, rejected at V1", run["position"], run["speed"]),
    ]
    caption = (
        "The level if braking began at that position and speed, shown up to 2. Past the black "
        "dashed line the aircraft cannot stop: below V1 to its right lie accidents, and above V1 "
        "to its left lie safe stops."
    )
    title = f"Rejected take-off on a {'wet' if p.wet else 'dry'} runway"
    return Figure(title, Axis("position (m)"), Axis("speed (m/s)"), layers, caption)
