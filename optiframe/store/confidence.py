"""Judging limits on metrics that carry errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from optiframe.core.arrays import Array, Flags, Floats
from optiframe.core.goals import Constraint, Goal
from optiframe.core.metrics import UPPER_BOUND
from optiframe.store.estimates import Estimates, has_estimate

_DISTRUST = 3  # how many times its stated error an estimate with a warning is taken to have


def errors_needed(tests: int) -> float:
    """By how many standard errors a limit must be cleared, for 95% confidence in all of that many
    tests together (Bonferroni).

    >>> round(errors_needed(1), 2), round(errors_needed(50), 2)
    (1.64, 3.09)
    """
    return -NormalDist().inv_cdf(0.05 / max(tests, 1))


def interval(
    limit: Constraint, columns: Mapping[str, Array], errors_out: float
) -> tuple[Floats, Floats]:
    """Where the limit's metric may truly lie."""
    if not has_estimate(columns, limit.metric.name):
        return columns[limit.metric.name], columns[limit.metric.name]
    found = Estimates.of(columns, limit.metric.name)
    values, errors = found.value, found.errors
    nearest_end = np.minimum(values, 1 - values)
    is_share = (nearest_end >= 0) & (limit.metric.scale != "linear" or 0 < limit.limit < 1)
    is_doubted = np.array([isinstance(each, str) for each in found.warning], bool) & (errors > 0)
    doubt = np.maximum(_DISTRUST * errors, np.where(is_share, nearest_end, 0))
    errors = np.where(is_doubted, doubt, errors)
    margin = errors_out * errors
    # Few failures give a small error as well as a small value, so the far side is wider: this is
    # the score interval of a Poisson count, in which one failure adds `step`.
    step = errors * (errors / np.maximum(np.maximum(nearest_end, errors), np.finfo(float).tiny))
    half = np.where(is_share, errors_out**2 * step / 2, 0)
    wider = half + np.hypot(np.where(is_share & (nearest_end == 0), 0, margin), half)
    low = values - np.where(values > 0.5, wider, margin)
    high = values + np.where(values > 0.5, margin, wider)
    is_bound = found.method == UPPER_BOUND
    return np.where(is_bound, np.minimum(values, 0), low), np.where(is_bound, values, high)


def surely_met(
    limits: Sequence[Constraint], columns: Mapping[str, Array], errors_out: float
) -> Flags:
    met = np.ones(len(next(iter(columns.values()))), bool)
    for each in limits:
        low, high = interval(each, columns, errors_out)
        met &= each.met(low) & each.met(high)
    return met


def possibly_met(
    limits: Sequence[Constraint], columns: Mapping[str, Array], errors_out: float
) -> Flags:
    met = np.ones(len(next(iter(columns.values()))), bool)
    for each in limits:
        low, high = interval(each, columns, errors_out)
        met &= each.met(low) | each.met(high) | ((low < each.limit) & (each.limit < high))
    return met


def overshoots(
    limits: Sequence[Constraint], columns: Mapping[str, Array], errors_out: float
) -> Floats:
    """How far the worse end of each interval lies past its limit, shaped (designs, limits), on a
    scale that suits interpolation: logarithmic for a limit near 0 or 1."""
    found = []
    for each in limits:
        low, high = interval(each, columns, errors_out)
        ends, limit = np.array([low, high]), each.limit
        if 0 < limit < 1 and (each.metric.scale != "linear" or min(limit, 1 - limit) < 0.05):
            ratios = ends / limit if limit < 0.5 else (1 - ends) / (1 - limit)
            gaps = np.log(np.maximum(ratios, 1e-3)) * (1 if limit < 0.5 else -1)
        else:
            gaps = ends - limit
        sides = {"<": gaps[1], ">": -gaps[0], "=": np.abs(gaps).max(axis=0)}
        found.append(sides[each.relation[0]])
    return np.column_stack(found)


def search_errors(goal: Goal, columns: Mapping[str, Array]) -> Floats | None:
    """The standard errors of the goal's scores and then of its excesses; None if it has none."""
    sources = [(each.source, each.scale, 1.0) for each in goal.objectives]
    sources += [(c.metric.name, c.metric.scale, abs(c.limit) or 1.0) for c in goal.constraints]
    if not any(has_estimate(columns, name) for name, _, _ in sources):
        return None
    found = []
    for name, scale, unit in sources:
        each = Estimates.of(columns, name)
        if scale == "linear":
            found.append(each.errors / unit)
        else:
            size = np.abs(np.nan_to_num(each.value if scale == "log" else 1 - each.value))
            found.append(np.log10(1 + each.errors / np.maximum(size, each.errors + 1e-300)))
    return np.column_stack(found)
