"""The way that files declare variables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from optiframe.core.errors import InputError
from optiframe.core.grids import Stepped
from optiframe.core.selections import Mix, Ordered
from optiframe.core.space import Space
from optiframe.core.variables import Choice, Integer, Real, Variable
from optiframe.inputs.sections.schema import Count, Label, Natural, Number, Positive, Section, Whole
from optiframe.inputs.yaml_file import Document

_KINDS = ("real", "integer", "choice", "mix", "ordered")
_GOES_WITH = {"least": ["mix", "ordered"], "most": ["mix", "ordered"]}
_GOES_WITH |= {"log": ["real", "integer"], "step": ["real", "integer"]}
DEPENDENT_RANGE = (
    "A range cannot depend on a variable; give the widest range, and add a constraint such as "
    "'votes <= channels'"
)


class VariableSection(Section):
    real: tuple[Number, Number] | None = None
    """A number in `[low, high]`."""
    integer: tuple[Whole, Whole] | None = None
    """A whole number in `[low, high]`, both included."""
    choice: list[Any] | None = None
    """One of these options."""
    mix: list[Label] | None = None
    """How many units of each of these types, from `least` to `most` in all."""
    ordered: list[Label] | None = None
    """A priority list of `least` to `most` different ones of these options."""
    log: bool = False
    """Whether a real or an integer is searched on a log scale. Its lower bound must then be above
    0."""
    step: Positive | None = None
    """A real or an integer then takes only its lower bound, and each step above that."""
    least: Natural = 1
    """The fewest units of a mix, or options of an ordered selection."""
    most: Count | None = None
    """The most units of a mix, which needs it; or the most options of an ordered selection, by
    default all."""
    default: Any = None
    """Its value where a design leaves it out. Otherwise that is a real's middle on its scale, an
    integer's lower bound, the first option, or the first and smallest selection."""
    when: Any = None
    """The condition under which it is active, on variables declared before it, such as `{grade:
    premium}` or `n >= 2`."""
    unit: Label = ""
    """A label for the report. Nothing is converted."""
    description: Label = ""
    """What it means, for the report."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        kinds = [kind for kind in _KINDS if kind in self.model_fields_set]
        if len(kinds) != 1:
            raise ValueError(f"give exactly one of {', '.join(_KINDS)}")
        for key, owners in _GOES_WITH.items():
            if key in self.model_fields_set and kinds[0] not in owners:
                raise ValueError(f"'{key}' goes only with {' or '.join(owners)}")
        if not isinstance(self.when, str | dict | None):
            raise ValueError("write 'when' like {grade: premium} or 'n >= 2'")
        self.variable()
        return self

    def variable(self) -> Variable:
        common: dict[str, Any] = {"default": self.default, "when": self.when, "unit": self.unit}
        if (ends := self.real or self.integer) and (self.step or (self.integer and self.log)):
            return Stepped(ends[0], ends[1], self.step or 1, bool(self.integer), self.log, **common)
        if self.real:
            return Real(*self.real, log=self.log, **common)
        if self.integer:
            return Integer(*self.integer, **common)
        if self.choice is not None:
            return Choice(self.choice, **common)
        if self.ordered is not None:
            return Ordered(self.ordered, self.least, self.most or 0, **common)
        if self.most is None:
            raise ValueError("a mix needs 'most', the largest number of units")
        return Mix(self.mix or (), self.least, self.most, **common)


def declared_space(document: Document, sections: Mapping[str, VariableSection]) -> Space:
    """The space of a document's `variables`."""
    return joined_space(document, {}, {name: each.variable() for name, each in sections.items()})


def joined_space(
    document: Document, own: Mapping[str, Variable], declared: Mapping[str, Variable]
) -> Space:
    """A kind's `own` variables, and then those that the document declares."""
    for name in declared:
        if name in own:
            raise document.error(("variables", name), "the problem has this variable already")
    try:
        return Space({**own, **declared})
    except InputError as error:
        raise InputError(*document.placed(error, "variables")) from None
