"""Which tails of a metric a statistic needs sampled, going by a weighted pilot."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.statistics import Statistic
from optiframe.study.uncertainty.estimators import chance_of_meeting, upper_quantiles

RARE = 0.03
_SKEWED = 25  # the pilot's furthest value from the median, in interquartile ranges


@dataclass(frozen=True)
class Target:
    """The metric `of`, times `sign`, where it is high. `size` gives each value's contribution. An
    event contributes nothing in most samples."""

    of: str
    sign: int
    size: Callable[[Floats], Floats]
    is_event: bool

    def sizes(self, values: Mapping[str, Floats]) -> Floats:
        return np.where(np.isfinite(values[self.of]), self.size(values[self.of]), 0.0)

    def beyond(self, edge: float) -> Target:
        """The event that the size passes `edge`."""
        return Target(self.of, self.sign, lambda at: self.size(at) * (self.size(at) > edge), True)


def targets_of(statistic: Statistic, values: Floats, weights: Floats) -> list[Target]:
    """There are none where plain samples serve."""
    if statistic.kind == "mean":
        return _targets_of_mean(statistic.of, values, weights)
    if statistic.kind == "probability":
        met = partial(chance_of_meeting, statistic, errors=np.zeros(1))
        share, sign = (weights * met(values)).mean(), 1 if statistic.relation[0] == ">" else -1
        if share < RARE:
            return [Target(statistic.of, sign, met, True)]
        return [Target(statistic.of, -sign, lambda at: 1 - met(at), True)] * int(share > 1 - RARE)
    sign, tail = 1 if statistic.level >= 0.5 else -1, min(statistic.level, 1 - statistic.level)
    edge = upper_quantiles(sign * values, np.array([tail]), weights)[0]
    return [Target(statistic.of, sign, lambda at: (sign * at >= edge) * 1.0, True)] * (tail < RARE)


def _excess(values: Floats, sign: int, floor: float) -> Floats:
    return np.maximum(sign * (values - floor), 0)


def _targets_of_mean(name: str, values: Floats, weights: Floats) -> list[Target]:
    high, middle, low = upper_quantiles(values, np.array([0.25, 0.5, 0.75]), weights)
    signs = [
        sign for sign in (1, -1) if _excess(values, sign, middle).max() > _SKEWED * (high - low)
    ]
    if high == low:
        if (weights * (values != middle)).mean() >= RARE and np.isin(values, (0, 1)).all():
            return []
        return [Target(name, (signs or [1])[0], lambda at: np.abs(at - middle), True)]
    # Measured from its other end, a one-sided metric is a plain sum of products.
    return [
        Target(
            name,
            sign,
            partial(
                _excess, sign=sign, floor=middle if len(signs) > 1 else sign * (sign * values).min()
            ),
            False,
        )
        for sign in signs
    ]
