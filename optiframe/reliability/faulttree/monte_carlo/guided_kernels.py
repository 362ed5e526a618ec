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
from optiframe.reliability.numerics.kernels import kernel, lean_kernel, lean_subroutine
from optiframe.reliability.numerics.random_streams import uniform

#: The share of each choice that ignores the states' values, so that no path can be dropped.
DEFENSIVE = 0.04
_NEGLIGIBLE = 1e-8
_CERTAIN = 700.0


class Clocks(NamedTuple):
    """Clock c's table is rows `starts[c]` to `starts[c + 1]` of `ages` and `hazards`. While it is
    awake, its age is at least the share `youngest` of the time, and seldom over `oldest`."""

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
    failure on entering it at `grid[j]`, and `peaks[s]` the highest of those.

    The time does not tell the age of a clock that started late, in an earlier state. State s has
    those of `carried[carried_starts[s]:carried_starts[s + 1]]`, and `values` take them at their
    oldest. `youth[i, level, j]` is the logarithm of the factor for one being younger than that, at
    levels from its youngest to its oldest.
    """

    starts: Array
    targets: Array
    causes: Array
    weights: Floats
    failed: Array
    hopeful: Array
    grid: Floats
    values: Floats
    peaks: Floats
    carried_starts: Array
    carried: Array
    youth: Floats


class Cells(NamedTuple):
    """The future of one state in short spells. Row k of `hazards` holds each edge's clock at the
    start of spell k, and `spent[k]` their total since now. `natural` is the chance of taking each
    edge within each spell, and `guided` that of failing by way of it. `speeds` are the
    clocks' own."""

    hazards: Floats
    spent: Floats
    natural: Floats
    guided: Floats
    speeds: Floats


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


@lean_kernel
def _age_range(c: Clocks, clock: int, now: float) -> tuple[float, float]:
    """Its least age, and how much older it may well be."""
    least = c.youngest[clock] * now
    return float(least), float(max(min(now, c.oldest[clock]) - least, 0.0))


@lean_kernel
def _value(
    c: Clocks, s: States, cells: Cells, ages: Floats, state: int, now: float, wait: float, step: int
) -> float:
    """Of entering a state after `wait`, which ends within that step of the grid."""
    along = (now + wait - s.grid[step - 1]) / (s.grid[step] - s.grid[step - 1])
    along = min(max(along, 0.0), 1.0)
    value = s.values[state, step - 1] * (1 - along) + s.values[state, step] * along
    factor, levels = 0.0, s.youth.shape[1] - 1
    for row in range(s.carried_starts[state], s.carried_starts[state + 1] if value else 0):
        clock, youth = s.carried[row], s.youth[row]
        least, span = _age_range(c, clock, now + wait)
        age = ages[clock] + cells.speeds[clock] * wait
        if levels and span > 0 and age < least + span:
            place = max(age - least, 0.0) / span * levels
            level = min(int(place), levels - 1)
            low = youth[level, step - 1] * (1 - along) + youth[level, step] * along
            high = youth[level + 1, step - 1] * (1 - along) + youth[level + 1, step] * along
            factor += low + (place - level) * (high - low)
    return float(min(value * math.exp(min(factor, _CERTAIN)), 1.0) if factor else value)


@lean_subroutine
def _look_ahead(
    c: Clocks, s: States, cells: Cells, state: int, now: float, ages: Floats, last: int
) -> tuple[int, float, float]:
    """Fill `cells` from `now` to `grid[last]`. Gives their number, the total of `guided`, and the
    chance that nothing happens by then."""
    first, count = s.starts[state], s.starts[state + 1] - s.starts[state]
    peak = 1.0 if s.failed[state] else 0.0
    cells.speeds[:] = 0.0
    for edge in range(count):
        cells.speeds[s.causes[first + edge] >> 1] = _speed(c, s.causes[first + edge])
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
        for edge in range(count):
            natural = reach * (there[edge] - here[edge]) * s.weights[first + edge]
            target = s.targets[first + edge]
            guided = natural * _value(c, s, cells, ages, target, now, (start + end) / 2, step)
            cells.natural[cell, edge], cells.guided[cell, edge] = natural, guided
            total += guided
        spent += added
        cell += 1
        cells.spent[cell] = spent
        start, lasting = end, math.exp(-spent)
        step += end >= whole
    return cell, total, lasting


@kernel
def value_states(c: Clocks, s: States, cells: Cells, order: Array, ages: Floats) -> None:
    """Fill `hopeful`, `values`, `youth` and `peaks`, taking the states in `order`, last first."""
    last, levels = len(s.grid) - 1, s.youth.shape[1] - 1
    for state in order:
        edges = range(s.starts[state], s.starts[state + 1])
        first, end = s.carried_starts[state], s.carried_starts[state + 1]
        s.hopeful[state] = s.failed[state]
        remembers = False
        for edge in edges:
            s.hopeful[state] |= s.hopeful[s.targets[edge]]
            remembers |= c.youngest[s.causes[edge] >> 1] < 1 and not s.causes[edge] & 1
        values = s.values[state]
        values[:] = s.peaks[state] = s.failed[state]
        for step in range(last - 1 if s.hopeful[state] and len(edges) else -1, -1, -1):
            now, until = s.grid[step], last if remembers else step + 1
            for variant in range(-1, (end - first) * levels):
                ages[:] = 0.0
                for edge in edges:
                    clock = s.causes[edge] >> 1
                    ages[clock] = now * (c.paces if s.causes[edge] & 1 else c.youngest)[clock]
                younger, level = divmod(variant, max(levels, 1))
                for row in range(first, end):
                    least, span = _age_range(c, s.carried[row], now)
                    share = level / levels if row == first + younger else 1.0
                    ages[s.carried[row]] = least + span * share
                _, total, lasting = _look_ahead(c, s, cells, state, now, ages, until)
                value = total + lasting * values[until]
                s.peaks[state] = max(s.peaks[state], value)
                if variant < 0:
                    values[step] = value
                elif values[step] > 0:
                    factor = math.log(max(value / values[step], _NEGLIGIBLE**4))
                    s.youth[first + younger, level, step : step + 1 + (step == last - 1)] = factor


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
            for clock in range(len(age)):
                age[clock] += cells.speeds[clock] * wait
            if edge == count:
                scores[trial] = weight
                break
            now, edge = min(now + wait, 1.0), first + edge
    return work
