"""A module's course from its Markov chain, with a jump at each test.

A chain that is too large is cut off where many elements are down at once. Its answers are then out
by at most the chance of ever reaching the cut.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.faulttree.repair import state_space as s
from optiframe.reliability.faulttree.repair.instants import NODES, Grid
from optiframe.reliability.faulttree.repair.system import Element
from optiframe.reliability.faulttree.repair.tables import AT_START, Tables, typical_unavailability
from optiframe.reliability.maintenance import Schedule
from optiframe.reliability.markov import cyclic
from optiframe.reliability.numerics.limits import TooLarge

#: A bound below this share of the value is lost in rounding and quadrature.
NEGLIGIBLE = 2e-9
_SMALL, _MOST_DOUBT = 1e-4, 3e-3  # past the second, simulation does better
_WHOLE_STATES, _CHEAP_STATES = 600, 4_000
_WORK_A_STATE = 2e4  # for each state that is allowed


Goal = Literal["curves", "first failure", "cost"]


class Course(NamedTuple):
    """`curves` are the probabilities of being down and up, and the frequency of failure. `sudden`
    failures come at tests; they, and `cost`, are means for each unit of time. `doubt` bounds the
    relative error that cutting off leaves."""

    curves: Floats
    sudden: float
    cost: float
    doubt: float
    states: int


def course_by_chain(
    tables: Tables, elements: Sequence[Element], grid: Grid, most_states: int, goal: Goal
) -> Course:
    """For the "first failure", the frequency is that of the first. Raises TooLarge."""
    absorbing = goal == "first failure"
    time = math.inf if grid.is_periodic else grid.horizon
    rarities = -np.log([typical_unavailability(each, time) for each in elements])
    mending = [each for each in elements if not each.is_permanent]
    recovery = 2 * sum(e.repair_time + (e.upkeep.tests or (0, 0))[1] for e in mending)

    def solved(most_rarity: float, most: int) -> Course:
        states = s.explore(tables, rarities, most_rarity, most, absorbing=absorbing)
        solver = _Solver(states, tables.jump_times, grid, absorbing, _WORK_A_STATE * most_states)
        curves, sudden = solver.run(is_mixing=len(mending) == len(elements))
        means = [grid.mean(each) + extra for each, extra in zip(curves[2:], sudden, strict=True)]
        failures, cost, cut = means
        reach = recovery if grid.is_periodic else grid.horizon
        if goal == "cost":
            doubt = cut * (reach + max(tables.entry_costs) * len(elements) / (cost or 1e-300))
        else:
            down = min(grid.mean(curves[0]), curves[0, -1, -1], grid.mean(curves[1]))
            share = 1.0 if absorbing or not states.is_down.any() else down or 1e-300
            doubt = cut * (reach / share + 1 / (failures or 1e-300))
        return Course(curves[:3], float(sudden[0]), cost, doubt, len(states.is_down))

    try:
        return solved(math.inf, min(_WHOLE_STATES, most_states))
    except TooLarge as error:
        if most_states <= _WHOLE_STATES:
            raise
        reason = error
    best, most_rarity = None, float(np.sort(rarities)[-2:].sum()) + 1
    while best is None or best.doubt > (NEGLIGIBLE if best.states < _CHEAP_STATES else _SMALL):
        try:
            best = solved(most_rarity, max(most_states // 8, _WHOLE_STATES))
        except TooLarge as error:
            reason = error
            break
        most_rarity += max(float(np.median(rarities)), 2.0) * (1 if best.doubt < 1 else 1.5)
    if best is None or best.doubt > _MOST_DOUBT:
        raise reason
    return best


class _Solver:
    def __init__(
        self, states: s.States, jump_times: Floats, grid: Grid, absorbing: bool, most_work: float
    ) -> None:
        self._grid, self._most_work = grid, most_work
        count, edges = len(states.is_down), states.edges
        self._count, timed = count, edges[edges[:, s.JUMP] < 0]
        moving = timed[timed[:, s.SOURCE] != timed[:, s.TARGET]]
        ends = (moving[:, column].astype(np.int64) for column in (s.SOURCE, s.TARGET))
        self._chain = cyclic.Rates(
            count, next(ends), next(ends), moving[:, s.WEIGHT].copy(), s.SINK if absorbing else -1
        )
        self._outputs = np.column_stack([states.is_down, ~states.is_down, self._gains(timed)])
        self._outputs[s.SINK] = 0
        self._absorbing = absorbing
        self._starts, self._jumps = [], []
        for jump, (first, interval) in enumerate(jump_times.tolist()):
            own = edges[edges[:, s.JUMP] == jump]
            if first == AT_START:
                self._starts.append(own)
            else:
                fires = grid.fires(Schedule(first, interval))
                self._jumps.append((fires, self._matrix(own), self._gains(own)))

    def _gains(self, edges: Floats) -> Floats:
        """From each state: failures, cost, and crossings of the cut."""
        sources, weights = edges[:, s.SOURCE].astype(np.int64), edges[:, s.WEIGHT]
        columns = (s.FAILS, s.COST, s.IS_CUT)
        return np.column_stack(
            [np.bincount(sources, weights * edges[:, c], self._count) for c in columns]
        ).astype(float)

    def _matrix(self, edges: Floats) -> Any:
        from scipy.sparse import csr_array

        sources, targets = (edges[:, column].astype(np.int64) for column in (s.SOURCE, s.TARGET))
        staying = np.setdiff1d(np.arange(self._count), sources)
        weights = np.append(edges[:, s.WEIGHT], np.ones(len(staying)))
        places = np.append(sources, staying), np.append(targets, staying)
        if self._count > 64:
            return csr_array((weights, places), shape=(self._count, self._count))
        matrix = np.zeros((self._count, self._count))
        np.add.at(matrix, places, weights)
        return matrix

    def _jumped(self, mass: Floats, at: int, gained: Floats) -> Floats:
        for fires, matrix, gains in self._jumps:
            if fires[at]:
                gained += mass @ gains if mass.ndim == 1 else 0
                mass = mass @ matrix
        return mass

    def run(self, *, is_mixing: bool) -> tuple[Floats, Floats]:
        """The outputs at each instant, and the means over time of what the jumps gain."""
        grid, chain = self._grid, self._chain
        longest = float(np.diff(grid.breaks).max())
        is_small = self._count <= cyclic.MOST_DENSE_STATES
        dense_work = (
            cyclic.Squarings.work(chain, longest) * len(grid.edges) if is_small else math.inf
        )
        if (
            grid.is_periodic
            and not self._jumps
            and is_mixing
            and self._count > 300
            and not self._starts
        ):
            rates = chain._replace(
                sources=np.append(chain.sources, s.SINK),
                targets=np.append(chain.targets, 0),
                rates=np.append(chain.rates, 1.0),
            )
            means = cyclic.stationary(rates) @ self._outputs
            return means[:, None, None] + np.zeros(grid.offsets.shape), np.zeros(3)
        if not grid.is_periodic and self._count > 40:
            try:
                return self._stepped(cyclic.Uniformised(chain, min(dense_work, self._most_work)))
            except TooLarge:
                pass
        if dense_work > 4 * self._most_work:
            raise TooLarge("its Markov chain is too stiff for its size")
        return self._stepped(cyclic.Squarings(chain, longest))

    def _stepped(self, method: cyclic.Squarings | cyclic.Uniformised) -> tuple[Floats, Floats]:
        grid, gained, mass = self._grid, np.zeros(3), np.eye(1, self._count)[0]
        for edges in self._starts:
            gained[2] += mass @ self._gains(edges)[:, 2]
            mass = mass @ self._matrix(edges)
        offsets = [grid.offsets_in(kind).ravel() for kind in range(len(grid.edges))]
        if isinstance(method, cyclic.Squarings):
            across = [method.matrix(each[-1]) for each in offsets]
            ahead = [
                method.before(self._outputs, each).reshape(self._count, -1) for each in offsets
            ]
            if grid.is_periodic:
                period = np.eye(self._count)
                for at, kind in enumerate(grid.kinds.tolist()):
                    period = self._jumped(period, at, gained) @ across[kind]
                mass = mass @ cyclic.limit_of(period)
        found = []
        for at, kind in enumerate(grid.kinds.tolist()):
            mass = self._jumped(mass, at, gained)
            if not (at or grid.is_periodic or self._absorbing):
                gained[0] = 0  # the curves start from what a test at time 0 leaves
            if isinstance(method, cyclic.Squarings):
                means, mass = mass @ ahead[kind], mass @ across[kind]
            else:
                means, mass = method.after(mass, self._outputs, offsets[kind])
            found.append(means.reshape(-1, len(NODES), self._outputs.shape[1]))
        if not grid.is_periodic:  # what a last test finds is paid for, though the mission is over
            self._jumped(mass, len(grid.kinds), last := np.zeros(3))
            gained[1:] += last[1:]
        return np.vstack(found).transpose(2, 0, 1), gained / grid.horizon
