"""From samples to estimates that are labelled with no more than the samples can show."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import numpy as np

from optiframe.core.arrays import Flags, Floats
from optiframe.core.errors import InputError, unknown
from optiframe.core.metrics import (
    EXACT,
    SIMULATION,
    UPPER_BOUND,
    Estimate,
    Measurements,
    metric_called,
)
from optiframe.core.statistics import Statistic
from optiframe.study.uncertainty.estimators import Reduced, blur, reduce
from optiframe.study.uncertainty.sampling import Samples, group_sizes

FEW_DECIDE = "a few extreme samples decide it, so it may be further out than its error says"

_Z_95 = 1.645
_LEAST_DECIDING = 5  # samples
_MOST_OF_ONE = 0.5  # of the variance, from one sample
_MOST_LOST = 0.05


def wanted_statistics(
    samples: Samples, statistics: Mapping[str, Statistic]
) -> dict[str, Statistic]:
    """The statistics and, under its own name, the mean of each metric."""
    if not samples.values:
        return {}
    for name, each in statistics.items():
        if each.of not in samples.values:
            raise InputError(f"the statistic {name}: {unknown('metric', each.of, samples.values)}")
    return {name: Statistic("mean", name) for name in samples.values} | dict(statistics)


def summarise(
    samples: Samples,
    statistics: Mapping[str, Statistic],
    dependence: Mapping[str, bool],
    *,
    checked: bool = False,
) -> Measurements:
    """`dependence` is the problem's own. Estimates to publish are `checked`: they become bounds,
    or draw warnings, where their samples fall short."""
    wanted = wanted_statistics(samples, statistics)
    found = estimates_of(samples, wanted.values(), dependence, checked=checked)
    return Measurements(dict(zip(wanted, found, strict=True)), samples.failures)


def estimates_of(
    samples: Samples,
    statistics: Iterable[Statistic],
    dependence: Mapping[str, bool],
    *,
    checked: bool = False,
) -> list[Estimate]:
    found = []
    for statistic in statistics:
        if statistic.of not in samples.values:
            raise InputError(unknown("metric", statistic.of, samples.values))
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            summary = _Summary(statistic, samples, dependence.get(statistic.of))
            if checked:
                summary.check()
            found.append(summary.estimate())
    return found


class _Summary:
    """One statistic for a batch of designs."""

    def __init__(self, statistic: Statistic, samples: Samples, depends: bool | None) -> None:
        self._statistic, self._samples, self._depends = statistic, samples, depends
        values, errors = samples.values[statistic.of], samples.errors[statistic.of]
        self._count, self._weights = values.shape[1], None
        if samples.weights is not None:  # a lost sample copies a good one, and weighs nothing
            lost = samples.lost
            good = np.arange(len(values))[:, None], lost.argmin(axis=1)[:, None]
            values, errors = (np.where(lost, each[good], each) for each in (values, errors))
            self._weights = np.where(lost, 1e-300, samples.weights)
        self._values, self._errors = values, errors
        self._is_equal = (values == values[:, :1]).all(axis=1)
        self._is_exact = self._is_equal & ~errors.any(axis=1) & (depends is False)
        self._found = self._reduced(values)
        self._value, self._error = self._found.value, self._found.error
        if errors.any() and statistic.kind != "mean":
            self._error = np.hypot(self._error, blur(statistic, values, errors, self._weights))
        if statistic.kind != "probability":
            # A simulation that ignores the inputs repeats itself; its own error is what is left.
            self._value = np.where(self._is_equal, values[:, 0], self._value)
            self._error = np.where(self._is_equal, errors[:, 0], self._error)
        self._method = np.full(len(values), SIMULATION, object)
        self._warning = np.full(len(values), "", object)
        self._pass_on_warnings()

    def _reduced(self, values: Floats) -> Reduced:
        return reduce(self._statistic, values, self._errors, self._weights)

    def _warn(self, rows: Flags, text: str) -> None:
        self._warning[rows & (self._warning == "") & ~self._is_exact] = text

    def _pass_on_warnings(self) -> None:
        for row, texts in enumerate(self._samples.warnings.get(self._statistic.of, ())):
            if given := list(filter(None, texts)):
                self._warning[row] = f"in {len(given):,} of {self._count:,} samples, {given[0]}"

    def check(self) -> None:
        from scipy.special import stdtrit

        kind, terms = self._statistic.kind, self._found.terms
        varies = ~self._is_equal
        if self._weights is None and kind != "quantile":
            # Hypercubes can all agree on the side of a step that one slice straddles.
            step = np.diff(np.sort(terms, axis=1), axis=1).max(axis=1, initial=0)
            self._error = np.hypot(self._error, step / self._count)
        groups = len(group_sizes(self._count))
        is_unseen = ~terms.any(axis=1) & (kind == "probability")
        if groups > 1:  # so that 1.96 errors are a 95% interval, though groups are few
            self._error = self._error * np.where(
                varies & ~is_unseen, stdtrit(groups - 1, 0.975) / 1.96, 1
            )
        else:
            self._warn(np.ones(len(terms), bool), "one sample shows nothing of its error")
        if kind == "probability":
            self._bound_the_unseen(is_unseen & (self._value == 0) & ~self._is_exact)
        else:
            ends = (0, 1) if metric_called(self._statistic.of).may_be_probability else (0,)
            is_suspect = np.isin(self._value, ends) | bool(self._depends)
            self._warn(
                self._is_equal & is_suspect & (self._error == 0),
                f"all {self._count:,} samples gave this value, but rarer inputs may give another",
            )
        self._warn(varies & ~is_unseen & self._few_decide(), FEW_DECIDE)
        if self._samples.weights is not None:
            self._warn(
                varies & self._much_is_lost(self._samples.weights),
                "the model could not take many of the rare inputs, which are left out",
            )

    def _bound_the_unseen(self, rows: Flags) -> None:
        largest = 1.0 if self._weights is None else self._weights.max(axis=1)
        bound = np.minimum(-math.expm1(math.log(0.05) / self._count) * largest, 1)
        self._value = np.where(rows, bound, self._value)
        self._error = np.where(rows, bound / 3, self._error)
        self._method[rows] = UPPER_BOUND

    def _few_decide(self) -> Flags:
        """Whether the error itself rests on a handful of samples."""
        terms = self._found.terms
        if self._statistic.kind == "quantile" and self._weights is None:
            level = self._statistic.level
            return np.full(len(terms), min(level, 1 - level) * self._count < _LEAST_DECIDING)
        squares = (terms - terms.mean(axis=1, keepdims=True)) ** 2
        is_lopsided = squares.max(axis=1) > _MOST_OF_ONE * squares.sum(axis=1)
        if self._weights is not None and self._statistic.kind != "mean":
            # Weights within an event should be alike; a long tail of them hides more beyond.
            is_lopsided |= squares.sum(axis=1) ** 2 < _LEAST_DECIDING * (squares**2).sum(axis=1)
        deciding = (terms != np.median(terms, axis=1, keepdims=True)).sum(axis=1)
        is_material = self._error > 1e-9 * np.abs(self._value)
        return np.asarray(is_material & (is_lopsided | (deciding < _LEAST_DECIDING)))

    def _much_is_lost(self, weights: Floats) -> Flags:
        lost = self._samples.lost
        mass = (lost * weights).mean(axis=1)
        if self._statistic.kind == "probability":
            return np.asarray(mass > self._error)
        if self._statistic.kind != "mean":
            return np.asarray(mass > 0.05 * min(self._statistic.level, 1 - self._statistic.level))
        reach = mass * np.ptp(self._values, axis=1)
        return np.asarray((lost.mean(axis=1) > _MOST_LOST) & (reach > self._error))

    def _allow_for_bounds(self, bounds: Flags) -> None:
        """A bounded sample lies anywhere from 0 up. If that matters, so does the statistic."""
        statistic = self._statistic
        other = self._reduced(np.where(bounds, 0.0, self._values)).value
        shift = np.abs(other - self._found.value)
        self._is_exact &= ~bounds.any(axis=1)
        matters = (shift > self._error / 4) & bounds.any(axis=1)
        if statistic.kind == "probability" and statistic.relation[0] != ">":
            self._warn(matters, f"it may be higher, as some samples only bound {statistic.of}")
            self._error = np.where(matters, np.maximum(self._error, shift / 2), self._error)
            return
        is_spread = matters & ~self._is_equal
        self._value = self._value + np.where(is_spread, _Z_95 * self._error, 0)
        if statistic.kind == "probability":
            self._value = np.minimum(self._value, 1)
        self._method[matters] = UPPER_BOUND

    def estimate(self) -> Estimate:
        if (bounds := self._samples.bounds.get(self._statistic.of)) is not None:
            self._allow_for_bounds(bounds)
        how = "Latin hypercube samples" if self._weights is None else "importance samples"
        solver = np.full(len(self._value), f"{self._statistic}, over {self._count:,} {how}", object)
        if self._statistic.kind != "probability":
            solver[self._is_equal] = f"the same in all {self._count:,} samples"
        solver[self._is_exact] = "does not depend on the uncertain inputs"
        self._method[self._is_exact] = EXACT
        error = np.where(self._is_exact, 0.0, self._error)
        return Estimate(self._value, error, self._method, solver, self._warning)
