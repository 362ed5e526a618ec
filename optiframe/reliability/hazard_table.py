"""Any lifetime as a piecewise constant hazard, which is quick to look up and to invert."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.lifetimes import Lifetime

_TOLERANCE = 5e-5  # relative; far below the error of any simulation
_EARLIEST = 1e-18  # of the longest age
_CERTAIN = 800.0  # the chance of outlasting this hazard underflows


@lru_cache(maxsize=1024)
def hazard_table(lifetime: Lifetime, until: float) -> tuple[Floats, Floats]:
    """Ages from 0 to `until` and the cumulative hazard at each, with straight lines between."""

    def hazards_at(ages: Floats) -> Floats:
        return np.minimum(lifetime.cumulative_hazard(ages), _CERTAIN)

    ages = until * np.append(0, np.geomspace(_EARLIEST, 1, 61))
    hazards = hazards_at(ages)
    if np.allclose(hazards, ages * (hazards[-1] / until), rtol=1e-12, atol=0):
        return ages[[0, -1]], hazards[[0, -1]]
    ages = np.union1d(ages, np.linspace(0, until, 33))
    hazards = hazards_at(ages)
    rough = np.arange(1, len(ages) - 1)  # intervals, each by its first point
    while len(rough) and len(ages) < 200_000:
        middles = (ages[rough] + ages[rough + 1]) / 2
        found = hazards_at(middles)
        misses = np.abs(found - (hazards[rough] + hazards[rough + 1]) / 2)
        allowed = _TOLERANCE * np.minimum(found, 1 + found / 20) + 1e-40 * hazards[-1]
        split = (misses > allowed) & (middles - ages[rough] > 1e-12 * middles)
        rough = rough[split]
        ages = np.insert(ages, rough + 1, middles[split])
        hazards = np.insert(hazards, rough + 1, found[split])
        rough = ((rough + np.arange(len(rough)))[:, None] + [0, 1]).ravel()
    return ages, np.maximum.accumulate(hazards)


def has_jump(lifetime: Lifetime, until: float) -> bool:
    """Whether it may fail at one very age after 0, at which another event could fail too."""
    if lifetime.is_closed_form or not until:
        return False
    ages, hazards = hazard_table(lifetime, until)
    is_instant = np.diff(ages) < 1e-10 * ages[1:]
    failed = -np.expm1(-hazards)
    return bool(np.diff(failed)[is_instant].sum() > _TOLERANCE * failed[-1])
