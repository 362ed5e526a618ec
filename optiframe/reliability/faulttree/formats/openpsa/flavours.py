"""The stand-ins for the gates and events that a path through an event tree has set."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from optiframe.inputs.xml_file import Element
from optiframe.reliability.faulttree.formats.imported import Varying
from optiframe.reliability.faulttree.formats.openpsa.basic_events import basic_event
from optiframe.reliability.faulttree.formats.openpsa.fault_trees import FaultTrees
from optiframe.reliability.faulttree.formats.openpsa.formulas import define_formula, truth_of
from optiframe.reliability.faulttree.formats.openpsa.inlining import Inliner
from optiframe.reliability.faulttree.formats.openpsa.names import REFERENCES, only_content
from optiframe.reliability.faulttree.model.tree import Event
from optiframe.reliability.lifetimes import Fixed
from optiframe.reliability.numerics.traversal import postorder


class StandIns:
    def __init__(self, trees: FaultTrees) -> None:
        self._trees, self._found = trees, trees.found.event_trees
        self._known: dict[object, str] = {}
        self._changes: dict[object, dict[str, str]] = {}
        laws = postorder([e for each in trees.laws.values() for e in each], lambda e: e.children)
        answers = {each for each in trees.inliner.made.values() if each.tag == "bool"}
        self._events_read_tests = not answers.isdisjoint(laws)

    def formula(self, holder: Element) -> str:
        """The node for the formula that an instruction holds."""
        formula, node = only_content(holder, "formula"), partial(self._trees.node, ())
        if formula.tag in REFERENCES and holder.tag != "set-gate":
            return node(formula)
        if holder not in self._known:
            self._known[holder] = name = f"formula {len(self._known) + 1} (line {holder.line})"
            define_formula(self._found.nodes, name, formula, holder.fault(), node)
        return self._known[holder]

    def of(self, instruction: Element, inliner: Inliner) -> tuple[str, str]:
        """The node that a `set-` instruction names, and its stand-in."""
        entry = self._trees.names.node(instruction, ())
        if instruction.tag != f"set-{entry.type}":
            raise instruction.error(f"is a {entry.type}, so <{instruction.tag}> cannot set it")
        if entry.type == "gate":
            return entry.name, self.formula(instruction)
        value = only_content(instruction, "value")
        if entry.type == "house-event":
            name = f"{entry.name} (set {'true' if (is_true := truth_of(value)) else 'false'})"
            self._found.nodes.define(name, Event(Fixed(float(is_true))), instruction.fault())
            self._found.houses.add(entry.name)
            return entry.name, name
        law = inliner(value, (), f"{entry.name}.deviate")
        event = basic_event(self._trees.expression(law))
        return entry.name, self._event(entry.name, (law,), event, instruction)

    def by_parameters(self, inliner: Inliner) -> Mapping[str, str]:
        """For the events whose expressions read a parameter that is set, or a test."""
        tests = (inliner.initiator, *inliner.states.items()) if self._events_read_tests else ()
        if (key := (*inliner.given.items(), *tests)) and key not in self._changes:
            self._changes[key] = found = {}
            for entry, usual in self._trees.laws.items():
                if (laws := self._trees.inlined(entry, inliner)) != usual:
                    for name, _, event in self._trees.events(entry, laws):
                        found[name] = self._event(name, tuple(laws), event, entry.element)
                        self._found.variants.setdefault(name, set()).add(found[name])
        return self._changes.get(key, {})

    def _event(self, name: str, laws: tuple[Element, ...], event: Varying, place: Element) -> str:
        if (name, laws) not in self._known:
            self._known[name, laws] = stand_in = f"{name} (as set, {len(self._known) + 1})"
            self._trees.add(self._found.nodes, stand_in, event, place.fault())
        return self._known[name, laws]
