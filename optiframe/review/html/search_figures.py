"""For a study with one objective: its value over each variable."""

from __future__ import annotations

import numpy as np
import pandas as pd

from optiframe.core.exhibits import Axis, Figure, Series
from optiframe.review.findings.front import evenly
from optiframe.review.findings.front_view import FrontView

_MOST_VARIABLES, _MOST_POINTS, _FEWEST = 4, 600, 4


def objective_over_variables(view: FrontView) -> list[Figure]:
    """For the first few numeric ones, from the feasible designs that were evaluated."""
    stored = view.findings.stored
    names = [each.name for each in stored.manifest.variables if each.kind in ("real", "integer")]
    if (
        len(stored.goal.objectives) > 1
        or stored.front.empty
        or not (names := names[:_MOST_VARIABLES])
    ):
        return []
    parts = []
    for run in stored.runs:
        seen = stored.evaluations(run, [*names, view.y.column, "feasible"])
        seen = seen[seen["feasible"].to_numpy(bool)]
        parts.append(seen.iloc[evenly(np.arange(len(seen)), _MOST_POINTS // len(stored.runs) + 2)])
    frames = {"evaluated": pd.concat(parts), "recommended": stored.front.head(1)}
    return [
        Figure(
            f"{view.y.axis.title} over {name}",
            Axis(stored.titled(name)),
            view.y.axis,
            [
                Series(
                    label, each[name].to_numpy(float, na_value=np.nan), view.y.of(each), "points"
                )
                for label, each in frames.items()
            ],
            "The designs that were evaluated show the search's own values.",
        )
        for name in names
        if len(frames["evaluated"]) >= _FEWEST and frames["evaluated"][name].nunique() > 1
    ]
