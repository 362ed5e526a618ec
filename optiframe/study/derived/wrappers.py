"""A kind's problem, with variables that it does not take itself, or with formulas."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from cachetools import LRUCache

from optiframe.core.arrays import Integers
from optiframe.core.errors import InputError
from optiframe.core.exhibits import Exhibit
from optiframe.core.metrics import Estimate, Measurements, metric_called
from optiframe.core.problem import Context, Problem
from optiframe.core.space import Designs
from optiframe.inputs.formulas import Expression, numbers_of
from optiframe.inputs.sections.source import Source
from optiframe.inputs.sections.variables import DEPENDENT_RANGE, joined_space
from optiframe.study.derived.propagation import with_formulas

_MOST_KEPT_PROBLEMS = 256


class Wrapper(Problem):
    def __init__(self, inner: Problem) -> None:
        self.inner = inner
        self.space, self.metrics, self.separable = inner.space, inner.metrics, inner.separable
        self.lists_every_metric, self.assumptions = inner.lists_every_metric, inner.assumptions
        self.uncertain, self.final_cost = inner.uncertain, inner.final_cost
        self.is_costly_to_sample, self.on_request = inner.is_costly_to_sample, inner.on_request

    def dependence(self) -> Mapping[str, bool]:
        return self.inner.dependence()

    def summary(self) -> Sequence[Exhibit]:
        return self.inner.summary()

    def exhibits(self, design: Mapping[str, Any], context: Context) -> Sequence[Exhibit]:
        return self.inner.exhibits(design, context)

    def write(self, design: Mapping[str, Any], path: Path) -> None:
        self.inner.write(design, path)


def kind_problem(problem: Problem) -> Problem | None:
    """The kind's own problem, if that one serves every design."""
    if isinstance(problem, WithVariables) and problem.rebuilt_for:
        return None
    return kind_problem(problem.inner) if isinstance(problem, Wrapper) else problem


def problem_for(problem: Problem, design: Mapping[str, Any]) -> tuple[Problem, Mapping[str, Any]]:
    """The kind's own problem that serves that design, and the design as it knows it."""
    if isinstance(problem, WithVariables):
        return problem.serving(design)
    return problem_for(problem.inner, design) if isinstance(problem, Wrapper) else (problem, design)


class WithVariables(Wrapper):
    """The kind's problem is built again for each setting of the variables that its file reads."""

    def __init__(self, inner: Problem, source: Source, build: Callable[[Source], Problem]) -> None:
        super().__init__(inner)
        self._source, self._build, self.separable = source, build, None
        self.rebuilt_for = [
            name for name in source.variables if name in source.notes.variables_read
        ]
        if "variables" not in source.notes.own_keys:
            self.space = joined_space(source.document, inner.space, source.variables)
        self._problems: LRUCache[tuple[float, ...], Problem] = LRUCache(_MOST_KEPT_PROBLEMS)
        for name in self.rebuilt_for:
            samples = Designs(self.space, self.space.sample(np.random.default_rng(0), 64))
            values = numbers_of(samples, [name])[name]
            for value in (values.min(), values.max()):
                with suppress(InputError):  # the constraints may rule that value out
                    inner = build(replace(source, design={**source.design, name: float(value)}))
                if dict(inner.space) != dict(self.inner.space):
                    cause = f"sets the range of another variable. {DEPENDENT_RANGE}"
                    raise source.document.error(("variables", name), cause)

    def _at(self, setting: Sequence[float]) -> Problem:
        """Raises ValueError, as a fault at one setting fails only its designs."""
        if not self.rebuilt_for:
            return self.inner
        if (key := tuple(setting)) not in self._problems:
            design = dict(zip(self.rebuilt_for, key, strict=True))
            try:
                problem = self._build(replace(self._source, design=design))
            except InputError as error:
                raise ValueError(f"{error.faults[0].place}: {error.faults[0].cause}") from None
            if dict(problem.space) != dict(self.inner.space):
                raise ValueError(f"it changes the range of a variable. {DEPENDENT_RANGE}")
            self._problems[key] = problem
        return self._problems[key]

    def _settings(self, designs: Designs) -> Any:
        columns = numbers_of(designs, self.rebuilt_for).values()
        return np.column_stack([np.empty((len(designs), 0)), *columns])

    def evaluate(self, designs: Designs, context: Context) -> Measurements:
        own = designs.of_only(self.inner.space)
        settings, groups = np.unique(self._settings(designs), axis=0, return_inverse=True)
        if len(settings) == 1:
            return self._at(settings[0].tolist()).evaluate(own, context)
        parts, errors = [], dict[int, str]()
        for index, setting in enumerate(settings.tolist()):
            rows = np.flatnonzero(groups.ravel() == index)
            try:
                problem = self._at(setting)
            except ValueError as error:
                errors |= dict.fromkeys(rows.tolist(), str(error))
                continue
            parts.append((rows, problem.evaluate(own.take(rows), context.take(rows))))
        return _gathered(parts, errors, len(designs))

    def serving(self, design: Mapping[str, Any]) -> tuple[Problem, dict[str, Any]]:
        try:
            problem = self._at(self._settings(self.space.designs(design))[0].tolist())
        except ValueError as error:
            raise self._source.document.error((), str(error)) from None
        return problem, {name: design[name] for name in self.inner.space}

    def exhibits(self, design: Mapping[str, Any], context: Context) -> Sequence[Exhibit]:
        problem, own = self.serving(design)
        return problem.exhibits(own, context)

    def write(self, design: Mapping[str, Any], path: Path) -> None:
        problem, own = self.serving(design)
        problem.write(own, path)


def _gathered(
    parts: list[tuple[Integers, Measurements]], errors: dict[int, str], count: int
) -> Measurements:
    blanks = (np.nan, 0.0, Estimate.method, "", "")
    columns: dict[str, list[Any]] = {}
    correlations: dict[tuple[str, str], Any] = {}
    for rows, measured in parts:
        errors |= {int(rows[row]): cause for row, cause in measured.errors.items()}
        for name, estimate in measured.metrics.items():
            if name not in columns:
                columns[name] = [
                    np.full(count, b, object if isinstance(b, str) else float) for b in blanks
                ]
            for column, each in zip(columns[name], fields(Estimate), strict=True):
                column[rows] = getattr(estimate, each.name)
        for pair, values in measured.correlations.items():
            correlations.setdefault(pair, np.full(count, np.nan))[rows] = values
    for found in columns.values():  # so that an exact metric stays a bare column
        found[2:] = [each[0] if (each == each[0]).all() else each for each in found[2:]]
    estimates = {name: Estimate(*found) for name, found in columns.items()}
    return Measurements(estimates, errors, correlations)


class WithFormulas(Wrapper):
    """Under uncertainty a formula is worked out for each sample, as any other metric is."""

    def __init__(self, inner: Problem, formulas: Mapping[str, Expression], source: Source) -> None:
        super().__init__(inner)
        self._formulas, self._source = formulas, source
        metrics = list(inner.metrics)
        for name, formula in formulas.items():
            read = [each for each in metrics if each.name in formula.names]
            metrics.append(replace(metric_called(name), estimated=any(m.estimated for m in read)))
        self.metrics = tuple(metrics)

    def dependence(self) -> Mapping[str, bool]:
        found = {**self.inner.dependence(), **dict.fromkeys(self.space, False)}
        found |= dict.fromkeys(self._source.uncertain, True)
        for name, formula in self._formulas.items():
            read = {found.get(each) for each in formula.names}
            if True in read or None not in read:
                found[name] = True in read
        return found

    def evaluate(self, designs: Designs, context: Context) -> Measurements:
        formulas, wanted = self._formulas, context.metrics
        if wanted is not None:
            for name in reversed(list(formulas)):
                wanted = wanted.union(formulas[name].names if name in wanted else ())
            formulas = {name: each for name, each in formulas.items() if name in wanted}
        measured = self.inner.evaluate(designs, replace(context, metrics=wanted))
        read = {name for each in formulas.values() for name in each.names}
        parameters = self._source.parameters
        others = {name: parameters[name] for name in self._source.uncertain} | {**context.inputs}
        others = {n: each for n, each in others.items() if n not in measured.metrics}
        return with_formulas(measured, formulas, others | numbers_of(designs, read), len(designs))
