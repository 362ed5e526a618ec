"""What the gates mean: how a tree's state changes when an event fails.

The Markov chain and the simulation of histories both move by `react`, and by nothing else.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.gates.packed_graph import (
    ACTIVATORS,
    INPUTS,
    PARENTS,
    TRIGGERS,
    PackedGraph,
)
from optiframe.reliability.numerics.kernels import kernel, lean_kernel

# A node's status. SAFE can no longer fail; IGNORED can no longer matter.
UP, FAILED, SAFE, IGNORED = range(4)
_BROKEN, _UNTOSSED = 4, 5
# What `react` returns, unless it is the number of a node whose coin must be tossed first.
DONE, BLOCKED = -1, -2
START = -1  # in place of an event: the beginning of the mission
_STALE, _JUST_FAILED = 1, 2


class Scratch(NamedTuple):
    """`coins` is 1, 0, or -1 if not tossed. `times` and `rounds` say when each node failed; a
    dependent fails at its trigger's time, in a later round."""

    coins: Array
    times: Array
    rounds: Array
    marks: Array
    before: Array


@kernel
def scratch_for(m: PackedGraph) -> Scratch:
    count = len(m.kinds)
    return Scratch(
        np.full(count, -1, np.int8),
        np.zeros(count),
        np.zeros(count, np.int32),
        np.zeros(count, np.uint8),
        np.zeros(m.state_bytes, np.uint8),
    )


@lean_kernel
def copy(source: Array, target: Array) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@lean_kernel
def is_awake(m: PackedGraph, state: Array, node: int) -> bool:
    first, last = m.starts[node, ACTIVATORS], m.starts[node, ACTIVATORS + 1]
    awake = first == last
    for link in range(first, last):
        awake |= state[m.slots[m.links[link]]] != 0
    return bool(awake)


@lean_kernel
def _claim(m: PackedGraph, state: Array, gate: int) -> int:
    """Move a spare gate on to its next input that is neither failed nor in use elsewhere."""
    first, last = m.starts[gate, INPUTS], m.starts[gate, INPUTS + 1]
    in_use = first + state[m.slots[gate]]
    if state[m.links[in_use]] != FAILED:
        return UP
    for link in range(in_use + 1, last):
        unit = m.links[link]
        free = state[unit] != FAILED
        for parent_link in range(m.starts[unit, PARENTS], m.starts[unit, PARENTS + 1]):
            rival = m.links[parent_link]
            if (
                state[rival] == UP
                and m.links[m.starts[rival, INPUTS] + state[m.slots[rival]]] == unit
            ):
                free = False
        if free:
            state[m.slots[gate]] = link - first
            return UP
    state[m.slots[gate]] = 0
    return FAILED


@lean_kernel
def _judge(m: PackedGraph, state: Array, s: Scratch, node: int) -> int:
    """The status of a gate that was UP, from its inputs' statuses."""
    kind = m.kinds[node]
    if kind == g.SPARE:
        return int(_claim(m, state, node))
    first, last = m.starts[node, INPUTS], m.starts[node, INPUTS + 1]
    count = last - first
    failed = safe = just_failed = 0
    out_of_order = False
    for link in range(first, last):
        status = state[m.links[link]]
        if status == FAILED:
            out_of_order |= failed < link - first
            failed += 1
            just_failed += s.marks[m.links[link]] == _JUST_FAILED
        safe += status == SAFE
    if kind in (g.OR, g.AND, g.AT_LEAST):
        needed = 1 if kind == g.OR else count if kind == g.AND else int(m.values[node])
        return FAILED if failed >= needed else SAFE if count - safe < needed else UP
    if kind in (g.PAND, g.PAND_EXCLUSIVE, g.PPAND):
        if safe or out_of_order or (kind == g.PAND_EXCLUSIVE and just_failed > 1):
            return SAFE
        if failed < count:
            return UP
        gap = s.times[m.links[last - 1]] - s.times[m.links[first]]
        return SAFE if kind == g.PPAND and gap > m.values[node] else FAILED
    if kind in (g.POR, g.POR_EXCLUSIVE, g.UNLESS):
        leader = state[m.links[first]]
        if leader == FAILED and (kind == g.POR or failed == 1):
            return FAILED
        return SAFE if failed or leader == SAFE else UP
    if kind == g.CHANCE:
        if failed < count:
            return SAFE if safe else UP
        return _UNTOSSED if s.coins[node] < 0 else FAILED if s.coins[node] else SAFE
    if kind == g.NOT:  # decided only once its input is: otherwise it is read at the mission time
        return SAFE if failed else FAILED if safe else UP
    if kind == g.SEQ:
        return _BROKEN if out_of_order else UP
    if kind == g.MUTEX:
        return _BROKEN if failed > 1 else UP
    if kind == g.UNIT:
        return FAILED if failed else UP
    return FAILED if kind == g.ALWAYS else SAFE if kind == g.NEVER else UP


@lean_kernel
def _set(
    m: PackedGraph, state: Array, s: Scratch, node: int, status: int, now: float, step: int
) -> None:
    state[node] = status
    if status == FAILED:
        s.marks[node], s.times[node], s.rounds[node] = _JUST_FAILED, now, step
    for link in range(m.starts[node, PARENTS], m.starts[node, PARENTS + 1]):
        s.marks[m.links[link]] = _STALE


@lean_kernel
def _settle(m: PackedGraph, state: Array, s: Scratch, now: float, step: int) -> int:
    """Carry the latest failures up through the gates, then wake the spares now in use."""
    outcome = DONE
    for node in range(len(m.kinds)):
        if s.marks[node] == _STALE and state[node] == UP:
            status = _judge(m, state, s, node)
            if status >= _BROKEN:
                outcome = BLOCKED if status == _BROKEN else node
                break
            if status != UP:
                _set(m, state, s, node, status, now, step)
    s.marks[:] = 0
    waking = outcome == DONE
    while waking:
        waking = False
        for gate in m.spares:
            if state[gate] == UP and is_awake(m, state, gate):
                unit = m.links[m.starts[gate, INPUTS] + state[m.slots[gate]]]
                waking |= state[m.slots[unit]] == 0
                state[m.slots[unit]] = 1
    return outcome


@lean_kernel
def _is_due(m: PackedGraph, state: Array, event: int) -> bool:
    due = False
    if state[event] == UP:
        for link in range(m.starts[event, TRIGGERS], m.starts[event, TRIGGERS + 1]):
            due |= state[m.links[link]] == FAILED
    return due


@lean_kernel
def fail_alone(m: PackedGraph, state: Array, s: Scratch, event: int, now: float) -> int:
    """An event's failure and its direct effects, short of any dependent's. A pPAND in place of
    the event means that its window closes."""
    if event == START:
        s.marks[:] = _STALE
    else:
        _set(m, state, s, event, SAFE if m.kinds[event] == g.PPAND else FAILED, now, 0)
    return int(_settle(m, state, s, now, 0))


@lean_kernel
def _fail_dependents(m: PackedGraph, state: Array, s: Scratch, now: float, step: int) -> int:
    """One round: all that are due fail together or, if a restriction forbids that, the first
    that may. BLOCKED means that none could; those stay due."""
    due = 0
    for event in m.dependents:
        due += _is_due(m, state, event)
    if due == 0:
        return BLOCKED
    copy(state, s.before)
    for attempt in range(-1 if m.together and due > 1 else 0, len(m.dependents)):
        if attempt >= 0 and not _is_due(m, state, m.dependents[attempt]):
            continue
        for index, event in enumerate(m.dependents):
            if attempt in (-1, index) and _is_due(m, s.before, event):
                _set(m, state, s, event, FAILED, now, step)
        outcome = _settle(m, state, s, now, step)
        if outcome != BLOCKED:
            return int(outcome)
        copy(s.before, state)
    return BLOCKED


@lean_kernel
def react(m: PackedGraph, state: Array, s: Scratch, event: int, now: float) -> int:
    """Fail `event` and all that follows at once. Unless this returns DONE, `state` is spoilt."""
    outcome = fail_alone(m, state, s, event, now)
    step = 0
    while outcome == DONE:
        step += 1
        outcome = _fail_dependents(m, state, s, now, step)
        if outcome == BLOCKED:
            return DONE
    return int(outcome)


@lean_kernel
def is_held(m: PackedGraph, state: Array, s: Scratch, trial: Array, event: int) -> bool:
    """Whether a restriction forbids the event to fail now. It does not age meanwhile."""
    if not m.restricted[event]:
        return False
    copy(state, trial)
    return bool(fail_alone(m, trial, s, event, np.inf) == BLOCKED)
