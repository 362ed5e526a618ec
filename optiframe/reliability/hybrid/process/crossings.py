"""Advancing the process by one step, which ends at the first crossing within it."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.hybrid.process.calls import ask
from optiframe.reliability.hybrid.process.integrator import (
    CONDITION,
    FLOWING,
    HAZARD,
    HAZARD_REACHED,
    ON_HAZARD,
    STEP,
    STUCK,
    TIME,
    TRIGGERED,
    Compiled,
    Work,
    attempt_step,
    copy,
    dense_slope,
    dense_value,
    fit_dense,
    interpolate,
    value_at,
)
from optiframe.reliability.numerics.kernels import lean_kernel, lean_subroutine


@lean_subroutine
def locate(
    m: Compiled,
    w: Work,
    z: Floats,
    p: Floats,
    function: int,
    level: float,
    before: float,
    after: float,
) -> float:
    """The share of the last step, just on the side of `after`, at which a function crosses
    `level`. False position, with every third guess a bisection for functions that jump."""
    low, high = (
        value_at(m, w, z, p, function, before) - level,
        value_at(m, w, z, p, function, after) - level,
    )
    rising = high > 0
    if (low > 0) == rising:
        return before
    precision = max(1e-11 * m.mission_time / w.span[1], 1e-14)
    for guess in range(200):
        if after - before <= precision:
            break
        share = before + (after - before) * (low / (low - high) if guess % 3 < 2 and low else 0.5)
        share = (
            min(max(share, before + precision / 2), after - precision / 2)
            if np.isfinite(share)
            else (before + after) / 2
        )
        value = value_at(m, w, z, p, function, share) - level
        if (value > 0) == rising:
            after, high = share, value
        else:
            before, low = share, value
    return after


@lean_kernel
def _first_turn(m: Compiled, w: Work) -> float:
    """The share of the last step at which a variable first peaks or bottoms out, or 1."""
    first = 1.0
    for i in range(1, len(w.point)):
        if w.slopes[0, i] * w.slopes[6, i] < 0:
            sign, before, after = np.sign(w.slopes[0, i]), 0.0, 1.0
            for _ in range(24):
                share = (before + after) / 2
                is_early = sign * dense_slope(w.dense, i, share) > 0
                before, after = (share, after) if is_early else (before, share)
            peak, start = dense_value(w.dense, i, after), w.dense[0, i]
            height = min(sign * (peak - start), sign * (peak - start - w.dense[1, i]))
            if height > m.tolerance * max(abs(peak), w.largest[i]):
                first = min(first, after)
    return first


@lean_kernel
def _may_hide_a_crossing(w: Work, index: int, is_ready: float) -> bool:
    """Whether a condition's three values bend towards 0, with a peak in or near the step."""
    sign = 1.0 if is_ready else -1.0
    first, middle, last = sign * w.seen[0, index], sign * w.seen[1, index], sign * w.seen[2, index]
    bend = 2 * middle - first - last
    return bool(0 >= max(first, middle, last) > -bend and abs(last - first) < 3 * bend)


@lean_subroutine
def _hidden_crossing(m: Compiled, w: Work, z: Floats, p: Floats, index: int) -> float:
    """A share of the last step at which a condition has crossed, though it has not at the middle or
    the end; or 1. It is sought by golden section."""
    sign, function = 1.0 if z[m.ready_at + index] else -1.0, m.triggers[index, CONDITION]
    before, after, best, highest = 0.0, 1.0, 0.5, sign * w.seen[1, index]
    for _ in range(30):
        far = after if after - best > best - before else before
        share = best + 0.381966 * (far - best)
        value = sign * value_at(m, w, z, p, function, share)
        if value > 0:
            break
        if value > highest:
            share, best, highest = best, share, value
        before, after = (share, after) if share < best else (before, share)
    interpolate(m, w, z, p, 1.0)
    return share if value > 0 else 1.0


@lean_kernel
def _look(m: Compiled, w: Work, z: Floats, p: Floats) -> bool:
    """Put each condition's values in `w.seen`; whether any has crossed at the middle or the end."""
    has_crossed = False
    for half in range(3):
        t = interpolate(m, w, z, p, half / 2)
        for index in range(len(m.triggers)):
            value = ask(m.triggers[index, CONDITION], t, w.point[1:], z[m.states_at :], p)
            w.seen[half, index] = value
            has_crossed |= half > 0 and (value <= 0) != bool(z[m.ready_at + index])
    return has_crossed


@lean_kernel
def _first_crossing(m: Compiled, w: Work, z: Floats, p: Floats, limit: float) -> tuple[float, int]:
    """Conditions are looked at in the middle and at the end of the step."""
    states, ready = z[m.states_at :], z[m.ready_at : m.due_at]
    for half in range(2):
        before, share, ending = half / 2, (half + 1) / 2, FLOWING
        t = interpolate(m, w, z, p, share)
        if w.point[0] > limit:
            share, ending = (
                locate(m, w, z, p, np.int64(ON_HAZARD), limit, before, share),
                HAZARD_REACHED,
            )
            t = interpolate(m, w, z, p, share)
        for index in range(len(m.triggers)):
            if (
                ready[index]
                and not ask(m.triggers[index, CONDITION], t, w.point[1:], states, p) <= 0
            ):
                share, ending = (
                    locate(m, w, z, p, m.triggers[index, CONDITION], 0.0, before, share),
                    TRIGGERED,
                )
                t = interpolate(m, w, z, p, share)
        for index in range(len(m.triggers)):
            if not ready[index]:
                ready[index] = ask(m.triggers[index, CONDITION], t, w.point[1:], states, p) <= 0
        if ending != FLOWING:
            return share, ending
    return 1.0, FLOWING


@lean_subroutine
def advance(m: Compiled, w: Work, z: Floats, p: Floats, limit: float, until: float) -> int:
    """One step, cut short at `until`, where a trigger fires or where the hazard passes `limit`."""
    stop = min(m.mission_time, until)
    for index in range(m.actions):
        stop = min(stop, z[m.due_at + index])
    shortest = 1e-11 * m.mission_time
    most, has_crossed = np.inf, False
    while True:
        wanted = min(z[STEP], m.longest_step)
        h = min(wanted, stop - z[TIME], most)
        error = attempt_step(m, w, z, p, h)
        # At the shortest step a finite error is a jump in the equations, and is stepped over.
        if not (error <= 1 or (h <= shortest and error < np.inf)):
            if h <= shortest:
                return STUCK
            z[STEP] = h * max(0.9 * error**-0.2, 0.1)
            continue
        fit_dense(m, w, z, h)
        has_crossed = _look(m, w, z, p)
        if most < np.inf:
            break
        # What comes and goes around a peak is seen only by a step that ends there.
        peak = _first_turn(m, w)
        for index in range(len(m.triggers)):
            if _may_hide_a_crossing(w, index, z[m.ready_at + index]):
                peak = min(peak, _hidden_crossing(m, w, z, p, index))
        if peak == 1 or peak * h < shortest:
            break
        most = peak * h
    z[STEP] = max(h * min(0.9 * (error + 1e-12) ** -0.2, 5.0), wanted if h < wanted else shortest)
    share, ending = 1.0, FLOWING
    if has_crossed or not dense_value(w.dense, 0, 1.0) <= limit:
        share, ending = _first_crossing(m, w, z, p, limit)
    arrived = share == 1 and h == stop - z[TIME]
    z[TIME] = stop if arrived else w.span[0] + share * h
    copy(w.point, z[HAZARD : m.states_at])
    copy(w.slopes[6], w.slopes[0])
    return int(TRIGGERED if arrived and ending == FLOWING else ending)
