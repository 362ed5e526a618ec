"""The exact probability that some transmission is impossible, by decision diagram."""

from __future__ import annotations

import heapq
from collections.abc import Collection, Mapping
from itertools import combinations

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.evaluators.fieldbus.equivalent_nodes import Chances, merge_equivalent_nodes
from optiframe.evaluators.fieldbus.network import Network
from optiframe.reliability.bdd.building import build_diagram
from optiframe.reliability.bdd.diagram import Diagram
from optiframe.reliability.bdd.formula import EVENT, FALSE, TRUE, Builder
from optiframe.reliability.numerics.traversal import postorder


def unreliability(network: Network, time: float) -> float:
    """Raises TooLarge for a network too densely meshed to solve."""
    reduced, chances = merge_equivalent_nodes(
        network, {name: node.chances(time) for name, node in network.nodes.items()}
    )
    logic = Logic(reduced, chances)
    diagram = logic.diagram()
    return min(diagram.probabilities(logic.probabilities(diagram))[1], 1.0)


class Logic(Builder):
    """The condition that every transmission is possible.

    A node's variable i says "mode i, given none of the earlier ones".
    """

    def __init__(self, network: Network, chances: Chances) -> None:
        super().__init__()
        self._network, self._chances = network, chances
        #: For each variable, its node and the position of its mode.
        self.meaning: dict[int, tuple[str, int]] = {}
        self._required: list[int] = []
        self._in_mode = {name: self._modes_of(name) for name in network.nodes}
        self._jammed = self._failure_inputs()

    def _modes_of(self, name: str) -> dict[str, int]:
        modes, formulas, rest = list(self._chances[name]), {}, TRUE
        for position, mode in enumerate(modes):
            variable = self.graph.add(EVENT) if position < len(modes) - 1 else TRUE
            self.meaning[variable] = name, position
            formulas[mode], rest = (
                self.all_of([rest, variable]),
                self.all_of([rest, self.negation(variable)]),
            )
        node = self._network.nodes[name]
        if name in self._network.ends and node.carrying("source") | node.carrying("sink") == {
            modes[0]
        }:
            # It must be sound whatever else happens, so everywhere else it may be taken to be.
            self._required.append(formulas[modes[0]])
            return {modes[0]: TRUE}
        return formulas

    def _among(self, name: str, modes: Collection[str]) -> int:
        return self.any_of(
            [formula for mode, formula in self._in_mode[name].items() if mode in modes]
        )

    def _failure_inputs(self) -> dict[str, int]:
        """Each pass carries a failure through one more component that lets it by."""
        nodes, neighbours = self._network.nodes, self._network.neighbours
        own = {name: self._among(name, node.automaton.babbling) for name, node in nodes.items()}
        passing = {
            n: f
            for n, node in nodes.items()
            if (f := self._among(n, node.automaton.passing)) != FALSE
        }
        chains = (
            postorder([name], lambda each: [n for n in neighbours[each] if n in passing])
            for name in passing
        )
        sending = dict(own)
        for _ in range(max(map(len, chains), default=0)):
            heard = {name: self.any_of([sending[n] for n in neighbours[name]]) for name in passing}
            sending |= {
                n: self.any_of([own[n], self.all_of([passing[n], heard[n]])]) for n in passing
            }
        return {name: self.any_of([sending[n] for n in neighbours[name]]) for name in nodes}

    def _serves(self, name: str, role: str) -> int:
        node = self._network.nodes[name]
        calm = self.all_of(
            [self._among(name, node.carrying(role)), self.negation(self._jammed[name])]
        )
        return self.any_of([self._among(name, node.carrying(role, jammed=True)), calm])

    def _joined(self) -> Mapping[tuple[str, str], int]:
        """For each transmission, that relays in working order join its ends.

        Nodes are eliminated one by one, fewest neighbours first, and their neighbours joined
        through them. A sweep back then completes every pair that was ever adjacent.
        """
        network = self._network
        relays = {name: self._serves(name, "relay") for name in network.nodes}
        joined = {name: dict.fromkeys(around, TRUE) for name, around in network.neighbours.items()}

        def add_route(a: str, b: str, route: int) -> None:
            joined[a][b] = joined[b][a] = self.any_of([joined[a].get(b, FALSE), route])

        for source, sink in network.transmissions:
            add_route(source, sink, FALSE)
        left = {name: set(around) for name, around in joined.items()}
        queue = [(len(around), name) for name, around in left.items()]
        heapq.heapify(queue)
        eliminated = []
        while queue:
            degree, name = heapq.heappop(queue)
            if name not in left or degree != len(left[name]):
                continue
            later = sorted(left.pop(name))
            eliminated.append((name, later))
            for a, b in combinations(later, 2):
                add_route(a, b, self.all_of([joined[a][name], relays[name], joined[name][b]]))
            for other in later:
                left[other] = (left[other] | set(later)) - {name, other}
                heapq.heappush(queue, (len(left[other]), other))
        for name, later in reversed(eliminated):
            first_hops = {
                other: self.all_of([joined[name][other], relays[other]]) for other in later
            }
            for b in later:
                add_route(
                    name,
                    b,
                    self.any_of(
                        [self.all_of([first_hops[a], joined[a][b]]) for a in later if a != b]
                    ),
                )
        return {(source, sink): joined[source][sink] for source, sink in network.transmissions}

    def diagram(self) -> Diagram:
        joined = self._joined()
        ends = [
            self._serves(name, role)
            for pair in joined
            for name, role in zip(pair, ("source", "sink"), strict=True)
        ]
        return build_diagram(
            self.graph,
            self.node(self.all_of([*self._required, *ends, *joined.values()])),
            also_try=self._sweep(),
        )

    def _sweep(self) -> list[int]:
        """The variables in an order that keeps few nodes half finished: always the node that
        leaves the fewest waiting on a neighbour."""
        neighbours = self._network.neighbours
        unseen = {name: len(around) for name, around in neighbours.items()}
        place: dict[str, int] = {}
        fringe: dict[str, None] = {}

        def burden(name: str) -> tuple[float, int]:
            relief = sum(1 / unseen[other] for other in neighbours[name] if other in place)
            return (unseen[name] > 0) - relief, unseen[name]

        while len(place) < len(neighbours):
            name = min(fringe or (each for each in neighbours if each not in place), key=burden)
            place[name] = len(place)
            fringe.pop(name, None)
            for other in neighbours[name]:
                unseen[other] -= 1
                fringe.update({} if other in place else {other: None})
        return sorted(
            (v for v in self.meaning if v >= 0), key=lambda v: (place[self.meaning[v][0]], v)
        )

    def probabilities(self, diagram: Diagram) -> Floats:
        rows = []
        for name, position in map(self.meaning.__getitem__, diagram.variables):
            this, *later = list(self._chances[name].values())[position:]
            total = this + sum(later)
            rows.append((this / total, sum(later) / total) if total else (0.5, 0.5))
        return np.array(rows).reshape(-1, 2)
