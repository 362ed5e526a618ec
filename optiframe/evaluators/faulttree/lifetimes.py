"""When a basic event occurs. Small probabilities keep their relative precision throughout."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Floats


class Lifetime(ABC):
    @abstractmethod
    def odds(self, time: float) -> tuple[float, float]:
        """The probabilities of having failed by `time`, and of not having."""


class Ageing(Lifetime):
    """A failure at some moment of the mission."""

    @abstractmethod
    def quantile(self, levels: Floats) -> Floats: ...


def _odds_of_hazard(hazard: float) -> tuple[float, float]:
    return -math.expm1(-hazard), math.exp(-hazard)


@dataclass(frozen=True)
class Erlang(Ageing):
    """`phases` stages in a row, each left at `rate`. One phase is the exponential."""

    rate: float
    phases: int = 1

    def odds(self, time: float) -> tuple[float, float]:
        if self.phases == 1:
            return _odds_of_hazard(self.rate * time)
        from scipy.special import gammainc, gammaincc

        exposure = self.rate * time
        return float(gammainc(self.phases, exposure)), float(gammaincc(self.phases, exposure))

    def quantile(self, levels: Floats) -> Floats:
        if self.phases == 1:
            return -np.log1p(-levels) / self.rate
        from scipy.special import gammaincinv

        return np.asarray(gammaincinv(self.phases, levels) / self.rate)


@dataclass(frozen=True)
class Weibull(Ageing):
    shape: float
    scale: float

    def odds(self, time: float) -> tuple[float, float]:
        try:
            return _odds_of_hazard((time / self.scale) ** self.shape)
        except OverflowError:
            return 1.0, 0.0

    def quantile(self, levels: Floats) -> Floats:
        return self.scale * (-np.log1p(-levels)) ** (1 / self.shape)


@dataclass(frozen=True)
class LognormalLife(Ageing):
    mu: float
    sigma: float

    def odds(self, time: float) -> tuple[float, float]:
        if time <= 0:
            return 0.0, 1.0
        z = (math.log(time) - self.mu) / (self.sigma * math.sqrt(2))
        return math.erfc(-z) / 2, math.erfc(z) / 2

    def quantile(self, levels: Floats) -> Floats:
        from scipy.special import ndtri

        return np.asarray(np.exp(self.mu + self.sigma * ndtri(levels)))


@dataclass(frozen=True)
class Fixed(Lifetime):
    """A failure at time 0, or never."""

    probability: float

    def odds(self, time: float) -> tuple[float, float]:
        return self.probability, 1 - self.probability


@dataclass(frozen=True)
class Unavailability(Lifetime):
    """Like `Fixed`, with a probability that depends on the mission time and need not rise."""

    at: Callable[[float], float]

    def odds(self, time: float) -> tuple[float, float]:
        probability = self.at(time)
        return probability, 1 - probability


NEVER_FAILS = Fixed(0.0)


def thinned(lifetime: Lifetime, share: float) -> Lifetime:
    """The lifetime that has `share` of this one's hazard, or of its fixed probability."""
    if share == 0:
        return NEVER_FAILS
    match lifetime:
        case Erlang(rate, 1):
            return Erlang(rate * share)
        case Weibull(shape, scale):
            return Weibull(shape, scale / share ** (1 / shape))
        case Fixed(probability):
            return Fixed(probability * share)
    raise ValueError("a common cause needs a rate, a Weibull lifetime or a probability")
