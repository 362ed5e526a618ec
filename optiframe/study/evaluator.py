"""Evaluating a batch so that one bad design fails alone, with its cause."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats, objects
from optiframe.core.errors import InputError, unknown
from optiframe.core.metrics import EXACT, Estimate, Measurements
from optiframe.core.problem import Context
from optiframe.core.programs import RunsProgram
from optiframe.core.space import Designs
from optiframe.core.statistics import Statistic
from optiframe.inputs.code.loading import describe_exception, surroundings_of
from optiframe.inputs.expressions import comparisons
from optiframe.inputs.file_tracking import FileTracker, tracking_files
from optiframe.inputs.formulas import numbers_of
from optiframe.inputs.rules import RuledSpace
from optiframe.store.columns import ERROR, PROBE_VALUES, RESERVED, Columns, failures, stacked, take
from optiframe.store.estimates import new_names
from optiframe.study.derived.propagation import MissingMetric, with_formulas
from optiframe.study.derived.wrappers import kind_problem
from optiframe.study.recipe import LoadedProblem, Recipe
from optiframe.study.uncertainty.sampling import Sampler, Sampling
from optiframe.study.uncertainty.summaries import estimates_of, summarise
from optiframe.study.uncertainty.tail_sampling import Focus, summarise_with_tails


@dataclass(frozen=True)
class Job:
    """How to evaluate. With `narrowed`, codes are in the study's space and not the problem's.
    `samples` and `probed` come from an optimiser's Probe. `sampling` is how uncertain inputs are
    drawn, and `focus` what adaptive sampling is for. `metrics` are the only ones wanted.
    `scaling` is as in a `Recipe`."""

    seed: int
    final: bool
    narrowed: bool = True
    samples: int | None = None
    probed: tuple[Statistic, ...] = ()
    sampling: Sampling = "plain"
    focus: Focus = field(default_factory=Focus)
    metrics: frozenset[str] | None = None
    scaling: tuple[tuple[str, ...], float] | None = None


Evaluate = Callable[[Floats, Job], Columns]


def constraint_column(number: int) -> str:
    """Under a `scaling`: each limit's value, and after those each rule's `gap`."""
    return f"#constraint {number}"


@dataclass(frozen=True)
class Outcome:
    """A batch's results, and the files that the model has newly been seen to read and write."""

    columns: Columns
    read: frozenset[Path] = frozenset()
    written: frozenset[Path] = frozenset()


@dataclass(frozen=True)
class Blueprint:
    """All that another process needs to build the same Evaluator. A design fails without one of
    the `required` metrics. `thresholds` are the statistics' comparisons, as written."""

    recipe: Recipe
    fixed: Mapping[str, Any] = field(default_factory=dict)
    statistics: Mapping[str, Statistic] = field(default_factory=dict)
    required: Sequence[str] = ()
    thresholds: Mapping[str, str] = field(default_factory=dict)

    def build(self) -> Evaluator:
        with tracking_files() as tracker:
            model, statistics = self.recipe.build(), dict(self.statistics)
            for name, text in self.thresholds.items() if self.recipe.scaling else ():
                metrics = dict.fromkeys([statistics[name].of])
                ((*_, limit),) = comparisons(text, metrics, model.source.parameters)
                statistics[name] = replace(statistics[name], limit=limit)
            return Evaluator(replace(self, statistics=statistics), model, tracker.folders)


class Evaluator:
    def __init__(self, blueprint: Blueprint, model: LoadedProblem, code_folders: set[Path]) -> None:
        self.blueprint, self.model, self.code_folders = blueprint, model, code_folders
        self.space = RuledSpace(model.problem.space.narrowed(blueprint.fixed), model.derived.rules)
        self.sampler = Sampler(model)
        self._estimated = {
            each.name
            for each in (*model.problem.metrics, *model.problem.on_request)
            if each.estimated
        }
        self._estimated.update(model.derived.late)
        self._mentioned: set[str] = getattr(kind_problem(model.problem), "mentioned", set())
        self._files_seen: set[str] = set()
        self._last_scaled: tuple[object, Evaluator] | None = None
        own = kind_problem(model.problem)
        self.program = own if isinstance(own, RunsProgram) else None
        if self.program:
            self.program.expect(self._read_from_the_model())

    def _read_from_the_model(self) -> set[str]:
        """The metrics that the goal, the statistics and the formulas need of it."""
        derived, statistics = self.model.derived, self.blueprint.statistics
        formulas = derived.formulas | derived.late
        read = {*self.blueprint.required, *(each.of for each in statistics.values())}
        read.update(name for each in formulas.values() for name in each.names)
        return read - {*formulas, *statistics, *self.space, *self.sampler.uncertain}

    @property
    def metric_names(self) -> list[str]:
        """Those that are known before the model has run."""
        listed = (each.name for each in self.model.problem.metrics)
        return [*listed, *self.blueprint.statistics, *self.model.derived.late]

    def __call__(self, codes: Floats, job: Job) -> Outcome:
        if job.scaling:
            return self._scaled(codes, job)
        designs = Designs(self.space if job.narrowed else self.model.problem.space, codes)
        if not self.code_folders:
            return Outcome(self._within_rules(designs, job))
        code = surroundings_of(self.model.code_file) if self.model.code_file else nullcontext()
        with tracking_files(self.code_folders) as tracker, code:
            columns = self._within_rules(designs, job)
        return self._with_files(columns, tracker)

    def _scaled(self, codes: Floats, job: Job) -> Outcome:
        """With the limits and the rules as columns, since a parameter may move them too. A number
        that the model refuses, such as a probability above 1, fails the designs."""
        try:
            self.model.refuse_changed_files()
            if not self._last_scaled or self._last_scaled[0] != job.scaling:
                recipe = replace(self.blueprint.recipe, scaling=job.scaling)
                with warnings.catch_warnings(action="ignore"):
                    self._last_scaled = job.scaling, replace(self.blueprint, recipe=recipe).build()
            scaled = self._last_scaled[1]
            if dict(scaled.space) != dict(self.space) or scaled.model.derived.faults:
                raise InputError("it is no longer the same study")
            outcome = scaled(codes, replace(job, scaling=None))
        except InputError as error:
            return Outcome(failures([str(error)] * len(codes)))
        derived, designs = scaled.model.derived, Designs(self.space, codes)
        sides = [np.full(len(codes), each.limit) for each in derived.limits]
        sides += [each.gap(designs) for each in derived.rules]
        added = {constraint_column(number): each for number, each in enumerate(sides)}
        return replace(outcome, columns=outcome.columns | added)

    def _within_rules(self, designs: Designs, job: Job) -> Columns:
        causes = np.full(len(designs), None, object)
        for rule in () if self.blueprint.recipe.scaling else reversed(self.space.rules):
            causes[rule.miss(designs) > 0] = f"it breaks the constraint {rule.text}"
        is_broken = causes.astype(bool)
        if not is_broken.any():
            return self._isolating(designs, job)
        parts = [failures(causes[is_broken].tolist())]
        if not is_broken.all():
            parts.insert(0, self._isolating(designs.take(~is_broken), job))
        return take(stacked(parts), np.argsort(np.argsort(is_broken, kind="stable")))

    def _with_files(self, columns: Columns, tracker: FileTracker) -> Outcome:
        if tracker.activity <= self._files_seen:
            return Outcome(columns)
        self._files_seen |= tracker.activity
        return Outcome(columns, frozenset(tracker.inputs), frozenset(tracker.outputs))

    def _isolating(self, designs: Designs, job: Job) -> Columns:
        """A batch that raises is halved until the designs at fault stand alone."""
        try:
            measured, probed = self._measure(designs, job)
            return self._columns(self._completed(measured, designs, job), probed, len(designs), job)
        except InputError as error:
            if not (isinstance(error, MissingMetric) and error.name in self._mentioned):
                raise
            if len(designs) == 1:
                return failures([f"the model gave no '{error.name}' for this design"])
        except (Exception, SystemExit) as error:
            if len(designs) == 1:
                return failures([describe_exception(error)])
        half = len(designs) // 2
        return stacked(
            [self._isolating(designs.take(rows), job) for rows in (slice(half), slice(half, None))]
        )

    def _needed_for(self, wanted: frozenset[str] | None) -> frozenset[str] | None:
        if wanted is None:
            return None
        for name, formula in reversed(self.model.derived.late.items()):
            wanted = wanted.union(formula.names if name in wanted else ())
        return wanted.union(s.of for n, s in self.blueprint.statistics.items() if n in wanted)

    def _completed(self, measured: Measurements, designs: Designs, job: Job) -> Measurements:
        """With the formulas that read statistics, and without what was not asked for."""
        for name in self.blueprint.required if measured.metrics and job.metrics is None else ():
            if name in self._mentioned and name not in {
                *measured.metrics,
                *self.model.derived.late,
            }:
                raise MissingMetric(unknown("metric", name, measured.metrics), name)
        needed, late = self._needed_for(job.metrics), self.model.derived.late
        if late := {name: each for name, each in late.items() if not needed or name in needed}:
            names = (name for each in late.values() for name in each.names)
            measured = with_formulas(measured, late, numbers_of(designs, names), len(designs))
        if job.metrics is None:
            return measured
        for name in sorted(job.metrics - measured.metrics.keys()) if measured.metrics else ():
            raise InputError(unknown("metric", name, measured.metrics))
        kept = {name: each for name, each in measured.metrics.items() if name in job.metrics}
        return replace(measured, metrics=kept)

    def _measure(self, designs: Designs, job: Job) -> tuple[Measurements, Sequence[Estimate]]:
        """The metrics, and the statistics that are probed."""
        statistics, wanted = self.blueprint.statistics, self._needed_for(job.metrics)
        if wanted is not None:
            statistics = {name: each for name, each in statistics.items() if name in wanted}
        context = Context(job.seed, job.final, metrics=wanted)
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
                if count > 1 and self._mentioned and self.sampler.uncertain:
                    raise ValueError(f"{name} may be one that only the other designs have")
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
