"""What a problem measures, and the values that it returns for a batch of designs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from optiframe.core.arrays import Array, Floats

EXACT = "exact"
SIMULATION = "simulation"
UPPER_BOUND = "upper_bound"  # simulated with no failure seen: the value is a 95% upper bound
BOUNDED = "bounded"  # from a Markov chain that was cut off: the error is a bound, not a sample's

Scale = Literal["linear", "log", "log_complement"]

_PROBABILITY_WORDS = {"p", "prob", "probability", "chance", "likelihood", "frequency", "rate"}
_PROBABILITY_WORDS |= {"fail", "failure", "success", "risk", "hazard", "leak"}


@dataclass(frozen=True)
class Metric:
    """A named quantity that a study may optimise or constrain.

    Args:
        name: Its name in studies and results.
        unit: A label.
        scale: "linear", "log" for a probability of failure, or "log_complement" for one of success.
        estimated: Whether it may be simulated, so that results carry its error and method.
        complement: The metric that is one minus this one and holds more digits.
    """

    name: str
    unit: str = ""
    scale: Scale = "linear"
    estimated: bool = False
    complement: str | None = None

    @property
    def may_be_probability(self) -> bool:
        """By its scale or its name. Every digit of such a metric counts, however small."""
        return self.scale != "linear" or bool(_words(self.name) & _PROBABILITY_WORDS)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+", name.lower()))


def metric_called(name: str) -> Metric:
    """A metric that nothing describes, on the scale that its name suggests.

    >>> [metric_called(name).scale for name in ("fire_risk", "reliability", "cost")]
    ['log', 'log_complement', 'linear']
    """
    words = _words(name)
    if not words & {"log", "ln", "cost"}:
        if words & {"unreliability", "unavailability", "risk", "pfd", "pfh"}:
            return Metric(name, scale="log")
        if words & {"failure", "fail"} and words & {"probability", "p", "rate"}:
            return Metric(name, scale="log")
        if words & {"reliability", "availability"}:
            return Metric(name, scale="log_complement")
    return Metric(name)


@dataclass(frozen=True, eq=False)
class Estimate:
    """One metric over a batch. Each field has an entry for each design, or one for them all.

    Args:
        value: The numbers.
        standard_error: Their sampling errors.
        method: "exact", "simulation", "upper_bound" for a 95% bound where no failure was seen, or
            "bounded" where the error is a bound on what was left out.
        solver: How the value was found, in a few words, such as "Markov chain".
        warning: Why the standard error may be too small to trust; otherwise empty.
    """

    value: ArrayLike
    standard_error: ArrayLike = 0.0
    method: str | Sequence[str] | Array = EXACT
    solver: str | Sequence[str] | Array = ""
    warning: str | Sequence[str] | Array = ""


@dataclass(frozen=True, eq=False)
class Measurements:
    """Every metric over a batch.

    Args:
        metrics: An `Estimate` for each metric, by name.
        errors: The cause for each row that failed, by its position.
        correlations: For both orders of a pair of metrics that share trials, the correlation of
            their errors in each row. A formula takes any other pair at its worst.
    """

    metrics: dict[str, Estimate]
    errors: dict[int, str] = field(default_factory=dict)
    correlations: dict[tuple[str, str], Floats] = field(default_factory=dict)


def rounding_tolerance(values: ArrayLike) -> Floats:
    """How far apart two results near `values` may be and still be one number.

    Up to 1 it is relative to the nearer of 0 and 1, so that R and 1 - R are treated alike.
    """
    size = np.abs(np.asarray(values, float))
    return np.maximum(1e-12 * np.where(size > 1, size, np.minimum(size, 1 - size)), 4e-16 * size)
