"""Curves over time as piecewise polynomials, and a decision diagram's from those of its variables.

Each variable keeps panels of its own, so parts that are tested at different times are solved once
and combined in any way.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats, Integers
from optiframe.reliability.bdd.diagram import Diagram
from optiframe.reliability.faulttree.repair import quantities as q
from optiframe.reliability.faulttree.repair.instants import (
    MOST_ROUGHNESS,
    NODES,
    TO_LEGENDRE,
    TO_POWERS,
    WEIGHTS,
    Grid,
    common_period,
)
from optiframe.reliability.numerics.kernels import kernel, lean_entry, lean_subroutine
from optiframe.reliability.numerics.limits import TooLarge

DOWN, UP, FAILING = range(3)
MOST_REFINEMENTS = 7
ROUGH = "its curves over time are too rough to be integrated"
_POINTS, _FOR_EVER = len(NODES), 1e300
_MOST_PANELS = 2_000_000
#: What `_statistics` gives.
_COLUMNS = (q.MEAN, q.AVAILABILITY, q.FREQUENCY, q.FINAL, q.FINALLY_UP, q.PEAK, "roughness")
_FINAL, _FINALLY_UP, _PEAK, _ROUGHNESS = range(3, 7)


class Profile(NamedTuple):
    """`values` at the nodes of the panels between `edges`, shaped (panels, 3, nodes): the
    probabilities of being down and up, and the frequency of failure. In the long run they repeat,
    or are constant. `sudden` failures come at tests, and are a mean for each unit of time. `doubt`
    bounds the relative error of a chain that was cut off. `methods` are in words."""

    edges: Floats
    values: Floats
    is_periodic: bool = False
    sudden: float = 0.0
    doubt: float = 0.0
    methods: tuple[str, ...] = ()

    @classmethod
    def on(cls, grid: Grid, curves: Floats) -> Profile:
        edges = np.append(grid.times[:, 0], grid.horizon if grid.changes else _FOR_EVER)
        return cls(edges, np.ascontiguousarray(curves.swapaxes(0, 1)), grid.is_periodic)

    @property
    def period(self) -> float:
        """0 if it does not repeat."""
        return float(self.edges[-1]) if self.is_periodic and self.edges[-1] < _FOR_EVER else 0.0

    @property
    def times(self) -> Floats:
        return np.asarray(self.edges[:-1, None] + np.diff(self.edges)[:, None] * (NODES + 1) / 2)

    def mean(self, values: Floats) -> float:
        return float(np.diff(self.edges) / self.edges[-1] @ (values @ WEIGHTS))

    def statistics(self) -> dict[str, float]:
        found = np.zeros(len(_COLUMNS))
        _statistics(self.edges, self.values, self.is_periodic, found)
        found[FAILING] += self.sudden
        return dict(zip(_COLUMNS, found.tolist(), strict=True))

    @property
    def is_resolved(self) -> bool:
        return self.statistics()["roughness"] <= MOST_ROUGHNESS


class _Pool(NamedTuple):
    """Profiles end to end. Profile i has the panels from `starts[i]`, with their `ends`."""

    starts: Array
    ends: Floats
    values: Floats
    periods: Floats

    @classmethod
    def of(cls, profiles: Sequence[Profile]) -> _Pool:
        return cls(
            np.cumsum([0, *(len(each.values) for each in profiles)]),
            np.concatenate([each.edges[1:] for each in profiles]),
            np.concatenate([each.values for each in profiles]),
            np.array([each.period for each in profiles]),
        )


@lru_cache(maxsize=1024)
def _common(periods: frozenset[float]) -> float:
    return common_period(periods - {0}) if periods - {0} else _FOR_EVER


def combined(diagram: Diagram, profiles: Sequence[Profile]) -> Profile:
    """From one for each variable. The frequency is the sum of each one's own times its Birnbaum
    importance, which holds if the diagram is coherent. Raises TooLarge and ValueError."""
    pool, is_periodic = _Pool.of(profiles), profiles[0].is_periodic
    horizon = _common(frozenset(pool.periods.tolist())) if is_periodic else profiles[0].edges[-1]
    arrays, picks = _arrays(diagram), np.arange(len(profiles))
    methods = tuple(dict.fromkeys(["decision diagram", *(m for p in profiles for m in p.methods)]))
    for refinement in range(MOST_REFINEMENTS):
        edges, values = _merged(*arrays, pool, picks, horizon, 2**refinement)
        found = Profile(edges, values, is_periodic, 0.0, sum(p.doubt for p in profiles), methods)
        if len(values) and found.is_resolved:
            return found
    raise TooLarge(ROUGH)


def many_statistics(
    diagram: Diagram, profiles: Sequence[Profile], picks: Integers
) -> dict[str, Floats]:
    """`combined(...).statistics()` for each row of `picks` from the profiles; NaN where that would
    raise."""
    pool, is_periodic = _Pool.of(profiles), profiles[0].is_periodic
    horizons = np.full(len(picks), profiles[0].edges[-1])
    for row, periods in enumerate(pool.periods[picks].tolist() if is_periodic else ()):
        try:
            horizons[row] = _common(frozenset(periods))
        except ValueError:
            horizons[row] = 0
    found = _many(*_arrays(diagram), pool, picks, horizons, is_periodic)
    return dict(zip(_COLUMNS, found.T, strict=True))


def _arrays(diagram: Diagram) -> tuple[Array, Array, Array, int]:
    return diagram.tests, diagram.high, diagram.low, diagram.root


@kernel
def _many(
    tests: Array,
    high: Array,
    low: Array,
    root: int,
    pool: _Pool,
    picks: Integers,
    horizons: Floats,
    is_periodic: bool,
) -> Floats:
    found = np.empty((len(picks), _ROUGHNESS + 1))
    for row in range(len(picks)):
        is_done = False
        for refinement in range(MOST_REFINEMENTS if horizons[row] else 0):
            edges, values = _merged(
                tests, high, low, root, pool, picks[row], horizons[row], 1 << refinement
            )
            if len(values):
                _statistics(edges, values, is_periodic, found[row])
                is_done = found[row, _ROUGHNESS] <= MOST_ROUGHNESS
            if is_done:
                break
        for column in range(0 if is_done else _ROUGHNESS + 1):
            found[row, column] = np.nan
    return found


@kernel
def _merged(
    tests: Array,
    high: Array,
    low: Array,
    root: int,
    pool: _Pool,
    picks: Integers,
    horizon: float,
    splits: int,
) -> tuple[Floats, Floats]:
    """With no panels if there would be too many."""
    count, room = len(picks), 0.0
    panels, shifts = np.empty(count, np.int64), np.zeros(count)
    for place, pick in enumerate(picks):
        panels[place], period = pool.starts[pick], pool.periods[pick]
        room += (pool.starts[pick + 1] - pool.starts[pick]) * (
            horizon / period + 1 if period else 1
        )
    size = int(min(room * splits, _MOST_PANELS))
    edges, found = np.zeros(size + 1), np.empty((size, 3, _POINTS))
    now, nodes = np.empty((count, 3, _POINTS)), np.zeros((len(tests), 3, _POINTS))
    powers, powered = np.empty((count, 3, _POINTS)), np.full(count, -1)
    for point in range(_POINTS):
        nodes[0, UP, point] = nodes[1, DOWN, point] = 1.0
    made, begin = 0, 0.0
    while begin < horizon:
        end = horizon
        for place in range(count):
            end = min(end, pool.ends[panels[place]] + shifts[place])
        end = horizon if end >= horizon * (1 - 1e-12) else end
        if made + splits > size:
            return edges[:1], found[:0]
        for split in range(splits):
            edges[made + 1] = end - (end - begin) * (splits - 1 - split) / splits
            for place in range(count):
                panel = panels[place]
                first = pool.ends[panel - 1] if panel > pool.starts[picks[place]] else 0.0
                length = pool.ends[panel] - first
                left = (edges[made] - shifts[place] - first) / length
                right = (edges[made + 1] - shifts[place] - first) / length
                is_whole = left < 1e-10 and right > 1 - 1e-10
                if not is_whole and powered[place] != panel:
                    _to_powers(pool.values[panel], powers[place])
                    powered[place] = panel
                _sample(pool.values[panel], powers[place], left, right, is_whole, now[place])
            _evaluate(tests, high, low, now, nodes)
            _sample(nodes[root], nodes[root], 0.0, 1.0, True, found[made])
            made += 1
        for place, pick in enumerate(picks):
            if pool.ends[panels[place]] + shifts[place] <= end * (1 + 1e-12):
                panels[place] += 1
                if panels[place] == pool.starts[pick + 1]:
                    panels[place] = pool.starts[pick]
                    shifts[place] += pool.ends[pool.starts[pick + 1] - 1]
        begin = end
    return edges[: made + 1], found[:made]


@lean_subroutine
def _to_powers(values: Floats, powers: Floats) -> None:
    for curve in range(len(values)):
        for power in range(_POINTS):
            total = 0.0
            for point in range(1, _POINTS):
                total += (values[curve, point] - values[curve, 0]) * TO_POWERS[point, power]
            powers[curve, power] = total + (0.0 if power else values[curve, 0])


@lean_subroutine
def _sample(
    values: Floats, powers: Floats, left: float, right: float, is_whole: bool, out: Floats
) -> None:
    """At the nodes of the part of a panel between those shares of it."""
    for curve in range(3):
        for point in range(_POINTS):
            x, total = 2 * left - 1 + (right - left) * (NODES[point] + 1), 0.0
            if (
                is_whole
                or (point == 0 and left < 1e-10)
                or (point == _POINTS - 1 and right > 1 - 1e-10)
            ):
                total = values[curve, point]
            else:
                for power in range(_POINTS - 1, -1, -1):
                    total = total * x + powers[curve, power]
            out[curve, point] = total


@lean_subroutine
def _evaluate(tests: Array, high: Array, low: Array, now: Floats, nodes: Floats) -> None:
    for node in range(2, len(tests)):
        test = now[tests[node]] if tests[node] >= 0 else nodes[-tests[node] - 1]
        above, below, own = nodes[high[node]], nodes[low[node]], nodes[node]
        for point in range(_POINTS):
            gap = above[DOWN, point] - below[DOWN, point]
            gap = below[UP, point] - above[UP, point] if below[DOWN, point] > 0.5 else gap
            for curve in range(3):
                own[curve, point] = (
                    test[DOWN, point] * above[curve, point] + test[UP, point] * below[curve, point]
                )
            own[FAILING, point] += test[FAILING, point] * gap


@lean_subroutine
def _crest(values: Floats, best: int) -> float:
    """The top of a panel's polynomial near its `best` node, by Newton's method."""
    x, top = NODES[best], values[best]
    for _ in range(5):
        value = slope = bend = 0.0
        for power in range(_POINTS - 1, -1, -1):
            coefficient = 0.0
            for point in range(_POINTS):
                coefficient += (values[point] - values[best]) * TO_POWERS[point, power]
            value, slope, bend = value * x + coefficient, slope * x + value, bend * x + 2 * slope
        top = max(top, values[best] + value)
        if bend >= 0 or abs(x - slope / bend) >= 1:
            break
        x -= slope / bend
    return float(top)


@lean_entry
def _statistics(edges: Floats, values: Floats, is_periodic: bool, found: Floats) -> None:
    horizon, peak, roughness = edges[-1], 0.0, 0.0
    for curve in range(3):
        mean = rough = 0.0
        for panel in range(len(values)):
            total = last = before = 0.0
            for point in range(_POINTS):
                value = values[panel, curve, point]
                total += value * WEIGHTS[point]
                last += value * TO_LEGENDRE[point, _POINTS - 1]
                before += value * TO_LEGENDRE[point, _POINTS - 2]
            share = (edges[panel + 1] - edges[panel]) / horizon
            mean, rough = mean + share * total, rough + share * (abs(last) + abs(before))
        found[curve] = max(mean, 0.0)
        roughness = max(roughness, rough / (abs(mean) + 1e-250))
    for panel in range(len(values)):
        for point in range(_POINTS):
            peak = max(peak, values[panel, DOWN, point])
    for panel in range(len(values)):
        own, best = values[panel, DOWN], 0
        for point in range(_POINTS):
            best = point if own[point] > own[best] else best
        if own[best] > 0.95 * peak:
            peak = max(peak, _crest(own, best))
    found[_FINAL], found[_FINALLY_UP] = values[-1, DOWN, -1], values[-1, UP, -1]
    found[FAILING] += 0.0 if is_periodic else values[0, DOWN, 0] / horizon  # down from the start
    found[_PEAK], found[_ROUGHNESS] = min(peak, 1.0), roughness
