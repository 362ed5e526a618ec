"""A study's constraints once an input is scaled, which may move either side of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

from optiframe.core.goals import Constraint, Goal
from optiframe.core.metrics import Metric
from optiframe.store.columns import Columns
from optiframe.study.definition.resolving import Study
from optiframe.study.evaluator import constraint_column


@dataclass(frozen=True)
class _Worded(Constraint):
    text: str

    def __str__(self) -> str:
        return self.text


class Limits:
    """The rules on variables count among them, each as a limit of 0 on its own column."""

    def __init__(self, study: Study) -> None:
        self._goal = study.task.goal
        self._rules = [
            _Worded(Metric(constraint_column(number)), rule.relation, 0.0, rule.text)
            for number, rule in enumerate(study.evaluator.space.rules, len(self._goal.constraints))
        ]
        #: The metric that each of the constraints' columns is about.
        self.metrics = {
            constraint_column(number): each.metric.name
            for number, each in enumerate([*self._goal.constraints, *self._rules])
        }

    def goal(self, scaled: Columns) -> Goal:
        limits = [
            each
            if (limit := float(scaled[constraint_column(number)][0])) == each.limit
            else _Worded(each.metric, each.relation, limit, f"its limit on {each.metric.name}")
            for number, each in enumerate(self._goal.constraints)
        ]
        return replace(self._goal, constraints=(*limits, *self._rules))
