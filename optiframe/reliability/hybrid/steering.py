"""Finding the outcomes that free flight cannot steer towards."""

from __future__ import annotations

import dis
from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace

from optiframe.reliability.hybrid.model.compiling import Fields
from optiframe.reliability.hybrid.model.plant import Description, Function
from optiframe.reliability.hybrid.monte_carlo.checks import Findings

_RARE = 1e-3  # above which a path is met by chance alone
_SMALL_COUNT = 32
_BLIND = (
    "The outcome is a yes or no on '{0}', which hides how near it is, so a rare path may be "
    "missed; return a difference, such as `limit - x.{0}`."
)


def with_blind_outcomes_flagged(
    plant: Description, values: Mapping[str, float], found: Findings
) -> Findings:
    warnings = list(found.warnings)
    for index, outcome in enumerate(plant.outcomes):
        is_open = found.bound and found.means[index] < _RARE and not warnings[index]
        if is_open and (name := _hidden_by(outcome.condition, plant, values)):
            warnings[index] = _BLIND.format(name)
    return replace(found, warnings=warnings)


def _hidden_by(condition: Function, plant: Description, values: Mapping[str, float]) -> str | None:
    """A process variable that it compares, other than a small counter, which is followed anyway."""
    read = [name for name in plant.process if name in condition.__code__.co_names]
    x, p = Fields(plant.process), Fields(values)
    try:
        if read and (start := plant.parts.get("start")):
            start(x, p, SimpleNamespace())
        if not read or condition(0.0, x, Fields(plant.components), p):
            return None
    except (ArithmeticError, ValueError, TypeError, AttributeError):
        return None
    moving = [plant.parts[key] for key in ("flow", "readings") if key in plant.parts]
    steps = (step for each in moving for step in dis.get_instructions(each))
    flowing = {step.argval for step in steps if step.opname == "STORE_ATTR"}
    return next((n for n in read if n in flowing or not 0 <= vars(x)[n] <= _SMALL_COUNT), None)
