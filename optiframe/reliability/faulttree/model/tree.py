"""A fault tree as its author names it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from optiframe.reliability.lifetimes import Lifetime
from optiframe.reliability.maintenance import Upkeep
from optiframe.reliability.numerics.traversal import postorder

MONOTONE = frozenset({"and", "or", "at_least"})
NEGATING = frozenset({"not", "nand", "nor", "xor"})
PRIORITY = frozenset({"pand", "pand_exclusive", "por", "por_exclusive", "ppand"})
#: A common cause is an fdep whose trigger is awake whenever one of its dependents is.
COMMON_CAUSE = "common cause"
DEPENDENCIES = frozenset({"fdep", "pdep", COMMON_CAUSE})
RESTRICTIONS = frozenset({"seq", "mutex"})
#: These act on other nodes and have no output, so a parent drops them from its inputs.
RULES = DEPENDENCIES | RESTRICTIONS


class Event(NamedTuple):
    """A basic event. While it is a dormant spare it ages at `dormancy` times the usual pace.

    With `modes`, (name, share) pairs, it fails once in one of them; gates refer to `event.mode`.
    Without an `upkeep` it stays failed.
    """

    lifetime: Lifetime
    dormancy: float = 1.0
    modes: tuple[tuple[str, float], ...] = ()
    upkeep: Upkeep | None = None

    @property
    def structure(self) -> tuple[object, ...]:
        """What of this event decides the shape of a solution, as against its numbers."""
        return self.lifetime.structure, self.dormancy == 0, self.modes


class Gate(NamedTuple):
    """`value` is k for at_least, the window for ppand, the probability for pdep, and the place of
    a spare gate's primary, which is the first but in a group under repair.

    The first input of a dependency is its trigger.
    """

    kind: str
    inputs: tuple[str, ...]
    value: float = 0.0


@dataclass(frozen=True, eq=False)
class FaultTree:
    top: str
    events: Mapping[str, Event]
    gates: Mapping[str, Gate]

    @cached_property
    def modes(self) -> dict[str, tuple[str, int]]:
        """For each `event.mode`, its event and the mode's position."""
        return {
            f"{name}.{mode}": (name, position)
            for name, event in self.events.items()
            for position, (mode, _) in enumerate(event.modes)
        }

    @cached_property
    def rules(self) -> dict[str, Gate]:
        return {name: gate for name, gate in self.gates.items() if gate.kind in RULES}

    @cached_property
    def spares(self) -> dict[str, Gate]:
        return {name: gate for name, gate in self.gates.items() if gate.kind == "spare"}

    @cached_property
    def common_causes(self) -> dict[str, tuple[str, ...]]:
        """What each common cause strikes. One that strikes other causes comes after them."""
        rules = (rule for rule in self.rules.values() if rule.kind == COMMON_CAUSE)
        return {rule.inputs[0]: rule.inputs[1:] for rule in rules}

    def inputs(self, name: str) -> tuple[str, ...]:
        """What a node's failure is computed from."""
        gate = self.gates.get(name)
        if gate is None:
            return self.modes[name][:1] if name in self.modes else ()
        if self.rules:
            return tuple(each for each in gate.inputs if each not in self.rules)
        return gate.inputs

    def primary(self, spare: str) -> str:
        """The input that the gate uses at the start."""
        return self.inputs(spare)[int(self.gates[spare].value)]

    def below(self, roots: Iterable[str]) -> list[str]:
        return postorder(roots, self.inputs)

    @property
    def structure(self) -> tuple[object, ...]:
        """Equal for trees that differ only in their events' numbers."""
        events = tuple((name, event.structure) for name, event in self.events.items())
        return self.top, events, tuple(self.gates.items())
