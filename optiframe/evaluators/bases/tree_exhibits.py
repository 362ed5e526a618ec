"""One tree over time and under uncertainty, as figures and tables."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.exhibits import (
    OVER_UNCERTAIN_INPUTS,
    Axis,
    Exhibit,
    Figure,
    Series,
    Table,
    histogram,
)
from optiframe.core.metrics import UPPER_BOUND
from optiframe.evaluators.bases.failure_exhibits import INDEX
from optiframe.reliability.faulttree.model.tree import FaultTree
from optiframe.reliability.faulttree.solver import Settings, solve


def mission_times(time: float) -> Floats:
    return time * np.arange(1, 13) / 12


def over_time(tree: FaultTree, time: float, unit: str, settings: Settings) -> Figure:
    times = mission_times(time)
    solutions = [solve(tree, float(each), settings) for each in times]
    values = [each.value for each in solutions]
    errors = [each.standard_error for each in solutions]
    remarks = [
        f"At {time:g}, {each.warning or 'the value is an upper bound'}."
        for time, each in zip(times, solutions, strict=True)
        if each.warning or each.method == UPPER_BOUND
    ]
    return Figure(
        "Unreliability over time",
        Axis(f"mission time ({unit})" if unit else "mission time"),
        Axis("unreliability", log=0 < min(values) < max(values) / 30),
        [Series("unreliability", times, values, error=errors if any(errors) else None)],
        " ".join([f"By {solutions[-1].solver}.", *remarks]),
    )


def criticality_spread(samples: Mapping[str, Floats]) -> list[Exhibit]:
    """`samples` holds each node's failure criticality index under each draw of the uncertain
    inputs."""
    count = len(next(iter(samples.values())))
    rows = [
        [
            name,
            float(values.mean()),
            *np.quantile(values, [0.05, 0.5, 0.95]).tolist(),
            float(values.std(ddof=1) / np.sqrt(count)),
        ]
        for name, values in samples.items()
    ]
    columns = ["node", "mean", "5%", "median", "95%", "mean error"]
    caption = (
        f"Over {count} Latin hypercube {OVER_UNCERTAIN_INPUTS}, each simulated. So few give only "
        "rough percentiles."
    )
    layers = [histogram(name, values) for name, values in samples.items()]
    return [
        Figure(
            f"Distribution of the {INDEX}",
            Axis(INDEX),
            Axis("share of samples"),
            layers,
            caption,
        ),
        Table(f"Spread of the {INDEX}", columns, rows, caption),
    ]
