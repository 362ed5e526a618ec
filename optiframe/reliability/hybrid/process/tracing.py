"""Following a plant's failure-free course while watching its hazard levels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.hybrid.process import flights
from optiframe.reliability.hybrid.process.calls import ask
from optiframe.reliability.hybrid.process.crossings import advance, locate
from optiframe.reliability.hybrid.process.integrator import (
    FLOWING,
    HAZARD,
    PROCESS,
    STUCK,
    TIME,
    Compiled,
    Work,
    copy,
    derive,
    interpolate,
    note_states,
    read,
    value_at,
    work_for,
)
from optiframe.reliability.numerics.kernels import kernel, lean_subroutine

_PARTS = 4  # of a step, at whose ends the levels are looked at
_MOST_STEPS = 200_000
_GOLDEN = 0.6180339887498949


class Trace(NamedTuple):
    """`states` holds the engine's state at each moment looked at, if they were kept. A row of
    `crossings` is (time, threshold's row, 1 upwards or -1 downwards, the level's rate there)."""

    states: Floats
    crossings: Floats
    peaks: Floats
    end: float
    ending: int
    trouble: Floats


@kernel
def levels_and_rates(m: Compiled, p: Floats, functions: Array, states: Floats) -> Floats:
    """Shaped (2, states, levels). A rate is a central difference along the plant's flow."""
    w, found = work_for(m), np.empty((2, len(states), len(functions)))
    for row in range(len(states)):
        z = states[row]
        for index in range(len(functions)):
            found[0, row, index] = ask(functions[index], z[TIME], z[PROCESS:], z[m.states_at :], p)
            copy(z[HAZARD:], w.point)
            found[1, row, index] = _rate(m, w, z, p, functions[index], z[TIME])
    return found


@lean_subroutine
def _rate(m: Compiled, w: Work, z: Floats, p: Floats, function: int, t: float) -> float:
    """At `w.point`, which is spoilt."""
    slopes, nudge, rise = w.slopes[3], 1e-5 * m.mission_time, 0.0
    note_states(m, w, z)
    derive(m, w, z, p, t, slopes)
    for side in (1.0, -1.0):
        for i in range(len(slopes)):
            w.point[i] += (1 if side > 0 else -2) * nudge * slopes[i]
        read(m, z, p, t + side * nudge, w.point)
        rise += side * ask(function, t + side * nudge, w.point[1:], z[m.states_at :], p)
    return float(rise / (2 * nudge))


@lean_subroutine
def _summit(
    m: Compiled, w: Work, z: Floats, p: Floats, function: int, low: float, high: float
) -> float:
    """The share of the last step at which a level is highest, by golden section."""
    for _ in range(32):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        if value_at(m, w, z, p, function, left) < value_at(m, w, z, p, function, right):
            low = left
        else:
            high = right
    return (low + high) / 2


@kernel
def trace(
    m: Compiled,
    p: Floats,
    start: Floats,
    functions: Array,
    owners: Array,
    thresholds: Floats,
    keep: bool,
) -> Trace:
    """Threshold i belongs to the level `functions[owners[i]]`."""
    w, z = work_for(m), start.copy()
    states, crossings = [z.copy()][:0], [(0.0, 0.0, 0.0, 0.0)][:0]
    peaks, above = np.full(len(functions), -np.inf), np.zeros(len(thresholds), np.bool_)
    ending, step_end, events, since = flights.TOO_MANY_STEPS, -1, 0, 0.0
    for _ in range(_MOST_STEPS):
        if step_end != FLOWING:
            settled = flights.settle(m, w, z, p)
            while settled == flights.DEMAND:
                flights.answer(m, z, p, w.demand, False)
                settled = flights.settle(m, w, z, p)
            events += 1
            if flights.is_chattering(m, z, events, since):
                settled = flights.ENDLESS_SWITCHING
            since = z[TIME] if events % flights.MOST_ROUNDS == 0 else since
            states += [z.copy()][: int(keep)]
            for row in range(len(thresholds)):  # an action may have made a level jump
                function = functions[owners[row]]
                level = ask(function, z[TIME], z[PROCESS:], z[m.states_at :], p)
                peaks[owners[row]] = np.maximum(peaks[owners[row]], level)
                if (level > thresholds[row]) != above[row]:
                    above[row] = not above[row]
                    copy(z[HAZARD:], w.point)
                    crossings.append(
                        (
                            z[TIME],
                            float(row),
                            2.0 * above[row] - 1,
                            _rate(m, w, z, p, function, z[TIME]),
                        )
                    )
            if settled != flights.GOING_ON:
                ending = settled
                break
        step_end = advance(m, w, z, p, np.inf, np.inf)
        if step_end == STUCK:
            return Trace(
                np.empty((0, 0)), np.empty((0, 4)), peaks, z[TIME], flights.NOT_A_NUMBER, w.trouble
            )
        reached = (z[TIME] - w.span[0]) / w.span[1]
        for part in range(_PARTS):
            before, after = reached * part / _PARTS, reached * (part + 1) / _PARTS
            for index in range(len(functions)):
                _watch(
                    m,
                    w,
                    z,
                    p,
                    functions[index],
                    index,
                    before,
                    after,
                    owners,
                    thresholds,
                    peaks,
                    above,
                    crossings,
                )
            if keep:
                states.append(z.copy())
                states[-1][TIME] = interpolate(m, w, z, p, after)
                copy(w.point, states[-1][HAZARD : m.states_at])
    kept, crossed = np.empty((len(states), len(z))), np.empty((len(crossings), 4))
    for row, state in enumerate(states):
        copy(state, kept[row])
    for row, crossing in enumerate(crossings):
        crossed[row, 0], crossed[row, 1], crossed[row, 2], crossed[row, 3] = crossing
    return Trace(kept, crossed, peaks, z[TIME], ending, z)


@kernel
def _watch(
    m: Compiled,
    w: Work,
    z: Floats,
    p: Floats,
    function: int,
    index: int,
    before: float,
    after: float,
    owners: Array,
    thresholds: Floats,
    peaks: Floats,
    above: Array,
    crossings: list[tuple[float, float, float, float]],
) -> None:
    """One level over part of a step. A summit splits the part, so no brief excursion is lost."""
    hair = 1e-4 * (after - before)
    last = value_at(m, w, z, p, function, after)
    has_turned = last < value_at(m, w, z, p, function, after - hair) and (
        value_at(m, w, z, p, function, before) < value_at(m, w, z, p, function, before + hair)
    )
    summit = _summit(m, w, z, p, function, before, after) if has_turned else after
    for start, end in ((before, summit), (summit, after)):
        level = last if end == after else value_at(m, w, z, p, function, end)
        peaks[index] = np.maximum(peaks[index], level)
        for row in range(len(thresholds)):
            if owners[row] == index and (level > thresholds[row]) != above[row]:
                above[row] = not above[row]
                t = interpolate(
                    m, w, z, p, locate(m, w, z, p, function, thresholds[row], start, end)
                )
                crossings.append(
                    (t, float(row), 2.0 * above[row] - 1, _rate(m, w, z, p, function, t))
                )
