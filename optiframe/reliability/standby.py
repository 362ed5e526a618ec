"""A group of spares that shares nothing, by numerical integration over the moments of takeover.

With G the distribution of the time at which the earlier units are spent, and K(s, t) the chance
that a unit woken at s has failed by t, the next distribution is the integral of K(s, t) dG(s). G
behaves as a power of t near 0, so its logarithm is held as a spline in log t. The grids are
refined until two of them agree.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.lifetimes import Erlang, Lifetime
from optiframe.reliability.markov.ctmc import Chain, outcome_probabilities

_AGREEMENT = 3e-8  # relative, between two grids; the finer is a hundred times closer
_SMALLEST = 1e-280
_UNDERFLOW = 1e-200  # counts as 0
_DEGREE = 7


@dataclass(frozen=True)
class Part:
    """A basic event that ages at `dormancy` times its usual pace until its unit is woken."""

    lifetime: Lifetime
    dormancy: float = 0.0

    @property
    def delay(self) -> float:
        """How long it is sure to last once woken."""
        return 0.0 if self.dormancy else self.lifetime.onset

    def probabilities(self, idle: Floats, running: Floats) -> tuple[Floats, Floats]:
        """Of being failed and of being sound, after those spells."""
        hazards = self.lifetime.cumulative_hazard(self.dormancy * idle + running)
        return -np.expm1(-hazards), np.exp(-hazards)


@dataclass(frozen=True)
class Vote:
    """Fails when `needed` of its independent inputs have."""

    needed: int
    inputs: tuple[Part | Vote, ...]

    @property
    def delay(self) -> float:
        return sorted(each.delay for each in self.inputs)[self.needed - 1]

    def probabilities(self, idle: Floats, running: Floats) -> tuple[Floats, Floats]:
        enough = np.zeros(np.broadcast_shapes(idle.shape, running.shape))
        exactly = [enough + 1] + [enough] * (self.needed - 1)
        for each in self.inputs:
            failed, sound = each.probabilities(idle, running)
            enough = enough + exactly[-1] * failed
            exactly = [
                share * sound + (exactly[count - 1] * failed if count else 0)
                for count, share in enumerate(exactly)
            ]
        return enough, np.sum(exactly, axis=0)


Unit = Part | Vote


def all_spent(
    units: Sequence[Unit], time: float, *, complement: bool = False, refinements: int = 3
) -> float | None:
    """The probability that every unit, used in turn, has failed by `time`; None if the integral
    does not settle. With `complement`, one minus it must be as precise."""
    left = time - sum(unit.delay for unit in units)
    if left <= 0 or len(units) == 1:
        if left < 0 or (left == 0 and time):
            return 0.0
        spells = np.zeros(1), np.array([time])
        return float(np.prod([unit.probabilities(*spells)[0] for unit in units]))
    # A life that is often very short, as with a Weibull shape below 1, needs earlier times.
    ages = left * np.array([0, np.exp(-32), 1])
    early = (unit.probabilities(0 * ages, ages + unit.delay)[0] for unit in units)
    depth = 170 if any(soon - start > 1e-11 * end for start, soon, end in early) else 32
    last = np.nan
    for fineness in range(refinements + 1):
        # In round steps, so that groups with the same first units share the work on those.
        floor = 1e-20 ** np.ceil(0.7 - np.log10(last) / 20) if last > 0 else 0.0
        value = float(_spent_by(tuple(units), left, _Grid(fineness, depth, floor), True)[-1])
        if max(value, last) < _UNDERFLOW and fineness:
            return 0.0
        scale = min(value, 1 - value) if complement else value
        if scale > 0 and abs(value - last) + 1e-15 * value <= _AGREEMENT * scale:
            return min(value, 1.0)
        last = value
    return None


def cold_units_spent(lifetimes: Sequence[Lifetime], time: float, needed: int) -> float:
    """The probability that fewer than `needed` are left, of units that do not age while idle.
    Several may be needed only if all have one constant rate. Raises ValueError."""
    erlangs = [each.as_erlang for each in lifetimes if each.as_erlang]
    if len(lifetimes) < needed:
        return 1.0
    if len(erlangs) < len(lifetimes):
        spent = all_spent([Part(each) for each in lifetimes], time, refinements=5)
        if spent is None:
            raise ValueError("the lifetimes in cold standby are too narrow to integrate")
        return spent
    rates = [
        each.rate * time * needed for each in erlangs[needed - 1 :] for _ in range(each.phases)
    ]
    if len(set(rates)) == 1:
        return Erlang(rates[0], len(rates)).probabilities(1.0)[0]
    steps = np.arange(len(rates))
    edges = np.column_stack([np.append(-1, steps), np.append(0, steps + 1), np.append(0, steps)])
    chain = Chain.of(edges, np.ones(len(edges)), np.append(steps * 0, 1))
    return float(outcome_probabilities(chain, np.array(rates))[1])


class _Grid(NamedTuple):
    """It reaches `depth` powers of e towards time 0, or until probabilities pass `floor`."""

    fineness: int
    depth: int
    floor: float

    def points(self, step: float) -> tuple[Floats, Floats]:
        """From 0 outwards and closest near 0, with the width that each stands for."""
        step /= 2**self.fineness
        even = np.arange(0, 4 * np.arcsinh(self.depth / 4 * (1 + self.fineness / 6)), step)
        return 4 * np.sinh(even / 4), step * np.cosh(even / 4)


@lru_cache(maxsize=4096)
def _spent_by(units: tuple[Unit, ...], time: float, grid: _Grid, only_last: bool) -> Floats:
    """On a grid of times up to `time`, which leave out the units' delays."""
    from scipy.interpolate import PPoly, make_interp_spline
    from scipy.special import expit

    logs = -grid.points(0.1)[0][::-1]
    times = time * np.exp(logs[-1:] if only_last else logs)[:, None]
    *earlier, unit = units
    waited = np.full(1, sum(each.delay for each in earlier))
    at_once = unit.probabilities(waited, times[:, 0] + unit.delay)[0]
    if not earlier:
        return at_once
    before = _spent_by(tuple(earlier), time, grid, False)
    floor = max(min(grid.floor, before[-4 * _DEGREE]), _SMALLEST)
    usable = np.minimum.accumulate((before > floor)[::-1])[::-1]
    if usable.sum() <= 2 * _DEGREE:
        return np.zeros(len(times))
    spline = PPoly.from_spline(make_interp_spline(logs[usable], np.log(before[usable]), _DEGREE))
    half, widths = grid.points(0.2)
    nodes, widths = np.append(-half[:0:-1], half), np.append(widths[:0:-1], widths)
    first = max(int(np.searchsorted(nodes, logs[usable][0] - 1)) - 1, 0)
    nodes, widths = nodes[first:], widths[first:]
    widths[0] /= 2
    rows = slice(None) if only_last else usable
    woken, rest = times[rows] * expit(nodes), expit(-nodes)
    wanted = np.log(woken / time)
    known = np.maximum(wanted, logs[usable][0])
    slopes = spline(known, 1)
    spent = np.exp(np.minimum(spline(known) + np.maximum(slopes, 0) * (wanted - known), 0))
    fails = unit.probabilities(woken + waited, times[rows] * rest + unit.delay)[0]
    found = np.zeros(len(times))
    found[rows] = spent[:, 0] * at_once[rows] + (fails * spent * slopes) @ (rest * widths)
    return found
