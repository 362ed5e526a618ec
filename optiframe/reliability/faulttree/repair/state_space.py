"""Listing the states of a module under repair, and the ways between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.faulttree.repair import semantics
from optiframe.reliability.faulttree.repair.semantics import CHANGED, STORED, TOGETHER
from optiframe.reliability.faulttree.repair.tables import AT_START, HELD, UP, Tables
from optiframe.reliability.numerics.kernels import kernel, lean_subroutine
from optiframe.reliability.numerics.limits import TooLarge
from optiframe.reliability.numerics.random_streams import scramble

#: An edge's columns. Its `JUMP` is -1 if it has a rate, and not a probability.
SOURCE, TARGET, JUMP, WEIGHT, FAILS, COST, IS_CUT = range(7)
SINK = 1


class States(NamedTuple):
    """State 0 has everything new. `SINK` follows the first failure, if that ends the chain."""

    is_down: Array
    edges: Floats


def explore(
    t: Tables, rarities: Floats, most_rarity: float, most: int, *, absorbing: bool
) -> States:
    """A state is cut off if the `rarities` of the elements that are down add up to too much. An
    edge to one leads to state 0 instead. Raises TooLarge past the `most` states."""
    room = most * min(len(t.new) + len(t.jump_elements) + 4, 60)
    states, edges = np.zeros((most + 2, t.width), np.int32), np.empty((room, 7))
    slots, is_down = np.zeros(1 << (4 * most).bit_length(), np.int32), np.zeros(most + 2, bool)
    count, made = _explore(t, rarities, most_rarity, absorbing, states, slots, is_down, edges)
    if count < 0:
        raise TooLarge(f"its Markov chain has over {most:,} states")
    return States(is_down[:count], edges[:made].copy())


@lean_subroutine
def _number(states: Array, slots: Array, count: int) -> int:
    """Of the state in row `count`, which is its number if it is new. A slot holds a number + 1."""
    key = np.uint64(0)
    for each in states[count]:
        key = np.uint64(scramble(key, each + 1))
    slot = np.int64(key >> np.uint64(24)) & (len(slots) - 1)
    while slots[slot]:
        is_same = True
        for place in range(states.shape[1]):
            is_same &= states[slots[slot] - 1, place] == states[count, place]
        if is_same:
            return int(slots[slot] - 1)
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot] = count + 1
    return count


@kernel
def _explore(
    t: Tables,
    rarities: Floats,
    most_rarity: float,
    absorbing: bool,
    states: Array,
    slots: Array,
    is_down: Array,
    edges: Floats,
) -> tuple[int, int]:
    nodes, before, paces = (
        semantics.nodes_for(t),
        np.zeros(len(t.kinds), np.bool_),
        np.ones(len(t.new)),
    )
    ways = np.empty((len(t.moves) + len(t.leaps), 4))  # element, condition, jump, weight
    semantics.start(t, states[0], nodes)
    _number(states, slots, 0)
    source, count, made = 0, SINK + 1, 0
    while source < count:
        state, offered, rarity = states[source], 0, 0.0
        semantics.read_gates(t, state, nodes, STORED)
        semantics.note_paces(t, state, nodes, paces)
        is_down[source] = nodes.down[t.top]
        has_ended = absorbing and is_down[source]
        for node in range(len(before)):
            before[node] = nodes.down[node]
        is_passing = False
        for element in range(len(t.new)):
            is_passing |= t.roles[state[element]] == HELD
        for element in range(len(t.new)):
            rarity += rarities[element] * (t.roles[state[element]] != UP)
            for move in range(t.move_starts[state[element]], t.move_starts[state[element] + 1]):
                rate = t.moves[move, 1] * (paces[element] if t.moves[move, 2] else 1.0)
                ways[offered, 0], ways[offered, 1] = element, t.moves[move, 0]
                ways[offered, 2], ways[offered, 3] = -1, rate
                offered += rate > 0 and not (has_ended or is_passing)
        for jump, element in enumerate(t.jump_elements):
            for leap in range(t.leap_starts[jump], t.leap_starts[jump + 1]):
                is_live = not has_ended or t.jump_times[jump, 0] == AT_START
                if is_live and t.leaps[leap, 0] == state[element]:
                    ways[offered, 0], ways[offered, 1] = element, t.leaps[leap, 1]
                    ways[offered, 2], ways[offered, 3] = jump, t.leaps[leap, 2]
                    offered += 1
        for way in range(offered):
            if count == len(states) - 1 or made == len(edges):
                return -1, 0
            element, condition, jump = int(ways[way, 0]), int(ways[way, 1]), int(ways[way, 2])
            is_first = jump >= 0 and t.jump_times[jump, 0] == AT_START
            for place in range(len(state)):
                states[count, place] = state[place]
            for node in range(len(before)):
                nodes.down[node] = before[node]
            how = TOGETHER if is_first else CHANGED
            fails = (
                semantics.change(t, states[count], nodes, element, condition, how) and not is_first
            )
            goes_down = t.roles[state[element]] == UP and t.roles[states[count, element]] != UP
            is_cut = goes_down and rarity + rarities[element] > most_rarity
            if absorbing and fails:
                target, is_cut = SINK, False
            else:
                target = 0 if is_cut else _number(states, slots, count)
            count += target == count
            edge = edges[made]
            edge[SOURCE], edge[TARGET], edge[JUMP], edge[WEIGHT] = (
                source,
                target,
                jump,
                ways[way, 3],
            )
            edge[FAILS], edge[COST], edge[IS_CUT] = fails, t.entry_costs[condition], is_cut
            made += 1
        source += 1 + (source + 1 == SINK)
    return count, made
