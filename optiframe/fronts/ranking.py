"""Comparing samples of a score, such as each seed's hypervolume, by rank alone."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from optiframe.core.arrays import Floats


def median_interval(values: Floats) -> tuple[float, float, float]:
    """Order statistics that bracket the median, and their confidence: 95% or more where the
    sample allows it, and otherwise its whole range.

    >>> median_interval(np.arange(9.0))
    (1.0, 7.0, 0.9609375)
    """
    ordered, count = np.sort(values), len(values)

    def confidence(outside: int) -> float:
        return float(1 - 2 * sum(math.comb(count, k) for k in range(outside + 1)) / 2**count)

    outside = max((k for k in range(count // 2) if confidence(k) >= 0.95), default=0)
    return float(ordered[outside]), float(ordered[count - 1 - outside]), confidence(outside)


def superiority(first: Floats, second: Floats) -> float:
    """Vargha and Delaney's A: the chance that a draw of `first` is the higher, ties counting half.

    >>> superiority(np.array([3, 4]), np.array([1, 3]))
    0.875
    """
    return float(np.mean(first[:, None] > second) + np.mean(first[:, None] == second) / 2)


def rank_test(first: Floats, second: Floats) -> float:
    """The two-sided p-value of the Mann-Whitney test, exact even with ties.

    SciPy's exact method ignores ties, and ties are usual here: many runs reach the same optimum.

    >>> rank_test(np.array([1, 2, 3]), np.array([4, 5, 6]))
    0.1
    """
    pooled, count = np.concatenate([first, second]), len(first)
    if len(pooled) > 120:
        from scipy.stats import mannwhitneyu

        return float(np.nan_to_num(mannwhitneyu(first, second).pvalue, nan=1.0))
    doubled = (pooled[:, None] > pooled).sum(axis=1) + (pooled[:, None] >= pooled).sum(axis=1)
    ways = np.zeros((count + 1, doubled.sum() + 1))  # [size, sum]: subsets with that sum of ranks
    ways[0, 0] = 1
    for rank in doubled:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    centre = count * len(pooled)
    extreme = np.abs(np.arange(ways.shape[1]) - centre) >= abs(doubled[:count].sum() - centre)
    return float(ways[count, extreme].sum() / ways[count].sum())


def smallest_p(first_count: int, second_count: int) -> float:
    """The p-value of the clearest possible result with samples of these sizes."""
    return min(1.0, 2 / math.comb(first_count + second_count, first_count))


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's (1979) adjustment for making several tests.

    >>> holm([0.01, 0.04, 0.03])
    [0.03, 0.06, 0.06]
    """
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(
        np.array(p_values)[order] * np.arange(len(order), 0, -1)
    )
    return list(np.minimum(adjusted, 1).tolist())
