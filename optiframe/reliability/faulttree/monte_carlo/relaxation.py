"""The static tree that fails whenever a dynamic one does."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from optiframe.reliability.bdd.building import build_diagram
from optiframe.reliability.bdd.diagram import Diagram
from optiframe.reliability.bdd.formula import FALSE, TRUE, Builder
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.gates.graph import Graph
from optiframe.reliability.numerics.limits import TooLarge
from optiframe.reliability.numerics.traversal import Cycle, postorder

_MOST_NODES = 2**20


def relaxation(graph: Graph, output: int, leaves: Sequence[int]) -> Diagram:
    """A diagram on whether each of `leaves` runs out within the mission; plain truth if the real
    one is too large."""
    relaxed = _Relaxed(graph, leaves)
    try:
        root = relaxed.node(relaxed.of(output))
        diagram = build_diagram(relaxed.graph, root, most_nodes=_MOST_NODES, modular=False)
    except TooLarge:
        diagram = build_diagram(relaxed.graph, relaxed.node(TRUE))
    tests = np.array([*diagram.variables, 0], np.int32)[diagram.tests]
    return replace(diagram, variables=tuple(range(len(leaves))), tests=tests)


class _Relaxed(Builder):
    def __init__(self, source: Graph, leaves: Sequence[int]) -> None:
        super().__init__()
        self.source = source
        self.variables = {node: self.graph.add(g.EVENT) for node in leaves}
        self.may_fail: dict[int, int] = {}
        self.exact: set[int] = set()  # only these can be negated

    def of(self, output: int) -> int:
        try:
            order = postorder([output], self._causes, acyclic=True)
        except Cycle:  # dependencies in a ring: each pass carries a failure one link further
            order = postorder([output], self._causes)
            order *= 1 + sum(
                n in self.source.triggers or self.source.kinds[n] == g.SPARE for n in order
            )
        for node in order:
            if not self.source.is_dynamic(node) and self.exact.issuperset(self.source.inputs[node]):
                self.exact.add(node)
            self.may_fail[node] = self._relax(node)
        return self.may_fail[output]

    def _causes(self, node: int) -> Iterator[int]:
        yield from self.source.inputs[node]
        yield from self.source.triggers.get(node, ())
        if self.source.kinds[node] == g.SPARE:
            for unit in self.source.inputs[node][1:]:
                for earlier in self._before_rivals_claim(node, unit):
                    yield from earlier

    def _before_rivals_claim(self, gate: int, unit: int) -> list[tuple[int, ...]]:
        """For each other gate that shares `unit`, the inputs that it would use first."""
        rivals = [self.source.inputs[each] for each in self.source.side_links[unit] if each != gate]
        return [inputs[: inputs.index(unit)] for inputs in rivals]

    def _each(self, nodes: Sequence[int]) -> list[int]:
        return [self.may_fail.get(node, FALSE) for node in nodes]

    def _relax(self, node: int) -> int:
        kind, inputs = self.source.kinds[node], self._each(self.source.inputs[node])
        own = [self.variables[node]] if node in self.variables else []
        if kind in (g.OR, g.EVENT, g.NEVER):
            return self.any_of(own + inputs + self._each(self.source.triggers.get(node, ())))
        if kind == g.AT_LEAST:
            return self.at_least(int(self.source.values[node]), inputs)
        if kind in (g.NOT, g.UNLESS):
            negation = self.negation(inputs[-1]) if node in self.exact else TRUE
            return self.all_of([*inputs[:-1], negation])
        if kind in (g.POR, g.POR_EXCLUSIVE):
            return inputs[0]
        if kind == g.SPARE:
            return self._spare(node, inputs)
        return self.all_of(own + inputs)

    def _spare(self, gate: int, failed: list[int]) -> int:
        """Its primary has failed, and each spare has failed or may be in a rival's hands."""
        units = self.source.inputs[gate]
        lost = failed[:1]
        for unit, broken in zip(units[1:], failed[1:], strict=True):
            claims = [self.all_of(self._each(e[:1])) for e in self._before_rivals_claim(gate, unit)]
            lost.append(self.any_of([broken, *claims]))
        # Unless gates share a primary, each input that this one lacks has cost a failure: the
        # input's own, or that of what a rival was using when it claimed the input.
        gates = {each for unit in units for each in self.source.side_links[unit]}
        if all(len(self.source.side_links[self.source.inputs[each][0]]) == 1 for each in gates):
            lost.append(self.at_least(len(units), self._each(sorted(set(self._causes(gate))))))
        return self.all_of(lost)
