"""The analyses of one tree, as figures and tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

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
from optiframe.reliability.faulttree.analysis.importance_measures import Importance
from optiframe.reliability.faulttree.model.tree import FaultTree
from optiframe.reliability.faulttree.solver import Settings, solve

_MOST_ROWS = 200
_MOST_BARS = 15
CRITICALITY = "failure criticality index"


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


def under(found: Importance, tree: FaultTree, top: str | None) -> Importance:
    """Of a tree that is seen from one of several tops: without what only the others use."""
    if top is None:
        return found
    own = set(tree.below([top, *tree.rules])) - {top}
    criticality, birnbaum = (
        {name: each for name, each in table.items() if name in own}
        for table in (found.criticality, found.birnbaum)
    )
    return Importance(criticality=criticality, birnbaum=birnbaum)


def most_critical(tree: FaultTree, found: Importance, watched: Sequence[str]) -> list[str]:
    """The watched nodes, then the others from the most critical down."""
    ranked = sorted(found.criticality, key=lambda name: -found.criticality[name][0])
    names = [*(name for name in watched if name in found.criticality), *ranked]
    return [name for name in dict.fromkeys(names) if name != tree.top]


def importance_exhibits(
    tree: FaultTree, found: Importance, watched: Sequence[str]
) -> list[Exhibit]:
    by_slope = sorted(found.birnbaum, key=lambda name: -abs(found.birnbaum[name][0]))
    names = most_critical(tree, found, watched) or [name for name in by_slope if name != tree.top]
    if not names:
        return []
    rows = [
        [
            name,
            tree.gates[name].kind if name in tree.gates else "event",
            *found.criticality.get(name, (None, None)),
            *found.birnbaum.get(name, (None, None)),
        ]
        for name in names[:_MOST_ROWS]
    ]
    caption = (
        "Criticality is the share of system failures in which the node fails at the same instant "
        "as the system. Birnbaum importance is how much likelier the system is to fail when the "
        "event does."
    )
    if len(names) > _MOST_ROWS:
        caption += f" These are the {_MOST_ROWS} most critical of {len(names):,}."
    columns = ["node", "kind", "criticality", "criticality error", "Birnbaum", "Birnbaum error"]
    if not found.criticality:
        caption += (
            " Criticality needs a moment of failure for each event, and enough failures seen."
        )
        return [Table("Importance of events and gates", columns, rows, caption)]
    events = [name for name in names if name not in tree.gates and found.criticality[name][0]]
    events = sorted(events, key=lambda name: -found.criticality[name][0])[:_MOST_BARS]
    values, errors = ([found.criticality[name][part] for name in events] for part in (0, 1))
    bars = Series("criticality", values, events, style="bars", error=errors)
    return [
        Figure("The most critical events", Axis(CRITICALITY), Axis(), [bars]),
        Table("Importance of events and gates", columns, rows, caption),
    ]


def criticality_spread(samples: Mapping[str, Floats]) -> list[Exhibit]:
    """`samples` holds each node's criticality under each draw of the uncertain inputs."""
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
            "Distribution of criticality",
            Axis(CRITICALITY),
            Axis("share of samples"),
            layers,
            caption,
        ),
        Table("Spread of criticality", columns, rows, caption),
    ]
