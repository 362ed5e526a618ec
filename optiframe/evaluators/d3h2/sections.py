"""How a file writes a D3H2 system."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from optiframe.evaluators.bases.tree_problem import TreeFile
from optiframe.evaluators.bases.upkeep_section import MissionTime, PartSection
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


class ResourceSection(PartSection):
    """`unit` marks a processing unit. `software` names a development cost that is paid once."""

    cost: NonNegative = 0.0
    """Paid once by a design that uses it, unless it is there for a main function outside `top`."""
    unit: bool = False
    """Whether it is a processing unit."""
    software: Annotated[Label, name_of("software")] | None = None
    """The entry of the problem's `software` whose development cost it shares."""


class MonitorSection(PartSection):
    cost: NonNegative = 0.0
    """Paid once by a design that needs this monitoring software."""


class DetectorSection(MonitorSection):
    """`false_positive` is the share of its failures that are false alarms, not omissions."""

    false_positive: Probability = 0.5
    """The share of its failures that are false alarms, not omissions."""


class ReconfigurationSection(MonitorSection):
    units: Annotated[Resources, Field(min_length=1)]
    """The processing units that may hold the reconfiguration logic."""
    least: Count = 1
    """The fewest units that hold it."""
    most: Count | None = None
    """The most units that hold it. By default all."""
    default: Any = None
    """The units that hold it where a design does not say, by priority. Otherwise the first `least`
    of `units`."""


class MonitoringSection(Section):
    detection: DetectorSection
    """The software that detects an implementation's failure."""
    reconfiguration: ReconfigurationSection
    """The software that switches to another implementation, and where it may run."""
    watchdog: DetectorSection | None = None
    """The software that detects a failure of the reconfiguration. By default it is like
    `detection`."""


class ImplementationSection(Section):
    """A list is short for `needs`. `inputs`, if given, replaces the subfunction's."""

    needs: Resources = []
    """The resources that must all work."""
    inputs: Subfunctions | None = None
    """The subfunctions that it depends on, in place of its subfunction's."""
    loop: Literal["closed", "open"] = "closed"
    """An `open` loop does without its subfunction's inputs."""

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
    """The `function.subfunction` whose resources it borrows. This confirms a compatibility."""
    degradation: Probability | None = None
    """How much worse it serves, from 0 to 1, for the ranking. By default it is assumed to be 0 at
    the same location, 0.25 from an enclosing one and 0.5 from an adjacent one."""


class SubfunctionSection(Section):
    role: Literal["input", "control", "output"]
    """Its place in the main function. Two inputs, or two outputs, may be compatible."""
    needs: Resources = []
    """The resources of its one implementation. Give this or `implementations`."""
    implementations: list[ImplementationSection] = []
    """Several implementations that are always there, by priority."""
    inputs: Subfunctions = []
    """The subfunctions that it depends on."""
    masking: bool = False
    """Whether its implementations run side by side, and so need no monitoring."""
    destination: SubfunctionName | None = None
    """The subfunction whose implementations detect its failure. By default the one that uses it."""
    redundancies: dict[str, RedundancySection] = {}
    """Optional implementations by name, for the variable `<subfunction>.redundancy`."""
    most_redundancies: Count = 1
    """How many redundancies one design may have."""

    @model_validator(mode="after")
    def _is_implemented(self) -> Self:
        if bool(self.needs) == bool(self.implementations):
            raise ValueError("give either needs, for one implementation, or implementations")
        if "none" in self.redundancies:
            raise ValueError("'none' is the option of having no redundancy; use another name")
        return self


class FunctionSection(Section):
    location: Location
    """Where it is, as one of `locations`."""
    subfunctions: Annotated[dict[str, SubfunctionSection], Field(min_length=1)]
    """Its subfunctions by name."""


class RankingSection(Section):
    degradation: NonNegative = 1.0
    """The weight of a candidate's degradation."""
    failure_probability: NonNegative = 1.0
    """The weight of a candidate's probability of failure."""
    cost: NonNegative = 1.0
    """The weight of a candidate's added cost, as a share of the dearest one's."""


class D3H2File(TreeFile):
    mission_time: MissionTime
    """The length of the mission, in the unit of the lifetimes, or under repair `long_run`."""
    locations: Annotated[Names, Field(min_length=1)]
    """Dotted paths, such as `Train.Car1.ZoneA`. One encloses those below it."""
    adjacent: list[tuple[Location, Location]] | None = None
    """The pairs of adjacent locations. By default, those listed in a row under one parent."""
    resources: dict[str, ResourceSection]
    """Hardware, software and networks by name, each with a lifetime."""
    software: dict[str, NonNegative] = {}
    """Development costs by name, each paid once."""
    base_cost: NonNegative = 0.0
    """A cost that every design has, besides that of the resources that it uses."""
    communication: Resources = []
    """The resources that join processing units."""
    monitoring: MonitoringSection | None = None
    """The health monitoring that detects a failure and switches to a redundancy."""
    functions: Annotated[dict[str, FunctionSection], Field(min_length=1)]
    """The main functions by name."""
    top: Annotated[list[Annotated[Label, name_of("function")]], OneOrMore] = []
    """The main functions to analyse; all by default. One fails when a subfunction that no other
    uses fails."""
    ranking: RankingSection = RankingSection()
    """The weights of the sum by which candidate redundancies are ranked."""
    ideal_detection: bool = False
    """Whether fault detection never fails."""
    ideal_reconfiguration: bool = False
    """Whether reconfiguration never fails."""
    ideal_communication: bool = False
    """Whether communication never fails."""
