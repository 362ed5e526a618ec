"""Estimates from Monte Carlo histories of a system under repair, with errors that are checked.

A pilot sets the number of histories, and is then an independent check on them.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.metrics import SIMULATION, UPPER_BOUND
from optiframe.reliability.faulttree.repair import guidance as row
from optiframe.reliability.faulttree.repair import quantities as q
from optiframe.reliability.faulttree.repair.guidance import Laws, expected_at_first
from optiframe.reliability.faulttree.repair.histories import (
    COST,
    DOWNTIME,
    EVER,
    FAILURES,
    PROBES,
    run_histories,
)
from optiframe.reliability.faulttree.repair.instants import common_period
from optiframe.reliability.faulttree.repair.system import Element, System
from optiframe.reliability.faulttree.repair.tables import tables_of, typical_rate
from optiframe.reliability.faulttree.solver import Settings, Solution
from optiframe.reliability.maintenance import LONG_RUN
from optiframe.reliability.numerics.moments import variance_of_variance, widening_for
from optiframe.reliability.numerics.random_streams import stream_key

_FAMILIES = {"weibull": row.WEIBULL, "lognormal": row.LOGNORMAL}
_WORK_A_TRIAL = 500  # steps times the size of the system, for each trial of the effort
_PLAIN = 30.0  # a failure that is worth less is not forced
_RAISE, _MOST_RAISES, _LONG_HISTORY = 6.0, 7, 150
_MEMORY = 8.0  # mean times down, after which a failure is forgotten
_SETTLING, _WINDOW = 15, 30  # in the long run, in units of the slowest element's cycle
_MOST_STEPS = 3e6  # of one history
_LEAST_HISTORIES, _PILOT_HITS, _PROBES = 2_048, 60, 48
_FEW = "a few histories carry this estimate, so its error is unsure. More trials may settle it"
_DISAGREEING = "two independent runs disagree, so its error is unsure. More trials may settle it"


class Scores:
    """The sums of the first four powers of each column."""

    def __init__(self, columns: int) -> None:
        self.count, self.steps = 0, 0
        self.hits, self._sums = np.zeros(columns), np.zeros((4, columns))
        self._units: Floats | None = None

    def add(self, scores: Floats, steps: int) -> None:
        if self._units is None:  # so that a fourth power of 1e-100 does not vanish
            self._units = np.maximum(scores.max(axis=0), scores[:, :COST].max() or 1e-60)
        self.count, self.steps = self.count + len(scores), self.steps + steps
        self.hits += np.count_nonzero(scores, axis=0)
        scaled = power = scores / self._units
        for total in self._sums:
            total += power.sum(axis=0)
            power = power * scaled

    def summary(self) -> tuple[Floats, Floats, Floats]:
        """Each column's mean, its error, and the relative variance of its variance."""
        powers = self._sums / self.count
        mean, unsteadiness = powers[0], variance_of_variance(self.count, powers)
        variance, widening = np.maximum(powers[1] - mean**2, 0), widening_for(unsteadiness)
        errors = np.sqrt(variance * widening / (self.count - 1) + (mean / self.count) ** 2)
        return mean * self._units, errors * self._units, unsteadiness


class Simulation:
    """Of the teams `members`: for the node `top`, or else their costs. Raises ValueError."""

    def __init__(
        self,
        system: System,
        top: int | None,
        members: Sequence[int],
        time: float,
        settings: Settings,
    ) -> None:
        self._tables, self._elements = tables_of(system, top, members)
        self._time, self._settings = time, settings
        self._keeps_spares = _keeps_spares(system, members)
        self._rows = np.array([_row(each, time) for each in self._elements])
        self._schedules = [each for element in self._elements for each in element.schedules]
        self._begin, self._end, self._period = 0.0, time, time
        if time == LONG_RUN:
            self._settle()

    def _settle(self) -> None:
        """The long run is a window after the start has been forgotten."""
        rates, dwells = self._rows[:, row.RATE], self._rows[:, row.DWELL]
        is_slow = [_remembers(each) for each in self._elements]
        lives = np.where(is_slow & (rates > 0), 1 / rates.clip(1e-300), 0)
        lives = np.maximum(lives, [_far_life(each) / 3 for each in self._elements])
        cycle = max(lives.max(), dwells[dwells < math.inf].sum(), 1e-300)
        self._period = (
            common_period(s.interval for s in self._schedules) if self._schedules else cycle
        )
        cycle = math.ceil(cycle / self._period) * self._period
        self._begin = (
            _SETTLING * cycle
            + math.ceil(max((s.first for s in self._schedules), default=0) / self._period)
            * self._period
        )
        self._end = self._begin + _WINDOW * cycle
        if self._end * (rates + 1 / self._rows[:, row.REPLACE_AT]).sum() > _MOST_STEPS:
            raise ValueError("its long run is too slow to be simulated; give a mission time")

    def _run(
        self, begin: float, end: float, probes: Floats, wanted: Sequence[int]
    ) -> tuple[Scores, Scores]:
        """The pilot's scores and the main run's, which aims at the `wanted` columns."""
        rows, effort = self._rows.copy(), self._settings.effort
        rows[:, row.FROM] = np.maximum(begin - _MEMORY * rows[:, row.DWELL], 0)
        laws = Laws(rows, np.asarray(probes, float), float(begin), float(end))
        laws = self._guided(laws, wanted)
        size = len(self._tables.kinds) + 3 * len(rows)
        most_steps, most = effort.trials * _WORK_A_TRIAL / size, 8 * effort.trials
        pilot, main = Scores(PROBES + len(probes)), Scores(PROBES + len(probes))
        self._add(pilot, laws, "pilot", 32)
        while pilot.steps < most_steps / 24 and pilot.count < most / 16:
            if pilot.count >= _LEAST_HISTORIES / 4 and pilot.hits[wanted].min() >= _PILOT_HITS:
                break
            self._add(pilot, laws, "pilot", pilot.count)
        means, errors, _ = (each[wanted] for each in pilot.summary())
        spread = np.where(means > 0, errors / means.clip(1e-300), np.inf).max()
        needed = max(1.2 * pilot.count * (spread / effort.relative_error) ** 2, _LEAST_HISTORIES)
        affordable = max(most_steps * pilot.count / pilot.steps, 256)
        needed = max(needed, min(effort.trials, affordable) / 16)
        self._add(main, laws, "main", int(min(needed, affordable, max(most, 256))))
        return pilot, main

    def _guided(self, laws: Laws, wanted: Sequence[int]) -> Laws:
        """So that about one history in two scores, if that can be had. The guide's own guess at the
        risk may be far out either way."""
        rows, span = laws.elements, laws.end - laws.begin
        # What may be failed at the start counts as failing that often over the whole time.
        first, tables = rows.copy(), self._tables
        for own, element in zip(first, self._elements, strict=True):
            own[row.DWELL] = min(own[row.DWELL], laws.end)
            own[row.RATE] += element.failed_at_start / laws.end
        expected = expected_at_first(tables, laws._replace(elements=first))
        down, frequency = (max(each, 1e-200) for each in expected)
        longest = min(float(rows[:, row.DWELL].max()), laws.end)
        if COST in wanted:
            costs = np.array([each.upkeep.repair_cost for each in self._elements])
            renewing = rows[:, row.REPLACEMENT_COST] / rows[:, row.REPLACE_AT]
            rows[:, row.WORTH] = costs / (span * (rows[:, row.RATE] @ costs + renewing.sum()) or 1)
            most = 1 + float(rows[:, row.WORTH].max())
            return laws._replace(is_guided=most > _PLAIN, most_worth=most)
        prices = (
            [0.0, 0.0, 1 / down]
            if len(laws.probes)
            else [1 / (frequency * span + down), 1 / (down * span), 0.0]
        )
        greatest = prices[0] + prices[1] * longest + prices[2]
        if greatest <= _PLAIN:
            return laws
        self._add(plain := Scores(PROBES + len(laws.probes)), laws, "plain", 4)
        too_long = 10 * (_LONG_HISTORY + plain.steps / plain.count)

        def priced(turn: int) -> Laws:
            per_failure, per_downtime, per_probability = (_RAISE**turn * each for each in prices)
            return laws._replace(
                per_failure=per_failure,
                per_downtime=per_downtime,
                per_probability=per_probability,
                is_guided=True,
                keeps_spares=self._keeps_spares,
                most_worth=1 + greatest * _RAISE**turn,
                most_draws=100 * too_long,
            )

        def tried(turn: int) -> tuple[float, float]:
            """The share of histories that score, and their mean length."""
            trial, brief = Scores(len(plain.hits)), priced(turn)._replace(most_draws=20 * too_long)
            while trial.count < 128 and trial.steps <= 128 * too_long:
                self._add(trial, brief, f"trial {turn}", 8)
            return trial.hits[wanted].min() / trial.count, trial.steps / trial.count

        turn = 0
        share, length = tried(turn)
        while turn < _MOST_RAISES and share <= 0.25 and length <= _LONG_HISTORY:
            share, length = tried(turn := turn + 1)
        while length > too_long and greatest * _RAISE**turn > _PLAIN:
            _, length = tried(turn := turn - 1)
        return priced(turn)

    def _add(self, scores: Scores, laws: Laws, name: str, count: int) -> None:
        key = stream_key(self._settings.seed, "repair", name, laws.begin)
        while count:
            pace = scores.steps / scores.count if scores.count else 1e4
            some = np.zeros((min(count, max(int(2e6 / pace), 32), 16_384), len(scores.hits)))
            scores.add(some, run_histories(self._tables, laws, key, scores.count, some))
            count -= len(some)

    def estimates(self, wanted: Collection[str]) -> dict[str, Solution]:
        span, found = self._end - self._begin, {}
        columns = {
            q.MEAN: (DOWNTIME, span),
            q.FREQUENCY: (FAILURES, span),
            q.FIRST: (EVER, 1.0),
            q.COST: (COST, span),
        }
        is_steady = self._time == LONG_RUN and not self._schedules
        if is_steady:
            columns[q.PEAK] = columns[q.MEAN]
        if names := columns.keys() & set(wanted):
            # The same aims whatever is wanted, so that no value depends on what else is asked for.
            lasts = bool(self._rows[:, row.DWELL].any())
            aims = [COST] if q.COST in wanted else [FAILURES, *[DOWNTIME] * lasts]
            scores = self._run(self._begin, self._end, np.empty(0), aims)
            found = {name: _solution(*scores, *columns[name]) for name in names}
        if q.FINAL in wanted:
            found[q.FINAL] = self._at(self._end)
        if q.PEAK in wanted and not is_steady:
            found[q.PEAK] = self._peak(found.get(q.FINAL))
        return found

    def _at(self, time: float) -> Solution:
        return _solution(*self._run(time, time, np.array([time]), [PROBES]), PROBES, 1.0)

    def _instants(self) -> Floats:
        """Evenly spread, and just before some of the tests and replacements."""
        first = self._end - self._period
        found = [first + self._period * np.arange(1, _PROBES + 1) / _PROBES]
        ages = {each.upkeep.replace_at for each in self._elements if each.upkeep.replace_at}
        for start, interval in {*self._schedules, *((age, age) for age in ages)}:
            turns = np.arange(
                max(math.ceil((first - start) / interval), 0), (self._end - start) / interval + 1e-9
            )
            found.append(start + interval * np.concatenate([turns[:6], turns[-6:]]))
        times = np.unique(np.concatenate(found).clip(max=self._end))
        return times[times > first]

    def curve(self) -> tuple[Floats, Floats, Floats]:
        """Instants, and the unavailability just before each, with its error."""
        times = self._instants()
        _, main = self._run(self._end - self._period, self._end, times, [PROBES + len(times) - 1])
        means, errors, _ = main.summary()
        return times, means[PROBES:], errors[PROBES:]

    def _peak(self, final: Solution | None) -> Solution:
        """One run picks the instant, and a fresh one gives its value. The pick may be wrong by as
        much as the first run's noise, which therefore joins the error."""
        times, means, errors = self.curve()
        best = int(np.argmax(means - errors)) if means.any() else len(times) - 1
        final = final or self._at(self._end)
        found = final if best == len(times) - 1 else self._at(float(times[best]))
        found = max(found, final, key=lambda each: (each.method == SIMULATION, each.value))
        error = math.hypot(found.standard_error, float(errors[best]))
        is_unsure = found.method == SIMULATION and not errors[best] < 0.3 * means[best]
        warning = (
            found.warning
            or "too few histories show when the peak comes, so it may be higher" * is_unsure
        )
        solver = f"{found.solver}, at the worst of {len(times)} instants"
        return replace(found, standard_error=error, solver=solver, warning=warning)


def _solution(pilot: Scores, main: Scores, column: int, unit: float) -> Solution:
    value, error, unsteadiness = (float(each[column]) for each in main.summary())
    other, its_error, _ = (float(each[column]) for each in pilot.summary())
    solver = f"simulation of {main.count:,} histories"
    if not value:
        bound = max(3 / main.count * (unit if column == DOWNTIME else 1), 2 * other) / unit
        warning = "no cost was seen, so it may be higher" * (column == COST)
        return Solution(bound, bound / 3, UPPER_BOUND, solver, warning)
    is_apart = abs(value - other) > 5 * math.hypot(
        error, max(its_error, error * math.sqrt(main.count / pilot.count))
    )
    # A short run of weighted histories that is still rough may well have missed a way of failing.
    is_starved = main.count < _LEAST_HISTORIES and error > 0.1 * value
    is_few = is_starved or (unsteadiness > 0.1 and error > 0.01 * value)
    warning = _DISAGREEING if is_apart else _FEW if is_few else ""
    value = value / unit if column in (FAILURES, COST) else min(value / unit, 1)
    return Solution(value, error / unit, SIMULATION, solver, warning)


def _keeps_spares(system: System, members: Sequence[int]) -> bool:
    """Whether a gate has rivals, or units that differ. A group's copies do not."""

    def nature(unit: int) -> list[object]:
        elements = (system.elements[each] for each in system.elements_below([unit]))
        return [(each.lifetime, each.dormancy, each.repair_time) for each in elements]

    gates = [gate for gate, under in system.spares.items() if not set(members).isdisjoint(under)]
    units = ([nature(unit) for unit in system.formula.inputs[gate]] for gate in gates)
    return any(map(system.has_rivals, gates)) or any(own.count(own[0]) < len(own) for own in units)


def _remembers(element: Element) -> bool:
    """Whether its state tells of its past for as long as it lives: its age, or whether it is the
    one in use."""
    erlang = element.lifetime.as_erlang
    is_worn = not element.is_markovian or bool(erlang and erlang.phases > 1)
    return is_worn or element.is_permanent or bool(element.units)


def _far_life(element: Element) -> float:
    """An age that few reach. A long tail takes that long to be forgotten."""
    if not element.lifetime.as_law or element.upkeep.replace_at:
        return 0.0
    return float(element.lifetime.quantile(np.array([1 - 1e-4]), math.inf)[0])


def _row(element: Element, time: float) -> list[float]:
    lifetime, upkeep = element.lifetime, element.upkeep
    law = [row.MEMORYLESS, 0.0, 0.0, 0.0]
    if lifetime.ages and not lifetime.as_erlang:
        if not (given := lifetime.as_law):
            raise ValueError(f"the lifetime of '{element.name}' cannot be simulated under repair")
        law = [_FAMILIES[given[0]], *given[1:]]
    age = upkeep.replace_at or math.inf
    dwell = element.repair_time + (upkeep.tests.interval / 2 if upkeep.tests else 0)
    dwell = age if dwell == math.inf else dwell
    return [*law, age, upkeep.replacement_cost, typical_rate(element, time), dwell, 0.0, 0.0]
