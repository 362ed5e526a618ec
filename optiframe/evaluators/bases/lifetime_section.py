"""How problem files write a lifetime."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any, Self

from pydantic import model_validator

from optiframe.inputs.sections.schema import Count, NonNegative, Positive, Probability, Section
from optiframe.inputs.sections.uncertain import LognormalSection
from optiframe.reliability.lifetimes import Lifetime, lifetime_from

_LAWS = ("rate", "mtbf", "probability", "weibull", "lognormal")


class WeibullSection(Section):
    shape: Positive
    """The shape k of the reliability exp(-(t / scale)^k). Above 1, the part wears out."""
    scale: Positive
    """The characteristic life, in the unit of `mission_time`."""


class LifetimeSection(Section):
    rate: NonNegative | None = None
    """A constant failure rate, per unit of `mission_time`. An interval or a distribution makes it
    uncertain."""
    mtbf: Positive | None = None
    """The mean of an exponential lifetime, in the unit of `mission_time`. An interval or a
    distribution makes it uncertain."""
    probability: Probability | None = None
    """The probability of being failed from the start. An interval or a distribution makes it
    uncertain."""
    weibull: WeibullSection | None = None
    """A Weibull lifetime."""
    lognormal: LognormalSection | None = None
    """A lognormal lifetime, in the unit of `mission_time`."""
    phases: Count = 1
    """The phases of an Erlang lifetime, each of which ends at `rate`. It goes only with `rate`."""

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
