"""Evaluating a few stored designs again, to learn whether today's code still gives their values."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from optiframe.core.arrays import Floats, Integers
from optiframe.core.metrics import UPPER_BOUND
from optiframe.core.rounding import cancels_to
from optiframe.core.space import Designs
from optiframe.store.columns import ERROR, Columns, has_failed, take
from optiframe.store.estimates import Estimates, metric_names
from optiframe.store.run_log import RunLog
from optiframe.study.evaluator import Evaluate, Job
from optiframe.study.publishing.design_exhibits import describe
from optiframe.study.publishing.shortlist import eligible, front_rows

_SAME = 1e-8  # relative; solvers differ by less than this between machines
_NOISE = 5.0  # standard errors of a difference
_PATIENCE, _SHARE_OF_RUN = 2.0, 0.03  # seconds; and of those that the stored run took
_MOST_CANDIDATES = 2_000


def changed_values(run_log: RunLog, job: Job, evaluate: Evaluate, most: int) -> list[str]:
    """What differs for the first design of up to `most` that differs. A slow model gets fewer, and
    at least two; that choice touches no result."""
    began, patience = None, max(_PATIENCE, _SHARE_OF_RUN * run_log.seconds)
    for row in _unlike_rows(run_log, most):
        if began and time.perf_counter() - began > patience:
            break
        codes, stored = run_log.codes[[row]], take(run_log.columns, np.array([row]))
        now = evaluate(codes, job)
        if list(_differences(stored, now, now)):
            again = evaluate(codes, job)
            worked = [each for each in (now, again) if not has_failed(each)[0]] or [now]
            if found := list(_differences(stored, worked[0], worked[-1])):
                design = describe(Designs(run_log.space, codes))
                return [f"for the design {design}, {each}" for each in found]
        began = began or time.perf_counter()  # the first evaluation may have had to compile
    return []


def _unlike_rows(run_log: RunLog, most: int) -> Iterator[int]:
    """One from the front, and then each time the design least like those taken: a correction may
    touch only the designs with some one option."""
    columns = take(run_log.columns, run_log.rows)
    rows = run_log.rows[eligible(columns)]
    if not len(rows):
        return
    front = run_log.rows[front_rows(columns, run_log.goal)]
    first = front[len(front) // 2] if len(front) else rows[0]
    rows = np.union1d(rows[:: len(rows) // _MOST_CANDIDATES + 1], [first])
    levels = _levels(run_log.codes[rows])
    is_new, distances = np.ones(levels.shape, bool), np.full(len(rows), np.inf)
    index = int(np.searchsorted(rows, first))
    for _ in range(min(most, len(rows))):
        yield int(rows[index])
        differs = levels != levels[index]
        is_new &= differs
        distances = np.minimum(distances, differs.sum(axis=1))
        distances[index] = -1
        index = int(np.lexsort([distances, is_new.sum(axis=1)])[-1])


def _levels(codes: Floats) -> Integers:
    """Each column's values as ranks, in at most eight bands."""
    levels = np.zeros(codes.shape, np.int64)
    for column, values in enumerate(codes.T):
        distinct, ranks = np.unique(values, return_inverse=True)
        levels[:, column] = ranks * min(len(distinct), 8) // len(distinct)
    return levels


def _differences(stored: Columns, now: Columns, again: Columns) -> Iterator[str]:
    """Simulated values may differ within their errors. One that has none, and is not the same
    `now` and `again`, shows nothing."""
    if cause := now[ERROR][0]:
        if not cause.startswith("took longer than"):
            yield f"the evaluation fails: {cause}"
        return
    for name in metric_names(stored):
        if np.isnan(old := stored[name][0]):
            continue
        if name not in now:
            yield f"{name} is no longer given"
            continue
        new = now[name][0]
        both = [Estimates.of(each, name) for each in (stored, now)]
        errors = [each.errors[0] for each in both]
        is_bound = [each.method[0] == UPPER_BOUND for each in both]
        if (is_bound[0] and new <= old) or (is_bound[1] and old <= new):
            continue
        slack = _NOISE * np.hypot(*errors) + _SAME * max(abs(old), abs(new))
        is_residue = new == 0 and bool(cancels_to(np.array([old]), 0)[0])
        is_scatter = not any(errors) and new != again.get(name, now[name])[0]
        if abs(new - old) > slack and not (is_residue or is_scatter):
            yield f"{name} has changed from {old:.10g} to {new:.10g}"
