"""Simulating spares, dependencies and restrictions, one failure after another."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.gates.packed_graph import PackedGraph
from optiframe.reliability.faulttree.gates.semantics import (
    FAILED,
    START,
    UP,
    Scratch,
    is_awake,
    is_held,
    react,
    scratch_for,
)
from optiframe.reliability.numerics.kernels import kernel, lean_kernel


@kernel
def run_histories(
    m: PackedGraph, lives: Floats, rows: Array, paces: Floats, mission_time: float, trials: int
) -> Array:
    """The times of the packed's outputs, in the form that `blocks` takes.

    `lives[rows[node]]` is how long an event lasts while awake, or 0 where a coin comes up heads.
    An event uses up its life at `paces[node]` while dormant, and not at all while it is held.
    """
    results = np.empty((len(m.outputs), trials))
    states = np.zeros((2, m.state_bytes), np.uint8)
    ageing = np.zeros((2, len(m.events)))
    _run(m, scratch_for(m), lives, rows, paces, mission_time, states, ageing, results)
    return results


@lean_kernel
def _run(
    m: PackedGraph,
    s: Scratch,
    lives: Floats,
    rows: Array,
    paces: Floats,
    mission_time: float,
    states: Array,
    ageing: Floats,
    results: Array,
) -> None:
    state, left = states[0], ageing[0]
    for trial in range(results.shape[1]):
        for node in range(len(m.kinds)):
            if m.kinds[node] == g.CHANCE:
                s.coins[node] = lives[rows[node], trial] == 0
        for index in range(len(m.events)):
            left[index] = lives[rows[m.events[index]], trial]
        state[:] = 0
        event, now = np.int64(START), 0.0
        while now <= 1:
            react(m, state, s, event, now * mission_time)
            event, wait = _next_failure(m, s, states, paces, ageing)
            now += wait
        for index, node in enumerate(m.outputs):
            results[index, trial] = np.inf
            if state[node] == FAILED:
                results[index, trial] = s.times[node] / mission_time if mission_time else 0.0
                for _ in range(s.rounds[node]):
                    results[index, trial] = np.nextafter(results[index, trial], 2.0)


@lean_kernel
def _next_failure(
    m: PackedGraph, s: Scratch, states: Array, paces: Floats, ageing: Floats
) -> tuple[np.int64, float]:
    """The next event to fail and the wait for it, with every event aged by that wait."""
    state, left, speeds = states[0], ageing[0], ageing[1]
    first, wait = np.int64(START), np.inf
    undecided = False
    for node in m.outputs:
        undecided |= state[node] == UP
    if not undecided:
        return first, wait
    for index in range(len(m.events)):
        event = np.int64(m.events[index])
        speeds[index] = 0.0
        if state[event] == UP and left[index] < np.inf:
            if not is_held(m, state, s, states[1], event):
                speeds[index] = 1.0 if is_awake(m, state, event) else paces[event]
            if speeds[index] > 0 and left[index] / speeds[index] < wait:
                first, wait = event, left[index] / speeds[index]
    if first != START:
        for index in range(len(m.events)):
            left[index] = max(left[index] - speeds[index] * wait, 0.0)
    return first, wait
