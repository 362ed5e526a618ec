"""Writing each parameter's definition, and each test's answer, into the expressions that use it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from optiframe.core.errors import InputError
from optiframe.inputs.limits import NESTING
from optiframe.inputs.xml_file import Element
from optiframe.reliability.faulttree.formats.openpsa.names import (
    Container,
    Entry,
    Names,
    only_content,
)

TESTS = ("test-initiating-event", "test-functional-event")


def is_deviate(element: Element) -> bool:
    return element.tag.endswith("-deviate") or element.tag == "histogram"


@dataclass(frozen=True, eq=False)
class Inliner:
    """At one point of an event tree, or outside any: the parameters that have been `given` another
    value, the `initiator`, and the `states` of the functional events.

    In the result a `<parameter>` holds its definition, a `<switch>` is nested `<ite>`, and a
    deviate is named after what holds it. Equal results are one object.
    """

    names: Names
    given: Mapping[str, Element] = field(default_factory=dict)
    initiator: str = ""
    states: Mapping[str, str] = field(default_factory=dict)
    made: dict[tuple[object, ...], Element] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    _definitions: dict[str, Element | None] = field(default_factory=dict, init=False)

    def __call__(
        self, element: Element, container: Container, owner: str, depth: int = 0
    ) -> Element:
        if depth > NESTING:
            raise element.error(f"the expression is nested deeper than the limit of {NESTING}")
        if element.tag == "parameter":
            return self._parameter(element, container, depth)
        if element.tag in TESTS:
            return self._make(element, "bool", [], value=str(self._holds(element)).lower())
        if not element.children:
            return element
        parts = [
            self(each, container, owner, depth + 1)
            for child in element.children
            for each in (child.children if child.tag in ("bin", "case") else [child])
        ]
        if is_deviate(element):
            return self._make(element, element.tag, parts, name=owner)
        if element.tag != "switch":
            return self._make(element, element.tag, parts)
        *cases, last = element.children
        if last.tag == "case" or any(c.tag != "case" or len(c.children) != 2 for c in cases):
            raise element.error("needs a condition and a value in each <case>, and then a default")
        while len(parts) > 1:
            parts[-3:] = [self._make(element, "ite", parts[-3:])]
        return parts[0]

    def _holds(self, test: Element) -> bool:
        if test.tag == TESTS[0]:
            return test.required("name") == self.initiator
        return self.states.get(test.required("name")) == test.required("state")

    def _make(self, origin: Element, tag: str, parts: list[Element], **attributes: str) -> Element:
        if (key := (origin, *parts, *attributes.values())) not in self.made:
            attributes = origin.attributes | attributes
            self.made[key] = replace(origin, tag=tag, attributes=attributes, children=parts)
        return self.made[key]

    def _parameter(self, reference: Element, container: Container, depth: int) -> Element:
        entry = self.names.parameter(reference, container)
        unit = entry.element.attributes.get("unit") or reference.attributes.get("unit", "")
        known = self.units.setdefault(entry.name, unit) if unit else ""
        if reference.attributes.get("unit", known) != known:
            cause = f"has two units: {reference.attributes['unit']} here, and {known} elsewhere"
            raise reference.error(cause)
        definition = self.given.get(entry.name) or self._definition(entry, depth)
        if definition is None:
            raise reference.error(f"the parameter '{entry.name}' is defined by itself, in a cycle")
        return self._make(entry.element, "parameter", [definition], unit=unit)

    def _definition(self, entry: Entry, depth: int) -> Element | None:
        """None while it is being read."""
        if entry.name not in self._definitions:
            self._definitions[entry.name] = None
            try:
                content = only_content(entry.element, "expression")
                owner = entry.name if is_deviate(content) else f"{entry.name}.deviate"
                self._definitions[entry.name] = self(content, entry.container, owner, depth + 1)
            except InputError:
                del self._definitions[entry.name]
                raise
        return self._definitions[entry.name]
