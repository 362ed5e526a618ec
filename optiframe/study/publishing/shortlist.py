"""Which of a run's designs may belong on its front."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Array, Flags, Floats, Integers
from optiframe.core.goals import Goal
from optiframe.core.metrics import EXACT, SIMULATION
from optiframe.fronts.dominance import dominated_by, nondominated
from optiframe.store.columns import PROBE, PROBE_VALUES, Columns, has_failed, take
from optiframe.store.confidence import possibly_met, surely_met
from optiframe.store.estimates import Estimates, has_estimate, metric_names
from optiframe.store.run_log import RunLog
from optiframe.study.publishing.twins import distinct

_NOISE = 3.0  # standard errors
_LEAST_RESERVES = 12


@dataclass(frozen=True)
class Finalists:
    """The part of a run that is still needed once its log is closed. Where a limit is estimated,
    `others` are all the designs that may meet the limits, with their values. `steps` gives, for
    each metric that seems to count failures, what one failure adds to it."""

    optimiser: str
    seed: int
    evaluations: int
    codes: Floats
    columns: Columns
    is_exact: bool
    others: Floats
    others_columns: Columns
    steps: dict[str, float]

    @classmethod
    def of(cls, run_log: RunLog, sampled: Iterable[str] = ()) -> Finalists:
        """Its shortlist or, where nothing is feasible, its nearest miss. The `sampled` metrics are
        not exact, whatever older results say of them."""
        goal, codes = run_log.goal, run_log.codes[run_log.rows]
        columns = take(run_log.columns, run_log.rows)
        for name in set(sampled) & set(columns):
            methods = Estimates.of(columns, name).method
            methods[methods == EXACT] = SIMULATION
        rows = shortlist(columns, goal)
        rows = rows[distinct(run_log.space, codes[rows], goal.scores(take(columns, rows)))]
        if not len(rows) and (miss := nearest_miss(columns, goal)) is not None:
            rows = np.array([miss])
        others = np.empty(0, np.int64)
        if any(
            Estimates.of(columns, each.metric.name).is_sampled.any() for each in goal.constraints
        ):
            may_meet = ~has_failed(columns) & possibly_met(goal.constraints, columns, _NOISE + 1)
            others = np.union1d(np.flatnonzero(may_meet), rows)
        kept = {name: each for name, each in columns.items() if name not in (PROBE, PROBE_VALUES)}
        return cls(
            run_log.optimiser,
            run_log.seed,
            len(codes),
            codes[rows],
            take(kept, rows),
            is_exact(columns, goal),
            codes[others],
            take(kept, others),
            _failure_steps(columns),
        )


def _failure_steps(columns: Columns) -> dict[str, float]:
    """From the value and error of the design that saw the fewest."""
    steps = {}
    for name in (each for each in metric_names(columns) if has_estimate(columns, each)):
        found = Estimates.of(columns, name)
        shares, errors = np.minimum(found.value, 1 - found.value), found.standard_error
        usable = (shares > 0) & (errors > 0) & (found.method == SIMULATION)
        if usable.any() and not (shares < 0).any():
            row = np.flatnonzero(usable)[shares[usable].argmin()]
            steps[name] = float(errors[row] * min(errors[row] / shares[row], 1))
    return steps


def is_exact(columns: Mapping[str, Array], goal: Goal) -> bool:
    """Whether nothing failed, and no objective or limit rests on samples."""
    decisive = [each.source for each in goal.objectives] + goal.metric_names
    return not (
        has_failed(columns).any()
        or any(Estimates.of(columns, n).is_sampled.any() for n in decisive)
    )


def eligible(columns: Mapping[str, Array]) -> Flags:
    worked = ~has_failed(columns)
    return worked & np.equal(columns[PROBE], np.array(None)) if PROBE in columns else worked


def front_rows(columns: Mapping[str, Array], goal: Goal) -> Integers:
    """The feasible designs that none beats, in order of the objectives."""
    feasible = np.flatnonzero(eligible(columns) & goal.met(columns))
    losses = goal.losses(columns)[feasible]
    kept = nondominated(losses)
    return feasible[kept][np.lexsort(losses[kept].T[::-1])]


def shortlist(columns: Mapping[str, Array], goal: Goal) -> Integers:
    """The front, and the nearest of the designs that only noise may be keeping off it.

    There are as many of those reserves as designs on the front, as each costs a final evaluation.
    """
    front = front_rows(columns, goal)
    noise = np.column_stack(
        [_NOISE * Estimates.of(columns, each.source).errors for each in goal.objectives]
    )
    surely = eligible(columns) & surely_met(goal.constraints, columns, _NOISE)
    maybe = eligible(columns) & possibly_met(goal.constraints, columns, _NOISE)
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
    reserves = best_layers(rest[feasible[rest]], losses, room)
    near_misses = rest[~feasible[rest]]
    near_misses = near_misses[
        np.argsort(goal.excesses(columns)[near_misses].max(axis=1, initial=0))
    ]
    extra = np.concatenate([doubtful, reserves, near_misses[: room // 3]])
    return np.concatenate([front, np.unique(extra)])


def best_layers(rows: Integers, losses: Floats, room: int) -> Integers:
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
