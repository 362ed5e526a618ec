"""Monte Carlo histories of a system under repair, with rare failures forced.

A history goes on as if a rare failure had not come, and loses that much weight. Copies of it in
which the failure does come are followed too, each with the weight that suits its nearness to system
failure, and one that strays away again plays Russian roulette. That is unbiased whatever the guide.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.faulttree.repair import semantics
from optiframe.reliability.faulttree.repair.guidance import (
    DWELL,
    FROM,
    LAW,
    MEMORYLESS,
    RATE,
    REPLACE_AT,
    REPLACEMENT_COST,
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
from optiframe.reliability.faulttree.repair.semantics import CHANGED, STORED, TOGETHER, Nodes
from optiframe.reliability.faulttree.repair.tables import AT_START, HIDDEN, UP, Tables
from optiframe.reliability.numerics.kernels import kernel, lean_kernel, lean_subroutine
from optiframe.reliability.numerics.random_streams import scramble, uniform

#: A history's scores. Then, for each probe, whether the system is down just before it.
DOWNTIME, FAILURES, EVER, COST, PROBES = range(5)
# A branch's numbers. Then each element's age and time of birth, and each jump's next turn.
_TIME, _WEIGHT, _HAS_FAILED, _FORCED, _AGES = range(5)
_END, _PAUSE = -1, -(2**30)
_MOST_BRANCHES, _MOST_COPIES = 1024, 16
_MOST_DRAWS = 1_000_000  # of a history, past which its waiting branches breed no more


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
        np.zeros((_MOST_BRANCHES + 1, _AGES + 2 * elements + len(t.jump_elements))),
        np.zeros(3, np.int64),
        np.ones(elements),
        guide_for(t),
    )


@lean_kernel
def _draw(w: Work, stream: np.uint64) -> float:
    w.counts[1] += 1
    return float(uniform(stream, w.counts[1]))


@lean_kernel
def _hazard(t: Tables, laws: Laws, w: Work, element: int, wait: float) -> float:
    """Of its next move of its own, within that wait, for the branch in hand."""
    condition, row = w.states[-1, element], laws.elements[element]
    if row[LAW] != MEMORYLESS and t.roles[condition] == UP:
        age = w.numbers[-1, _AGES + element]
        return max(
            cumulative_hazard(row, age + w.paces[element] * wait) - cumulative_hazard(row, age), 0.0
        )
    rate = 0.0
    for move in range(t.move_starts[condition], t.move_starts[condition + 1]):
        rate += t.moves[move, 1] * (w.paces[element] if t.moves[move, 2] else 1.0)
    return rate * wait


@lean_subroutine
def _wait_for(t: Tables, laws: Laws, w: Work, element: int, share: float, most: float) -> float:
    """The wait by which its hazard is that share of what it is by the `most`."""
    if laws.elements[element, LAW] == MEMORYLESS or t.roles[w.states[-1, element]] != UP:
        return share * most
    row, age, low, high = laws.elements[element], w.numbers[-1, _AGES + element], 0.0, most
    hazard = share * _hazard(t, laws, w, element, most)
    if row[LAW] == WEIBULL:
        later = row[SHIFT] + row[SCALE] * (cumulative_hazard(row, age) + hazard) ** (1 / row[SHAPE])
        return float(min(max(later - age, 0.0) / w.paces[element], most))
    for _ in range(44):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if _hazard(t, laws, w, element, middle) < hazard else (low, middle)
        )
    return high


@lean_kernel
def _is_paid(laws: Laws, time: float) -> bool:
    """A test at the end of a window counts, so one at its beginning must not."""
    return time > laws.begin * (1 + 1e-11) or time == laws.begin == 0


@lean_subroutine
def _put(
    t: Tables, laws: Laws, w: Work, nodes: Nodes, element: int, condition: int, scores: Floats
) -> None:
    numbers, state = w.numbers[-1], w.states[-1]
    was_up, is_first = t.roles[state[element]] == UP, numbers[_TIME] < 0
    fails = semantics.change(t, state, nodes, element, condition, TOGETHER if is_first else CHANGED)
    if state[element] == t.new[element] and not (was_up and t.roles[condition] == UP):
        numbers[_AGES + element], numbers[_AGES + len(t.new) + element] = 0.0, numbers[_TIME]
    scores[COST] += numbers[_WEIGHT] * t.entry_costs[condition] * _is_paid(laws, numbers[_TIME])
    if fails and laws.begin * (1 - 1e-11) <= numbers[_TIME] < laws.end:
        scores[FAILURES] += numbers[_WEIGHT]
        scores[EVER] += numbers[_WEIGHT] * (1 - numbers[_HAS_FAILED])
        numbers[_HAS_FAILED] = 1


@lean_subroutine
def _move(
    t: Tables, laws: Laws, w: Work, nodes: Nodes, element: int, luck: float, scores: Floats
) -> None:
    """One of its condition's moves, which are all failures or all not."""
    first, last = t.move_starts[w.states[-1, element]], t.move_starts[w.states[-1, element] + 1]
    total = 0.0
    for move in range(first, last):
        total += t.moves[move, 1]
    left = luck * total - t.moves[first, 1]
    while left > 0 and first < last - 1:
        first += 1
        left -= t.moves[first, 1]
    _put(t, laws, w, nodes, element, int(t.moves[first, 0]), scores)


@lean_subroutine
def _jump(
    t: Tables, laws: Laws, w: Work, nodes: Nodes, jump: int, luck: float, scores: Floats
) -> None:
    element = t.jump_elements[jump]
    for leap in range(t.leap_starts[jump], t.leap_starts[jump + 1]):
        if t.leaps[leap, 0] == w.states[-1, element]:
            luck -= t.leaps[leap, 2]
            if luck < 0:
                _put(t, laws, w, nodes, element, int(t.leaps[leap, 1]), scores)
                return


@lean_kernel
def _next_due(t: Tables, laws: Laws, w: Work) -> tuple[float, int]:
    """The time of the next test or replacement, and its jump or -2 less its element; or the end,
    or a pause. A test that would have no effect is passed over."""
    numbers, state, count = w.numbers[-1], w.states[-1], len(t.new)
    due, which = math.inf, _END
    for jump, element in enumerate(t.jump_elements):
        first, interval, place = (
            t.jump_times[jump, 0],
            t.jump_times[jump, 1],
            _AGES + 2 * count + jump,
        )
        matters = False
        for leap in range(t.leap_starts[jump], t.leap_starts[jump + 1] if first != AT_START else 0):
            matters |= t.leaps[leap, 0] == state[element]
        if matters:
            numbers[place] = max(
                numbers[place], math.ceil((numbers[_TIME] - first) / interval - 1e-9)
            )
            time = max(first + numbers[place] * interval, numbers[_TIME])
            if time < due * (1 - 1e-11):
                due, which = time, jump
    for element in range(count):
        time = numbers[_AGES + count + element] + laws.elements[element, REPLACE_AT]
        if time < due * (1 - 1e-11) and t.roles[state[element]] <= HIDDEN:
            due, which = max(time, numbers[_TIME]), -2 - element
    if due >= laws.end * (1 - 1e-11):
        due, which = laws.end, which if due <= laws.end * (1 + 1e-11) else _END
    for element in range(count):
        if numbers[_TIME] < laws.elements[element, FROM] < due:
            due, which = laws.elements[element, FROM], _PAUSE
    return due, which


@lean_kernel
def _plan(t: Tables, laws: Laws, w: Work, nodes: Nodes, stream: np.uint64) -> bool:
    """Play roulette, and set how much each failure is boosted, or 0; whether it lives."""
    numbers, state = w.numbers[-1], w.states[-1]
    if not laws.is_guided:
        return True
    due = 1 / worth(t, laws, w.guide, nodes, state, -1)
    if numbers[_WEIGHT] < due / 4:
        if _draw(w, stream) * due >= numbers[_WEIGHT]:
            return False
        numbers[_WEIGHT] = due
    dwell = laws.end
    for element in range(len(t.new)):
        if t.roles[state[element]] != UP:
            dwell = min(dwell, laws.elements[element, DWELL])
    w.counts[2] += len(t.new) // 3  # for the guide's work
    is_open = not nodes.down[t.top] and w.counts[0] < _MOST_BRANCHES // 2
    is_open &= w.counts[1] < _MOST_DRAWS or not w.counts[0]
    for element in range(len(t.new)):
        row, boost = laws.elements[element], 0.0
        is_rare = row[RATE] * min(dwell, laws.end - row[FROM]) * len(t.new) < 1
        if is_open and is_rare and numbers[_TIME] >= row[FROM] and t.roles[state[element]] == UP:
            boost = numbers[_WEIGHT] * worth(t, laws, w.guide, nodes, state, element)
        w.guide.boosts[element] = boost if boost > 2 else 0.0
    return True


@lean_subroutine
def _advance(t: Tables, laws: Laws, w: Work, numbers: Floats, wait: float) -> None:
    """Of the branch in hand, or of a copy of it, with no forced failure meanwhile."""
    hazard = 0.0
    for element in range(len(t.new)):
        hazard += _hazard(t, laws, w, element, wait) if w.guide.boosts[element] else 0.0
    for element in range(len(t.new)):
        numbers[_AGES + element] += w.paces[element] * wait
    numbers[_TIME] += wait
    numbers[_WEIGHT] *= math.exp(-hazard)


@lean_subroutine
def _spawn(t: Tables, laws: Laws, w: Work, wait: float, stream: np.uint64) -> None:
    for element in range(len(t.new)):
        hazard = _hazard(t, laws, w, element, wait) if w.guide.boosts[element] else 0.0
        expected = min(hazard * w.guide.boosts[element], _MOST_COPIES)
        if _MOST_BRANCHES - w.counts[0] <= len(t.new) - element + _MOST_COPIES:
            expected = min(expected, 1.0)
        copies = int(expected + _draw(w, stream)) if hazard else 0
        for copy in range(copies if w.counts[0] + copies <= _MOST_BRANCHES else 0):
            place = w.counts[0]
            for slot in range(w.states.shape[1]):
                w.states[place, slot] = w.states[-1, slot]
            for slot in range(w.numbers.shape[1]):
                w.numbers[place, slot] = w.numbers[-1, slot]
            delay = _wait_for(t, laws, w, element, (copy + _draw(w, stream)) / copies, wait)
            _advance(t, laws, w, w.numbers[place], delay)
            w.numbers[place, _WEIGHT] *= hazard / expected
            w.numbers[place, _FORCED] = element
            w.counts[0] += 1


@lean_subroutine
def _follow(
    t: Tables, laws: Laws, w: Work, nodes: Nodes, stream: np.uint64, scores: Floats
) -> None:
    numbers, state, count = w.numbers[-1], w.states[-1], len(t.new)
    while _plan(t, laws, w, nodes, stream):
        w.counts[2] += 1
        semantics.note_paces(t, state, nodes, w.paces)
        due, which = _next_due(t, laws, w)
        now, mover = numbers[_TIME], -1
        wait, steady = due - now, 0.0
        for element in range(count):
            if w.guide.boosts[element]:
                continue
            if laws.elements[element, LAW] == MEMORYLESS or t.roles[state[element]] != UP:
                steady += _hazard(t, laws, w, element, 1.0)
                continue
            hazard, luck = _hazard(t, laws, w, element, wait), -math.log1p(-_draw(w, stream))
            if luck < hazard:
                wait, mover = _wait_for(t, laws, w, element, luck / hazard, wait), element
        luck = -math.log1p(-_draw(w, stream))
        if luck < steady * wait:
            wait, left = luck / steady, _draw(w, stream) * steady
            for element in range(count):
                is_steady = (
                    laws.elements[element, LAW] == MEMORYLESS or t.roles[state[element]] != UP
                )
                rate = (
                    _hazard(t, laws, w, element, 1.0)
                    if is_steady and not w.guide.boosts[element]
                    else 0.0
                )
                if rate and left >= 0:
                    mover, left = element, left - rate
        then = now + wait if mover >= 0 else due
        if nodes.down[t.top] and then > now:
            scores[DOWNTIME] += numbers[_WEIGHT] * max(then - max(now, laws.begin), 0.0)
            for probe, time in enumerate(laws.probes):
                scores[PROBES + probe] += numbers[_WEIGHT] * (now < time <= then)
        if laws.is_guided:
            _spawn(t, laws, w, wait, stream)
        _advance(t, laws, w, numbers, wait)
        numbers[_TIME] = then
        if mover >= 0:
            _move(t, laws, w, nodes, mover, _draw(w, stream), scores)
        elif which == _END:
            return
        elif which == _PAUSE:
            continue
        elif which >= 0:
            numbers[_AGES + 2 * count + which] += 1
            _jump(t, laws, w, nodes, which, _draw(w, stream), scores)
        else:
            element = -2 - which
            _put(t, laws, w, nodes, element, t.new[element], scores)
            numbers[_AGES + element], numbers[_AGES + count + element] = 0.0, then
            scores[COST] += (
                numbers[_WEIGHT] * laws.elements[element, REPLACEMENT_COST] * _is_paid(laws, then)
            )


@kernel
def run_histories(t: Tables, laws: Laws, key: np.uint64, first: int, scores: Floats) -> int:
    """Fills a row of `scores` for each history, and gives the number of steps made."""
    w, nodes = work_for(t), semantics.nodes_for(t)
    numbers, state = w.numbers[-1], w.states[-1]
    for history in range(len(scores)):
        stream, own = np.uint64(scramble(key, first + history)), scores[history]
        for slot in range(len(numbers)):
            numbers[slot] = 0.0
        w.counts[1], numbers[_TIME], numbers[_WEIGHT] = 0, -1.0, 1.0
        semantics.start(t, state, nodes)
        for jump in range(len(t.jump_elements)):
            if t.jump_times[jump, 0] == AT_START:
                _jump(t, laws, w, nodes, jump, _draw(w, stream), own)
        numbers[_TIME] = 0.0
        if nodes.down[t.top] and not laws.begin:
            own[FAILURES] = own[EVER] = numbers[_HAS_FAILED] = 1.0
        _follow(t, laws, w, nodes, stream, own)
        while w.counts[0]:
            w.counts[0] -= 1
            for slot in range(len(state)):
                state[slot] = w.states[w.counts[0], slot]
            for slot in range(len(numbers)):
                numbers[slot] = w.numbers[w.counts[0], slot]
            semantics.read_gates(t, state, nodes, STORED)
            _move(t, laws, w, nodes, int(numbers[_FORCED]), _draw(w, stream), own)
            _follow(t, laws, w, nodes, stream, own)
    return int(w.counts[2])
