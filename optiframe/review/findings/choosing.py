"""Choosing one design from stored results."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from optiframe.core.arrays import Flags
from optiframe.core.errors import InputError, NoFeasibleDesign, OptiframeWarning, unknown
from optiframe.core.goals import Constraint, Goal, Objective
from optiframe.fronts.choosing import by_weights, knee
from optiframe.fronts.dominance import levels, nondominated
from optiframe.inputs.expressions import comparisons
from optiframe.review.stored import Stored
from optiframe.review.wording import metric_text
from optiframe.store.columns import PROBE
from optiframe.store.confidence import errors_needed, possibly_met, surely_met
from optiframe.store.estimates import Reading


def choose(
    stored: Stored,
    minimise: str | None,
    maximise: str | None,
    where: Sequence[str],
    weights: Mapping[str, float] | None,
) -> pd.Series:
    if sum(bool(each) for each in (minimise, maximise, weights)) > 1:
        raise InputError("choose by one of minimise, maximise and weights")
    limits = tuple(limit for text in where for limit in _limits(stored, text))
    target = None
    if name := minimise or maximise:
        if name not in stored.metrics:
            raise InputError(unknown("metric", name, stored.metrics))
        target = Objective(stored.metrics[name], maximise=bool(maximise))
    if stored.front.empty:
        raise NoFeasibleDesign("the study found no feasible design")
    pool = _candidates(stored, target, limits)
    pool = pool[_within(stored, pool, limits)]
    chosen = _best(stored, pool, target, weights)
    if any(pool[name].dtype.kind in "iub" for name in stored.variables):  # these would be floats
        chosen = pool.loc[[chosen.name]].astype(object).iloc[0]
    readings = {name: Reading.of(chosen, name) for name in stored.metrics}
    remarks = [f"{name}: {each.warning}" for name, each in readings.items() if each.warning]
    if chosen.name >= len(stored.front) and any(each.standard_error for each in readings.values()):
        remarks.append(
            "this design is not on the front, so its values are those of the search, which also "
            "chose it; evaluate it for independent ones"
        )
    for remark in remarks:
        warnings.warn(remark, OptiframeWarning, stacklevel=3)
    return chosen


def _confident(stored: Stored, pool: pd.DataFrame, limits: Sequence[Constraint]) -> Flags:
    """Which designs meet the limits with 95% confidence, allowing for how many are in doubt.
    Designs of the front have been confirmed against the study's own limits already."""
    columns, on_front = stored.estimates(pool), np.asarray(pool.index < len(stored.front))
    in_doubt = possibly_met(limits, columns, 3) & ~surely_met(limits, columns, 3)
    met = np.ones(len(pool), bool)
    for each in limits:
        is_implied = stored.manifest.undecided is not None and any(
            own.metric.name == each.metric.name
            and (
                own == each
                or (own.relation[0] == each.relation[0] and each.met(np.array([own.limit]))[0])
            )
            for own in stored.goal.constraints
        )
        met &= surely_met([each], columns, errors_needed(in_doubt.sum())) | (on_front & is_implied)
    return met


def _within(stored: Stored, pool: pd.DataFrame, limits: Sequence[Constraint]) -> Flags:
    if (within := _confident(stored, pool, limits)).any():
        return within
    excesses = Goal(stored.goal.objectives, tuple(limits)).excesses(stored.numbers(pool))
    nearest = pool.iloc[int(np.maximum(excesses, 0).sum(axis=1).argmin())]
    misses = [f"{c}: the nearest has {metric_text(nearest, c.metric)}" for c in limits]
    may_meet = possibly_met(limits, stored.estimates(pool), 3).any()
    verb = "can be shown, with 95% confidence, to meet" if may_meet else "meets"
    raise NoFeasibleDesign(f"no stored design {verb} {'; '.join(misses)}")


def _best(
    stored: Stored,
    pool: pd.DataFrame,
    target: Objective | None,
    weights: Mapping[str, float] | None,
) -> pd.Series:
    if target:
        ranks = levels(Goal((target, *stored.goal.objectives)).losses(stored.numbers(pool)))
        return pool.iloc[int(np.lexsort(ranks.T[::-1])[0])]
    scores = stored.goal.choosing_scores(stored.numbers(pool))
    return pool.iloc[by_weights(scores, _weights(stored, weights)) if weights else knee(scores)]


def _limits(stored: Stored, text: str) -> list[Constraint]:
    try:
        found = comparisons(text, stored.metrics, {})
    except ValueError as error:
        raise InputError(str(error)) from None
    return [Constraint(stored.metrics[name], relation, limit) for name, relation, limit in found]


def _weights(stored: Stored, weights: Mapping[str, float]) -> np.ndarray:
    names = [each.metric.name for each in stored.goal.objectives]
    if strangers := [unknown("objective", name, names) for name in weights if name not in names]:
        raise InputError(*strangers)
    values = np.array([float(weights.get(name, 0)) for name in names])
    if not (np.isfinite(values).all() and (values >= 0).all() and values.any()):
        raise InputError("weights must not be negative, and one must be above 0")
    return values


def _candidates(
    stored: Stored, target: Objective | None, limits: Sequence[Constraint]
) -> pd.DataFrame:
    """The front holds the answer if the question pulls the same ways as the study did. If not,
    any feasible design that was evaluated may."""
    pulls = {(each.source, each.sign) for each in stored.goal.objectives}
    asked = [
        Objective(c.metric, maximise)
        for c in limits
        for maximise in (False, True)
        if c.relation[0] != "><"[maximise] and not _confident(stored, stored.front, [c]).all()
    ]
    if all((each.source, each.sign) in pulls for each in [*asked, *([target] if target else [])]):
        return stored.front
    every = pd.concat([stored.evaluations(run) for run in stored.runs], ignore_index=True)
    if len(every.drop_duplicates(stored.variables or None)) != stored.manifest.space_size:
        warnings.warn(
            "the study did not search for this, so a better design may exist than any that it "
            "stored; to be sure, run a study with this objective and these limits",
            OptiframeWarning,
            stacklevel=2,
        )
    every = every[every["feasible"] & (every[PROBE].isna() if PROBE in every else True)]
    pool = pd.concat([stored.front, every.reindex(columns=stored.front.columns)], ignore_index=True)
    pool = pool.drop_duplicates(stored.variables or None)
    is_feasible = _confident(stored, pool, stored.goal.constraints)
    pool = pool[is_feasible | (pool.index < len(stored.front))]
    if target:
        return pool
    pool = pool[_confident(stored, pool, limits)]
    return pool[nondominated(stored.losses(pool))] if len(pool) else stored.front
