"""Which of a run's designs may belong on its front."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from optiframe.core.arrays import Array, Flags, Floats, Integers
from optiframe.core.goals import Goal
from optiframe.fronts.dominance import dominated_by, nondominated
from optiframe.study.columns import PROBE, has_failed

_NOISE = 3.0  # standard errors
_LEAST_RESERVES = 12


def eligible(columns: Mapping[str, Array]) -> Flags:
    worked = ~has_failed(columns)
    return worked & np.equal(columns[PROBE], np.array(None)) if PROBE in columns else worked


def front_rows(columns: Mapping[str, Array], goal: Goal) -> Integers:
    """The feasible designs that none beats, in order of the objectives."""
    feasible = np.flatnonzero(eligible(columns) & goal.met(columns))
    losses = goal.losses(columns)[feasible]
    kept = nondominated(losses)
    return feasible[kept][np.lexsort(losses[kept].T[::-1])]


def _noise(columns: Mapping[str, Array], name: str) -> Floats:
    errors = columns.get(f"{name}_se")
    return np.zeros(len(columns[name])) if errors is None else _NOISE * np.nan_to_num(errors)


def shortlist(columns: Mapping[str, Array], goal: Goal) -> Integers:
    """The front, and the nearest of the designs that only noise may be keeping off it.

    There are as many of those reserves as designs on the front, as each costs a final evaluation.
    """
    front = front_rows(columns, goal)
    noise = np.column_stack([_noise(columns, each.source) for each in goal.objectives])
    surely, maybe = eligible(columns), eligible(columns)
    for constraint in goal.constraints:
        values, margin = columns[constraint.metric.name], _noise(columns, constraint.metric.name)
        ends = constraint.met(values - margin), constraint.met(values + margin)
        surely &= ends[0] & ends[1]
        maybe &= ends[0] | ends[1] | constraint.met(values)
    if not noise.any() and (surely == maybe).all():
        return front
    losses = goal.losses(columns)
    safe = np.flatnonzero(surely)[nondominated(losses[surely])]
    rest = np.setdiff1d(np.flatnonzero(maybe), front)
    rest = rest[~dominated_by(losses[rest] - noise[rest], losses[safe])]
    room = max(len(front), _LEAST_RESERVES)
    feasible = goal.met(columns)
    if not len(front):
        return rest[np.argsort(goal.excesses(columns)[rest].max(axis=1, initial=0))[:room]]
    doubtful = np.setdiff1d(safe, front)
    reserves = _best_layers(rest[feasible[rest]], losses, room)
    near_misses = rest[~feasible[rest]]
    near_misses = near_misses[
        np.argsort(goal.excesses(columns)[near_misses].max(axis=1, initial=0))
    ]
    extra = np.concatenate([doubtful, reserves, near_misses[: room // 3]])
    return np.concatenate([front, np.unique(extra)])


def _best_layers(rows: Integers, losses: Floats, room: int) -> Integers:
    """Up to `room` rows, taking whole non-dominated layers and an even spread of the last."""
    chosen = np.empty(0, np.int64)
    while len(rows) and len(chosen) < room:
        on_layer = nondominated(losses[rows])
        layer = rows[on_layer][np.argsort(losses[rows[on_layer], 0], kind="stable")]
        spread = np.linspace(0, len(layer) - 1, min(room - len(chosen), len(layer))).round()
        chosen, rows = np.append(chosen, layer[spread.astype(int)]), rows[~on_layer]
    return chosen


def nearest_miss(columns: Mapping[str, Array], goal: Goal) -> int | None:
    """The row that breaks the constraints by the least, in all."""
    rows = np.flatnonzero(eligible(columns))
    if not len(rows):
        return None
    return int(rows[np.maximum(goal.excesses(columns)[rows], 0).sum(axis=1).argmin()])
