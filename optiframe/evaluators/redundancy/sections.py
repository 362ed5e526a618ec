"""How a file writes a redundancy problem."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, TypeAdapter, ValidationInfo

from optiframe.evaluators.bases.upkeep_section import CrewSection, MissionTime, UpkeepSection
from optiframe.evaluators.redundancy.structure import StructureSection
from optiframe.inputs.sections.schema import Count, Label, NonNegative, Probability, Switch
from optiframe.inputs.sections.source import ProblemFile

#: These have a meaning only under repair.
OF_A_GROUP = ("crews", "beta", "beta_detected", "dormancy", "staggered")


def _usual_strategy(value: Any) -> Any:
    return {"cold": "standby", "cold standby": "standby", "cold_standby": "standby"}.get(
        str(value), value
    )


Strategy = Annotated[Literal["active", "standby", "free"], BeforeValidator(_usual_strategy)]


_CREWS = TypeAdapter(dict[str, CrewSection]), TypeAdapter(Count)


def _crews(value: Any, info: ValidationInfo) -> Any:
    return _CREWS[not isinstance(value, dict)].validate_python(value, context=info.context)


class SubsystemSection(UpkeepSection):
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
    crews: Count | None = None
    """The most repairs under way in a subsystem. Without it, a repair never waits."""
    beta: Probability = 0.0
    """Under repair, the share of a type's failures that strike all its units in the subsystem."""
    beta_detected: Probability | None = None
    """The same, of the failures that are found at once. By default `beta`."""
    dormancy: NonNegative = 0.0
    """Under repair, how fast a unit in standby ages, from 0 (cold) to 1 (hot)."""
    staggered: Switch = False
    """Whether unit i of a type's n is first tested at i/n of the interval."""


class RedundancyFile(ProblemFile, SubsystemSection):
    """The subsystem settings at the top are the defaults for all."""

    later_keys = (*UpkeepSection.model_fields, *OF_A_GROUP)

    components: Label
    """The table of parts, as CSV or a workbook, relative to this file. It has the columns
    `subsystem` and `type`, a way to fail, and resources."""
    sheet: Label | None = None
    """The sheet to read, in a workbook with several."""
    encoding: Label | None = None
    """The table's encoding, such as `cp1251`, if it is not Unicode."""
    decimal: Literal[".", ","] | None = None
    """The table's decimal mark, where it cannot be told from the numbers."""
    mission_time: MissionTime | None = None
    """The length of the mission, in the unit that `units` gives it or else the table's own; or
    under repair `long_run`. It is required unless every part has a fixed probability."""
    crews: Annotated[
        Any, BeforeValidator(_crews, json_schema_input_type=int | str | dict[str, CrewSection])
    ] = None
    """The most repairs under way in each subsystem; or crews by name, each of which repairs the
    subsystems that it lists."""
    subsystems: dict[str, SubsystemSection] = {}
    """Settings by subsystem. They outrank the table's columns and the top of the file."""
    structure: StructureSection = StructureSection()
    """Which subsystems must work together. By default they are in series."""
