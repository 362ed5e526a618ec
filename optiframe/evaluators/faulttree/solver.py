"""The unreliability of a fault tree, by the best method for each of its modules."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.metrics import EXACT, SIMULATION, UPPER_BOUND
from optiframe.evaluators.faulttree import graph as g
from optiframe.evaluators.faulttree import markov
from optiframe.evaluators.faulttree.graph import Graph
from optiframe.evaluators.faulttree.lifetimes import Ageing
from optiframe.evaluators.faulttree.lowering import lower
from optiframe.evaluators.faulttree.markov import MarkovModule
from optiframe.evaluators.faulttree.memo import Memo
from optiframe.evaluators.faulttree.model import DEPENDENCIES, PRIORITY, Event, FaultTree
from optiframe.evaluators.faulttree.plan import Plan
from optiframe.evaluators.faulttree.simulation import Effort, Simulated, estimate, estimate_plainly
from optiframe.evaluators.faulttree.transient import TooLarge
from optiframe.evaluators.faulttree.trials import Simulator

Method = Literal["auto", "exact", "decision_diagram", "markov", "simulation"]

ORDER_RULE = (
    "failures with one cause happen together, and of two spare gates that claim at the same "
    "instant the first, reading from the top and from left to right, wins"
)

_plans: Memo[Plan | str] = Memo(capacity=2**28)


class Unsolvable(Exception):
    """The method that was asked for cannot solve this tree."""


@dataclass(frozen=True)
class Settings:
    method: Method = "auto"
    effort: Effort = Effort()  # noqa: RUF009 (frozen)
    most_states: int = 400_000
    seed: object = 1


@dataclass(frozen=True)
class Solution:
    """`method` is exact, simulation or upper_bound; `solver` says how, in words."""

    value: float
    standard_error: float
    method: str
    solver: str


def solve(tree: FaultTree, time: float, settings: Settings, order: int = g.TOGETHER) -> Solution:
    if settings.method == "simulation":
        return _simulate_whole(lower(tree, order=order), tree.events, time, settings)
    if settings.method == "markov":
        return _one_chain(lower(tree, order=order), tree.events, time, settings)
    plan = plan_for(tree, time, settings, order)
    if not isinstance(plan, str):
        try:
            return _follow(plan, tree.events, time, settings)
        except TooLarge as error:
            plan = str(error)
    if settings.method != "auto":
        raise Unsolvable(f"there is no exact answer: {plan}")
    whole = _simulate_whole(lower(tree, order=order), tree.events, time, settings)
    return replace(whole, solver=f"{whole.solver}, as {plan}")


def solve_plainly(tree: FaultTree, time: float, settings: Settings) -> Solution | None:
    """By plain simulation of the whole tree; None if failure is too rare for that."""
    graph = lower(tree)
    simulator = Simulator(graph, [graph.top], tree.events, time)
    found = estimate_plainly(simulator, settings.seed, settings.effort)
    return _solution_of(found) if found else None


def plan_for(
    tree: FaultTree, time: float, settings: Settings, order: int = g.TOGETHER
) -> Plan | str:
    """The plan, or why there is none."""
    most_states = 0 if settings.method == "decision_diagram" else settings.most_states

    def make() -> Plan | str:
        try:
            return Plan(lower(tree, order=order), tree.events, time, most_states)
        except TooLarge as error:
            return str(error)

    def size(plan: Plan | str) -> int:
        nodes = 0 if isinstance(plan, str) else len(plan.diagram.tests)
        return 12 * nodes + 1000 * (len(tree.events) + len(tree.gates))

    return _plans.get((tree.structure, most_states, order), make, size)


def variable_odds(
    plan: Plan, events: Mapping[str, Event], time: float, settings: Settings
) -> tuple[Floats, dict[int, Simulated]]:
    """The odds of the diagram's variables, and by row the estimates among them."""
    odds = np.empty((len(plan.row_of), 2))
    for variable, node in plan.leaves.items():
        if variable in plan.row_of:
            odds[plan.row_of[variable]] = plan.graph.lifetime(node, events).odds(time)
    for chain in plan.chains:
        if used := [i for i, variable in enumerate(chain.variables) if variable in plan.row_of]:
            odds[[plan.row_of[chain.variables[i]] for i in used]] = chain.odds(events, time)[used]
    estimates = {}
    for part in plan.simulated:
        if settings.method != "auto":
            raise Unsolvable(f"a dynamic module has no exact answer: {part.reason}")
        if (row := plan.row_of.get(part.variable)) is not None:
            simulator = Simulator(plan.graph, [part.node], events, time)
            found = estimate(simulator, settings.seed, settings.effort)
            estimates[row] = replace(found, method=f"{found.method}, as {part.reason}")
            odds[row] = found.value, 1 - found.value
    return odds, estimates


def _follow(plan: Plan, events: Mapping[str, Event], time: float, settings: Settings) -> Solution:
    odds, estimates = variable_odds(plan, events, time, settings)
    value = min(plan.diagram.odds(odds)[0], 1.0)
    parts = len(plan.chains) + len(plan.simulated)
    used = ["decision diagram"] * (bool(plan.leaves) or parts != 1)
    used += ["Markov chain"] * bool(plan.chains)
    used += dict.fromkeys(each.method for each in estimates.values())
    if not any(each.standard_error for each in estimates.values()):
        return Solution(value, 0.0, EXACT, " + ".join(used))
    slopes = plan.diagram.gradient(odds)
    error = math.hypot(*(slopes[row] * each.standard_error for row, each in estimates.items()))
    unseen = sum(slopes[row] * each.value for row, each in estimates.items() if each.is_bound)
    # A module's bound makes the whole a bound only where it is a visible share of it.
    method = UPPER_BOUND if unseen > 0.01 * value else SIMULATION
    return Solution(value, error, method, " + ".join(used))


def _simulate_whole(
    graph: Graph, events: Mapping[str, Event], time: float, settings: Settings
) -> Solution:
    simulator = Simulator(graph, [graph.top], events, time)
    return _solution_of(estimate(simulator, settings.seed, settings.effort))


def _solution_of(found: Simulated) -> Solution:
    method = UPPER_BOUND if found.is_bound else SIMULATION if found.standard_error else EXACT
    return Solution(found.value, found.standard_error, method, found.method)


def _one_chain(
    graph: Graph, events: Mapping[str, Event], time: float, settings: Settings
) -> Solution:
    if reason := markov.obstacle(graph, graph.closure([graph.top]), events):
        raise Unsolvable(f"there is no Markov chain: {reason}")
    module = MarkovModule(graph, [graph.top], events, settings.most_states)
    try:
        failed = module.chain(events, time).outcomes == 1
        value = float(module.probabilities(events, time)[failed].sum())
    except TooLarge as error:
        raise Unsolvable(f"there is no exact answer: {error}") from None
    return Solution(min(value, 1.0), 0.0, EXACT, "Markov chain")


def with_order_checked(tree: FaultTree, time: float, settings: Settings) -> Solution:
    """`solve`, saying so if another order of simultaneous failures changes the answer."""
    usual = solve(tree, time, settings)
    if not _order_may_matter(tree):
        return usual
    others = [solve(tree, time, settings, order) for order in (g.FORWARDS, g.BACKWARDS)]
    if all(
        abs(other.value - usual.value)
        <= 1e-9 * usual.value + 4 * math.hypot(usual.standard_error, other.standard_error)
        for other in others
    ):
        return usual
    values = [each.value for each in (usual, *others)]
    remark = (
        f"the order of simultaneous failures matters here (other orders give {min(values):.4g} "
        f"to {max(values):.4g}); the rule used is that {ORDER_RULE}"
    )
    return replace(usual, solver=f"{usual.solver}; {remark}")


def _order_may_matter(tree: FaultTree) -> bool:
    kinds = {gate.kind for gate in tree.gates.values()}
    spares = [unit for gate in tree.spares.values() for unit in gate.inputs]
    if len(set(spares)) < len(spares):
        return True
    initial = [e for e in tree.events.values() if not isinstance(e.lifetime, Ageing)]
    simultaneous = bool(kinds & DEPENDENCIES) or sum(e.structure[0] != 0 for e in initial) > 1
    return simultaneous and bool(kinds & (PRIORITY | {"mutex"}))


def forget() -> None:
    """Empty the caches of plans and chains, so that a benchmark times a whole solution."""
    _plans.clear()
    markov.chain_cache.clear()
