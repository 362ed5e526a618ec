"""A tree, or part of one, as it came from a file."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from optiframe.core.errors import Fault
from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.tree import DEPENDENCIES, Event, FaultTree, Gate
from optiframe.reliability.lifetimes import NEVER_FAILS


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

    def remove(self, name: str) -> None:
        for table in (self.events, self.gates, self.places):
            table.pop(name, None)

    def update(self, other: Definitions) -> None:
        for name, place in other.places.items():
            self.define(name, other.events.get(name) or other.gates[name], place)
        self.remarks += other.remarks

    def copy(self) -> Definitions:
        return Definitions(
            dict(self.events), dict(self.gates), dict(self.places), self.tops[:], self.remarks[:]
        )

    def tree(self) -> FaultTree:
        """The tree under the first top, in the form that the solvers take."""
        tree = FaultTree(self.tops[0], self.events, self.gates)
        return _with_gates_triggered(with_coins_apart(tree, relevance.timed(tree, tree.gates)))


def one_of_several(whole: str, top: str) -> tuple[str, dict[str, Event], dict[str, Gate]]:
    """A new top that fails with `top`, and its nodes. The `whole` lies under it to no effect, so
    that the other tops still keep their parts awake and claim their spares. It is read first, from
    either end, as ties between rival claims must go the same way for every top."""
    name, rest, never = f"{top} (as a top)", "the other tops", "the other tops are ignored"
    gates = {name: Gate("or", (rest, top, rest)), rest: Gate("and", (never, whole))}
    return name, {never: Event(NEVER_FAILS)}, gates


def seen_from(tree: FaultTree, top: str | None) -> FaultTree:
    if top is None:
        return tree
    name, events, gates = one_of_several(tree.top, top)
    return FaultTree(name, {**tree.events, **events}, {**tree.gates, **gates})


def halves_of(name: str) -> tuple[str, str]:
    return f"{name} (at the start)", f"{name} (later)"


def with_coins_apart(tree: FaultTree, names: Iterable[str]) -> FaultTree:
    """Each of those events that is partly a coin becomes a gate over the coin and the rest."""
    pending = [name for name in names if name in tree.events and tree.events[name].lifetime.split()]
    if not pending:
        return tree
    events, gates = dict(tree.events), dict(tree.gates)
    for name in pending:
        if split := events[name].lifetime.split():
            coin, later = halves_of(name)
            events[coin] = Event(split.coin)
            events[later] = events.pop(name)._replace(lifetime=split.later)
            gates[name] = Gate(split.gate, (coin, later))
            pending.append(later)
    return FaultTree(tree.top, events, gates)


def _with_gates_triggered(tree: FaultTree) -> FaultTree:
    """A gate that is a dependent gains an input to fail by."""
    rules = {
        name: rule
        for name, rule in tree.rules.items()
        if rule.kind in DEPENDENCIES and any(each in tree.gates for each in rule.inputs[1:])
    }
    if not rules:
        return tree
    events, gates = dict(tree.events), dict(tree.gates)
    for name, rule in rules.items():
        dependents = list(rule.inputs[1:])
        for index, each in enumerate(dependents):
            if each in tree.gates:
                own, dependents[index] = f"{each} (itself)", f"{each} (by a trigger)"
                events[dependents[index]] = Event(NEVER_FAILS)
                gates[own] = tree.gates[each]
                gates[each] = Gate("or", (own, dependents[index]))
        gates[name] = rule._replace(inputs=(rule.inputs[0], *dependents))
    return FaultTree(tree.top, events, gates)
