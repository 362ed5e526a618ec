"""Following the process between transitions: Dormand and Prince's 5(4) pair, with its dense output
for locating crossings. The cumulative hazard of the next transition is integrated alongside.

A history's whole state is one vector, so that saving it is one copy: the time, the next step, the
trigger to resume at, a count of demands and when it began, the hazard, the process, the
components' states, and each trigger's readiness and due time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.hybrid.process.calls import act, ask, fill
from optiframe.reliability.numerics.kernels import kernel, lean_kernel

TIME, STEP, RESUME, DEMANDS, SINCE, HAZARD, PROCESS = range(7)
FLOW, READINGS, RATES = range(3)
CONDITION, ACTION, OTHERWISE, DELAY, FAILS = range(5)
# How a step ends.
FLOWING, TRIGGERED, HAZARD_REACHED, STUCK = range(4)
ON_HAZARD = 0  # in place of a function's address

_MOST_STOPS = 1024

_STAGES = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_NODES = np.array([1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_DENSE = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)


class Compiled(NamedTuple):
    """Functions are addresses, 0 where there is none. Triggers are the actions, then the outcomes.
    Transition i puts component `targets[i, 0]` in state `targets[i, 1]`."""

    parts: Array
    triggers: Array
    constants: Floats  # each trigger's delay and chance of failing, where no function gives them
    actions: int
    targets: Array
    states_at: int
    ready_at: int
    due_at: int
    mission_time: float
    tolerance: float
    longest_step: float


class Work(NamedTuple):
    """`span` is the start and length of the last step, and whether `slopes[0]` is up to date.
    `trouble` is the last state at which the plant gave nonsense. `largest` is the greatest
    size that each variable has had. `demand` is the action, chance of failing and delay of the
    demand that waits for an answer. `least_rate` is the lowest total rate since it was reset.
    `idle` counts, then lists, the transitions to a state that its component is already in.
    `band` is the least and greatest of each rate that a flight allows, and `left` the share of the
    last step at which one was first seen outside it, or 0. `stops` counts, then lists, the times at
    which a flight on watch met an action. `seen` is each condition at the start, middle and end of
    the last step."""

    slopes: Floats
    dense: Floats
    point: Floats
    rates: Floats
    span: Floats
    trouble: Floats
    largest: Floats
    demand: Floats
    least_rate: Floats
    idle: Array
    band: Floats
    left: Floats
    stops: Floats
    seen: Floats


@kernel
def work_for(m: Compiled) -> Work:
    size, rates = m.states_at - HAZARD, 4 * (len(m.targets) // 4 + 1)
    return Work(
        np.zeros((7, size)),
        np.zeros((5, size)),
        np.zeros(size),
        np.zeros(rates),
        np.zeros(3),
        np.zeros(m.due_at + len(m.triggers)),
        np.zeros(size),
        np.zeros(3),
        np.zeros(1),
        np.zeros(len(m.targets) + 1, np.int64),
        np.zeros((2, rates)),
        np.zeros(1),
        np.zeros(1 + _MOST_STOPS),
        np.zeros((3, len(m.triggers))),
    )


@lean_kernel
def copy(source: Floats, target: Floats) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@lean_kernel
def read(m: Compiled, z: Floats, p: Floats, t: float, point: Floats) -> None:
    if m.parts[READINGS]:
        act(m.parts[READINGS], t, point[1:], z[m.states_at :], p)


@lean_kernel
def note_states(m: Compiled, w: Work, z: Floats) -> None:
    """For `derive`, whenever a component may have changed."""
    states, count = z.view(np.int64), 0
    for index in range(len(m.targets)):
        w.idle[count + 1] = index
        count += states[m.states_at + m.targets[index, 0]] == m.targets[index, 1]
    w.idle[0] = count


@lean_kernel
def _sum(rates: Floats) -> float:
    """In four parts, as one running sum would wait on each addition."""
    a = b = c = d = 0.0
    for index in range(len(rates) // 4):
        at = np.uint64(4 * index)
        a, b = a + rates[at], b + rates[at + np.uint64(1)]
        c, d = c + rates[at + np.uint64(2)], d + rates[at + np.uint64(3)]
    return a + b + (c + d)


@lean_kernel
def derive(m: Compiled, w: Work, z: Floats, p: Floats, t: float, out: Floats) -> None:
    """The derivatives at `w.point`, the first being the total rate; NaN if a rate is negative."""
    read(m, z, p, t, w.point)
    out[:] = 0
    if m.parts[FLOW]:
        fill(m.parts[FLOW], t, w.point[1:], z[m.states_at :], p, out[1:])
    if m.parts[RATES]:
        w.rates[:] = 0
        fill(m.parts[RATES], t, w.point[1:], z[m.states_at :], p, w.rates)
        signs, bits = 0, w.rates.view(np.int64)
        for place in range(1, w.idle[0] + 1):
            w.rates[np.uint64(w.idle[place])] = 0
        for index in range(len(bits)):
            signs |= bits[index]
        total = _sum(w.rates)
        for index in range(len(bits) if signs < 0 else 0):
            total += np.nan if w.rates[index] < 0 else 0.0
        out[0], w.least_rate[0] = total, min(w.least_rate[0], total)


@lean_kernel
def is_out_of_band(w: Work) -> bool:
    found = False
    for index in range(len(w.rates)):
        found |= (w.rates[index] < w.band[0, index]) | (w.rates[index] > w.band[1, index])
    return found


@lean_kernel
def note_trouble(m: Compiled, w: Work, z: Floats, t: float) -> None:
    copy(z, w.trouble)
    w.trouble[TIME] = t
    copy(w.point, w.trouble[HAZARD : m.states_at])


@lean_kernel
def attempt_step(m: Compiled, w: Work, z: Floats, p: Floats, h: float) -> float:
    """Take a step of `h` into `w.point`, and give its error over the tolerance."""
    k, y = w.slopes, z[HAZARD : m.states_at]
    w.left[0] = 0
    if not w.span[2]:
        note_states(m, w, z)
    for stage in range(0 if w.span[2] else -1, 6):
        a = _STAGES[stage]
        a0, a1, a2, a3, a4, a5 = a[0], a[1], a[2], a[3], a[4], a[5]
        for i in range(len(y)):
            rise = a0 * k[0, i] if stage >= 0 else 0.0
            rise += (a1 * k[1, i] if stage > 0 else 0.0) + (a2 * k[2, i] if stage > 1 else 0.0)
            rise += (a3 * k[3, i] if stage > 2 else 0.0) + (a4 * k[4, i] if stage > 3 else 0.0)
            w.point[i] = y[i] + h * (rise + (a5 * k[5, i] if stage > 4 else 0.0))
        t = z[TIME] + (h * _NODES[stage] if stage >= 0 else 0.0)
        derive(m, w, z, p, t, k[stage + 1])
        is_finite = True
        for i in range(len(y)):
            is_finite &= abs(k[stage + 1, i] + w.point[i]) < np.inf
        if not is_finite:
            note_trouble(m, w, z, t)
            return np.inf
        w.span[2] = 1
        if stage in (1, 2, 5) and not w.left[0] and is_out_of_band(w):
            w.left[0] = _NODES[stage]
    worst = 0.0
    for i in range(len(y)):
        error = 0.0
        for j in range(7):
            error += _ERROR[j] * k[j, i]
        w.largest[i] = max(w.largest[i], abs(y[i]))
        if error == 0:
            continue
        # A variable that has died away holds only rounding, which no step could make smaller.
        rounding = 1e-14 * w.largest[i] / m.tolerance if i else 0.0
        size = max(abs(y[i]), abs(w.point[i]), abs(h * k[0, i]), rounding, 1e-300)
        worst = max(worst, abs(h * error) / size)
    return worst / m.tolerance


@lean_kernel
def fit_dense(m: Compiled, w: Work, z: Floats, h: float) -> None:
    k = w.slopes
    w.span[0], w.span[1] = z[TIME], h
    for i in range(len(w.point)):
        rise = bend = 0.0
        for j in range(7):
            rise += (_STAGES[5, j] if j < 6 else 0.0) * k[j, i]
            bend += _DENSE[j] * k[j, i]
        w.dense[0, i], w.dense[1, i] = z[HAZARD + i], h * rise
        w.dense[2, i] = h * (k[0, i] - rise)
        w.dense[3, i] = h * (2 * rise - k[0, i] - k[6, i])
        w.dense[4, i] = h * bend


@lean_kernel
def dense_value(d: Floats, i: int, share: float) -> float:
    rest = 1 - share
    bend = d[2, i] + share * (d[3, i] + rest * d[4, i])
    return float(d[0, i] + share * (d[1, i] + rest * bend))


@lean_kernel
def dense_slope(d: Floats, i: int, share: float) -> float:
    """For each unit of `share`."""
    rest = 1 - share
    bends = d[3, i] * share * (2 - 3 * share) + d[4, i] * 2 * share * rest * (rest - share)
    return float(d[1, i] + d[2, i] * (rest - share) + bends)


@lean_kernel
def interpolate(m: Compiled, w: Work, z: Floats, p: Floats, share: float) -> float:
    """Put the process at that `share` of the last step into `w.point`, and give the time."""
    for i in range(len(w.point)):
        w.point[i] = dense_value(w.dense, i, share)
    t = w.span[0] + share * w.span[1]
    read(m, z, p, t, w.point)
    return float(t)


@lean_kernel
def value_at(m: Compiled, w: Work, z: Floats, p: Floats, function: int, share: float) -> float:
    if function == ON_HAZARD:
        return float(dense_value(w.dense, 0, share))
    t = interpolate(m, w, z, p, share)
    return float(ask(function, t, w.point[1:], z[m.states_at :], p))
