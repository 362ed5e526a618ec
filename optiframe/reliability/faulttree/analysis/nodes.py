"""The probability of each node of a tree, where it stands: a spare's is that of a spare."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from optiframe.core.metrics import EXACT
from optiframe.reliability.faulttree.exact.plan import Plan
from optiframe.reliability.faulttree.gates.lowering import lower
from optiframe.reliability.faulttree.model.tree import FaultTree
from optiframe.reliability.faulttree.repair.solver import UnderRepair
from optiframe.reliability.faulttree.solver import (
    Settings,
    Solution,
    follow,
    simulate_whole,
    solve,
)
from optiframe.reliability.numerics.limits import TooLarge

_MOST_WORK = 300_000  # nodes of diagrams and states of chains, over all the gates
_WORK_OF_A_SIMULATION = 20_000


def without_repair(
    tree: FaultTree, names: Sequence[str], time: float, settings: Settings
) -> dict[str, Solution]:
    """By the mission's end. In a large tree the later gates are left out."""
    found, work = {}, 0
    rough, is_plain = replace(settings, method="auto").for_a_search, not (tree.rules or tree.spares)
    for name in names:
        if name == tree.top:
            found[name] = solve(tree, time, settings)
        elif name in tree.events and is_plain:
            found[name] = Solution(tree.events[name].lifetime.probabilities(time)[0], 0, EXACT, "")
        elif work < _MOST_WORK:
            graph = lower(replace(tree, top=name)) if is_plain else lower(tree, instead=[name])
            try:
                plan = Plan(graph, tree.events, time, rough.most_states)
                found[name] = follow(plan, tree.events, time, rough)
                work += len(plan.diagram.tests) + sum(each.states for each in plan.chains)
            except TooLarge:
                found[name] = simulate_whole(graph, tree.events, time, rough)
            work += len(tree.gates) + _WORK_OF_A_SIMULATION * bool(found[name].standard_error)
    return found


def under_repair(
    tree: FaultTree, names: Sequence[str], time: float, settings: Settings, quantity: str
) -> dict[str, Solution]:
    """Their unavailabilities. Few are simulated. Raises ValueError."""
    settings = replace(settings, method="auto", effort=settings.effort.rougher)
    solver = UnderRepair(tree, names, time, settings)
    found, work = {}, 0
    for name in names:
        if work < _MOST_WORK:
            found[name] = solver.solve(name, [quantity])[quantity]
            work += 3 * _WORK_OF_A_SIMULATION * bool(found[name].standard_error)
    return found
