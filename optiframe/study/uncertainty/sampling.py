"""Evaluating a problem over samples of its uncertain inputs."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from optiframe.core.arrays import Array, Flags, Floats, Integers
from optiframe.core.distributions import draw_inputs
from optiframe.core.errors import InputError, OptiframeWarning
from optiframe.core.metrics import UPPER_BOUND, Measurements
from optiframe.core.problem import Context, Problem
from optiframe.core.space import Designs
from optiframe.study.recipe import LoadedProblem
from optiframe.study.uncertainty.mixtures import Mixture

#: Latin hypercubes that all designs share; the same, widened and weighted so as to reach the
#: tails; or importance sampling that is fitted to each design.
Sampling = Literal["plain", "wide", "adaptive"]

_GROUPS = 32
_ROWS_AT_ONCE = 2**17
_MOST_KEPT_PROBLEMS = 1024
_FURTHEST_SCORE = 10.0  # 1e-23 of the law lies beyond
_SEARCH_WIDTHS = (1, 2, 3)


@dataclass(frozen=True)
class Samples:
    """Each metric's values and standard errors, shaped (designs, samples), and likewise which
    values are only `bounds` and their `warnings`, for the metrics that have any.

    `weights` are the likelihood ratios, where the inputs were not drawn from their own law.
    """

    values: dict[str, Floats] = field(default_factory=dict)
    errors: dict[str, Floats] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)
    bounds: dict[str, Flags] = field(default_factory=dict)
    warnings: dict[str, Array] = field(default_factory=dict)
    weights: Floats | None = None

    @property
    def lost(self) -> Flags:
        """The samples that gave no result. There must be some metric."""
        return np.asarray(~np.all([np.isfinite(each) for each in self.values.values()], axis=0))


def group_sizes(count: int) -> list[int]:
    groups = min(_GROUPS, max(count // 8, 2), count)
    return [count // groups + (index < count % groups) for index in range(groups)]


class Sampler:
    """Every design meets the same samples for the same seed.

    An input that the problem does not read itself is a parameter of its file, and the problem is
    built again for each sample of it.
    """

    def __init__(self, model: LoadedProblem) -> None:
        self._model = model
        self.uncertain = {**model.source.uncertain, **model.problem.uncertain}
        self.rebuilt = [name for name in self.uncertain if name not in model.problem.uncertain]
        self._problems: dict[tuple[float, ...], Problem] = {}
        self.is_costly = bool(self.rebuilt) or model.problem.is_costly_to_sample
        asked = model.file.samples
        self._search = asked.search or (64 if self.is_costly else 256)
        self._final = asked.final or self._search * (8 if self.is_costly else 32)

    @cached_property
    def dependence(self) -> Mapping[str, bool]:
        return self._model.problem.dependence()

    def count(self, *, final: bool) -> int:
        return self._final if final else self._search

    def sample(
        self, designs: Designs, context: Context, count: int, *, wide: bool = False
    ) -> Samples:
        """A search gets one hypercube, the most precise. Published figures get several
        independent ones, whose spread gives a true standard error."""
        rng = np.random.default_rng([context.seed, 0x5A])
        sizes = group_sizes(count) if context.final else [count]
        if wide:
            law = Mixture.widened(len(self.uncertain), _SEARCH_WIDTHS)
            if found := self.weighted(designs, context, law, law.draw(rng, sizes)):
                return found
        cubes = [draw_inputs(self.uncertain, rng, size) for size in sizes]
        inputs = {name: np.concatenate([cube[name] for cube in cubes]) for name in self.uncertain}
        return self._evaluate(designs, context, inputs, np.arange(count), lenient=False)

    def weighted(
        self, designs: Designs, context: Context, law: Mixture, scores: Floats
    ) -> Samples | None:
        """A design fails only where plain samples would have been likely to fail it. None if the
        model could take none of these."""
        found = self.at_scores(designs, context, scores, np.arange(len(scores)))
        if not found.values:
            return None
        weights, lost = law.weights(scores), found.lost
        failures = {
            row: found.failures.get(row, "a metric is NaN or infinite for likely inputs")
            for row in np.flatnonzero((lost * weights).sum(axis=1) > 1).tolist()
        }
        return replace(found, weights=weights, failures=failures)

    def at_scores(
        self, designs: Designs, context: Context, scores: Floats, streams: Integers
    ) -> Samples:
        """At standard normal scores, a row for each sample. These may lie far out, so a sample
        that the model cannot take is NaN and stops nothing."""
        clipped = scores.clip(-_FURTHEST_SCORE, _FURTHEST_SCORE).T
        inputs = {
            name: law.at_score(column)
            for (name, law), column in zip(self.uncertain.items(), clipped, strict=True)
        }
        with np.errstate(all="ignore"):
            return self._evaluate(designs, context, inputs, streams, lenient=True)

    def _evaluate(
        self,
        designs: Designs,
        context: Context,
        inputs: Mapping[str, Floats],
        streams: Integers,
        *,
        lenient: bool,
    ) -> Samples:
        found, shape = Samples(), (len(designs), len(streams))
        step = 1 if self.rebuilt else max(_ROWS_AT_ONCE // len(designs), 1)
        pending = [np.arange(s, min(s + step, shape[1])) for s in range(0, shape[1], step)][::-1]
        while pending:
            chosen = pending.pop()
            rows, columns = np.repeat(np.arange(shape[0]), len(chosen)), np.tile(chosen, shape[0])
            own = {n: inputs[n][columns] for n in self.uncertain if n not in self.rebuilt}
            problem = None
            try:
                problem = self._problem_at(inputs, chosen[0])
                measured = problem.evaluate(
                    designs.take(rows), replace(context, inputs=own, streams=streams[columns])
                )
            except Exception as error:
                if not lenient or (problem and isinstance(error, InputError)):
                    raise
                if problem and len(designs) > 1:
                    raise  # the caller parts the designs, so that none loses a sample to another
                pending += np.array_split(chosen, 2) if len(chosen) > 1 else []
                continue
            _record(found, measured, shape, (rows, columns))
            for row, cause in measured.errors.items():
                for values in found.values.values():
                    values[rows[row], columns[row]] = np.nan
                if rows[row] not in found.failures:
                    at = ", ".join(f"{n} = {each[columns[row]]:.6g}" for n, each in inputs.items())
                    found.failures[int(rows[row])] = f"{cause}, at {at}"
        return found

    def _problem_at(self, inputs: Mapping[str, Floats], sample: int) -> Problem:
        if not self.rebuilt:
            return self._model.problem
        values = tuple(float(inputs[name][sample]) for name in self.rebuilt)
        if values not in self._problems:
            if len(self._problems) >= _MOST_KEPT_PROBLEMS:
                self._problems.clear()
            pinned = dict(zip(self.rebuilt, values, strict=True))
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


def _record(
    found: Samples, measured: Measurements, shape: tuple[int, int], at: tuple[Integers, Integers]
) -> None:
    for name, estimate in measured.metrics.items():
        if name not in found.values:
            found.values[name], found.errors[name] = np.full(shape, np.nan), np.zeros(shape)
        found.values[name][at] = estimate.value
        found.errors[name][at] = estimate.standard_error
        if np.any(is_bound := np.asarray(estimate.method, object) == UPPER_BOUND):
            if name not in found.bounds:
                found.bounds[name] = np.zeros(shape, bool)
            found.bounds[name][at] = is_bound
        if (texts := np.asarray(estimate.warning, object)).astype(bool).any():
            if name not in found.warnings:
                found.warnings[name] = np.full(shape, "", object)
            found.warnings[name][at] = texts
