"""Statistics of samples shaped (designs, samples), with their standard errors.

`weights` are likelihood ratios of the same shape, or None for samples of the inputs' own law.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.comparisons import COMPARISONS
from optiframe.core.statistics import Statistic
from optiframe.study.uncertainty.sampling import group_sizes


@dataclass(frozen=True)
class Reduced:
    """`terms` are what each sample adds to the estimate or, for a quantile, to its tail's share."""

    value: Floats
    error: Floats
    terms: Floats


def reduce(statistic: Statistic, values: Floats, errors: Floats, weights: Floats | None) -> Reduced:
    """`errors` are those of each sample's own simulation."""
    if statistic.kind == "probability":
        return _probability(chance_of_meeting(statistic, values, errors), weights)
    if statistic.kind == "mean":
        return _mean(values, weights)
    sign = 1 if statistic.level >= 0.5 else -1
    tail = min(statistic.level, 1 - statistic.level)
    found = (_quantile if statistic.kind == "quantile" else _tail_mean)(
        sign * values, tail, weights
    )
    return Reduced(sign * found.value, found.error, found.terms)


def chance_of_meeting(statistic: Statistic, values: Floats, errors: Floats) -> Floats:
    met = np.asarray(COMPARISONS[statistic.relation](values, statistic.limit), float)
    if statistic.smoothed and statistic.relation != "==" and errors.any():
        from scipy.special import ndtr

        margin = (statistic.limit - values) * (1 if statistic.relation[0] == "<" else -1)
        return np.where(errors > 0, ndtr(margin / np.where(errors > 0, errors, 1)), met)
    return met


def _error(terms: Floats, *, is_weighted: bool) -> Floats:
    """Of the terms' mean, from the spread between independent groups (sectioning). Weighted terms
    are too skewed for so few groups, so theirs is drawn towards that of independent samples."""
    sizes = np.array(group_sizes(terms.shape[1]))
    means = np.add.reduceat(terms, np.cumsum(sizes) - sizes, axis=1) / sizes
    squares = ((means - terms.mean(axis=1, keepdims=True)) ** 2).sum(axis=1)
    error = np.sqrt(squares / max(len(sizes) * (len(sizes) - 1), 1))
    if is_weighted:
        independent = terms.std(axis=1) / np.sqrt(terms.shape[1])
        error = np.max([error, np.minimum(independent, 1.4 * error), independent / 3], axis=0)
    return np.asarray(error)


def _mean(values: Floats, weights: Floats | None) -> Reduced:
    if weights is None:
        return Reduced(values.mean(axis=1), _error(values, is_weighted=False), values)
    # The weights' own mean is known to be 1, so they serve as a control variate.
    terms, centred = weights * values, weights - weights.mean(axis=1, keepdims=True)
    slope = (terms * centred).sum(axis=1) / np.maximum((centred**2).sum(axis=1), 1e-300)
    low, high = values.min(axis=1), values.max(axis=1)
    terms = terms - slope.clip(low, high)[:, None] * (weights - 1)
    return Reduced(terms.mean(axis=1).clip(low, high), _error(terms, is_weighted=True), terms)


def _probability(chances: Floats, weights: Floats | None) -> Reduced:
    count = chances.shape[1]
    ratios = 1.0 if weights is None else weights
    met, missed = ratios * chances, ratios * (1 - chances)
    is_rare = met.sum(axis=1) <= missed.sum(axis=1)
    terms = np.where(is_rare[:, None], met, missed)
    share = terms.mean(axis=1)
    error = _error(terms, is_weighted=weights is not None)
    if weights is None:
        value, error = chances.mean(axis=1), np.maximum(error, 0.25 / count)
    else:
        value = np.where(is_rare, share, 1 - share)
    return Reduced(value, np.where(share > 0, error, 1 / count), terms)


def upper_quantiles(values: Floats, tails: Floats, weights: Floats | None) -> Floats:
    """The values of one design with these shares above them. Each sample stands at the middle of
    its own share, which suits a hypercube, whose samples sit one to a slice."""
    order = np.argsort(-values, kind="stable")
    shares = (np.ones(len(values)) if weights is None else weights[order]) / len(values)
    return np.asarray(np.interp(tails, np.cumsum(shares) - shares / 2, values[order]))


def _quantiles(values: Floats, tails: Floats, weights: Floats | None) -> Floats:
    """`tails` has a row for each design."""
    return np.array(
        [
            upper_quantiles(values[row], tails[row], None if weights is None else weights[row])
            for row in range(len(values))
        ]
    )


def _quantile(values: Floats, tail: float, weights: Floats | None) -> Reduced:
    """The error comes from that of the share of samples beyond it (Woodruff, 1952), as one group
    is too small for a far quantile of its own."""
    value = _quantiles(values, np.full((len(values), 1), tail), weights)
    terms = np.where(values > value, 1.0 if weights is None else weights, 0.0)
    spread = _error(terms, is_weighted=weights is not None)
    spread = np.maximum(spread, 1 / values.shape[1] if weights is None else 0)
    ends = _quantiles(values, tail + 2 * np.outer(spread, [-1, 1]), weights)
    return Reduced(value[:, 0], np.abs(ends - value).max(axis=1) / 2, terms)


def _tail_mean(values: Floats, tail: float, weights: Floats | None) -> Reduced:
    """The quantile plus the mean excess over it; an error in the quantile hardly moves that sum
    (Rockafellar and Uryasev, 2000)."""
    count = values.shape[1]
    if weights is None:
        edge = np.sort(values, axis=1)[:, [count - 1 - min(int(tail * count), count - 1)]]
    else:
        edge = _quantiles(values, np.full((len(values), 1), tail), weights)
    terms = np.maximum(values - edge, 0) * (1.0 if weights is None else weights) / tail
    error = _error(terms, is_weighted=weights is not None)
    if weights is None and tail * count < 1:  # all that is known is how the largest are spaced
        error = np.maximum(error, _quantile(values, tail, None).error)
    return Reduced(edge[:, 0] + terms.mean(axis=1), error, terms)


def blur(statistic: Statistic, values: Floats, errors: Floats, weights: Floats | None) -> Floats:
    """Noise in each sample's own simulation widens their distribution, which biases its tails.
    Taking that much width out again shows by about how much."""

    def average(terms: Floats) -> Floats:
        return np.asarray(np.average(terms, axis=1, weights=weights, keepdims=True))

    mean = average(values)
    variance = average((values - mean) ** 2)
    true_share = np.clip(1 - average(errors**2) / np.where(variance > 0, variance, np.inf), 0, 1)
    seen, sharp = (
        reduce(statistic, each, 0 * errors, weights).value
        for each in (values, mean + np.sqrt(true_share) * (values - mean))
    )
    return np.asarray(np.abs(seen - sharp))
