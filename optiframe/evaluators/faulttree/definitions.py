"""A tree, or part of one, as it came from a file."""

from __future__ import annotations

from dataclasses import dataclass, field

from optiframe.core.errors import Fault
from optiframe.evaluators.faulttree.lifetimes import NEVER_FAILS
from optiframe.evaluators.faulttree.model import DEPENDENCIES, Event, FaultTree, Gate


@dataclass
class Definitions:
    """Events and gates by name, with the place where each was written."""

    events: dict[str, Event] = field(default_factory=dict)
    gates: dict[str, Gate] = field(default_factory=dict)
    places: dict[str, Fault] = field(default_factory=dict)
    #: The top that the file names or, in Open-PSA, the gates that nothing refers to.
    tops: list[str] = field(default_factory=list)
    #: Warnings on what was accepted but may not mean what its author thinks.
    remarks: list[str] = field(default_factory=list)

    def define(self, name: str, node: Event | Gate, place: Fault) -> None:
        """Add a node, replacing any of that name."""
        if isinstance(node, Event):
            self.gates.pop(name, None)
            self.events[name] = node
        else:
            self.events.pop(name, None)
            self.gates[name] = node
        self.places[name] = place

    def update(self, other: Definitions) -> None:
        for name, place in other.places.items():
            self.define(name, other.events.get(name) or other.gates[name], place)
        self.remarks += other.remarks

    def copy(self) -> Definitions:
        return Definitions(
            dict(self.events), dict(self.gates), dict(self.places), self.tops[:], self.remarks[:]
        )

    def tree(self) -> FaultTree:
        """The tree under the first top. A gate that is a dependent gains an input to fail by."""
        events, gates = self.events, self.gates
        for name, rule in self.gates.items():
            if rule.kind in DEPENDENCIES and any(each in self.gates for each in rule.inputs[1:]):
                events, gates = dict(events), dict(gates)
                dependents = list(rule.inputs[1:])
                for index, each in enumerate(dependents):
                    if each in self.gates:
                        own, dependents[index] = f"{each} (itself)", f"{each} (by a trigger)"
                        events[dependents[index]] = Event(NEVER_FAILS)
                        gates[own] = self.gates[each]
                        gates[each] = Gate("or", (own, dependents[index]))
                gates[name] = rule._replace(inputs=(rule.inputs[0], *dependents))
        return FaultTree(self.tops[0], events, gates)
