"""Distributions of uncertain inputs, each given by its quantile function."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Floats


class Distribution(ABC):
    @abstractmethod
    def quantile(self, levels: Floats) -> Floats: ...

    def at_score(self, scores: Floats) -> Floats:
        """The values that are as far out as these of a standard normal variable."""
        from scipy.special import ndtr

        return self.quantile(ndtr(scores))

    @property
    def median(self) -> float:
        return float(self.quantile(np.array([0.5]))[0])

    def times(self, factor: float) -> Distribution:
        """That of this input multiplied by a `factor` above 0."""
        return _Multiplied(self, factor)


@dataclass(frozen=True)
class _Multiplied(Distribution):
    original: Distribution
    factor: float

    def quantile(self, levels: Floats) -> Floats:
        return self.factor * self.original.quantile(levels)

    def at_score(self, scores: Floats) -> Floats:
        return self.factor * self.original.at_score(scores)


@dataclass(frozen=True)
class Uniform(Distribution):
    low: float
    high: float

    def __post_init__(self) -> None:
        if not self.low <= self.high:
            raise ValueError(f"the lower bound {self.low} is above the upper, {self.high}")

    def quantile(self, levels: Floats) -> Floats:
        return self.low + levels * (self.high - self.low)


@dataclass(frozen=True)
class Normal(Distribution):
    mean: float
    sd: float

    def __post_init__(self) -> None:
        if not self.sd >= 0:
            raise ValueError(f"the standard deviation {self.sd} is negative")

    def quantile(self, levels: Floats) -> Floats:
        from scipy.special import ndtri

        return np.asarray(self.mean + self.sd * ndtri(levels))

    def at_score(self, scores: Floats) -> Floats:
        return self.mean + self.sd * scores

    def times(self, factor: float) -> Normal:
        return Normal(self.mean * factor, self.sd * factor)


@dataclass(frozen=True)
class Lognormal(Distribution):
    """`mu` and `sigma` are the mean and standard deviation of the logarithm."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        if not self.sigma >= 0:
            raise ValueError(f"sigma {self.sigma} is negative")

    @classmethod
    def from_moments(cls, mean: float, sd: float) -> Lognormal:
        if mean <= 0 or sd < 0:
            raise ValueError("a lognormal needs a mean above 0 and an sd of at least 0")
        variance = math.log1p((sd / mean) ** 2)
        return cls(math.log(mean) - variance / 2, math.sqrt(variance))

    def quantile(self, levels: Floats) -> Floats:
        return np.exp(Normal(self.mu, self.sigma).quantile(levels))

    def at_score(self, scores: Floats) -> Floats:
        return np.exp(self.mu + self.sigma * scores)

    def times(self, factor: float) -> Lognormal:
        return Lognormal(self.mu + math.log(factor), self.sigma)


@dataclass(frozen=True)
class Triangular(Distribution):
    low: float
    mode: float
    high: float

    def __post_init__(self) -> None:
        if not (self.low <= self.mode <= self.high and self.low < self.high):
            raise ValueError("a triangular needs low <= mode <= high, and low < high")

    def quantile(self, levels: Floats) -> Floats:
        span = self.high - self.low
        rising = self.low + np.sqrt(levels * span * (self.mode - self.low))
        falling = self.high - np.sqrt((1 - levels) * span * (self.high - self.mode))
        return np.where(levels * span < self.mode - self.low, rising, falling)


@dataclass(frozen=True)
class Gamma(Distribution):
    shape: float
    scale: float

    def quantile(self, levels: Floats) -> Floats:
        from scipy.special import gammaincinv

        return np.asarray(self.scale * gammaincinv(self.shape, levels))

    def at_score(self, scores: Floats) -> Floats:
        from scipy.special import gammainccinv, ndtr

        tails = ndtr(-np.abs(scores))
        return np.where(
            scores > 0, self.scale * gammainccinv(self.shape, tails), self.quantile(tails)
        )


@dataclass(frozen=True)
class Beta(Distribution):
    alpha: float
    beta: float

    def quantile(self, levels: Floats) -> Floats:
        from scipy.special import betaincinv

        return np.asarray(betaincinv(self.alpha, self.beta, levels))

    def at_score(self, scores: Floats) -> Floats:
        from scipy.special import betainccinv, ndtr

        tails = ndtr(-np.abs(scores))
        return np.where(scores > 0, betainccinv(self.alpha, self.beta, tails), self.quantile(tails))


@dataclass(frozen=True)
class Histogram(Distribution):
    """Uniform between neighbouring `bounds`, with a probability in proportion to each weight."""

    bounds: tuple[float, ...]
    weights: tuple[float, ...]

    def __post_init__(self) -> None:
        is_rising = len(self.bounds) == len(self.weights) + 1 and (np.diff(self.bounds) > 0).all()
        if not (is_rising and any(self.weights)):
            raise ValueError("a histogram needs rising bounds, and a weight between each two")

    def quantile(self, levels: Floats) -> Floats:
        below = np.cumsum([0, *self.weights]) / sum(self.weights)
        return np.asarray(np.interp(levels, below, self.bounds))


def latin_hypercube(rng: np.random.Generator, count: int, dimensions: int) -> Floats:
    """`count` points in the open unit cube, one in each of the `count` slices of every axis."""
    slices = rng.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1).T
    return np.clip((slices + rng.random((count, dimensions))) / count, 1e-16, 1 - 1e-16)


def draw_inputs(
    uncertain: Mapping[str, Distribution], rng: np.random.Generator, count: int
) -> dict[str, Floats]:
    """One Latin hypercube of `count` samples of the inputs."""
    levels = latin_hypercube(rng, count, len(uncertain))
    return {name: law.quantile(levels[:, i]) for i, (name, law) in enumerate(uncertain.items())}
