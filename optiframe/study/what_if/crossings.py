"""The factor on one input at which a design breaks a limit, or is beaten."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable
from functools import cache

import numpy as np

from optiframe.core.arrays import Flags, Floats, Integers
from optiframe.core.goals import Goal
from optiframe.core.metrics import rounding_tolerance
from optiframe.store.columns import Columns, take
from optiframe.store.estimates import Estimates
from optiframe.store.recommended import Crossing
from optiframe.study.what_if.rivals import shortfalls

#: From a factor and some rivals' numbers: the goal there, and the columns of the design and then
#: of those.
Scaled = Callable[[float, Integers], tuple[Goal, Columns]]
_PRECISION = 3e-4  # relative, of a factor
_NO_VALUE = 1e6  # the margin of a design that fails
_CLEAR = 2  # standard errors
_NONE = np.empty(0, np.int64)


def _first(margin: Callable[[float], float], steps: Iterable[float]) -> float | None:
    """The factor, on the way from 1 through the `steps`, at which the `margin` turns positive."""
    at, last = cache(lambda place: margin(math.exp(place))), 0.0
    for place in map(math.log, steps):
        if at(place) > 0:
            return 1.0 if at(last) > 0 else math.exp(_root(at, last, place))
        last = place
    return None


def _root(function: Callable[[float], float], before: float, past: float) -> float:
    """By the Illinois method, as SciPy's solvers take longer to import than this does to run."""
    low, high, was_past = function(before), function(past), None
    while (width := abs(past - before)) > _PRECISION:
        edge = _PRECISION / width / 2
        place = before + (past - before) * min(max(low / (low - high), edge), 1 - edge)
        if max(high, -low) > _NO_VALUE / 4:
            place = (before + past) / 2
        value = function(place)
        damping = 0.5 if (value > 0) == was_past else 1
        if was_past := value > 0:
            past, high, low = place, value, low * damping
        else:
            before, low, high = place, value, high * damping
    return (before + past) / 2


def _signed(margins: Floats, holds: Flags) -> Floats:
    """So that rounding and ties are judged as in a study."""
    return np.where(holds, 1, -1) * np.abs(margins).clip(1e-15, _NO_VALUE)


def _shifted(goal: Goal, columns: Columns, errors: float) -> tuple[Columns, Columns]:
    """For the objectives and for the limits: each value worse by that many of its `errors`."""

    def moved(name: str, sign: float) -> Floats:
        return columns[name] + sign * errors * Estimates.of(columns, name).errors

    limits = {
        e.metric.name: moved(e.metric.name, 1 if "<" in e.relation else -1)
        for e in goal.constraints
    }
    return columns | {e.source: moved(e.source, e.sign) for e in goal.objectives}, columns | limits


def _is_simulated(goal: Goal, columns: Columns) -> bool:
    return any(Estimates.of(columns, name).is_sampled.any() for name in goal.metric_names)


def breaking(scaled: Scaled, moving: Collection[str], steps: Iterable[float]) -> Crossing | None:
    broken: list[tuple[str, bool]] = []

    def margin(factor: float) -> float:
        goal, columns = scaled(factor, _NONE)
        excesses = goal.excesses(_shifted(goal, columns, -_CLEAR)[1])[0]
        # A limit that is met and stands still would only flatten the margin.
        is_moving = np.array([each.metric.name in moving for each in goal.constraints])
        excesses = np.where(is_moving | (excesses > 0), excesses, -_NO_VALUE)
        if excesses.max() > 0:
            broken.append((str(goal.constraints[excesses.argmax()]), _is_simulated(goal, columns)))
        return float(excesses.max()) or -1e-15

    factor = _first(margin, steps)
    return (
        None
        if factor is None
        else Crossing(factor=factor, limit=broken[-1][0], is_bound=broken[-1][1])
    )


def beating(
    scaled: Scaled, rivals: int, moving: Collection[str], steps: Iterable[float]
) -> Crossing | None:
    """Once some rivals are seen to beat it, only those are followed back. Just short of where they
    do, all are looked at again, as one may have won and then broken a limit."""
    among, is_bound = np.arange(rivals), False

    def margin(factor: float) -> float:
        nonlocal among, is_bound
        goal, columns = scaled(factor, among)
        own = _shifted(goal, take(columns, slice(1)), -_CLEAR)[0]
        others, limited = _shifted(goal, take(columns, slice(1, None)), _CLEAR)
        gaps, slack = goal.losses(others) - goal.losses(own), rounding_tolerance(goal.losses(own))
        beats = goal.met(limited) & (gaps <= slack).all(axis=1) & (gaps < -slack).any(axis=1)
        margins = _signed(
            np.nan_to_num(shortfalls(goal, own, others, moving), nan=_NO_VALUE), beats
        )
        if beats.any():
            among = among[beats][np.argsort(-margins[beats], kind="stable")]
            is_bound = _is_simulated(goal, columns)
        return float(margins.max())

    found = None
    while factor := _first(margin, steps):
        found = Crossing(factor=factor, rival=int(among[0]), is_bound=is_bound)
        if abs(place := math.log(factor)) <= 2 * _PRECISION:
            break
        among, steps = np.arange(rivals), [math.exp(place - math.copysign(2 * _PRECISION, place))]
    return found
