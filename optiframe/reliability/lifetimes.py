"""When a basic event occurs. Small probabilities keep their relative precision throughout."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.distributions import Lognormal


class Split(NamedTuple):
    """A lifetime as the AND or OR of a coin tossed at time 0 and a failure that comes later."""

    gate: Literal["and", "or"]
    coin: Fixed
    later: Lifetime


class Lifetime(ABC):
    """Solvers ask a lifetime these questions, and never which class it is."""

    #: False where all is decided at time 0.
    ages: ClassVar[bool] = True

    @abstractmethod
    def probabilities(self, time: float) -> tuple[float, float]:
        """The probabilities of having failed by `time`, and of not having."""

    @abstractmethod
    def cumulative_hazard(self, ages: Floats) -> Floats:
        """Minus the logarithm of the probability of lasting to each age."""

    @abstractmethod
    def quantile(self, levels: Floats, until: float) -> Floats:
        """The ages at which it has failed with those probabilities, which are within `until`."""

    @property
    def as_erlang(self) -> Erlang | None:
        """Itself as stages of a constant rate, which a CTMC can hold; None if it is not so."""
        return None

    @property
    def as_law(self) -> tuple[str, float, float, float] | None:
        """Its family, shape, scale and shift, if a kernel can work out its hazard from those."""
        return None

    @property
    def is_snapshot(self) -> bool:
        """True if it stands for repairs or tests, but gives only the unavailability at a time."""
        return False

    @property
    def foregone(self) -> bool | None:
        """True if it is sure to be failed from the start, False if it never fails, else None."""
        return None

    @property
    def structure(self) -> object:
        """Equal for lifetimes that one plan of solution can serve."""
        return self.ages, self.foregone, self.as_erlang and self.as_erlang.phases

    def never_ending(self) -> Lifetime:
        """One that can stand in its place, and does not fail."""
        return Erlang(0.0)

    def ending_by(self, age: float) -> Lifetime:
        """This lifetime, given that it ends by that age."""
        return RanOut(self, age)

    def scaled(self, share: float) -> Lifetime:
        """With `share` of its probability of having failed, at every age."""
        return Scaled(share, self)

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

    def hastened(self, factor: float) -> Lifetime:
        """With that many times its rate, or its probability. Raises ValueError."""
        return self.thinned(factor)

    def likelier_at_start(self, factor: float) -> Lifetime:
        """Of one that ages: with that many times any probability of being failed at time 0."""
        return self


def _from_hazard(hazard: float) -> tuple[float, float]:
    return -math.expm1(-hazard), math.exp(-hazard)


def hazard_of(failed: Floats, sound: Floats) -> Floats:
    """The cumulative hazard, from whichever of two complementary probabilities has more digits."""
    with np.errstate(divide="ignore"):
        return np.where(
            failed < 0.5, -np.log1p(-np.minimum(failed, 1)), -np.log(np.maximum(sound, 0))
        )


@dataclass(frozen=True)
class Erlang(Lifetime):
    """`phases` stages in a row, each left at `rate`. One phase is the exponential."""

    rate: float
    phases: int = 1

    def probabilities(self, time: float) -> tuple[float, float]:
        if self.phases == 1:
            return _from_hazard(self.rate * time)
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

    @property
    def as_erlang(self) -> Erlang:
        return self

    @property
    def foregone(self) -> bool | None:
        return None if self.rate else False

    def thinned(self, share: float) -> Lifetime:
        return Erlang(self.rate * share) if self.phases == 1 else super().thinned(share)

    def hastened(self, factor: float) -> Lifetime:
        return Erlang(self.rate * factor, self.phases)


@dataclass(frozen=True)
class Weibull(Lifetime):
    """It starts to age after `shift`."""

    shape: float
    scale: float
    shift: float = 0.0

    def probabilities(self, time: float) -> tuple[float, float]:
        try:
            return _from_hazard((max(time - self.shift, 0) / self.scale) ** self.shape)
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

    @property
    def as_law(self) -> tuple[str, float, float, float]:
        return "weibull", self.shape, self.scale, self.shift

    def thinned(self, share: float) -> Lifetime:
        if not share:
            return NEVER_FAILS
        return Weibull(self.shape, self.scale / share ** (1 / self.shape), self.shift)


@dataclass(frozen=True)
class LognormalLife(Lifetime):
    law: Lognormal

    def probabilities(self, time: float) -> tuple[float, float]:
        if time <= 0:
            return 0.0, 1.0
        z = (math.log(time) - self.law.mu) / (self.law.sigma * math.sqrt(2))
        return math.erfc(-z) / 2, math.erfc(z) / 2

    def cumulative_hazard(self, ages: Floats) -> Floats:
        from scipy.special import log_ndtr

        with np.errstate(divide="ignore"):
            return np.asarray(-log_ndtr((self.law.mu - np.log(ages)) / self.law.sigma))

    def quantile(self, levels: Floats, until: float) -> Floats:
        return self.law.quantile(levels)

    @property
    def as_law(self) -> tuple[str, float, float, float]:
        return "lognormal", self.law.sigma, self.law.mu, 0.0


@dataclass(frozen=True)
class Scaled(Lifetime):
    """At every age, `share` of another lifetime's probability of having failed."""

    share: float
    whole: Lifetime

    def probabilities(self, time: float) -> tuple[float, float]:
        failed, sound = self.whole.probabilities(time)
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
    def is_snapshot(self) -> bool:
        return self.whole.is_snapshot

    @property
    def is_closed_form(self) -> bool:
        return self.whole.is_closed_form

    def split(self) -> Split:
        return Split("and", Fixed(self.share), self.whole)

    def thinned(self, share: float) -> Lifetime:
        return Scaled(self.share * share, self.whole)

    def hastened(self, factor: float) -> Lifetime:
        return Scaled(self.share, self.whole.hastened(factor))

    def likelier_at_start(self, factor: float) -> Lifetime:
        return Scaled(self.share, self.whole.likelier_at_start(factor))


@dataclass(frozen=True)
class RanOut(Lifetime):
    """Another lifetime, given that it ends `by` some age."""

    whole: Lifetime
    by: float

    def probabilities(self, time: float) -> tuple[float, float]:
        failed = min(
            self.whole.probabilities(min(time, self.by))[0] / self.whole.probabilities(self.by)[0],
            1.0,
        )
        return failed, 1 - failed

    def cumulative_hazard(self, ages: Floats) -> Floats:
        hazards = self.whole.cumulative_hazard(np.minimum(ages, self.by))
        failed = np.minimum(-np.expm1(-hazards) / self.whole.probabilities(self.by)[0], 1.0)
        return hazard_of(failed, 1 - failed)

    def quantile(self, levels: Floats, until: float) -> Floats:
        return self.whole.quantile(levels * self.whole.probabilities(self.by)[0], self.by)

    @property
    def is_closed_form(self) -> bool:
        return False


@dataclass(frozen=True)
class Fixed(Lifetime):
    """A failure at time 0, or never."""

    ages = False
    probability: float

    def probabilities(self, time: float) -> tuple[float, float]:
        return self.probability, 1 - self.probability

    def cumulative_hazard(self, ages: Floats) -> Floats:
        return np.full(ages.shape, hazard_of(*np.array(self.probabilities(0))))

    def quantile(self, levels: Floats, until: float) -> Floats:
        return np.zeros(levels.shape)

    @property
    def foregone(self) -> bool | None:
        return bool(self.probability) if self.probability in (0, 1) else None

    def never_ending(self) -> Lifetime:
        return NEVER_FAILS

    def ending_by(self, age: float) -> Lifetime:
        return Fixed(1.0)

    def scaled(self, share: float) -> Lifetime:
        return Fixed(min(self.probability * share, 1.0))

    thinned = scaled


NEVER_FAILS = Fixed(0.0)


def lifetime_from(given: Mapping[str, float]) -> Lifetime | None:
    """The lifetime that has just these parameters; None if there is none. Every reader of files
    comes here, having checked each number's range in its own words."""
    match sorted(given):
        case ["rate"] | ["phases", "rate"]:
            return Erlang(given["rate"], int(given.get("phases", 1)))
        case ["mtbf"]:
            return Erlang(1 / given["mtbf"])
        case ["probability"]:
            return Fixed(given["probability"])
        case ["scale", "shape"] if all(given.values()):
            return Weibull(given["shape"], given["scale"])
        case ["mu", "sigma"] if given["sigma"]:
            return LognormalLife(Lognormal(given["mu"], given["sigma"]))
    return None
