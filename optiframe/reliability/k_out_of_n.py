"""The probability that a k-out-of-n group fails, for a batch of mixes of units. Only sums of
positive terms are used, so that it keeps its relative precision however small it is."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from optiframe.core.arrays import Floats, Integers
from optiframe.reliability.lifetimes import Erlang, Lifetime
from optiframe.reliability.standby import cold_units_spent


class Active:
    """All units run, and `needed` of them must last."""

    def __init__(self, lifetimes: Sequence[Lifetime], time: float, needed: int, most: int) -> None:
        self._needed = needed
        # [type, units, j]: the probability that exactly j of that many units of the type last
        self._survivors = np.array(
            [
                [
                    [math.comb(n, j) * lasts**j * fails ** max(n - j, 0) for j in range(needed)]
                    for n in range(most + 1)
                ]
                for fails, lasts in (lifetime.probabilities(time) for lifetime in lifetimes)
            ]
        )

    def unreliability(self, counts: Integers) -> Floats:
        each = self._survivors[np.arange(counts.shape[1]), counts]
        if self._needed == 1:
            return np.asarray(each[:, :, 0].prod(axis=1))
        together = each[:, 0]
        for kind in range(1, counts.shape[1]):
            terms = (together[:, : j + 1] * each[:, kind, j::-1] for j in range(self._needed))
            together = np.column_stack([term.sum(axis=1) for term in terms])
        return np.minimum(together.sum(axis=1), 1.0)


def standby_obstacle(lifetimes: Sequence[Lifetime], needed: int, *, mixing: bool) -> str | None:
    exponential = all(
        not each.ages or (each.as_erlang and each.as_erlang.phases == 1) for each in lifetimes
    )
    if needed > 1 and not (exponential and (not mixing or len(lifetimes) == 1)):
        return "cold standby with several units needed takes constant rates and mixing: false"
    return None


class ColdStandby:
    """`needed` units run, and the rest, which do not age, take over in the table's order.

    The switch either works for the whole mission, with probability `switch`, or never (Coit,
    2001). A plain reliability is taken to come from a constant rate.
    """

    def __init__(
        self, lifetimes: Sequence[Lifetime], time: float, needed: int, switch: float
    ) -> None:
        self._needed, self._switch = needed, switch
        self._time = time or 1.0
        self._lifetimes = [
            each if each.ages and time else Erlang(min(hazard, 750) / self._time)
            for each in lifetimes
            for hazard in each.cumulative_hazard(np.array([time])).tolist()
        ]
        self._known: dict[tuple[int, ...], float] = {}

    def unreliability(self, counts: Integers) -> Floats:
        mixes = [tuple(row) for row in counts.tolist()]
        for mix in set(mixes) - self._known.keys():
            units = [
                life for life, count in zip(self._lifetimes, mix, strict=True) for _ in range(count)
            ]
            unswitched, switched = (
                cold_units_spent(each, self._time, self._needed)
                for each in (units[: self._needed], units)
            )
            self._known[mix] = (1 - self._switch) * unswitched + self._switch * switched
        return np.array([self._known[mix] for mix in mixes])
