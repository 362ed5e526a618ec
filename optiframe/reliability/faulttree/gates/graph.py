"""The form that the solvers work on: numbered nodes of a few kinds, inputs before their gates."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from optiframe.reliability.bdd.formula import ALWAYS as ALWAYS
from optiframe.reliability.bdd.formula import AND as AND
from optiframe.reliability.bdd.formula import AT_LEAST as AT_LEAST
from optiframe.reliability.bdd.formula import EVENT as EVENT
from optiframe.reliability.bdd.formula import NEVER as NEVER
from optiframe.reliability.bdd.formula import NOT as NOT
from optiframe.reliability.bdd.formula import OR as OR
from optiframe.reliability.bdd.formula import Formula
from optiframe.reliability.faulttree.model.tree import Event
from optiframe.reliability.lifetimes import Fixed, Lifetime
from optiframe.reliability.numerics.traversal import postorder

# The kinds of a Boolean formula, and then these. An EVENT ages, or is failed by a trigger, and
# ALWAYS has failed at time 0.
(
    CHANCE,  # fails with its input, or at time 0 if it has none, when a coin says so
    UNLESS,  # fails with its first input, unless its second fails then too: a later failure mode
    PAND,
    PAND_EXCLUSIVE,
    POR,
    POR_EXCLUSIVE,
    PPAND,
    UNIT,  # an input of spare gates: it can be claimed, and wakes what lies below it
    SPARE,
    SEQ,
    MUTEX,
) = range(NOT + 1, 18)

STATIC = frozenset(range(PAND))

# How failures that share a cause, and rival claims on a spare, are ordered.
TOGETHER, FORWARDS, BACKWARDS = range(3)


@dataclass(eq=False)
class Graph(Formula):
    """`names` identifies the random leaves: an event's name, or a coin's own."""

    names: dict[int, str] = field(default_factory=dict)
    triggers: dict[int, tuple[int, ...]] = field(default_factory=dict)
    activators: dict[int, tuple[int, ...]] = field(default_factory=dict)
    #: EVENT nodes that never age: only a trigger fails them.
    ageless: set[int] = field(default_factory=set)
    node_of: dict[str, int] = field(default_factory=dict)
    top: int = 0
    order: int = TOGETHER

    @cached_property
    def side_links(self) -> dict[int, list[int]]:
        """For each node, what bears on it besides its inputs."""
        links = {node: list(found) for node, found in self.triggers.items()}
        for node, units in self.activators.items():
            links.setdefault(node, []).extend(units)
        if not self.kinds or max(self.kinds) < UNIT:
            return links
        for node, kind in enumerate(self.kinds):
            if kind == SPARE:
                for unit in self.inputs[node]:
                    links.setdefault(unit, []).append(node)
            elif kind in (SEQ, MUTEX):
                for below in postorder([node], self.inputs.__getitem__):
                    if self.kinds[below] == EVENT:
                        links.setdefault(below, []).append(node)
        return links

    def influences(self, node: int) -> tuple[int, ...]:
        return (*self.inputs[node], *self.side_links.get(node, ()))

    def closure(self, roots: Iterable[int]) -> list[int]:
        """Every node that can affect `roots`, inputs before their gates."""
        seen = set(roots)
        pending = list(seen)
        while pending:
            for node in self.influences(pending.pop()):
                if node not in seen:
                    seen.add(node)
                    pending.append(node)
        return sorted(seen)

    def is_dynamic(self, node: int) -> bool:
        return self.kinds[node] not in STATIC or node in self.side_links

    def negated(self, nodes: list[int]) -> set[int]:
        """Those of a closure that are read at the mission time: each NOT and all above it."""
        found: set[int] = set()
        for node in nodes:
            if self.kinds[node] == NOT or (found and not found.isdisjoint(self.inputs[node])):
                found.add(node)
        return found

    def lifetime(self, leaf: int, events: Mapping[str, Event]) -> Lifetime:
        """An EVENT's lifetime, or a CHANCE's coin as a fixed probability."""
        if leaf in self.ageless:
            return Fixed(0.0)
        if self.kinds[leaf] == CHANCE and self.inputs[leaf]:
            return Fixed(self.values[leaf])
        return events[self.names[leaf]].lifetime

    def pace(self, leaf: int, events: Mapping[str, Event]) -> float:
        """How fast an event ages while dormant."""
        return events[self.names[leaf]].dormancy if leaf in self.activators else 1.0
