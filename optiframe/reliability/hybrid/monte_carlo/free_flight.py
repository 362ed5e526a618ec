"""The free-flight estimator (Labeau, 1996), with branching.

Each stage of a history is followed as if nothing more failed, and the chance of that is scored.
Every way in which it could have gone otherwise is then offered as a branch, with its probability:
each transition, at a time that is forced to fall within the flight, and both answers to a demand.
The first flights are made once and reused.
"""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.hybrid.monte_carlo import branching, situations
from optiframe.reliability.hybrid.monte_carlo.branching import Parent, Tree, branch
from optiframe.reliability.hybrid.monte_carlo.importance_map import ImportanceMap, begin_history
from optiframe.reliability.hybrid.monte_carlo.offers import (
    CHANGE,
    ENDING,
    ITS_DEMAND,
    LULL_RATE,
    SAVED,
    Flown,
    fly_again,
    offer_branches,
)
from optiframe.reliability.hybrid.monte_carlo.situations import (
    HAS_FALLEN,
    RARITY_PLACE,
    term,
)
from optiframe.reliability.hybrid.monte_carlo.tally import Tally, add_history, empty_sums
from optiframe.reliability.hybrid.process import flights
from optiframe.reliability.hybrid.process.flights import (
    DEMAND,
    TRANSITION,
    fly,
    is_fault,
    total_rate,
)
from optiframe.reliability.hybrid.process.integrator import (
    HAZARD,
    PROCESS,
    TIME,
    Compiled,
    Work,
    copy,
    read,
    work_for,
)
from optiframe.reliability.numerics.kernels import kernel, lean_kernel, lean_subroutine
from optiframe.reliability.numerics.random_streams import scramble

_MARKS = 64
#: In a busy plant a flight pauses at this hazard, and going on undisturbed is one more branch.
_LONGEST_FLIGHT = 3.0
#: A time at which the total rate is under this share of its flight's mean is a lull.
_LULL = 0.1
_UNLIKELY = 0.7390851332151607  # as the value of a reading


@kernel
def simulate_by_free_flight(
    m: Compiled,
    p: Floats,
    starts: Floats,
    chances: Floats,
    key: np.uint64,
    first: int,
    count: int,
    chart: ImportanceMap,
) -> Tally:
    w, (rows, size), memory = work_for(m), starts.shape, situations.memory_size(m)
    outcomes = len(m.triggers) - m.actions
    certain, sums, disturbed = np.zeros(outcomes), empty_sums(outcomes), np.zeros(rows)
    flown = Flown(
        np.empty((rows + 1, _MARKS, size)),
        np.empty((rows + 1, size)),
        np.empty((rows + 1, ITS_DEMAND + len(w.demand))),
        np.empty((rows + 1, len(w.stops))),
        np.empty(size),
        np.zeros(memory),
        np.zeros(memory),
        np.zeros(outcomes),
        starts[chances.argmax()].copy(),
        np.zeros(1),
        starts[chances.argmax()].copy(),
    )
    for start in range(rows):
        ending = _fly_freely(m, w, p, flown, start, starts[start])
        if is_fault(ending):
            return Tally(count, 0, certain, sums, 0.0, ending, w.trouble)
        hazard = flown.ends[start, HAZARD]
        if ending >= 0:
            certain[ending] += chances[start] * np.exp(-hazard)
        goes_on = ending in (DEMAND, TRANSITION)
        disturbed[start] = chances[start] * (1.0 if goes_on else -np.expm1(-hazard))
    likeliest = flown.usual
    total_rate(m, w, likeliest, p)  # for its readings
    copy(w.point, likeliest[HAZARD : m.states_at])
    for place in range(PROCESS, m.states_at):  # a reading is set anew, so it is never at rest
        copy(likeliest[HAZARD : m.states_at], w.point)
        w.point[place - HAZARD] = _UNLIKELY
        read(m, likeliest, p, 0.0, w.point)
        if w.point[place - HAZARD] != _UNLIKELY:
            flown.at_rest[place] = np.nan
    for outcome in range(outcomes):
        flown.distances[outcome] = situations.distance(m, likeliest, p, outcome)
    reach, work, fault = disturbed.sum(), 0, 0
    tree = branching.empty_tree(size, memory, outcomes, len(m.targets) + rows, reach)
    for history in range(first, first + count if reach > 0 else first):
        begin_history(chart, certain)
        fault = _history(m, w, p, flown, tree, chart, disturbed, scramble(key, history))
        if fault:
            break
        work += tree.counts[branching.FLIGHTS]
        add_history(sums, tree.scores[0])
    return Tally(count, work, certain, sums, reach, fault, w.trouble)


@lean_kernel
def _change(w: Work) -> int:
    """A number for the rate that has left its band, and its size; negative if it fell."""
    for index in range(len(w.rates)):
        if w.rates[index] > w.band[1, index]:
            return int(1 + 512 * index + 256 + situations.halvings(w.rates[index]) // 5)
    return -1


@lean_subroutine
def _fly_freely(m: Compiled, w: Work, p: Floats, flown: Flown, row: int, state: Floats) -> int:
    z, notes = flown.ends[row], flown.notes[row]
    copy(state, z)
    z[HAZARD], w.least_rate[0], w.stops[0] = 0, np.inf, 0
    # A flight also pauses where a rate changes sharply, so that a brief chance has its own flight.
    # Of falls in a row only the first counts, as a rate may die away for ever.
    watch = flights.RISES if flown.before[HAS_FALLEN] else flights.RISES_AND_FALLS
    ending, saved = fly(m, w, z, p, _LONGEST_FLIGHT, np.inf, flown.marks[row], watch)
    notes[CHANGE] = 0
    if ending == flights.RATE_CHANGED:
        notes[CHANGE], until = _change(w), z[TIME]
        ending = fly_again(m, w, z, p, np.inf, until, flown.marks[row, :saved])
    lull = _LULL * z[HAZARD] / (z[TIME] - state[TIME]) if z[HAZARD] > 0 else 0.0
    notes[ENDING], notes[SAVED] = ending, saved
    notes[LULL_RATE] = lull if w.least_rate[0] < lull else 0.0
    copy(w.demand, notes[ITS_DEMAND:])
    if ending == DEMAND:
        flights.note_stop(w, z[TIME])
    copy(w.stops, flown.stops[row, : 1 + int(w.stops[0])])
    return int(ending)


@lean_subroutine
def _history(
    m: Compiled,
    w: Work,
    p: Floats,
    flown: Flown,
    tree: Tree,
    chart: ImportanceMap,
    disturbed: Floats,
    stream: np.uint64,
) -> int:
    """Leaves its scores in the tree's first record. Gives 0, unless the plant is at fault."""
    branching.plant_tree(tree)
    branching.draw(tree, stream)
    flown.memory[:] = 0
    root = Parent(tree.heaviest, 0, 0, stream)
    for start in range(len(disturbed)):
        state, chance = flown.marks[start, 0], disturbed[start] / root.weight
        coarse, fine = term(situations.START_PLACE, start), term(RARITY_PLACE, 0)
        place = branch(tree, chart, root, start, 1, chance, coarse, fine, state, flown.memory)
        if place >= 0:
            tree.facts[place, branching.START] = start
    while tree.counts[branching.WAITING]:
        tree.counts[branching.WAITING] -= 1
        place = tree.counts[branching.WAITING]
        facts, weight = tree.facts[place], tree.weights[place]
        copies, row, record = (
            facts[branching.COPIES],
            facts[branching.START],
            facts[branching.RECORD],
        )
        if facts[branching.DEPTH] > flights.MOST_TRANSITIONS:
            return flights.TOO_MANY_TRANSITIONS
        copy(tree.memories[place], flown.before)
        given = 1.0  # a root's weight already holds the chance that it is disturbed
        if row < 0:
            row = len(disturbed)
            ending = _fly_freely(m, w, p, flown, row, tree.states[place])
            if is_fault(ending):
                return int(ending)
            if ending >= 0:
                tree.scores[record, ending] += copies * weight * np.exp(-flown.ends[row, HAZARD])
        elif flown.notes[row, ENDING] >= flights.MISSION_OVER:
            given = -np.expm1(-flown.ends[row, HAZARD])
        tree.counts[branching.FLIGHTS] += copies
        parent = Parent(weight, facts[branching.DEPTH], record, tree.streams[place])
        fault = offer_branches(m, w, p, flown, row, tree, chart, parent, copies, given)
        if fault:
            return int(fault)
    branching.harvest(tree, chart)
    return 0
