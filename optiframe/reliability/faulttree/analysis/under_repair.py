"""Cut sets and importance measures of the unavailability of a tree under repair."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from optiframe.reliability.bdd.diagram import Diagram
from optiframe.reliability.bdd.formula import AND, OR
from optiframe.reliability.faulttree.analysis.birnbaum import Measure
from optiframe.reliability.faulttree.analysis.worths import Worths, measure_of, ratio
from optiframe.reliability.faulttree.gates.graph import PAND, PAND_EXCLUSIVE
from optiframe.reliability.faulttree.model.definitions import with_coins_apart
from optiframe.reliability.faulttree.model.tree import Event, FaultTree
from optiframe.reliability.faulttree.repair.chains import NEGLIGIBLE
from optiframe.reliability.faulttree.repair.exact import constant
from optiframe.reliability.faulttree.repair.profiles import Profile, combined, many_statistics
from optiframe.reliability.faulttree.repair.solver import UnderRepair
from optiframe.reliability.faulttree.repair.system import ANY_MODE
from optiframe.reliability.faulttree.solver import Settings, Solution
from optiframe.reliability.lifetimes import Fixed
from optiframe.reliability.numerics.limits import TooLarge

_ROUNDING = 1e-12  # relative, of an exact mean over time
_MOST_SIMULATED, _MOST_SOLVED_AGAIN = 8, 100  # events
#: The AND of two variables.
_BOTH = Diagram(
    (0, 1),
    tests=np.array([0, 0, 0, 1], np.int32),
    high=np.array([0, 1, 1, 2], np.int32),
    low=np.array([0, 1, 0, 0], np.int32),
    root=3,
)


class Repaired:
    """Its `quantity` is the mean, or that at the mission's end. Methods raise ValueError."""

    def __init__(
        self, tree: FaultTree, top: str, time: float, settings: Settings, quantity: str
    ) -> None:
        self.tree, self._top, self._time = with_coins_apart(tree, tree.events), top, time
        self._settings = replace(settings, method="auto", effort=settings.effort.rougher)
        self._solver = self._solver_of(self.tree, top)
        self.quantity = quantity
        self.risk = self._solved(self._solver, top)
        self._alone = cache(self._alone_afresh)

    def _solver_of(self, tree: FaultTree, top: str) -> UnderRepair:
        return UnderRepair(tree, [top], self._time, self._settings)

    def _solved(self, solver: UnderRepair, top: str) -> Solution:
        return solver.solve(top, [self.quantity])[self.quantity]

    def _alone_afresh(self, event: Event) -> float:
        if event.lifetime.foregone is not None and not event.upkeep:
            return float(event.lifetime.foregone)
        value = self._solved(self._solver_of(FaultTree("", {"": event}, {}), ""), "").value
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
        found = self._all_failed(names)
        return found.statistics()[self.quantity] if found else math.nan

    def _all_failed(self, names: Sequence[str]) -> Profile | None:
        formula, leaves = self._solver.system.formula, [self._leaves(name) for name in names]
        if not all(leaves):
            return None
        nodes = [each[0] if len(each) == 1 else formula.add(OR, each) for each in leaves]
        try:
            found = self._solver.exact.profile(formula.add(AND, nodes), with_frequency=False)
        except TooLarge:
            return None
        return found if found.doubt <= NEGLIGIBLE else None

    def _is_independent(self, name: str) -> bool:
        """Then the risk is linear in its unavailability at each instant."""
        system = self._solver.system
        is_alone = all(len(system.teams[each]) == 1 for each in system.elements_of[name])
        return is_alone and system.kinds_below(system.tops[self._top]).isdisjoint(
            [PAND, PAND_EXCLUSIVE]
        )

    def _critical(self, name: str, solvers: Sequence[UnderRepair]) -> Measure | None:
        """Its unavailability times its Birnbaum importance, instant by instant, from `solvers` with
        it sound and failed."""
        if self.risk.standard_error or not (own := self._all_failed([name])):
            return None
        try:
            courses = [each.profile(self._top, [self.quantity]) for each in solvers]
            products = [combined(_BOTH, [own, each]) for each in courses]
        except TooLarge:
            return None
        sound, failed = (
            (value := each.statistics()[self.quantity], value * (each.doubt + _ROUNDING))
            for each in products
        )
        return _difference(failed, sound)

    def worths(self, ranked: Sequence[str]) -> dict[str, Worths]:
        """An event that is taken as failed needs no repair. Of those that depend on others, only
        the first of the `ranked` are solved."""
        events = self.tree.events
        risk = self._measure(self.risk)
        names = [name for name in ranked if self._leaves(name)]
        fates = self._apart(names)
        most = _MOST_SIMULATED if self.risk.standard_error else _MOST_SOLVED_AGAIN
        products = {}
        for name in [name for name in names if name not in fates][:most]:
            fated = (events[name]._replace(lifetime=Fixed(p), upkeep=None) for p in (0.0, 1.0))
            trees = (replace(self.tree, events={**events, name: each}) for each in fated)
            solvers = [self._solver_of(each, self._top) for each in trees]
            fates[name] = [self._measure(self._solved(each, self._top)) for each in solvers]
            if not self._is_independent(name):
                products[name] = self._critical(name, solvers)
        found = {}
        for name, (sound, failed) in fates.items():
            if not (sound and failed):
                continue
            slope, share = (
                _difference(failed, sound),
                risk and ratio(_difference(risk, sound), risk),
            )
            critical = ratio(products[name], risk) if name in products else share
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


def _may_start_failed(event: Event) -> bool:
    return bool(event.upkeep and (event.upkeep.failed_at_start or event.upkeep.flaws))


def _difference(first: Measure, second: Measure) -> Measure:
    return first[0] - second[0], first[1] + second[1]


def _as_shown(measure: Measure | None) -> Measure | None:
    """An error beyond the sixth digit is none."""
    if measure and (math.isinf(measure[0]) or measure[1] <= 1e-6 * abs(measure[0])):
        return measure[0], 0.0
    return measure
