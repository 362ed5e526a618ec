"""One design in words, drawings, figures and tables."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.errors import InputError
from optiframe.core.exhibits import OVER_UNCERTAIN_INPUTS, Axis, Exhibit, Figure, Table, histogram
from optiframe.core.metrics import UPPER_BOUND
from optiframe.core.problem import Context
from optiframe.core.space import Designs
from optiframe.core.statistics import Statistic
from optiframe.core.variables import label
from optiframe.drawings.shapes import Drawing
from optiframe.evaluators.bases.explained import Explained
from optiframe.store.estimates import Reading
from optiframe.study.derived.wrappers import problem_for
from optiframe.study.evaluator import Evaluator
from optiframe.study.uncertainty.sampling import Samples
from optiframe.study.uncertainty.summaries import estimates_of

if TYPE_CHECKING:  # which would load the solvers
    from optiframe.reliability.faulttree.analysis.ways_of_failing import WaysOfFailing

_MOST_LISTED = 6
_MOST_SAMPLES = 1024
_SUMMARIES = ("mean", "standard deviation", "5%", "median", "95%")


def describe(design: Designs) -> str:
    values = [f"{n} = {label(design.column(n)[0])}" for n in design.space if design.active[n][0]]
    return ", ".join(values) or "the only design"


def at_medians(evaluator: Evaluator) -> str:
    medians = [f"{name} = {law.median:.4g}" for name, law in evaluator.sampler.uncertain.items()]
    listed = ", ".join(medians[:_MOST_LISTED]) + (", ..." if medians[_MOST_LISTED:] else "")
    return f"Each uncertain input is at its median ({listed}), so this is no mean over them."


def design_exhibits(evaluator: Evaluator, design: Designs, seed: int) -> list[Exhibit]:
    """The model's own figures for one design, and the spread that uncertain inputs give it."""
    shown = list(evaluator.model.problem.exhibits(design.rows()[0], Context(seed)))
    if not evaluator.sampler.uncertain:
        return shown
    for index, each in enumerate(shown):
        if OVER_UNCERTAIN_INPUTS not in each.caption:
            shown[index] = replace(each, caption=f"{at_medians(evaluator)} {each.caption}".strip())
    return shown + _spread(evaluator, design, seed)


def design_drawings(
    evaluator: Evaluator, design: Designs, baselines: Mapping[str, Floats], seed: int
) -> list[Drawing]:
    """With what differs from the first baseline marked. Raises ValueError."""
    whole = evaluator.model.problem
    problem, own = problem_for(whole, design.rows()[0])
    if not isinstance(problem, Explained):
        return []
    sketch, remarks = None, [at_medians(evaluator)] if evaluator.sampler.uncertain else []
    for name, code in islice(baselines.items(), 1):
        with suppress(ValueError, InputError):  # a baseline need not be a valid design
            other, values = problem_for(whole, Designs(whole.space, code[None]).rows()[0])
            assert isinstance(other, Explained)
            sketch = other.sketch(values)
            remarks.append(f"A heavy orange line marks what differs from the baseline '{name}'.")
    drawings = problem.drawings(own, sketch, seed)
    for each in drawings[:1]:
        each.caption = " ".join([each.caption, *remarks])
    return drawings


def ways_of_failing(evaluator: Evaluator, design: Designs, seed: int) -> dict[str, WaysOfFailing]:
    """By the name of the top, which is empty for a tree's only one."""
    problem, own = problem_for(evaluator.model.problem, design.rows()[0])
    if not isinstance(problem, Explained):
        return {}
    found = problem.explainer.ways_of_failing(own, seed)
    return {problem.explainer.tops[top]: each for top, each in found.items()}


def _spread(evaluator: Evaluator, design: Designs, seed: int) -> list[Exhibit]:
    """Widened samples, as plain ones miss most of the variance of a heavy tail."""
    sampler = evaluator.sampler
    count = min(sampler.count(final=True), _MOST_SAMPLES)
    samples = sampler.sample(design, Context(seed), count, wide=True)
    if samples.failures or not samples.values:
        return []
    caption = f"Over {count:,} importance samples of {', '.join(sampler.uncertain)}."
    of_interest = {each.of for each in evaluator.blueprint.statistics.values()}
    kept, figures, rows, errors = ~samples.lost[0], [], [], []
    doubted = dict[str, list[str]]()
    for name, (values,) in samples.values.items():
        if not np.ptp(values[kept]):
            continue
        found = _summaries(samples, name)
        rows.append([name, *(each.value for each in found)])
        errors.append([name, *(each.standard_error for each in found)])
        for column, each in zip(_SUMMARIES, found, strict=True):
            if each.warning or each.method == UPPER_BOUND:
                doubted.setdefault(each.warning or "an upper bound", []).append(f"{name}, {column}")
        if name in (of_interest or samples.values):
            weights = None if samples.weights is None else samples.weights[kept]
            figures.append(_distribution(name, values[kept], weights, caption))
    columns = ["metric", *_SUMMARIES]
    doubts = [f"{'; '.join(cells)}: {doubt}." for doubt, cells in doubted.items()]
    tables = [
        Table("Spread under uncertainty", columns, rows, " ".join([caption, *doubts])),
        Table("Standard errors of that spread", columns, errors),
    ]
    return [*figures, *tables] if rows else []


def _summaries(samples: Samples, name: str) -> list[Reading]:
    """In the order of `_SUMMARIES`."""

    def estimate(statistic: Statistic, source: Samples) -> Reading:
        (found,) = estimates_of(source, [statistic], {}, checked=True)
        parts = (found.value, found.standard_error, found.method, found.solver, found.warning)
        return Reading(*(np.asarray(part).tolist()[0] for part in parts))

    mean = estimate(Statistic("mean", name), samples)
    with np.errstate(over="ignore"):
        squares = (samples.values[name] - mean.value) ** 2
    variance = estimate(
        Statistic("mean", name), replace(samples, values=samples.values | {name: squares})
    )
    deviation = math.sqrt(variance.value)
    error = math.sqrt(variance.value + 2 * variance.standard_error) - deviation
    below = deviation - math.sqrt(max(variance.value - 2 * variance.standard_error, 0))
    return [
        mean,
        variance._replace(value=deviation, standard_error=max(error, below) / 2),
        *(estimate(Statistic("quantile", name, level), samples) for level in (0.05, 0.5, 0.95)),
    ]


def _distribution(name: str, values: Floats, weights: Floats | None, caption: str) -> Figure:
    levels = (np.arange(len(values)) + 0.5) / len(values)
    values = np.quantile(values, levels, weights=weights, method="inverted_cdf")
    log = bool(0 < values.min() < values.max() / 30)
    layers = [histogram(name, values, log=log)]
    return Figure(
        f"Distribution of {name}", Axis(name, log), Axis("share of samples"), layers, caption
    )
