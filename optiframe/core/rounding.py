"""Sums without the noise of binary arithmetic, and that noise in sums made elsewhere."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from optiframe.core.arrays import Flags, Floats

_EPSILON = float(np.finfo(float).eps)
_MOST_DECIMALS = 300
_MOST_UNITS = 1e15  # sums of whole numbers are exact up to 2**53
_LARGEST_EXACT_POWER = 1e22


def rounded(totals: Floats, sizes: Floats) -> Floats:
    """Each total as the short decimal that lies within the rounding of its terms, if one does.
    `sizes` are the sums of the terms' absolute values."""
    slack = 2 * _EPSILON * sizes
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.floor(-np.log10(2 * slack)).clip(0, _MOST_DECIMALS)
        short = np.rint(totals * scale) / scale + 0.0
        is_exact = (scale <= _LARGEST_EXACT_POWER) | (short == 0)
        return np.where(is_exact & (np.abs(short - totals) <= slack), short, totals)


def sum_of(terms: Iterable[float]) -> float:
    """The sum that the terms have as they were written.

    >>> sum_of([0.1, 0.2, -0.3]), sum_of([1e-20, 0.0])
    (0.0, 1e-20)
    """
    listed = list(terms)
    total = math.fsum(listed)
    if total.is_integer():
        return total
    return float(rounded(np.array(total), np.array(math.fsum(map(abs, listed)))))


def sums_of(terms: Floats) -> Floats:
    """`sum_of` down each column, by compensated summation (Knuth's two-sum)."""
    totals, lost = np.zeros((2, terms.shape[1]))
    if (terms == np.rint(terms)).all():
        return np.asarray(terms.sum(axis=0) + totals)
    for term in terms:
        new = totals + term
        taken = new - totals
        lost += (totals - (new - taken)) + (term - taken)
        totals = new
    return rounded(totals + lost, np.abs(terms).sum(axis=0))


def cancels_to(values: Floats, target: float) -> Flags:
    """Which values miss `target` only by what rounding leaves of a sum whose terms are unknown.

    Such a sum is a multiple of its largest term's last bit, and misses by a few of those. A number
    that is small in its own right has bits all the way down.

    >>> cancels_to(np.array([0.1 + 0.2 - 0.3, 5e-17]), 0).tolist()
    [True, False]
    """
    fractions, exponents = np.frexp(np.where(np.isfinite(values), values, 0.0))
    bits = (np.abs(fractions) * 2.0**53).astype(np.int64)
    last_bit = np.ldexp((bits & -bits).astype(float), exponents - 53)
    miss = np.abs(values - target)
    is_slight = miss <= 1e-9 * abs(target) if target else (miss > 2.0**-64) & (miss < 2.0**-32)
    return np.asarray(is_slight & (miss <= 32 * last_bit) & (last_bit < 2.0**-24))


def in_whole_units(terms: Floats, stages: int) -> tuple[Floats, float]:
    """Decimals as whole numbers, whose sums are exact, and how many of those make 1. Other terms
    stay as they are."""
    largest = float(np.abs(terms).max()) * stages
    for per_one in 10.0 ** np.arange(23):
        if largest * per_one > _MOST_UNITS:
            break
        whole = np.rint(terms * per_one)
        if (np.abs(whole / per_one - terms) <= 4e-16 * np.abs(terms)).all():
            return whole, float(per_one)
    return terms, 1.0
