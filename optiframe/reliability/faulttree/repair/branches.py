"""The branches of a history under repair, by which rare failures are forced.

A history goes on as if a rare failure had not come, and loses that much weight. Copies of it in
which the failure does come are followed too, each with the weight that suits its nearness to system
failure. One that comes near by failures that are not rare is split, and one that strays away again
plays Russian roulette. That is unbiased whatever the guide. The guide cannot see all that a failure
does, as by taking a spare or a crew, so every failure also has a least share of the copies.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.repair.guidance import (
    DWELL,
    FROM,
    LAW,
    MEMORYLESS,
    RATE,
    REPLACE_AT,
    SCALE,
    SHAPE,
    SHIFT,
    WEIBULL,
    Guide,
    Laws,
    cumulative_hazard,
    guide_for,
    worth,
)
from optiframe.reliability.faulttree.repair.semantics import Nodes, primary
from optiframe.reliability.faulttree.repair.tables import UP, Tables
from optiframe.reliability.numerics.kernels import kernel, lean_kernel, lean_subroutine
from optiframe.reliability.numerics.random_streams import uniform

#: A branch's numbers. Then each element's age and time of birth, each jump's next turn and,
#: backwards from the end, each element's credit: the share by which it adds to the branch's worth.
TIME, WEIGHT, HAS_FAILED, FORCED, LEAST_WORTH, AGES = range(6)
_MOST_BRANCHES, _MOST_COPIES = 1024, 16


class Work(NamedTuple):
    states: Array
    numbers: Floats
    counts: Array  # branches waiting, numbers drawn, steps made
    paces: Floats
    guide: Guide


@kernel
def work_for(t: Tables) -> Work:
    elements = len(t.new)
    return Work(
        np.zeros((_MOST_BRANCHES + 1, t.width), np.int32),
        np.zeros((_MOST_BRANCHES + 1, AGES + 3 * elements + len(t.jump_elements))),
        np.zeros(3, np.int64),
        np.ones(elements),
        guide_for(t),
    )


@lean_kernel
def draw(w: Work, stream: np.uint64) -> float:
    w.counts[1] += 1
    return float(uniform(stream, w.counts[1]))


@lean_kernel
def hazard_of(t: Tables, laws: Laws, w: Work, element: int, wait: float) -> float:
    """Of its next move of its own, within that wait, for the branch in hand."""
    condition, row = w.states[-1, element], laws.elements[element]
    if row[LAW] != MEMORYLESS and t.roles[condition] == UP:
        age = w.numbers[-1, AGES + element]
        return max(
            cumulative_hazard(row, age + w.paces[element] * wait) - cumulative_hazard(row, age), 0.0
        )
    rate = 0.0
    for move in range(t.move_starts[condition], t.move_starts[condition + 1]):
        rate += t.moves[move, 1] * (w.paces[element] if t.moves[move, 2] else 1.0)
    return rate * wait


@lean_subroutine
def wait_for(t: Tables, laws: Laws, w: Work, element: int, share: float, most: float) -> float:
    """The wait by which its hazard is that share of what it is by the `most`."""
    if laws.elements[element, LAW] == MEMORYLESS or t.roles[w.states[-1, element]] != UP:
        return share * most
    row, age, low, high = laws.elements[element], w.numbers[-1, AGES + element], 0.0, most
    hazard = share * hazard_of(t, laws, w, element, most)
    if row[LAW] == WEIBULL:
        later = row[SHIFT] + row[SCALE] * (cumulative_hazard(row, age) + hazard) ** (1 / row[SHAPE])
        return float(min(max(later - age, 0.0) / w.paces[element], most))
    for _ in range(44):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if hazard_of(t, laws, w, element, middle) < hazard else (low, middle)
        )
    return high


@lean_kernel
def has_room(laws: Laws, w: Work) -> bool:
    is_young = w.counts[1] < laws.most_draws or not w.counts[0]
    return bool(is_young and w.counts[0] < _MOST_BRANCHES // 2)


@lean_subroutine
def branch(w: Work, forced: int) -> int:
    """The place of a copy of the branch in hand, which waits to begin with that failure, or -1."""
    place = w.counts[0]
    for slot in range(w.states.shape[1]):
        w.states[place, slot] = w.states[-1, slot]
    for slot in range(w.numbers.shape[1]):
        w.numbers[place, slot] = w.numbers[-1, slot]
    w.numbers[place, FORCED] = forced
    w.counts[0] += 1
    return int(place)


@lean_kernel
def _credited(t: Tables, laws: Laws, w: Work, guessed: float, factor: float) -> float:
    """A worth by the guide, with the branch's credits and that factor."""
    for element in range(len(t.new)):
        factor *= 1 + w.numbers[-1, -1 - element]
    return float(max(guessed, min(guessed * factor, laws.most_worth)))


@lean_subroutine
def credit(t: Tables, laws: Laws, w: Work, nodes: Nodes, element: int) -> None:
    """Until it is new again, a forced failure is worth at least what its least share implies."""
    numbers, state = w.numbers[-1], w.states[-1]
    if state[element] != t.new[element]:
        own = _credited(t, laws, w, worth(t, laws, w.guide, nodes, state, -1), 1.0)
        factor = max(numbers[LEAST_WORTH] / own, 1.0)
        numbers[-1 - element] = (1 + numbers[-1 - element]) * factor - 1


@lean_kernel
def least_share(t: Tables) -> float:
    """Of branches, for each element's failure. Together they are too few to multiply for ever."""
    return 0.5 / len(t.new)


@lean_kernel
def make_new(t: Tables, laws: Laws, w: Work, element: int, has_failed: bool) -> None:
    """A failure keeps its least share while a gate stays on a spare, which outlasts the repair."""
    numbers, state, is_displaced = w.numbers[-1], w.states[-1], False
    numbers[AGES + element], numbers[AGES + len(t.new) + element] = 0.0, numbers[TIME]
    for node in range(len(t.kinds) if laws.keeps_spares else 0):
        is_displaced |= t.kinds[node] == g.SPARE and state[t.slots[node]] != primary(t, node)
    hazard = laws.elements[element, RATE] * laws.end
    if not is_displaced:
        numbers[-1 - element] = 0.0
    elif has_failed and hazard:
        numbers[-1 - element] = max(least_share(t) / hazard - 1, 0.0)


@lean_kernel
def _is_rare(laws: Laws, element: int, dwell: float) -> bool:
    row = laws.elements[element]
    return bool(row[RATE] * min(dwell, laws.end - row[FROM]) * len(laws.elements) < 1)


@lean_kernel
def plan(t: Tables, laws: Laws, w: Work, nodes: Nodes, stream: np.uint64) -> bool:
    """Play roulette or split, and set how much each failure is boosted, or 0; whether it lives."""
    numbers, state, rows = w.numbers[-1], w.states[-1], laws.elements
    guessed = worth(t, laws, w.guide, nodes, state, -1)
    due = 1 / _credited(t, laws, w, guessed, 1.0)
    if numbers[WEIGHT] < due / 4:
        if draw(w, stream) * due >= numbers[WEIGHT]:
            return False
        numbers[WEIGHT] = due
    dwell, rare_dwell, counts_from = laws.end, laws.end, 0.0
    for element in range(len(t.new)):
        if t.roles[state[element]] != UP:
            row = rows[element]
            dwell, counts_from = min(dwell, row[DWELL]), max(counts_from, row[FROM])
            if row[RATE] * (laws.end - row[FROM]) < 1:
                rare_dwell = min(rare_dwell, row[DWELL])
    w.counts[2] += len(t.new) // 3  # for the guide's work
    is_open = not nodes.down[t.top] and has_room(laws, w)
    is_exposed = False  # to a failure that is not forced
    for element in range(len(t.new)):
        is_exposed |= t.roles[state[element]] == UP and not _is_rare(laws, element, dwell)
    if is_open and is_exposed and numbers[WEIGHT] > 4 * due and numbers[TIME] >= counts_from:
        parts = int(min(numbers[WEIGHT] / due / 2, _MOST_COPIES))
        numbers[WEIGHT] /= parts
        for _ in range(parts - 1):
            branch(w, -1)
    for element in range(len(t.new)):
        row, move, boost = rows[element], t.move_starts[state[element]], 0.0
        can_fail = t.roles[state[element]] == UP and move < t.move_starts[state[element] + 1]
        if is_open and can_fail:
            is_last_phase = t.roles[int(t.moves[move, 0])] != UP
            is_near = is_last_phase and numbers[TIME] >= row[FROM]
            span = min(rare_dwell, laws.end - row[FROM]) if is_near else laws.end
            is_steady = row[LAW] == MEMORYLESS
            rate = (
                hazard_of(t, laws, w, element, 1.0) if is_steady else row[RATE] * w.paces[element]
            )
            hazard = rate * min(span, row[REPLACE_AT])
            if 0 < hazard < least_share(t) and (is_near or laws.keeps_spares or not is_last_phase):
                boost = _credited(t, laws, w, guessed, least_share(t) / hazard)
            w.guide.least_worths[element] = boost
            if is_near and _is_rare(laws, element, dwell):
                failed = worth(t, laws, w.guide, nodes, state, element)
                boost = max(boost, _credited(t, laws, w, failed, 1.0))
        boost *= numbers[WEIGHT]
        w.guide.boosts[element] = boost if boost > 2 else 0.0
    return True


@lean_subroutine
def spawn_at_start(
    t: Tables, laws: Laws, w: Work, nodes: Nodes, jump: int, failing: float, stream: np.uint64
) -> None:
    """For a jump that fails its element with that probability."""
    numbers, state = w.numbers[-1], w.states[-1]
    guessed = worth(t, laws, w.guide, nodes, state, -1)
    least = _credited(t, laws, w, guessed, least_share(t) / failing)
    guessed = worth(t, laws, w.guide, nodes, state, t.jump_elements[jump])
    boost = numbers[WEIGHT] * max(least, _credited(t, laws, w, guessed, 1.0))
    chance = min(failing * max(boost, 1.0), 1.0)
    if draw(w, stream) < chance:
        place = branch(w, jump)
        w.numbers[place, WEIGHT] *= failing / chance
        w.numbers[place, LEAST_WORTH] = least
    numbers[WEIGHT] *= 1 - failing


@lean_subroutine
def advance(t: Tables, laws: Laws, w: Work, numbers: Floats, wait: float) -> None:
    """Of the branch in hand, or of a copy of it, with no forced failure meanwhile."""
    hazard = 0.0
    for element in range(len(t.new)):
        hazard += hazard_of(t, laws, w, element, wait) if w.guide.boosts[element] else 0.0
    for element in range(len(t.new)):
        numbers[AGES + element] += w.paces[element] * wait
    numbers[TIME] += wait
    numbers[WEIGHT] *= math.exp(-hazard)


@lean_subroutine
def spawn(t: Tables, laws: Laws, w: Work, wait: float, stream: np.uint64) -> None:
    for element in range(len(t.new)):
        hazard = hazard_of(t, laws, w, element, wait) if w.guide.boosts[element] else 0.0
        expected = min(hazard * w.guide.boosts[element], _MOST_COPIES)
        if _MOST_BRANCHES - w.counts[0] <= len(t.new) - element + _MOST_COPIES:
            expected = min(expected, 1.0)
        copies = int(expected + draw(w, stream)) if hazard else 0
        for copy in range(copies if w.counts[0] + copies <= _MOST_BRANCHES else 0):
            place = branch(w, element)
            delay = wait_for(t, laws, w, element, (copy + draw(w, stream)) / copies, wait)
            advance(t, laws, w, w.numbers[place], delay)
            w.numbers[place, WEIGHT] *= hazard / expected
            w.numbers[place, LEAST_WORTH] = w.guide.least_worths[element]
