"""Saying what is wrong with a plant, from the state at which the engine gave up."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.inputs.code.loading import describe_exception
from optiframe.reliability.hybrid.model.compiling import CompiledPlant, Fields, fault_in
from optiframe.reliability.hybrid.model.plant import Function
from optiframe.reliability.hybrid.process import flights
from optiframe.reliability.hybrid.process.integrator import PROCESS, TIME


class PlantFault(Exception):
    """The plant gave nonsense for this design."""


@contextmanager
def catching_raised() -> Iterator[list[str]]:
    """Compiled functions cannot pass an exception on, so Python would print it and carry on."""
    raised: list[str] = []

    def hook(details: Any) -> None:
        if not raised:
            raised.append(
                f"a function of the plant raised {details.exc_type.__name__}: {details.exc_value}"
            )

    usual, sys.unraisablehook = sys.unraisablehook, hook
    try:
        yield raised
    finally:
        sys.unraisablehook = usual


def diagnose(
    plant: CompiledPlant, ending: int, trouble: Floats, values: Mapping[str, float]
) -> str:
    """Runs the plant's functions as plain Python, where each can be looked at."""
    description, t = plant.plant, trouble[TIME]
    x = Fields(dict(zip(description.process, trouble[PROCESS:], strict=False)))
    numbers = trouble.view(np.int64)[plant.states_at :].tolist()
    s = Fields(dict(zip(description.components, numbers, strict=False)))
    arguments = (t, x, s, Fields({name: np.float64(value) for name, value in values.items()}))
    states = [
        f"{name} {_state_name(first, vars(s)[name])}"
        for name, first in description.components.items()
    ]
    where = ", ".join(
        [f"at t = {t:.6g}", *(f"{name} = {value:.6g}" for name, value in vars(x).items()), *states]
    )
    if ending == flights.TOO_MANY_TRANSITIONS:
        return "a history had over a million random transitions; are the rates right?"
    if ending == flights.TOO_MANY_STEPS:
        return (
            "the equations are too stiff, or switch too often, to "
            f"reach the mission time: stopped {where}"
        )
    with np.errstate(all="ignore"):
        if ending == flights.ENDLESS_SWITCHING:
            return (
                f"endless switching between {_busy_actions(plant, arguments)} "
                f"{where}; add a gap or a delay"
            )
        return f"{next(_nonsense(plant, arguments), 'the process is not finite')}, {where}"


def _state_name(first: Any, number: int) -> str:
    return next((each.name for each in type(first) if each == number), str(number))


def _busy_actions(plant: CompiledPlant, arguments: tuple[Any, ...]) -> str:
    """Those that hold now or after another has acted, or are within a hair of holding."""
    busy: dict[str, None] = {}
    for trigger in plant.plant.actions * 2:
        value = trigger.condition(*arguments)
        if trigger.action and (
            value > 0 or (not isinstance(value, bool | np.bool_) and abs(value) < 1e-6)
        ):
            busy[str(fault_in(trigger.action, ""))] = None
            trigger.action(*arguments)
    return " and ".join(f"[{each}]" for each in busy) or "its actions"


def _nonsense(plant: CompiledPlant, arguments: tuple[Any, ...]) -> Iterator[str]:
    description = plant.plant
    slopes, rates = (
        Fields(dict.fromkeys(description.process, 0.0)),
        Fields(dict.fromkeys(plant.transitions, 0.0)),
    )
    checks: list[tuple[Function | float | None, Fields | None, str, float, float]] = [
        (description.parts.get("readings"), None, "x.", -math.inf, math.inf),
        (description.parts.get("flow"), slopes, "dx.", -math.inf, math.inf),
        (description.parts.get("rates"), rates, "rate.", 0, math.inf),
        *((each.condition, None, "the condition", -math.inf, math.inf) for each in plant.triggers),
        *((each.delay, None, "the delay", 0, math.inf) for each in plant.triggers),
        *((each.fails, None, "the chance of failing", 0, 1) for each in plant.triggers),
    ]
    for function, out, what, low, high in checks:
        if not callable(function):
            continue
        try:
            result = function(*arguments, *([out] if out else []))
        except Exception as error:
            yield str(
                fault_in(
                    function,
                    f"gives NaN; as plain Python it stops with {describe_exception(error)}",
                )
            )
            continue
        found = (
            {what + n: v for n, v in vars(out or arguments[1]).items()}
            if what.endswith(".")
            else {what: result}
        )
        for name, value in found.items():
            if not (low <= value <= high and math.isfinite(value)):
                text = (
                    "NaN"
                    if math.isnan(value)
                    else f"negative ({value:g})"
                    if -math.inf < value < low
                    else f"{value:g}"
                )
                yield str(fault_in(function, f"{name} is {text}"))
