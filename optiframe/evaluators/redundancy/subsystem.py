"""The probability that one subsystem fails, for a batch of mixes. Only sums of positive terms are
used, so that it keeps its relative precision however small it is."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from optiframe.core.arrays import Floats, Integers
from optiframe.evaluators.faulttree.lifetimes import Ageing, Erlang, Fixed, Lifetime, Weibull
from optiframe.evaluators.faulttree.standby import Part, all_spent
from optiframe.evaluators.faulttree.transient import Chain, outcome_probabilities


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
                for fails, lasts in (lifetime.odds(time) for lifetime in lifetimes)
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
        isinstance(each, Fixed) or (isinstance(each, Erlang) and each.phases == 1)
        for each in lifetimes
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
        self._lifetimes = [_in_missions(each, time) for each in lifetimes]
        self._known: dict[tuple[int, ...], float] = {}

    def unreliability(self, counts: Integers) -> Floats:
        mixes = [tuple(row) for row in counts.tolist()]
        for mix in set(mixes) - self._known.keys():
            units = [
                life for life, count in zip(self._lifetimes, mix, strict=True) for _ in range(count)
            ]
            unswitched = self._all_spent(units[: self._needed])
            self._known[mix] = (1 - self._switch) * unswitched + self._switch * self._all_spent(
                units
            )
        return np.array([self._known[mix] for mix in mixes])

    def _all_spent(self, units: list[Ageing]) -> float:
        if len(units) < self._needed:
            return 1.0
        erlangs = [unit for unit in units if isinstance(unit, Erlang)]
        if len(erlangs) < len(units):
            spent = all_spent([Part(unit) for unit in units], 1.0, refinements=5)
            if spent is None:
                raise ValueError("the lifetimes in cold standby are too narrow to integrate")
            return spent
        rates = [
            unit.rate * self._needed
            for unit in erlangs[self._needed - 1 :]
            for _ in range(unit.phases)
        ]
        if len(set(rates)) == 1:
            return Erlang(rates[0], len(rates)).odds(1.0)[0]
        steps = np.arange(len(rates))
        edges = np.column_stack(
            [np.append(-1, steps), np.append(0, steps + 1), np.append(0, steps)]
        )
        chain = Chain.of(edges, np.ones(len(edges)), np.append(steps * 0, 1))
        return float(outcome_probabilities(chain, np.array(rates))[1])


def _in_missions(lifetime: Lifetime, time: float) -> Ageing:
    match lifetime:
        case Erlang(rate, phases):
            return Erlang(rate * time, phases)
        case Weibull(shape, scale):
            return Weibull(shape, scale / time) if time else Erlang(0.0)
    fails = lifetime.odds(time)[0]
    return Erlang(-math.log1p(-fails) if fails < 1 else 750.0)
