"""Minimal cut sets: the least sets of failures that, with all else sound, fail the top."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from optiframe.reliability.bdd.minimal_sets import MinimalSets
from optiframe.reliability.faulttree.analysis.static_form import static_form
from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.definitions import seen_from
from optiframe.reliability.faulttree.model.tree import (
    NEGATING,
    PRIORITY,
    RESTRICTIONS,
    Event,
    FaultTree,
)
from optiframe.reliability.faulttree.repair.quantities import FINAL
from optiframe.reliability.faulttree.repair.solver import UnderRepair
from optiframe.reliability.faulttree.repair.system import NEVER_REPAIRED
from optiframe.reliability.faulttree.solver import Settings, plan_for, solve
from optiframe.reliability.lifetimes import NEVER_FAILS, Erlang
from optiframe.reliability.numerics.limits import TooLarge

LISTED = 10
_MOST_CONFIRMED = 100  # single points of a dynamic tree


class CutSet(NamedTuple):
    events: tuple[str, ...]
    probability: float


@dataclass(frozen=True)
class CutSets:
    """`counts` start at order 1. Where it `is_nominal`, a cut set's probability is only the product
    of its events' own, and `whole` is the sum of those products. Otherwise it is the probability
    that they are all failed, and `whole` is the top's. A top that `needs_no_failure` has none.
    `kept_spares` are shared ones that a gate goes on using once its own unit is repaired."""

    counts: list[int]
    likeliest: list[CutSet]
    whole: float
    single_points: list[str]
    is_nominal: bool
    ignores_order: bool
    has_negations: bool
    needs_no_failure: bool
    kept_spares: list[str]


def cut_sets(
    tree: FaultTree,
    top: str,
    time: float,
    probability: Callable[[str], float],
    jointly: Callable[[Sequence[str]], float] | None = None,
) -> CutSets:
    """Of a `top` under the tree's own. Under repair, the product of each event's `probability` only
    finds the likeliest, and `jointly` gives theirs; NaN where it cannot. Raises TooLarge."""
    own = tree if top == tree.top else replace(tree, top=top)
    bearing, struck = relevance.relevant(own), relevance.dependencies_on(tree)
    kinds = {tree.gates[name].kind for name in bearing if name in tree.gates}
    # A trigger counts as striking in whichever mode matters.
    strikes_modes = any(tree.modes[name][0] in struck for name in bearing if name in tree.modes)
    ignores_order = bool(kinds & {*PRIORITY, *RESTRICTIONS, "spare"})
    has_negations = bool(kinds & NEGATING)
    static = static_form(own, probability)
    if isinstance(plan := plan_for(static, time, Settings()), str):
        raise TooLarge(plan)
    names = [plan.graph.names[plan.leaves[each]] for each in plan.diagram.variables]
    chances = np.reshape([static.events[n].lifetime.probabilities(time) for n in names], (-1, 2))
    sets, failing = MinimalSets(plan.diagram), chances[:, 0].tolist()
    empty, *counts = sets.counts() or [0]
    likeliest = [
        CutSet(
            tuple(sorted(names[each] for each in members)), math.prod(failing[m] for m in members)
        )
        for members in islice(sets.likeliest(chances[:, 0]), LISTED * (3 if jointly else 1))
        if members
    ]
    is_nominal = has_negations or strikes_modes or (ignores_order and not jointly)
    whole = plan.diagram.probabilities(chances)[0]
    if static is not own and not (jointly or is_nominal):  # its modes are not independent
        found = solve(own, time, Settings())
        whole, is_nominal = found.value, bool(found.standard_error)
    if jointly and not is_nominal:
        whole, together = jointly(()), [CutSet(n, jointly(n)) for n, _ in likeliest]
        is_nominal = bool(np.isnan([whole, *(each.probability for each in together)]).any())
        likeliest = likeliest if is_nominal else together
    likeliest.sort(key=lambda each: (-float(f"{each.probability:.12g}"), each.events))
    singles = [
        names[each] for each in sorted(sets.singles(), key=lambda n: (-failing[n], names[n]))
    ]
    if ignores_order or strikes_modes:
        confirmed = [
            n for n in singles[:_MOST_CONFIRMED] if _fails_alone(tree, top, n, bool(jointly))
        ]
        singles[:_MOST_CONFIRMED] = confirmed
    users = relevance.users_of_units(tree, bearing) if jointly else {}
    return CutSets(
        counts,
        likeliest[:LISTED],
        float(sets.total(failing)) if is_nominal else whole,
        singles,
        is_nominal,
        ignores_order,
        has_negations,
        needs_no_failure=bool(empty),
        kept_spares=[unit for unit, gates in users.items() if len(gates) > 1],
    )


def _fails_alone(tree: FaultTree, top: str, name: str, is_repaired: bool) -> bool:
    """By the dynamic gates themselves, which may rule out what a static one allows."""
    event, mode = tree.modes.get(name, (name, None))
    events = {
        n: Event(each.lifetime if each.lifetime.foregone else NEVER_FAILS, 1.0, each.modes)
        for n, each in tree.events.items()
    }
    modes = tree.events[event].modes
    if mode is not None:
        modes = tuple((each, float(place == mode)) for place, (each, _) in enumerate(modes))
    lifetime, is_cold = tree.events[event].lifetime, not tree.events[event].dormancy
    events[event] = Event(Erlang(1.0) if lifetime.ages else lifetime, float(not is_cold), modes)
    if is_repaired:  # where a NOT is read at each instant
        events[event] = events[event]._replace(upkeep=NEVER_REPAIRED)
        solver = UnderRepair(replace(tree, events=events), [top], 1.0, Settings())
        return solver.solve(top, [FINAL])[FINAL].value > 0
    alone = seen_from(replace(tree, events=events), None if top == tree.top else top)
    return solve(alone, 1.0, Settings()).value > 0
