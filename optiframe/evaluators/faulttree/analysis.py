"""Which events and gates matter: failure criticality and Birnbaum importance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Array, Flags, Floats
from optiframe.evaluators.faulttree import graph as g
from optiframe.evaluators.faulttree.blocks import BLOCK
from optiframe.evaluators.faulttree.importance import Sampler
from optiframe.evaluators.faulttree.lowering import lower
from optiframe.evaluators.faulttree.model import FaultTree
from optiframe.evaluators.faulttree.solver import Settings, Unsolvable, plan_for, variable_odds
from optiframe.evaluators.faulttree.transient import TooLarge
from optiframe.evaluators.faulttree.trials import Simulator

_MOST_NUMBERS = 2**26
_SAME_INSTANT = np.float32(2e-6)  # relative; covers the rounds in which dependents follow


@dataclass(frozen=True)
class Importance:
    """By name, a value and its standard error.

    `criticality` is the share of system failures in which a node fails at the same instant as the
    system. `birnbaum` is how much likelier the system is to fail when an event's life runs out
    within the mission than when it does not.
    """

    criticality: dict[str, tuple[float, float]]
    birnbaum: dict[str, tuple[float, float]]


def importance(tree: FaultTree, time: float, settings: Settings) -> Importance:
    """Empty where no failure is seen."""
    found = simulated_importance(tree, time, settings)
    exact = {name: (value, 0.0) for name, value in _exact_birnbaum(tree, time, settings).items()}
    return Importance(found.criticality, found.birnbaum | exact)


def simulated_importance(tree: FaultTree, time: float, settings: Settings) -> Importance:
    graph = lower(tree, every_node=True)
    names = [name for name in graph.node_of if name not in tree.rules]
    nodes = list(dict.fromkeys([graph.top, *(graph.node_of[name] for name in names)]))
    simulator = Simulator(graph, nodes, tree.events, time)
    odds = np.array([leaf.odds(time) for leaf in simulator.leaves]).reshape(-1, 2)
    trials, scale = 0, 0.0
    # Sums of the failing trials' weights, and of their squares: in all, by node and by leaf.
    total, by_node, by_leaf = np.zeros(2), np.zeros((len(nodes), 2)), np.zeros((len(odds), 2))
    for times, weights, ran_out in _trials(simulator, settings):
        trials += len(weights)
        failed = times[0] < np.inf
        scale = scale or float(weights[failed].max(initial=0))
        powers = (weights[failed, None] / (scale or 1)) ** [1, 2]
        top = times[0, failed]
        total += powers.sum(axis=0)
        by_node += (np.abs(times[:, failed] - top) <= _SAME_INSTANT * top + 1e-40) @ powers
        by_leaf += ran_out[:, failed] @ powers
    if not total[0]:
        return Importance({}, {})
    share = by_node[:, 0] / total[0]
    squares = by_node[:, 1] * (1 - share) ** 2 + np.maximum(total[1] - by_node[:, 1], 0) * share**2
    row = {node: index for index, node in enumerate(nodes)}
    # What was never seen, or always, is still owed one failure's worth of error.
    errors = np.maximum(np.sqrt(squares) / total[0], total[1] / total[0] ** 2)
    pairs = list(zip(share.tolist(), errors.tolist(), strict=True))
    birnbaum = {}
    for leaf, (yes, no), (with_it, square) in zip(simulator.leaves, odds, by_leaf, strict=True):
        if leaf.name in tree.events and yes > 0 and no > 0:
            mean = (with_it / yes - (total[0] - with_it) / no) / trials
            second = (square / yes**2 + (total[1] - square) / no**2) / trials
            error = math.sqrt(max(second - mean**2, 0) / trials)
            if with_it:
                birnbaum[leaf.name] = float(mean * scale), error * scale
    return Importance({name: pairs[row[graph.node_of[name]]] for name in names}, birnbaum)


def _trials(simulator: Simulator, settings: Settings) -> Iterator[tuple[Array, Floats, Flags]]:
    """Batches of the nodes' times, the trials' weights, and which leaves ran out."""
    most = max(_MOST_NUMBERS // len(simulator.nodes) // BLOCK, 8) * BLOCK
    trials = min(settings.effort.whole_blocks, most)
    for start in range(0, trials, simulator.batch):
        count = min(simulator.batch, trials - start)
        lives = simulator.drawn(settings.seed, start, count)
        times = simulator.times(lives, count)
        if start == 0 and np.mean(times[0] < np.inf) < 0.1:
            sampler = Sampler(simulator, settings.seed)
            for batch in sampler.batches(trials) if sampler.ceiling else ():
                yield batch.times, batch.weights, batch.bins >= 0
            return
        yield times, np.ones(count), lives < np.inf


def _exact_birnbaum(tree: FaultTree, time: float, settings: Settings) -> dict[str, float]:
    """For the events that are variables of an exact decision diagram."""
    plan = plan_for(tree, time, settings)
    if isinstance(plan, str) or plan.simulated:
        return {}
    try:
        slopes = plan.diagram.gradient(variable_odds(plan, tree.events, time, settings)[0])
    except (TooLarge, Unsolvable):
        return {}
    graph = plan.graph
    return {
        graph.names[node]: float(slopes[plan.row_of[variable]]) if variable in plan.row_of else 0.0
        for variable, node in plan.leaves.items()
        if graph.kinds[node] == g.EVENT or not graph.inputs[node]
    }
