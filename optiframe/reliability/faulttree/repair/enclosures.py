"""Bounds on a metric of independent stages in series, from a few sums over those stages.

With each stage's hazard h(t) = -ln(1 - q(t)), the system's availability is exp(-H(t)), where H is
their sum. Its mean is not a function of the mean of H alone, but is close to one: the difference is
bounded by the stages' standard deviations over time.
"""

from __future__ import annotations

import hashlib

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.faulttree.repair import quantities as q
from optiframe.reliability.faulttree.repair.profiles import DOWN, FAILING, UP, Profile
from optiframe.reliability.lifetimes import hazard_of

#: A stage's features. Sums of `SIGNATURE` are equal only where the same curves are summed.
SIGNATURE, HAZARD, SPREAD, LEAST, MOST, LAST, FREQUENCY, MOST_FREQUENT = range(8)
FEATURES = 8
_ROUNDING = 1e-7  # relative; more than the quadrature leaves
_CERTAIN = 600.0


def _signature(*parts: Floats) -> float:
    digest = hashlib.blake2b(b"".join(each.tobytes() for each in parts), digest_size=5).digest()
    return float(int.from_bytes(digest, "little"))


def features_of_probability(failed: float, sound: float) -> Floats:
    found, pair = np.zeros(FEATURES), np.array([failed, sound])
    found[SIGNATURE], found[LAST] = _signature(pair), min(float(hazard_of(*pair)), _CERTAIN)
    return found


def features_of(profile: Profile) -> Floats:
    down, up, failing = (profile.values[:, curve].clip(0) for curve in (DOWN, UP, FAILING))
    hazards, statistics = np.minimum(hazard_of(down.clip(0, 1), up), _CERTAIN), profile.statistics()
    mean = profile.mean(hazards)
    spread = np.sqrt(profile.mean((hazards - mean) ** 2))
    # The logarithm of an availability near 0 is no polynomial, so nothing is claimed of it.
    is_smooth = np.ptp(hazards, axis=1).max() < 1
    return np.array(
        [
            _signature(profile.edges, profile.values),
            mean,
            1.001 * spread if is_smooth else _CERTAIN,
            0.99 * hazards.min(),
            max(hazards.max(), -np.log1p(-min(statistics[q.PEAK], 1 - 1e-16))),
            hazards[-1, -1],
            statistics[q.FREQUENCY],
            1.01 * failing.max(),
        ]
    )


def enclosed(quantity: str, sums: Floats, rest: Floats | None) -> tuple[Floats, Floats]:
    """From the `sums` of some stages' features, shaped (designs, features). With no `rest` these
    are bounds on the metric. Otherwise `rest` holds the most that the other stages can add, and a
    design whose upper number is below another's lower is the better, whatever is added to both."""
    own, others = sums.T, np.zeros(FEATURES) if rest is None else rest
    with np.errstate(over="ignore", invalid="ignore"):
        if quantity == q.FREQUENCY:
            # A stage fails the system only while all others are up, and masks theirs while down.
            low = own[FREQUENCY] * np.exp(-own[MOST] - others[MOST])
            low, high = low - others[MOST_FREQUENT] * own[MOST], own[FREQUENCY]
        elif quantity == q.MEAN:
            growth = np.exp(own[HAZARD])
            # Relative to the means, a covariance is at most the product of two relative spreads.
            coupling = own[SPREAD] * growth * others[SPREAD] * np.exp(others[HAZARD])
            low = own[HAZARD] - own[SPREAD] ** 2 * growth / 2 - coupling
            high = own[HAZARD] + np.where(
                coupling < 1, coupling / (1 - coupling).clip(1e-9), np.inf
            )
            high = np.where(own[SPREAD] < _CERTAIN, high, np.inf)
        elif quantity == q.PEAK:
            low, high = own[LAST] if rest is None else own[LEAST], own[MOST]
        else:
            low = high = own[LAST]
        low, high = np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high, nan=np.inf)
        if rest is None and quantity != q.FREQUENCY:
            low, high = -np.expm1(-low.clip(0)), -np.expm1(-high)
        return low - _ROUNDING * np.abs(low), high + _ROUNDING * np.abs(high)
