"""The importance measures that follow from the risk Q, and from Q with one event failed or
sound."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from optiframe.core.metrics import UPPER_BOUND
from optiframe.reliability.faulttree.analysis.birnbaum import Measure, birnbaum
from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.tree import FaultTree
from optiframe.reliability.faulttree.solver import Settings, Solution, follow, plan_for, solve
from optiframe.reliability.numerics.limits import TooLarge

_CANCELLED = 1e-3  # of the risk, below which a difference has lost too many digits
_CLEAR = 5  # standard errors from 0, for a ratio to have an error at all


class Worths(NamedTuple):
    """Each is None where it cannot be told. `raw` and `rrw` are the risk achievement and reduction
    worths."""

    birnbaum: Measure
    criticality_importance: Measure | None = None
    fussell_vesely: Measure | None = None
    raw: Measure | None = None
    rrw: Measure | None = None


def measure_of(found: Solution) -> Measure | None:
    """None unless its error can be trusted."""
    is_doubted = found.warning or found.method == UPPER_BOUND
    return None if is_doubted else (found.value, found.standard_error)


def ratio(above: Measure | None, below: Measure | None) -> Measure | None:
    """The two may share trials, so their errors add up."""
    if not above or not below:
        return None
    if below == (0, 0):
        return (math.inf, 0.0) if above[0] else None
    if below[0] < _CLEAR * below[1]:
        return None
    value = above[0] / below[0]
    return value, (above[1] + abs(value) * below[1]) / below[0]


def worths(
    tree: FaultTree, time: float, settings: Settings, wanted: Collection[str]
) -> dict[str, Worths]:
    """With no repair, for the events that have a `birnbaum` importance."""
    settings = replace(settings, method="auto")
    slopes, plan = birnbaum(tree, time, settings, wanted), plan_for(tree, time, settings)
    risk = measure_of(solve(tree, time, settings))
    is_hasty = any(each.dormancy > 1 for each in tree.events.values())
    dormant = relevance.activators(tree, relevance.relevant(tree)) if is_hasty else {}
    static = set() if isinstance(plan, str) else {plan.graph.names[n] for n in plan.leaves.values()}

    def solved(name: str, *, is_failed: bool) -> Measure | None:
        lifetime = tree.events[name].lifetime
        if is_failed and (name not in static or not lifetime.probabilities(time)[0]):
            return None
        fate = lifetime.ending_by(time) if is_failed else lifetime.never_ending()
        events = {**tree.events, name: tree.events[name]._replace(lifetime=fate)}
        try:
            if not isinstance(plan, str):
                return measure_of(follow(plan, events, time, settings))
        except TooLarge:
            pass
        return measure_of(solve(replace(tree, events=events), time, settings))

    found = {}
    for name in (name for name in slopes if name in tree.events):
        event = tree.events[name]
        chances = event.lifetime.probabilities(time * max(event.dormancy * (name in dormant), 1))
        found[name] = Worths(slopes[name])
        if risk and risk[0]:
            found[name] = _from_slope(risk, slopes[name], *chances, partial(solved, name))
    return found


def _from_slope(
    risk: Measure,
    slope: Measure,
    failed: float,
    sound: float,
    solved: Callable[..., Measure | None],
) -> Worths:
    """Q is linear in the event's probability."""

    def relative(change: float, *, is_failed: bool) -> Measure | None:
        """Q after that change in the probability, over Q."""
        step = ratio((change * slope[0], abs(change) * slope[1]), risk)
        if step and 1 + step[0] > _CANCELLED + _CLEAR * step[1]:
            return 1 + step[0], step[1]
        rounded = step and (max(1 + step[0], 0.0), step[1] + 1e-12)
        return ratio(solved(is_failed=is_failed), risk) or (rounded if is_failed else None)

    share = ratio((failed * slope[0], failed * slope[1]), risk)
    left = relative(-failed, is_failed=False)
    share = (1.0, 0.0) if left == (0, 0) else share
    return Worths(slope, share, share, relative(sound, is_failed=True), ratio((1.0, 0.0), left))
