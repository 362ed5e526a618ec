"""The way that files give a distribution."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, Self

from pydantic import model_validator

from optiframe.core.distributions import (
    Beta,
    Distribution,
    Gamma,
    Histogram,
    Lognormal,
    Normal,
    Triangular,
    Uniform,
)
from optiframe.inputs.sections.schema import NonNegative, Number, Positive, Section
from optiframe.inputs.yaml_file import Document

_Z_95 = 1.6448536269514722


class NormalSection(Section):
    mean: Number
    """The mean."""
    sd: NonNegative
    """The standard deviation."""


class LognormalSection(Section):
    """`mu` and `sigma` of the logarithm; or the quantity's own `mean` and `sd`; or its `median`
    with `sigma` or with `error_factor`, the 95th percentile over the median."""

    mu: Number | None = None
    """The mean of the natural logarithm. It goes with `sigma`."""
    sigma: NonNegative | None = None
    """The standard deviation of the natural logarithm. It goes with `mu` or `median`."""
    mean: Positive | None = None
    """The mean of the quantity itself. It goes with `sd`."""
    sd: NonNegative | None = None
    """The standard deviation of the quantity itself. It goes with `mean`."""
    median: Positive | None = None
    """The median. It goes with `sigma` or `error_factor`."""
    error_factor: Positive | None = None
    """The 95th percentile over the median. It goes with `median`."""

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
    """The least value."""
    mode: Number
    """The likeliest value."""
    high: Number
    """The greatest value."""

    shorthands = ("array",)

    @classmethod
    def longhand(cls, value: Any) -> Any:
        is_triple = isinstance(value, list | tuple) and len(value) == 3
        return dict(zip(cls.file_keys(), value, strict=True)) if is_triple else value


class GammaSection(Section):
    shape: Positive
    """The shape."""
    scale: Positive
    """The scale. The mean is the shape times this."""


class BetaSection(Section):
    alpha: Positive
    """The first shape. The mean is alpha / (alpha + beta)."""
    beta: Positive
    """The second shape."""


class HistogramSection(Section):
    bounds: list[Number]
    """The edges of the bins, rising."""
    weights: list[NonNegative]
    """For each bin, a number in proportion to its probability."""


class DistributionSection(Section):
    """One distribution. A bare `[low, high]` is uniform."""

    uniform: tuple[Number, Number] | None = None
    """A uniform distribution, as `[low, high]`."""
    normal: NormalSection | None = None
    """A normal distribution, which is not truncated."""
    lognormal: LognormalSection | None = None
    """A lognormal distribution."""
    triangular: TriangularSection | None = None
    """A triangular distribution, by its keys or as `[low, mode, high]`."""
    gamma: GammaSection | None = None
    """A gamma distribution."""
    beta: BetaSection | None = None
    """A beta distribution, from 0 to 1."""
    histogram: HistogramSection | None = None
    """A distribution that is uniform within each of its bins."""

    shorthands = ("array",)
    later_keys = ("gamma", "beta", "histogram")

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
            if self.gamma:
                return Gamma(self.gamma.shape, self.gamma.scale)
            if self.beta:
                return Beta(self.beta.alpha, self.beta.beta)
            if self.histogram:
                return Histogram(tuple(self.histogram.bounds), tuple(self.histogram.weights))
        raise ValueError(f"give exactly one of {', '.join(self.file_keys())}")


def with_inline_distributions_named(document: Document) -> Document:
    """The document with each `rate: [low, high]`, or other distribution in place of a rate, MTBF
    or probability, moved to `uncertain` under a name such as `pump.rate`."""
    found: dict[str, Any] = {}
    lines = dict(document.lines)

    def visit(value: Any, place: tuple[str, ...]) -> Any:
        if len(place) > 1 and place[-1] in ("rate", "mtbf", "probability") and _is_spread(value):
            short = ".".join(place[-2:])
            name = ".".join(place) if short in found else short
            found[name] = value
            if line := lines.get((*document.root, *place)):
                lines.setdefault((*document.root, "uncertain"), line)
                lines[*document.root, "uncertain", name] = line
            return name
        if isinstance(value, dict) and place not in (
            ("uncertain",),
            ("variables",),
            ("parameters",),
        ):
            return {key: visit(item, (*place, key)) for key, item in value.items()}
        return value

    data = visit(document.data, ())
    declared = data.get("uncertain") or {}
    if not found or not isinstance(declared, dict):
        return document
    return replace(document, data=data | {"uncertain": declared | found}, lines=lines)


def _is_spread(value: Any) -> bool:
    if isinstance(value, dict):
        if len(value) != 1 or (key := next(iter(value))) not in DistributionSection.model_fields:
            return False
        return key not in DistributionSection.later_keys or isinstance(value[key], dict)
    return (
        isinstance(value, list)
        and len(value) == 2
        and all(isinstance(v, int | float) for v in value)
    )
