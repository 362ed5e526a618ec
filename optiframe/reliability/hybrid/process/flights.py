"""A flight: the plant's course, with its actions, up to the next random transition or demand."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.hybrid.process.calls import act, ask
from optiframe.reliability.hybrid.process.crossings import advance
from optiframe.reliability.hybrid.process.integrator import (
    ACTION,
    CONDITION,
    DELAY,
    DEMANDS,
    FAILS,
    FLOWING,
    HAZARD,
    HAZARD_REACHED,
    OTHERWISE,
    PROCESS,
    RESUME,
    SINCE,
    STUCK,
    TIME,
    Compiled,
    Work,
    copy,
    derive,
    interpolate,
    is_out_of_band,
    note_states,
    read,
)
from optiframe.reliability.numerics.kernels import lean_kernel, lean_subroutine

# How a flight ends, unless with an outcome, whose number is 0 or more.
GOING_ON, MISSION_OVER, TRANSITION, DEMAND, RATE_CHANGED = -1, -2, -3, -4, -5
NOT_A_NUMBER, ENDLESS_SWITCHING, TOO_MANY_STEPS, TOO_MANY_TRANSITIONS = -6, -7, -8, -9

# Which sharp changes of a rate end a flight.
NO_CHANGE, RISES, RISES_AND_FALLS = range(3)
_SHARP = 32.0
_BRIEF = 1 / 32  # of the time that is left; a rate that lasts longer is sampled well enough

MOST_ROUNDS = 1_000
MOST_TRANSITIONS = 1_000_000
_MOST_STEPS = 2_000_000


@lean_kernel
def is_fault(ending: int) -> bool:
    return ending <= NOT_A_NUMBER


@lean_kernel
def _setting(m: Compiled, z: Floats, p: Floats, trigger: int, which: int) -> float:
    if m.triggers[trigger, which]:
        return float(ask(m.triggers[trigger, which], z[TIME], z[PROCESS:], z[m.states_at :], p))
    return float(m.constants[trigger, which - DELAY])


@lean_kernel
def _perform(m: Compiled, z: Floats, p: Floats, action: int) -> None:
    if action:
        act(action, z[TIME], z[PROCESS:], z[m.states_at :], p)
        read(m, z, p, z[TIME], z[HAZARD:])


@lean_kernel
def is_chattering(m: Compiled, z: Floats, events: float, since: float) -> bool:
    """Whether the last thousand events, which began at `since`, have hardly moved the clock."""
    return events % MOST_ROUNDS == 0 and z[TIME] - since < 1e-5 * m.mission_time


@lean_subroutine
def settle(m: Compiled, w: Work, z: Floats, p: Floats) -> int:
    """Do all that is due at this instant, or stop at a demand that may fail, for an `answer`."""
    w.span[2] = 0
    read(m, z, p, z[TIME], z[HAZARD:])
    ready, due = z[m.ready_at : m.due_at], z[m.due_at :]
    for _ in range(MOST_ROUNDS):
        first, z[RESUME] = int(z[RESUME]), 0
        acted = first > 0
        for index in range(first, len(m.triggers)):
            if index == m.actions and acted:
                break
            value = ask(m.triggers[index, CONDITION], z[TIME], z[PROCESS:], z[m.states_at :], p)
            if np.isnan(value):
                copy(z, w.trouble)
                return NOT_A_NUMBER
            if value > 0 and index >= m.actions:
                return int(index - m.actions)
            is_demanded = value > 0 and ready[index] and due[index] == np.inf
            ready[index] = value <= 0
            if is_demanded:
                delay, chance = _setting(m, z, p, index, DELAY), _setting(m, z, p, index, FAILS)
                if not (delay >= 0 and 0 <= chance <= 1):
                    copy(z, w.trouble)
                    return NOT_A_NUMBER
                if 0 < chance < 1:
                    w.demand[0], w.demand[1], w.demand[2] = index, chance, delay
                    return int(_count_demand(m, w, z))
                if chance == 1:
                    _perform(m, z, p, m.triggers[index, OTHERWISE])
                    acted = True
                else:
                    due[index] = z[TIME] + delay
            if due[index] <= z[TIME]:
                due[index], acted = np.inf, True
                _perform(m, z, p, m.triggers[index, ACTION])
        if not acted:
            return MISSION_OVER if z[TIME] >= m.mission_time else GOING_ON
    copy(z, w.trouble)
    return ENDLESS_SWITCHING


@lean_kernel
def _count_demand(m: Compiled, w: Work, z: Floats) -> int:
    z[DEMANDS] += 1
    if is_chattering(m, z, z[DEMANDS], z[SINCE]):
        copy(z, w.trouble)
        return ENDLESS_SWITCHING
    if z[DEMANDS] == MOST_ROUNDS:
        z[DEMANDS], z[SINCE] = 0, z[TIME]
    return DEMAND


@lean_kernel
def answer(m: Compiled, z: Floats, p: Floats, demand: Floats, has_failed: bool) -> None:
    index = int(demand[0])
    if has_failed:
        _perform(m, z, p, m.triggers[index, OTHERWISE])
    else:
        z[m.due_at + index], z[RESUME] = z[TIME] + demand[2], index


@lean_kernel
def total_rate(m: Compiled, w: Work, z: Floats, p: Floats) -> float:
    """At this instant. Each transition's own rate is left in `w.rates`."""
    copy(z[HAZARD:], w.point)
    note_states(m, w, z)
    derive(m, w, z, p, z[TIME], w.slopes[0])
    return float(w.slopes[0, 0])


@lean_kernel
def transit(m: Compiled, z: Floats, transition: int) -> None:
    z.view(np.int64)[m.states_at + m.targets[transition, 0]] = m.targets[transition, 1]


@lean_kernel
def _set_band(m: Compiled, w: Work, z: Floats, p: Floats, watch: int) -> None:
    w.span[2] = np.isfinite(total_rate(m, w, z, p) + w.slopes[0].sum())  # the step can use them
    for index in range(len(w.rates)):
        w.band[0, index] = w.rates[index] / _SHARP if watch == RISES_AND_FALLS else 0.0
        w.band[1, index] = w.rates[index] * _SHARP


@lean_subroutine
def _locate_change(m: Compiled, w: Work, z: Floats, p: Floats) -> bool:
    """Whether a rate did leave its band in the last step. If so, set the clock to just after."""
    before, after = 0.0, min(w.left[0], (z[TIME] - w.span[0]) / w.span[1])
    for guess in range(11):
        share = (before + after) / 2 if guess else after
        derive(m, w, z, p, interpolate(m, w, z, p, share), w.slopes[3])
        if is_out_of_band(w):
            after = share
        elif guess:
            before = share
        else:
            return False
    time = min(w.span[0] + after * w.span[1], z[TIME])
    if not w.span[0] < time < m.mission_time:
        return False
    derive(m, w, z, p, interpolate(m, w, z, p, after), w.slopes[3])
    z[TIME] = time
    return True


@lean_kernel
def note_stop(w: Work, time: float) -> None:
    """`w.stops` holds how many times there are, and then the times."""
    count = int(w.stops[0])
    if count < len(w.stops) - 1 and (not count or w.stops[count] < time):
        w.stops[0], w.stops[count + 1] = count + 1, time


@lean_subroutine
def fly(
    m: Compiled,
    w: Work,
    z: Floats,
    p: Floats,
    limit: float,
    until: float,
    marks: Floats,
    watch: int,
) -> tuple[int, int]:
    """Go on to a demand, the end of the history, or a transition: where the hazard passes `limit`
    or the time is `until`. Gives the ending, and how many states were saved in `marks`, evenly
    along the way, for a later flight to start from. If a rate makes a change that is on `watch`,
    only the time is kept in `z`, with the rates of that time in `w.rates`."""
    saved, stride, events, since = 0, 1, 0, z[TIME]
    step_end, no_longer_brief = -1, since + _BRIEF * (m.mission_time - since)
    for step in range(_MOST_STEPS):
        if len(marks) and step % stride == 0:
            if saved == len(marks):
                saved, stride = saved // 2, 2 * stride
                for index in range(saved):
                    copy(marks[2 * index], marks[index])
            copy(z, marks[saved])
            saved += 1
        if step_end != FLOWING:
            if watch and step and z[TIME] < m.mission_time:
                note_stop(w, z[TIME])
            ending = settle(m, w, z, p)
            if ending != GOING_ON:
                return ending, saved
            events += 1
            if is_chattering(m, z, events, since):
                copy(z, w.trouble)
                return ENDLESS_SWITCHING, saved
            since = z[TIME] if events % MOST_ROUNDS == 0 else since
        if watch and step == 0:
            _set_band(m, w, z, p, watch)
        if watch == RISES_AND_FALLS and z[TIME] > no_longer_brief:
            w.band[0, :], no_longer_brief = 0.0, np.inf
        step_end = advance(m, w, z, p, limit, until)
        if watch and w.left[0] and step_end != STUCK and _locate_change(m, w, z, p):
            return RATE_CHANGED, saved
        if step_end in (HAZARD_REACHED, STUCK):
            return (TRANSITION if step_end == HAZARD_REACHED else NOT_A_NUMBER), saved
        if z[TIME] >= until:
            return TRANSITION, saved
    copy(z, w.trouble)
    return TOO_MANY_STEPS, saved
