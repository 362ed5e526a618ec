"""When a basic event occurs. Small probabilities keep their relative precision throughout."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from optiframe.core.arrays import Floats


class Split(NamedTuple):
    """A lifetime as the AND or OR of a coin tossed at time 0 and a failure that comes later."""

    gate: Literal["and", "or"]
    coin: Fixed
    later: Ageing


class Lifetime(ABC):
    @abstractmethod
    def odds(self, time: float) -> tuple[float, float]:
        """The probabilities of having failed by `time`, and of not having."""

    @property
    def is_permanent(self) -> bool:
        """False for the unavailability of a part that recovers, which has no one failure time."""
        return True

    @property
    def onset(self) -> float:
        """The age before which it cannot fail."""
        return 0.0

    @property
    def is_closed_form(self) -> bool:
        """Whether its hazard is smooth after the onset, and quick to work out."""
        return True

    def split(self) -> Split | None:
        """Its parts, if it leaves something to a coin that dynamic gates must see apart."""
        return None

    def thinned(self, share: float) -> Lifetime:
        """The lifetime with `share` of this one's hazard, or of its probability if it has no
        simple hazard. Raises ValueError if there is none."""
        raise ValueError("a common cause needs a rate, a Weibull lifetime or a probability")


class Ageing(Lifetime):
    """A failure at some moment of the mission."""

    @abstractmethod
    def cumulative_hazard(self, ages: Floats) -> Floats:
        """Minus the logarithm of the probability of lasting to each age."""

    @abstractmethod
    def quantile(self, levels: Floats, until: float) -> Floats:
        """The ages at which it has failed with those probabilities, which are within `until`."""


def _odds_of_hazard(hazard: float) -> tuple[float, float]:
    return -math.expm1(-hazard), math.exp(-hazard)


def hazard_of(failed: Floats, sound: Floats) -> Floats:
    """The cumulative hazard, from whichever of two complementary probabilities has more digits."""
    with np.errstate(divide="ignore"):
        return np.where(failed < 0.5, -np.log1p(-failed), -np.log(sound))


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

    def cumulative_hazard(self, ages: Floats) -> Floats:
        exposures = self.rate * ages
        if self.phases == 1:
            return exposures
        from scipy.special import gammainc, gammaincc

        return hazard_of(gammainc(self.phases, exposures), gammaincc(self.phases, exposures))

    def quantile(self, levels: Floats, until: float) -> Floats:
        if self.phases == 1:
            return -np.log1p(-levels) / self.rate
        from scipy.special import gammaincinv

        return np.asarray(gammaincinv(self.phases, levels) / self.rate)

    def thinned(self, share: float) -> Lifetime:
        return Erlang(self.rate * share) if self.phases == 1 else super().thinned(share)


@dataclass(frozen=True)
class Weibull(Ageing):
    """It starts to age after `shift`."""

    shape: float
    scale: float
    shift: float = 0.0

    def odds(self, time: float) -> tuple[float, float]:
        try:
            return _odds_of_hazard((max(time - self.shift, 0) / self.scale) ** self.shape)
        except OverflowError:
            return 1.0, 0.0

    def cumulative_hazard(self, ages: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (np.maximum(ages - self.shift, 0) / self.scale) ** self.shape

    def quantile(self, levels: Floats, until: float) -> Floats:
        return self.shift + self.scale * (-np.log1p(-levels)) ** (1 / self.shape)

    @property
    def onset(self) -> float:
        return self.shift

    def thinned(self, share: float) -> Lifetime:
        if not share:
            return NEVER_FAILS
        return Weibull(self.shape, self.scale / share ** (1 / self.shape), self.shift)


@dataclass(frozen=True)
class LognormalLife(Ageing):
    mu: float
    sigma: float

    def odds(self, time: float) -> tuple[float, float]:
        if time <= 0:
            return 0.0, 1.0
        z = (math.log(time) - self.mu) / (self.sigma * math.sqrt(2))
        return math.erfc(-z) / 2, math.erfc(z) / 2

    def cumulative_hazard(self, ages: Floats) -> Floats:
        from scipy.special import log_ndtr

        with np.errstate(divide="ignore"):
            return np.asarray(-log_ndtr((self.mu - np.log(ages)) / self.sigma))

    def quantile(self, levels: Floats, until: float) -> Floats:
        from scipy.special import ndtri

        return np.asarray(np.exp(self.mu + self.sigma * ndtri(levels)))


@dataclass(frozen=True)
class Scaled(Ageing):
    """At every age, `share` of another lifetime's probability of having failed."""

    share: float
    whole: Ageing

    def odds(self, time: float) -> tuple[float, float]:
        failed, sound = self.whole.odds(time)
        return self.share * failed, 1 - self.share + self.share * sound

    def cumulative_hazard(self, ages: Floats) -> Floats:
        hazards = self.whole.cumulative_hazard(ages)
        sound = 1 - self.share + self.share * np.exp(-hazards)
        return hazard_of(-self.share * np.expm1(-hazards), sound)

    def quantile(self, levels: Floats, until: float) -> Floats:
        return self.whole.quantile(levels / self.share, until)

    @property
    def is_permanent(self) -> bool:
        return self.whole.is_permanent

    @property
    def is_closed_form(self) -> bool:
        return self.whole.is_closed_form

    def split(self) -> Split:
        return Split("and", Fixed(self.share), self.whole)

    def thinned(self, share: float) -> Lifetime:
        return Scaled(self.share * share, self.whole)


@dataclass(frozen=True)
class RanOut(Ageing):
    """Another lifetime, given that it ends `by` some age."""

    whole: Ageing
    by: float

    def odds(self, time: float) -> tuple[float, float]:
        failed = min(self.whole.odds(min(time, self.by))[0] / self.whole.odds(self.by)[0], 1.0)
        return failed, 1 - failed

    def cumulative_hazard(self, ages: Floats) -> Floats:
        hazards = self.whole.cumulative_hazard(np.minimum(ages, self.by))
        failed = np.minimum(-np.expm1(-hazards) / self.whole.odds(self.by)[0], 1.0)
        return hazard_of(failed, 1 - failed)

    def quantile(self, levels: Floats, until: float) -> Floats:
        return self.whole.quantile(levels * self.whole.odds(self.by)[0], self.by)

    @property
    def is_closed_form(self) -> bool:
        return False


@dataclass(frozen=True)
class Fixed(Lifetime):
    """A failure at time 0, or never."""

    probability: float

    def odds(self, time: float) -> tuple[float, float]:
        return self.probability, 1 - self.probability

    def thinned(self, share: float) -> Lifetime:
        return Fixed(self.probability * share)


NEVER_FAILS = Fixed(0.0)
