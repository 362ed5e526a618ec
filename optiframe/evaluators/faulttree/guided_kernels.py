"""The compiled part of `guided`: valuing the states of a tree, and drawing paths through them.

Times are in missions. A clock is an event, or the window of a pPAND, with a table of its
cumulative hazard by age. Edge i leaves its state when the clock `causes[i] // 2` runs out; the
cause is odd if that clock is dormant there.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.evaluators.kernels import kernel, lean_kernel, lean_subroutine
from optiframe.evaluators.streams import uniform

#: The share of each choice that ignores the states' values, so that no path can be dropped.
DEFENSIVE = 0.04
_NEGLIGIBLE = 1e-8
_CERTAIN = 700.0


class Clocks(NamedTuple):
    """Clock c's table is rows `starts[c]` to `starts[c + 1]` of `ages` and `hazards`. `youngest`
    and `oldest` bound its age while it runs awake, as shares of the time."""

    starts: Array
    ages: Floats
    hazards: Floats
    onsets: Floats
    paces: Floats
    youngest: Floats
    oldest: Floats


class States(NamedTuple):
    """State s has the edges `starts[s]` to `starts[s + 1]`. It is `failed` if the mission fails by
    ending there, and `hopeful` if some path from it is. `values[s, j]` is roughly the chance of
    failure on entering it at `grid[j]`, and `peaks[s]` the highest of those."""

    starts: Array
    targets: Array
    causes: Array
    weights: Floats
    failed: Array
    hopeful: Array
    grid: Floats
    values: Floats
    peaks: Floats


class Cells(NamedTuple):
    """The future of one state in short spells. Row k of `hazards` holds each edge's clock at the
    start of spell k, and `spent[k]` their total since now. `natural` is the chance of taking each
    edge within each spell, and `guided` that of failing by way of it."""

    hazards: Floats
    spent: Floats
    natural: Floats
    guided: Floats


@lean_kernel
def _look_up(keys: Floats, values: Floats, low: int, high: int, key: float) -> float:
    high -= 1
    if key >= keys[high]:
        return float(values[high])
    while high - low > 1:
        middle = (low + high) >> 1
        if keys[middle] <= key:
            low = middle
        else:
            high = middle
    share = (key - keys[low]) / (keys[high] - keys[low])
    return float(values[low] + share * (values[high] - values[low]))


@lean_kernel
def _speed(c: Clocks, cause: int) -> float:
    return float(c.paces[cause >> 1]) if cause & 1 else 1.0


@lean_kernel
def _hazard_after(c: Clocks, ages: Floats, cause: int, wait: float) -> float:
    clock = cause >> 1
    age = ages[clock] + _speed(c, cause) * wait
    return float(_look_up(c.ages, c.hazards, c.starts[clock], c.starts[clock + 1], age))


@lean_kernel
def _wait_for(c: Clocks, ages: Floats, cause: int, hazard: float) -> float:
    clock = cause >> 1
    age = _look_up(c.hazards, c.ages, c.starts[clock], c.starts[clock + 1], hazard)
    return float(max(age - ages[clock], 0.0) / _speed(c, cause))


@lean_subroutine
def _look_ahead(
    c: Clocks, s: States, cells: Cells, state: int, now: float, ages: Floats, last: int
) -> tuple[int, float, float]:
    """Fill `cells` from `now` to `grid[last]`. Gives their number, the total of `guided`, and the
    chance that nothing happens by then."""
    first, count = s.starts[state], s.starts[state + 1] - s.starts[state]
    peak = 1.0 if s.failed[state] else 0.0
    for edge in range(count):
        cells.hazards[0, edge] = _hazard_after(c, ages, s.causes[first + edge], 0.0)
        peak = max(peak, s.peaks[s.targets[first + edge]])
    step = 1
    while step < last and s.grid[step] <= now:
        step += 1
    cell, start, spent, total, lasting = 0, 0.0, 0.0, 0.0, 1.0
    cells.spent[0] = 0.0
    while step <= last:
        if spent >= _CERTAIN or lasting * peak < _NEGLIGIBLE * total:
            return cell, total, 0.0
        end = whole = max(s.grid[step] - now, start)
        here, there = cells.hazards[cell], cells.hazards[cell + 1]
        # A spell is cut short where a clock starts to count, or has run far.
        most = max(min(0.7 + 0.25 * spent, 3.0), 0.06 * spent)
        has_room = cell + last - step + 2 < len(cells.spent)
        for edge in range(count):
            cause = s.causes[first + edge]
            there[edge] = _hazard_after(c, ages, cause, whole)
            if has_room and there[edge] > here[edge]:
                onset = (c.onsets[cause >> 1] - ages[cause >> 1]) / _speed(c, cause)
                if onset > start:
                    end = min(end, onset)
                elif there[edge] - here[edge] > most:
                    far = _wait_for(c, ages, cause, here[edge] + most)
                    end = min(end, max(far, start * (1 + 1e-13)))
        added = 0.0
        for edge in range(count):
            if end < whole:
                there[edge] = _hazard_after(c, ages, s.causes[first + edge], end)
            there[edge] = max(there[edge], here[edge])
            added += (there[edge] - here[edge]) * s.weights[first + edge]
        reach = lasting * (-math.expm1(-added) / added if added > 1e-9 else 1.0)
        along = (now + (start + end) / 2 - s.grid[step - 1]) / (s.grid[step] - s.grid[step - 1])
        along = min(max(along, 0.0), 1.0)
        for edge in range(count):
            values = s.values[s.targets[first + edge]]
            natural = reach * (there[edge] - here[edge]) * s.weights[first + edge]
            guided = natural * (values[step - 1] * (1 - along) + values[step] * along)
            cells.natural[cell, edge], cells.guided[cell, edge] = natural, guided
            total += guided
        spent += added
        cell += 1
        cells.spent[cell] = spent
        start, lasting = end, math.exp(-spent)
        step += end >= whole
    return cell, total, lasting


@kernel
def value_states(
    c: Clocks, s: States, cells: Cells, order: Array, carried: Array, ages: Floats
) -> None:
    """Fill `values`, `peaks` and `hopeful`, taking the states in `order`, the last first.

    `carried[state, clock]` says that the clock may have been running before the state was entered.
    Its age is then unknown, so both extremes are tried.
    """
    last = len(s.grid) - 1
    for state in order:
        edges = range(s.starts[state], s.starts[state + 1])
        s.hopeful[state] = s.failed[state]
        remembers = is_unsure = False
        for edge in edges:
            s.hopeful[state] |= s.hopeful[s.targets[edge]]
            clock = s.causes[edge] >> 1
            if c.youngest[clock] < 1 and not s.causes[edge] & 1:
                remembers = True
                is_unsure |= carried[state, clock] and c.oldest[clock] > c.youngest[clock]
        values = s.values[state]
        values[:] = s.failed[state]
        if s.hopeful[state] and len(edges):
            for step in range(last - 1, -1, -1):
                now, until = s.grid[step], last if remembers else step + 1
                beyond, values[step] = values[until], 0.0
                for is_old in range(1 + is_unsure):
                    for edge in edges:
                        clock = s.causes[edge] >> 1
                        shares = c.oldest if is_old and carried[state, clock] else c.youngest
                        ages[clock] = now * (
                            c.paces[clock] if s.causes[edge] & 1 else shares[clock]
                        )
                    _, total, lasting = _look_ahead(c, s, cells, state, now, ages, until)
                    values[step] += (total + lasting * beyond) / (1 + is_unsure)
        for value in values:
            s.peaks[state] = max(s.peaks[state], value)


@lean_subroutine
def _choose(guided: Floats, other: Floats, count: int, number: float) -> tuple[int, float]:
    """An index drawn mostly by `guided` and a little by `other`, with its probability; or -1."""
    guided_total = other_total = 0.0
    for index in range(count):
        guided_total += guided[index]
        other_total += other[index]
    if other_total <= 0:
        return -1, 1.0
    defensive = DEFENSIVE if guided_total > 0 else 1.0
    chosen, chance = -1, 1.0
    for index in range(count):
        share = defensive * (other[index] / other_total)
        if guided_total > 0:
            share += (1 - defensive) * (guided[index] / guided_total)
        if share > 0:
            chosen, chance = index, share
            number -= share
            if number < 0:
                break
    return chosen, chance


@kernel
def draw_paths(
    c: Clocks,
    s: States,
    cells: Cells,
    key: np.uint64,
    first_trial: int,
    scores: Floats,
    ages: Floats,
    paths: Array,
    room: Floats,
) -> int:
    """Fill in each trial's likelihood ratio (0 unless it fails), its clocks' last ages and its
    edges. State 0 stands before the mission, and its edges lead to the first states. Gives the
    work done, in edges times spells."""
    work, last = 0, len(s.grid) - 1
    guided, other = room[0], room[1]
    for trial in range(len(scores)):
        counter = (first_trial + trial) * 3 * (paths.shape[1] + 1)
        age = ages[trial]
        for edge in range(s.starts[1]):
            guided[edge] = s.weights[edge] * s.values[s.targets[edge], 0]
            other[edge] = s.hopeful[s.targets[edge]] and s.weights[edge] > 0
        edge, chance = _choose(guided, other, np.int64(s.starts[1]), uniform(key, counter))
        weight, now, depth = s.weights[edge] / chance, 0.0, 0
        while edge >= 0:
            paths[trial, depth] = edge
            depth += 1
            counter += 3
            state = np.int64(s.targets[edge])
            first, count = s.starts[state], np.int64(s.starts[state + 1] - s.starts[state])
            if not count:
                scores[trial] = weight
                break
            spells, _, lasting = _look_ahead(c, s, cells, state, now, age, last)
            work += spells * count
            for edge in range(count):
                guided[edge] = natural = 0.0
                for cell in range(spells):
                    guided[edge] += cells.guided[cell, edge]
                    natural += cells.natural[cell, edge]
                other[edge] = natural > 0 and s.hopeful[s.targets[first + edge]]
            guided[count] = lasting if s.failed[state] else 0.0
            other[count] = guided[count] > 0
            edge, chance = _choose(guided, other, count + 1, uniform(key, counter))
            if edge < 0:
                break
            weight /= chance
            wait = 1 - now
            if edge < count:
                for cell in range(spells):
                    guided[cell], other[cell] = cells.guided[cell, edge], cells.natural[cell, edge]
                cell, chance = _choose(guided, other, spells, uniform(key, counter + 1))
                # Within the spell, the clock's own hazard is drawn as if its rivals kept step.
                rivalry = max(min(cells.spent[cell + 1] - cells.spent[cell], 5.0), 1e-9)
                along = -math.log1p(uniform(key, counter + 2) * math.expm1(-rivalry)) / rivalry
                density = rivalry * math.exp(-rivalry * along) / -math.expm1(-rivalry)
                low = cells.hazards[cell, edge]
                span = cells.hazards[cell + 1, edge] - low
                wait = _wait_for(c, age, s.causes[first + edge], low + along * span)
                weight *= span * s.weights[first + edge] / (chance * density)
            spent = 0.0
            for each in range(count):
                hazard = _hazard_after(c, age, s.causes[first + each], wait)
                spent += (hazard - cells.hazards[0, each]) * s.weights[first + each]
            weight *= math.exp(-spent)
            for each in range(first, first + count):
                if each == first or s.causes[each] != s.causes[each - 1]:
                    age[s.causes[each] >> 1] += _speed(c, s.causes[each]) * wait
            if edge == count:
                scores[trial] = weight
                break
            now, edge = min(now + wait, 1.0), first + edge
    return work
