"""Copies of the gates above whatever a path through an event tree has set, in every option."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

from optiframe.core.errors import InputError
from optiframe.evaluators.fault_tree.family import Family
from optiframe.reliability.faulttree.formats.imported import EventTrees, Flavour, Way
from optiframe.reliability.faulttree.model.alternatives import STATIC
from optiframe.reliability.faulttree.model.tree import Gate
from optiframe.reliability.numerics.traversal import postorder


class Flavouring:
    """Events are never copied, so flavours share them. `redefined` are the nodes that the problem
    itself gives. Raises InputError."""

    def __init__(self, family: Family, trees: EventTrees, redefined: Collection[str]) -> None:
        self._family = family
        self._layers = {(): family.base} | {
            (choice, label): option
            for choice, options in family.options.items()
            for label, option in options.items()
        }
        ways = (way for each in trees.ways.values() for way in each)
        settings = {pair for way in ways for _, flavour in way.formulas for pair in flavour}
        users = defaultdict(list)
        for layer in self._layers.values() if settings else ():
            for name, gate in layer.gates.items():
                for each in gate.inputs:
                    users[each].append(name)
        self._origins: dict[str, str] = {}
        for name, stand_in in sorted(settings):
            users[stand_in].append(name)
            if name not in trees.houses:
                if name in redefined:
                    raise self._error(name, "an event tree sets it, so it cannot be changed here")
                self._origins |= {stand_in: name} if stand_in in family.base.events else {}
        self._above = {name: set(postorder([name], users.__getitem__)) for name, _ in settings}
        self._copies: dict[tuple[str, Flavour], str] = {}
        self._pending: list[tuple[str, Flavour]] = []
        for name in sorted(set().union(*self._above.values())):
            gates = [layer.gates[name] for layer in self._layers.values() if name in layer.gates]
            if name in family.redundancy or any(gate.kind not in STATIC for gate in gates):
                cause = "it reads what an event tree sets, so it cannot be dynamic or have copies"
                raise self._error(name, cause)

    def _error(self, name: str, cause: str) -> InputError:
        if name in self._family.redundancy:
            return self._family.inputs.document.error(("redundancy", name), cause)
        places = [layer.places[name] for layer in self._layers.values() if name in layer.places]
        return InputError(replace(places[-1], cause=cause))

    def nodes_of(self, way: Way) -> tuple[str, ...]:
        """Those that all hold on it."""
        nodes = tuple(dict.fromkeys(self._named(*each) for each in way.formulas))
        while self._pending:
            self._copy(*self._pending.pop())
        if self._origins and len({flavour for _, flavour in way.formulas}) > 1:
            met: dict[str, str] = {}
            for name in postorder(nodes, self._inputs):
                if met.setdefault(origin := self._origins.get(name, name), name) != name:
                    cause = "one path collects it with two probabilities, which is not one event"
                    raise self._error(origin, cause)
        return nodes

    def _inputs(self, name: str) -> Iterable[str]:
        gates = (layer.gates[name] for layer in self._layers.values() if name in layer.gates)
        return [each for gate in gates for each in gate.inputs]

    def _named(self, name: str, flavour: Flavour) -> str:
        for pair in flavour:
            if pair[0] == name:  # within its stand-in, the name means the original
                return self._named(pair[1], flavour - {pair})
        if not (own := frozenset(pair for pair in flavour if name in self._above[pair[0]])):
            return name
        if (name, own) not in self._copies:
            self._copies[name, own] = f"{name} (flavour {len(self._copies) + 1})"
            self._pending.append((name, own))
        return self._copies[name, own]

    def _copy(self, name: str, flavour: Flavour) -> None:
        copy, live = self._copies[name, flavour], self._family.live
        for key, layer in self._layers.items():
            if gate := layer.gates.get(name):
                inputs = tuple(self._named(each, flavour) for each in gate.inputs)
                layer.define(copy, gate._replace(inputs=inputs), layer.places[name])
                if key in live.get(name, {}):
                    live.setdefault(copy, {})[key] = live[name][key]
            elif name in layer.events:
                layer.define(copy, Gate("or", (name,)), layer.places[name])
