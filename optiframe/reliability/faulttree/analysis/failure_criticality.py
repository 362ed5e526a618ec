"""The failure criticality index: the share of system failures in which a node fails at the same
instant as the system."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.faulttree.analysis.birnbaum import Measure
from optiframe.reliability.faulttree.gates.lowering import lower
from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.tree import FaultTree
from optiframe.reliability.faulttree.monte_carlo.blocks import BLOCK
from optiframe.reliability.faulttree.monte_carlo.guided import GuidedSampler
from optiframe.reliability.faulttree.monte_carlo.importance_sampling import ImportanceSampler
from optiframe.reliability.faulttree.monte_carlo.trials import Simulator
from optiframe.reliability.faulttree.solver import Settings
from optiframe.reliability.numerics.limits import TooLarge

_MOST_NUMBERS = 2**26
_LEAST_FAILURES = 100


def failure_criticality(tree: FaultTree, time: float, settings: Settings) -> dict[str, Measure]:
    """Empty where too few failures are seen, or an event has no one moment of failure. A common
    cause counts for itself, and not again for what it strikes."""
    graph = lower(tree, every_node=True)
    if relevance.first_recovering(tree, graph.node_of):
        return {}
    names = [name for name in graph.node_of if name not in tree.rules]
    nodes = list(dict.fromkeys([graph.top, *(graph.node_of[name] for name in names)]))
    rows = {node: row for row, node in enumerate(nodes)}
    row_of = {name: rows[graph.node_of[name]] for name in names}
    causes: dict[str, list[int]] = {}
    for cause, struck in tree.common_causes.items():
        for name in (name for name in struck if name in row_of and cause in row_of):
            causes.setdefault(name, []).append(row_of[cause])
    simulator = Simulator(graph, nodes, tree.events, time)
    # Sums of the failing trials' weights, and of their squares: in all, and by node.
    scale, total, by_node = 0.0, np.zeros(2), np.zeros((len(nodes) + len(causes), 2))
    for times, weights in _trials(simulator, settings):
        failed = times[0] < np.inf
        scale = scale or float(weights[failed].max(initial=0))
        powers = (weights[failed, None] / (scale or 1)) ** [1, 2]
        total += powers.sum(axis=0)
        top = np.where(failed, times[0], np.nan)
        if graph.triggers:  # each round of dependents fails one step of the number line later
            together = np.abs(times - top) <= np.spacing(top) * min(len(graph.triggers), 32)
        else:
            together = times == top
        alone = (together[row_of[n]] & ~together[own].any(axis=0) for n, own in causes.items())
        together = np.vstack([together, *alone]) if causes else together
        if (powers == 1).all():
            by_node += np.count_nonzero(together, axis=1)[:, None]
        else:
            by_node += together[:, failed] @ powers
    if total[0] ** 2 <= _LEAST_FAILURES * total[1]:
        return {}
    share = by_node[:, 0] / total[0]
    squares = by_node[:, 1] * (1 - share) ** 2 + np.maximum(total[1] - by_node[:, 1], 0) * share**2
    # What was seldom seen, or seldom missed, is owed one more failure's worth of error.
    errors = np.hypot(np.sqrt(squares) / total[0], total[1] / total[0] ** 2)
    row_of |= {name: row for row, name in enumerate(causes, len(nodes))}
    return {name: (float(share[row]), float(errors[row])) for name, row in row_of.items()}


def _trials(simulator: Simulator, settings: Settings) -> Iterator[tuple[Array, Floats]]:
    """Batches of the nodes' times and the trials' weights, by a method that can miss no path."""
    most = max(_MOST_NUMBERS // len(simulator.nodes) // BLOCK, 8) * BLOCK
    trials = min(settings.effort.whole_blocks, most)
    for start in range(0, trials, simulator.batch):
        count = min(simulator.batch, trials - start)
        times = simulator.times(simulator.drawn(settings.seed, start, count), count)
        if start == 0 and np.mean(times[0] < np.inf) < 0.1:
            yield from _rare_trials(simulator, settings, trials)
            return
        yield times, np.ones(count)


def _rare_trials(
    simulator: Simulator, settings: Settings, trials: int
) -> Iterator[tuple[Array, Floats]]:
    sampler = ImportanceSampler(simulator, settings.seed)
    if not sampler.ceiling:
        return
    if np.mean(next(sampler.batches(4096, "pilot")).scores > 0) < 0.02:
        try:
            guided = GuidedSampler(simulator, settings.effort.guided_states, settings.seed)
            size = min(simulator.batch, 8192)
            for start in range(0, trials // 8, size):
                paths = guided.paths(start, size)
                yield simulator.times(guided.lives(paths, start), size), paths.scores
            return
        except TooLarge:
            pass
    yield from ((batch.times, batch.weights) for batch in sampler.batches(trials))
