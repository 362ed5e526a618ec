"""Quadrature over a mission whose curves jump at each test, and settle quickly after it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre

from optiframe.core.arrays import Flags, Floats, Integers
from optiframe.reliability.faulttree.repair.system import Element
from optiframe.reliability.maintenance import LONG_RUN, Schedule

_ORDER = 8
#: Gauss-Lobatto nodes from -1 to 1. They hold the ends, where a curve has its peaks.
NODES = np.concatenate([[-1], legendre.Legendre.basis(_ORDER).deriv().roots(), [1]])
#: Values at the nodes, times this, give the coefficients of Legendre's polynomials.
TO_LEGENDRE = np.linalg.inv(legendre.legvander(NODES, _ORDER)).T
TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True)).T
_TO_SLOPES = TO_LEGENDRE @ legendre.legval(NODES, legendre.legder(np.eye(_ORDER + 1)))

WEIGHTS = TO_LEGENDRE[:, 0].copy()

_MOST_TESTS = 100_000
_SETTLED = 40.0  # time constants
#: Of the last two coefficients, against the mean. The quadrature's error is about its square.
MOST_ROUGHNESS = 2e-7


def common_period(intervals: Iterable[float]) -> float:
    """Raises ValueError if the tests do not repeat together often enough to be followed."""
    listed = sorted(set(intervals))
    if not listed:
        return 1.0
    ratios = [Fraction(each / listed[0]).limit_denominator(10_000) for each in listed]
    multiple = math.lcm(*(each.numerator for each in ratios))
    is_exact = all(
        math.isclose(r * listed[0], each, rel_tol=1e-11)
        for r, each in zip(ratios, listed, strict=True)
    )
    if not is_exact or multiple > _MOST_TESTS:
        shown = ", ".join(f"{each:g}" for each in listed[:6])
        raise ValueError(
            f"the test intervals {shown} have no common period for the long run; "
            "round them, or give a mission time"
        )
    return multiple * listed[0]


@dataclass(frozen=True, eq=False)
class Grid:
    """`breaks` part the time into spans, and each span into panels of a few instants. Spans of one
    `kind` are as long, and have the same `edges`. In the long run it covers one period, in which
    nothing `changes` unless there are tests."""

    breaks: Floats
    kinds: Integers
    edges: list[Floats]
    is_periodic: bool
    changes: bool

    @property
    def horizon(self) -> float:
        return float(self.breaks[-1])

    def offsets_in(self, kind: int) -> Floats:
        """From the start of a span, shaped (panels, nodes)."""
        edges = self.edges[kind]
        return np.asarray(edges[:-1, None] + np.diff(edges)[:, None] * (NODES + 1) / 2)

    @cached_property
    def spans(self) -> Integers:
        """Of each panel."""
        sizes = np.array([len(each) - 1 for each in self.edges])
        return np.repeat(np.arange(len(self.kinds)), sizes[self.kinds])

    @cached_property
    def offsets(self) -> Floats:
        by_kind = [self.offsets_in(kind) for kind in range(len(self.edges))]
        return np.vstack([by_kind[kind] for kind in self.kinds.tolist()])

    @cached_property
    def times(self) -> Floats:
        return np.asarray(self.breaks[self.spans, None] + self.offsets)

    @cached_property
    def lengths(self) -> Floats:
        return np.asarray(self.offsets[:, -1] - self.offsets[:, 0])

    def mean(self, values: Floats) -> float:
        return float(self.lengths @ (values @ WEIGHTS)) / self.horizon

    def slopes(self, values: Floats) -> Floats:
        return np.asarray((values - values[:, :1]) @ _TO_SLOPES * 2 / self.lengths[:, None])

    def since(self, schedule: Schedule) -> tuple[Integers, Floats]:
        """At each break, how many of its tests there have been, and the time since the last or
        the start. In the long run there has always been one."""
        first, interval = schedule
        first = first % interval - interval if self.is_periodic else first
        counts = np.floor((self.breaks - first) / interval + 1e-9).astype(np.int64).clip(-1) + 1
        waits = self.breaks - np.where(counts, first + (counts - 1) * interval, 0)
        return counts, np.where(waits < 2e-9 * interval, 0, waits)

    def fires(self, schedule: Schedule) -> Flags:
        """At which breaks."""
        counts, waits = self.since(schedule)
        return np.asarray((counts > 0) & (waits == 0))


def grid_for(
    elements: Collection[Element], time: float, refinement: int = 0, *, is_slow: bool = False
) -> Grid:
    """With `is_slow`, the curves may change more slowly than any one element. Raises ValueError."""
    schedules = frozenset(each for element in elements for each in element.schedules)
    ageing = [each for each in elements if each.lifetime.ages]
    rates = {1 / each.repair_time for each in elements if 0 < each.repair_time < math.inf}
    constant = [(each.lifetime.as_erlang, max(each.dormancy, 1)) for each in ageing]
    own = [life.rate * pace for life, pace in constant if life]
    own += [each.upkeep.flaws.rate for each in elements if each.upkeep.flaws]
    rates |= {*own, sum(own), 4 * is_slow / time} - {0}
    for each in ageing:  # such a law may be steep after each renewal
        if (renewals := each.upkeep.renewals) and not each.lifetime.as_erlang:
            rates |= {4 / renewals.interval, 2**20 / renewals.interval}
    onsets = frozenset(each.lifetime.onset for each in ageing if not each.lifetime.as_erlang)
    if time == LONG_RUN:
        period = common_period(each.interval for each in schedules)
        scales = _scales(rates) if schedules else ()
        return _grid(period, schedules, scales, frozenset(), refinement, True)
    return _grid(time, schedules, _scales(rates), onsets, refinement, False)


def _scales(rates: Iterable[float]) -> tuple[float, ...]:
    """Rounded up to powers of 2, so that like systems share a grid."""
    return tuple(sorted({2.0 ** math.ceil(math.log2(each)) for each in rates}))


@lru_cache(maxsize=512)
def _grid(
    horizon: float,
    schedules: frozenset[Schedule],
    rates: tuple[float, ...],
    onsets: frozenset[float],
    refinement: int,
    is_periodic: bool,
) -> Grid:
    # An ageing law may be steep just after its onset, so the panels there shrink without end.
    moments = [
        np.array([onset, *(onset + (horizon - onset) * 0.5 ** np.arange(1, 70))])
        for onset in onsets
    ]
    for first, interval in schedules:
        if horizon / interval > _MOST_TESTS:
            raise ValueError(f"a test interval of {interval:g} makes over {_MOST_TESTS:,} tests")
        moments.append(np.arange(first % interval if is_periodic else first, horizon, interval))
    inner = np.unique(np.concatenate([[0.0], *moments]))
    inner = inner[
        np.append(True, np.diff(inner) > 1e-11 * inner[1:]) & (inner < horizon * (1 - 1e-11))
    ]
    breaks = np.append(inner, horizon)
    spans = np.diff(breaks)
    _, firsts, kinds = np.unique(np.round(np.log(spans), 9), return_index=True, return_inverse=True)
    edges = [_edges(spans[first], rates, refinement) for first in firsts]
    return Grid(breaks, kinds, edges, is_periodic, bool(schedules) or not is_periodic)


def _edges(span: float, rates: tuple[float, ...], refinement: int) -> Floats:
    """Panels double in length for as long as some transient lasts."""
    quick = [each for each in rates if each * span > 2]
    edges = [0.0]
    if quick:
        edge = 2 / quick[-1]
        while edge < min(span / 1.2, 2 * _SETTLED / quick[0]):
            edges.append(edge)
            edge *= 2
    whole = np.array([*edges, span])
    places = np.arange((len(whole) - 1) * 2**refinement + 1) / 2**refinement
    return np.asarray(np.interp(places, np.arange(len(whole)), whole))
