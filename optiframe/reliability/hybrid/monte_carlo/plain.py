"""Plain simulation, which counts outcomes."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.hybrid.monte_carlo.tally import Tally, add_history, empty_sums
from optiframe.reliability.hybrid.process.flights import (
    DEMAND,
    MOST_TRANSITIONS,
    NO_CHANGE,
    TOO_MANY_TRANSITIONS,
    TRANSITION,
    answer,
    fly,
    is_fault,
    total_rate,
    transit,
)
from optiframe.reliability.hybrid.process.integrator import HAZARD, Compiled, Work, copy, work_for
from optiframe.reliability.numerics.kernels import kernel, lean_kernel, lean_subroutine
from optiframe.reliability.numerics.random_streams import scramble, uniform


@lean_kernel
def _pick(weights: Floats, share: float) -> int:
    """The index at which the running sum passes `share`; -1 if no weight is positive."""
    chosen = -1
    for index in range(len(weights)):
        if weights[index] > 0 and share >= 0:
            chosen, share = index, share - weights[index]
    return chosen


@lean_subroutine
def _history(
    m: Compiled, w: Work, z: Floats, p: Floats, stream: np.uint64, no_marks: Floats
) -> tuple[int, int]:
    """Its ending, and its number of flights."""
    for stage in range(MOST_TRANSITIONS):
        z[HAZARD] = 0
        limit = -np.log(uniform(stream, 2 * stage + 1))
        ending, _ = fly(m, w, z, p, limit, np.inf, no_marks, np.int64(NO_CHANGE))
        number = uniform(stream, 2 * stage + 2)
        if ending == DEMAND:
            answer(m, z, p, w.demand, number < w.demand[1])
        elif ending != TRANSITION:
            return ending, stage + 1
        else:
            chosen = _pick(w.rates, number * total_rate(m, w, z, p))
            if chosen >= 0:
                transit(m, z, chosen)
    return TOO_MANY_TRANSITIONS, MOST_TRANSITIONS


@kernel
def simulate_plainly(
    m: Compiled, p: Floats, starts: Floats, chances: Floats, key: np.uint64, first: int, count: int
) -> Tally:
    w, z, no_marks = work_for(m), starts[0].copy(), np.empty((0, starts.shape[1]))
    scores = np.zeros(len(m.triggers) - m.actions)
    sums, flights, fault = empty_sums(len(scores)), 0, 0
    for history in range(first, first + count):
        stream = scramble(key, history)
        copy(starts[_pick(chances, uniform(stream, 0))], z)
        ending, flown = _history(m, w, z, p, stream, no_marks)
        flights += flown
        if is_fault(ending):
            fault = ending
            break
        if ending >= 0:
            scores[ending] = 1
            add_history(sums, scores)
            scores[ending] = 0
    return Tally(count, flights, scores, sums, 1.0, fault, w.trouble)
