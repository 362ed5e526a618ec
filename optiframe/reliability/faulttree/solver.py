"""The unreliability of a fault tree, by the best method for each of its modules."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.metrics import EXACT, SIMULATION, UPPER_BOUND
from optiframe.reliability.bdd.diagram import Diagram
from optiframe.reliability.faulttree.exact import markov
from optiframe.reliability.faulttree.exact.markov import MarkovModule
from optiframe.reliability.faulttree.exact.plan import Plan, SimulatedPart, standby_units
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.gates.graph import Graph
from optiframe.reliability.faulttree.gates.lowering import lower
from optiframe.reliability.faulttree.model.tree import DEPENDENCIES, PRIORITY, Event, FaultTree
from optiframe.reliability.faulttree.monte_carlo.estimation import (
    Effort,
    Simulated,
    estimate,
)
from optiframe.reliability.faulttree.monte_carlo.trials import Simulator
from optiframe.reliability.numerics.cache import SizedCache
from optiframe.reliability.numerics.limits import TooLarge
from optiframe.reliability.standby import all_spent

Method = Literal["auto", "exact", "decision_diagram", "markov", "simulation"]

ORDER_RULE = (
    "failures with one cause happen together, and of two spare gates that claim at the same "
    "instant the first, reading from the top and from left to right, wins"
)

_SEARCH_STATES = 30_000
_plans: SizedCache[Plan | str] = SizedCache(capacity=2**28)


class Unsolvable(Exception):
    """The method that was asked for cannot solve this tree."""


@dataclass(frozen=True)
class Settings:
    method: Method = "auto"
    effort: Effort = Effort()  # noqa: RUF009 (frozen)
    most_states: int = 400_000
    seed: object = 1

    @property
    def for_a_search(self) -> Settings:
        """With a quarter of the trials, and smaller Markov chains."""
        most = min(self.most_states, _SEARCH_STATES) if self.method == "auto" else self.most_states
        return replace(self, effort=self.effort.rougher, most_states=most)


@dataclass(frozen=True)
class Solution:
    """`method` is exact, simulation or upper_bound; `solver` says how, in words. `warning` says
    why the error cannot be trusted, where it cannot."""

    value: float
    standard_error: float
    method: str
    solver: str
    warning: str = ""
    sound: float | None = None

    @property
    def complement(self) -> float:
        """With all its digits, where the probability of being `sound` is known."""
        return 1 - self.value if self.sound is None else self.sound


def solve(tree: FaultTree, time: float, settings: Settings, order: int = g.TOGETHER) -> Solution:
    if settings.method == "simulation":
        return simulate_whole(lower(tree, order=order), tree.events, time, settings)
    if settings.method == "markov":
        return _one_chain(lower(tree, order=order), tree.events, time, settings)
    plan = plan_for(tree, time, settings, order)
    if not isinstance(plan, str):
        try:
            return follow(plan, tree.events, time, settings)
        except TooLarge as error:
            plan = str(error)
    if settings.method != "auto":
        raise Unsolvable(f"there is no exact answer: {plan}")
    whole = simulate_whole(lower(tree, order=order), tree.events, time, settings)
    return replace(whole, solver=f"{whole.solver}, as {plan}")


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


def variable_probabilities(
    plan: Plan, events: Mapping[str, Event], time: float, settings: Settings
) -> tuple[Floats, dict[int, Simulated]]:
    """The probabilities of the diagram's variables, and by row the estimates among them."""
    probabilities = np.empty((len(plan.row_of), 2))
    for variable, node in plan.leaves.items():
        if variable in plan.row_of:
            probabilities[plan.row_of[variable]] = plan.graph.lifetime(node, events).probabilities(
                time
            )
    for chain in plan.chains:
        if used := [i for i, variable in enumerate(chain.variables) if variable in plan.row_of]:
            probabilities[[plan.row_of[chain.variables[i]] for i in used]] = chain.probabilities(
                events, time
            )[used]
    estimates = {}
    for part in plan.simulated:
        if (row := plan.row_of.get(part.variable)) is not None:
            estimates[row] = found = solve_part(plan, part, events, time, settings)
            probabilities[row] = found.value, 1 - found.value
    return probabilities, estimates


def solve_part(
    plan: Plan, part: SimulatedPart, events: Mapping[str, Event], time: float, settings: Settings
) -> Simulated:
    graph = plan.graph
    if part.is_lone_standby and (units := standby_units(graph, part.node, events)):
        value = all_spent(units, time, complement=g.NOT in graph.kinds)
        if value is not None:
            return Simulated(value, 0.0, "numerical integration")
    if settings.method != "auto":
        raise Unsolvable(f"a dynamic module has no exact answer: {part.reason}")
    found = estimate(Simulator(graph, [part.node], events, time), settings.seed, settings.effort)
    return replace(found, method=f"{found.method}, as {part.reason}")


def methods_of(plan: Plan) -> list[str]:
    """Those that are exact, in words."""
    parts = len(plan.chains) + len(plan.simulated)
    used = ["decision diagram"] * (bool(plan.leaves) or parts != 1)
    return used + ["Markov chain"] * bool(plan.chains)


def follow(plan: Plan, events: Mapping[str, Event], time: float, settings: Settings) -> Solution:
    probabilities, estimates = variable_probabilities(plan, events, time, settings)
    solver = " + ".join([*methods_of(plan), *dict.fromkeys(e.method for e in estimates.values())])
    if not any(each.standard_error for each in estimates.values()):
        failed, sound = plan.diagram.probabilities(probabilities)
        return Solution(min(failed, 1.0), 0.0, EXACT, solver, sound=min(sound, 1.0))
    return _solution_of(_combined(plan.diagram, probabilities, estimates, solver))


def _combined(
    diagram: Diagram, probabilities: Floats, estimates: Mapping[int, Simulated], solver: str
) -> Simulated:
    """The top's estimate from its modules', which are independent."""

    def top_with(values: Mapping[int, float]) -> float:
        changed = probabilities.copy()
        for row, value in values.items():
            changed[row] = min(value, 1), max(1 - value, 0)
        return min(diagram.probabilities(changed)[0], 1.0)

    # A module in which no failure was seen lies anywhere from 0 to its bound.
    bounds = {row: each.value for row, each in estimates.items() if each.is_bound}
    for row, bound in bounds.items():
        probabilities[row] = bound / 2, 1 - bound / 2
    value, slopes = top_with({}), diagram.gradient(probabilities)
    error = math.hypot(*(slopes[row] * each.standard_error for row, each in estimates.items()))
    if sum(abs(slopes[row]) * bound for row, bound in bounds.items()) > 0.01 * value:
        seen = (slopes[r] * each.standard_error for r, each in estimates.items() if r not in bounds)
        worst = top_with({row: bound * (slopes[row] > 0) for row, bound in bounds.items()})
        found = Simulated(min(worst + 1.645 * math.hypot(*seen), 1), error, solver, is_bound=True)
    else:
        found = Simulated(value, error, solver)
    doubted = {row: each for row, each in estimates.items() if each.doubt}
    leeway = sum(abs(slopes[row]) * each.at_most for row, each in doubted.items())
    if leeway <= error / 2:
        return found
    worst = top_with({row: each.at_most * (slopes[row] > 0) for row, each in doubted.items()})
    doubt = next(iter(doubted.values())).doubt
    return replace(found, doubt=doubt, at_most=max(worst + 1.645 * error, found.value))


def simulate_whole(
    graph: Graph, events: Mapping[str, Event], time: float, settings: Settings
) -> Solution:
    simulator = Simulator(graph, [graph.top], events, time)
    return _solution_of(estimate(simulator, settings.seed, settings.effort))


def _solution_of(found: Simulated) -> Solution:
    method = UPPER_BOUND if found.is_bound else SIMULATION if found.standard_error else EXACT
    warning = found.doubt and (
        f"its error cannot be trusted, as {found.doubt}; it is at most "
        f"{min(found.at_most, 1):.2g} with 95% confidence. More trials may settle it"
    )
    return Solution(found.value, found.standard_error, method, found.method, warning)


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
    if not order_may_matter(tree):
        return usual
    rough = replace(settings, effort=settings.effort.rougher)
    others = [solve(tree, time, rough, order) for order in (g.FORWARDS, g.BACKWARDS)]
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


def order_may_matter(tree: FaultTree) -> bool:
    kinds = {gate.kind for gate in tree.gates.values()}
    spares = [unit for gate in tree.spares.values() for unit in gate.inputs]
    if len(set(spares)) < len(spares):
        return True
    lifetimes = (event.lifetime for event in tree.events.values())
    initial = sum(not each.ages and each.foregone is not False for each in lifetimes)
    simultaneous = bool(kinds & DEPENDENCIES) or initial > 1
    return simultaneous and bool(kinds & (PRIORITY | {"mutex"}))


def forget() -> None:
    """Empty the caches of plans and chains, so that a benchmark times a whole solution."""
    _plans.clear()
    markov.chain_cache.clear()
