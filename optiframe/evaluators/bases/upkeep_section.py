"""How problem files write repairs, tests, replacements and crews."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from optiframe.core.errors import Fault, unknown
from optiframe.evaluators.bases.lifetime_section import LifetimeSection
from optiframe.inputs.sections.schema import (
    Count,
    Names,
    NonNegative,
    Positive,
    Probability,
    Section,
    spelt,
)
from optiframe.inputs.yaml_file import Document
from optiframe.reliability.faulttree.model.tree import Event
from optiframe.reliability.lifetimes import Lifetime
from optiframe.reliability.maintenance import LONG_RUN, Crew, Schedule, Upkeep

OF_A_TEST = ("first_test", "detected", "test_coverage", "test_cost")
#: Any of these makes a problem one under repair.
ACTING = ("repair_time", "test_interval", "replace_at")


def _long_run(value: Any, usual: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    is_named = value == "long_run" and not (info.context and value in info.context.parameters)
    return LONG_RUN if is_named else usual(value)


MissionTime = Annotated[
    NonNegative, WrapValidator(_long_run, json_schema_input_type=float | str | list[Any] | dict)
]


class UpkeepSection(Section):
    repair_time: NonNegative | None = spelt("repair_time", "mttr", default=None)
    """The mean of an exponential repair, which starts when the failure is known. 0 is at once, and
    is the default with tests. Also `mttr`."""
    test_interval: Positive | None = None
    """The time between proof tests. Failures stay hidden until one finds them."""
    first_test: NonNegative | None = None
    """The time of the first test. By default one interval."""
    detected: Probability = 0.0
    """With tests, the share of failures that are found at once: the diagnostic coverage."""
    test_coverage: Probability = 1.0
    """The share of hidden failures that a test finds. The rest stay."""
    replace_at: Positive | None = None
    """The age at which it is replaced, in no time. With no `repair_time` and no `repair_cost`, a
    failure lasts until then."""
    repair_cost: NonNegative = 0.0
    """Paid for each repair."""
    test_cost: NonNegative = 0.0
    """Paid for each test."""
    replacement_cost: NonNegative = 0.0
    """Paid for each replacement at `replace_at`."""

    def upkeep(self, lifetime: Lifetime) -> Upkeep | None:
        """Of a part with that lifetime. Raises ValueError."""
        usual = UpkeepSection.model_fields
        given = [key for key, each in usual.items() if getattr(self, key) != each.default]
        if not given:
            return None
        if not lifetime.ages:
            raise ValueError(f"{given[0]} has no meaning for a fixed probability; give a rate")
        if not self.test_interval and (idle := [key for key in OF_A_TEST if key in given]):
            raise ValueError(f"{idle[0]} needs a test_interval")
        if self.replacement_cost and not self.replace_at:
            raise ValueError("replacement_cost needs replace_at")
        first = self.test_interval if self.first_test is None else self.first_test
        found = Upkeep(
            self.repair_time,
            Schedule(first or 0.0, self.test_interval) if self.test_interval else None,
            self.detected,
            self.test_coverage,
            self.replace_at,
            self.repair_cost,
            self.test_cost,
            self.replacement_cost,
        )
        try:
            list(found.shares(lifetime))
        except ValueError:
            cause = "detected and test_coverage need a constant rate or a Weibull lifetime"
            raise ValueError(cause) from None
        return found


class PartSection(UpkeepSection, LifetimeSection):
    """A lifetime, and what is done about its end."""

    @classmethod
    def longhand(cls, value: Any) -> Any:
        for key in ("repair", "repair_rate"):
            if isinstance(value, dict) and key in value:
                raise ValueError(f"'{key}' is no key; give the mean of a repair, as repair_time")
        return value

    @model_validator(mode="after")
    def _fits_its_lifetime(self) -> Self:
        self.upkeep(self.lifetime())
        return self

    def event(self) -> Event:
        return Event(lifetime := self.lifetime(), upkeep=self.upkeep(lifetime))


class CrewSection(Section):
    size: Count = 1
    """How many repairs it can have under way."""
    repairs: Annotated[Names, Field(min_length=1)]
    """What it repairs. A free member takes the waiting one that is listed first."""


class Maintenance:
    """What a whole problem says: a default repair time, and crews that parts share."""

    def __init__(self, repair_time: float | None, crews: Mapping[str, CrewSection]) -> None:
        self._repair_time, self._crews = repair_time, crews
        self.crew_of = {
            part: Crew(name, crew.size, rank)
            for name, crew in crews.items()
            for rank, part in enumerate(crew.repairs)
        }

    def of(self, name: str, event: Event) -> Event:
        """A fixed probability stays as it is. Raises ValueError."""
        upkeep, lifetime = event.upkeep, event.lifetime
        if not upkeep and self._repair_time is not None and lifetime.ages and lifetime.is_permanent:
            upkeep = Upkeep()
        if not upkeep:
            return event
        upkeep = replace(upkeep.settled(self._repair_time), crew=self.crew_of.get(name))
        return event._replace(upkeep=upkeep)

    def faults(
        self,
        document: Document,
        what: Literal["event", "resource", "subsystem"],
        known: Collection[str],
        repaired: Collection[str],
    ) -> Iterator[Fault]:
        seen = set()
        for name, crew in self._crews.items():
            for index, part in enumerate(crew.repairs):
                place = ("crews", name, "repairs", index)
                if part not in known:
                    yield document.fault(place, unknown(what, part, known))
                elif part not in repaired:
                    yield document.fault(place, f"'{part}' has no repair_time")
                elif part in seen:
                    yield document.fault(place, f"'{part}' has a crew already")
                seen.add(part)
