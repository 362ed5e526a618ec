"""The gates and events of an Open-PSA model, as they are defined or as an event tree sets them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from optiframe.core.errors import Fault, InputError
from optiframe.inputs.xml_file import Element
from optiframe.reliability.faulttree.formats.imported import Imported, Numbers, Varying
from optiframe.reliability.faulttree.formats.openpsa import basic_events
from optiframe.reliability.faulttree.formats.openpsa.deviates import Deviates
from optiframe.reliability.faulttree.formats.openpsa.expressions import Expression, Parser
from optiframe.reliability.faulttree.formats.openpsa.formulas import define_formula, truth_of
from optiframe.reliability.faulttree.formats.openpsa.inlining import Inliner
from optiframe.reliability.faulttree.formats.openpsa.names import (
    Container,
    Entry,
    Names,
    content,
    members_of,
    only_content,
)
from optiframe.reliability.faulttree.formats.openpsa.units import Converted, Units, in_words
from optiframe.reliability.faulttree.model.definitions import Definitions
from optiframe.reliability.faulttree.model.tree import Event, Gate
from optiframe.reliability.lifetimes import Fixed


class FaultTrees:
    """`numbers` are the values at which uncertain inputs are first taken. `laws` has the inlined
    expressions of each basic event and common-cause group."""

    def __init__(self, names: Names, units: Units, deviates: Deviates, numbers: Numbers) -> None:
        self.names, self.inliner, self.found = names, Inliner(names), Imported()
        self.laws: dict[Entry, list[Element]] = {}
        self.units, self._parser, self.numbers = units, Parser(deviates), numbers

    def expression(self, inlined: Element) -> Expression:
        """Of a number that should have no unit."""
        found, unit = self.with_its_unit(inlined)
        if unit.power < 0:
            self.units.note_frequency(inlined, unit.span)
        if unit.power and found.element.tag != "float":
            cause = (
                f"its units do not cancel, so any bare time is taken to be in {in_words(unit.span)}"
            )
            self.units.say("not cancelled", inlined, cause)
        return found

    def with_its_unit(self, inlined: Element) -> tuple[Expression, Converted]:
        try:
            converted = self.units.converted(inlined)
            return self._parser(converted.element), converted
        except RecursionError:
            raise inlined.error("its parameters are nested too deeply") from None

    def node(self, container: Container, reference: Element) -> str:
        return self.names.node(reference, container).name

    def define(self, entry: Entry) -> None:
        element, nodes, place = entry.element, self.found.nodes, entry.element.fault()
        if entry.type == "gate":
            formula = only_content(element, "formula")
            define_formula(nodes, entry.name, formula, place, partial(self.node, entry.container))
        elif entry.type == "house-event":
            is_true = any(map(truth_of, content(element)[:1]))
            nodes.define(entry.name, Event(Fixed(float(is_true))), place)
        else:
            self.laws[entry] = self.inlined(entry, self.inliner)
            causes: dict[str, list[str]] = {}
            for name, struck, varying in self.events(entry, self.laws[entry]):
                self.add(nodes, name, varying, place)
                for member in struck:
                    causes.setdefault(member, []).append(name)
            for member, names in causes.items():
                nodes.define(member, Gate("or", tuple(names)), place)

    def inlined(self, entry: Entry, inliner: Inliner) -> list[Element]:
        if entry.type == "CCF-group":
            given = basic_events.expressions_of(entry.element)
        else:
            given = [only_content(entry.element, "probability")]
        return [inliner(each, entry.container, f"{entry.name}.deviate") for each in given]

    def events(
        self, entry: Entry, laws: Sequence[Element]
    ) -> Iterator[tuple[str, tuple[str, ...], Varying]]:
        """Each with its name and, in a common-cause group, the members that it fails."""
        expressions = list(map(self.expression, laws))
        if entry.type != "CCF-group":
            yield entry.name, (), basic_events.basic_event(expressions[0])
            return
        members = [self.node(entry.container, each) for each in members_of(entry.element)]
        causes = basic_events.common_causes(entry.element, members, expressions, self.numbers)
        yield from ((f"[{' '.join(struck)}]", struck, varying) for struck, varying in causes)

    def add(self, nodes: Definitions, name: str, varying: Varying, place: Fault) -> None:
        nodes.define(name, varying.at(self.numbers), place)
        if varying.names:
            self.found.varying[name] = varying._replace(at=partial(_or_value_error, varying))


def _or_value_error(varying: Varying, values: Numbers) -> Event | Gate:
    try:
        return varying.at(values)
    except InputError as error:
        raise ValueError(str(error)) from None
