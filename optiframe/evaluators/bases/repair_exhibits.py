"""A design's unavailability over time, with the bands of IEC 61508 where failures are hidden."""

from __future__ import annotations

import math

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.exhibits import Axis, Exhibit, Figure, Series
from optiframe.reliability.faulttree.repair import quantities as q
from optiframe.reliability.faulttree.repair.solver import UnderRepair
from optiframe.reliability.maintenance import LONG_RUN

_MOST_POINTS = 3_000
_SIL = (
    "The bands are those of IEC 61508-1 for a safety function in low demand, and apply to the "
    "mean, PFDavg. PFDavg alone does not establish a SIL: that also takes hardware fault "
    "tolerance, systematic capability and a managed life cycle."
)


def unavailability_over_time(
    solver: UnderRepair, top: str, time: float, unit: str
) -> list[Exhibit]:
    """Nothing where the curve is unknown, or is flat in the long run."""
    elements = [solver.system.elements[each] for each in solver.system.owned[top]]
    is_tested = any(each.upkeep.tests for each in elements)
    if time == LONG_RUN and not any(each.schedules for each in elements):
        return []
    try:
        times, values, errors = solver.curve(top)
        mean = solver.solve(top, [q.MEAN])[q.MEAN]
    except ValueError:
        return []
    if not values.any():
        return []
    if errors is None:
        times, values = _thinned(times, values)
    caption = f"By {mean.solver}." + " It is one period of the long run." * (time == LONG_RUN)
    ends = [float(times[0]), float(times[-1])]
    layers = [Series("mean", ends, [mean.value] * 2, "dashed")]
    if is_tested:
        floor = 10.0 ** math.floor(math.log10(mean.value or 1) - 1)
        values = values.clip(floor)
        layers += _bands(ends, floor, float(values.max()))
        caption += f" Values below {floor:g} are drawn at that. {_SIL}"
    return [
        Figure(
            "Unavailability over time",
            Axis(f"time ({unit})" if unit else "time"),
            Axis("unavailability", log=is_tested),
            [Series("unavailability", times, values, error=errors), *layers],
            caption,
        )
    ]


def _bands(ends: list[float], lowest: float, highest: float) -> list[Series]:
    levels = [n for n in range(1, 5) if 10.0**-n > lowest and 10.0 ** -(n + 1) < highest] or [
        4 if highest < 0.1 else 1
    ]
    limits = sorted({10.0**-each for level in levels for each in (level, level + 1)})
    x = [each for _ in limits for each in (*ends, None)]
    y = [each for limit in limits for each in (limit, limit, None)]
    middles, labels = [10.0 ** -(level + 0.5) for level in levels], [f"SIL {n}" for n in levels]
    return [
        Series("SIL limits", x, y, "faint"),
        Series("SIL bands", [ends[1]] * len(levels), middles, "points", labels),
    ]


def _thinned(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Each stretch keeps its lowest and its highest, so that no tooth is lost."""
    if len(times) <= _MOST_POINTS:
        return times, values
    stretches = np.array_split(np.arange(len(times)), _MOST_POINTS // 2)
    kept = np.unique(
        [[each[values[each].argmin()], each[values[each].argmax()]] for each in stretches]
    )
    return times[kept], values[kept]
