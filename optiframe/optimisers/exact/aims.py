"""A study's goal as a risk and some columns: sums over the variables, each to be kept small.

A formula that is no such sum is split into the sums that it rises or falls with. The best designs
then lie on the front of those.
"""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.space import Designs
from optiframe.inputs.formulas import Expression, numbers_of
from optiframe.inputs.rules import Rule, difference, rules_of
from optiframe.optimisers.base import Task
from optiframe.reliability.bdd.rewriting import FALLING, RISING
from optiframe.reliability.design_space import RISK, Term, total_of
from optiframe.reliability.numerics.traversal import postorder

_COMPLEMENT = re.compile(r"(^|\.)un(reliability|availability)$")
_BOTH = RISING | FALLING
_SIGNS = {"<": [1], ">": [-1], "=": [1, -1]}


class Obstacle(Exception):
    """The text says why there can be no proof."""


@dataclass
class Column:
    """The sum of its terms, each times its factor. `limits` are values, each with whether it must
    stay strictly below. Designs on the front may trade one that `is_traded` against the rest."""

    terms: tuple[tuple[float, Term], ...]
    is_traded: bool = False
    limits: list[tuple[float, bool]] = field(default_factory=list)


class _Trend(NamedTuple):
    """An expression's range, and how it goes with each metric or expression of variables."""

    low: float
    high: float
    ways: dict[object, int]

    @property
    def sign(self) -> int:
        return RISING if self.low >= 0 else FALLING if self.high <= 0 else _BOTH


class Aims:
    """Raises Obstacle. `is_plain` says that a gap in risk, at the same resources, means something
    for this goal."""

    def __init__(
        self, task: Task, resources: Mapping[str, Sequence[Term]], risks: Sequence[str] = (RISK,)
    ) -> None:
        assert task.insight
        self._task, self._resources, self.risks = task, resources, risks
        taken = {*resources, *task.space, *task.insight.formulas}
        self._complements = {
            complement: Expression(1.0).minus(Expression(risk))
            for risk in risks
            if (complement := _COMPLEMENT.sub(r"\1\2", risk)) not in (risk, *taken)
        }
        self._formulas = dict(self._complements)
        for name, formula in task.insight.formulas.items():
            self._formulas[name] = formula.with_inlined(self._formulas)
        self.columns: list[Column] = []
        self.most_risks = dict.fromkeys(risks, math.inf)
        self.is_plain = any(each.source == risks[0] for each in task.goal.objectives)
        for objective in task.goal.objectives:
            self._add(objective.source, self._expression(objective.source), objective.sign, None)
        for each in task.goal.constraints:
            for sign in _SIGNS[each.relation[0]]:
                limit = each.limit, each.relation in "<>"
                self._add(each.metric.name, self._expression(each.metric.name), sign, limit)

    @property
    def most_risk(self) -> float:
        return self.most_risks[self.risks[0]]

    def add_rule(self, rule: Rule) -> None:
        for sign in _SIGNS[rule.relation[0]]:
            self._add(rule.text, rule.excess, sign, (0.0, rule.relation in "<>"))

    @property
    def rules(self) -> Sequence[Rule]:
        return rules_of(self._task.space)

    def _expression(self, name: str) -> Expression:
        return self._formulas.get(name, Expression(name))

    def _add(
        self, name: str, expression: Expression, sign: int, limit: tuple[float, bool] | None
    ) -> None:
        known = {*self.risks, *self._resources, *self._task.space}
        if strange := [each for each in expression.names if each not in known]:
            raise Obstacle(f"'{strange[0]}' is neither the risk nor a resource")
        terms: list[tuple[float, Term]] = []
        offset, slopes, rest = 0.0, dict[str, float](), []
        for term in expression.terms():
            if not term.names:
                offset += term({}).item()
            elif self._is_of_variables(term):
                terms.append((sign, Term(term.names, term.of)))
            elif not _is_proportional(term):
                rest.append(term)
            elif (risk := term.names[0]) in self.risks:
                slopes[risk] = slopes.get(risk, 0.0) + sign * term({risk: 1.0}).item()
            else:
                factor = sign * term({term.names[0]: 1.0}).item()
                terms += [(factor, each) for each in self._resources[term.names[0]]]
        ways: dict[object, int] = {
            risk: FALLING if slopes.get(risk, 0) < 0 else RISING for risk in self.risks
        }
        slopes = {risk: slope for risk, slope in slopes.items() if slope}
        for term in rest:
            for part, way in self._trend(term).ways.items():
                ways[part] = ways.get(part, 0) | (way if sign > 0 else _turned(way))
        if {ways.pop(risk) for risk in self.risks} != {RISING}:
            raise Obstacle(f"a higher risk may be better for '{name}'")
        if rest or (slopes and terms) or len(slopes) > 1:
            self.is_plain = False
            self._column(terms).is_traded = True
            for part, way in ways.items():
                own = [Term(part.names, part.of)] if isinstance(part, Expression) else None
                for factor in (1,) * (way & RISING) + (-1,) * (way // FALLING):
                    found = own or self._resources[str(part)]
                    self._column([(factor, each) for each in found]).is_traded = True
        elif slopes:
            ((risk, slope),) = slopes.items()
            self.is_plain &= bool(limit) or name == risk
            if limit:
                most = (sign * (limit[0] - offset) + 4e-16 * abs(offset)) / slope
                self.most_risks[risk] = min(self.most_risks[risk], most + 1e-9 * abs(most))
        elif limit:
            terms += [(sign, _constant(offset))] if offset else []
            self._column(terms).limits.append((sign * limit[0], limit[1]))
        else:
            self._column(terms).is_traded = True

    def _column(self, terms: Sequence[tuple[float, Term]]) -> Column:
        same = [each for each in self.columns if each.terms == tuple(terms)]
        self.columns += [] if same else [Column(tuple(terms))]
        return same[0] if same else self.columns[-1]

    def _is_of_variables(self, expression: Expression) -> bool:
        return all(name in self._task.space for name in expression.names)

    def _range(self, terms: Sequence[Term]) -> tuple[float, float]:
        low = high = 0.0
        for term in terms:
            space = self._task.space.subspace(with_parents(self._task, term.variables))
            if space.size is None or space.size > 10**6:
                return -math.inf, math.inf
            amounts = term.amounts(Designs(space, space.unrank(np.arange(space.size))))
            amounts = np.nan_to_num(amounts.reshape(space.size, -1), posinf=1e300, neginf=-1e300)
            low += 0.0 if term.is_shared else amounts.min()
            high += amounts.max(axis=0).sum()
        return low, high

    def _trend(self, expression: Expression) -> _Trend:
        """By interval arithmetic."""
        operation = expression.operation
        if not expression.names:
            return _Trend(value := expression({}).item(), value, {})
        if self._is_of_variables(expression):
            found = self._range([Term(expression.names, expression.of)])
            return _Trend(*found, {expression: RISING})
        if not expression.arguments:
            if operation in self.risks:
                found = 0.0, math.inf if operation.endswith("frequency") else 1.0
            else:
                found = self._range(self._resources[operation])
            return _Trend(*found, {operation: RISING})
        parts = [self._trend(each) for each in expression.arguments]
        first, last = parts[0], parts[-1]
        is_even = first.low >= 0 or (first.high <= 0 and operation == "abs")
        slopes = {
            ast.Sub: [RISING, FALLING],
            ast.USub: [FALLING],
            ast.Mult: [last.sign, first.sign],
            ast.Div: [last.sign, _BOTH if last.sign == _BOTH else _turned(first.sign)],
            ast.Pow: [
                last.sign if is_even else _BOTH,
                RISING if first.low >= 1 else FALLING if is_even and first.high <= 1 else _BOTH,
            ],
            "abs": [first.sign],
        }.get(operation, [RISING] * len(parts))
        ways: dict[object, int] = {}
        for part, slope in zip(parts, slopes, strict=True):
            for key, way in part.ways.items():
                own = way * (slope & RISING) | _turned(way) * (slope // FALLING)
                ways[key] = ways.get(key, 0) | own
        ends = np.array([[each.low, each.high] for each in parts])
        ends = np.where(ends == 0, [1e-300, -1e-300], ends) if operation is ast.Div else ends
        corners = np.meshgrid(*ends) if len(parts) == 2 else ends
        names = [str(index) for index in range(len(parts))]
        values = Expression(operation, tuple(map(Expression, names)))(
            dict(zip(names, corners, strict=True))
        )
        is_bent = operation in (ast.Div, ast.Pow, "abs") and (
            last.sign == _BOTH if operation is ast.Div else not is_even
        )
        if is_bent or np.isnan(values).any():
            return _Trend(0.0 if operation == "abs" else -math.inf, math.inf, ways)
        return _Trend(float(values.min()), float(values.max()), ways)

    def values(self, designs: Designs, risks: Floats) -> dict[str, Floats]:
        """The goal's metrics, for designs with those risks, each in a row of its own."""
        goal = self._task.goal
        wanted = {
            n: self._expression(n)
            for n in (*goal.metric_names, *(o.source for o in goal.objectives))
        }
        names = {name for each in wanted.values() for name in each.names}
        known = dict(zip(self.risks, np.atleast_2d(risks), strict=True)) | numbers_of(
            designs, names
        )
        known |= {n: total_of(self._resources[n], designs) for n in names & self._resources.keys()}
        return {
            name: (each(known) if name in self._complements else difference(each, known))
            + np.zeros(len(designs))
            for name, each in wanted.items()
        }


def metrics_read(task: Task) -> set[str]:
    """By the goal, directly or through formulas."""
    assert task.insight
    formulas, goal = task.insight.formulas, task.goal
    named = [*goal.metric_names, *(each.source for each in goal.objectives)]
    read = postorder(named, lambda name: formulas[name].names if name in formulas else ())
    return set(read) - {*formulas, *task.space}


def with_parents(task: Task, names: Sequence[str]) -> set[str]:
    """And the variables that their conditions read."""
    found, pending = set(), list(names)
    while pending:
        found.add(name := pending.pop())
        pending += [clause.variable for clause in task.space.conditions[name]]
    return found


def _constant(value: float) -> Term:
    return Term((), lambda designs: np.full(len(designs), value))


def _turned(way: int) -> int:
    return way if way == _BOTH else way ^ _BOTH


def _is_proportional(term: Expression) -> bool:
    """Whether it is one name times a constant."""
    if not term.arguments:
        return True
    named = [each for each in term.arguments if each.names]
    is_scaling = term.operation in (ast.USub, ast.Mult) or (
        term.operation is ast.Div and not term.arguments[1].names
    )
    return is_scaling and len(named) == 1 and _is_proportional(named[0])
