"""What gates, spares and crews do when an element's condition changes.

Gates look at present failures. A priority gate remembers, for each pair of its inputs that are both
down, whether their spells began in order. A spare gate keeps its unit until that fails. Within an
instant a change spreads in rounds, and a dependent fails in the round after its trigger.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.repair.system import JUST_AFTER
from optiframe.reliability.faulttree.repair.tables import FLASH, HELD, MENDING, UP, WAITING, Tables
from optiframe.reliability.numerics.kernels import kernel, lean_kernel, lean_subroutine

#: How gates are read: as stored, after a change, or with every element's failure begun together.
STORED, CHANGED, TOGETHER = range(3)


class Nodes(NamedTuple):
    """Which are down, which have just gone down, and which units are in use and awake."""

    down: Array
    fresh: Array
    awake: Array


@kernel
def nodes_for(t: Tables) -> Nodes:
    count = len(t.kinds)
    return Nodes(np.zeros(count, np.bool_), np.zeros(count, np.bool_), np.zeros(count, np.bool_))


@lean_kernel
def primary(t: Tables, gate: int) -> int:
    return int(t.inputs[t.input_starts[gate] + t.values[gate]])


@lean_kernel
def _claim(t: Tables, state: Array, down: Array, gate: int) -> bool:
    """Whether the gate has a unit, taking the first that is sound and free if it must. Gates with
    one primary use it together."""
    slot = t.slots[gate]
    if state[slot] >= 0 and not down[state[slot]]:
        return True
    state[slot] = -1
    for link in range(t.input_starts[gate], t.input_starts[gate + 1]):
        unit, is_free = t.inputs[link], True
        if not down[unit]:
            for other in range(len(t.kinds)):
                if t.kinds[other] == g.SPARE and state[t.slots[other]] == unit:
                    is_free &= primary(t, other) == unit and primary(t, gate) == unit
            if is_free:
                state[slot] = unit
                return True
    return False


@lean_subroutine
def read_gates(t: Tables, state: Array, nodes: Nodes, how: int) -> bool:
    """One round; whether a dependent is due to fail in the next."""
    down, fresh, is_due = nodes.down, nodes.fresh, False
    for node in range(len(t.kinds)):
        kind, first, last = t.kinds[node], t.input_starts[node], t.input_starts[node + 1]
        failed = 0
        for link in range(first, last):
            failed += down[t.inputs[link]]
        if kind == g.EVENT:
            condition, mode = state[t.slots[node]], t.values[node]
            is_down = t.roles[condition] != UP and (mode < 0 or mode == t.modes[condition])
        elif kind == g.OR or kind == g.UNIT:
            is_down = failed > 0
        elif kind == g.AT_LEAST:
            is_down = failed >= t.values[node]
        elif kind == g.NOT:
            is_down = failed == 0
        elif kind == g.SPARE:
            is_down = not _claim(t, state, down, node)
        elif kind == JUST_AFTER:
            waits = how != STORED and fresh[t.inputs[first]]
            is_down, is_due = failed > 0 and not waits, is_due or waits
        else:
            is_down = kind != g.NEVER and failed == last - first
            for link in range(first, last - 1 if kind != g.AND else first):
                left, right, slot = t.inputs[link], t.inputs[link + 1], t.slots[node] + link - first
                if not (down[left] and down[right]):
                    state[slot] = 0
                elif how != STORED and fresh[left] and fresh[right]:
                    state[slot] = kind == g.PAND
                elif how != STORED and (fresh[left] or fresh[right]):
                    state[slot] = fresh[right]
                is_down = is_down and state[slot] == 1
        fresh[node], down[node] = is_down and not down[node], is_down
    return is_due


@lean_subroutine
def _settle(t: Tables, state: Array, nodes: Nodes, how: int) -> bool:
    """Whether the system goes down. What it does between the rounds does not count."""
    was_down = nodes.down[t.top]
    if how == TOGETHER:
        for node in range(len(t.kinds)):
            nodes.down[node] = False
            if t.kinds[node] == g.SPARE:
                state[t.slots[node]] = primary(t, node)
    while read_gates(t, state, nodes, how):
        pass
    return bool(nodes.down[t.top] and not was_down)


@lean_subroutine
def start(t: Tables, state: Array, nodes: Nodes) -> None:
    """With everything new."""
    for slot in range(len(t.new)):
        state[slot] = t.new[slot]
    _settle(t, state, nodes, TOGETHER)


@lean_subroutine
def change(t: Tables, state: Array, nodes: Nodes, element: int, condition: int, how: int) -> bool:
    """Whether the system fails by it, if only for an instant. `nodes` must be the state's."""
    if t.roles[condition] == HELD:
        state[element] = condition
        return False
    for other in range(len(t.new) if t.roles[state[element]] == HELD else 0):
        if t.roles[state[other]] == HELD:
            state[other] = t.onward[state[other]]
    state[element] = condition
    fails = _settle(t, state, nodes, how)
    if t.roles[condition] == FLASH:
        state[element] = t.onward[condition]
        fails |= _settle(t, state, nodes, how)
    crew = t.crews[element]
    if crew >= 0:
        free = t.crew_sizes[crew]
        for other in range(len(t.new)):
            free -= t.crews[other] == crew and t.roles[state[other]] == MENDING
        for other in range(len(t.new)):
            if free > 0 and t.crews[other] == crew and t.roles[state[other]] == WAITING:
                state[other], free = t.onward[state[other]], free - 1
    return bool(fails)


@lean_kernel
def _is_awake(t: Tables, awake: Array, item: int) -> bool:
    found = t.waker_starts[item] == t.waker_starts[item + 1]
    for link in range(t.waker_starts[item], t.waker_starts[item + 1]):
        found |= awake[t.wakers[link]]
    return bool(found)


@lean_subroutine
def note_paces(t: Tables, state: Array, nodes: Nodes, paces: Floats) -> None:
    """How fast each element ages."""
    for node in range(len(t.kinds) if len(t.wakers) else 0):
        nodes.awake[node] = False
    for node in range(len(t.kinds) - 1 if len(t.wakers) else -1, -1, -1):
        is_served = t.kinds[node] == g.SPARE and state[t.slots[node]] >= 0
        if is_served and _is_awake(t, nodes.awake, len(t.new) + node):
            nodes.awake[state[t.slots[node]]] = True
    for element in range(len(paces)):
        paces[element] = 1.0 if _is_awake(t, nodes.awake, element) else t.dormancies[element]
