"""The stored designs that could come to beat the recommended one."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.goals import Goal
from optiframe.core.metrics import rounding_tolerance
from optiframe.optimisers.base import Task
from optiframe.store import folder as files
from optiframe.store.columns import Columns, has_failed, take
from optiframe.store.manifest import RunRecord
from optiframe.store.run_log import RunLog

_MOST_READ = 200_000  # evaluations, beyond which only the front is considered
_LEVEL = 1e-9


class Published(NamedTuple):
    """The front, of which `row` is recommended; the `seed` of its values, and the `seconds` that it
    took to confirm."""

    codes: Floats
    columns: Columns
    row: int
    seed: int
    seconds: float


def shortfalls(goal: Goal, own: Columns, others: Columns, moving: Collection[str]) -> Floats:
    """By how much each of the `others` fails to beat it: in decades, or as a share. It is
    negative where one is ahead in all the `moving` metrics, and no worse in the rest."""
    scores = goal.scores(own)
    units = [
        1 if e.scale != "linear" else abs(s) or 1
        for e, s in zip(goal.objectives, scores[0], strict=True)
    ]
    gaps = np.hstack([(goal.scores(others) - scores) / units, goal.excesses(others)])
    metrics = [e.metric for e in goal.objectives] + [e.metric for e in goal.constraints]
    counts = np.array([each.name in moving for each in metrics]) | (gaps > _LEVEL)
    return np.asarray(gaps.max(axis=1, where=counts, initial=-np.inf))


def stored_rivals(
    task: Task, out: Path, runs: Sequence[RunRecord], published: Published, moving: Collection[str]
) -> tuple[Floats, int]:
    """All of them, the nearest first; and how many are eligible, which come before the rest, as
    they are no worse in what does not move."""
    goal, parts = task.goal, [(published.codes, published.columns)]
    for run in runs if sum(each.evaluations for each in runs) <= _MOST_READ else ():
        log = RunLog(out / files.EVALUATIONS, run.optimiser, run.seed, task.space, goal)
        rows = log.rows[~has_failed(log.columns)[log.rows]]
        parts.append((log.codes[rows], take(log.columns, rows)))
    codes = np.vstack([each for each, _ in parts])
    first = np.sort(np.unique(codes, axis=0, return_index=True)[1])
    first = first[first != published.row]
    names = {*goal.metric_names, *(each.source for each in goal.objectives)}
    columns = {name: np.concatenate([each[name] for _, each in parts])[first] for name in names}
    own = take(published.columns, np.array([published.row]))
    losses, is_eligible = goal.losses(own), np.ones(len(first), bool)
    gaps, slack = goal.losses(columns) - losses, rounding_tolerance(losses)
    is_fixed = np.array([each.metric.name not in moving for each in goal.objectives])
    is_eligible &= (gaps <= slack)[:, is_fixed].all(axis=1)
    is_eligible &= (gaps < -slack).any(axis=1) | (not is_fixed.all())
    for each in goal.constraints:
        is_eligible &= each.met(columns[each.metric.name]) | (each.metric.name in moving)
    order = np.lexsort([shortfalls(goal, own, columns, moving), ~is_eligible])
    return codes[first[order]], int(is_eligible.sum())
