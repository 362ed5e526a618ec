"""Splitting a graph into modules and giving each the best method.

Dynamic gates that share anything form a cluster. A cluster with few outputs gets a Markov chain
for their joint distribution. Otherwise the smallest module around it gets one, or is simulated.
The static gates above become a decision diagram, in which those parts are variables.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.bdd.building import build_diagram
from optiframe.reliability.bdd.formula import FALSE, TRUE, Builder
from optiframe.reliability.bdd.modules import Modules
from optiframe.reliability.faulttree.exact import markov
from optiframe.reliability.faulttree.exact.markov import MarkovModule
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.gates.graph import Graph
from optiframe.reliability.faulttree.model.tree import Event
from optiframe.reliability.numerics.limits import TooLarge
from optiframe.reliability.numerics.traversal import postorder
from optiframe.reliability.standby import Part, Unit, Vote

_MOST_JOINT_OUTPUTS = 6
_MOST_STANDBY_NODES = 600


@dataclass(frozen=True)
class ChainPart:
    """Variable i says "outcome i, given none of the earlier ones"."""

    module: MarkovModule
    variables: tuple[int, ...]
    states: int

    def probabilities(self, events: Mapping[str, Event], time: float) -> Floats:
        return self.given_none_earlier(self.module.probabilities(events, time))

    @staticmethod
    def given_none_earlier(masses: Floats) -> Floats:
        """The variables' probabilities from the outcomes', which lie along the first axis."""
        rest = np.cumsum(masses[::-1], axis=0)[::-1]
        pairs = np.stack([masses[:-1], rest[1:]], axis=1)
        return np.divide(pairs, rest[:-1, None], out=pairs * 0 + 0.5, where=rest[:-1, None] > 0)


@dataclass(frozen=True)
class SimulatedPart:
    """A module with no Markov chain, for `reason`. A lone group of spares is integrated first."""

    node: int
    variable: int
    reason: str
    is_lone_standby: bool


class Plan:
    """Serves every tree of the same structure. Raises TooLarge if the diagram does not fit.

    `most_states` of 0 rules out Markov chains.
    """

    def __init__(
        self, graph: Graph, events: Mapping[str, Event], time: float, most_states: int
    ) -> None:
        self.graph = graph
        self.leaves: dict[int, int] = {}  # the graph's node for each variable that is one
        self.chains: list[ChainPart] = []
        self.simulated: list[SimulatedPart] = []
        formula = _Planner(self, events, time, most_states)
        root = formula.node(formula.top())
        self.diagram = build_diagram(formula.graph, root)
        self.row_of = {variable: row for row, variable in enumerate(self.diagram.variables)}


class _Planner(Builder):
    def __init__(
        self, plan: Plan, events: Mapping[str, Event], time: float, most_states: int
    ) -> None:
        super().__init__()
        self.plan, self.source = plan, plan.graph
        self.events, self.time, self.most_states = events, time, most_states
        self.cluster_of = _clusters(self.source)
        self.regrouped: dict[int, Sequence[int]] = {}
        self.formulas: dict[int, int] = {}

    def _children(self, node: int) -> Sequence[int]:
        """The static skeleton, in which a cluster's outputs share one child: its negated number."""
        if node < 0 or node in self.formulas:
            return ()
        if node in self.cluster_of:
            return (-1 - self.cluster_of[node],)
        return self.regrouped.get(node, self.source.inputs[node])

    def top(self) -> int:
        if self.cluster_of:
            self._regroup()
            self._solve_clusters()
        for node in postorder([self.source.top], self._children):
            if node not in self.formulas:
                self.formulas[node] = self._static(node)
        return self.formulas[self.source.top]

    def _regroup(self) -> None:
        """Give each independent group of a gate's inputs a gate of its own."""
        modules = Modules(self.source.top, self._children)
        for node in modules.order:
            if node < 0 or node in self.cluster_of or self.source.kinds[node] not in (g.AND, g.OR):
                continue
            if len(groups := modules.groups(node)) > 1:
                inputs = []
                for members, closed in groups:
                    is_new = closed and len(members) > 1
                    inputs += (
                        [self.source.add(self.source.kinds[node], members)] if is_new else members
                    )
                self.regrouped[node] = inputs

    def _solve_clusters(self) -> None:
        modules = Modules(self.source.top, self._children)
        enclosing = {self.source.top: self.source.top}
        outputs: dict[int, list[int]] = {}
        for node in reversed(modules.order):
            for child in self._children(node):
                enclosing[child] = node if node in modules.closed else enclosing[node]
                if child < 0:
                    outputs.setdefault(child, []).append(node)
        whole = {
            enclosing[cluster]
            for cluster, nodes in outputs.items()
            if not 1 < len(nodes) <= _MOST_JOINT_OUTPUTS or self._by_chain(nodes)
        }
        # Outermost first, as solving a module whole settles everything inside it.
        for node in postorder([self.source.top], lambda n: () if n in whole else self._children(n)):
            if node in whole and (reason := self._by_chain([node])):
                self.formulas[node] = self.graph.add(g.EVENT)
                is_lone = bool(self.most_states) and _is_lone_standby(self.source, node)
                self.plan.simulated.append(
                    SimulatedPart(node, self.formulas[node], reason, is_lone)
                )

    def _by_chain(self, outputs: list[int]) -> str | None:
        """Give `outputs` their formulas from a Markov chain, or say why that cannot be."""
        if not self.most_states:
            return "the method asked for has no Markov chains"
        if reason := markov.obstacle(self.source, self.source.closure(outputs), self.events):
            return reason
        module = MarkovModule(self.source, outputs, self.events, self.most_states)
        try:
            chain = module.chain(self.events, self.time)
        except TooLarge as error:
            return str(error)
        variables = tuple(self.graph.add(g.EVENT) for _ in chain.outcomes[1:])
        self.plan.chains.append(ChainPart(module, variables, len(chain.initial)))
        for bit, output in enumerate(outputs):
            failed = [bool(outcome >> bit & 1) for outcome in chain.outcomes.tolist()]
            formula = TRUE if failed[-1] else FALSE
            for variable, is_failed in zip(variables[::-1], failed[-2::-1], strict=True):
                if is_failed:
                    formula = self.any_of([variable, formula])
                else:
                    formula = self.all_of([self.negation(variable), formula])
            self.formulas[output] = formula
        return None

    def _static(self, node: int) -> int:
        kind = self.source.kinds[node]
        inputs = [self.formulas[each] for each in self._children(node)]
        if node in self.source.names:
            inputs.append(self.graph.add(g.EVENT))
            self.plan.leaves[inputs[-1]] = node
        if kind in (g.OR, g.NEVER):
            return self.any_of(inputs)
        if kind == g.AT_LEAST:
            return self.at_least(int(self.source.values[node]), inputs)
        if kind in (g.NOT, g.UNLESS):
            inputs[-1] = self.negation(inputs[-1])
        return self.all_of(inputs)


def _is_lone_standby(graph: Graph, root: int) -> bool:
    """Whether it is a spare gate over static, coherent units that share nothing."""
    nodes = graph.closure([root])
    below = [node for node in nodes if node != root and node not in graph.inputs[root]]
    return (
        graph.kinds[root] == g.SPARE
        and len(nodes) <= _MOST_STANDBY_NODES
        and sum(len(graph.inputs[node]) for node in nodes) == len(nodes) - 1
        and all(
            graph.kinds[node] in (g.AND, g.OR, g.AT_LEAST)
            or (graph.kinds[node] in (g.EVENT, g.CHANCE) and not graph.inputs[node])
            for node in below
        )
        and not any(node in graph.triggers for node in below)
    )


def standby_units(graph: Graph, root: int, events: Mapping[str, Event]) -> list[Unit] | None:
    """The inputs of a lone spare gate; None unless all their lifetimes can be integrated."""
    lifetimes = (graph.lifetime(n, events) for n in graph.closure([root]) if n in graph.names)
    if not all(each.is_closed_form for each in lifetimes):
        return None

    def unit(node: int, *, is_primary: bool) -> Unit:
        if not (inputs := graph.inputs[node]):
            return Part(graph.lifetime(node, events), 0 if is_primary else graph.pace(node, events))
        needed = {g.OR: 1, g.AND: len(inputs)}.get(graph.kinds[node], int(graph.values[node]))
        return Vote(needed, tuple(unit(each, is_primary=is_primary) for each in inputs))

    units = graph.inputs[root]
    return [unit(graph.inputs[each][0], is_primary=each == units[0]) for each in units]


def _clusters(graph: Graph) -> dict[int, int]:
    """For each node in or under a dynamic gate, the number of its cluster."""
    inside = graph.closure(node for node in graph.closure([graph.top]) if graph.is_dynamic(node))
    neighbours: dict[int, list[int]] = {node: [] for node in inside}
    for node in inside:
        for other in graph.influences(node):
            neighbours[node].append(other)
            neighbours[other].append(node)
    cluster_of: dict[int, int] = {}
    for node in inside:
        if node not in cluster_of:
            cluster_of.update(dict.fromkeys(postorder([node], neighbours.__getitem__), node))
    return cluster_of
