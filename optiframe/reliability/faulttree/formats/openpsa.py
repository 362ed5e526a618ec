"""Reading fault trees in the Open-PSA Model Exchange Format (.xml), from one file or several."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from pathlib import Path

from optiframe.core.errors import Fault, InputError, unknown
from optiframe.inputs.limits import NESTING, TREE_NODES
from optiframe.inputs.xml_file import Element, read_xml
from optiframe.reliability import common_cause
from optiframe.reliability.faulttree.formats.openpsa_expressions import Expression, parse
from optiframe.reliability.faulttree.formats.openpsa_lifetimes import event_of
from optiframe.reliability.faulttree.model.definitions import Definitions
from optiframe.reliability.faulttree.model.tree import Event, Gate
from optiframe.reliability.lifetimes import Fixed

_CONTAINERS = ("model-data", "define-fault-tree", "define-component")
_NOTES = ("label", "attributes")
_REFERENCES = ("event", "gate", "basic-event", "house-event")
_PLAIN_GATES = ("and", "or", "not", "nand", "nor", "xor")
_MOST_FAULTS = 50


@dataclass(frozen=True)
class _Entry:
    """A definition. `name` is its own if it is public, and its whole path if private."""

    element: Element
    name: str
    container: tuple[str, ...]


def read_openpsa(paths: Sequence[Path]) -> Definitions:
    reader = _Reader()
    for path in paths:
        root = read_xml(path)
        if root.tag != "opsa-mef":
            raise root.error("is not Open-PSA: the outermost element must be <opsa-mef>")
        reader.collect(root, (), is_private=False)
        reader.found.remarks += _on_deviates(root)
    return reader.definitions(paths[0])


def _on_deviates(root: Element) -> list[str]:
    pending, deviates = [root], []
    while pending:
        element = pending.pop()
        if element.tag.endswith("-deviate") or element.tag == "histogram":
            deviates.append(element)
        else:
            pending += _content(element)[::-1]
    cause = (
        f"each random deviate is read as its mean ({len(deviates):,} in this file). Results are at "
        "those means, which can be well below the mean result where events share a parameter"
    )
    return [str(first.fault(cause)) for first in deviates[:1]]


def _content(element: Element) -> list[Element]:
    return [child for child in element.children if child.tag not in _NOTES]


def _only_content(element: Element, what: str) -> Element:
    content = _content(element)
    if len(content) != 1:
        raise element.error(f"needs exactly one {what}, and has {len(content)}")
    return content[0]


class _Reader:
    def __init__(self) -> None:
        self.entries: list[_Entry] = []
        self.nodes: dict[str, _Entry] = {}  # by whole path, and by name if public
        self.parameters: dict[str, _Entry] = {}
        self.expressions: dict[str, Expression | None] = {}  # None while being read
        self.found = Definitions()
        self.faults: list[Fault] = []

    def collect(self, element: Element, container: tuple[str, ...], *, is_private: bool) -> None:
        if len(container) > NESTING:
            raise element.error(f"components are nested deeper than the limit of {NESTING}")
        for child in _content(element):
            role = child.attributes.get("role")
            private = role == "private" if role else is_private
            if child.tag in _CONTAINERS:
                inner = (
                    container if child.tag == "model-data" else (*container, child.required("name"))
                )
                self.collect(child, inner, is_private=private)
            elif child.tag == "define-parameter":
                self._register(self.parameters, child, container, private)
            elif child.tag in ("define-gate", "define-basic-event", "define-house-event"):
                self.entries.append(self._register(self.nodes, child, container, private))
            elif child.tag == "define-CCF-group":
                self.entries.append(_Entry(child, child.required("name"), container))
                for member in self._members(child):
                    self._register(self.nodes, member, container, private)
            else:
                what = child.tag.removeprefix("define-").replace("-", " ")
                self.faults.append(child.fault(f"the {what} (<{child.tag}>) is not supported"))

    def _register(
        self, table: dict[str, _Entry], element: Element, container: tuple[str, ...], private: bool
    ) -> _Entry:
        own = element.required("name")
        path = ".".join((*container, own))
        entry = _Entry(element, path if private else own, container)
        if earlier := table.get(entry.name) or table.get(path):
            first = earlier.element
            where = f"{first.file.name}, line {first.line}"
            self.faults.append(element.fault(f"is defined twice; first in {where}"))
        table[path] = table[entry.name] = entry
        return entry

    @staticmethod
    def _members(group: Element) -> list[Element]:
        return [m for part in group.children if part.tag == "members" for m in part.children]

    def _resolve(
        self, table: dict[str, _Entry], reference: Element, container: tuple[str, ...], what: str
    ) -> _Entry:
        name = reference.required("name")
        for depth in range(len(container), -1, -1):
            if entry := table.get(".".join((*container[:depth], name))):
                return entry
        raise reference.error(unknown(what, name, {entry.name for entry in table.values()}))

    def definitions(self, first_file: Path) -> Definitions:
        for entry in self.entries:
            try:
                self._define(entry)
            except InputError as error:
                self.faults += error.faults
            if len(self.faults) > _MOST_FAULTS:
                break
        if not self.faults and not self.entries:
            self.faults.append(Fault("holds no events or gates", first_file))
        if self.faults:
            raise InputError(*self.faults)
        used = {name for gate in self.found.gates.values() for name in gate.inputs}
        gates = [entry.name for entry in self.entries if entry.element.tag == "define-gate"]
        self.found.tops = [name for name in gates if name not in used] or gates[:1]
        return self.found

    def _define(self, entry: _Entry) -> None:
        element = entry.element
        if element.tag == "define-gate":
            self._gate(entry)
        elif element.tag == "define-CCF-group":
            self._common_cause(entry)
        elif element.tag == "define-house-event":
            self._constant(entry.name, next(iter(_content(element)), None), element)
        else:
            expression = self._expression(_only_content(element, "probability"), entry.container)
            self.found.define(entry.name, event_of(expression), element.fault())

    def _constant(self, name: str, constant: Element | None, place: Element) -> None:
        value = constant.required("value") if constant else "false"
        if value not in ("true", "false"):
            raise place.error(f"must be true or false, not '{value}'")
        self.found.define(name, Event(Fixed(float(value == "true"))), place.fault())

    def _expression(
        self, element: Element, container: tuple[str, ...], depth: int = 0
    ) -> Expression:
        return parse(element, partial(self._parameter, container), depth)

    def _parameter(self, container: tuple[str, ...], reference: Element, depth: int) -> Expression:
        entry = self._resolve(self.parameters, reference, container, "parameter")
        if entry.name not in self.expressions:
            self.expressions[entry.name] = None
            try:
                content = _only_content(entry.element, "expression")
                self.expressions[entry.name] = self._expression(content, entry.container, depth)
            except InputError:
                del self.expressions[entry.name]
                raise
        if (expression := self.expressions[entry.name]) is None:
            raise reference.error(f"the parameter '{entry.name}' is defined by itself, in a cycle")
        return expression

    def _gate(self, entry: _Entry) -> None:
        """Nested formulas become gates named after the one that holds them."""
        count = 0

        def helper(gate: Gate | None = None) -> str:
            nonlocal count
            count += 1
            if gate:
                self.found.define(f"{entry.name}/{count}", gate, entry.element.fault())
            return f"{entry.name}/{count}"

        pending = [(entry.name, _only_content(entry.element, "formula"))]
        while pending:
            name, formula = pending.pop()
            if formula.tag == "constant":
                self._constant(name, formula, entry.element)
                continue
            inputs = []
            for part in [formula] if formula.tag in _REFERENCES else formula.children:
                if part.tag in _REFERENCES:
                    inputs.append(self._resolve(self.nodes, part, entry.container, "event").name)
                else:
                    inputs.append(helper())
                    pending.append((inputs[-1], part))
            self.found.define(
                name, _connective(formula, tuple(inputs), helper), entry.element.fault()
            )

    def _common_cause(self, group: _Entry) -> None:
        """Each member becomes the OR of the events, one for each set of members, that fail it.
        Open-PSA divides the probability between them, not the rate."""
        element, container = group.element, group.container
        members = [
            self._resolve(self.nodes, m, container, "event").name for m in self._members(element)
        ]
        distributions = [part for part in element.children if part.tag == "distribution"]
        if len(distributions) != 1:
            raise element.error("needs exactly one <distribution>")
        total = event_of(self._expression(_only_content(distributions[0], "expression"), container))
        try:
            model = element.required("model")
            factors = self._factors(group, common_cause.first_level(model, len(members)))
            shares = common_cause.shares(model, len(members), factors)
        except ValueError as error:
            raise element.error(str(error)) from None
        if sum(math.comb(len(members), size) for size in shares) > TREE_NODES:
            raise element.error(f"makes more than the limit of {TREE_NODES:,} events")
        causes: dict[str, list[str]] = {member: [] for member in members}
        for size, share in shares.items():
            for chosen in combinations(members, size):
                name = f"[{' '.join(chosen)}]"
                self.found.define(
                    name, total._replace(lifetime=total.lifetime.scaled(share)), element.fault()
                )
                for member in chosen:
                    causes[member].append(name)
        for member, names in causes.items():
            self.found.define(member, Gate("or", tuple(names)), element.fault())

    def _factors(self, group: _Entry, level: int) -> dict[int, float]:
        parts = group.element.children
        factors = {}
        for factor in (f for p in parts for f in (p.children if p.tag == "factors" else [p])):
            if factor.tag == "factor":
                level = _whole(factor, "level") if "level" in factor.attributes else level
                value = self._expression(_only_content(factor, "expression"), group.container)
                if value.constant is None:
                    raise factor.error("a factor that depends on the mission time is not supported")
                factors[level] = value.probability(0)
                level += 1
        return factors


def _whole(element: Element, attribute: str) -> int:
    text = element.required(attribute)
    if not text.isdecimal():
        raise element.error(f"{attribute} must be a whole number, not '{text}'")
    return int(text)


def _connective(formula: Element, inputs: tuple[str, ...], helper: Callable[[Gate], str]) -> Gate:
    tag = formula.tag
    if tag in _REFERENCES or tag in _PLAIN_GATES:
        return Gate("or" if tag in _REFERENCES else tag, inputs)
    if tag == "atleast":
        return Gate("at_least", inputs, _whole(formula, "min"))
    if tag == "cardinality":
        least, most = _whole(formula, "min"), _whole(formula, "max")
        if least > most:
            raise formula.error(f"min {least} is above max {most}")
        enough = Gate("at_least", inputs, least)
        if most >= len(inputs):
            some = Gate("or", inputs)
            return enough if least else Gate("or", (helper(some), helper(Gate("nor", inputs))))
        few = Gate("not", (helper(Gate("at_least", inputs, most + 1)),))
        return Gate("and", (helper(enough), helper(few))) if least else few
    if tag in ("iff", "imply"):
        if len(inputs) != 2:
            raise formula.error(f"takes 2 inputs, not {len(inputs)}")
        if tag == "iff":
            return Gate("not", (helper(Gate("xor", inputs)),))
        return Gate("or", (helper(Gate("not", inputs[:1])), inputs[1]))
    raise formula.error(f"the formula <{tag}> is not supported")
