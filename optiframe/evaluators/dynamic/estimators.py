"""The two estimators of the outcomes' probabilities.

Plain simulation counts outcomes. The free-flight estimator (Labeau, 1996) follows each stage of a
history to its end as if nothing more failed, scores the chance of that, and then forces a
transition to come first, with the matching weight. The first flights are made once and reused.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.evaluators.dynamic.flights import (
    DEMAND_FAILED,
    TOO_MANY_TRANSITIONS,
    TRANSITION,
    fly,
    is_fault,
)
from optiframe.evaluators.dynamic.integrator import (
    HAZARD,
    TIME,
    Compiled,
    Work,
    copy,
    derive,
    work_for,
)
from optiframe.evaluators.kernels import kernel, lean_kernel, lean_subroutine
from optiframe.evaluators.streams import scramble, uniform

_MARKS = 64
_MOST_TRANSITIONS = 1_000_000
#: While transitions are forced, this share of them is chosen evenly, so that rare ones are met.
_EVEN_SHARE = 0.4
_LEAST_SURVIVAL = 0.3
_RARE = 0.05  # a transition's likelihood ratio, below which forcing starts again


class Tally(NamedTuple):
    """An outcome's estimate is `certain + sums / histories`. `reach` is the chance that anything
    random happens at all, and `ending` is 0 unless the plant is at fault."""

    certain: Floats
    sums: Floats
    products: Floats
    reach: float
    ending: int
    trouble: Floats


@lean_kernel
def _pick(weights: Floats, even_share: float, number: float) -> tuple[int, float]:
    """An index by weight, blended with an even choice, and the likelihood ratio of that."""
    total, possible = 0.0, 0
    for weight in weights:
        total += weight
        possible += weight > 0
    chosen, ratio = -1, 0.0
    for index in range(len(weights)):
        if weights[index] > 0 and number >= 0:
            chance = (1 - even_share) * weights[index] / total + even_share / possible
            chosen, ratio = index, weights[index] / total / chance
            number -= chance
    return chosen, ratio


@lean_subroutine
def _transit(m: Compiled, w: Work, z: Floats, p: Floats, even_share: float, number: float) -> float:
    copy(z[HAZARD:], w.point)
    derive(m, w, z, p, z[TIME], w.slopes[0])
    chosen, ratio = _pick(w.rates, even_share, number)
    if chosen < 0:
        return 1.0
    z.view(np.int64)[m.states_at + m.targets[chosen, 0]] = m.targets[chosen, 1]
    return float(ratio)


@kernel
def simulate_plainly(
    m: Compiled, p: Floats, starts: Floats, chances: Floats, key: np.uint64, first: int, count: int
) -> Tally:
    w, z, no_marks = work_for(m), starts[0].copy(), np.empty((0, starts.shape[1]))
    sums = np.zeros(len(m.triggers) - m.actions)
    ending = 0
    for history in range(first, first + count):
        stream = scramble(key, history)
        copy(starts[_pick(chances, 0.0, uniform(stream, 0))[0]], z)
        ending = TOO_MANY_TRANSITIONS
        for stage in range(_MOST_TRANSITIONS):
            z[HAZARD] = 0
            flight_end, _ = fly(m, w, z, p, -np.log(uniform(stream, 3 * stage + 1)), no_marks)
            if flight_end == TRANSITION:
                _transit(m, w, z, p, 0.0, uniform(stream, 3 * stage + 2))
            elif flight_end != DEMAND_FAILED:
                ending = flight_end
                break
        if is_fault(ending):
            break
        if ending >= 0:
            sums[ending] += 1
    return Tally(0 * sums, sums, np.diag(sums), 1.0, ending if is_fault(ending) else 0, w.trouble)


@kernel
def simulate_by_free_flight(
    m: Compiled,
    p: Floats,
    starts: Floats,
    chances: Floats,
    key: np.uint64,
    first: int,
    count: int,
    forced: int,
) -> Tally:
    w, z = work_for(m), starts[0].copy()
    outcomes = len(m.triggers) - m.actions
    certain, sums, scores = np.zeros(outcomes), np.zeros(outcomes), np.zeros(outcomes)
    products = np.zeros((outcomes, outcomes))
    marks = np.empty((len(starts) + 1, _MARKS, starts.shape[1]))
    saved, hazards = np.zeros(len(starts), np.int64), np.zeros(len(starts))
    for start in range(len(starts)):
        copy(starts[start], z)
        ending, saved[start] = fly(m, w, z, p, np.inf, marks[start])
        if is_fault(ending):
            return Tally(certain, sums, products, 0.0, ending, w.trouble)
        hazards[start] = z[HAZARD]
        if ending >= 0:
            certain[ending] += chances[start] * np.exp(-z[HAZARD])
    disturbed = chances * -np.expm1(-hazards)
    reach = disturbed.sum()
    for history in range(first, first + count if reach > 0 else first):
        stream = scramble(key, history)
        start, ratio = _pick(disturbed, _EVEN_SHARE, uniform(stream, 0))
        scores[:] = 0
        known = marks[start, : saved[start]]
        ending = _follow(
            m, w, z, p, stream, reach * ratio, hazards[start], known, marks[-1], forced, scores
        )
        if ending:
            return Tally(certain, sums, products, reach, ending, w.trouble)
        for i in range(outcomes):
            sums[i] += scores[i]
            for j in range(outcomes):
                products[i, j] += scores[i] * scores[j]
    return Tally(certain, sums, products, reach, 0, w.trouble)


@lean_subroutine
def _follow(
    m: Compiled,
    w: Work,
    z: Floats,
    p: Floats,
    stream: np.uint64,
    weight: float,
    hazard: float,
    known: Floats,
    marks: Floats,
    forced: int,
    scores: Floats,
) -> int:
    """One history, from a `known` flight of total `hazard` that a transition is to interrupt."""
    forced_until = forced
    for stage in range(_MOST_TRANSITIONS):
        began = known[0, TIME]
        limit = -np.log1p(uniform(stream, 3 * stage + 1) * np.expm1(-hazard))
        latest = len(known) - 1
        while latest and known[latest, HAZARD] >= limit:
            latest -= 1
        copy(known[latest], z)
        ending, _ = fly(m, w, z, p, limit, marks[:0])
        if ending == TRANSITION:
            # Routine transitions must not crowd out rare ones for the rest of the mission. Shares
            # that follow the time spent have a bounded sum, and so keep the weight bounded.
            spent = min(2 * (z[TIME] - began) / m.mission_time, 1.0)
            even_share = _EVEN_SHARE * (1.0 if stage < forced_until else spent)
            ratio = _transit(m, w, z, p, even_share, uniform(stream, 3 * stage + 2))
            weight *= ratio
            if ratio < _RARE and stage >= forced_until:
                forced_until = stage + forced
        elif ending != DEMAND_FAILED:
            return int(ending) if is_fault(ending) else 0
        z[HAZARD] = 0
        ending, saved = fly(m, w, z, p, np.inf, marks)
        if is_fault(ending):
            return int(ending)
        hazard, known = z[HAZARD], marks[:saved]
        if ending >= 0:
            scores[ending] += weight * np.exp(-hazard)
        chance = -np.expm1(-hazard)
        # Past the forced transitions, Russian roulette ends the history without bias.
        survival = 1.0 if stage + 1 < forced else max(chance, _LEAST_SURVIVAL)
        if chance <= 0 or uniform(stream, 3 * stage + 3) > survival:
            return 0
        weight *= chance / survival
    return TOO_MANY_TRANSITIONS
