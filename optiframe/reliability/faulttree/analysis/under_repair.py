"""Cut sets and importance measures of the unavailability of a tree under repair."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from optiframe.reliability.bdd.formula import AND, OR
from optiframe.reliability.faulttree.analysis.birnbaum import Measure
from optiframe.reliability.faulttree.analysis.worths import Worths, measure_of, ratio
from optiframe.reliability.faulttree.model.definitions import with_coins_apart
from optiframe.reliability.faulttree.model.tree import Event, FaultTree
from optiframe.reliability.faulttree.repair import quantities as q
from optiframe.reliability.faulttree.repair.chains import NEGLIGIBLE
from optiframe.reliability.faulttree.repair.exact import constant
from optiframe.reliability.faulttree.repair.profiles import many_statistics
from optiframe.reliability.faulttree.repair.solver import UnderRepair
from optiframe.reliability.faulttree.repair.system import ANY_MODE
from optiframe.reliability.faulttree.solver import Settings, Solution
from optiframe.reliability.lifetimes import Fixed
from optiframe.reliability.numerics.limits import TooLarge

_ROUNDING = 1e-12  # relative, of an exact mean over time
_MOST_SIMULATED, _MOST_SOLVED_AGAIN = 8, 100  # events


class Repaired:
    """Its `quantity` is the mean, unless some event is known at the mission's end alone. Methods
    raise ValueError."""

    def __init__(self, tree: FaultTree, top: str, time: float, settings: Settings) -> None:
        self.tree, self._top, self._time = with_coins_apart(tree, tree.events), top, time
        self._settings = replace(settings, method="auto", effort=settings.effort.rougher)
        self._solver = UnderRepair(self.tree, [top], time, self._settings)
        self.quantity = quantity_of(tree)
        self.risk = self._solver.solve(top, [self.quantity])[self.quantity]
        self._alone = cache(self._alone_afresh)

    def _solved(self, tree: FaultTree, top: str) -> Solution:
        solver = UnderRepair(tree, [top], self._time, self._settings)
        return solver.solve(top, [self.quantity])[self.quantity]

    def _alone_afresh(self, event: Event) -> float:
        if event.lifetime.foregone is not None and not event.upkeep:
            return float(event.lifetime.foregone)
        value = self._solved(FaultTree("", {"": event}, {}), "").value
        return min(max(value, 1e-300), 1 - 1e-16)  # neither never nor always

    def alone(self, name: str) -> float:
        """An event's own, if it never stood by or waited for a crew."""
        event = self.tree.events[name]
        if event.lifetime.foregone is False and not _may_start_failed(event):
            return 0.0
        return self._alone(
            Event(event.lifetime, upkeep=event.upkeep and replace(event.upkeep, crew=None))
        )

    def _leaves(self, name: str) -> list[int]:
        system = self._solver.system
        event, mode = self.tree.modes.get(name, (name, ANY_MODE))
        wanted = {(element, mode) for element in system.elements_of.get(event, ())}
        return [leaf for leaf, each in system.leaves.items() if each in wanted]

    def jointly(self, names: Sequence[str]) -> float:
        """That of those events all failed, each by itself, or with none the top's; NaN unless it
        is exact."""
        if self.risk.standard_error or not names:
            return math.nan if self.risk.standard_error else self.risk.value
        formula, leaves = self._solver.system.formula, [self._leaves(name) for name in names]
        if not all(leaves):
            return math.nan
        nodes = [each[0] if len(each) == 1 else formula.add(OR, each) for each in leaves]
        try:
            found = self._solver.exact.profile(formula.add(AND, nodes), with_frequency=False)
        except TooLarge:
            return math.nan
        return found.statistics()[self.quantity] if found.doubt <= NEGLIGIBLE else math.nan

    def worths(self, ranked: Sequence[str]) -> dict[str, Worths]:
        """An event that is taken as failed needs no repair. Of those that depend on others, only
        the first of the `ranked` are solved."""
        system, events = self._solver.system, self.tree.events
        risk = self._measure(self.risk)
        names = [name for name in ranked if self._leaves(name)]
        fates = self._apart(names)
        most = _MOST_SIMULATED if self.risk.standard_error else _MOST_SOLVED_AGAIN
        for name in [name for name in names if name not in fates][:most]:
            fated = (events[name]._replace(lifetime=Fixed(p), upkeep=None) for p in (0.0, 1.0))
            trees = (replace(self.tree, events={**events, name: each}) for each in fated)
            fates[name] = [self._measure(self._solved(each, self._top)) for each in trees]
        found = {}
        for name, (sound, failed) in fates.items():
            if not (sound and failed):
                continue
            slope = _difference(failed, sound)
            critical = share = risk and ratio(_difference(risk, sound), risk)
            if any(len(system.teams[each]) > 1 for each in system.elements_of[name]):
                own = self.jointly([name])
                critical = (
                    None if math.isnan(own) else ratio((own * slope[0], own * slope[1]), risk)
                )
            measures = critical, share, ratio(failed, risk), ratio(risk, sound)
            found[name] = Worths(
                _as_shown(slope) or slope, *map(_as_shown, measures if risk and risk[0] else ())
            )
        return found

    @staticmethod
    def _measure(found: Solution) -> Measure | None:
        measure = measure_of(found)
        return measure and (measure[0], measure[1] + _ROUNDING * measure[0])

    def _apart(self, names: Sequence[str]) -> dict[str, list[Measure | None]]:
        """The top with each sound and failed, for those that are variables of its diagram."""
        if self.risk.standard_error:
            return {}
        top = self._solver.system.tops[self._top]
        diagram, parts = self._solver.exact.parts(top, with_frequency=False)
        if not diagram:
            return {}
        places = {node: place for place, node in enumerate(parts)}
        own = {n: self._leaves(n) for n in names if not self.tree.events[n].modes}
        own = {name: leaves for name, leaves in own.items() if places.keys() >= {*leaves}}
        picks = np.tile(np.arange(len(parts)), (len(own), 2, 1))
        for row, leaves in zip(picks, own.values(), strict=True):
            row[:, [places[each] for each in leaves]] = [[len(parts)], [len(parts) + 1]]
        profiles = [*parts.values(), constant(0, self._time), constant(1, self._time)]
        values = many_statistics(diagram, profiles, picks.reshape(-1, len(parts)))[self.quantity]
        return {
            name: [(each, _ROUNDING * each) for each in pair]
            for name, pair in zip(own, values.reshape(-1, 2).tolist(), strict=True)
            if not np.isnan(pair).any()
        }


def quantity_of(tree: FaultTree) -> str:
    return q.MEAN if all(each.lifetime.is_permanent for each in tree.events.values()) else q.FINAL


def _may_start_failed(event: Event) -> bool:
    return bool(event.upkeep and (event.upkeep.failed_at_start or event.upkeep.flaws))


def _difference(first: Measure, second: Measure) -> Measure:
    return first[0] - second[0], first[1] + second[1]


def _as_shown(measure: Measure | None) -> Measure | None:
    """An error beyond the sixth digit is none."""
    if measure and (math.isinf(measure[0]) or measure[1] <= 1e-6 * abs(measure[0])):
        return measure[0], 0.0
    return measure
