"""How many histories a design gets, and in what order.

Two halves, which share neither random numbers nor what they learn, double their histories round by
round. The estimate is of the last three rounds; the eighth before them was for learning.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.hybrid.monte_carlo import importance_map
from optiframe.reliability.hybrid.monte_carlo.checks import Findings, checked, pooled
from optiframe.reliability.hybrid.monte_carlo.free_flight import simulate_by_free_flight
from optiframe.reliability.hybrid.monte_carlo.importance_map import Advice, ImportanceMap
from optiframe.reliability.hybrid.monte_carlo.plain import simulate_plainly
from optiframe.reliability.hybrid.monte_carlo.tally import Tally
from optiframe.reliability.hybrid.process.integrator import Compiled

_PILOT = 8192
_FIRST_ROUND = 32
_LEAST_ROUND = 512  # of a half, before a run may stop short
_CHUNK, _MOST_CHUNKS = 1024, 8  # fixed, so that results do not depend on the number of threads
_SLICE = 512  # histories between looks at whether to give up
_SECOND_HALF = 1 << 40  # the number of its first history
_MOST_EXTENSION, _UNSEEN_EXTENSION = 16, 4
_FLIGHTS_FOR_A_HISTORY = 48  # a longer one counts as several, unless the number was given


class Abandoned(Exception):
    """`tally` holds the plant's fault; it is None if the whole batch was given up."""

    def __init__(self, tally: Tally | None) -> None:
        self.tally = tally


@dataclass(frozen=True)
class Plan:
    """`is_fixed` says that the user gave `histories`. `effort` is None for plain simulation."""

    histories: int
    is_fixed: bool
    is_final: bool
    relative_error: float
    effort: float | None


@dataclass(frozen=True)
class Simulation:
    """Of one design. Its methods give the findings and the number of histories."""

    plan: Plan
    layout: Compiled
    p: Floats
    starts: tuple[Floats, Floats]
    key: np.uint64
    is_stopped: Callable[[], bool]

    def pilot(self) -> Advice | None:
        chart, flights = self._map(_PILOT), 0
        if not chart:
            return None
        for first in range(0, _PILOT, _SLICE):
            flights += self._run(chart, first, _SLICE)[0].flights
            if flights > _FLIGHTS_FOR_A_HISTORY * _PILOT:
                break
        return importance_map.advice_from(chart)

    def in_one_run(self, advice: Advice | None) -> tuple[Findings, int]:
        """For a sample of the uncertain inputs, which has too few histories to learn much."""
        count = self.plan.histories
        if (chart := self._map(count)) and advice:
            importance_map.take_advice(chart, advice)
        return pooled(self._run(chart, 0, count), self.layout.tolerance), count

    def in_rounds(self, threads: Executor) -> tuple[Findings, int]:
        plan, half = self.plan, (self.plan.histories + 1) // 2
        may_extend = plan.is_final and not plan.is_fixed
        ends = [half >> k for k in range(half.bit_length(), 0, -1) if half >> k >= _FIRST_ROUND]
        ends += [half << k for k in range(_MOST_EXTENSION.bit_length() if may_extend else 1)]
        charts = [self._map(ends[-1]) for _ in range(2)]
        rounds: list[list[list[Tally]]] = []
        flights = 0
        for first, end in pairwise([0, *ends]):
            rounds.append(self._round(threads, charts, first, end))
            flights += sum(each.flights for side in rounds[-1] for each in side)
            spent = end / half
            if not plan.is_fixed and end >= _LEAST_ROUND:
                spent = max(spent, flights / (_FLIGHTS_FOR_A_HISTORY * plan.histories))
            if spent >= 1:
                found = self._findings(rounds, charts)
                is_done = found.is_settled | ((found.means == 0) & (spent >= _UNSEEN_EXTENSION))
                if not may_extend or is_done.all() or spent >= _MOST_EXTENSION:
                    break
        return found, 2 * end

    def _findings(
        self, rounds: Sequence[Sequence[list[Tally]]], charts: Sequence[ImportanceMap | None]
    ) -> Findings:
        is_plain = self.plan.effort is None
        kept = rounds if is_plain else rounds[-3:]
        halves = [[tally for each in kept for tally in each[side]] for side in range(2)]
        unexplored = min(importance_map.unexplored(each) if each else 0.0 for each in charts)
        goal = self.plan.relative_error
        return checked(halves, unexplored, self.layout.tolerance, goal, is_plain=is_plain)

    def _map(self, histories: int) -> ImportanceMap | None:
        if self.plan.effort is None:
            return None
        outcomes = len(self.layout.triggers) - self.layout.actions
        return importance_map.empty_map(outcomes, histories, self.plan.effort)

    def _round(
        self, threads: Executor, charts: Sequence[ImportanceMap | None], first: int, end: int
    ) -> list[list[Tally]]:
        """Chunks run side by side, each on a copy of its half's map, then pool their lessons."""
        chunks = min(max((end - first) // _CHUNK, 1), _MOST_CHUNKS)
        edges = [first + (end - first) * i // chunks for i in range(chunks + 1)]
        copies = [
            [importance_map.copy_of(chart) if chart and chunks > 1 else chart for _ in edges]
            for chart in charts
        ]
        futures = [
            [
                threads.submit(self._run, own, side * _SECOND_HALF + low, high - low)
                for own, (low, high) in zip(copies[side], pairwise(edges), strict=False)
            ]
            for side in range(2)
        ]
        try:
            tallies = [[tally for each in side for tally in each.result()] for side in futures]
        finally:
            for each in (*futures[0], *futures[1]):
                each.cancel()
        for chart, (*later, earlier) in zip(charts, copies, strict=True):
            for own in later if chart and chunks > 1 else ():
                importance_map.merge(chart, own, earlier)
        return tallies

    def _run(self, chart: ImportanceMap | None, first: int, count: int) -> list[Tally]:
        tallies: list[Tally] = []
        step = max(_SLICE, 16 * len(self.starts[1]))  # each slice flies from every start anew
        for low in range(first, first + count, step):
            if self.is_stopped():
                raise Abandoned(None)
            span = self.key, low, min(step, first + count - low)
            arguments = self.layout, self.p, *self.starts, *span
            tallies.append(
                simulate_by_free_flight(*arguments, chart)
                if chart
                else simulate_plainly(*arguments)
            )
            if tallies[-1].ending:
                raise Abandoned(tallies[-1])
        return tallies
