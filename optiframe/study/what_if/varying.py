"""Varying each input in turn, the weightiest first, for as long as the time allows.

Every value comes from the problem built again with that one number changed, as in a new study."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from optiframe.core.arrays import Floats, Integers
from optiframe.core.exhibits import to_plain
from optiframe.core.goals import Goal
from optiframe.core.metrics import UPPER_BOUND
from optiframe.core.space import Designs
from optiframe.evaluators.bases.explaining import HasFailureData
from optiframe.inputs.sections.failure_data import PARAMETERS, Datum
from optiframe.store.columns import Columns, has_failed, take
from optiframe.store.estimates import Estimates
from optiframe.store.manifest import RunRecord
from optiframe.store.recommended import Rival, Variation, WhatIf
from optiframe.study.definition.resolving import Study
from optiframe.study.derived.wrappers import kind_problem
from optiframe.study.evaluator import Evaluate, Job
from optiframe.study.uncertainty.tail_sampling import Focus
from optiframe.study.what_if.allowance import Allowance, OutOfTime
from optiframe.study.what_if.crossings import beating, breaking
from optiframe.study.what_if.inputs import data_of_recommended, data_of_rivals
from optiframe.study.what_if.limits import Limits
from optiframe.study.what_if.rivals import Published, stored_rivals

SHARE, LEAST_SECONDS = 0.2, 1.0  # of the study's time
_FACTOR, _TO_BREAK, _TO_BE_BEATEN = 3.0, 100.0, 10.0
_MOST_TRIED, _MOST_SHOWN = 24, 8
_LEAST_RIVALS, _MOST_RIVALS = 4, 200
_USUAL_RESERVES = 12  # designs that are confirmed beside the front


class _Unknown(Exception):
    """The model fails there, or gives a value that cannot be trusted."""


def what_if(
    study: Study,
    out: Path,
    runs: Sequence[RunRecord],
    published: Published,
    evaluate: Evaluate,
    analysed: float,
) -> WhatIf | None:
    """None if it is turned off, or there is nothing to vary. The design was `analysed` for that
    many seconds."""
    searched, seconds = sum(each.seconds for each in runs), study.file.what_if.seconds
    if seconds is None:
        seconds = max(SHARE * (searched + published.seconds + analysed), LEAST_SECONDS)
    if not seconds or not (data := data_of_recommended(study, published)):
        return None
    # A built-in kind may have spent its search on a proof, and not on single designs.
    evaluations = sum(run.evaluations for run in runs)
    is_built_in = isinstance(kind_problem(study.evaluator.model.problem), HasFailureData)
    each = max(
        0 if is_built_in else searched / max(evaluations, 1),
        published.seconds / (2 * len(published.codes) + _USUAL_RESERVES),
    )
    varying = _Varying(study, published, evaluate, Allowance(seconds, each))
    try:
        varying.vary(data)
        varying.compare(out, runs)
        varying.vary_rivals(data)
    except OutOfTime:
        varying.found.ran_out_of_time = True
    return varying.found.model_copy(update={"known": len(data)})


def _least_error(variation: Variation) -> float:
    return min(abs(math.log(each.factor)) for each in variation.crossings)


class _Varying:
    def __init__(
        self, study: Study, published: Published, evaluate: Evaluate, allowance: Allowance
    ) -> None:
        self._study, self._published, self._evaluate = study, published, evaluate
        self._goal, self._allowance = study.task.goal, allowance
        self._usual = take(published.columns, np.array([published.row]))
        self._names = list(
            dict.fromkeys([*(e.source for e in self._goal.objectives), *self._goal.metric_names])
        )
        self._job = Job(
            published.seed,
            final=True,
            sampling="adaptive",
            focus=Focus(tuple(self._goal.metric_names)),
            metrics=frozenset(self._names),
        )
        self._limits, self._moved = Limits(study), set[str]()
        self._rivals = published.codes[:0]
        self._known: dict[object, Columns] = {}
        self._data: dict[str, Datum] = {}
        self._idle: list[Datum] = []  # which do not move the design
        self.found = WhatIf(known=0)

    def _scaled(self, datum: Datum, factor: float, among: Integers | None = None) -> Columns:
        codes = self._published.codes[[self._published.row]]
        codes = codes if among is None else np.vstack([codes, self._rivals[among]])
        if (key := (datum.place, round(factor, 12), codes.tobytes())) not in self._known:
            job = replace(self._job, scaling=(datum.place, factor))
            with self._allowance.spent_on(len(codes)):
                self._known[key] = self._evaluate(codes, job)
        columns = self._known[key]
        if has_failed(columns)[0]:
            raise _Unknown
        for name in self._names:
            found = Estimates.of(columns, name)
            if (found.method == UPPER_BOUND).any() or any(found.warning):
                raise _Unknown
        return columns

    def _judged(self, datum: Datum, factor: float, among: Integers) -> tuple[Goal, Columns]:
        columns = self._scaled(datum, factor, among)
        return self._limits.goal(columns), columns

    def _swing(self, first: Columns, second: Columns) -> float:
        """The greatest change in a metric or a limit: the logarithm of a ratio, if there is one."""
        names = [*self._names, *(name for name in self._limits.metrics if name in second)]
        pairs = [(float(first[name][0]), float(second[name][0])) for name in names]
        changes = (
            abs(math.log(a) - math.log(b))
            if min(a, b) > 0
            else abs(a - b) / (max(abs(a), abs(b)) or 1)
            for a, b in pairs
        )
        return round(max(changes), 9)

    def vary(self, data: Sequence[Datum]) -> None:
        found, swings = self.found, {}
        for datum in data[:_MOST_TRIED]:
            # Half the time is kept for the crossings.
            if len(found.variations) >= 3 and self._allowance.left < self._allowance.seconds / 2:
                break
            try:
                if not datum.place:
                    raise _Unknown
                factors = 1 / _FACTOR, min(_FACTOR, datum.most)
                high = self._scaled(datum, factors[1])
                # A parameter may act in one direction only, but a rate cannot.
                is_idle = factors[1] == _FACTOR and not self._swing(high, self._usual)
                is_idle &= datum.place[0] != PARAMETERS
                low = high if is_idle else self._scaled(datum, factors[0])
                if (swing := self._swing(high, low)) or self._swing(high, self._usual):
                    swings[datum.label] = swing
                    limits = self._limits.metrics.items()
                    self._moved.update(name for key, name in limits if high[key][0] != low[key][0])
                    self._data[datum.label] = datum
                    found.variations.append(self._variation(datum, factors, (low, high)))
                    found.variations.sort(key=lambda each: -swings[each.label])
                    del found.variations[_MOST_SHOWN:]
                else:
                    self._idle.append(datum)
                found.tried += 1
            except _Unknown:
                found.unvaried = [*found.unvaried, datum.label]

    def _variation(
        self, datum: Datum, factors: tuple[float, float], ends: Sequence[Columns]
    ) -> Variation:
        readings = {name: [Estimates.of(each, name) for each in ends] for name in self._names}
        return Variation(
            label=datum.label,
            place=list(datum.place),
            factors=factors,
            values={n: (low.value[0], high.value[0]) for n, (low, high) in readings.items()},
            errors={n: (low.errors[0], high.errors[0]) for n, (low, high) in readings.items()},
        )

    def _moving(self) -> set[str]:
        """The metrics that failure data may change, in this design or another, or whose limits."""
        metrics = map(self._study.metric, self._goal.metric_names)
        return self._moved | {
            each.name
            for each in metrics
            if each.estimated
            or each.scale != "linear"
            or any(len({*v.values[each.name]}) > 1 for v in self.found.variations)
        }

    def compare(self, out: Path, runs: Sequence[RunRecord]) -> None:
        found, goal, moving = self.found, self._goal, self._moving()
        if not found.variations:
            return
        found.fixed = [name for name in goal.metric_names if name not in moving]
        rivals, found.eligible = stored_rivals(self._study.task, out, runs, self._published, moving)
        found.considered = len(rivals)
        # A parameter may move in another design what it leaves fixed in this one, such as a price.
        if all(each.place[0] != PARAMETERS for each in [*self._data.values(), *self._idle]):
            rivals = rivals[: found.eligible]
        for each in found.variations:
            with suppress(_Unknown):
                if not moving.isdisjoint(self._limits.metrics.values()):
                    self._seek_limits(each, moving)
            with suppress(_Unknown):
                if each is found.variations[0]:
                    self._choose(rivals)
                self._seek_rivals(each, self._data[each.label], moving)

    def vary_rivals(self, own: Sequence[Datum]) -> None:
        """A rival may also come to win by its own data."""
        found, moving = self.found, self._moving()
        if not found.rivals:
            return
        places = {each.place for each in own}
        data = [e for e in data_of_rivals(self._study, self._rivals) if e.place not in places]
        data += self._idle
        found.known_of_rivals = len(data)
        for datum in data[:_MOST_TRIED]:
            each = Variation(label=datum.label, place=list(datum.place))
            with suppress(_Unknown):
                self._seek_rivals(each, datum, moving)
                found.tried_of_rivals += 1
                if each.crossings:
                    found.of_rivals = sorted([*found.of_rivals, each], key=_least_error)[
                        :_MOST_SHOWN
                    ]

    def _seek_limits(self, variation: Variation, moving: set[str]) -> None:
        datum = self._data[variation.label]
        ends = 1 / _TO_BREAK, min(_TO_BREAK, datum.most)
        ways = zip(variation.factors, ends, strict=True)
        found = [breaking(partial(self._judged, datum), moving, steps) for steps in ways]
        variation.crossings, variation.breaks_within = [*filter(None, found)], ends

    def _choose(self, rivals: Floats) -> None:
        """As many as leave time for some forty evaluations of them all."""
        first, count = self.found.variations[0], _LEAST_RIVALS
        for trial in (_LEAST_RIVALS, 4 * _LEAST_RIVALS):  # to learn what each further one costs
            if count < len(rivals) and (
                trial == count or self._allowance.largest_batch(8) >= trial
            ):
                self._rivals = rivals[:trial]
                with suppress(_Unknown):
                    self._scaled(
                        self._data[first.label], first.factors[1], np.arange(len(self._rivals))
                    )
                count = max(self._allowance.largest_batch(40), _LEAST_RIVALS)
        self._rivals = rivals[: min(count, _MOST_RIVALS)]
        rows = {code.tobytes(): row for row, code in enumerate(self._published.codes)}
        designs = Designs(self._study.task.space, self._rivals)
        values = {
            n: np.where(designs.active[n], designs.column(n), np.array(None)) for n in designs.space
        }
        self.found.rivals = [
            Rival(
                row=rows.get(code.tobytes()),
                design={n: to_plain(v[index]) for n, v in values.items()},
            )
            for index, code in enumerate(self._rivals)
        ]

    def _seek_rivals(self, variation: Variation, datum: Datum, moving: set[str]) -> None:
        """Only as far as the design itself is feasible."""
        broken = [each.factor for each in variation.crossings]
        low = max([1 / _TO_BE_BEATEN, *(min(1.001 * each, 1) for each in broken if each < 1)])
        high = min(
            [_TO_BE_BEATEN, datum.most, *(max(each / 1.001, 1) for each in broken if each >= 1)]
        )
        found = []
        for steps in ((min(_FACTOR, high), high), (max(1 / _FACTOR, low), low)):
            if len(self._rivals) and steps[1] != 1:
                scaled = partial(self._judged, datum)
                found.append(beating(scaled, len(self._rivals), moving, steps))
        variation.crossings = [*variation.crossings, *filter(None, found)]
        variation.beaten_within = low, high
