"""Events that are a share of some law, as in an imported common-cause group.

Solvers take one as a coin AND a life. To a reader it is one failure."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

from optiframe.reliability.faulttree.analysis.birnbaum import Measure
from optiframe.reliability.faulttree.analysis.worths import Worths
from optiframe.reliability.faulttree.model.definitions import halves_of
from optiframe.reliability.faulttree.model.tree import FaultTree, Gate
from optiframe.reliability.lifetimes import Scaled


class Shares:
    """Its `tree` has each such event whole again. `halves` are the nodes that this removes."""

    def __init__(self, apart: FaultTree) -> None:
        events, gates = dict(apart.events), dict(apart.gates)
        self._lives: dict[str, tuple[float, str]] = {}
        self.halves: set[str] = set()
        split = [name for name, gate in gates.items() if gate == Gate("and", halves_of(name))]
        for name in sorted(split, key=len, reverse=True):  # a share of a share comes first
            coin, later = halves_of(name)
            if later in events:
                share, life = events.pop(coin).lifetime.probabilities(0)[0], events.pop(later)
                events[name] = life._replace(lifetime=Scaled(share, life.lifetime))
                inner, innermost = self._lives.pop(later, (1.0, later))
                self._lives[name] = share * inner, innermost
                self.halves |= {coin, later}
                del gates[name]
        self.tree = FaultTree(apart.top, events, gates) if self.halves else apart

    def life_of(self, name: str) -> str:
        return self._lives.get(name, (1.0, name))[1]

    def probability(self, names: Sequence[str], of_lives: Callable[[list[str]], float]) -> float:
        """That they are all failed. Their coins depend on nothing."""
        shares = (self._lives[name][0] for name in names if name in self._lives)
        return math.prod(shares) * of_lives([self.life_of(name) for name in names])

    def worths(self, found: Mapping[str, Worths]) -> dict[str, Worths]:
        """From those of the halves."""
        whole = {name: each for name, each in found.items() if name not in self.halves}
        for name, (share, life) in self._lives.items():
            if share and (own := found.get(life)):
                slope = own.birnbaum[0] / share, own.birnbaum[1] / share
                whole[name] = own._replace(birnbaum=slope, raw=_achievement(own, share))
        return whole


def _achievement(life: Worths, share: float) -> Measure | None:
    """With its life ended, the event is failed with probability `share`, and otherwise sound."""
    if not (life.raw and life.fussell_vesely):
        return None
    sound, doubt = (1 - share) * (1 - life.fussell_vesely[0]), (1 - share) * life.fussell_vesely[1]
    return (life.raw[0] - sound) / share, (life.raw[1] + doubt) / share
