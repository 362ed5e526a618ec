"""What imperfect health monitoring costs a design (the paper's section 4.3)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

from optiframe.core.exhibits import Axis, Exhibit, Figure, Series, Table
from optiframe.evaluators.bases.tree_exhibits import mission_times
from optiframe.evaluators.bases.tree_problem import TreeProblem
from optiframe.reliability.faulttree.analysis.failure_criticality import failure_criticality
from optiframe.reliability.faulttree.solver import Settings, solve

_PARTS = ("detection", "reconfiguration", "communication")


def monitoring_exhibits(
    problem: TreeProblem,
    design: Mapping[str, Any],
    monitored: Sequence[str],
    watched: Sequence[str],
    settings: Settings,
) -> list[Exhibit]:
    """With each combination of the monitoring made ideal."""
    first = monitored[0]
    nodes = list(watched) or [f"F_{first}", f"F_FD_{first} sequence 1", f"F_R_{first} sequence 1"]
    times = mission_times(problem.mission_time)
    curves, rows, errors = {}, [], [0.0]
    for ideal in (chosen for count in range(4) for chosen in combinations(_PARTS, count)):
        tree = problem.rebuilt({f"ideal_{part}": part in ideal for part in _PARTS}).tree(design)
        name = (
            "all ideal" if len(ideal) == 3 else f"ideal {' and '.join(ideal)}" if ideal else "real"
        )
        if len(ideal) != 2:
            curves[name] = [solve(tree, float(time), settings).value for time in times]
        shares = failure_criticality(tree, problem.mission_time, settings)
        values = [shares.get(node, (0.0 if shares else None, 0.0)) for node in nodes]
        errors += [error for _, error in values]
        final = solve(tree, problem.mission_time, settings)
        errors.append(final.standard_error)
        rows.append([name, final.value, *(value for value, _ in values)])
    real = curves.pop("real")
    layers = [
        Series(
            name,
            times,
            [each / base if base else None for each, base in zip(curve, real, strict=True)],
        )
        for name, curve in curves.items()
    ]
    unit = f" ({problem.time_unit})" if problem.time_unit else ""
    return [
        Figure(
            "Unreliability with ideal monitoring",
            Axis(f"mission time{unit}"),
            Axis("unreliability, relative to real monitoring"),
            layers,
        ),
        Table(
            "Failure criticality index with ideal monitoring",
            ["monitoring", "unreliability", *nodes],
            rows,
            "F_x is the failure of x. In a sequence, its fault detection (FD) or its "
            "reconfiguration (R) has failed before it was needed. "
            f"No standard error is above {max(errors):.2g}.",
        ),
    ]
