"""What a study asks of the metrics: objectives and constraints."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Flags, Floats
from optiframe.core.comparisons import COMPARISONS, Relation
from optiframe.core.metrics import Metric, Scale, rounding_tolerance
from optiframe.core.rounding import cancels_to

_LOG_FLOOR = 1e-30


def on_scale(values: Floats, scale: Scale) -> Floats:
    """A rising function of `values`: log10 for a probability, turning linear below 1e-30 so that
    zero stays finite."""
    if scale == "linear":
        return values
    if scale == "log_complement":
        return -on_scale(1 - values, "log")
    with np.errstate(over="ignore"):
        return np.asarray(np.arcsinh(values / (2 * _LOG_FLOOR)) / np.log(10) + np.log10(_LOG_FLOOR))


@dataclass(frozen=True)
class Objective:
    metric: Metric
    maximise: bool = False

    @property
    def source(self) -> str:
        """The metric that is compared: the complement, where that holds more digits."""
        return self.metric.complement or self.metric.name

    @property
    def sign(self) -> int:
        """The factor that turns `source` into a quantity to minimise."""
        return -1 if self.maximise != bool(self.metric.complement) else 1

    @property
    def scale(self) -> Scale:
        """The scale of `source`."""
        return "log" if self.metric.complement else self.metric.scale

    def __str__(self) -> str:
        return f"{'maximise' if self.maximise else 'minimise'} {self.metric.name}"


@dataclass(frozen=True)
class Constraint:
    """A limit on a metric. A value within rounding of the limit counts as equal to it."""

    metric: Metric
    relation: Relation
    limit: float

    def met(self, values: Floats) -> Flags:
        excess = values - self.limit
        equal = np.abs(excess) <= rounding_tolerance(self.limit)
        if not self.metric.may_be_probability:
            equal |= cancels_to(values, self.limit)
        return np.asarray(COMPARISONS[self.relation](np.where(equal, 0.0, excess), 0))

    def excess(self, values: Floats) -> Floats:
        """How far past the limit: above 0 exactly where it is not met. It is in decades for a
        probability, and otherwise relative to the limit, or in the metric's unit if that is 0."""
        scale = self.metric.scale
        gap = on_scale(values, scale) - on_scale(np.array(self.limit), scale)
        if scale == "linear" and self.limit:
            gap = gap / abs(self.limit)
        gap = np.abs(gap)
        return np.where(self.met(values), -gap, np.maximum(gap, np.finfo(float).tiny))

    def __str__(self) -> str:
        return f"{self.metric.name} {self.relation} {self.limit:.15g}"


@dataclass(frozen=True)
class Goal:
    """Objectives and constraints. Methods take metrics by name, as a dict or a DataFrame."""

    objectives: tuple[Objective, ...]
    constraints: tuple[Constraint, ...] = ()

    def losses(self, values: Mapping[str, Floats]) -> Floats:
        """The objectives as quantities to minimise, with every digit: what dominance compares."""
        columns = []
        for each in self.objectives:
            column = np.asarray(values[each.source], float)
            if not each.metric.may_be_probability and (column <= 0).any():
                column = np.where(cancels_to(column, 0), 0.0, column)
            columns.append(each.sign * column)
        return np.column_stack(columns)

    def scores(self, values: Mapping[str, Floats]) -> Floats:
        """The objectives as quantities to minimise, on the scale for searching and for distance."""
        columns = [
            each.sign * on_scale(np.asarray(values[each.source], float), each.scale)
            for each in self.objectives
        ]
        return np.column_stack(columns)

    def choosing_scores(self, values: Mapping[str, Floats]) -> Floats:
        """`scores`, with a probability of 0 one decade beyond the rest, so as not to dwarf them."""
        scores = self.scores(values)
        for column, objective in zip(scores.T, self.objectives, strict=True):
            is_zero = np.isclose(np.abs(column), -np.log10(_LOG_FLOOR))
            if objective.scale != "linear" and not is_zero.all():
                rest = column[~is_zero]
                column[:] = column.clip(rest.min() - 1, rest.max() + 1)
        return scores

    def excesses(self, values: Mapping[str, Floats]) -> Floats:
        """`Constraint.excess`, shaped (designs, constraints)."""
        columns = [c.excess(np.asarray(values[c.metric.name], float)) for c in self.constraints]
        count = len(values[self.objectives[0].source])
        return np.column_stack(columns) if columns else np.empty((count, 0))

    def met(self, values: Mapping[str, Floats]) -> Flags:
        """Which designs meet every constraint."""
        return np.asarray((self.excesses(values) <= 0).all(axis=1))

    @property
    def metric_names(self) -> list[str]:
        names = [each.metric.name for each in self.objectives]
        return list(dict.fromkeys(names + [each.metric.name for each in self.constraints]))
