"""A step short enough for what a plant does by the clock, such as shifts and daily peaks."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.hybrid.process.calls import ask
from optiframe.reliability.hybrid.process.flights import total_rate
from optiframe.reliability.hybrid.process.integrator import (
    CONDITION,
    HAZARD,
    TIME,
    Compiled,
    work_for,
)
from optiframe.reliability.numerics.kernels import kernel
from optiframe.reliability.numerics.random_streams import uniforms

_MOST_HALVINGS = 11
_CHANGED = 0.3  # the share of looks in which each transition has been made
_MARKED = 0.2  # of the most that a quantity changes within half a step


def with_step_for_the_clock(m: Compiled, p: Floats, start: Floats, looks: int) -> Compiled:
    """The step is halved while a condition, rate or slope is seen to come and go within half of
    it, with the process at its start and the components in states drawn at random."""
    places, shares, *draws = uniforms(np.arange(2 + len(m.targets), dtype=np.uint64), 0, looks)
    states = np.tile(start, (looks, 1))
    for (component, target), draw in zip(m.targets.tolist(), draws, strict=True):
        states.view(np.int64)[draw < _CHANGED, m.states_at + component] = target
    for halvings in range(_MOST_HALVINGS):
        half = m.longest_step / 2
        begins = places * (m.mission_time - half)
        times = np.concatenate([begins, begins + shares * half, begins + half])
        seen = np.nan_to_num(_looks(m, p, states, times), posinf=0, neginf=0)
        first, between, last = seen.reshape(3, looks, -1)
        beyond = np.maximum(between - np.maximum(first, last), np.minimum(first, last) - between)
        changes = np.ptp([first, between, last], axis=0).max(axis=0)
        if not (beyond > _MARKED * changes + 1e-9 * np.abs(seen).max(axis=0)).any():
            # What only just fits within half a step is seldom seen to, so leave a margin.
            return m._replace(longest_step=half) if halvings else m
        m = m._replace(longest_step=half)
    return m


@kernel
def _looks(m: Compiled, p: Floats, states: Floats, times: Floats) -> Floats:
    w = work_for(m)
    triggers, slopes = len(m.triggers), m.states_at - HAZARD
    seen = np.zeros((len(times), triggers + slopes + len(m.targets)))
    for row, time in enumerate(times):
        z = states[row % len(states)]
        z[TIME] = time
        total_rate(m, w, z, p)
        for index in range(triggers):
            condition = m.triggers[index, CONDITION]
            seen[row, index] = ask(condition, time, w.point[1:], z[m.states_at :], p) > 0
        for index in range(slopes):
            seen[row, triggers + index] = w.slopes[0, index]
        for index in range(len(m.targets)):
            seen[row, triggers + slopes + index] = w.rates[index]
    return seen
