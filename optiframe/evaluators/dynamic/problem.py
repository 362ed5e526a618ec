"""`kind: dynamic`: the probabilities of a plant's outcomes."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import permutations
from typing import Literal

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.errors import InputError
from optiframe.core.metrics import Estimate, Measurements, Metric, metric_called
from optiframe.core.problem import Context
from optiframe.core.space import Designs
from optiframe.evaluators.bases.plant_problem import PlantFile, PlantProblem
from optiframe.inputs.sections.schema import Count, Positive
from optiframe.inputs.sections.source import SamplesSection, Source
from optiframe.reliability.hybrid.estimates import Row, estimates
from optiframe.reliability.hybrid.model.diagnosis import PlantFault, catching_raised, diagnose
from optiframe.reliability.hybrid.monte_carlo.checks import Findings
from optiframe.reliability.hybrid.monte_carlo.importance_map import Advice
from optiframe.reliability.hybrid.monte_carlo.rounds import Abandoned, Plan, Simulation
from optiframe.reliability.hybrid.process.integrator import Compiled
from optiframe.reliability.hybrid.process.schedules import with_step_for_the_clock
from optiframe.reliability.hybrid.process.windows import with_step_for_the_process
from optiframe.reliability.hybrid.steering import with_blind_outcomes_flagged
from optiframe.reliability.numerics.random_streams import stream_key

_FEWEST_LOOKS, _MOST_LOOKS = 4_096, 32_768  # for schedules, as the histories can afford
_FEWEST_FLIGHTS, _MOST_FLIGHTS = 16, 256  # likewise, for windows in the process
_FULL_SCAN = 32 * _MOST_FLIGHTS  # histories


class DynamicFile(PlantFile):
    estimator: Literal["free_flight", "plain"] = "free_flight"
    """The Monte Carlo estimator: `free_flight` (Labeau, 1996) suits rare outcomes, and `plain`
    counts them."""
    histories: SamplesSection = SamplesSection()
    """The histories for each design: by default 4,096 in a search, and 8 times the search's for a
    published value. Under uncertainty they are for each sample: 100, and 4 times the search's."""
    relative_error: Positive = 0.02
    """The standard error, as a share of the value, towards which a published estimate goes on, up
    to 16 times its histories, unless `histories` gives `final`."""
    forced_transitions: Count = 4
    """How much free flight branches: a history costs at least about this many stages. Under 4 suits
    outcomes that are not very rare."""
    threads: Count | None = None
    """How many threads simulate; by default one for each core. Results do not depend on it."""


def _effort(forced_transitions: int) -> float:
    """The scale of branching at which a history costs about that many forced transitions."""
    return {1: 0.06, 2: 0.11, 3: 0.5}.get(forced_transitions, min(forced_transitions / 4, 16))


class DynamicProblem(PlantProblem):
    schema = DynamicFile

    def __init__(self, source: Source) -> None:
        self._dynamic = file = source.parse(DynamicFile)
        super().__init__(source, file)
        outcomes = [each.name for each in self.description.outcomes]
        if not outcomes:
            raise source.document.error(("plant",), "has no outcome; mark one with @plant.outcome")
        self.metrics = (
            *(Metric(name, scale="log", estimated=True) for name in outcomes),
            *(replace(metric_called(name), estimated=True) for name in self.description.metrics),
        )

    def _plan(self, context: Context) -> Plan:
        """For one row: a design, or one sample of its uncertain inputs."""
        file, is_sample = self._dynamic, context.streams is not None
        histories = file.histories.search or (100 if is_sample else 4096)
        given = file.histories.final if context.final else file.histories.search
        if context.final:
            histories = given or histories * (4 if is_sample else 8)
        effort = None if file.estimator == "plain" else _effort(file.forced_transitions)
        return Plan(histories, bool(given), context.final, file.relative_error, effort)

    def evaluate(self, designs: Designs, context: Context) -> Measurements:
        rows, errors = self.values(designs, context), {}
        estimator = self._dynamic.estimator.replace("_", "-")
        found, solvers = [Row.failed(len(self.metrics))] * len(rows), [""] * len(rows)
        for row, (values, result) in enumerate(
            zip(rows, self._simulate(rows, context), strict=True)
        ):
            if isinstance(result, str):
                errors[row] = result
            else:
                is_sample = context.streams is not None
                findings = result[0]
                if self._dynamic.estimator != "plain":
                    findings = with_blind_outcomes_flagged(self.description, values, findings)
                found[row] = estimates(self.description, values, findings, is_sample=is_sample)
                solvers[row] = f"{estimator} estimator, {result[1]:,} histories"
        value, error, method, warning = (
            np.array([each[field] for each in found], kind).reshape(-1, len(self.metrics)).T
            for field, kind in enumerate((float, float, object, object))
        )
        correlations = np.array([each.correlations for each in found])
        return Measurements(
            {
                metric.name: Estimate(value[i], error[i], method[i], solvers, warning[i])
                for i, metric in enumerate(self.metrics)
            },
            errors,
            {
                (first.name, second.name): correlations[:, i, j]
                for (i, first), (j, second) in permutations(enumerate(self.metrics), 2)
            },
        )

    def _simulation(
        self, plan: Plan, values: Mapping[str, float], key: np.uint64, stopped: Callable[[], bool]
    ) -> Simulation:
        longest = self._dynamic.longest_step
        if self.uncertain and not longest:
            # One sample's scan is slight, so it goes on from a full one at the median inputs.
            medians = {name: self._constants[name] for name in self.uncertain}
            longest = self._step_at(tuple({**values, **medians}.items()))
        m, p, starts = self._scanned(values, plan.histories, longest)
        return Simulation(plan, m, p, starts, key, stopped)

    @cached_property
    def _step_at(self) -> Callable[[tuple[tuple[str, float], ...]], float | None]:
        def step(values: tuple[tuple[str, float], ...]) -> float | None:
            with suppress(InputError, ValueError):  # no sample need be at the medians
                return self._scanned(dict(values), _FULL_SCAN, None)[0].longest_step
            return None

        return lru_cache(256)(step)

    def _scanned(
        self, values: Mapping[str, float], histories: int, longest: float | None
    ) -> tuple[Compiled, Floats, tuple[Floats, Floats]]:
        """The plant with a step that is short enough, its `p`, and its first states."""
        file = self._dynamic
        m = self.plant.layout(values["mission_time"], file.tolerance, longest)
        p = np.array(list(values.values()))
        starts, chances = self.plant.starts(m, values)
        if not file.longest_step:
            with catching_raised():  # they look at states that a history may never reach
                if self.plant.reads_the_clock:
                    looks = min(max(16 * histories, _FEWEST_LOOKS), _MOST_LOOKS)
                    m = with_step_for_the_clock(m, p, starts[chances.argmax()], looks)
                if self.description.parts.keys() & {"flow", "readings"}:
                    flights = min(max(histories // 32, _FEWEST_FLIGHTS), _MOST_FLIGHTS)
                    m = with_step_for_the_process(m, p, starts[chances.argmax()], flights)
        return m, p, (starts, chances)

    @cached_property
    def _advice(self) -> Advice | None:
        """From the default design at the median inputs, so that no result depends on its batch.
        A fault there is no fault of the designs that are asked for."""
        with catching_raised() as raised, suppress(Abandoned, InputError, ValueError):
            values = self.values(Designs(self.space, self.space.default[None]), Context())[0]
            plan, key = self._plan(Context()), stream_key("pilot")
            return self._simulation(plan, values, key, lambda: bool(raised)).pilot()
        return None

    def _simulate(
        self, rows: Sequence[Mapping[str, float]], context: Context
    ) -> list[tuple[Findings, int] | str]:
        """For each row, the findings and the number of histories, or else the plant's fault."""
        file, plan, over = self._dynamic, self._plan(context), threading.Event()
        advice = None if context.streams is None else self._advice
        workers = file.threads or os.cpu_count()
        results: list[tuple[Findings, int] | str] = []
        with (
            catching_raised() as raised,
            ThreadPoolExecutor(workers) as threads,
            ThreadPoolExecutor(workers) as leaders,  # they only wait for rounds to finish
        ):
            try:
                streams = (
                    [None] * len(rows) if context.streams is None else context.streams.tolist()
                )
                simulations = [
                    self._simulation(
                        plan,
                        values,
                        stream_key(context.seed, stream),
                        lambda: over.is_set() or bool(raised),
                    )
                    for values, stream in zip(rows, streams, strict=True)
                ]
                futures = [
                    leaders.submit(each.in_rounds, threads)
                    if context.streams is None
                    else threads.submit(each.in_one_run, advice)
                    for each in simulations
                ]
                for values, future in zip(rows, futures, strict=True):
                    try:
                        results.append(future.result())
                    except Abandoned as stop:
                        if raised or not (fault := stop.tally):
                            break
                        results.append(diagnose(self.plant, fault.ending, fault.trouble, values))
            finally:
                over.set()  # so that Ctrl-C does not wait for the rest
        if raised:
            raise PlantFault(raised[0])
        return results
