"""Evaluating a problem over samples of its uncertain inputs, and summarising the results."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.core.conditions import COMPARISONS
from optiframe.core.distributions import draw_inputs
from optiframe.core.errors import InputError, OptiframeWarning, unknown
from optiframe.core.metrics import EXACT, SIMULATION, Estimate, Measurements
from optiframe.core.problem import Context, Problem
from optiframe.core.space import Designs
from optiframe.core.statistics import Statistic
from optiframe.study.model import Model

_GROUPS = 32
_ROWS_AT_ONCE = 2**17
_MOST_KEPT_PROBLEMS = 1024


@dataclass(frozen=True)
class Samples:
    """Each metric's values and standard errors, shaped (designs, samples)."""

    values: dict[str, Floats]
    errors: dict[str, Floats]
    failures: dict[int, str]


class Sampler:
    """Every design meets the same samples for the same seed.

    An input that the problem does not read itself is a parameter of its file, and the problem is
    built again for each sample of it.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.uncertain = {**model.source.uncertain, **model.problem.uncertain}
        self._rebuilt = [name for name in self.uncertain if name not in model.problem.uncertain]
        self._problems: dict[tuple[float, ...], Problem] = {}
        asked = model.file.samples
        self._search = asked.search or (64 if self._rebuilt else 256)
        self._final = asked.final or self._search * (8 if self._rebuilt else 32)

    def count(self, *, final: bool) -> int:
        return self._final if final else self._search

    def _inputs(self, seed: int, count: int, final: bool) -> dict[str, Floats]:
        """A search gets one hypercube, the most precise. Published figures get several
        independent ones, whose spread gives a true standard error."""
        rng = np.random.default_rng([seed, 0x5A])
        sizes = [len(part) for part in _groups(np.arange(count))] if final else [count]
        cubes = [draw_inputs(self.uncertain, rng, size) for size in sizes]
        return {name: np.concatenate([cube[name] for cube in cubes]) for name in self.uncertain}

    def sample(self, designs: Designs, context: Context, count: int) -> Samples:
        inputs = self._inputs(context.seed, count, context.final)
        found = Samples({}, {}, {})
        step = 1 if self._rebuilt else max(_ROWS_AT_ONCE // len(designs), 1)
        for start in range(0, count, step):
            chosen = np.arange(start, min(start + step, count))
            rows, streams = (
                np.repeat(np.arange(len(designs)), len(chosen)),
                np.tile(chosen, len(designs)),
            )
            problem = self._problem_at(inputs, start)
            own = {
                name: inputs[name][streams] for name in self.uncertain if name not in self._rebuilt
            }
            measured = problem.evaluate(
                designs.take(rows), replace(context, inputs=own, streams=streams)
            )
            for name, estimate in measured.metrics.items():
                if name not in found.values:
                    found.values[name] = np.full((len(designs), count), np.nan)
                    found.errors[name] = np.zeros((len(designs), count))
                found.values[name][rows, streams] = estimate.value
                found.errors[name][rows, streams] = estimate.standard_error
            for row, cause in measured.errors.items():
                if rows[row] not in found.failures:
                    at = ", ".join(
                        f"{n} = {values[streams[row]]:.6g}" for n, values in inputs.items()
                    )
                    found.failures[int(rows[row])] = f"{cause}, at {at}"
        return found

    def _problem_at(self, inputs: Mapping[str, Floats], sample: int) -> Problem:
        if not self._rebuilt:
            return self._model.problem
        values = tuple(float(inputs[name][sample]) for name in self._rebuilt)
        if values not in self._problems:
            if len(self._problems) >= _MOST_KEPT_PROBLEMS:
                self._problems.clear()
            pinned = dict(zip(self._rebuilt, values, strict=True))
            with warnings.catch_warnings(action="ignore", category=OptiframeWarning):
                try:
                    self._problems[values] = self._model.with_parameters(pinned)
                except InputError as error:
                    at = ", ".join(f"{name} = {value:.6g}" for name, value in pinned.items())
                    faults = (
                        replace(f, cause=f"{f.cause}, in the sample {at}") for f in error.faults
                    )
                    raise InputError(*faults) from None
        return self._problems[values]


def summarise(samples: Samples, statistics: Mapping[str, Statistic]) -> Measurements:
    """The statistics and, under its own name, the mean of each metric."""
    wanted = {name: Statistic("mean", name) for name in samples.values} | dict(statistics)
    metrics = {}
    for name, statistic in wanted.items():
        if statistic.of in samples.values:
            values, errors = samples.values[statistic.of], samples.errors[statistic.of]
            with np.errstate(invalid="ignore"):
                metrics[name] = _estimate(statistic, values, errors)
        elif samples.values:
            raise InputError(
                f"the statistic {name}: {unknown('metric', statistic.of, samples.values)}"
            )
    return Measurements(metrics, samples.failures)


def _groups(values: Array) -> list[Array]:
    count = values.shape[-1]
    return np.array_split(values, min(_GROUPS, max(count // 8, 2), count), axis=-1)


def _estimate(statistic: Statistic, values: Floats, errors: Floats) -> Estimate:
    """The error comes from the spread between groups of samples (sectioning)."""
    count = values.shape[1]
    is_constant = (values == values[:, :1]).all(axis=1) & (count > 1)
    is_exact = is_constant & ~errors.any(axis=1)
    blur = _blur(statistic, values, errors) if errors.any() and statistic.kind != "mean" else 0.0
    if statistic.kind == "probability":
        values = _chance_of_meeting(statistic, values, errors)
    whole = _reduce(statistic, values)
    if statistic.kind == "quantile":
        error = _quantile_error(statistic.level, values, whole)
    else:
        error = _spread([_reduce(statistic, group) for group in _groups(values)], whole)
    if statistic.kind == "probability":
        error = np.maximum(error, np.where((whole == 0) | (whole == 1), 1, 0.25) / count)
    else:  # a simulation that ignores the inputs repeats itself, and its own error is what is left
        whole = np.where(is_constant, values[:, 0], whole)
        error = np.where(is_constant, errors[:, 0], error)
    return Estimate(
        whole,
        np.where(is_exact, 0.0, np.hypot(error, blur)),
        np.where(is_exact, EXACT, SIMULATION),
        f"{statistic}, over {count:,} Latin hypercube samples",
    )


def _spread(parts: list[Floats], whole: Floats) -> Floats:
    squares = np.sum([(each - whole) ** 2 for each in parts], axis=0)
    return np.asarray(np.sqrt(squares / max(len(parts) * (len(parts) - 1), 1)))


def _quantile_error(level: float, values: Floats, quantiles: Floats) -> Floats:
    """From the error of the share of samples below it (Woodruff, 1952), as one group is too small
    for a far quantile of its own."""
    count = values.shape[1]
    below = values <= quantiles[:, None]
    spread = _spread([group.mean(axis=1) for group in _groups(below)], below.mean(axis=1))
    errors = []
    for row, width in zip(values, 2 * np.maximum(spread, 1 / count), strict=True):
        low, high = np.clip([level - width, level + width], 0, 1)
        ends = np.quantile(row, [low, high], method="hazen")
        errors.append((ends[1] - ends[0]) / (high - low) * width / 2)
    return np.array(errors)


def _blur(statistic: Statistic, values: Floats, errors: Floats) -> Floats:
    """Noise in each sample's own simulation widens their distribution, which biases its tails.
    Taking that much width out again shows by about how much."""
    mean, variance = values.mean(axis=1, keepdims=True), values.var(axis=1, keepdims=True)
    true_share = np.clip(
        1 - (errors**2).mean(axis=1, keepdims=True) / np.where(variance > 0, variance, np.inf), 0, 1
    )
    both = values, mean + np.sqrt(true_share) * (values - mean)
    if statistic.kind == "probability":
        both = (
            _chance_of_meeting(statistic, both[0], 0 * errors),
            _chance_of_meeting(statistic, both[1], 0 * errors),
        )
    return np.abs(_reduce(statistic, both[0]) - _reduce(statistic, both[1]))


def _chance_of_meeting(statistic: Statistic, values: Floats, errors: Floats) -> Floats:
    if statistic.relation == "==":
        return np.asarray(values == statistic.limit, float)
    met = np.asarray(COMPARISONS[statistic.relation](values, statistic.limit), float)
    if statistic.smoothed and errors.any():
        from scipy.special import ndtr

        margin = (statistic.limit - values) * (1 if statistic.relation[0] == "<" else -1)
        return np.where(errors > 0, ndtr(margin / np.where(errors > 0, errors, 1)), met)
    return met


def _reduce(statistic: Statistic, values: Floats) -> Floats:
    if statistic.kind in ("mean", "probability"):
        return np.asarray(values.mean(axis=1))
    if statistic.kind == "quantile":  # midpoints suit a hypercube, whose samples sit one to a slice
        return np.asarray(np.quantile(values, statistic.level, axis=1, method="hazen"))
    ordered = np.sort(values, axis=1)[:, :: -1 if statistic.level >= 0.5 else 1]
    tail = min(statistic.level, 1 - statistic.level) * values.shape[1]
    return np.asarray(
        (ordered * np.clip(tail - np.arange(values.shape[1]), 0, 1)).sum(axis=1) / tail
    )
