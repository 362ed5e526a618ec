"""How problem files write a lifetime."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any, Self

from pydantic import model_validator

from optiframe.inputs.sections.schema import (
    Count,
    NonNegative,
    Positive,
    Probability,
    Section,
)
from optiframe.inputs.sections.uncertain import LognormalSection
from optiframe.reliability.lifetimes import (
    Lifetime,
    lifetime_from,
)

_LAWS = ("rate", "mtbf", "probability", "weibull", "lognormal")


class WeibullSection(Section):
    shape: Positive
    scale: Positive


class LifetimeSection(Section):
    rate: NonNegative | None = None
    mtbf: Positive | None = None
    probability: Probability | None = None
    weibull: WeibullSection | None = None
    lognormal: LognormalSection | None = None
    phases: Count = 1

    @classmethod
    def longhand(cls, value: Any) -> Any:
        for key in ("repair", "repair_rate", "mttr"):
            if isinstance(value, dict) and key in value:
                raise ValueError(f"repairable events ('{key}') are not supported")
        return value

    @model_validator(mode="after")
    def _has_one_law(self) -> Self:
        if sum(getattr(self, law) is not None for law in _LAWS) != 1:
            raise ValueError(f"give exactly one of {', '.join(_LAWS)}")
        if self.phases > 1 and self.rate is None:
            raise ValueError("phases goes only with rate")
        if self.lognormal and not self.lognormal.distribution().sigma:
            raise ValueError("a lognormal lifetime needs some spread")
        return self

    def lifetime(self) -> Lifetime:
        given = self.model_dump(include={"rate", "mtbf", "probability"}, exclude_none=True)
        given |= {"phases": self.phases} if self.phases > 1 else {}
        given |= self.weibull.model_dump() if self.weibull else {}
        given |= asdict(self.lognormal.distribution()) if self.lognormal else {}
        lifetime = lifetime_from(given)
        assert lifetime  # as it has one law
        return lifetime
