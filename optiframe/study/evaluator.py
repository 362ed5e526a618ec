"""Evaluating a batch so that one bad design fails alone, with its cause."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats, objects
from optiframe.core.errors import InputError
from optiframe.core.metrics import EXACT, Estimate, Measurements
from optiframe.core.problem import Context
from optiframe.core.space import Designs
from optiframe.core.statistics import Statistic
from optiframe.inputs.code.loading import describe_exception, enter_folder
from optiframe.inputs.file_tracking import FileTracker, tracking_files
from optiframe.store.columns import ERROR, PROBE_VALUES, RESERVED, Columns, failures, stacked
from optiframe.store.estimates import new_names
from optiframe.study.recipe import LoadedProblem, Recipe
from optiframe.study.uncertainty.sampling import Sampler, Sampling
from optiframe.study.uncertainty.summaries import estimates_of, summarise
from optiframe.study.uncertainty.tail_sampling import Focus, summarise_with_tails


@dataclass(frozen=True)
class Job:
    """How to evaluate. With `narrowed`, codes are in the study's space and not the problem's.
    `samples` and `probed` come from an optimiser's Probe. `sampling` is how uncertain inputs are
    drawn, and `focus` what adaptive sampling is for."""

    seed: int
    final: bool
    narrowed: bool = True
    samples: int | None = None
    probed: tuple[Statistic, ...] = ()
    sampling: Sampling = "plain"
    focus: Focus = field(default_factory=Focus)


@dataclass(frozen=True)
class Outcome:
    """A batch's results, and the files that the model has newly been seen to read and write."""

    columns: Columns
    read: frozenset[Path] = frozenset()
    written: frozenset[Path] = frozenset()


@dataclass(frozen=True)
class Blueprint:
    """All that another process needs to build the same Evaluator."""

    recipe: Recipe
    fixed: Mapping[str, Any] = field(default_factory=dict)
    statistics: Mapping[str, Statistic] = field(default_factory=dict)

    def build(self) -> Evaluator:
        with tracking_files() as tracker:
            return Evaluator(self, self.recipe.build(), tracker.folders)


class Evaluator:
    def __init__(self, blueprint: Blueprint, model: LoadedProblem, code_folders: set[Path]) -> None:
        self.blueprint, self.model, self.code_folders = blueprint, model, code_folders
        self.space = model.problem.space.narrowed(blueprint.fixed)
        self.sampler = Sampler(model)
        self._estimated = {each.name for each in model.problem.metrics if each.estimated}
        self._files_seen: set[str] = set()

    def __call__(self, codes: Floats, job: Job) -> Outcome:
        designs = Designs(self.space if job.narrowed else self.model.problem.space, codes)
        if not self.code_folders:
            return Outcome(self._isolating(designs, job))
        if self.model.code_folder:
            enter_folder(self.model.code_folder)
        with tracking_files(self.code_folders) as tracker:
            columns = self._isolating(designs, job)
        return self._with_files(columns, tracker)

    def _with_files(self, columns: Columns, tracker: FileTracker) -> Outcome:
        if tracker.activity <= self._files_seen:
            return Outcome(columns)
        self._files_seen |= tracker.activity
        return Outcome(columns, frozenset(tracker.inputs), frozenset(tracker.outputs))

    def _isolating(self, designs: Designs, job: Job) -> Columns:
        """A batch that raises is halved until the designs at fault stand alone."""
        try:
            return self._columns(*self._measure(designs, job), len(designs), job)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            if len(designs) == 1:
                return failures([describe_exception(error)])
        half = len(designs) // 2
        return stacked(
            [self._isolating(designs.take(rows), job) for rows in (slice(half), slice(half, None))]
        )

    def _measure(self, designs: Designs, job: Job) -> tuple[Measurements, Sequence[Estimate]]:
        """The metrics, and the statistics that are probed."""
        context, statistics = Context(job.seed, job.final), self.blueprint.statistics
        if not self.sampler.uncertain and not statistics:
            return self.model.problem.evaluate(designs, context), ()
        count, dependence = (
            job.samples or self.sampler.count(final=job.final),
            self.sampler.dependence,
        )
        if job.sampling == "adaptive":
            return summarise_with_tails(
                self.sampler, designs, context, count, statistics, job.focus
            ), ()
        samples = self.sampler.sample(designs, context, count, wide=job.sampling == "wide")
        measured = summarise(samples, statistics, dependence)
        return measured, estimates_of(samples, job.probed, dependence) if samples.values else ()

    def _columns(
        self, measured: Measurements, probed: Sequence[Estimate], count: int, job: Job
    ) -> Columns:
        causes = np.full(count, None, object)
        for row, cause in measured.errors.items():
            causes[row] = cause
        failed = np.zeros(count, bool)
        failed[list(measured.errors)] = True
        columns: Columns = {}
        taken = {*measured.metrics, *self.space}
        for name, estimate in measured.metrics.items():
            if name in RESERVED or name in self.space:
                owner = "a variable" if name in self.space else "a column of the results"
                raise InputError(
                    f"the metric '{name}' has the name of {owner}; call it something else"
                )
            values = _per_design(name, estimate.value, count, float)
            for row in np.flatnonzero(~np.isfinite(values) & ~failed).tolist():
                causes[row] = (
                    f"{name} is {'NaN or missing' if np.isnan(values[row]) else 'infinite'}"
                )
                failed[row] = True
            columns[name] = values
            is_plain = all(
                isinstance(given, str) and given == usual
                for given, usual in ((estimate.method, EXACT), (estimate.warning, ""))
            )
            if name in self._estimated or not is_plain:
                names = new_names(name, taken)
                columns[names.error] = _per_design(name, estimate.standard_error, count, float)
                columns[names.method] = _per_design(name, estimate.method, count, object)
                if job.final:
                    columns[names.solver] = _per_design(name, estimate.solver, count, object)
                columns[names.warning] = texts = _per_design(name, estimate.warning, count, object)
                texts[texts == ""] = None
        if probed:
            pairs = [part for each in probed for part in (each.value, each.standard_error)]
            columns[PROBE_VALUES] = objects(np.column_stack(pairs).tolist())
        if failed.any():
            for column in columns.values():
                column[failed] = None if column.dtype == object else np.nan
        return {**columns, ERROR: causes}


def _per_design(name: str, given: Any, count: int, dtype: type) -> Any:
    column: Any = np.empty(count, dtype)
    try:
        column[:] = given
    except (TypeError, ValueError):
        raise ValueError(f"the metric '{name}' must hold one number for each design") from None
    return column
