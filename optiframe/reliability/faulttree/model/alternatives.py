"""Every tree of a design space as one graph, in which a name may have several versions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

from optiframe.reliability.faulttree.model.definitions import Definitions
from optiframe.reliability.faulttree.model.tree import (
    DEPENDENCIES,
    MONOTONE,
    NEGATING,
    RULES,
    Event,
    Gate,
)
from optiframe.reliability.numerics.traversal import Cycle, postorder

STATIC = MONOTONE | NEGATING


class Entangled(Exception):
    """The trees cannot be told apart in one graph, so each is taken whole."""


@dataclass(frozen=True, eq=False)
class Alternatives:
    """`options` holds each choice's, and a later choice outranks an earlier. `copied` names the
    nodes that may have copies, each with whether those may stand by. The numbers of the `live`
    nodes vary too."""

    base: Definitions
    options: Mapping[str, Mapping[str, Definitions]]
    copied: Mapping[str, bool]
    live: Collection[str]
    live_dormancies: Collection[str] = ()

    @cached_property
    def layers(self) -> list[Definitions]:
        return [self.base, *(each for named in self.options.values() for each in named.values())]

    @cached_property
    def versions(self) -> dict[str, list[Event | Gate]]:
        found = defaultdict(list)
        for layer in self.layers:
            for name in layer.places:
                found[name].append(layer.events.get(name) or layer.gates[name])
        return dict(found)

    @cached_property
    def choices(self) -> dict[str, list[str]]:
        """For each name that some option defines, those choices in order."""
        found: dict[str, dict[str, None]] = defaultdict(dict)
        for choice, options in self.options.items():
            for name in (name for each in options.values() for name in each.places):
                found[name][choice] = None
        return {name: list(choices) for name, choices in found.items()}

    def gates(self, name: str) -> list[Gate]:
        return [each for each in self.versions.get(name, ()) if isinstance(each, Gate)]

    def events(self, name: str) -> list[Event]:
        return [each for each in self.versions.get(name, ()) if isinstance(each, Event)]

    def is_always_defined(self, name: str) -> bool:
        return name in self.base.places or any(
            all(name in each.places for each in self.options[choice].values())
            for choice in self.choices.get(name, ())
        )

    def is_fixed_gate(self, name: str) -> bool:
        return name in self.base.gates and name not in self.choices and name not in self.live

    @cached_property
    def rules(self) -> list[str]:
        return [n for n in self.versions if any(gate.kind in RULES for gate in self.gates(n))]

    @cached_property
    def modes(self) -> dict[str, str]:
        """The event of each `event.mode`."""
        events = ((name, event) for name in self.versions for event in self.events(name))
        return {f"{name}.{mode}": name for name, event in events for mode, _ in event.modes}

    @cached_property
    def has_spares(self) -> bool:
        gates = (gate for name in self.versions for gate in self.gates(name))
        return any(self.copied.values()) or any(gate.kind == "spare" for gate in gates)

    @cached_property
    def plain_fdeps(self) -> dict[str, list[str]]:
        """For each dependent, the fdeps that act on it whatever their other dependents do."""
        found = defaultdict(list)
        for name in self.rules:
            if self.is_fixed_gate(name) and (rule := self.base.gates[name]).kind == "fdep":
                trigger = rule.inputs[0]
                # A gate that the top does not use may be dormant with a spare that it touches.
                if not (self.has_spares and (self.gates(trigger) or trigger in self.copied)):
                    for dependent in rule.inputs[1:]:
                        found[dependent].append(name)
        return dict(found)

    def inputs(self) -> dict[str, list[str]]:
        """What each name reads in any version. Raises Entangled."""
        rules, found = set(self.rules), {mode: [event] for mode, event in self.modes.items()}
        if any(not all(g.kind in RULES for g in self.gates(n)) or self.events(n) for n in rules):
            raise Entangled
        if not self.modes.keys().isdisjoint(self.versions):
            raise Entangled
        for layer in self.layers:
            for gate in layer.gates.values():
                for each in (self.modes.get(name, name) for name in gate.inputs):
                    if each not in layer.places and not self.is_always_defined(each):
                        raise Entangled
        for name in self.versions.keys() - rules:
            read = (each for gate in self.gates(name) for each in gate.inputs if each not in rules)
            found[name] = list(dict.fromkeys(read))
        return found

    def influences(self, inputs: Mapping[str, list[str]]) -> dict[str, list[str]]:
        """The `inputs`, and for each node the triggers and rules that act on it. A rule leads on to
        whatever else it needs. Raises Entangled."""
        found = {name: list(each) for name, each in inputs.items()}
        plain = {rule for rules in self.plain_fdeps.values() for rule in rules}
        members: dict[str, list[str]] = {}
        for name in self.rules:
            found[name] = []
            for gate in self.gates(name):
                if any(each not in inputs for each in gate.inputs):
                    raise Entangled
                if gate.kind not in DEPENDENCIES:
                    members.setdefault(name, []).extend(gate.inputs)
                    continue
                found[name].append(gate.inputs[0])
                for dependent in gate.inputs[1:]:
                    found[dependent].append(gate.inputs[0] if name in plain else name)
        top = self.base.tops[0]
        if top not in inputs or not all(map(self.is_always_defined, self.copied)):
            raise Entangled
        reached = set(postorder([top], found.__getitem__))
        for name, held in members.items():
            for each in held:
                found[each if each in reached else name].append(name if each in reached else each)
        try:
            reached = set(postorder([top], found.__getitem__, acyclic=True))
        except Cycle:
            raise Entangled from None
        for name in self.versions.keys() - reached:
            if name in plain:
                is_idle = reached.issuperset(self.base.gates[name].inputs)
            else:
                is_idle = all(gate.kind not in {*RULES, "spare"} for gate in self.gates(name))
            if not is_idle:
                raise Entangled
        return {name: list(dict.fromkeys(found[name])) for name in found if name in reached}
