"""Birnbaum importance: how much likelier the system is to fail when an event's life runs out
within the mission than when it does not.

It is the slope of the decision diagram for an event that is one of its variables. An event inside
a dynamic module has that module solved again, with the event's fate fixed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.faulttree.exact.plan import ChainPart, Plan
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.gates.graph import Graph
from optiframe.reliability.faulttree.gates.lowering import lower
from optiframe.reliability.faulttree.model.tree import Event, FaultTree
from optiframe.reliability.faulttree.monte_carlo.estimation import Simulated, estimate
from optiframe.reliability.faulttree.monte_carlo.trials import Simulator
from optiframe.reliability.faulttree.solver import (
    Settings,
    plan_for,
    solve_part,
    variable_probabilities,
)
from optiframe.reliability.numerics.limits import TooLarge

Measure = tuple[float, float]  # a value and its standard error
_ROUNDING = 1e-13  # relative, of a Markov chain's probabilities
_INTEGRATION = 1e-9


def birnbaum(
    tree: FaultTree, time: float, settings: Settings, wanted: Collection[str]
) -> dict[str, Measure]:
    """For every static event, and the `wanted` ones of dynamic modules. One whose error could not
    be trusted is left out."""
    effort = settings.effort.rougher
    settings = replace(settings, method="auto", effort=effort)
    plan = plan_for(tree, time, settings)
    try:
        if not isinstance(plan, str):
            return _Slopes(plan, tree, time, settings).of(wanted)
    except TooLarge:
        pass
    graph = lower(tree)

    def simulate(events: dict[str, Event]) -> Simulated:
        return estimate(Simulator(graph, [graph.top], events, time), settings.seed, effort)

    return dict(_by_solving_again(graph, graph.top, tree, time, wanted, simulate))


def _events_below(
    graph: Graph, roots: Collection[int], tree: FaultTree, time: float, wanted: Collection[str]
) -> Iterator[tuple[str, float, Floats]]:
    """Each one's name, the age to which its life matters, and the chances that it ends by then."""
    for node in graph.closure(roots):
        name = graph.names.get(node, "")
        if name in wanted and name in tree.events and node not in graph.ageless:
            reach = time * max(graph.pace(node, tree.events), 1.0)
            yield name, reach, np.array(tree.events[name].lifetime.probabilities(reach))


def _as_measure(found: Simulated) -> Measure:
    if found.is_bound:
        return found.value / 2, found.value / 2
    return found.value, found.standard_error


def _by_solving_again(
    graph: Graph,
    root: int,
    tree: FaultTree,
    time: float,
    wanted: Collection[str],
    solve: Callable[[dict[str, Event]], Simulated],
) -> Iterator[tuple[str, Measure]]:
    """Within one module. The event's rarer fate is fixed, as the other differs little from the
    usual answer."""
    usual = solve(dict(tree.events))
    for name, reach, (ends, lasts) in _events_below(graph, [root], tree, time, wanted):
        event = tree.events[name]
        # An integral is precise enough for a small difference, and cannot take a life cut short.
        if 0 < ends < 0.5 and (usual.standard_error or not event.lifetime.ages):
            fate, share = event.lifetime.ending_by(reach), lasts
        else:
            fate, share = event.lifetime.never_ending(), -ends
        found = solve({**tree.events, name: event._replace(lifetime=fate)})
        if share and not (usual.doubt or found.doubt):
            (before, error), (after, other) = _as_measure(usual), _as_measure(found)
            error = math.hypot(error, other) or _INTEGRATION * before
            yield name, ((after - before) / share, error / abs(share))


class _Slopes:
    def __init__(self, plan: Plan, tree: FaultTree, time: float, settings: Settings) -> None:
        self._plan, self._tree, self._time, self._settings = plan, tree, time, settings
        self._probabilities, estimates = variable_probabilities(plan, tree.events, time, settings)
        self._errors = {}
        for row, found in estimates.items():
            value, error = _as_measure(found)
            self._probabilities[row] = value, 1 - value
            if error:
                self._errors[row] = max(error, found.at_most - value if found.doubt else 0)

    def _with_error(self, measure: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """Something that is linear in each simulated module, and the error that those give it."""
        usual = measure(self._probabilities)
        errors = np.zeros(np.shape(usual))
        for row, error in self._errors.items():
            moved = self._probabilities.copy()
            moved[row] += error, -error
            errors = np.hypot(errors, measure(moved) - usual)
        return usual, errors

    def of(self, wanted: Collection[str]) -> dict[str, Measure]:
        plan, graph = self._plan, self._plan.graph
        slopes = np.column_stack(self._with_error(plan.diagram.gradient))
        # An event that is sure to fail, or never to, is folded away whether it matters or not.
        bearing = {graph.names.get(node) for node in graph.closure([graph.top])}
        found = {
            name: (0.0, 0.0)
            for name, event in self._tree.events.items()
            if name not in bearing and all(event.lifetime.probabilities(self._time))
        }
        for variable, node in plan.leaves.items():
            if graph.kinds[node] == g.EVENT or not graph.inputs[node]:
                row = plan.row_of.get(variable)
                slope, error = (0.0, 0.0) if row is None else slopes[row].tolist()
                found[graph.names[node]] = slope, error
        for chain in plan.chains:
            found |= self._in_chain(chain, wanted)
        for part in plan.simulated:
            if (row := plan.row_of.get(part.variable)) is None:
                continue
            slope, slope_error = slopes[row].tolist()
            for name, (value, error) in _by_solving_again(
                graph,
                part.node,
                self._tree,
                self._time,
                wanted,
                lambda events, part=part: solve_part(  # type: ignore[misc]
                    plan, part, events, self._time, self._settings
                ),
            ):
                found[name] = slope * value, math.hypot(slope * error, slope_error * value)
        return {
            name: (float(value), float(error) if error > 1e-7 * abs(value) else 0.0)
            for name, (value, error) in found.items()
        }

    def _in_chain(self, chain: ChainPart, wanted: Collection[str]) -> dict[str, Measure]:
        """The top is linear in the probabilities of the chain's outcomes."""
        plan, events = self._plan, self._tree.events
        rows = [plan.row_of.get(variable) for variable in chain.variables]

        def top_by_outcome(probabilities: Floats) -> Floats:
            probabilities, tops = probabilities.copy(), []
            for outcome in range(len(rows) + 1):
                for index, row in enumerate(rows):
                    if row is not None:
                        probabilities[row] = index == outcome, index != outcome
                tops.append(plan.diagram.probabilities(probabilities)[0])
            return np.array(tops)

        usual = chain.module.probabilities(events, self._time)
        likeliest = usual.argmax()
        gaps, gap_errors = self._with_error(lambda o: (t := top_by_outcome(o)) - t[likeliest])
        gap_errors += np.where(gaps, 1e-15 * top_by_outcome(self._probabilities), 0)
        found = {}
        outputs = chain.module.outputs
        for name, _, (ends, _) in _events_below(
            plan.graph, outputs, self._tree, self._time, wanted
        ):
            never = events[name].lifetime.never_ending()
            without = {**events, name: events[name]._replace(lifetime=never)}
            if ends:
                changes = (usual - chain.module.probabilities(without, self._time)) / ends
                error = np.abs(changes) @ gap_errors + _ROUNDING * np.abs(gaps) @ usual / ends
                found[name] = float(changes @ gaps), float(error)
        return found
