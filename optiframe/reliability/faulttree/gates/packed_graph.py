"""A graph packed into the arrays that the compiled state packed reads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.gates.graph import Graph

# A node's relations. Those of node n are links[starts[n, relation]:starts[n, relation + 1]].
INPUTS, PARENTS, TRIGGERS, ACTIVATORS, INFLUENCES = range(5)


class PackedGraph(NamedTuple):
    """A state is bytes: each node's status, then at `slots[node]` a spare gate's input in use, a
    unit's being awake, or an event's phase."""

    kinds: Array
    values: Array
    starts: Array
    links: Array
    slots: Array
    events: Array
    dependents: Array
    spares: Array
    restricted: Array
    outputs: Array
    state_bytes: int
    together: bool


def pack(
    graph: Graph, nodes: Sequence[int], outputs: Sequence[int], phases: Mapping[int, int]
) -> PackedGraph:
    """The packed for a closure of `graph`, whose nodes are numbered by their place in `nodes`."""
    local = {node: index for index, node in enumerate(nodes)}
    parents: dict[int, list[int]] = {node: [] for node in nodes}
    for node in nodes:
        for each in graph.inputs[node]:
            parents[each].append(node)
    links: list[int] = []
    starts, slots = [], []
    state_bytes = len(nodes)
    for node in nodes:
        starts.append([len(links)])
        for related in (
            graph.inputs[node],
            parents[node],
            graph.triggers.get(node, ()),
            graph.activators.get(node, ()),
            graph.influences(node),
        ):
            links += [local[each] for each in related]
            starts[-1].append(len(links))
        has_slot = graph.kinds[node] in (g.SPARE, g.UNIT) or phases.get(node, 1) > 1
        slots.append(state_bytes if has_slot else -1)
        state_bytes += has_slot

    def numbered(chosen: Sequence[int]) -> Array:
        return np.array([local[node] for node in chosen], np.int32)

    def is_restricted(node: int) -> bool:
        return any(graph.kinds[n] in (g.SEQ, g.MUTEX) for n in graph.side_links.get(node, ()))

    return PackedGraph(
        kinds=np.array([graph.kinds[node] for node in nodes], np.uint8),
        values=np.array([graph.values[node] for node in nodes], float),
        starts=np.array(starts, np.int32),
        links=np.array(links, np.int32),
        slots=np.array(slots, np.int32),
        events=numbered([n for n in nodes if graph.kinds[n] == g.EVENT and n not in graph.ageless]),
        dependents=numbered([node for node in nodes if node in graph.triggers]),
        spares=numbered([node for node in nodes if graph.kinds[node] == g.SPARE]),
        restricted=np.array([is_restricted(node) for node in nodes]),
        outputs=numbered(outputs),
        state_bytes=-(-state_bytes // 8) * 8,
        together=graph.order == g.TOGETHER,
    )
