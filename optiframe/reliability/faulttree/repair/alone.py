"""The course of an element that shares no spare and no crew, in closed form."""

from __future__ import annotations

import math

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.faulttree.repair.instants import Grid
from optiframe.reliability.faulttree.repair.system import Element
from optiframe.reliability.lifetimes import Lifetime
from optiframe.reliability.maintenance import Schedule


def course_of(element: Element, grid: Grid) -> Floats | None:
    """At each instant: the probabilities of being down and up, and the frequency of failure. None
    if there is no closed form."""
    lifetime, upkeep, erlang = element.lifetime, element.upkeep, element.lifetime.as_erlang
    if element.is_permanent:
        return _unrepaired(
            lifetime, np.full(grid.times.shape, 1e300) if grid.is_periodic else grid.times, grid
        )
    if upkeep.renewals and not upkeep.tests:
        return _unrepaired(
            lifetime, grid.since(upkeep.renewals)[1][grid.spans, None] + grid.offsets, grid
        )
    if erlang and erlang.phases == 1 and not upkeep.flaws and element.repair_time < math.inf:
        if not upkeep.tests:  # a replacement at an age changes nothing
            return _revealed(erlang.rate, element.repair_time, upkeep.failed_at_start, grid)
        if not upkeep.replace_at:
            return _tested(erlang.rate, element.repair_time, upkeep.tests, grid)
    if grid.is_periodic and not upkeep.tests and lifetime.ages:
        down, up, failures, _ = renewal_rates(element)
        return np.array([down, up, failures])[:, None, None] + np.zeros(grid.offsets.shape)
    return None


def _unrepaired(lifetime: Lifetime, times: Floats, grid: Grid) -> Floats:
    """`times` are its ages at the grid's instants."""
    with np.errstate(over="ignore"):
        hazards = lifetime.cumulative_hazard(times.ravel()).reshape(times.shape)
    down, up = -np.expm1(-hazards), np.exp(-hazards)
    if (erlang := lifetime.as_erlang) and erlang.phases == 1:
        return np.array([down, up, erlang.rate * up])
    return np.array([down, up, np.where(down[:, :1] < 0.5, grid.slopes(down), -grid.slopes(up))])


def _revealed(rate: float, repair_time: float, at_start: float, grid: Grid) -> Floats:
    if not repair_time:
        return np.array([0.0, 1.0, rate])[:, None, None] + np.zeros(grid.offsets.shape)
    exposures = (rate + 1 / repair_time) * grid.times + (np.inf if grid.is_periodic else 0)
    settled, left, load = -np.expm1(-exposures), np.exp(-exposures), rate * repair_time
    up = settled / (1 + load) + (1 - at_start) * left
    return np.array([settled * load / (1 + load) + at_start * left, up, rate * up])


def _after_a_repair_began(rate: float, repair_time: float, waits: Floats) -> tuple[Floats, Floats]:
    """The probabilities of being down and up, with no test since."""
    if not repair_time:
        return -np.expm1(-rate * waits), np.exp(-rate * waits)
    apart = np.maximum(abs(1 / repair_time - rate) * waits, 1e-300)
    up = (
        waits
        / repair_time
        * np.exp(-min(rate, 1 / repair_time) * waits)
        * -np.expm1(-apart)
        / apart
    )
    if rate * repair_time > 0.5:
        return 1 - up, up
    mending, load = np.exp(-waits / repair_time), rate * repair_time
    return (-np.expm1(-rate * waits) + mending - load) / (1 - load), up


def _tested(rate: float, repair_time: float, tests: Schedule, grid: Grid) -> Floats:
    """Just after a test the element is up, or else under repair with the probability `mending`."""
    counts, since = grid.since(tests)
    period = np.array([tests.interval])
    fresh = -math.expm1(-rate * tests.interval)
    down, up = (float(each[0]) for each in _after_a_repair_began(rate, repair_time, period))
    mending = [0.0, -math.expm1(-rate * tests.first)]
    if grid.is_periodic:
        mending = [fresh / (fresh + up or 1)] * (int(counts[-1]) + 1)
    while len(mending) <= counts[-1]:
        mending.append((1 - mending[-1]) * fresh + mending[-1] * down)
    share = np.array(mending)[counts[grid.spans], None]
    waits = since[grid.spans, None] + grid.offsets
    downs, ups = _after_a_repair_began(rate, repair_time, waits)
    ups = (1 - share) * np.exp(-rate * waits) + share * ups
    return np.array([(1 - share) * -np.expm1(-rate * waits) + share * downs, ups, rate * ups])


def renewal_rates(element: Element) -> tuple[float, float, float, float]:
    """In the long run, with repairs and no tests: its shares of the time down and up, and its
    failures and replacements for each unit of time. By the renewal-reward theorem."""
    lifetime, age = element.lifetime, element.upkeep.replace_at
    if not age:  # an age by which it has all but surely failed
        ages = np.ldexp(1.0, np.arange(-200, 400)).astype(float)
        age = float(ages[np.argmax(lifetime.cumulative_hazard(ages) > 80)])
    nodes, weights = np.polynomial.legendre.leggauss(16)
    onset = min(lifetime.onset, age)
    edges = np.append(0, onset + (age - onset) * np.append(0, 1.1 ** np.arange(-500, 1.0)))
    times = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    hazards = lifetime.cumulative_hazard(times.ravel()).reshape(times.shape)
    up = float(np.diff(edges) @ (np.exp(-hazards) @ weights)) / 2
    failures, survivals = lifetime.probabilities(age)
    down, replacements = failures * element.repair_time, survivals * bool(element.upkeep.replace_at)
    return down / (up + down), up / (up + down), failures / (up + down), replacements / (up + down)


def hazard_of_first_failure(element: Element, time: float) -> float:
    """Cumulative. Until then only replacements renew it."""
    age = element.upkeep.replace_at or math.inf
    lives, rest = divmod(time, age)
    whole, last = element.lifetime.cumulative_hazard(np.array([min(age, time), rest])).tolist()
    at_start = element.upkeep.failed_at_start
    return float(
        (lives and lives * whole) + last - (math.log1p(-at_start) if at_start < 1 else -math.inf)
    )
