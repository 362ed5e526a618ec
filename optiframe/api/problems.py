"""Checking a file, and evaluating one design."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.errors import Fault, InputError, OptiframeError, OptiframeWarning, unknown
from optiframe.core.exhibits import Exhibit, Table
from optiframe.core.space import Designs
from optiframe.core.variables import label
from optiframe.drawings import svg
from optiframe.evaluators.bases.failure_exhibits import plain_cut_sets, plain_importance
from optiframe.inputs.yaml_file import Document
from optiframe.store.columns import ERROR, Columns
from optiframe.store.estimates import Reading, metric_names
from optiframe.store.folder import write_atomically
from optiframe.study.definition.resolving import Study, is_study, load_study
from optiframe.study.evaluator import Blueprint, Evaluator, Job
from optiframe.study.publishing.design_exhibits import (
    at_medians,
    design_drawings,
    design_exhibits,
    ways_of_failing,
)
from optiframe.study.recipe import Recipe, read_document

Given = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Value:
    """One metric of one design.

    Attributes:
        value: The number.
        standard_error: Its sampling error; 0 if it is exact.
        method: "exact", "simulation", "upper_bound" (a 95% bound, where no failure was seen), or
            "bounded" (the error is a bound on what a Markov chain left out).
        solver: How it was found, in words; it may be empty.
        unit: Its label; it may be empty.
        warning: Why the value may be further out than its error; otherwise empty.
    """

    value: float
    standard_error: float
    method: str
    solver: str
    unit: str
    warning: str = ""


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate` found.

    Attributes:
        design: Each variable's value as results hold it, with None for an inactive one.
        metrics: A `Value` for each metric and statistic, by name.
        analysis: Each `Figure` and `Table` (see `optiframe.plugins`) that `analyse` asked for.
        cut_sets: With `analyse`, for a tree with one top: `count_by_order`, from order 1; the
            `likeliest`, each with its `events` and `probability`; the `single_points` of failure;
            whether it `ignores_order`; and whether the probabilities are only `nominal`.
        importance: Likewise, each event's `birnbaum`, `criticality_importance`, `fussell_vesely`,
            `raw` and `rrw`. An infinite one is None, an estimate has `<measure>_se`, and one that
            cannot be told is left out.
    """

    design: dict[str, Any]
    metrics: dict[str, Value]
    analysis: Sequence[Exhibit]
    cut_sets: dict[str, Any] | None = None
    importance: dict[str, dict[str, float | None]] | None = None


@dataclass(frozen=True)
class Checked:
    """What `check` found in a valid file.

    Attributes:
        variables: The variables' names.
        metrics: The names of the metrics and statistics.
        size: The number of distinct designs; None for a continuum.
        tables: What the command prints, as `Table` objects of `optiframe.plugins`.
    """

    variables: Sequence[str]
    metrics: Sequence[str]
    size: int | None
    tables: Sequence[Exhibit]


def document_of(given: Given) -> Document:
    if isinstance(given, Mapping):
        return Document(_copied(dict(given)))
    return read_document(Path(given))


def _copied(value: Any) -> Any:
    """Its dicts and lists, which the caller may go on to change; never its code or its data."""
    if type(value) is dict:
        return {key: _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if type(value) is list else value


def load_evaluator(given: Given, parameters: Mapping[str, Any]) -> tuple[Evaluator, Study | None]:
    document, parameters = document_of(given), _copied(dict(parameters))
    if is_study(document):
        study = load_study(document, parameters)
        return study.evaluator, study
    return Blueprint(Recipe(document, parameters)).build(), None


def wanted_metrics(evaluator: Evaluator, names: Sequence[str] | None) -> frozenset[str] | None:
    if not names:
        return None
    names = [names] if isinstance(names, str) else names
    known = [*evaluator.metric_names, *(each.name for each in evaluator.model.problem.on_request)]
    if evaluator.model.problem.lists_every_metric and (odd := [n for n in names if n not in known]):
        raise InputError(*(unknown("metric", name, known) for name in odd))
    return frozenset(names)


def final_columns(
    evaluator: Evaluator, codes: Floats, seed: int, metrics: frozenset[str] | None = None
) -> Columns:
    """Results of the quality to publish, for codes in the problem's own space."""
    job = Job(seed, final=True, narrowed=False, sampling="adaptive", metrics=metrics)
    return evaluator(codes, job).columns


def evaluate(
    problem: Given,
    design: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    seed: int = 1,
    analyse: bool = False,
    write: str | PathLike[str] | None = None,
    metrics: Sequence[str] | None = None,
) -> Evaluation:
    """Evaluate one design, at the quality that is published. For many, use `Model`.

    Args:
        problem: A problem, a study or a bare fault tree (.dft, .json or .xml), as a file; or a dict
            with a file's keys.
        design: Values by variable. One left out takes its default, or its value under a study's
            `fix`.
        parameters: Values in place of the problem's own. One for an uncertain input pins it.
        seed: Fixes the random numbers of simulated metrics.
        analyse: Whether to add the model's own figures and tables, such as importance measures.
        write: A .dft or .xml file to save the design's fault tree in, or an .svg for its drawing.
        metrics: The only metrics to compute; by default all.

    Returns:
        An `Evaluation`. A value in doubt also issues an `OptiframeWarning`.

    Raises:
        InputError: The file, the design or a parameter is faulty, or the design breaks a constraint
            on variables alone.
        OptiframeError: The model fails for this design.
    """
    given = dict(design or {})
    evaluator, study = load_evaluator(problem, parameters or {})
    if pinned := {
        name: given.pop(name) for name in list(given) if name in evaluator.sampler.uncertain
    }:
        evaluator, _ = load_evaluator(problem, {**(parameters or {}), **pinned})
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
    if broken := [rule.text for rule in evaluator.space.rules if rule.miss(designs)[0]]:
        raise InputError(*(f"this design breaks the constraint {text}" for text in broken))
    if write is not None and not _drew(Path(write), evaluator, designs, study, seed):
        model.problem.write(designs.rows()[0], Path(write))
        if evaluator.sampler.uncertain:
            remark = f"the file holds no uncertainty. {at_medians(evaluator)}"
            warnings.warn(str(Fault(remark, Path(write))), OptiframeWarning, stacklevel=2)
    columns = final_columns(evaluator, designs.codes, seed, wanted_metrics(evaluator, metrics))
    if cause := columns[ERROR][0]:
        raise OptiframeError(
            str(Fault(f"the evaluation failed: {cause}", model.source.document.file))
        )
    row = {name: column[0] for name, column in columns.items()}
    found = {
        name: Value(**Reading.of(row, name)._asdict(), unit=model.metric(name).unit)
        for name in metric_names(columns)
    }
    for name, each in found.items():
        if each.warning:
            warnings.warn(f"{name}: {each.warning}", OptiframeWarning, stacklevel=2)
    values = {
        name: designs.column(name).tolist()[0] if designs.active[name][0] else None
        for name in designs.space
    }
    if not analyse:
        return Evaluation(values, found, [])
    shown, ways = (
        design_exhibits(evaluator, designs, seed),
        ways_of_failing(evaluator, designs, seed),
    )
    if len(ways) != 1:
        return Evaluation(values, found, shown)
    (only,) = ways.values()
    return Evaluation(values, found, shown, plain_cut_sets(only), plain_importance(only))


def _drew(
    path: Path, evaluator: Evaluator, design: Designs, study: Study | None, seed: int
) -> bool:
    """False where the file is left to the problem's own `write`."""
    if path.suffix.lower() != ".svg":
        return False
    try:
        drawings = design_drawings(evaluator, design, study.baselines if study else {}, seed)
    except ValueError as error:
        raise InputError(Fault(str(error), path)) from None
    if drawings:
        write_atomically(path, lambda file: file.write(svg.document(drawings).encode()))
    return bool(drawings)


def check(file: Given) -> Checked:
    """Validate a study or a problem.

    A Python model whose metrics cannot be read from its source is evaluated once, to learn them.

    Args:
        file: A study, a problem or a bare fault tree, as a file; or a dict with a file's keys.

    Returns:
        A `Checked`.

    Raises:
        InputError: The file is faulty. It lists every fault found.
    """
    evaluator, study = load_evaluator(file, {})
    model, space = evaluator.model, evaluator.space
    names = evaluator.metric_names
    if not model.problem.lists_every_metric:
        codes = np.vstack(
            [space.default, space.canonical(space.sample(np.random.default_rng(1), 8))]
        )
        codes = codes[[space.allows(codes).argmax()]]
        columns = evaluator(codes, Job(1, final=False, samples=2)).columns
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
        space.allowed_size,
        [*(each for each in tables if each.rows), *model.problem.summary()],
    )
