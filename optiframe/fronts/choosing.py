"""Picking one design from a front."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Floats


def _unit_scaled(scores: Floats) -> Floats:
    span = np.ptp(scores, axis=0)
    return np.asarray((scores - scores.min(axis=0)) / np.where(span > 0, span, 1))


def knee(scores: Floats) -> int:
    """The row that bulges furthest towards the ideal, with each objective scaled to 0 to 1.

    For two objectives that is the point furthest from the line through the two ends (Das, 1999).
    A front with no bulge has no knee, and gives the row nearest to the ideal instead.

    >>> knee(np.array([[0, 10], [1, 2], [5, 1], [10, 0]]))
    1
    """
    scaled = _unit_scaled(scores)
    if has_knee(scores):
        return int(scaled.sum(axis=1).argmin())
    return int(np.round(scaled.max(axis=1) + 1e-3 * scaled.sum(axis=1), 12).argmin())


def has_knee(scores: Floats) -> bool:
    """Whether some compromise is better, summed over the objectives, than every extreme."""
    scaled = _unit_scaled(scores)
    totals = scaled.sum(axis=1)
    return bool(totals.min() < totals[scaled.argmin(axis=0)].min() - 1e-9)


def by_weights(scores: Floats, weights: Floats) -> int:
    """The row with the least weighted sum, with each objective scaled to 0 to 1."""
    scaled = _unit_scaled(scores)
    return int(np.lexsort([scaled.sum(axis=1), np.round(scaled @ weights / weights.sum(), 12)])[0])
