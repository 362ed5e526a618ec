"""`kind: redundancy`: how many units of which types to put in each subsystem."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from optiframe.core.arrays import Floats
from optiframe.core.errors import InputError, unknown
from optiframe.core.metrics import Estimate, Measurements, Metric
from optiframe.core.problem import Context, Problem
from optiframe.core.rounding import sums_of
from optiframe.core.selections import Mix
from optiframe.core.space import Designs, Space
from optiframe.core.variables import Choice, Variable
from optiframe.evaluators.redundancy.catalogue import Parts, read_catalogue, usual_name
from optiframe.evaluators.redundancy.structure import StructureSection
from optiframe.inputs.sections.schema import (
    Count,
    Label,
    NonNegative,
    Probability,
    Section,
    validate,
)
from optiframe.inputs.sections.source import ProblemFile, Source
from optiframe.inputs.tables.reader import DataTable, read_table
from optiframe.inputs.yaml_file import Document
from optiframe.reliability.design_space import LeafTable, Leaves, Structure, Term, total_of
from optiframe.reliability.k_out_of_n import Active, ColdStandby, standby_obstacle
from optiframe.reliability.numerics.limits import TooLarge

_MOST_UNITS = 200
_CERTAIN_FAILURE = 800.0  # a hazard whose exponential is 0


def _usual_strategy(value: Any) -> Any:
    return {"cold": "standby", "cold standby": "standby", "cold_standby": "standby"}.get(
        str(value), value
    )


Strategy = Annotated[Literal["active", "standby", "free"], BeforeValidator(_usual_strategy)]


class SubsystemSection(Section):
    needed: Count = 1
    """How many units must work: the k of k-out-of-n."""
    strategy: Strategy = "active"
    """`standby` is cold standby. `free` leaves it to the variable `<subsystem>.strategy`."""
    switch: Probability = 1.0
    """The probability that the standby switch works, for the whole mission."""
    mixing: bool = True
    """Whether a subsystem may hold units of different types."""
    min_per_subsystem: Count = 1
    """The fewest units in a subsystem. It is never taken below `needed`."""
    max_per_subsystem: Count | None = None
    """The most units in a subsystem, up to 200. Each subsystem needs one, from the file or the
    table."""


class RedundancyFile(ProblemFile, SubsystemSection):
    """The subsystem settings at the top are the defaults for all."""

    components: Label
    """The table of parts, as CSV or a workbook, relative to this file. It has the columns
    `subsystem` and `type`, a way to fail, and resources."""
    sheet: Label | None = None
    """The sheet to read, in a workbook with several."""
    encoding: Label | None = None
    """The table's encoding, such as `cp1251`, if it is not Unicode."""
    decimal: Literal[".", ","] | None = None
    """The table's decimal mark, where it cannot be told from the numbers."""
    mission_time: NonNegative | None = None
    """The time at which unreliability is taken, in the unit that `units` gives it or else the
    table's own. It is required unless every part has a fixed probability."""
    subsystems: dict[str, SubsystemSection] = {}
    """Settings by subsystem. They outrank the table's columns and the top of the file."""
    structure: StructureSection = StructureSection()
    """Which subsystems must work together. By default they are in series."""


@dataclass(frozen=True)
class _Subsystem:
    name: str
    parts: Parts
    active: Active | None
    standby: ColdStandby | None

    @property
    def variables(self) -> list[str]:
        return [self.name, f"{self.name}.strategy"] if self.active and self.standby else [self.name]

    def amount(self, resource: str, designs: Designs) -> Floats:
        return sums_of((designs[self.name] * self.parts.resources[resource]).T)

    def chances(self, designs: Designs) -> Floats:
        """Of failing and of not failing, shaped (2, designs)."""
        return np.array([failed := self.unreliability(designs), 1 - failed])

    def table(self, designs: Designs, seed: int) -> LeafTable:
        return LeafTable.exact(self.chances(designs).T[:, None])

    def unreliability(self, designs: Designs) -> Floats:
        counts = designs[self.name]
        if self.active is None or self.standby is None:
            only = self.active or self.standby
            assert only
            return only.unreliability(counts)
        result = self.active.unreliability(counts)
        cold = designs[f"{self.name}.strategy"] == "standby"
        result[cold] = self.standby.unreliability(counts[cold])
        return result


class RedundancyProblem(Problem):
    """In series it is separable: the subsystems' hazards add up, and so does each resource."""

    schema = RedundancyFile

    def __init__(self, source: Source) -> None:
        file = source.parse(RedundancyFile)
        table = read_table(
            source.path(file.components),
            required=("subsystem", "type"),
            rename=usual_name,
            sheet=file.sheet,
            encoding=file.encoding,
            decimal=file.decimal,
        )
        catalogue = read_catalogue(table, file.units.get("mission_time", ""))
        self._document = source.document
        self._faults = [
            self._document.fault(("subsystems", name), unknown("subsystem", name, catalogue))
            for name in file.subsystems
            if name not in catalogue
        ]
        self._faults += file.structure.faults(self._document, catalogue)
        ages = any(each.ages for parts in catalogue.values() for each in parts.lifetimes)
        if ages and file.mission_time is None:
            self._faults.append(
                self._document.fault(("mission_time",), "is required, as the table gives lifetimes")
            )
        self._variables: dict[str, Variable] = {}
        self._subsystems: list[_Subsystem] = []
        for name, parts in catalogue.items():
            self._add(name, parts, file, table)
        if self._faults:
            raise InputError(*self._faults)
        self.space = Space(self._variables)
        self._resources = list(self._subsystems[0].parts.resources)
        self.metrics = (
            Metric("unreliability", scale="log"),
            Metric("reliability", scale="log_complement", complement="unreliability"),
            *(Metric(name, table.unit(name)) for name in self._resources),
        )
        self._formula, self._top = file.structure.formula(catalogue)
        self.separable = self if file.structure.is_series else None
        how = "are in series" if self.separable else "are joined as the structure says"
        self.assumptions = [f"Subsystems {how}, units fail independently, and nothing is repaired."]
        if not self.separable:
            from optiframe.reliability.bdd.building import build_diagram

            try:
                self._diagram = build_diagram(deepcopy(self._formula), self._top)
            except TooLarge as error:
                raise self._document.error(("structure",), str(error)) from None
        if any(each.standby for each in self._subsystems):
            self.assumptions.append(
                "Standby units do not age; a switch works for the whole mission or not at all."
            )

    def _settings(
        self, name: str, parts: Parts, file: RedundancyFile, table: DataTable
    ) -> SubsystemSection:
        """The file's entry for a subsystem outranks the table's, which outranks the defaults."""
        settings = {
            key: getattr(file, key) for key in SubsystemSection.model_fields
        } | parts.settings
        if name in file.subsystems:
            settings |= file.subsystems[name].model_dump(exclude_unset=True)
        try:
            return validate(Document(settings), SubsystemSection)
        except InputError as error:
            raise InputError(
                *(table.fault(parts.rows[0], f.place, f.cause) for f in error.faults)
            ) from None

    def _add(self, name: str, parts: Parts, file: RedundancyFile, table: DataTable) -> None:
        settings, time = self._settings(name, parts, file, table), file.mission_time or 0.0
        least, most = max(settings.needed, settings.min_per_subsystem), settings.max_per_subsystem
        if most is None or not least <= most <= _MOST_UNITS:
            cause = (
                "is required"
                if most is None
                else f"must be from {least} to {_MOST_UNITS} for subsystem {name}"
            )
            self._faults.append(self._document.fault(("max_per_subsystem",), cause))
            return
        has_spares = most > settings.needed
        active = standby = None
        if settings.strategy != "standby" or not has_spares:
            active = Active(parts.lifetimes, time, settings.needed, most)
        if settings.strategy != "active" and has_spares:
            if obstacle := standby_obstacle(
                parts.lifetimes, settings.needed, mixing=settings.mixing
            ):
                self._faults.append(self._document.fault(("subsystems", name), obstacle))
            standby = ColdStandby(parts.lifetimes, time, settings.needed, settings.switch)
        self._variables[name] = Mix(parts.types, least, most, settings.mixing)
        if active and standby:
            # With no spare the two strategies are one design.
            self._variables[f"{name}.strategy"] = Choice(
                ["active", "standby"], when=f"{name} > {settings.needed}"
            )
        self._subsystems.append(_Subsystem(name, parts, active, standby))

    def dependence(self) -> dict[str, bool]:
        return dict.fromkeys(self._resources, False)  # the table holds numbers, not expressions

    @property
    def stages(self) -> Sequence[Sequence[str]]:
        return [each.variables for each in self._subsystems]

    def terms(self, stage: int, designs: Designs) -> dict[str, Floats]:
        subsystem = self._subsystems[stage]
        with np.errstate(divide="ignore"):
            hazard = np.minimum(-np.log1p(-subsystem.unreliability(designs)), _CERTAIN_FAILURE)
        resources = {name: subsystem.amount(name, designs) for name in self._resources}
        return {"unreliability": hazard, "reliability": -hazard, **resources}

    def total(self, metric: str, sums: Floats) -> Floats:
        if metric == "unreliability":
            return -np.expm1(-sums)
        return np.exp(sums) if metric == "reliability" else sums

    @cached_property
    def _terms(self) -> dict[str, list[Term]]:
        return {
            name: [Term((each.name,), partial(each.amount, name)) for each in self._subsystems]
            for name in self._resources
        }

    def structure(self) -> Structure:
        parts = enumerate(self._subsystems)
        leaves = [Leaves(tuple(each.variables), (node,), each.table) for node, each in parts]
        return Structure(self._formula, self._top, leaves, self._terms)

    def branches(self) -> str:
        return ""

    def evaluate(self, designs: Designs, context: Context) -> Measurements:
        if not self.separable:
            chances = [self._subsystems[node].chances(designs) for node in self._diagram.variables]
            top = self._diagram.many_probabilities(np.reshape(chances, (-1, 2, len(designs))))
            found = dict(zip(("unreliability", "reliability"), np.minimum(top, 1), strict=True))
            found |= {name: total_of(terms, designs) for name, terms in self._terms.items()}
            return Measurements({name: Estimate(values) for name, values in found.items()})
        stages = [self.terms(stage, designs) for stage in range(len(self._subsystems))]
        sums = {
            name: sum((stage[name] for stage in stages), np.zeros(len(designs)))
            for name in ("unreliability", "reliability")
        }
        for name in self._resources:
            sums[name] = sums_of(np.array([stage[name] for stage in stages]))
        return Measurements(
            {name: Estimate(self.total(name, values)) for name, values in sums.items()}
        )
