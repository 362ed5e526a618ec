"""How a file writes a D3H2 system."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from optiframe.evaluators.bases.lifetime_section import LifetimeSection
from optiframe.evaluators.bases.tree_problem import TreeFile
from optiframe.inputs.sections.schema import (
    Count,
    Label,
    Names,
    NonNegative,
    OneOrMore,
    Probability,
    Section,
    name_of,
)

Resource = Annotated[Label, name_of("resource")]
Resources = Annotated[list[Resource], OneOrMore]
Location = Annotated[Label, name_of("location")]
SubfunctionName = Annotated[Label, name_of("subfunction")]
Subfunctions = Annotated[list[SubfunctionName], OneOrMore]


class ResourceSection(LifetimeSection):
    """`unit` marks a processing unit. `software` names a development cost that is paid once."""

    cost: NonNegative = 0.0
    unit: bool = False
    software: Annotated[Label, name_of("software")] | None = None


class MonitorSection(LifetimeSection):
    cost: NonNegative = 0.0


class DetectorSection(MonitorSection):
    """`false_positive` is the share of its failures that are false alarms, not omissions."""

    false_positive: Probability = 0.5


class ReconfigurationSection(MonitorSection):
    units: Annotated[Resources, Field(min_length=1)]
    least: Count = 1
    most: Count | None = None
    default: Any = None


class MonitoringSection(Section):
    detection: DetectorSection
    reconfiguration: ReconfigurationSection
    watchdog: DetectorSection | None = None


class ImplementationSection(Section):
    """A list is short for `needs`. `inputs`, if given, replaces the subfunction's."""

    needs: Resources = []
    inputs: Subfunctions | None = None
    loop: Literal["closed", "open"] = "closed"

    shorthands = ("array", "string")

    @classmethod
    def longhand(cls, value: Any) -> Any:
        return {"needs": value} if isinstance(value, list | str) else value

    @model_validator(mode="after")
    def _needs_something(self) -> Self:
        if not self.needs and not getattr(self, "reuses", None):
            raise ValueError("list the resources that it needs")
        return self


class RedundancySection(ImplementationSection):
    """`reuses` confirms a compatibility with another subfunction, as `function.subfunction`."""

    reuses: Annotated[Label, name_of("function.subfunction")] | None = None
    degradation: Probability | None = None


class SubfunctionSection(Section):
    role: Literal["input", "control", "output"]
    needs: Resources = []
    implementations: list[ImplementationSection] = []
    inputs: Subfunctions = []
    masking: bool = False
    destination: SubfunctionName | None = None
    redundancies: dict[str, RedundancySection] = {}
    most_redundancies: Count = 1

    @model_validator(mode="after")
    def _is_implemented(self) -> Self:
        if bool(self.needs) == bool(self.implementations):
            raise ValueError("give either needs, for one implementation, or implementations")
        if "none" in self.redundancies:
            raise ValueError("'none' is the option of having no redundancy; use another name")
        return self


class FunctionSection(Section):
    location: Location
    subfunctions: Annotated[dict[str, SubfunctionSection], Field(min_length=1)]


class RankingSection(Section):
    degradation: NonNegative = 1.0
    failure_probability: NonNegative = 1.0
    cost: NonNegative = 1.0


class D3H2File(TreeFile):
    mission_time: NonNegative
    locations: Annotated[Names, Field(min_length=1)]
    adjacent: list[tuple[Location, Location]] | None = None
    resources: dict[str, ResourceSection]
    software: dict[str, NonNegative] = {}
    base_cost: NonNegative = 0.0
    communication: Resources = []
    monitoring: MonitoringSection | None = None
    functions: Annotated[dict[str, FunctionSection], Field(min_length=1)]
    top: Annotated[list[Annotated[Label, name_of("function")]], OneOrMore] = []
    ranking: RankingSection = RankingSection()
    ideal_detection: bool = False
    ideal_reconfiguration: bool = False
    ideal_communication: bool = False
