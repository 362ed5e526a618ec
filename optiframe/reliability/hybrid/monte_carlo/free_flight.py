"""The free-flight estimator (Labeau, 1996), with branching.

Each stage of a history is followed as if nothing more failed, and the chance of that is scored.
Every way in which it could have gone otherwise is then offered as a branch, with its probability:
each transition, at a time that is forced to fall within the flight, and both answers to a demand.
The first flights are made once and reused.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.hybrid.monte_carlo import branching, situations
from optiframe.reliability.hybrid.monte_carlo.branching import Parent, Tree, branch
from optiframe.reliability.hybrid.monte_carlo.importance_map import ImportanceMap, begin_history
from optiframe.reliability.hybrid.monte_carlo.situations import (
    FORESEEN,
    HAS_FALLEN,
    MISSES,
    RARITY,
    RARITY_PLACE,
    RUNS,
    rarity,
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
    TIME,
    Compiled,
    Work,
    copy,
    work_for,
)
from optiframe.reliability.numerics.kernels import kernel, lean_kernel, lean_subroutine
from optiframe.reliability.numerics.random_streams import scramble, uniform

_MARKS = 64
#: In a busy plant a flight pauses at this hazard, and going on undisturbed is one more branch.
_LONGEST_FLIGHT = 3.0
#: A time at which the total rate is under this share of its flight's mean is a lull.
_LULL = 0.1
#: Repair is quick if this many fit between two actions.
_QUICK = 6.0
_ENDING, _SAVED, _LULL_RATE, _CHANGE, _DEMAND = range(5)


class Flown(NamedTuple):
    """The flight from each start, and last the one in hand: states along the way, the state at the
    end, notes, and the times of its actions. Then room for a state and two memories, each outcome's
    first distance, the likeliest start, and the quickest repair that has been seen."""

    marks: Floats
    ends: Floats
    notes: Floats
    stops: Floats
    state: Floats
    before: Floats
    memory: Floats
    distances: Floats
    usual: Floats
    quickest_repair: Floats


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
        np.empty((rows + 1, _DEMAND + len(w.demand))),
        np.empty((rows + 1, len(w.stops))),
        np.empty(size),
        np.zeros(memory),
        np.zeros(memory),
        np.zeros(outcomes),
        starts[chances.argmax()].copy(),
        np.zeros(1),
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


@lean_kernel
def _fly_again(
    m: Compiled, w: Work, z: Floats, p: Floats, limit: float, until: float, marks: Floats
) -> int:
    latest = len(marks) - 1
    while latest and (marks[latest, HAZARD] >= limit or marks[latest, TIME] >= until):
        latest -= 1
    copy(marks[latest], z)
    return int(fly(m, w, z, p, limit, until, marks[:0], np.int64(flights.NO_CHANGE))[0])


@lean_subroutine
def _fly_freely(m: Compiled, w: Work, p: Floats, flown: Flown, row: int, state: Floats) -> int:
    z, notes = flown.ends[row], flown.notes[row]
    copy(state, z)
    z[HAZARD], w.least_rate[0], w.stops[0] = 0, np.inf, 0
    # A flight also pauses where a rate changes sharply, so that a brief chance has its own flight.
    # Of falls in a row only the first counts, as a rate may die away for ever.
    watch = flights.RISES if flown.before[HAS_FALLEN] else flights.RISES_AND_FALLS
    ending, saved = fly(m, w, z, p, _LONGEST_FLIGHT, np.inf, flown.marks[row], watch)
    notes[_CHANGE] = 0
    if ending == flights.RATE_CHANGED:
        notes[_CHANGE], until = _change(w), z[TIME]
        ending = _fly_again(m, w, z, p, np.inf, until, flown.marks[row, :saved])
    lull = _LULL * z[HAZARD] / (z[TIME] - state[TIME]) if z[HAZARD] > 0 else 0.0
    notes[_ENDING], notes[_SAVED] = ending, saved
    notes[_LULL_RATE] = lull if w.least_rate[0] < lull else 0.0
    copy(w.demand, notes[_DEMAND:])
    if ending == DEMAND and w.stops[0] < len(w.stops) - 1:
        w.stops[0] += w.stops[0] == 0 or w.stops[int(w.stops[0])] < z[TIME]
        w.stops[int(w.stops[0])] = z[TIME]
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
        elif flown.notes[row, _ENDING] >= flights.MISSION_OVER:
            given = -np.expm1(-flown.ends[row, HAZARD])
        tree.counts[branching.FLIGHTS] += copies
        parent = Parent(weight, facts[branching.DEPTH], record, tree.streams[place])
        fault = _offer_branches(m, w, p, flown, row, tree, chart, parent, copies, given)
        if fault:
            return int(fault)
    branching.harvest(tree, chart)
    return 0


@lean_kernel
def _offer_branches(
    m: Compiled,
    w: Work,
    p: Floats,
    flown: Flown,
    row: int,
    tree: Tree,
    chart: ImportanceMap,
    parent: Parent,
    copies: int,
    given: float,
) -> int:
    """A transition's time is drawn by the total hazard. That would pass over a lull, where a rare
    transition may be all that can happen, so lulls have a draw of their own, even in time. So has
    the eve of an action, where repair is quick: only a failure then is still there to be found."""
    marks, end = flown.marks[row, : int(flown.notes[row, _SAVED])], flown.ends[row]
    z, lull = flown.state, flown.notes[row, _LULL_RATE]
    chance, duration = -np.expm1(-end[HAZARD]), end[TIME] - marks[0, TIME]
    branching.draw(tree, parent.stream)
    if flown.notes[row, _ENDING] == DEMAND or flown.notes[row, _ENDING] == TRANSITION:
        _offer_to_go_on(m, w, p, flown, row, tree, chart, parent, copies)
    stops, repair = flown.stops[row, 1 : 1 + int(flown.stops[row, 0])], flown.quickest_repair[0]
    eve = repair / 2 if 0 < _QUICK * len(stops) < repair * duration else 0.0
    for draw in range((3 if eve else 2 if lull else 1) * copies if chance > 0 else 0):
        stream, by_time, on_eve = (
            scramble(parent.stream, draw + 2),
            draw >= copies,
            draw >= 2 * copies,
        )
        if by_time and not (on_eve or lull):
            continue
        share = (draw % copies + uniform(stream, -4)) / copies
        limit = np.inf if by_time else -np.log1p(-share * chance)
        until = marks[0, TIME] + share * duration if by_time else np.inf
        if on_eve:
            index = min(int(share * len(stops)), len(stops) - 1)
            gap = stops[index] - (stops[index - 1] if index else marks[0, TIME])
            until = stops[index] + np.log1p(uniform(stream, -3) * np.expm1(-eve * gap)) / eve
        ending = _fly_again(m, w, z, p, limit, until, marks)
        rate = total_rate(m, w, z, p) if ending == TRANSITION else 0.0
        if is_fault(ending):
            return int(ending)
        if np.isnan(rate):
            copy(z, w.trouble)
            return flights.NOT_A_NUMBER
        if rate > 0 and (on_eve or by_time == (rate < lull)):
            # The draws' densities add up, each over the chance of lasting this long.
            density = np.exp(z[HAZARD]) / duration if rate < lull else rate / chance
            if eve:
                density += np.exp(z[HAZARD]) * _eve_density(stops, marks[0, TIME], z[TIME], eve)
            per_rate = 1 / (density * given)
            forced = Parent(parent.weight, parent.depth, parent.record, stream)
            _offer_transitions(m, w, p, flown, row, tree, chart, forced, per_rate)
    return 0


@lean_kernel
def _wait_for_action(m: Compiled, flown: Flown, row: int, now: float, memory: Floats) -> float:
    """An action that cannot fail may yet find that something is down. A flight may pause short of
    it, so its time is remembered. Infinite unless a quick repair could be too late for it."""
    for stop in flown.stops[row, 1 : 1 + int(flown.stops[row, 0])]:
        if stop > now:
            memory[FORESEEN] = stop
            break
    wait, reach = memory[FORESEEN] - now, 2 * _QUICK / flown.quickest_repair[0]
    return float(wait) if 0 < wait < reach < m.mission_time else np.inf


@lean_kernel
def _eve_density(stops: Floats, began: float, now: float, pace: float) -> float:
    """Of a time drawn before one of the stops, at a wait that is exponential."""
    for stop in stops:
        if stop > now:
            gap = stop - began
            return float(pace * np.exp(pace * (now - stop)) / -np.expm1(-pace * gap) / len(stops))
        began = stop
    return 0.0


@lean_kernel
def _configuration(m: Compiled, flown: Flown, z: Floats, memory: Floats) -> np.uint64:
    """Once parts are mended, only a counter remembers how far a history has come."""
    counters = situations.counters(m, z) if flown.quickest_repair[0] else np.uint64(0)
    return np.uint64(situations.configuration(m, z, memory) ^ counters)


@lean_subroutine
def _offer_transitions(
    m: Compiled,
    w: Work,
    p: Floats,
    flown: Flown,
    row: int,
    tree: Tree,
    chart: ImportanceMap,
    parent: Parent,
    per_rate: float,
) -> None:
    z, memory, states = flown.state, flown.memory, flown.state.view(np.int64)
    situations.grow_older(m, flown.marks[row, 0], z, w.rates, flown.before, memory)
    wait = flown.ends[row, TIME] - z[TIME] if flown.notes[row, _ENDING] == DEMAND else np.inf
    wait = min(wait, _wait_for_action(m, flown, row, z[TIME], memory))
    configuration = _configuration(m, flown, z, memory) ^ situations.imminence(m, wait)
    circumstances = situations.circumstances(m, z, p, flown.distances, parent.depth)
    eldest, age = situations.oldest(m, memory, -1)
    for transition in range(len(m.targets)):
        rate = w.rates[transition]
        if rate > 0:
            component, target = m.targets[transition, 0], m.targets[transition, 1]
            at, rare = m.states_at + component, memory[RARITY] + rarity(rate * m.mission_time)
            if target == flown.usual.view(np.int64)[at]:
                flown.quickest_repair[0] = max(flown.quickest_repair[0], rate)
            coarse = configuration ^ term(at, states[at]) ^ term(at, target)
            fine = age ^ circumstances ^ term(RARITY_PLACE, int(rare))
            if component == eldest:
                fine ^= age ^ situations.oldest(m, memory, component)[1]
            chance = rate * per_rate
            place = branch(tree, chart, parent, transition, 1, chance, coarse, fine, z, memory)
            if place >= 0:
                flights.transit(m, tree.states[place], transition)
                tree.memories[place, RARITY], tree.memories[place, HAS_FALLEN] = rare, 0
                tree.memories[place, RUNS + m.actions + component] = 0


@lean_subroutine
def _offer_to_go_on(
    m: Compiled,
    w: Work,
    p: Floats,
    flown: Flown,
    row: int,
    tree: Tree,
    chart: ImportanceMap,
    parent: Parent,
    copies: int,
) -> None:
    """From the end of a flight that paused, or that met a demand."""
    z, memory, demand = flown.state, flown.memory, flown.notes[row, _DEMAND:]
    is_demand = flown.notes[row, _ENDING] == DEMAND
    total_rate(m, w, flown.ends[row], p)
    for failed in range(1 + is_demand):
        copy(flown.ends[row], z)
        situations.grow_older(m, flown.marks[row, 0], z, w.rates, flown.before, memory)
        chance, change = np.exp(-z[HAZARD]), int(flown.notes[row, _CHANGE])
        memory[HAS_FALLEN] = change < 0
        if is_demand:
            flights.answer(m, z, p, demand, failed == 1)
            likelihood, run = demand[1] if failed else 1 - demand[1], RUNS + int(demand[0])
            chance *= likelihood
            memory[run] = failed * (memory[run] + 1)
            memory[RARITY] += rarity(likelihood)
            memory[MISSES] += failed
        fine = situations.circumstances(m, z, p, flown.distances, parent.depth)
        fine ^= situations.oldest(m, memory, -1)[1] ^ term(RARITY_PLACE, int(memory[RARITY]))
        coarse = _configuration(m, flown, z, memory)
        coarse ^= situations.imminence(m, _wait_for_action(m, flown, row, z[TIME], memory))
        if change:
            coarse ^= term(situations.CHANGE_PLACE, change)
        branch(tree, chart, parent, failed, copies, chance, coarse, fine, z, memory)
