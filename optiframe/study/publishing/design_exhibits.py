"""One design in words, figures and tables."""

from __future__ import annotations

import numpy as np

from optiframe.core.exhibits import Axis, Exhibit, Figure, Table, histogram
from optiframe.core.problem import Context
from optiframe.core.space import Designs
from optiframe.core.variables import label
from optiframe.study.evaluator import Evaluator


def describe(design: Designs) -> str:
    values = [f"{n} = {label(design.column(n)[0])}" for n in design.space if design.active[n][0]]
    return ", ".join(values) or "the only design"


def design_exhibits(evaluator: Evaluator, design: Designs, seed: int) -> list[Exhibit]:
    """The model's own figures for one design, and the spread that uncertain inputs give it."""
    shown = list(evaluator.model.problem.exhibits(design.rows()[0], Context(seed)))
    if not (sampler := evaluator.sampler).uncertain:
        return shown
    count = min(sampler.count(final=True), 1024)
    samples = sampler.sample(design, Context(seed), count)
    caption = f"Over {count:,} Latin hypercube samples of {', '.join(sampler.uncertain)}."
    of_interest = {each.of for each in evaluator.blueprint.statistics.values()} or set(
        samples.values
    )
    rows = []
    for name, (values,) in samples.values.items():
        if np.isfinite(values).all() and np.ptp(values):
            rows.append(
                [name, values.mean(), values.std(ddof=1), *np.quantile(values, [0.05, 0.5, 0.95])]
            )
            if name in of_interest:
                log = bool(0 < values.min() < values.max() / 30)
                layers = [histogram(name, values, log=log)]
                shown.append(
                    Figure(
                        f"Distribution of {name}",
                        Axis(name, log),
                        Axis("share of samples"),
                        layers,
                        caption,
                    )
                )
    columns = ["metric", "mean", "standard deviation", "5%", "median", "95%"]
    return [*shown, Table("Spread under uncertainty", columns, rows, caption)] if rows else shown
