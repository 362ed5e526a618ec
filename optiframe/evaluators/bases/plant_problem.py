"""What the kinds of problem that are built on a Plant have in common."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from optiframe.core.errors import InputError
from optiframe.core.exhibits import Exhibit
from optiframe.core.problem import Context, Problem
from optiframe.core.selections import Mix, Ordered
from optiframe.core.space import Designs
from optiframe.inputs.expressions import evaluate
from optiframe.inputs.sections.schema import Positive
from optiframe.inputs.sections.source import ProblemFile, Source
from optiframe.inputs.sections.variables import VariableSection, declared_space
from optiframe.reliability.hybrid.model.compiling import Fields, compiled
from optiframe.reliability.hybrid.model.plant import Plant, description_of


class PlantFile(ProblemFile):
    plant: Any
    """The `optiframe.plants.Plant`, as `file.py:name`. That file is run."""
    mission_time: Positive
    """How long the plant is followed, in the unit of its equations."""
    variables: dict[str, VariableSection] = {}
    """The design variables by name: reals, integers and choices. The plant reads them from `p`, and
    a choice that is not a number as its position."""
    tolerance: Positive = 1e-6
    """The error tolerance of each step of the integrator."""
    longest_step: Positive | None = None
    """The integrator's longest step, in the unit of `mission_time`. By default a twentieth of the
    mission, or a five-hundredth if the plant reads `t`. What lasts under half a step can be
    missed."""


class PlantProblem(Problem):
    """The plant sees every value as a number: a choice that is not one, as its position."""

    def __init__(self, source: Source, file: PlantFile) -> None:
        document, self._file = source.document, file
        self.space, self.uncertain = declared_space(document, file.variables), source.uncertain
        plant = source.load("plant", file.plant)
        if not isinstance(plant, Plant):
            raise document.error(("plant",), "must name an optiframe.plants.Plant, as file.py:name")
        self.description = description_of(plant)
        self._constants: dict[str, float] = {}
        faults = []
        for name, value in source.parameters.items():
            try:
                self._constants[name] = (
                    float(value) if isinstance(value, bool) else evaluate(value, source.parameters)
                )
            except ValueError as error:
                faults.append(document.fault(("parameters", name), str(error)))
        self._constants["mission_time"] = file.mission_time
        for name, variable in self.space.items():
            if name in self._constants or isinstance(variable, Mix | Ordered):
                cause = (
                    "is also a parameter"
                    if name in self._constants
                    else "a plant takes reals, integers and choices"
                )
                faults.append(document.fault(("variables", name), cause))
        if faults:
            raise InputError(*faults)
        self.plant = compiled(self.description, (*self._constants, *self.space))

    def values(self, designs: Designs, context: Context) -> list[dict[str, float]]:
        """`p` for each row, in the plant's order."""
        columns: dict[str, Any] = {**self._constants}
        for name in self.space:
            given = designs[name]
            columns[name] = designs.declared_codes(name)[:, 0] if given.dtype == object else given
        table = np.column_stack(
            [
                np.broadcast_to(each, len(designs))
                for each in (columns | dict(context.inputs)).values()
            ]
        )
        return [dict(zip(columns, row, strict=True)) for row in table.astype(float).tolist()]

    def exhibits(self, design: Mapping[str, Any], context: Context) -> list[Exhibit]:
        figures = self.description.parts.get("figures")
        return (
            list(figures(Fields(self.values(self.space.designs(design), context)[0])))
            if figures
            else []
        )
