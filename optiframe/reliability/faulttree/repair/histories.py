"""Monte Carlo histories of a system under repair: what happens in each branch, and its scores."""

from __future__ import annotations

import math

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.faulttree.repair import semantics
from optiframe.reliability.faulttree.repair.branches import (
    AGES,
    FORCED,
    HAS_FAILED,
    TIME,
    WEIGHT,
    Work,
    advance,
    credit,
    draw,
    has_room,
    hazard_of,
    make_new,
    plan,
    spawn,
    spawn_at_start,
    wait_for,
    work_for,
)
from optiframe.reliability.faulttree.repair.guidance import (
    FROM,
    LAW,
    MEMORYLESS,
    REPLACE_AT,
    REPLACEMENT_COST,
    Laws,
)
from optiframe.reliability.faulttree.repair.semantics import CHANGED, STORED, TOGETHER, Nodes
from optiframe.reliability.faulttree.repair.tables import AT_START, HELD, HIDDEN, UP, Tables
from optiframe.reliability.numerics.kernels import kernel, lean_kernel, lean_subroutine
from optiframe.reliability.numerics.random_streams import scramble

#: A history's scores. Then, for each probe, whether the system is down just before it.
DOWNTIME, FAILURES, EVER, COST, PROBES = range(5)
_END, _PAUSE = -1, -(2**30)


@lean_kernel
def _is_paid(laws: Laws, time: float) -> bool:
    """A test at the end of a window counts, so one at its beginning must not."""
    return time > laws.begin * (1 + 1e-11) or time == laws.begin == 0


@lean_subroutine
def _put(
    t: Tables, laws: Laws, w: Work, nodes: Nodes, element: int, condition: int, scores: Floats
) -> None:
    numbers, state = w.numbers[-1], w.states[-1]
    was_up, is_first = t.roles[state[element]] == UP, numbers[TIME] < 0
    fails = semantics.change(t, state, nodes, element, condition, TOGETHER if is_first else CHANGED)
    is_new = state[element] == t.new[element] or t.roles[condition] == HELD
    if is_new and not (was_up and t.roles[condition] == UP):
        make_new(t, laws, w, element, True)
    scores[COST] += numbers[WEIGHT] * t.entry_costs[condition] * _is_paid(laws, numbers[TIME])
    if fails and laws.begin * (1 - 1e-11) <= numbers[TIME] < laws.end:
        scores[FAILURES] += numbers[WEIGHT]
        scores[EVER] += numbers[WEIGHT] * (1 - numbers[HAS_FAILED])
        numbers[HAS_FAILED] = 1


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


@lean_subroutine
def _renew(t: Tables, laws: Laws, w: Work, nodes: Nodes, element: int, scores: Floats) -> None:
    """End its hold, or else replace it."""
    numbers, state = w.numbers[-1], w.states[-1]
    role, now = t.roles[state[element]], numbers[TIME]
    if role == UP:
        state[element] = t.new[element]
    else:
        _put(t, laws, w, nodes, element, (t.new if role == HELD else t.replaced)[element], scores)
    make_new(t, laws, w, element, role != UP)
    if role != HELD and _is_paid(laws, now):
        scores[COST] += numbers[WEIGHT] * laws.elements[element, REPLACEMENT_COST]


@lean_kernel
def _next_due(t: Tables, laws: Laws, w: Work) -> tuple[float, int]:
    """The time of the next test or replacement, and its jump or -2 less its element; or the end,
    or a pause. A test that would have no effect is passed over, and a hold ends last."""
    numbers, state, count = w.numbers[-1], w.states[-1], len(t.new)
    due, which = math.inf, _END
    for jump, element in enumerate(t.jump_elements):
        first, interval, place = (
            t.jump_times[jump, 0],
            t.jump_times[jump, 1],
            AGES + 2 * count + jump,
        )
        matters = False
        for leap in range(t.leap_starts[jump], t.leap_starts[jump + 1] if first != AT_START else 0):
            matters |= t.leaps[leap, 0] == state[element]
        if matters and t.roles[state[element]] != HELD:
            numbers[place] = max(
                numbers[place], math.ceil((numbers[TIME] - first) / interval - 1e-9)
            )
            time = max(first + numbers[place] * interval, numbers[TIME])
            if time < due * (1 - 1e-11):
                due, which = time, jump
    for element in range(count):
        time = numbers[AGES + count + element] + laws.elements[element, REPLACE_AT]
        if time < due * (1 - 1e-11) and t.roles[state[element]] <= HIDDEN:
            due, which = max(time, numbers[TIME]), -2 - element
    for element in range(count):
        if t.roles[state[element]] == HELD and numbers[TIME] < due * (1 - 1e-11):
            due, which = numbers[TIME], -2 - element
    if due >= laws.end * (1 - 1e-11):
        due, which = laws.end, which if due <= laws.end * (1 + 1e-11) else _END
    for element in range(count):
        if numbers[TIME] < laws.elements[element, FROM] < due:
            due, which = laws.elements[element, FROM], _PAUSE
    return due, which


@lean_subroutine
def _follow(
    t: Tables, laws: Laws, w: Work, nodes: Nodes, stream: np.uint64, scores: Floats
) -> None:
    numbers, state, count = w.numbers[-1], w.states[-1], len(t.new)
    while True:
        semantics.note_paces(t, state, nodes, w.paces)
        if laws.is_guided and not plan(t, laws, w, nodes, stream):
            return
        w.counts[2] += 1
        due, which = _next_due(t, laws, w)
        now, mover = numbers[TIME], -1
        wait, steady = due - now, 0.0
        for element in range(count):
            if w.guide.boosts[element]:
                continue
            if laws.elements[element, LAW] == MEMORYLESS or t.roles[state[element]] != UP:
                steady += hazard_of(t, laws, w, element, 1.0)
                continue
            hazard, luck = hazard_of(t, laws, w, element, wait), -math.log1p(-draw(w, stream))
            if luck < hazard:
                wait, mover = wait_for(t, laws, w, element, luck / hazard, wait), element
        luck = -math.log1p(-draw(w, stream))
        if luck < steady * wait:
            wait, left = luck / steady, draw(w, stream) * steady
            for element in range(count):
                is_steady = (
                    laws.elements[element, LAW] == MEMORYLESS or t.roles[state[element]] != UP
                )
                rate = (
                    hazard_of(t, laws, w, element, 1.0)
                    if is_steady and not w.guide.boosts[element]
                    else 0.0
                )
                if rate and left >= 0:
                    mover, left = element, left - rate
        then = now + wait if mover >= 0 else due
        if nodes.down[t.top] and then > now:
            scores[DOWNTIME] += numbers[WEIGHT] * max(then - max(now, laws.begin), 0.0)
            for probe, time in enumerate(laws.probes):
                scores[PROBES + probe] += numbers[WEIGHT] * (now < time <= then)
        if laws.is_guided:
            spawn(t, laws, w, wait, stream)
        advance(t, laws, w, numbers, wait)
        numbers[TIME] = then
        if mover >= 0:
            _move(t, laws, w, nodes, mover, draw(w, stream), scores)
        elif which == _END:
            return
        elif which == _PAUSE:
            continue
        elif which >= 0:
            numbers[AGES + 2 * count + which] += 1
            _jump(t, laws, w, nodes, which, draw(w, stream), scores)
        else:
            _renew(t, laws, w, nodes, -2 - which, scores)


@lean_subroutine
def _toss(t: Tables, laws: Laws, w: Work, nodes: Nodes, stream: np.uint64, scores: Floats) -> None:
    """Decide what is failed at the start. A branch is forced by a jump, and has had the earlier."""
    numbers, forced = w.numbers[-1], int(w.numbers[-1, FORCED])
    for jump in range(max(forced, 0), len(t.jump_elements)):
        if t.jump_times[jump, 0] != AT_START:
            continue
        element, failing = t.jump_elements[jump], 0.0
        for leap in range(t.leap_starts[jump], t.leap_starts[jump + 1]):
            failing += t.leaps[leap, 2] * (t.roles[int(t.leaps[leap, 1])] != UP)
        if jump == forced:
            _jump(t, laws, w, nodes, jump, draw(w, stream) * failing, scores)
            credit(t, laws, w, nodes, element)
        elif laws.is_guided and failing < 0.25 and has_room(laws, w):
            spawn_at_start(t, laws, w, nodes, jump, failing, stream)
        else:
            _jump(t, laws, w, nodes, jump, draw(w, stream), scores)
    numbers[TIME] = 0.0
    if nodes.down[t.top] and not laws.begin:
        scores[FAILURES] += numbers[WEIGHT]
        scores[EVER] += numbers[WEIGHT]
        numbers[HAS_FAILED] = 1.0


@kernel
def run_histories(t: Tables, laws: Laws, key: np.uint64, first: int, scores: Floats) -> int:
    """Fills a row of `scores` for each history, and gives the number of steps made."""
    w, nodes = work_for(t), semantics.nodes_for(t)
    numbers, state = w.numbers[-1], w.states[-1]
    for history in range(len(scores)):
        stream, own = np.uint64(scramble(key, first + history)), scores[history]
        for slot in range(len(numbers)):
            numbers[slot] = 0.0
        w.counts[1], numbers[TIME], numbers[WEIGHT], numbers[FORCED] = 0, -1.0, 1.0, -1.0
        semantics.start(t, state, nodes)
        while True:
            if numbers[TIME] < 0:
                _toss(t, laws, w, nodes, stream, own)
            elif numbers[FORCED] >= 0:
                _move(t, laws, w, nodes, int(numbers[FORCED]), draw(w, stream), own)
                credit(t, laws, w, nodes, int(numbers[FORCED]))
            _follow(t, laws, w, nodes, stream, own)
            if not w.counts[0]:
                break
            w.counts[0] -= 1
            for slot in range(len(state)):
                state[slot] = w.states[w.counts[0], slot]
            for slot in range(len(numbers)):
                numbers[slot] = w.numbers[w.counts[0], slot]
            semantics.read_gates(t, state, nodes, STORED)
    return int(w.counts[2])
