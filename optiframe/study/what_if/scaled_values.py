"""The recommended design and its rivals, evaluated with one input scaled.

Every value comes from the problem built again with that one number changed, as in a new study."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from optiframe.core.arrays import Integers
from optiframe.core.goals import Goal
from optiframe.core.metrics import UPPER_BOUND
from optiframe.inputs.sections.failure_data import Datum
from optiframe.store.columns import Columns, has_failed, take
from optiframe.store.estimates import Estimates
from optiframe.study.definition.resolving import Study
from optiframe.study.evaluator import Evaluate, Job
from optiframe.study.uncertainty.tail_sampling import Focus
from optiframe.study.what_if.allowance import Allowance
from optiframe.study.what_if.limits import Limits
from optiframe.study.what_if.rivals import Published


class Unknown(Exception):
    """The model fails there, or gives a value that cannot be trusted."""


class ScaledValues:
    """`usual` are the design's own, as published."""

    def __init__(
        self, study: Study, published: Published, evaluate: Evaluate, allowance: Allowance
    ) -> None:
        goal, self._evaluate, self._allowance = study.task.goal, evaluate, allowance
        self._design, self.rivals = published.codes[[published.row]], published.codes[:0]
        self.usual, self.limits = take(published.columns, np.array([published.row])), Limits(study)
        self.names = list(dict.fromkeys([*(e.source for e in goal.objectives), *goal.metric_names]))
        self._job = Job(
            published.seed,
            final=True,
            sampling="adaptive",
            focus=Focus(tuple(goal.metric_names)),
            metrics=frozenset(self.names),
        )
        self._known: dict[object, Columns] = {}

    def at(self, datum: Datum, factor: float, among: Integers | None = None) -> Columns:
        """The design's, and then those of the rivals `among`. Raises Unknown and OutOfTime."""
        codes = self._design if among is None else np.vstack([self._design, self.rivals[among]])
        if (key := (datum.place, round(factor, 12), codes.tobytes())) not in self._known:
            job = replace(self._job, scaling=(datum.place, factor))
            with self._allowance.spent_on(len(codes)):
                self._known[key] = self._evaluate(codes, job)
        columns = self._known[key]
        if has_failed(columns)[0]:
            raise Unknown
        for name in self.names:
            found = Estimates.of(columns, name)
            if (found.method == UPPER_BOUND).any() or any(found.warning):
                raise Unknown
        return columns

    def with_goal(self, datum: Datum, factor: float, among: Integers) -> tuple[Goal, Columns]:
        columns = self.at(datum, factor, among)
        return self.limits.goal(columns), columns

    def swing(self, first: Columns, second: Columns) -> float:
        """The greatest change in a metric or a limit: the logarithm of a ratio, if there is one."""
        names = [*self.names, *(name for name in self.limits.metrics if name in second)]
        pairs = [(float(first[name][0]), float(second[name][0])) for name in names]
        changes = (
            abs(math.log(a) - math.log(b))
            if min(a, b) > 0
            else abs(a - b) / (max(abs(a), abs(b)) or 1)
            for a, b in pairs
        )
        return round(max(changes), 9)

    def excess(self, columns: Columns) -> float:
        """How far the design is past its limits; 0 if it meets them."""
        return float(self.limits.goal(columns).excesses(columns).max(initial=0))
