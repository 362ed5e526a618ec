"""Turning random numbers into the failure times of a graph's nodes."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.gates.graph import Graph
from optiframe.reliability.faulttree.gates.packed_graph import pack
from optiframe.reliability.faulttree.model.tree import Event
from optiframe.reliability.faulttree.monte_carlo.blocks import BLOCK, BlockProgram, aligned_rows
from optiframe.reliability.faulttree.monte_carlo.histories import run_histories
from optiframe.reliability.hazard_table import has_jump
from optiframe.reliability.lifetimes import Lifetime
from optiframe.reliability.numerics.random_streams import stream_key, uniforms

_POOL_NUMBERS = 2**25
_BATCH_NUMBERS = 2**21
_SHORTEST = np.float32(1e-30)  # an ageing event never ties with a failure at time 0


class Leaf(NamedTuple):
    """A source of randomness. It matters only if its life is under `reach` missions."""

    name: str
    lifetime: Lifetime
    reach: float

    def probabilities(self, time: float) -> tuple[float, float]:
        return self.lifetime.probabilities(time * self.reach)

    def lives(self, fails: Array, levels: Floats, time: float) -> Array:
        """Lives in missions, from the quantile `levels` of the trials in which it `fails`."""
        lives = np.full(len(fails), np.inf, np.float32)
        if self.lifetime.ages:
            ages = self.lifetime.quantile(levels, time * self.reach) if time else levels
            later = np.clip(ages / (time or 1), _SHORTEST, self.reach)
            lives[fails] = np.where(levels < self.lifetime.probabilities(0)[0], 0, later)
        else:
            lives[fails] = 0
        return lives

    def draw(
        self, seed: object, time: float, start: int, count: int, only: Array | None = None
    ) -> Array:
        numbers = uniforms(np.array([stream_key(seed, self.name)]), start, count)[0]
        numbers = numbers if only is None or len(only) == count else numbers[only]
        fails = numbers < self.probabilities(time)[0]
        return self.lives(fails, numbers[fails], time)


class _Pool(threading.local):
    """Lives that are drawn once and then serve every design with the same leaf."""

    def __init__(self) -> None:
        self._purpose: object = None
        self._rows: dict[Leaf, int] = {}
        self._lives = np.empty((0, 0), np.float32)

    def lives(
        self, leaves: Sequence[Leaf], seed: object, time: float, trials: int
    ) -> tuple[Array, list[int]]:
        capacity = max(_POOL_NUMBERS // trials, len(leaves))
        missing = [leaf for leaf in leaves if leaf not in self._rows]
        if self._purpose != (seed, time, trials) or len(self._rows) + len(missing) > capacity:
            self._purpose, self._rows, missing = (seed, time, trials), {}, list(leaves)
            # The padding keeps rows from falling on the same sets of the processor's cache.
            if self._lives.shape != (capacity, trials + BLOCK + 16):
                self._lives = aligned_rows(capacity, trials + BLOCK + 16)
        for leaf in missing:
            row = self._rows.setdefault(leaf, len(self._rows))
            self._lives[row, :trials] = leaf.draw(seed, time, 0, trials)
        return self._lives, [self._rows[leaf] for leaf in leaves]


_pool = _Pool()


class Simulator:
    """The failure times of `outputs`, shaped (outputs, trials), from their leaves' lives."""

    def __init__(
        self, graph: Graph, outputs: Sequence[int], events: Mapping[str, Event], time: float
    ) -> None:
        self.graph, self.outputs, self.events, self.time = graph, outputs, events, time
        self.nodes = graph.closure(outputs)
        self.leaf_nodes = [n for n in self.nodes if n in graph.names and n not in graph.ageless]
        self._paces = {node: graph.pace(node, events) for node in self.leaf_nodes}
        self.leaves = [
            Leaf(graph.names[node], graph.lifetime(node, events), max(pace, 1.0))
            for node, pace in self._paces.items()
        ]
        self.is_stepwise = any(n in graph.side_links or n in graph.ageless for n in self.nodes)
        #: Roughly the work of a trial in which much fails; a history scans its leaves at each step.
        scans = min(max(len(self.leaves) // 4, 1), 16) if self.is_stepwise else 1
        self.work = max(len(self.leaves), 1) * scans
        rows = max(len(self.leaves), len(outputs), 1)
        self.batch = max(_BATCH_NUMBERS // rows // BLOCK, 1) * BLOCK

    @property
    def may_tie(self) -> bool:
        """Whether events may fail together by chance, which only whole blocks of trials see."""
        leaves = (leaf for leaf in self.leaves if leaf.lifetime.is_permanent)
        return sum(has_jump(leaf.lifetime, self.time * leaf.reach) for leaf in leaves) > 1

    def times(self, lives: Array, trials: int, rows: Sequence[int] | None = None) -> Array:
        """`rows` says which row of `lives` is each leaf's, if they are not simply in order."""
        row_of = dict(zip(self.leaf_nodes, rows or range(len(self.leaves)), strict=True))
        if self.is_stepwise:
            negated = self.graph.negated(self.nodes)
            gates = sorted(negated)
            needed = [*self.outputs, *(each for n in gates for each in self.graph.inputs[n])]
            given = [node for node in dict.fromkeys(needed) if node not in negated]
            lives = self._histories(given, lives, row_of, trials)
            row_of = {node: row for row, node in enumerate(given)}
            if not gates:
                return lives[[row_of[node] for node in self.outputs]]
        else:
            gates = [node for node in self.nodes if self.graph.kinds[node] != g.EVENT]
        return BlockProgram(self.graph, gates, row_of, self.outputs).run(lives, trials, self.time)

    def _histories(
        self, outputs: list[int], lives: Array, row_of: dict[int, int], trials: int
    ) -> Array:
        nodes = self.graph.closure(outputs)
        leaves = [node for node in nodes if node in row_of]
        # A short life after a long one would be lost in float32.
        lives = lives[[row_of[node] for node in leaves], :trials].astype(float, order="C")
        rows = np.searchsorted(leaves, nodes)
        paces = np.array([self._paces.get(node, 1.0) for node in nodes])
        packed = pack(self.graph, nodes, outputs, {})
        return np.asarray(run_histories(packed, lives, rows, paces, float(self.time), trials))

    def drawn(self, seed: object, start: int, count: int) -> Array:
        lives = [leaf.draw(seed, self.time, start, count) for leaf in self.leaves]
        return np.array(lives, np.float32).reshape(len(lives), count)

    def count_failures(self, seed: object, trials: int) -> int:
        """Failures of the first output in plain trials, on numbers that every design shares."""
        if len(self.leaves) * trials <= _POOL_NUMBERS:
            lives, rows = _pool.lives(self.leaves, seed, self.time, trials)
            return int(np.count_nonzero(self.times(lives, trials, rows)[0] < np.inf))
        failures = 0
        for start in range(0, trials, self.batch):
            count = min(self.batch, trials - start)
            times = self.times(self.drawn(seed, start, count), count)
            failures += int(np.count_nonzero(times[0] < np.inf))
        return failures
