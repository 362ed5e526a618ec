"""The figures of a comparison of optimisers."""

from __future__ import annotations

import numpy as np
import pandas as pd

from optiframe.core.arrays import Floats
from optiframe.core.exhibits import Axis, Figure, Series
from optiframe.review.findings.comparison import Comparison
from optiframe.review.findings.front import evenly
from optiframe.review.findings.front_view import FrontView

_TIME_MARKS = 40


def comparison_figures(comparison: Comparison, view: FrontView) -> list[Figure]:
    figures = [
        _progress(comparison, "evaluations"),
        _progress(comparison, "seconds"),
        _spread(comparison),
    ]
    if len(comparison.stored.goal.objectives) > 1:
        figures.append(_attainment(comparison, view))
    return figures


def _measure_axis(comparison: Comparison, values: pd.Series) -> Axis:
    if not comparison.is_single:
        return Axis("hypervolume")
    metric = comparison.stored.goal.objectives[0].metric
    return Axis(
        f"best {comparison.stored.titled(metric.name)}",
        log=metric.scale == "log" and not (values <= 0).any(),
    )


def _progress(comparison: Comparison, against: str) -> Figure:
    progress, measure = comparison.progress, comparison.measure
    worst = -np.inf if comparison.stored.goal.objectives[0].maximise else np.inf
    layers = []
    for name in comparison.optimisers:
        runs = [run for _, run in progress[progress["optimiser"] == name].groupby("seed")]
        marks = np.unique(np.concatenate([run[against] for run in runs]))
        marks = marks[
            evenly(np.flatnonzero(marks >= max(run[against].iloc[0] for run in runs)), _TIME_MARKS)
        ]
        # A run holds its last value until the next mark.
        values = [
            run[measure]
            .fillna(worst)
            .to_numpy()[np.searchsorted(run[against], marks, side="right") - 1]
            for run in runs
        ]
        layers.append(
            Series(
                name,
                marks,
                np.sort(values, axis=0)[(len(runs) - 1) // 2 : len(runs) // 2 + 1].mean(axis=0),
            )
        )
    return Figure(
        f"Progress against {'time' if against == 'seconds' else against}",
        Axis(against, log=True),
        _measure_axis(comparison, progress[measure]),
        layers,
        "Medians over seeds, from the estimates made during the search.",
    )


def _spread(comparison: Comparison) -> Figure:
    runs, measure = comparison.runs, comparison.measure
    groups = {
        name: runs.loc[runs["optimiser"] == name, measure].tolist()
        for name in comparison.optimisers
    }
    layers = [
        Series(name, [name] * len(values), values, "points") for name, values in groups.items()
    ]
    return Figure(
        "Spread over seeds",
        Axis(),
        _measure_axis(comparison, runs[measure]),
        layers,
        "A point for each run.",
    )


def _attainment(comparison: Comparison, view: FrontView) -> Figure:
    import moocore

    axes = view.findings.axes
    objectives = [comparison.stored.goal.objectives[axis] for axis in axes]
    signs = np.array(
        [
            each.sign * (-1 if along.flipped else 1)
            for each, along in zip(objectives, (view.x, view.y), strict=True)
        ]
    )
    layers = []
    for name in comparison.optimisers:
        fronts = [
            comparison.fronts[index]
            for index in np.flatnonzero(comparison.runs["optimiser"] == name)
        ]
        found = [np.column_stack([view.x.of(f), view.y.of(f)]) * signs for f in fronts if len(f)]
        needed = len(fronts) // 2 + 1
        corners = np.empty((0, 2))
        if len(found) >= needed:
            sets = np.repeat(np.arange(len(found)), [len(each) for each in found])
            corners = moocore.eaf(
                np.vstack(found), sets, percentiles=[100 * (needed - 0.5) / len(found)]
            )[:, :2]
        layers.append(Series(name, *(_staircase(corners) * signs).T))
    return Figure(
        "Attainment surfaces",
        view.x.axis,
        view.y.axis,
        layers,
        "What most of each optimiser's runs reached or beat.",
    )


def _staircase(corners: Floats) -> Floats:
    corners = corners[corners[:, 0].argsort()][evenly(np.arange(len(corners)), 500)]
    return np.column_stack([np.repeat(corners[:, 0], 2)[1:], np.repeat(corners[:, 1], 2)[:-1]])
