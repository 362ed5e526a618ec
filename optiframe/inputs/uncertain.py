"""The way that files give a distribution."""

from __future__ import annotations

import math
from typing import Any, Self

from pydantic import model_validator

from optiframe.core.distributions import Distribution, Lognormal, Normal, Triangular, Uniform
from optiframe.inputs.schema import NonNegative, Number, Positive, Section

_Z_95 = 1.6448536269514722


class NormalSection(Section):
    mean: Number
    sd: NonNegative


class LognormalSection(Section):
    """`mu` and `sigma` of the logarithm; or the quantity's own `mean` and `sd`; or its `median`
    with `sigma` or with `error_factor`, the 95th percentile over the median."""

    mu: Number | None = None
    sigma: NonNegative | None = None
    mean: Positive | None = None
    sd: NonNegative | None = None
    median: Positive | None = None
    error_factor: Positive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.distribution()
        return self

    def distribution(self) -> Lognormal:
        match self.model_dump(exclude_none=True):
            case {"mu": mu, "sigma": sigma, **rest} if not rest:
                return Lognormal(mu, sigma)
            case {"mean": mean, "sd": sd, **rest} if not rest:
                return Lognormal.from_moments(mean, sd)
            case {"median": median, "sigma": sigma, **rest} if not rest:
                return Lognormal(math.log(median), sigma)
            case {"median": median, "error_factor": factor, **rest} if not rest:
                return Lognormal(math.log(median), math.log(factor) / _Z_95)
        raise ValueError("give mu and sigma, mean and sd, or median with sigma or error_factor")


class TriangularSection(Section):
    low: Number
    mode: Number
    high: Number

    @classmethod
    def longhand(cls, value: Any) -> Any:
        is_triple = isinstance(value, list | tuple) and len(value) == 3
        return dict(zip(cls.file_keys(), value, strict=True)) if is_triple else value


class DistributionSection(Section):
    """One distribution. A bare `[low, high]` is uniform."""

    uniform: tuple[Number, Number] | None = None
    normal: NormalSection | None = None
    lognormal: LognormalSection | None = None
    triangular: TriangularSection | None = None

    @classmethod
    def longhand(cls, value: Any) -> Any:
        return {"uniform": value} if isinstance(value, list | tuple) else value

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.distribution()
        return self

    def distribution(self) -> Distribution:
        if len(self.model_fields_set) == 1:
            if self.uniform:
                return Uniform(*self.uniform)
            if self.normal:
                return Normal(self.normal.mean, self.normal.sd)
            if self.lognormal:
                return self.lognormal.distribution()
            if self.triangular:
                return Triangular(self.triangular.low, self.triangular.mode, self.triangular.high)
        raise ValueError(f"give exactly one of {', '.join(self.file_keys())}")
