"""What Open-PSA's `periodic-test` and `GLM` say of a part, in each of their forms."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.maintenance import Flaws, Schedule, Upkeep

_UP, _HIDDEN, _MENDING, _TESTED, _FAILING = range(5)


def _mean_time(rate: float) -> float:
    return 1 / rate if rate else math.inf


def repaired(constants: Sequence[float], pace: float = 1.0) -> tuple[float, Upkeep]:
    """A GLM's failure rate and upkeep, on a clock that runs at that `pace`."""
    on_demand, rate, repair = constants
    return rate * pace, Upkeep(_mean_time(repair * pace), failed_at_start=on_demand)


def tested(constants: Sequence[float], pace: float = 1.0) -> tuple[float, Upkeep]:
    """The same, from all of a periodic test's arguments but the time. Raises ValueError."""
    flaws = None
    match constants:
        case [rate, interval, first]:
            repair = math.inf
        case [rate, repair, interval, first]:
            pass
        case [rate, tested_rate, repair, interval, first, breaks, duration, is_up, finds, botched]:
            if max(breaks, finds, botched) > 1 or duration > interval:
                raise ValueError(
                    "its probabilities must be at most 1, and a test must end before the next"
                )
            flaws = Flaws(duration / pace, tested_rate * pace, bool(is_up), breaks, finds, botched)
        case _:
            raise ValueError(f"takes 4, 5 or 11 arguments, not {len(constants) + 1}")
    if min(constants) < 0 or not interval:
        raise ValueError("its test interval must be above 0, and nothing may be negative")
    schedule = Schedule(first / pace, interval / pace)
    return rate * pace, Upkeep(_mean_time(repair * pace), schedule, flaws=flaws)


def unavailability_at(*arguments: float) -> float:
    """Of a periodic test, just before any test at that time."""
    (rate, upkeep), time = tested(arguments[:-1]), arguments[-1]
    assert upkeep.tests and upkeep.repair_time is not None
    first, interval = upkeep.tests
    if time < 0:
        raise ValueError(f"the time must not be negative, not {time:g}")
    if time <= first:
        return -math.expm1(-rate * time)
    since = (time - first) % interval or interval
    if not upkeep.repair_time:
        return -math.expm1(-rate * since)
    from scipy.linalg import expm

    flaws = upkeep.flaws or Flaws(0.0, 0.0, True, 0.0, 1.0, 0.0)
    rates, begun, ended = np.zeros((5, 5)), np.eye(5), np.eye(5)
    rates[_UP, _HIDDEN], rates[_TESTED, _FAILING] = rate, flaws.rate
    rates[_MENDING, [_UP, _HIDDEN]] = (
        np.array([1 - flaws.botched, flaws.botched]) / upkeep.repair_time
    )
    rates -= np.diag(rates.sum(axis=1))
    begun[[_UP, _HIDDEN]] = ended[[_TESTED, _FAILING]] = 0
    begun[_UP, [_TESTED, _FAILING]], begun[_HIDDEN, _FAILING] = (1 - flaws.breaks, flaws.breaks), 1
    ended[_TESTED, _UP], ended[_FAILING, [_MENDING, _HIDDEN]] = 1, (flaws.finds, 1 - flaws.finds)

    def over(span: float) -> Floats:
        during = begun @ expm(rates * min(span, flaws.duration))
        return np.asarray(
            during @ ended @ expm(rates * (span - flaws.duration))
            if span > flaws.duration
            else during
        )

    periods = np.linalg.matrix_power(over(interval), round((time - first - since) / interval))
    mass = expm(rates * first)[_UP] @ periods @ over(since)
    return min(
        float(mass[[_HIDDEN, _MENDING, _FAILING]].sum() + mass[_TESTED] * (not flaws.is_available)),
        1,
    )
