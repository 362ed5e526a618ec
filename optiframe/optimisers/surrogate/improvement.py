"""The expected gain in hypervolume, as a sum over boxes (Emmerich, Deutz and Klinkenberg 2011).
With one objective there is one box, and this is the expected improvement."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from optiframe.core.arrays import Array, Floats
from optiframe.optimisers.surrogate.outputs import Warp

_MOST_BOXES = 96
_FAR = -6.0  # standard deviations


def open_boxes(front: Floats, corner: Floats, floor: Floats) -> tuple[Floats, Floats]:
    """The lower and upper corners of disjoint boxes that fill what the `front` leaves undominated
    below the `corner`. Of too many, those with the least volume above the `floor` are dropped.

    >>> open_boxes(np.array([[1.0, 2.0]]), np.array([3.0, 3.0]), np.zeros(2))[1].tolist()
    [[1.0, 3.0], [3.0, 2.0]]
    """
    lows, highs = np.full((1, len(corner)), -np.inf), corner[None]
    for point in front[front[:, 0].argsort(kind="stable")]:
        is_cut = (point < highs).all(axis=1)
        low, high = lows[is_cut], highs[is_cut]
        lows, highs = lows[~is_cut], highs[~is_cut]
        for axis, value in enumerate(point):
            has_room = low[:, axis] < value
            below = high[has_room]
            below[:, axis] = value
            lows, highs = np.vstack([lows, low[has_room]]), np.vstack([highs, below])
            low[has_room, axis] = value
        if len(lows) > _MOST_BOXES:
            volumes = np.log(np.maximum(highs - np.maximum(lows, floor), 1e-300)).sum(axis=1)
            kept = np.argsort(-volumes, kind="stable")[:_MOST_BOXES]
            lows, highs = lows[kept], highs[kept]
    return lows, highs


def _shortfall(scores: Floats) -> Floats:
    """The mean of max(score - Z, 0) for a standard normal Z. Far below it falls as a power, so
    that it keeps a slope to climb."""
    near = np.maximum(scores, _FAR)
    found = np.exp(-near * near / 2) / math.sqrt(2 * math.pi) + near * ndtr(near)
    return np.asarray(found / (1 + near - scores) ** 6)


class Improvement:
    """The boxes are measured in the objectives' own units, whatever their warps."""

    def __init__(self, front: Floats, corner: Floats, warps: Sequence[Warp]) -> None:
        self._sides: list[tuple[Array, ...]] = []
        self._volumes = 1.0
        floor = 2 * front.min(axis=0) - corner
        lows, highs = open_boxes(front, corner, floor)
        for warp, low, high in zip(warps, lows.T, highs.T, strict=True):
            edges, places = np.unique(np.append(low, high), return_inverse=True)
            self._sides.append((warp(edges[1:]), *np.split(places, 2)))
            slopes = warp.slope(high)
            self._volumes = self._volumes * slopes.min() / slopes

    def __call__(self, means: Floats, deviations: Floats) -> Floats:
        """Its logarithm, less a constant, from warped predictions shaped (objectives, points)."""
        product = np.ones(1)
        for (edges, low, high), mean, deviation in zip(self._sides, means, deviations, strict=True):
            below = np.zeros((len(edges) + 1, len(mean)))  # the first edge is minus infinity
            below[1:] = _shortfall((edges[:, None] - mean) / deviation) * deviation
            product = product * (below[high] - below[low])
        return np.log(np.maximum(self._volumes @ product, 1e-300))
