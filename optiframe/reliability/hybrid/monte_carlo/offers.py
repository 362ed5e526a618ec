"""The ways in which a flight could have gone otherwise, each offered as a branch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.hybrid.monte_carlo import branching, situations
from optiframe.reliability.hybrid.monte_carlo.branching import Parent, Tree, branch
from optiframe.reliability.hybrid.monte_carlo.importance_map import ImportanceMap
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
)
from optiframe.reliability.numerics.kernels import lean_kernel, lean_subroutine
from optiframe.reliability.numerics.random_streams import scramble, uniform

#: Repair is quick if this many fit between two actions.
_QUICK = 6.0
ENDING, SAVED, LULL_RATE, CHANGE, ITS_DEMAND = range(5)


class Flown(NamedTuple):
    """The flight from each start, and last the one in hand: states along the way, the state at the
    end, notes, and the times of its actions. Then room for a state and two memories, each outcome's
    first distance, the likeliest start, the quickest repair that has been seen, and that start's
    values of the process variables that have not been seen to flow."""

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
    at_rest: Floats


@lean_kernel
def _note_what_flows(m: Compiled, w: Work, flown: Flown) -> None:
    """By the slopes that `total_rate` has just left."""
    for place in range(PROCESS, m.states_at):
        if w.slopes[0, place - HAZARD]:
            flown.at_rest[place] = np.nan


@lean_kernel
def fly_again(
    m: Compiled, w: Work, z: Floats, p: Floats, limit: float, until: float, marks: Floats
) -> int:
    latest = len(marks) - 1
    while latest and (marks[latest, HAZARD] >= limit or marks[latest, TIME] >= until):
        latest -= 1
    copy(marks[latest], z)
    return int(fly(m, w, z, p, limit, until, marks[:0], np.int64(flights.NO_CHANGE))[0])


@lean_kernel
def offer_branches(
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
    marks, end = flown.marks[row, : int(flown.notes[row, SAVED])], flown.ends[row]
    z, lull = flown.state, flown.notes[row, LULL_RATE]
    chance, duration = -np.expm1(-end[HAZARD]), end[TIME] - marks[0, TIME]
    branching.draw(tree, parent.stream)
    if flown.notes[row, ENDING] == DEMAND or flown.notes[row, ENDING] == TRANSITION:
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
        ending = fly_again(m, w, z, p, limit, until, marks)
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
    counters = (
        situations.counters(m, z, flown.at_rest) if flown.quickest_repair[0] else np.uint64(0)
    )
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
    _note_what_flows(m, w, flown)
    situations.grow_older(m, flown.marks[row, 0], z, w.rates, flown.before, memory)
    wait = flown.ends[row, TIME] - z[TIME] if flown.notes[row, ENDING] == DEMAND else np.inf
    wait = min(wait, _wait_for_action(m, flown, row, z[TIME], memory))
    configuration = _configuration(m, flown, z, memory) ^ situations.imminence(m, wait)
    circumstances = situations.circumstances(m, z, p, flown.distances, flown.at_rest, parent.depth)
    eldest, age = situations.oldest(m, memory, -1)
    for transition in range(len(m.targets)):
        rate = w.rates[transition]
        if rate > 0:
            component, target = m.targets[transition, 0], m.targets[transition, 1]
            at, rare = m.states_at + component, memory[RARITY] + rarity(rate * m.mission_time)
            usual = flown.usual.view(np.int64)[at]
            if target == usual or (states[at] != usual and rate * m.mission_time > _QUICK):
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
    z, memory, demand = flown.state, flown.memory, flown.notes[row, ITS_DEMAND:]
    is_demand = flown.notes[row, ENDING] == DEMAND
    total_rate(m, w, flown.ends[row], p)
    _note_what_flows(m, w, flown)
    for failed in range(1 + is_demand):
        copy(flown.ends[row], z)
        situations.grow_older(m, flown.marks[row, 0], z, w.rates, flown.before, memory)
        chance, change = np.exp(-z[HAZARD]), int(flown.notes[row, CHANGE])
        memory[HAS_FALLEN] = change < 0
        if is_demand:
            flights.answer(m, z, p, demand, failed == 1)
            likelihood, run = demand[1] if failed else 1 - demand[1], RUNS + int(demand[0])
            chance *= likelihood
            memory[run] = failed * (memory[run] + 1)
            memory[RARITY] += rarity(likelihood)
            memory[MISSES] += failed
        fine = situations.circumstances(m, z, p, flown.distances, flown.at_rest, parent.depth)
        fine ^= situations.oldest(m, memory, -1)[1] ^ term(RARITY_PLACE, int(memory[RARITY]))
        coarse = _configuration(m, flown, z, memory)
        coarse ^= situations.imminence(m, _wait_for_action(m, flown, row, z[TIME], memory))
        if change:
            coarse ^= term(situations.CHANGE_PLACE, change)
        branch(tree, chart, parent, failed, copies, chance, coarse, fine, z, memory)
