"""How files write events, gates and components."""

from __future__ import annotations

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from optiframe.evaluators.bases.lifetime_section import LifetimeSection
from optiframe.inputs.sections.schema import (
    Count,
    Label,
    Names,
    NonNegative,
    Probability,
    Section,
    spelt,
)
from optiframe.reliability.faulttree.model.tree import Event, Gate


class EventSection(LifetimeSection):
    dormancy: NonNegative | None = spelt("dormancy", "dorm", default=None)
    modes: dict[str, Probability] = {}

    @model_validator(mode="after")
    def _modes_are_whole(self) -> Self:
        if self.modes and not math.isclose(sum(self.modes.values()), 1, abs_tol=1e-6):
            raise ValueError(f"the modes' shares add up to {sum(self.modes.values()):g}, not 1")
        return self

    def event(self) -> Event:
        dormancy = 1.0 if self.dormancy is None else self.dormancy
        return Event(self.lifetime(), dormancy, tuple(self.modes.items()))


_WITH_A_VALUE = ("at_least", "ppand", "pdep")


class GateSection(Section):
    """`{kind: [inputs]}`, or `{kind: value, of: [inputs]}` for at_least, ppand and pdep."""

    and_: Names | None = Field(None, alias="and")
    or_: Names | None = Field(None, alias="or")
    not_: Names | None = Field(None, alias="not")
    nand: Names | None = None
    nor: Names | None = None
    xor: Names | None = None
    pand: Names | None = None
    pand_exclusive: Names | None = None
    por: Names | None = None
    por_exclusive: Names | None = None
    spare: Names | None = None
    wsp: Names | None = None
    csp: Names | None = None
    hsp: Names | None = None
    fdep: Names | None = None
    seq: Names | None = None
    mutex: Names | None = None
    at_least: Count | None = None
    ppand: NonNegative | None = None
    pdep: Probability | None = None
    of: Names | None = None

    @model_validator(mode="after")
    def _is_one_gate(self) -> Self:
        kinds = self.model_fields_set - {"of"}
        if len(kinds) != 1:
            raise ValueError("give exactly one kind of gate, such as {or: [a, b]}")
        if (self.of is None) == (kinds <= set(_WITH_A_VALUE)):
            raise ValueError(f"'of' lists the inputs of {', '.join(_WITH_A_VALUE)}, and no other")
        return self

    def gate(self) -> Gate:
        (field,) = self.model_fields_set - {"of"}
        if self.of is not None:
            return Gate(field, tuple(self.of), getattr(self, field))
        kind = "spare" if field in ("wsp", "csp", "hsp") else field.rstrip("_")
        return Gate(kind, tuple(getattr(self, field)))


class InstanceSection(Section):
    component: Label
    inputs: dict[str, Label] = {}

    shorthands = ("string",)

    @classmethod
    def longhand(cls, value: Any) -> Any:
        return {"component": value} if isinstance(value, str) else value


class Parts(Section):
    events: dict[str, EventSection] = {}
    gates: dict[str, GateSection] = {}
    instances: dict[str, InstanceSection] = {}


class ComponentSection(Parts):
    """Failure logic that is written once. It sees the rest of the tree only through `inputs`."""

    inputs: Names = []
    outputs: Annotated[Names, Field(min_length=1)]
