"""`kind: hazard`: how near a plant's scenario comes to an accident."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from optiframe.core.errors import unknown
from optiframe.core.exhibits import Axis, Exhibit, Figure, Series, Table
from optiframe.core.metrics import Estimate, Measurements, Metric, metric_called
from optiframe.core.problem import Context
from optiframe.core.space import Designs
from optiframe.evaluators.bases.plant_problem import PlantFile, PlantProblem
from optiframe.evaluators.hazard.scenario import ACCIDENT, TOLERANCE, Scenario
from optiframe.inputs.sections.schema import Names, Positive
from optiframe.inputs.sections.source import Source
from optiframe.reliability.hybrid.estimates import derived
from optiframe.reliability.hybrid.model.diagnosis import PlantFault

_MEASURES = ("peak", "time_above", "warning_time")
_MOST_POINTS = 600


class HazardFile(PlantFile):
    """`inputs` are the parameters that the hazard equation treats as controls."""

    tolerance: Positive = TOLERANCE
    inputs: Names = []
    """The parameters that the hazard equation, dH/dt = Phi x + Psi u, treats as the controls u."""


class HazardProblem(PlantProblem):
    schema = HazardFile

    def __init__(self, source: Source) -> None:
        self._hazard = file = source.parse(HazardFile)
        super().__init__(source, file)
        if not self.description.hazards:
            raise source.document.error(
                ("plant",), "has no hazard level; mark one with @plant.hazard(...)"
            )
        for index, name in enumerate(file.inputs):
            if name not in self.plant.parameters:
                raise source.document.error(
                    ("inputs", index), unknown("parameter", name, self.plant.parameters)
                )
        self._time_unit = file.units.get("mission_time", "")
        self._measured = [
            f"{hazard}_{measure}" for hazard in self.description.hazards for measure in _MEASURES
        ]
        self.metrics = (
            *(
                Metric(name, "" if name.endswith("_peak") else self._time_unit)
                for name in self._measured
            ),
            *map(metric_called, self.description.metrics),
        )

    def _scenario(self, values: Mapping[str, float], *, keep_course: bool) -> Scenario:
        return Scenario(
            self.plant,
            values,
            self._hazard.tolerance,
            self._hazard.longest_step,
            keep_course=keep_course,
        )

    def evaluate(self, designs: Designs, context: Context) -> Measurements:
        table, errors = np.full((len(designs), len(self.metrics)), np.nan), {}
        for row, values in enumerate(self.values(designs, context)):
            try:
                course = self._scenario(values, keep_course=False)
            except PlantFault as fault:
                errors[row] = str(fault)
                continue
            found = [
                measure
                for name, peak in course.peaks.items()
                for measure in (peak, course.time_above(name), course.warning_time(name))
            ]
            table[row] = [
                *found,
                *derived(self.description, values, dict(zip(self._measured, found, strict=True))),
            ]
        return Measurements(
            {m.name: Estimate(column) for m, column in zip(self.metrics, table.T, strict=True)},
            errors,
        )

    def exhibits(self, design: Mapping[str, Any], context: Context) -> list[Exhibit]:
        course = self._scenario(
            self.values(self.space.designs(design), context)[0], keep_course=True
        )
        shown: list[Exhibit] = [
            figure for name in course.peaks for figure in self._figures(course, name)
        ]
        if course.crossings:
            rows = [
                [
                    c.time,
                    c.hazard,
                    c.threshold,
                    "up" if c.rising else "down",
                    c.time_to_accident if c.time_to_accident < np.inf else None,
                ]
                for c in course.crossings
            ]
            shown.append(
                Table(
                    "Threshold crossings",
                    ["time", "hazard", "threshold", "way", "time to accident"],
                    rows,
                )
            )
        equations = {
            name: course.hazard_equation(name, self._hazard.inputs) for name in course.peaks
        }
        columns = [
            "hazard",
            *(f"Φ: {n}" for n in self.description.process),
            *(f"Ψ: {n}" for n in self._hazard.inputs),
        ]
        terms = [[name, *phi.values(), *psi.values()] for name, (phi, psi) in equations.items()]
        shown.append(
            Table(
                "The hazard equation", columns, terms, "dH/dt = Φ x + Ψ u, linearised at the start."
            )
        )
        return [*shown, *super().exhibits(design, context)]

    def _figures(self, course: Scenario, name: str) -> list[Figure]:
        every = slice(None, None, len(course.times) // _MOST_POINTS + 1)
        times, ends = course.times[every], [0, course.end]
        clock = Axis(f"time ({self._time_unit})" if self._time_unit else "time")
        limits = [
            Series(f"threshold {each:.3g}", ends, [each] * 2, "dashed")
            for each in course.thresholds[name]
        ]
        layers = [
            Series(name, times, course.levels[name][every]),
            Series("accident", ends, [ACCIDENT] * 2, "dashed"),
            *limits,
        ]
        left = course.time_to_accident[name][every]
        left = np.where(left <= 2 * course.end, left, np.nan)
        return [
            Figure(
                f"Hazard level against its thresholds: {name}",
                clock,
                Axis("hazard level"),
                layers,
            ),
            Figure(
                f"Time to accident: {name}",
                clock,
                Axis("time to accident"),
                [Series(name, times, left)],
                (
                    "If the level went on rising as it then was. Gaps are where "
                    "it is falling, or the accident is far off."
                ),
            ),
        ]
