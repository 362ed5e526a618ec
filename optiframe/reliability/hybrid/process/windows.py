"""A step short enough for what a plant does while a process variable passes through a narrow range,
such as a resonance, or a shift that a variable times."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.hybrid.process.calls import ask
from optiframe.reliability.hybrid.process.crossings import advance
from optiframe.reliability.hybrid.process.flights import (
    DEMAND,
    GOING_ON,
    answer,
    settle,
    total_rate,
    transit,
)
from optiframe.reliability.hybrid.process.integrator import (
    CONDITION,
    FLOWING,
    HAZARD,
    STEP,
    STUCK,
    TIME,
    Compiled,
    Work,
    dense_slope,
    derive,
    interpolate,
    work_for,
)
from optiframe.reliability.numerics.kernels import kernel, lean_subroutine
from optiframe.reliability.numerics.random_streams import scramble, stream_key, uniform

_SHORTEST = 1 / 40_000  # of the mission
_OVERSHOOT = 1e-9  # of the mission: a step ends a little beyond the crossing that ends it
_MARKED = 300.0  # times the tolerance
_MOST_TRANSITIONS = 4
_LOOKS, _LOOKS_AT_FIRST = 12, 96  # in a step; the first flight makes no transition


def with_step_for_the_process(m: Compiled, p: Floats, start: Floats, flights: int) -> Compiled:
    """The step is shortened while some flight, with transitions and failed demands at random, is
    seen to step over a change of a condition, rate or slope."""
    usual, least = m.longest_step, _SHORTEST * m.mission_time
    while m.longest_step > least:
        missing = _step_that_misses(m, p, start, flights, stream_key("windows", m.longest_step))
        if missing == np.inf:
            break
        m = m._replace(longest_step=min(missing, m.longest_step) / 2)
    # What only just fits between two looks is seldom seen to, so leave a margin.
    return m._replace(longest_step=m.longest_step / 2) if m.longest_step < usual else m


@kernel
def _step_that_misses(m: Compiled, p: Floats, start: Floats, flights: int, key: np.uint64) -> float:
    """The length of the first that is found, or infinity."""
    w = work_for(m)
    for flight in range(flights):
        z, own, ending, drawn = start.copy(), scramble(key, flight), -1, 1
        z[STEP] = uniform(own, 0) * m.longest_step
        left = flight % (_MOST_TRANSITIONS + 1)
        until = m.mission_time * uniform(own, 1) ** 2 if left else np.inf
        for _ in range(int(4 * m.mission_time / m.longest_step) + 200):
            drawn += 3
            if ending != FLOWING:
                if z[TIME] >= until:
                    _make_some_transition(m, w, z, p, uniform(own, drawn))
                    left -= 1
                    wait = (m.mission_time - until) * uniform(own, drawn + 1) ** 4
                    until = until + wait if left else np.inf
                state = settle(m, w, z, p)
                if state == DEMAND:
                    answer(m, z, p, w.demand, flight > 0 and uniform(own, drawn + 2) < 0.3)
                    continue
                if state != GOING_ON:
                    break
            was_ready = z[m.ready_at : m.due_at].copy()
            ending = advance(m, w, z, p, np.inf, until)
            if ending == STUCK:
                break
            looks = _LOOKS if flight else _LOOKS_AT_FIRST
            is_long = w.span[1] > _SHORTEST * m.mission_time
            if is_long and _has_missed(m, w, z, p, was_ready, looks, uniform(own, drawn + 2)):
                return float(w.span[1])
    return np.inf


@lean_subroutine
def _make_some_transition(m: Compiled, w: Work, z: Floats, p: Floats, draw: float) -> None:
    """Any that has a rate, however small."""
    total_rate(m, w, z, p)
    count = 0
    for index in range(len(m.targets)):
        count += w.rates[index] > 0
    count = int(draw * count)
    for index in range(len(m.targets)):
        if w.rates[index] > 0:
            if not count:
                transit(m, z, index)
            count -= 1


@lean_subroutine
def _has_missed(
    m: Compiled, w: Work, z: Floats, p: Floats, was_ready: Floats, looks: int, offset: float
) -> bool:
    """Whether the plant, somewhere within the last step, differs from what the step took it for."""
    h, found = w.span[1], w.slopes[3]
    flown = z[TIME] - w.span[0] - _OVERSHOOT * m.mission_time
    for look in range(looks if flown > 0 else 0):
        share = flown / h * (look + offset) / looks * (1 - 1e-6)
        t = interpolate(m, w, z, p, share)
        for index in range(len(m.triggers)):
            holds = ask(m.triggers[index, CONDITION], t, w.point[1:], z[m.states_at :], p) > 0
            if holds if was_ready[index] else not (holds or z[m.ready_at + index]):
                return True
        derive(m, w, z, p, t, found)
        for i in range(len(found)):
            size = max(abs(w.dense[0, i]), abs(z[HAZARD + i]), w.largest[i] if i else 0.0)
            if abs(h * found[i] - dense_slope(w.dense, i, share)) > _MARKED * m.tolerance * size:
                return True
    return False
