"""Listing the states of a dynamic module, and the failures that lead from one to another.

Whatever can no longer affect the outputs is wiped from a state, which merges states that differ
only in that.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.gates.graph import Graph
from optiframe.reliability.faulttree.gates.packed_graph import INFLUENCES, INPUTS, PackedGraph
from optiframe.reliability.faulttree.gates.semantics import (
    DONE,
    FAILED,
    IGNORED,
    START,
    UP,
    Scratch,
    copy,
    is_awake,
    is_held,
    react,
    scratch_for,
)
from optiframe.reliability.faulttree.model.tree import Event
from optiframe.reliability.numerics.kernels import kernel, lean_kernel
from optiframe.reliability.numerics.limits import TooLarge
from optiframe.reliability.numerics.random_streams import scramble

_MOST_STATE_BYTES = 2**28
_EDGES_A_STATE = 24
MOST_RECORDED_COINS = 64


def heads_of(graph: Graph, nodes: list[int], events: Mapping[str, Event], time: float) -> Floats:
    """For each node that has a coin, the chance that it says "fail"."""
    coins = ((graph.kinds[node] == g.CHANCE, node) for node in nodes)
    return np.array(
        [graph.lifetime(n, events).probabilities(time)[0] if has else 0.0 for has, n in coins]
    )


def state_limit(packed: PackedGraph, most_states: int) -> int:
    return min(most_states, _MOST_STATE_BYTES // packed.state_bytes)


def explore(
    packed: PackedGraph,
    heads: Floats,
    phases: Array,
    cold: Array,
    most_states: int,
    *,
    with_tosses: bool = False,
) -> StateSpace:
    """Every state that can be reached. A pPAND listed among the packed's events has an edge for
    the closing of its window. Raises TooLarge."""
    limit = state_limit(packed, most_states)
    room = 1024  # most chains are small, and touching a large table costs more than they do
    while True:
        room = min(room, limit)
        store = StateSpace(
            states=np.empty((room + 1, packed.state_bytes), np.uint8),
            table=np.zeros(1 << (2 * room).bit_length(), np.int32),
            edges=np.empty((room * _EDGES_A_STATE, 3), np.int32),
            weights=np.empty(room * _EDGES_A_STATE),
            tosses=np.zeros((room * _EDGES_A_STATE * with_tosses, 2), np.uint64),
            coin_numbers=np.cumsum(packed.kinds == g.CHANCE) - 1,
            counts=np.zeros(3, np.int64),
        )
        if _explore(packed, store, heads, phases, cold):
            states, edges = store.counts[:2]
            return store._replace(
                states=store.states[:states],
                edges=store.edges[:edges],
                weights=store.weights[:edges],
                tosses=store.tosses[:edges],
            )
        if room == limit:
            raise TooLarge(f"it has over {limit:,} states")
        room *= 32


class StateSpace(NamedTuple):
    """An edge is (source, target, 2 * event + dormant); those from START give the first states.
    `tosses`, if kept, has two sets of bits for each edge: the coins tossed, and those that fail.
    `counts` holds the numbers of states, of edges, and of reactions tried."""

    states: Array
    table: Array
    edges: Array
    weights: Array
    tosses: Array
    coin_numbers: Array
    counts: Array


@lean_kernel
def _forget(m: PackedGraph, state: Array, seen: Array, stack: Array) -> None:
    seen[:] = 0
    depth = 0
    for node in m.outputs:
        seen[node], stack[depth] = 1, node
        depth += 1
    while depth:
        depth -= 1
        node = stack[depth]
        if state[node] == UP:
            for link in range(m.starts[node, INFLUENCES], m.starts[node, INFLUENCES + 1]):
                other = m.links[link]
                if not seen[other]:
                    seen[other], stack[depth] = 1, other
                    depth += 1
    for node in range(len(m.kinds)):
        if not seen[node]:
            state[node] = IGNORED
        if (
            m.slots[node] >= 0
            and state[node] != UP
            and not (seen[node] and m.kinds[node] == g.UNIT)
        ):
            state[m.slots[node]] = 0


@lean_kernel
def _record(store: StateSpace, source: int, cause: int, weight: float) -> bool:
    """Add an edge to the state in the first spare row. False if there is no room."""
    count = store.counts[0]
    words = store.states[count].view(np.uint64)
    digest = np.uint64(0)
    for word in words:
        digest = scramble(digest ^ word, 0)
    place = np.int64(digest >> np.uint64(1)) & (len(store.table) - 1)
    while store.table[place]:
        other = store.states[store.table[place] - 1].view(np.uint64)
        difference = np.uint64(0)
        for index in range(len(words)):
            difference |= words[index] ^ other[index]
        if not difference:
            break
        place = (place + 1) & (len(store.table) - 1)
    edge = store.counts[1]
    if edge == len(store.weights) or count + 1 == len(store.states):
        return False
    if not store.table[place]:
        store.table[place] = store.counts[0] = count + 1
    store.edges[edge, 0], store.edges[edge, 1] = source, store.table[place] - 1
    store.edges[edge, 2], store.weights[edge] = cause, weight
    store.counts[1] += 1
    return True


@lean_kernel
def _branch(
    m: PackedGraph,
    store: StateSpace,
    s: Scratch,
    heads: Floats,
    work: tuple[Array, Array, Array],
    state: Array,
    source: int,
    event: int,
    cause: int,
) -> bool:
    """Record where `event` leads for every way that the coins it meets can fall."""
    seen, stack, tossed = work
    depth = 0
    while True:
        target = store.states[store.counts[0]]
        copy(state, target)
        outcome = react(m, target, s, event, 0.0)
        store.counts[2] += 1
        if store.counts[2] > 4 * len(store.weights):
            return False
        if outcome >= 0:
            s.coins[outcome], tossed[depth] = 1, outcome
            depth += 1
            continue
        if outcome == DONE:
            weight = 1.0
            for coin in tossed[:depth]:
                weight *= heads[coin] if s.coins[coin] else 1 - heads[coin]
            _forget(m, target, seen, stack)
            if not _record(store, source, cause, weight):
                return False
            for coin in tossed[: depth if len(store.tosses) else 0]:
                bit = np.uint64(1) << np.uint64(store.coin_numbers[coin] % MOST_RECORDED_COINS)
                store.tosses[store.counts[1] - 1, 0] |= bit
                store.tosses[store.counts[1] - 1, 1] |= bit * np.uint64(s.coins[coin])
        while depth and s.coins[tossed[depth - 1]] == 0:
            depth -= 1
            s.coins[tossed[depth]] = -1
        if not depth:
            return True
        s.coins[tossed[depth - 1]] = 0


@kernel
def _explore(m: PackedGraph, store: StateSpace, heads: Floats, phases: Array, cold: Array) -> bool:
    s = scratch_for(m)
    count = len(m.kinds)
    work = np.zeros(count, np.uint8), np.zeros(2 * count, np.int32), np.zeros(count, np.int32)
    blank = np.zeros(m.state_bytes, np.uint8)
    fits = _branch(m, store, s, heads, work, blank, np.int64(START), np.int64(START), np.int64(0))
    return bool(fits and _expand(m, store, s, heads, work, phases, cold))


@lean_kernel
def _expand(
    m: PackedGraph,
    store: StateSpace,
    s: Scratch,
    heads: Floats,
    work: tuple[Array, Array, Array],
    phases: Array,
    cold: Array,
) -> bool:
    source = np.int64(0)
    while source < store.counts[0]:
        state = store.states[source]
        for index in range(len(m.events)):
            event = np.int64(m.events[index])
            if state[event] != UP:
                continue
            if m.kinds[event] == g.PPAND and state[m.links[m.starts[event, INPUTS]]] != FAILED:
                continue
            dormant = not is_awake(m, state, event)
            if dormant and cold[index]:
                continue
            cause = 2 * index + dormant
            target = store.states[store.counts[0]]
            if phases[index] == 1 or state[m.slots[event]] + 1 == phases[index]:
                if not _branch(m, store, s, heads, work, state, source, event, cause):
                    return False
            elif not is_held(m, state, s, target, event):
                copy(state, target)
                target[m.slots[event]] += 1
                if not _record(store, source, cause, 1.0):
                    return False
        source += 1
    return True


@kernel
def outcomes(m: PackedGraph, states: Array, negated: Array) -> Array:
    """Which outputs count as failed if the mission ends in each state."""
    found = np.zeros(len(states), np.int64)
    failed = np.zeros(len(m.kinds), np.bool_)
    for row in range(len(states)):
        for node in range(len(m.kinds)):
            failed[node] = states[row, node] == FAILED
            if negated[node] and states[row, node] == UP:
                first, last = m.starts[node, INPUTS], m.starts[node, INPUTS + 1]
                count = 0
                for link in range(first, last):
                    count += failed[m.links[link]]
                kind = m.kinds[node]
                needed = 1 if kind == g.OR else last - first if kind == g.AND else m.values[node]
                failed[node] = count == 0 if kind == g.NOT else count >= needed
        for bit in range(len(m.outputs)):
            found[row] |= np.int64(failed[m.outputs[bit]]) << bit
    return found
