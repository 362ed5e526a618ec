"""How a design's tree can fail, and which of its failure data matter most."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from optiframe.evaluators.bases.repair_metrics import Nature
from optiframe.inputs.sections.failure_data import COMMON, REPAIR, Datum
from optiframe.reliability.faulttree.analysis import nodes, ways_of_failing
from optiframe.reliability.faulttree.analysis.ways_of_failing import WaysOfFailing
from optiframe.reliability.faulttree.model.tree import FaultTree
from optiframe.reliability.faulttree.repair.quantities import FINAL, MEAN
from optiframe.reliability.faulttree.solver import Settings, Solution, Unsolvable
from optiframe.reliability.lifetimes import Lifetime
from optiframe.reliability.numerics.limits import TooLarge

Design = Mapping[str, Any]
_UNKNOWN_SHARE = 0.02  # of the risk, for a number that names no event


class Explainer:
    """`tops` gives each one's name for a reader. A tree's own is None, and has none. With nodes
    that are `watched`, or an empty list, the failure criticality index is found too."""

    def __init__(
        self,
        tree: Callable[[Design], FaultTree],
        settings: Callable[..., Settings],
        nature: Nature,
        tops: Mapping[str | None, str],
        *,
        watched: Sequence[str] | None = None,
    ) -> None:
        self._tree, self._settings, self._nature, self.tops = tree, settings, nature, tops
        self._watched = watched
        self._last: tuple[str, dict[str | None, WaysOfFailing]] = "", {}

    def ways_of_failing(self, design: Design, seed: int) -> dict[str | None, WaysOfFailing]:
        """For each top that can be analysed."""
        if self._last[0] != (key := repr((design, seed))):
            found, time = {}, self._nature.time
            for top in self.tops:
                with suppress(ValueError, Unsolvable, TooLarge):
                    tree, settings = self._tree(design), self._settings(seed, final=True)
                    if self._nature.is_repaired:
                        quantity = self._quantity(tree, top)
                        found[top] = ways_of_failing.under_repair(
                            tree, top, time, settings, quantity
                        )
                        continue
                    found[top] = ways_of_failing.without_repair(
                        tree, top, time, settings, self._watched
                    )
            self._last = key, found
        return self._last[1]

    def _quantity(self, tree: FaultTree, top: str | None) -> str:
        """Under repair. An event tree's sequence, and some events, are known only at the end."""
        is_sequence = top is not None and top not in self._nature.tops
        is_final = not all(each.lifetime.is_permanent for each in tree.events.values())
        return FINAL if is_final or (is_sequence and self._nature.time < math.inf) else MEAN

    def probabilities(
        self, tree: FaultTree, names: Sequence[str], seed: int, top: str | None = None
    ) -> dict[str, Solution]:
        """Of nodes under that `top`."""
        time, settings = self._nature.time, self._settings(seed, final=True)
        with suppress(ValueError, Unsolvable):
            if self._nature.is_repaired:
                return nodes.under_repair(tree, names, time, settings, self._quantity(tree, top))
            return nodes.without_repair(tree, names, time, settings)
        return {}

    def meaning(self, tree: FaultTree, top: str | None = None) -> str:
        """Of those probabilities."""
        if self._nature.is_repaired and self._quantity(tree, top) == MEAN:
            return "the mean unavailability"
        return "the probability of being failed" + " at the mission's end" * bool(self._nature.time)

    def ranked(self, data: Iterable[Datum], design: Design, seed: int) -> list[Datum]:
        """By the Fussell-Vesely importance of the events that go by their parts' names. An event
        that matters and has its life in none of them joins them, with no place."""
        data, shares = list(data), Counter[str]()
        parts, passed_over = {part for each in data for part in each.parts}, dict[str, Datum]()
        for found in self.ways_of_failing(design, seed).values():
            for name, worths in found.worths.items():
                whole = re.sub(r"#\d+| \([^()]*\)$", "", name)
                names = {name, whole, whole.replace(COMMON, "")}
                names |= {each.rpartition(".")[2] for each in names}  # within a component
                share = abs((worths.fussell_vesely or (0,))[0])
                shares.update(dict.fromkeys([*names, *(each + REPAIR for each in names)], share))
                if share > _UNKNOWN_SHARE / 2 and parts.isdisjoint(names):
                    passed_over[whole] = Datum(whole, (), (whole,))

        def weight(datum: Datum) -> float:
            known = [shares[name] for name in datum.parts if name in shares]
            return sum(known) if known else datum.share or _UNKNOWN_SHARE

        return sorted([*data, *passed_over.values()], key=weight, reverse=True)


def datum_of(lifetime: Lifetime, name: str, place: tuple[str, ...]) -> list[Datum]:
    """Of a part in another file; none if it cannot be `hastened`."""
    with suppress(ValueError):
        if lifetime.foregone is None and lifetime.hastened(2):
            if lifetime.ages:
                return [Datum(f"failure rate of {name}", place, (name,))]
            return [
                Datum(
                    f"failure probability of {name}",
                    place,
                    (name,),
                    1 / lifetime.probabilities(0)[0],
                )
            ]
    return []
