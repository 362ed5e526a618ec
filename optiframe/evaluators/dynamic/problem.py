"""`kind: dynamic`: the probabilities of a plant's outcomes."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.metrics import (
    EXACT,
    SIMULATION,
    UPPER_BOUND,
    Estimate,
    Measurements,
    Metric,
    metric_called,
)
from optiframe.core.problem import Context
from optiframe.core.space import Designs
from optiframe.evaluators.dynamic.diagnosis import PlantFault, catching_raised, diagnose
from optiframe.evaluators.dynamic.estimators import Tally, simulate_by_free_flight, simulate_plainly
from optiframe.evaluators.dynamic.plant_problem import PlantFile, PlantProblem
from optiframe.evaluators.streams import stream_key
from optiframe.inputs.schema import Count, Positive
from optiframe.inputs.source import SamplesSection, Source

_CHUNK = 1024  # histories; fixed, so that sums do not depend on the number of threads
_MOST_EXTENSION = 16
_BOUND = -math.log(0.05)


class DynamicFile(PlantFile):
    estimator: Literal["free_flight", "plain"] = "free_flight"
    histories: SamplesSection = SamplesSection()
    relative_error: Positive = 0.02
    forced_transitions: Count = 4
    threads: Count | None = None


@dataclass(frozen=True)
class _Found:
    """The outcomes' probabilities, their covariance, and the bound on one that was never seen."""

    means: Floats
    covariance: Floats
    bound: float


class DynamicProblem(PlantProblem):
    schema = DynamicFile

    def __init__(self, source: Source) -> None:
        self._dynamic = file = source.parse(DynamicFile)
        super().__init__(source, file)
        self._outcomes = [each.name for each in self.description.outcomes]
        if not self._outcomes:
            raise source.document.error(("plant",), "has no outcome; mark one with @plant.outcome")
        self.metrics = (
            *(Metric(name, scale="log", estimated=True) for name in self._outcomes),
            *(replace(metric_called(name), estimated=True) for name in self.description.metrics),
        )

    def _histories(self, context: Context) -> int:
        """For one row: a design, or one sample of its uncertain inputs."""
        asked, is_sample = self._dynamic.histories, context.streams is not None
        search = asked.search or (100 if is_sample else 4096)
        return (asked.final or search * (4 if is_sample else 8)) if context.final else search

    def evaluate(self, designs: Designs, context: Context) -> Measurements:
        rows = self.values(designs, context)
        streams = (
            [None] * len(rows)
            if context.streams is None
            else [int(each) for each in context.streams]
        )
        keys = [stream_key(context.seed, stream) for stream in streams]
        histories = self._histories(context)
        with (
            catching_raised() as raised,
            ThreadPoolExecutor(self._dynamic.threads or os.cpu_count()) as threads,
        ):
            self._threads, self._raised = threads, raised
            tallies = self._simulate(rows, keys, 0, histories)
            counts = [histories] * len(rows)
            if context.final and context.streams is None and not self._dynamic.histories.final:
                for row, parts in enumerate(tallies):
                    if extra := self._shortfall(parts, histories):
                        parts += self._simulate([rows[row]], [keys[row]], histories, extra)[0]
                        counts[row] += extra
        if raised:
            raise PlantFault(raised[0])
        table = np.full((2, len(rows), len(self.metrics)), np.nan)
        methods = np.full(table.shape[1:], SIMULATION, object)
        errors = {}
        for row, parts in enumerate(tallies):
            if fault := next((each for each in parts if each.ending), None):
                errors[row] = diagnose(self.plant, fault.ending, fault.trouble, rows[row])
            else:
                table[:, row], methods[row] = self._estimates(
                    rows[row], _combined(parts, counts[row]), streams[row]
                )
        estimator = self._dynamic.estimator.replace("_", "-")
        solvers = [f"{estimator} estimator, {count:,} histories" for count in counts]
        estimates = (
            Estimate(table[0, :, i], table[1, :, i], methods[:, i], solvers)
            for i in range(len(self.metrics))
        )
        return Measurements(
            {m.name: each for m, each in zip(self.metrics, estimates, strict=True)}, errors
        )

    def _simulate(
        self, rows: Sequence[Mapping[str, float]], keys: Sequence[np.uint64], first: int, count: int
    ) -> list[list[Tally]]:
        file, stopped = self._dynamic, set[int]()

        def chunk(row: int, start: int, arguments: tuple[object, ...]) -> Tally | None:
            if row in stopped or self._raised:
                return None
            span = keys[row], start, min(_CHUNK, first + count - start)
            if file.estimator == "plain":
                tally: Tally = simulate_plainly(*arguments, *span)
            else:
                tally = simulate_by_free_flight(*arguments, *span, file.forced_transitions)
            stopped.update([row] if tally.ending else [])
            return tally

        futures = []
        for row, values in enumerate(rows):
            m = self.plant.machine(values["mission_time"], file.tolerance, file.longest_step)
            arguments = m, np.array(list(values.values())), *self.plant.starts(m, values)
            futures.append(
                [
                    self._threads.submit(chunk, row, s, arguments)
                    for s in range(first, first + count, _CHUNK)
                ]
            )
        try:
            return [[tally for each in parts if (tally := each.result())] for parts in futures]
        finally:
            stopped.update(range(len(rows)))  # so that Ctrl-C does not wait for the rest

    def _shortfall(self, parts: list[Tally], histories: int) -> int:
        """The further histories that would bring every outcome seen to the relative error."""
        if not parts or any(each.ending for each in parts):
            return 0
        found = _combined(parts, histories)
        seen = found.means > 0
        ratios = (
            np.diag(found.covariance)[seen]
            / (found.means[seen] * self._dynamic.relative_error) ** 2
        )
        factor = (
            ratios.max(initial=0)
            if seen.all() or not found.bound
            else max(ratios.max(initial=0), 4)
        )
        return int(histories * (min(1.2 * factor, _MOST_EXTENSION) - 1)) if factor > 1 else 0

    def _estimates(
        self, values: Mapping[str, float], found: _Found, stream: int | None
    ) -> tuple[Floats, list[str]]:
        """Every metric's value and error, and its method. Errors pass through the plant's own
        metrics by their slopes."""
        means, covariance = found.means, found.covariance.copy()
        # With no spread seen, what the unseen could add is still owed.
        floor = np.where(np.diag(covariance) > 0, 0, found.bound / _BOUND)
        covariance += np.diag(floor**2)

        def derived(probabilities: Floats) -> Floats:
            return self.derived(
                values, dict(zip(self._outcomes, probabilities.tolist(), strict=True))
            )

        own, errors = derived(means), np.sqrt(np.diag(covariance))
        slopes = np.array(
            [(derived(means + nudge) - own) / (nudge.sum() or 1) for nudge in np.diag(errors)]
        )
        own_errors = np.sqrt(np.maximum(np.einsum("im,ij,jm->m", slopes, covariance, slopes), 0))
        # A sample's zero is averaged with others, so only a design's own is turned into a bound.
        unseen = (means == 0) & (found.bound > 0) & (stream is None)
        table = np.array([[*np.where(unseen, found.bound, means), *own], [*errors, *own_errors]])
        methods = [SIMULATION if error else EXACT for error in table[1]]
        return table, [
            UPPER_BOUND if i < len(unseen) and unseen[i] else each for i, each in enumerate(methods)
        ]


def _combined(parts: Sequence[Tally], histories: int) -> _Found:
    mean = np.sum([each.sums for each in parts], axis=0) / histories
    second = np.sum([each.products for each in parts], axis=0) / histories
    covariance = (second - np.outer(mean, mean)) / max(histories - 1, 1)
    np.fill_diagonal(
        covariance,
        np.where(np.diag(covariance) * histories > 1e-12 * mean**2, np.diag(covariance), 0),
    )
    return _Found(parts[0].certain + mean, covariance, parts[0].reach * min(_BOUND / histories, 1))
