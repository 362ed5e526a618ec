"""How files write events, gates, components, choices and copies."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from optiframe.evaluators.bases.tree_problem import TreeFile
from optiframe.evaluators.bases.upkeep_section import PartSection
from optiframe.inputs.sections.schema import (
    Count,
    Label,
    Names,
    NonNegative,
    Number,
    OneOrMore,
    Probability,
    Section,
    Switch,
    WithResources,
    name_of,
    spelt,
)
from optiframe.inputs.sections.variables import VariableSection
from optiframe.reliability.faulttree.model.tree import Event, Gate

_MOST_COPIES = 250


class EventSection(PartSection):
    dormancy: NonNegative | None = spelt("dormancy", "dorm", default=None)
    """How fast it ages as an idle spare, from 0 (cold) to 1 (hot, the default)."""
    modes: dict[str, Probability] = {}
    """The share of each failure mode; they add up to 1. It fails once, in one mode, which gates may
    use as `<event>.<mode>`."""

    @model_validator(mode="after")
    def _modes_are_whole(self) -> Self:
        if self.modes and not math.isclose(sum(self.modes.values()), 1, abs_tol=1e-6):
            raise ValueError(f"the modes' shares add up to {sum(self.modes.values()):g}, not 1")
        return self

    def event(self) -> Event:
        dormancy = 1.0 if self.dormancy is None else self.dormancy
        return super().event()._replace(dormancy=dormancy, modes=tuple(self.modes.items()))


WITH_A_VALUE = ("at_least", "ppand", "pdep")


class GateSection(Section):
    """`{kind: [inputs]}`, or `{kind: value, of: [inputs]}` for at_least, ppand and pdep."""

    and_: Names | None = Field(None, alias="and")
    """Fails when all of these have failed."""
    or_: Names | None = Field(None, alias="or")
    """Fails when any of these has failed."""
    not_: Names | None = Field(None, alias="not")
    """Is failed if its one input is not, at the mission time."""
    nand: Names | None = None
    """Is failed unless all of these are, at the mission time."""
    nor: Names | None = None
    """Is failed if none of these is, at the mission time."""
    xor: Names | None = None
    """Is failed if an odd number of these are, at the mission time."""
    pand: Names | None = None
    """Priority and: fails when all have failed, from left to right. A tie is in order."""
    pand_exclusive: Names | None = None
    """As `pand`, but a tie is out of order."""
    por: Names | None = None
    """Priority or: fails when the first fails no later than any other."""
    por_exclusive: Names | None = None
    """As `por`, but the first must fail strictly earlier."""
    spare: Names | None = None
    """The primary, then its spares. Fails when the input in use fails and no other is both sound
    and free."""
    wsp: Names | None = None
    """The same as `spare`. Each event's `dormancy` says how warm it is."""
    csp: Names | None = None
    """The same as `spare`. It does not make a spare cold: give the event `dormancy: 0`."""
    hsp: Names | None = None
    """The same as `spare`. A spare is hot unless its event gives a `dormancy`."""
    fdep: Names | None = None
    """Functional dependency: a trigger, then those that fail just after it."""
    seq: Names | None = None
    """These can fail only from left to right."""
    mutex: Names | None = None
    """At most one of these can fail."""
    at_least: Count | None = None
    """A voting gate: fails when this many of `of` have failed."""
    ppand: NonNegative | None = None
    """A time, in the unit of `mission_time`. Fails when the first of `of` fails, and then the
    second within this time."""
    pdep: Probability | None = None
    """The probability that the first of `of` fails the others, on one coin for all."""
    of: Names | None = None
    """The inputs of `at_least`, `ppand` or `pdep`."""

    @model_validator(mode="after")
    def _is_one_gate(self) -> Self:
        kinds = self.model_fields_set - {"of"}
        if len(kinds) != 1:
            raise ValueError("give exactly one kind of gate, such as {or: [a, b]}")
        if (self.of is None) == (kinds <= set(WITH_A_VALUE)):
            raise ValueError(f"'of' lists the inputs of {', '.join(WITH_A_VALUE)}, and no other")
        return self

    def gate(self) -> Gate:
        (field,) = self.model_fields_set - {"of"}
        if self.of is not None:
            return Gate(field, tuple(self.of), getattr(self, field))
        kind = "spare" if field in ("wsp", "csp", "hsp") else field.rstrip("_")
        return Gate(kind, tuple(getattr(self, field)))


class InstanceSection(Section):
    component: Label
    """The entry of `components` that this is an instance of."""
    inputs: dict[str, Label] = {}
    """For each input port, the event or gate that feeds it."""

    shorthands = ("string",)

    @classmethod
    def longhand(cls, value: Any) -> Any:
        return {"component": value} if isinstance(value, str) else value


class Parts(Section):
    events: dict[str, EventSection] = {}
    """Basic events by name, each with one lifetime."""
    gates: dict[str, GateSection] = {}
    """Gates, dependencies and restrictions by name."""
    instances: dict[str, InstanceSection] = {}
    """Instances of components by name. Gates use their outputs as `<instance>.<output>`."""


class ComponentSection(Parts):
    """Failure logic that is written once. It sees the rest of the tree only through `inputs`."""

    inputs: Names = []
    """The names of its input ports."""
    outputs: Annotated[Names, Field(min_length=1)]
    """Its events or gates that the rest of the tree may use."""


class OptionSection(Parts, WithResources):
    pass


class CopiesSection(WithResources):
    """Resources are for each copy; so are those of the choice named by `grade`."""

    later_keys = ("beta_detected", "staggered", "crews")

    copies: Annotated[list[Count], OneOrMore, Field(min_length=1, max_length=2)]
    """How many copies, or `[least, most]`, for the variable `<name>.copies`. At most 250. One that
    is an expression of variables adds no variable."""
    needed: Count = 1
    """How many copies must work: the k of k-out-of-n."""
    mode: Annotated[list[Literal["active", "standby"]], OneOrMore, Field(min_length=1)] = ["active"]
    """`active` or `standby`, or both for the variable `<name>.mode`."""
    dormancy: NonNegative | None = None
    """How fast a copy in standby ages, from 0 (cold) to 1 (hot). By default an event's own if that
    is not 1, and otherwise 0."""
    beta: Probability = 0.0
    """The beta factor: the share of failures that strike all copies at once."""
    beta_detected: Probability | None = None
    """The beta factor of the failures that are found at once. By default `beta`."""
    staggered: Switch = False
    """Whether copy i of n is first tested at i/n of the interval. Any copy's test finds a common
    cause."""
    crews: Number | None = None
    """The most repairs under way among the copies. With no repair, it is a resource."""
    grade: Annotated[Label, name_of("choice")] | None = None
    """A choice whose resources are paid for each copy."""

    @model_validator(mode="after")
    def _runs_upwards(self) -> Self:
        if not self.copies[0] <= self.copies[-1] <= _MOST_COPIES:
            raise ValueError(f"copies must run upwards, to at most {_MOST_COPIES}")
        return self


class FaultTreeFile(TreeFile, Parts):
    later_keys = (*TreeFile.later_keys, "deviates")

    import_: Names = Field([], alias="import")
    """Galileo (.dft), Storm's JSON (.json) or Open-PSA (.xml) files, relative to this file. The
    other keys add to them."""
    deviates: Literal["mean", "uncertain"] = "mean"
    """Whether Open-PSA's random deviates are read as their means, or are uncertain inputs."""
    top: Names | None = None
    """The top event, or a list of them, whose metrics are then `<top>.unreliability` and so on. By
    default the imported one, or the only gate that no other uses; or none, where there are event
    trees."""
    components: dict[str, ComponentSection] = {}
    """Reusable failure logic by name, for `instances`."""
    choices: dict[str, Annotated[dict[str, OptionSection], Field(min_length=1)]] = {}
    """Design variables by name, each with its named options; the first is the default. An option
    replaces or adds events and gates by name, and its further keys are resources such as `cost`."""
    redundancy: dict[str, CopiesSection] = {}
    """By the name of an event or gate, the copies that replace it."""
    variables: dict[str, VariableSection] = {}
    """Design variables by name, for expressions wherever a number goes."""
