"""Final evaluations of designs on one set of random numbers, repeated and averaged on request."""

from __future__ import annotations

from collections.abc import Container, Mapping
from dataclasses import replace

import numpy as np

from optiframe.core.arrays import Floats, Integers
from optiframe.core.metrics import SIMULATION, UPPER_BOUND
from optiframe.core.space import Space
from optiframe.store.columns import Columns, has_failed, stacked, take
from optiframe.store.estimates import Estimates, has_estimate, metric_names
from optiframe.study.evaluator import Evaluate, Job
from optiframe.study.uncertainty.tail_sampling import Focus

#: Odd seeds are no search's. Two sets of numbers whose first seeds are this far apart share none.
SEED_STEP = 2 * 1_000_003


class Replications:
    """Row i of `columns` is the average of `counts[i]` evaluations of `codes[i]`.

    `blank` has the columns that there must be even if every design fails. `steps` gives, for a
    metric that counts failures, what one failure adds to one evaluation. With `repeated`,
    further evaluations are for those metrics alone, and the rest keep their first values.
    """

    def __init__(
        self,
        evaluate: Evaluate,
        job: Job,
        space: Space,
        blank: Columns,
        steps: Mapping[str, float],
        repeated: Focus | None = None,
    ) -> None:
        self._repeated = repeated
        self._wanted = None if repeated is None else repeated.names
        self._evaluate, self._job, self._space, self._steps = evaluate, job, space, steps
        self.codes, self.columns = np.empty((0, space.width)), blank
        self.counts = np.empty(0, np.int64)
        self._row_of: dict[bytes, int] = {}
        self._repeats: dict[int, list[Columns]] = {}

    def rows_of(self, codes: Floats, count: int = 1) -> Integers:
        """The rows of these designs, once each has been evaluated at least `count` times."""
        keys = self._space.keys_of(codes)
        if new := {key: index for index, key in enumerate(keys) if key not in self._row_of}:
            added = codes[list(new.values())]
            self.columns = stacked([self.columns, self._evaluate(added, self._job)])
            self._row_of.update({key: len(self.codes) + row for row, key in enumerate(new)})
            self.codes = np.vstack([self.codes, added])
            self.counts = np.append(self.counts, np.ones(len(added), np.int64))
        rows = np.array([self._row_of[key] for key in keys], np.int64)
        self._repeat(np.unique(rows[self.counts[rows] < count]), count)
        for name, step in self._steps.items():  # seeing no failure does not make an error 0
            if has_estimate(self.columns, name):
                found = Estimates.of(self.columns, name)
                unseen = (found.standard_error == 0) & np.isin(found.value, (0, 1))
                unseen &= found.method == SIMULATION
                found.standard_error[unseen] = step / self.counts[unseen]
        return rows

    def _repeat(self, rows: Integers, count: int) -> None:
        for row in rows.tolist():
            self._repeats.setdefault(row, [take(self.columns, np.array([row]))])
        for turn in range(int(self.counts[rows].min(initial=count)), count):
            due = rows[self.counts[rows] <= turn]
            seed = (self._job.seed + 2 * turn * SEED_STEP) % 2**32
            job = replace(self._job, seed=seed, focus=self._repeated or self._job.focus)
            found = self._evaluate(self.codes[due], job)
            for index, row in enumerate(due.tolist()):
                self._repeats[row].append(take(found, slice(index, index + 1)))
        for row in rows.tolist():
            for name, value in averaged(stacked(self._repeats[row]), self._wanted).items():
                if name in self.columns:
                    self.columns[name][row] = value[0]
        self.counts[rows] = count


def averaged(repeats: Columns, wanted: Container[str] | None = None) -> Columns:
    """One row from independent evaluations of one design. If any failed, it does."""
    failed = np.flatnonzero(has_failed(repeats))
    one = take(repeats, failed[:1] if len(failed) else np.array([0]))
    for name in () if len(failed) else metric_names(repeats):
        if not has_estimate(repeats, name) or (wanted is not None and name not in wanted):
            continue
        every, mean = Estimates.of(repeats, name), Estimates.of(one, name)
        values, errors, methods = every.value, every.standard_error, every.method
        count, is_bound = len(values), methods == UPPER_BOUND
        # A bound whose error is a third of itself stands for a count of no failures.
        is_unseen = is_bound & np.isclose(3 * errors, values, rtol=0.01, atol=0)
        if is_unseen.all():
            value = values.mean() / count
            error, method = value / 3, UPPER_BOUND
        elif (values == values[0]).all() and values[0] not in (0, 1):
            continue  # the seed changes nothing, so neither does repeating
        else:
            values, errors = np.where(is_unseen, 0, values), np.where(is_unseen, 0, errors)
            value, error = values.mean(), np.sqrt((errors**2).sum()) / count
            spread = values.std(ddof=1) / np.sqrt(count)
            if spread > error * (1 + 2 / np.sqrt(count)):  # the model understates its errors
                error = spread
            method = SIMULATION if (methods == SIMULATION).any() else methods[0]
            method = UPPER_BOUND if (is_bound & ~is_unseen).any() else method
        mean.value[0], mean.standard_error[0], mean.method[0] = value, error, method
        mean.warning[0] = next(filter(None, every.warning), None)
        if error:
            mean.solver[0] = f"{mean.solver[0] or 'simulation'}, repeated {count} times"
    return one
