"""One tree for many values of its events' rates at once, as for samples of uncertain inputs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.faulttree.exact.plan import Plan
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.model.tree import Event
from optiframe.reliability.lifetimes import NEVER_FAILS, Erlang, Fixed, Lifetime, Weibull


class Lifetimes(NamedTuple):
    """Arrays of the parameters of one law, under the names that `lifetime_from` takes."""

    given: Mapping[str, Floats]
    phases: int = 1

    @property
    def are_ordinary(self) -> Floats:
        """The rows that are valid, and in which failure is neither sure nor impossible."""
        most = 1 if "probability" in self.given else np.inf
        return np.all([(each > 0) & (each < most) for each in self.given.values()], axis=0)

    def stand_in(self, origin: str, time: float) -> Traced:
        typical: Lifetime = Erlang(1 / (time or 1), self.phases)
        if "probability" in self.given or "shape" in self.given:
            typical = Weibull(2, time or 1) if "shape" in self.given else Fixed(0.5)
        return Traced(typical, origin)

    @property
    def rates(self) -> Floats:
        return self.given["rate"] if "rate" in self.given else 1 / self.given["mtbf"]

    def probabilities(self, share: float, time: float) -> Floats:
        """Of having failed and of not having, shaped (2, rows), with `share` as in `thinned`."""
        if "probability" in self.given:
            return np.array([failed := share * self.given["probability"], 1 - failed])
        with np.errstate(over="ignore"):
            if "shape" in self.given:
                hazards = share * (time / self.given["scale"]) ** self.given["shape"]
            else:
                hazards = self.rates * share * time
        if self.phases == 1:
            return np.array([-np.expm1(-hazards), np.exp(-hazards)])
        from scipy.special import gammainc, gammaincc

        return np.array([gammainc(self.phases, hazards), gammaincc(self.phases, hazards)])


@dataclass(frozen=True)
class Traced(Lifetime):
    """It stands in for a `share` of the lifetimes of the event `origin`, through any copies."""

    typical: Lifetime
    origin: str
    share: float = 1.0

    @property
    def ages(self) -> bool:  # type: ignore[override]
        return self.typical.ages

    @property
    def as_erlang(self) -> Erlang | None:
        return self.typical.as_erlang

    def probabilities(self, time: float) -> tuple[float, float]:
        return self.typical.probabilities(time)

    def cumulative_hazard(self, ages: Floats) -> Floats:
        return self.typical.cumulative_hazard(ages)

    def quantile(self, levels: Floats, until: float) -> Floats:
        return self.typical.quantile(levels, until)

    def thinned(self, share: float) -> Lifetime:
        typical = self.typical.thinned(share)
        return replace(self, typical=typical, share=self.share * share) if share else NEVER_FAILS


def many_probabilities(
    plan: Plan, events: Mapping[str, Event], time: float, laws: Mapping[str, Lifetimes], count: int
) -> Floats | None:
    """The top's, shaped (2, rows); None if the plan needs more than rates and probabilities.
    Raises TooLarge."""
    graph = plan.graph
    if plan.simulated:
        return None
    chances = np.empty((len(plan.row_of), 2, count))
    for variable in plan.leaves.keys() & plan.row_of.keys():
        life = graph.lifetime(plan.leaves[variable], events)
        chances[plan.row_of[variable]] = (
            laws[life.origin].probabilities(life.share, time)
            if isinstance(life, Traced)
            else np.array(life.probabilities(time))[:, None]
        )
    for chain in plan.chains:
        coins = (n for n in graph.closure(chain.module.outputs) if graph.kinds[n] == g.CHANCE)
        if any(isinstance(graph.lifetime(node, events), Traced) for node in coins):
            return None
        lives = [graph.lifetime(node, events) for node in chain.module.ageing]
        rates = np.empty((count, len(lives)))
        for column, life in zip(rates.T, lives, strict=True):
            erlang = life.as_erlang
            assert erlang  # as it is in a chain
            column[:] = (
                laws[life.origin].rates * life.share if isinstance(life, Traced) else erlang.rate
            )
        found = chain.given_none_earlier(chain.module.many_probabilities(events, time, rates))
        for index, variable in enumerate(chain.variables):
            if variable in plan.row_of:
                chances[plan.row_of[variable]] = found[index]
    return plan.diagram.many_probabilities(chances)
