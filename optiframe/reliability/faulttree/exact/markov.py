"""The CTMC of a dynamic module whose lifetimes are exponential or Erlang."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.gates.graph import Graph
from optiframe.reliability.faulttree.gates.packed_graph import pack
from optiframe.reliability.faulttree.gates.state_space import (
    explore,
    heads_of,
    outcomes,
    state_limit,
)
from optiframe.reliability.faulttree.model.tree import Event
from optiframe.reliability.lifetimes import Erlang
from optiframe.reliability.markov.ctmc import (
    Chain,
    many_outcome_probabilities,
    outcome_probabilities,
)
from optiframe.reliability.numerics.cache import SizedCache
from optiframe.reliability.numerics.limits import TooLarge

_MOST_PHASES = 255

chain_cache: SizedCache[Chain | None] = SizedCache(capacity=2**28)


def obstacle(graph: Graph, nodes: list[int], events: Mapping[str, Event]) -> str | None:
    """Why a closure has no Markov chain, or None if it has one."""
    negated = graph.negated(nodes)
    for node in nodes:
        kind = graph.kinds[node]
        if kind == g.PPAND:
            return "a pPAND's window is not memoryless"
        if node in negated and kind not in g.STATIC:
            return "a priority gate reads a NOT"
        if kind == g.EVENT and node not in graph.ageless:
            erlang = graph.lifetime(node, events).as_erlang
            if not erlang or erlang.phases > _MOST_PHASES:
                return f"'{graph.names[node]}' is not exponential"
    return None


class MarkovModule:
    """The joint distribution of `outputs`: bit i of an outcome says that output i has failed."""

    def __init__(
        self, graph: Graph, outputs: Sequence[int], events: Mapping[str, Event], most_states: int
    ) -> None:
        self._graph, self.outputs = graph, outputs
        self._nodes = graph.closure(outputs)
        self._most_states = most_states
        self.ageing = [
            n for n in self._nodes if graph.kinds[n] == g.EVENT and n not in graph.ageless
        ]
        phases = {node: self._erlang(node, events).phases for node in self.ageing}
        negated = graph.negated(self._nodes)
        self._packed = pack(graph, self._nodes, outputs, phases)
        self._traits = (
            np.array(list(phases.values()), np.int32),
            np.array([graph.pace(node, events) == 0 for node in self.ageing], bool),
            np.array([node in negated for node in self._nodes], bool),
        )
        self._key = (
            *(np.asarray(a).tobytes() for a in (*self._packed, *self._traits)),
            most_states,
        )

    def _erlang(self, node: int, events: Mapping[str, Event]) -> Erlang:
        erlang = self._graph.lifetime(node, events).as_erlang
        assert erlang  # as there was no obstacle
        return erlang

    def chain(self, events: Mapping[str, Event], time: float) -> Chain:
        """Raises TooLarge past the limit on states."""
        heads = heads_of(self._graph, self._nodes, events, time)
        chain = chain_cache.get(
            (self._key, heads.tobytes()),
            lambda: self._explore(heads),
            size=lambda found: 32 * len(found.sources) if found else 0,
        )
        if chain is None:
            limit = state_limit(self._packed, self._most_states)
            raise TooLarge(f"its Markov chain has over {limit:,} states")
        return chain

    def probabilities(self, events: Mapping[str, Event], time: float) -> Floats:
        """The probability of each of the chain's `outcomes` at `time`."""
        awake = np.array([self._erlang(node, events).rate for node in self.ageing])
        dormant = awake * [self._graph.pace(node, events) for node in self.ageing]
        exposures = np.column_stack([awake, dormant]).ravel() * time
        return outcome_probabilities(self.chain(events, time), exposures)

    def many_probabilities(self, events: Mapping[str, Event], time: float, rates: Floats) -> Floats:
        """Shaped (outcomes, rows), for rows of other `rates` of the `ageing` events."""
        dormant = rates * [self._graph.pace(node, events) for node in self.ageing]
        exposures = np.stack([rates, dormant], axis=2).reshape(len(rates), -1) * time
        return many_outcome_probabilities(self.chain(events, time), exposures)

    def _explore(self, heads: Floats) -> Chain | None:
        phases, cold, negated = self._traits
        try:
            found = explore(self._packed, heads, phases, cold, self._most_states)
        except TooLarge:
            return None
        return Chain.of(found.edges, found.weights, outcomes(self._packed, found.states, negated))
