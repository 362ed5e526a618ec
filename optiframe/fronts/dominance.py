"""Pareto dominance that keeps ties and ignores differences of rounding."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Flags, Floats
from optiframe.core.metrics import rounding_tolerance


def levels(losses: Floats) -> Floats:
    """Each column as ranks, in which values that differ only by rounding are equal.

    >>> levels(np.array([[0.3], [0.1 + 0.2], [1e-18], [2e-18]])).ravel().tolist()
    [2.0, 2.0, 0.0, 1.0]
    """
    ranks = np.zeros(losses.shape)
    for column, values in enumerate(losses.T):
        order = np.argsort(values)
        rising = values[order]
        ranks[order[1:], column] = np.cumsum(np.diff(rising) > rounding_tolerance(rising[1:]))
    return ranks


def nondominated(losses: Floats) -> Flags:
    """The rows that no other beats. Ties are all kept; a row that is not finite never is.

    >>> nondominated(np.array([[1, 2], [1, 2], [2, 2], [np.nan, 0]])).tolist()
    [True, True, False, False]
    """
    import moocore

    finite = np.isfinite(losses).all(axis=1)
    kept = np.zeros(len(losses), bool)
    if finite.any():
        ranks = levels(losses[finite])
        if ranks.shape[1] == 1:
            kept[finite] = ranks[:, 0] == 0
        else:
            kept[finite] = moocore.is_nondominated(ranks, keep_weakly=True)
    return kept


def dominated_by(losses: Floats, others: Floats) -> Flags:
    """The rows that some row of `others` beats.

    >>> dominated_by(np.array([[1, 2], [2, 2], [0, 9]]), np.array([[1, 2]])).tolist()
    [False, True, False]
    """
    beaten = np.zeros(len(losses), bool)
    rest = np.arange(len(losses))
    for other in others[
        np.argsort(np.arange(len(others)) * 0.618 % 1)
    ]:  # spread out, to prune early
        slack = rounding_tolerance(other)
        gaps = losses[rest] - other
        hit = (gaps >= -slack).all(axis=1) & (gaps > slack).any(axis=1)
        beaten[rest[hit]] = True
        rest = rest[~hit]
    return beaten
