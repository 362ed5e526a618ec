"""One network: its nodes, links and the transmissions that it must carry."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from optiframe.evaluators.fieldbus.automata import Automaton
from optiframe.reliability.numerics.traversal import postorder


@dataclass(frozen=True)
class Node:
    """`rates` has one for each failure mode. It fails once, in one of them."""

    automaton: Automaton
    rates: Mapping[str, float]
    relaying: bool = True

    @property
    def sound(self) -> str:
        return next(iter(self.automaton.modes))

    @property
    def possible(self) -> list[str]:
        return [self.sound, *(mode for mode, rate in self.rates.items() if rate)]

    def carrying(self, role: str, *, jammed: bool = False) -> frozenset[str]:
        return (
            self.automaton.carrying[role, jammed]
            if self.relaying or role != "relay"
            else frozenset()
        )

    def chances(self, time: float) -> dict[str, float]:
        """Of each possible mode at `time`."""
        total = math.fsum(self.rates.values())
        failed = -math.expm1(-total * time)
        return {self.sound: math.exp(-total * time)} | {
            m: failed * self.rates[m] / total for m in self.possible[1:]
        }


@dataclass(frozen=True, eq=False)
class Network:
    nodes: Mapping[str, Node]
    links: Sequence[tuple[str, str]]
    transmissions: Sequence[tuple[str, str]]

    @cached_property
    def neighbours(self) -> dict[str, list[str]]:
        found: dict[str, dict[str, None]] = {name: {} for name in self.nodes}
        for first, second in self.links:
            found[first][second] = found[second][first] = None
        return {name: list(each) for name, each in found.items()}

    @cached_property
    def ends(self) -> set[str]:
        return {name for pair in self.transmissions for name in pair}

    def impossible(self) -> Iterator[tuple[int, str]]:
        """Each transmission that fails even with every node sound, and why."""
        relays = {name for name, node in self.nodes.items() if node.sound in node.carrying("relay")}
        island: dict[str, str] = {}
        for name in relays:
            if name not in island:
                reached = postorder(
                    [name], lambda each: [n for n in self.neighbours[each] if n in relays]
                )
                island.update(dict.fromkeys(reached, name))
        for index, (source, sink) in enumerate(self.transmissions):
            shores = [
                {island[n] for n in self.neighbours[end] if n in relays} for end in (source, sink)
            ]
            for end, role, verb in ((source, "source", "send"), (sink, "sink", "receive")):
                if self.nodes[end].sound not in self.nodes[end].carrying(role):
                    yield (
                        index,
                        (
                            f"'{end}' is a {self.nodes[end].automaton.name}, "
                            f"which cannot {verb} a message"
                        ),
                    )
            if sink not in self.neighbours[source] and not shores[0] & shores[1]:
                yield (
                    index,
                    f"'{source}' and '{sink}' are not connected by any path of relaying nodes",
                )
