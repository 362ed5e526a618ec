"""Checking a file, and evaluating one design."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from optiframe.core.errors import Fault, OptiframeError, OptiframeWarning
from optiframe.core.exhibits import Exhibit, Table
from optiframe.core.metrics import EXACT
from optiframe.core.space import Designs
from optiframe.core.variables import label
from optiframe.inputs.yaml_file import Document
from optiframe.store.columns import ERROR, metric_names, warning_of
from optiframe.study.definition.resolving import Study, is_study, load_study
from optiframe.study.evaluation.evaluator import Blueprint, Evaluator, Job
from optiframe.study.evaluation.recipe import Recipe, read_document
from optiframe.study.publishing.design_exhibits import design_exhibits

Given = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Value:
    """`method` is exact, simulation or upper_bound; `solver` may say more, in words. `warning`
    says, unless it is empty, why the value may be further out than its error."""

    value: float
    standard_error: float
    method: str
    solver: str
    unit: str
    warning: str = ""


@dataclass(frozen=True)
class Evaluation:
    """`design` is as results hold it, with None for an inactive variable."""

    design: dict[str, Any]
    metrics: dict[str, Value]
    analysis: Sequence[Exhibit]


@dataclass(frozen=True)
class Checked:
    """`size` counts the distinct designs; it is None for a continuum."""

    variables: Sequence[str]
    metrics: Sequence[str]
    size: int | None
    tables: Sequence[Exhibit]


def document_of(given: Given) -> Document:
    return Document(dict(given)) if isinstance(given, Mapping) else read_document(Path(given))


def _load(given: Given, parameters: Mapping[str, Any]) -> tuple[Evaluator, Study | None]:
    document = document_of(given)
    if is_study(document):
        study = load_study(document, parameters)
        return study.evaluator, study
    return Blueprint(Recipe(document, parameters)).build(), None


def evaluate(
    problem: Given,
    design: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    seed: int = 1,
    analyse: bool = False,
    write: str | PathLike[str] | None = None,
) -> Evaluation:
    """One design of a problem, a study's problem, or a bare fault tree.

    A variable that `design` leaves out takes its default. `analyse` adds the model's own figures
    and tables, and `write` saves the design's fault tree as .dft or .xml.
    """
    given = dict(design or {})
    evaluator, _ = _load(problem, parameters or {})
    if pinned := {
        name: given.pop(name) for name in list(given) if name in evaluator.sampler.uncertain
    }:
        evaluator, _ = _load(problem, {**(parameters or {}), **pinned})
    model = evaluator.model
    fixed = Designs(evaluator.space, evaluator.space.default[None])
    designs = model.problem.space.designs(
        {name: fixed.column(name)[0] for name in evaluator.blueprint.fixed} | given
    )
    for name in given:
        if given[name] is not None and not designs.active[name][0]:
            condition = " and ".join(map(str, designs.space.conditions[name]))
            warnings.warn(
                f"{name} has no effect unless {condition}", OptiframeWarning, stacklevel=2
            )
    if write is not None:
        model.problem.write(designs.rows()[0], Path(write))
    job = Job(seed, final=True, narrowed=False, sampling="adaptive")
    columns = evaluator(designs.codes, job).columns
    if cause := columns[ERROR][0]:
        raise OptiframeError(
            str(Fault(f"the evaluation failed: {cause}", model.source.document.file))
        )
    row = {name: column[0] for name, column in columns.items()}
    metrics = {
        name: Value(
            float(row[name]),
            float(row.get(f"{name}_se", 0)),
            str(row.get(f"{name}_method", EXACT)),
            str(row.get(f"{name}_solver", "")),
            model.metric(name).unit,
            warning_of(row, name),
        )
        for name in metric_names(columns)
    }
    for name, each in metrics.items():
        if each.warning:
            warnings.warn(f"{name}: {each.warning}", OptiframeWarning, stacklevel=2)
    values = {
        name: designs.column(name).tolist()[0] if designs.active[name][0] else None
        for name in designs.space
    }
    return Evaluation(values, metrics, design_exhibits(evaluator, designs, seed) if analyse else [])


def check(file: Given) -> Checked:
    """Validate a study or a problem. A Python model whose metrics cannot be read from its source
    is evaluated once, to learn them."""
    evaluator, study = _load(file, {})
    model, space = evaluator.model, evaluator.space
    names = [*(metric.name for metric in model.problem.metrics), *evaluator.blueprint.statistics]
    if not model.problem.lists_every_metric:
        columns = evaluator(space.default[None], Job(1, final=False, samples=2)).columns
        if cause := columns[ERROR][0]:
            warnings.warn(
                f"the default design fails, so not all metrics are known: {cause}",
                OptiframeWarning,
                stacklevel=2,
            )
        else:
            names = list(dict.fromkeys([*metric_names(columns), *names]))
            if study:
                study.check_returned(names)
    variables = [
        [
            name,
            variable.kind,
            variable.describe(),
            label(variable.column(variable.default_code[None]).tolist()[0]),
            " and ".join(map(str, space.conditions[name])),
        ]
        for name, variable in space.items()
    ]
    metrics = [study.metric(name) if study else model.metric(name) for name in names]
    tables = [
        Table("Variables", ["name", "kind", "values", "default", "active when"], variables),
        Table(
            "Metrics",
            ["name", "unit", "scale"],
            [[each.name, each.unit, each.scale] for each in metrics],
        ),
        Table(
            "Uncertain inputs",
            ["name", "distribution"],
            [[n, repr(law)] for n, law in evaluator.sampler.uncertain.items()],
        ),
    ]
    return Checked(
        list(space),
        names,
        space.size,
        [*(each for each in tables if each.rows), *model.problem.summary()],
    )
