"""The `formulas` and `constraints` of a problem, and then those of its study."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, cast

from optiframe.core.comparisons import Relation, mirrored
from optiframe.core.errors import Fault, unknown
from optiframe.core.problem import Problem
from optiframe.inputs.expressions import compared_sides, evaluate
from optiframe.inputs.formulas import Expression, is_numeric, parse
from optiframe.inputs.rules import Rule
from optiframe.inputs.sections.source import Source
from optiframe.inputs.yaml_file import Document, Place
from optiframe.store.columns import RESERVED


class Limit(NamedTuple):
    metric: str
    relation: Relation
    limit: float
    document: Document
    place: Place


class AnyName(dict[str, None]):
    """The metrics of a model that has not run yet: whatever looks like a name may be one."""

    def __contains__(self, name: object) -> bool:
        return bool(re.match(r"[^\W\d]", str(name)))


class Derived:
    """`formulas` are worked out for each sample, and `late` ones from the `statistics` over the
    samples. A side of a constraint that is no bare metric becomes a formula, named by its text."""

    def __init__(self, problem: Problem, source: Source) -> None:
        self._problem, self._source = problem, source
        self._metrics = dict.fromkeys(each.name for each in problem.metrics)
        self._constants: dict[str, Any] = source.numbers
        self._statistics: set[str] = set()
        self.formulas: dict[str, Expression] = {}
        self.late: dict[str, Expression] = {}
        self.rules: list[Rule] = []
        self.limits: list[Limit] = []
        self.faults: list[Fault] = []
        if isinstance(time := source.settings.get("mission_time"), str):
            with suppress(ValueError):
                self._constants["mission_time"] = self._parsed(time)

    def add(
        self,
        document: Document,
        formulas: Mapping[str, Any],
        constraints: Iterable[str],
        statistics: Iterable[str] = (),
    ) -> None:
        self._statistics.update(statistics)
        self._metrics |= dict.fromkeys(statistics)
        for name, value in formulas.items():
            with self._at(document, ("formulas", name)):
                taken = (self._metrics, self._problem.space, self._constants, RESERVED)
                if any(name in each for each in taken):
                    raise ValueError("this name is taken by a metric, a variable or a parameter")
                self._metrics[name] = None
                formula = self._parsed(value, formulas)
                for each in formula.names:
                    if each == name or (each in formulas and each not in self._metrics):
                        raise ValueError(f"a formula reads only those before it, not '{each}'")
                self._define(name, formula)
        for index, text in enumerate(constraints):
            with self._at(document, place := ("constraints", index)):
                for left, relation, right in compared_sides(text, self._metrics):
                    if limit := self._constraint(left, relation, right):
                        self.limits.append(Limit(*limit, document, place))

    @contextmanager
    def _at(self, document: Document, place: Place) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self.faults.append(document.fault(place, str(error)))

    def _define(self, name: str, formula: Expression) -> None:
        is_late = any(each in self._statistics or each in self.late for each in formula.names)
        (self.late if is_late else self.formulas)[name] = formula

    def _parsed(self, value: Any, also: Iterable[str] = ()) -> Expression:
        space = self._problem.space
        names = dict.fromkeys([*self._metrics, *space, *self._source.uncertain, *also])
        found = parse(
            value, _Varying(names, self._constants, self._problem), self._constants, names
        )
        for name in found.names:
            if name in space and not is_numeric(space[name]):
                raise ValueError(f"the variable '{name}' is not a number")
        complements = {each.name: each.complement for each in self._problem.metrics}
        return found.with_complements(complements)

    def _is_metric(self, side: str) -> bool:
        if side in self._metrics or self._problem.lists_every_metric:
            return side in self._metrics
        known = {*self._problem.space, *self._constants, *self._metrics}
        if side not in AnyName() or side in self._problem.space:
            return False
        try:
            names = self._parsed(side).names
        except ValueError:
            return True
        words = re.findall(r"[\w.]+", side)
        return names == (side,) or (" " not in side and known.isdisjoint(words))

    def _constraint(
        self, left: str, relation: str, right: str
    ) -> tuple[str, Relation, float] | None:
        """None for a constraint on variables alone, which joins the rules."""
        for metric, sign, other in ((left, relation, right), (right, mirrored(relation), left)):
            if self._is_metric(metric):
                with suppress(ValueError):
                    return metric, cast(Relation, sign), evaluate(other, self._source.parameters)
        for side, other, what in ((left, right, "metric"), (right, left, "parameter")):
            known = [*self._metrics, *self._problem.space, *self._constants]
            if self._problem.lists_every_metric and side.isidentifier() and side not in known:
                raise ValueError(unknown(what if other in known else "metric", side, known))
        first, second = self._parsed(left), self._parsed(right)
        excess, plain = first.minus(second), dict[str, Expression]()
        for name, formula in self.formulas.items():
            plain[name] = formula.with_inlined(plain)
        if not excess.names:
            raise ValueError("names no metric and no variable")
        if all(name in self._problem.space for name in excess.with_inlined(plain).names):
            text = f"{left} {relation} {right}"
            self.rules.append(Rule(text, excess.with_inlined(plain), cast(Relation, relation)))
            return None
        if not first.names:
            left, first, relation, second = right, second, mirrored(relation), first
        if second.names:
            left += f" - {right}" if re.fullmatch(r"[\w.]+", right) else f" - ({right})"
            first, second = excess, Expression(0.0)
        if left not in self._metrics:
            self._define(left, first)
        return left, cast(Relation, relation), evaluate(second({}).item(), {})


class _Varying:
    """The names that an expression keeps as names."""

    def __init__(self, known: Iterable[str], constants: Iterable[str], problem: Problem) -> None:
        self._known, self._constants = set(known), set(constants)
        self._is_open = not problem.lists_every_metric

    def __contains__(self, name: object) -> bool:
        return name in self._known or (self._is_open and name not in self._constants)
