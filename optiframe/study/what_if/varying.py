"""Varying each input in turn, the weightiest first, for as long as the time allows."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.exhibits import to_plain
from optiframe.core.space import Designs
from optiframe.evaluators.bases.explained import HasFailureData
from optiframe.inputs.sections.failure_data import PARAMETERS, Datum
from optiframe.store.estimates import Estimates
from optiframe.store.manifest import RunRecord
from optiframe.store.recommended import Rival, Variation, WhatIf
from optiframe.study.definition.resolving import Study
from optiframe.study.derived.wrappers import kind_problem
from optiframe.study.evaluator import Evaluate
from optiframe.study.what_if.allowance import Allowance, OutOfTime
from optiframe.study.what_if.crossings import beating, breaking
from optiframe.study.what_if.inputs import data_of_recommended, data_of_rivals
from optiframe.study.what_if.rivals import Published, stored_rivals
from optiframe.study.what_if.scaled_values import ScaledValues, Unknown

SHARE, LEAST_SECONDS = 0.2, 1.0  # of the study's time
_FACTOR, _TO_BREAK, _TO_BE_BEATEN = 3.0, 100.0, 10.0
_LEAST_RIVALS, _MOST_RIVALS = 4, 200
_USUAL_RESERVES = 12  # designs that are confirmed beside the front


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
    shown = [e.variation for e in varying.tried if e.variation.crossings or not e.variation.is_idle]
    return varying.found.model_copy(update={"known": len(data), "variations": shown})


class _Tried(NamedTuple):
    """`excess` is how far past its limits the design is at either end of the tornado's bar."""

    datum: Datum
    variation: Variation
    swing: float
    excess: float


class _Varying:
    def __init__(
        self, study: Study, published: Published, evaluate: Evaluate, allowance: Allowance
    ) -> None:
        self._study, self._published, self._allowance = study, published, allowance
        self._values = ScaledValues(study, published, evaluate, allowance)
        metrics = map(study.metric, study.task.goal.metric_names)
        #: The metrics that the data may change, in this design or another, or whose limits.
        self._moving = {e.name for e in metrics if e.estimated or e.scale != "linear"}
        self.tried: list[_Tried] = []  # the widest swing first
        self.found = WhatIf(known=0, are_named=bool(study.file.what_if.parameters))

    def vary(self, data: Sequence[Datum]) -> None:
        found = self.found
        found.unvaried = [each.label for each in data if not each.place]
        for datum in (each for each in data if each.place):
            # Half the time is kept for the crossings.
            is_enough = sum(not each.variation.is_idle for each in self.tried) >= 3
            if is_enough and self._allowance.left < self._allowance.seconds / 2:
                found.ran_out_of_time = True
                break
            try:
                self.tried.append(self._try(datum))
                self.tried.sort(key=lambda each: (each.variation.is_idle, -each.swing))
                found.tried += 1
            except Unknown:
                found.unvaried.append(datum.label)

    def _try(self, datum: Datum) -> _Tried:
        values, factors = self._values, (1 / _FACTOR, min(_FACTOR, datum.most))
        high, low = values.at(datum, factors[1]), values.at(datum, factors[0])
        readings = {n: (Estimates.of(low, n), Estimates.of(high, n)) for n in values.names}
        variation = Variation(
            label=datum.label,
            place=list(datum.place),
            factors=factors,
            values={n: (a.value[0], b.value[0]) for n, (a, b) in readings.items()},
            errors={n: (a.errors[0], b.errors[0]) for n, (a, b) in readings.items()},
            is_idle=not (values.swing(high, low) or values.swing(high, values.usual)),
        )
        sides = {name: name for name in values.names} | values.limits.metrics
        self._moving.update(name for key, name in sides.items() if high[key][0] != low[key][0])
        excess = max(values.excess(low), values.excess(high))
        return _Tried(datum, variation, values.swing(high, low), excess)

    def compare(self, out: Path, runs: Sequence[RunRecord]) -> None:
        """Inputs that are already seen to break a limit come first, however little they weigh."""
        found, task, moving = self.found, self._study.task, self._moving
        if not self.tried:
            return
        found.fixed = [name for name in task.goal.metric_names if name not in moving]
        rivals, found.eligible = stored_rivals(task, out, runs, self._published, moving)
        found.considered = len(rivals)
        # A parameter may move in another design what it leaves fixed in this one, such as a price.
        if all(each.datum.place[0] != PARAMETERS for each in self.tried):
            rivals = rivals[: found.eligible]
        in_turn = sorted(self.tried, key=lambda each: -each.excess)
        for number, (datum, variation, *_) in enumerate(in_turn):
            is_whole = not self._values.limits.metrics or self._seek_limits(variation, datum)
            if not number:
                self._choose(rivals, datum)
            with suppress(Unknown):
                self._seek_rivals(variation, datum)
                found.followed += is_whole

    def vary_rivals(self, own: Sequence[Datum]) -> None:
        """A rival may also come to win by its own data."""
        found, places = self.found, {each.place for each in own}
        if not found.rivals:
            return
        data = data_of_rivals(self._study, self._values.rivals)
        data = [each for each in data if each.place not in places]
        found.known_of_rivals = len(data)
        for datum in data:
            each = Variation(label=datum.label, place=list(datum.place))
            with suppress(Unknown):
                self._seek_rivals(each, datum)
                found.tried_of_rivals += 1
                found.of_rivals += [each] * bool(each.crossings)

    def _seek_limits(self, variation: Variation, datum: Datum) -> bool:
        """Whether it could go the whole way. The ends of its bar are known to be within reach."""
        scaled, crossings, reached = partial(self._values.with_goal, datum), [], []
        ends = 1 / _TO_BREAK, min(_TO_BREAK, datum.most)
        for near, far in zip(variation.factors, ends, strict=True):
            for steps in ((near, far), (near,)):
                with suppress(Unknown):
                    crossings.append(breaking(scaled, self._moving, steps))
                    reached.append(steps[-1])
                    break
        variation.crossings = [*filter(None, crossings)]
        variation.breaks_within = (reached[0], reached[1]) if len(reached) == 2 else None
        return tuple(reached) == ends

    def _choose(self, rivals: Floats, datum: Datum) -> None:
        """As many as leave time for some forty evaluations of them all."""
        values, count = self._values, _LEAST_RIVALS
        for trial in (_LEAST_RIVALS, 4 * _LEAST_RIVALS):  # to learn what each further one costs
            if count < len(rivals) and (
                trial == count or self._allowance.largest_batch(8) >= trial
            ):
                values.rivals = rivals[:trial]
                with suppress(Unknown):
                    values.at(datum, min(_FACTOR, datum.most), np.arange(len(values.rivals)))
                count = max(self._allowance.largest_batch(40), _LEAST_RIVALS)
        values.rivals = rivals[: min(count, _MOST_RIVALS)]
        rows = {code.tobytes(): row for row, code in enumerate(self._published.codes)}
        designs = Designs(self._study.task.space, values.rivals)
        columns = {
            n: np.where(designs.active[n], designs.column(n), np.array(None)) for n in designs.space
        }
        self.found.rivals = [
            Rival(
                row=rows.get(code.tobytes()),
                design={n: to_plain(each[index]) for n, each in columns.items()},
            )
            for index, code in enumerate(values.rivals)
        ]

    def _seek_rivals(self, variation: Variation, datum: Datum) -> None:
        """Only as far as the design itself is feasible."""
        broken, count = [each.factor for each in variation.crossings], len(self._values.rivals)
        low = max([1 / _TO_BE_BEATEN, *(min(1.001 * each, 1) for each in broken if each < 1)])
        high = min(
            [_TO_BE_BEATEN, datum.most, *(max(each / 1.001, 1) for each in broken if each >= 1)]
        )
        found = [
            beating(partial(self._values.with_goal, datum), count, self._moving, steps)
            for steps in ((min(_FACTOR, high), high), (max(1 / _FACTOR, low), low))
            if count and steps[1] != 1
        ]
        variation.crossings = [*variation.crossings, *filter(None, found)]
        variation.beaten_within = low, high
