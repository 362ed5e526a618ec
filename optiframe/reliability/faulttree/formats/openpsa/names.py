"""What an Open-PSA model defines, and which definition a reference means."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from optiframe.core.errors import Fault, unknown
from optiframe.inputs.limits import NESTING
from optiframe.inputs.xml_file import Element, read_xml

Container = tuple[str, ...]
REFERENCES = ("event", "gate", "basic-event", "house-event")
_CONTAINERS = ("model-data", "define-fault-tree", "define-component")
_NOTES = ("label", "attributes")
_OF_EVENT_TREES = (
    "define-event-tree",
    "define-initiating-event",
    "define-initiating-event-group",
    "define-rule",
    "define-consequence",
    "define-consequence-group",
)


@dataclass(frozen=True)
class Entry:
    """A definition. `name` is its own if it is public, and its whole path if private."""

    element: Element
    name: str
    container: Container

    @property
    def type(self) -> str:
        return self.element.tag.removeprefix("define-")


def content(element: Element) -> list[Element]:
    return [child for child in element.children if child.tag not in _NOTES]


def only_content(element: Element, what: str) -> Element:
    found = content(element)
    if len(found) != 1:
        raise element.error(f"needs exactly one {what}, and has {len(found)}")
    return found[0]


def whole_number(element: Element, attribute: str) -> int:
    text = element.required(attribute)
    if not text.isdecimal():
        raise element.error(f"{attribute} must be a whole number, not '{text}'")
    return int(text)


def members_of(group: Element) -> list[Element]:
    return [m for part in group.children if part.tag == "members" for m in part.children]


class Names:
    """`entries` are the gates, events and common-cause groups, in order."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.entries: list[Entry] = []
        self.of_event_trees: list[Element] = []
        self.faults: list[Fault] = []
        self.remarks: list[str] = []
        self._nodes: dict[str, Entry] = {}  # by whole path, and by name if public
        self._parameters: dict[str, Entry] = {}
        self._roots: list[Element] = []
        read = {path.resolve() for path in paths}
        for path in paths:
            self._roots.append(root := read_xml(path, read))
            if root.tag != "opsa-mef":
                raise root.error("is not Open-PSA: the outermost element must be <opsa-mef>")
            self._collect(root, (), is_private=False)

    def elements(self) -> Iterator[Element]:
        pending = self._roots[::-1]
        while pending:
            yield (element := pending.pop())
            pending += content(element)[::-1]

    def _collect(self, element: Element, container: Container, *, is_private: bool) -> None:
        if len(container) > NESTING:
            raise element.error(f"components are nested deeper than the limit of {NESTING}")
        for child in content(element):
            role = child.attributes.get("role")
            private = role == "private" if role else is_private
            if child.tag in _CONTAINERS:
                own = () if child.tag == "model-data" else (child.required("name"),)
                self._collect(child, (*container, *own), is_private=private)
            elif child.tag == "define-parameter":
                self._register(self._parameters, child, container, private)
            elif child.tag in ("define-gate", "define-basic-event", "define-house-event"):
                self.entries.append(self._register(self._nodes, child, container, private))
            elif child.tag == "define-CCF-group":
                self.entries.append(Entry(child, child.required("name"), container))
                for member in members_of(child):
                    self._register(self._nodes, member, container, private)
            elif child.tag in _OF_EVENT_TREES:
                self.of_event_trees.append(child)
            else:
                what = child.tag.removeprefix("define-").replace("-", " ")
                self.faults.append(child.fault(f"the {what} (<{child.tag}>) is not supported"))

    def _register(
        self, table: dict[str, Entry], element: Element, container: Container, private: bool
    ) -> Entry:
        own = element.required("name")
        path = ".".join((*container, own))
        entry = Entry(element, path if private else own, container)
        if earlier := table.get(entry.name) or table.get(path):
            self.faults.append(defined_twice(element, earlier.element))
        table[path] = table[entry.name] = entry
        return entry

    @property
    def parameter_units(self) -> dict[str, str]:
        return {e.name: e.element.attributes.get("unit", "") for e in self._parameters.values()}

    def parameter(self, reference: Element, container: Container) -> Entry:
        return _in_scope(self._parameters, reference, container, "parameter")[0]

    def node(self, reference: Element, container: Container) -> Entry:
        """The nearest of the type that the reference gives."""
        found = _in_scope(self._nodes, reference, container, "event")
        wanted = reference.attributes.get("type", reference.tag.removeprefix("set-"))
        if typed := [each for each in found if wanted in ("event", each.type)]:
            return typed[0]
        cause = f"there is no {wanted} of this name, so the {found[0].type} is taken"
        self.remarks.append(str(reference.fault(cause)))
        return found[0]


def defined_twice(element: Element, first: Element) -> Fault:
    return element.fault(f"is defined twice; first in {first.file.name}, line {first.line}")


def _in_scope(
    table: dict[str, Entry], reference: Element, container: Container, what: str
) -> list[Entry]:
    name = reference.required("name")
    paths = (".".join((*container[:depth], name)) for depth in range(len(container), -1, -1))
    if found := [table[path] for path in paths if path in table]:
        return found
    raise reference.error(unknown(what, name, {entry.name for entry in table.values()}))
