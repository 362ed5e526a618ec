"""How far a published front can be from the true one, by what the proofs have left."""

from __future__ import annotations

from collections.abc import Iterable
from statistics import NormalDist

import numpy as np

from optiframe.core.goals import Goal
from optiframe.core.metrics import rounding_tolerance
from optiframe.store.columns import Columns
from optiframe.store.estimates import Estimates
from optiframe.store.manifest import FloorRecord


def stated_gap(
    floors: Iterable[FloorRecord], front: Columns, goal: Goal
) -> tuple[float | None, float | None]:
    """The least gap that a floor shows, and its confidence. Of those that rest on simulation only
    the first counts, as the luckiest of several would not have its confidence."""
    listed = list(floors)
    usable = [each for each in listed if each.confidence == 1]
    usable += [each for each in listed if each.confidence < 1][:1]
    found = [(gap, each.confidence) for each in usable if (gap := _gap(each, front, goal)) < np.inf]
    return min(found) if found else (None, None)


def _gap(floor: FloorRecord, front: Columns, goal: Goal) -> float:
    losses = goal.losses(front)
    risks = Estimates.of(front, goal.objectives[floor.risk].source)
    if not len(losses) or (floor.confidence == 1 and risks.is_sampled.any()):
        return np.inf
    far = -NormalDist().inv_cdf((1 - floor.confidence) / 2 / len(losses) or 0.5)
    highs = np.where(risks.warning.astype(bool), np.inf, risks.value + far * risks.errors)
    others, gap = np.arange(losses.shape[1]) != floor.risk, 0.0
    points = np.array(floor.losses).reshape(-1, losses.shape[1])
    for some in np.array_split(points, len(points) * len(losses) // 2**21 + 1):
        most = some[:, None, others] + rounding_tolerance(some[:, None, others])
        best = np.where((losses[:, others] <= most).all(axis=2), highs, np.inf).min(axis=1)
        lows = some[:, floor.risk]
        with np.errstate(divide="ignore"):
            gap = max(gap, (best[best > lows] / lows[best > lows] - 1).max(initial=0))
    return float(max(gap, 1e-12))  # 0 is kept for a proof
