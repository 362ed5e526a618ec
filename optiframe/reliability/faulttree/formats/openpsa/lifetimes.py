"""The law in time that an Open-PSA expression gives its event."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.errors import InputError
from optiframe.reliability.faulttree.formats.imported import Numbers
from optiframe.reliability.faulttree.formats.openpsa.expressions import Expression
from optiframe.reliability.faulttree.formats.openpsa.periodic_tests import repaired, tested
from optiframe.reliability.faulttree.model.tree import Event
from optiframe.reliability.hazard_table import hazard_table
from optiframe.reliability.lifetimes import (
    Erlang,
    Fixed,
    Lifetime,
    Scaled,
    Split,
    Weibull,
    hazard_of,
)


def event_of(expression: Expression) -> Event:
    return _under_repair(expression) or Event(lifetime_of(expression))


def drawn_event(expression: Expression, values: Numbers) -> Event:
    """A probability that is drawn beyond 0 or 1 is held there."""
    drawn = expression.given(values)
    if expression.names and drawn.constant is not None:
        return Event(Fixed(min(max(drawn.constant, 0.0), 1.0)))
    return event_of(drawn)


def law_of(expression: Expression) -> Callable[[Numbers], dict[str, Floats]] | None:
    """As a `Varying` has it."""
    if not expression.is_timed:
        return lambda values: {"probability": expression.many(values, 0)}
    if expression.element.tag != "exponential" or len(expression.arguments) != 2:
        return None
    rate, time = expression.arguments
    pace, start = time.line or (0.0, 0.0)
    if rate.is_timed or pace <= 0 or start:
        return None
    return lambda values: {"rate": pace * rate.many(values, 0)}


def _under_repair(expression: Expression) -> Event | None:
    """A GLM or a periodic test of the mission time, perhaps times a constant."""
    tag, arguments = expression.element.tag, expression.arguments
    constants = [each.constant for each in arguments if each.constant is not None]
    varying = [each for each in arguments if each.constant is None]
    if len(varying) != 1 or not expression.has_repair:
        return None
    if tag == "mul" and 0 <= (share := math.prod(constants)) <= 1:
        whole = _under_repair(varying[0])
        return whole and whole._replace(lifetime=whole.lifetime.scaled(share))
    pace, start = varying[0].line or (0.0, 0.0)
    if tag not in ("GLM", "periodic-test") or varying[0] is not arguments[-1] or pace <= 0 or start:
        return None
    expression.probability(0)  # so that a bad constant is refused now
    rate, upkeep = (repaired if tag == "GLM" else tested)(constants, pace)
    return Event(Erlang(rate), upkeep=upkeep)


def lifetime_of(expression: Expression) -> Lifetime:
    if expression.constant is not None:
        return Fixed(expression.probability(0))
    return _closed_form(expression) or Formula(expression)


def _closed_form(expression: Expression) -> Lifetime | None:
    tag = expression.element.tag
    constants = [each.constant for each in expression.arguments if each.constant is not None]
    varying = [each for each in expression.arguments if each.constant is None]
    if len(varying) != 1:
        return None
    if tag == "mul" and 0 <= math.prod(constants) <= 1:
        whole = _closed_form(varying[0])
        return Scaled(math.prod(constants), whole) if whole else None
    if tag not in ("exponential", "Weibull", "GLM") or varying[0] is not expression.arguments[-1]:
        return None
    pace, start = varying[0].line or (0.0, 0.0)
    if pace <= 0 or start < 0:
        return None
    expression.at(1)  # so that a bad constant is refused now
    if tag == "Weibull" and constants[2] >= start:
        scale, shape, shift = constants
        return Weibull(shape, scale / pace, (shift - start) / pace)
    if tag == "exponential" and not start:
        return Erlang(constants[0] * pace)
    if tag == "GLM" and not (start or constants[0] or constants[2]):
        return Erlang(constants[1] * pace)
    return None


@dataclass(frozen=True)
class Formula(Lifetime):
    """Any expression, read as the probability of being failed at each time. With `at_start`, it
    is what remains once that probability of being failed at time 0 is set apart. Its hazard is
    multiplied by `haste`, and its probability at time 0 by `head_start`."""

    expression: Expression
    at_start: float = 0.0
    haste: float = 1.0
    head_start: float = 1.0

    def probabilities(self, time: float) -> tuple[float, float]:
        failed = self.expression.probability(time)
        is_scaled = (self.haste, self.head_start) != (1, 1)
        if is_scaled and (first := self.expression.probability(0)) <= failed < 1:
            hazard = -math.log1p(-(failed - first) / (1 - first))
            first = min(first * self.head_start, 1.0)
            failed = first - (1 - first) * math.expm1(-self.haste * hazard)
        failed = max(failed - self.at_start, 0) / (1 - self.at_start)
        return failed, 1 - failed

    def cumulative_hazard(self, ages: Floats) -> Floats:
        return hazard_of(
            *np.array([self.probabilities(age)[:2] for age in ages.tolist()]).reshape(-1, 2).T
        )

    def quantile(self, levels: Floats, until: float) -> Floats:
        if not self.is_permanent:
            return np.zeros(len(levels))  # only static gates read it, so any moment will do
        ages, hazards = hazard_table(self, until)
        return np.asarray(np.interp(-np.log1p(-levels), hazards, ages))

    @property
    def is_closed_form(self) -> bool:
        return False

    @property
    def is_snapshot(self) -> bool:
        return self.expression.has_repair

    @cached_property
    def is_permanent(self) -> bool:
        if self.expression.has_repair:
            return False
        highest = 0.0
        for time in [0.0, *np.geomspace(1e-6, 1e10, 400).tolist()]:
            try:
                failed = self.expression.probability(time)
            except InputError:  # past the times that it was written for
                return time > 0
            if failed < highest - 1e-15:
                return False
            highest = max(highest, failed)
        return True

    def split(self) -> Split | None:
        at_start = 0.0 if self.at_start or not self.is_permanent else self.probabilities(0)[0]
        if not at_start:
            return None
        later = replace(self, at_start=at_start) if at_start < 1 else Erlang(0.0)
        return Split("or", Fixed(at_start), later)

    def thinned(self, share: float) -> Lifetime:
        return self.scaled(share)

    def hastened(self, factor: float) -> Lifetime:
        if not self.is_permanent:
            raise ValueError("a formula that falls has no one failure rate")
        return replace(self, haste=self.haste * factor)

    def likelier_at_start(self, factor: float) -> Lifetime:
        return replace(self, head_start=self.head_start * factor)
