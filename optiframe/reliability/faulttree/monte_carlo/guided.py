"""Importance sampling of whole failure sequences, where it is order or timing that is rare.

The tree's states are listed as for a Markov chain, and each is valued on a grid of times by
working back from failure. A trial then takes each next failure, and its moment, in proportion to
its natural chance times the value of where it leads. That approximates the sampling law of zero
variance (L'Ecuyer and Tuffin, 2011). A fixed share of every choice ignores the values, so every
sequence that can fail the tree is drawn now and then, and poor values cost only precision.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.gates import state_space
from optiframe.reliability.faulttree.gates.packed_graph import pack
from optiframe.reliability.faulttree.gates.semantics import UP
from optiframe.reliability.faulttree.model.tree import Event
from optiframe.reliability.faulttree.monte_carlo.guided_kernels import (
    Cells,
    Clocks,
    States,
    draw_paths,
    value_states,
)
from optiframe.reliability.faulttree.monte_carlo.trials import Simulator
from optiframe.reliability.hazard_table import hazard_table
from optiframe.reliability.numerics.limits import TooLarge
from optiframe.reliability.numerics.random_streams import stream_key

_SPELLS = 160  # beyond one for each step of the grid
_LOOK_UPS_A_STATE = 400  # what valuing may cost for each state allowed


@dataclass(frozen=True, eq=False)
class Paths:
    """For each trial: its likelihood ratio, or 0 if it does not fail; each clock's last age; and
    its edges, padded with -1."""

    scores: Floats
    ages: Floats
    edges: Array
    work: int


class GuidedSampler:
    """Weighted trials for the first output of a simulator. Raises TooLarge where the states
    cannot be listed."""

    def __init__(self, simulator: Simulator, most_states: int, seed: object) -> None:
        graph, time = simulator.graph, simulator.time
        self._simulator, self._seed = simulator, seed
        self._nodes = nodes = graph.closure(simulator.outputs[:1])
        negated = graph.negated(nodes)
        if not time or simulator.may_tie or any(graph.kinds[n] not in g.STATIC for n in negated):
            raise TooLarge("its failures do not come one after another")
        packed = pack(graph, nodes, simulator.outputs[:1], {})
        windows = np.flatnonzero(packed.kinds == g.PPAND).astype(np.int32)
        packed = packed._replace(events=np.append(packed.events, windows))
        self._clock_nodes = [nodes[index] for index in packed.events]
        self._clocks = _clocks(simulator, self._clock_nodes, packed.restricted[packed.events])
        found = state_space.explore(
            packed,
            state_space.heads_of(graph, nodes, simulator.events, time),
            np.ones(len(packed.events), np.int32),
            self._clocks.paces == 0,
            most_states,
            with_tosses=True,
        )
        self._tosses = found.tosses
        # State 0 is put before the rest, as the source of the edges to the first states.
        sources, targets = found.edges[:, 0] + 1, found.edges[:, 1] + 1
        is_negated = np.array([node in negated for node in nodes])
        failed = np.append(False, state_space.outcomes(packed, found.states, is_negated) > 0)
        grid = _grid(
            self._clocks, packed.kinds[packed.events] == g.PPAND, ends_matter=bool(negated)
        )
        causes = found.edges[:, 2].astype(np.int64)
        carried, youth = _carried(self._clocks, sources, targets, causes, len(grid), most_states)
        self._states = States(
            np.searchsorted(sources, np.arange(len(failed) + 1)),
            targets.astype(np.int64),
            causes,
            found.weights,
            failed,
            np.zeros(len(failed), bool),
            grid,
            np.zeros((len(failed), len(grid))),
            np.zeros(len(failed)),
            np.searchsorted(carried[:, 0], np.arange(len(failed) + 1)),
            carried[:, 1].copy(),
            youth,
        )
        self._value(found.states[:, : len(nodes)])

    def _value(self, statuses: Array) -> None:
        states, clocks = self._states, self._clocks
        widest = int(np.diff(states.starts).max())
        rows, count = len(states.grid) + _SPELLS, len(clocks.paces)
        hazards, natural, guided = np.zeros((3, rows, widest))
        self._cells = Cells(hazards, np.zeros(rows), natural, guided, np.zeros(count))
        self._room = np.zeros((2, max(rows, widest + 1)))
        # Each edge leaves fewer nodes undecided.
        order = 1 + np.argsort((statuses == UP).sum(axis=1), kind="stable")
        value_states(clocks, states, self._cells, order, np.zeros(count))
        first, chances = states.targets[: states.starts[1]], states.weights[: states.starts[1]]
        #: False where no sequence of failures fails the tree.
        self.can_fail = bool(states.hopeful[first[chances > 0]].any())
        #: The probability of failure by the values alone: rough, and high if anything.
        self.forecast = float(states.values[first, 0] @ chances)

    def paths(self, start: int, count: int) -> Paths:
        """Trials `start` onwards."""
        clocks = len(self._clock_nodes)
        scores, ages = np.zeros(count), np.zeros((count, clocks))
        edges = np.full((count, clocks + 1), -1, np.int64)
        key = stream_key(self._seed, "guided", *(leaf.name for leaf in self._simulator.leaves[:1]))
        work = draw_paths(
            self._clocks, self._states, self._cells, key, start, scores, ages, edges, self._room
        )
        return Paths(scores, ages, edges, int(work))

    def lives(self, paths: Paths, start: int) -> Floats:
        """Lives for the simulator that lead along each path. What a path leaves open is drawn
        naturally. Raises TooLarge if the tree has too many coins."""
        simulator, taken = self._simulator, paths.edges
        graph, count = simulator.graph, len(taken)
        coins = [node for node in self._nodes if graph.kinds[node] == g.CHANCE]
        if len(coins) > state_space.MOST_RECORDED_COINS:
            raise TooLarge("it has too many coins")
        tossed, heads = np.bitwise_or.reduce(self._tosses[taken] * (taken >= 0)[..., None], 1).T
        ran_out = np.where(taken[:, 1:] >= 0, self._states.causes[taken[:, 1:]] // 2, -1)
        lives = simulator.drawn(self._seed, start, count).astype(float)
        rng = np.random.default_rng([int(stream_key(self._seed, "beyond the path")), start])
        for row, node in enumerate(simulator.leaf_nodes):
            if node in coins:
                bit = np.uint64(1 << coins.index(node))
                lives[row] = np.where(tossed & bit, np.where(heads & bit, 0, np.inf), lives[row])
            elif node in self._clock_nodes:
                clock = self._clock_nodes.index(node)
                table = slice(*self._clocks.starts[clock : clock + 2])
                ages, hazards = self._clocks.ages[table], self._clocks.hazards[table]
                age = paths.ages[:, clock]
                hazard = np.interp(age, ages, hazards) + rng.exponential(size=count)
                later = np.interp(hazard, hazards, ages, right=np.inf)
                lives[row] = np.where((ran_out == clock).any(axis=1), age, later)
        return lives


def _table_of(
    graph: g.Graph, node: int, events: Mapping[str, Event], time: float
) -> tuple[Floats, Floats]:
    if graph.kinds[node] == g.PPAND:  # a window closes all but surely within a millionth of itself
        window = max(graph.values[node] / time, 1e-30)
        return np.array([0, window, window * (1 + 1e-6)]), np.array([0, 0, 800.0])
    lifetime = graph.lifetime(node, events)
    ages, hazards = hazard_table(lifetime, time * max(graph.pace(node, events), 1.0))
    return ages / time, hazards


def _age_at(hazard: float, ages: Floats, hazards: Floats) -> float:
    """The last age of a table at which that cumulative hazard is not passed."""
    return float(ages[hazards <= hazard][-1])


def _carried(
    clocks: Clocks, sources: Array, targets: Array, causes: Array, steps: int, most_states: int
) -> tuple[Array, Floats]:
    """Rows of (state, clock), and room for their `youth` at as many levels as can be afforded."""
    awake = (sources > 0) & (causes % 2 == 0)
    running = np.zeros((targets.max() + 1, len(clocks.paces)), bool)
    running[sources[awake], causes[awake] // 2] = True
    running &= clocks.youngest < 1
    carried = np.zeros_like(running)
    for clock in np.flatnonzero(running.any(axis=0)):
        carried[targets[running[sources, clock]], clock] = True
    carried &= running
    spells = np.where(running.any(axis=1), steps / 2, 1)[sources] * steps
    for levels in (6, 3, 1, 0):
        if spells @ (1 + levels * carried.sum(axis=1))[sources] <= _LOOK_UPS_A_STATE * most_states:
            return np.argwhere(carried), np.zeros((carried.sum(), levels + 1, steps))
    raise TooLarge("its states would take too long to value")


def _clocks(simulator: Simulator, nodes: list[int], restricted: Array) -> Clocks:
    graph, events = simulator.graph, simulator.events
    tables = [_table_of(graph, node, events, simulator.time) for node in nodes]
    paces = np.array([graph.pace(node, events) for node in nodes], float)
    is_window = np.array([graph.kinds[node] == g.PPAND for node in nodes], bool)
    is_memoryless = np.array([len(ages) == 2 for ages, _ in tables], bool)
    youngest = np.where(restricted | is_window, 0.0, np.minimum(paces, 1.0))
    return Clocks(
        np.cumsum([0, *(len(ages) for ages, _ in tables)]),
        np.concatenate([np.empty(0), *(ages for ages, _ in tables)]),
        np.concatenate([np.empty(0), *(hazards for _, hazards in tables)]),
        np.array([_age_at(0, *each) for each in tables], float),
        paces,
        np.where(is_memoryless, 1.0, youngest),
        np.array(
            [_age_at(0 if is_window[i] else 6, *each) for i, each in enumerate(tables)], float
        ),
    )


def _grid(clocks: Clocks, is_window: Array, *, ends_matter: bool) -> Floats:
    """Even steps, and finer ones towards the start, down to where even the fastest event is
    unlikely. Under a NOT the very end of the mission may matter as much."""
    quickest = 1 / 64
    for clock in np.flatnonzero(~is_window):
        table = slice(*clocks.starts[clock : clock + 2])
        quickest = min(quickest, np.interp(0.03, clocks.hazards[table], clocks.ages[table]))
    fine = 1 / 16 / 1.6 ** np.arange(1, 54)
    early = fine[fine * 1.6 > quickest]
    late = early if ends_matter else fine[:3]
    return np.unique([0, *early, *np.linspace(1 / 16, 15 / 16, 22), *(1 - late), 1])
