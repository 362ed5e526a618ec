"""The metrics of one fault tree under repair: exact where they can be, and otherwise simulated."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

from optiframe.core.arrays import Floats
from optiframe.core.metrics import BOUNDED, EXACT, SIMULATION, UPPER_BOUND
from optiframe.reliability.bdd.formula import ALWAYS, NOT
from optiframe.reliability.faulttree.model.tree import Event, FaultTree
from optiframe.reliability.faulttree.repair import quantities as q
from optiframe.reliability.faulttree.repair.chains import NEGLIGIBLE
from optiframe.reliability.faulttree.repair.exact import TIES, Exact, Number
from optiframe.reliability.faulttree.repair.profiles import DOWN, Profile
from optiframe.reliability.faulttree.repair.simulation import Simulation
from optiframe.reliability.faulttree.repair.system import System, system_of
from optiframe.reliability.faulttree.solver import Settings, Solution, Unsolvable
from optiframe.reliability.lifetimes import Fixed
from optiframe.reliability.maintenance import LONG_RUN
from optiframe.reliability.numerics.limits import TooLarge


def in_words(methods: Iterable[str]) -> str:
    return " + ".join(dict.fromkeys(methods)) or "closed form"


def solution_of(found: Number) -> Solution:
    if found.doubt <= NEGLIGIBLE:
        return Solution(found.value, 0.0, EXACT, in_words(found.methods))
    solver = f"{in_words(found.methods)}, cut off within a share of {found.doubt:.1g}"
    return Solution(found.value, found.value * found.doubt, BOUNDED, solver)


def complement_of(found: Solution, sound: float | None = None) -> Solution:
    if found.method == UPPER_BOUND:
        warning = "no failure was seen, so this rests on a bound"
        half = found.value / 2
        return Solution(1 - half, half, SIMULATION, found.solver, warning)
    return replace(found, value=1 - found.value if sound is None or found.value < 0.5 else sound)


class UnderRepair:
    """`tops` lie under the tree's own. Methods raise ValueError and Unsolvable; those that are only
    ever exact raise TooLarge."""

    def __init__(
        self, tree: FaultTree, tops: Sequence[str], time: float, settings: Settings
    ) -> None:
        self._time, self._settings = time, settings
        self._snapshots = [n for n, e in tree.events.items() if not e.lifetime.is_permanent]
        if self._snapshots and time < LONG_RUN:
            frozen = {
                n: Event(Fixed(tree.events[n].lifetime.probabilities(time)[0]))
                for n in self._snapshots
            }
            tree = FaultTree(tree.top, {**tree.events, **frozen}, tree.gates)
        self.system = system_of(tree, tops)

    def _exact_for(self, system: System) -> Exact:
        method = self._settings.method
        if method == "simulation":
            raise TooLarge("")
        most_states = 0 if method == "decision_diagram" else self._settings.most_states
        return Exact(system, self._time, most_states, is_whole=method == "markov")

    @cached_property
    def exact(self) -> Exact:
        return self._exact_for(self.system)

    def _exact_at(self, top: str) -> Exact:
        """A top that nothing can change has nothing to simulate."""
        if self.system.elements_below([self.system.tops[top]]):
            return self.exact
        return Exact(self.system, self._time, self._settings.most_states, is_whole=False)

    def _refuse_snapshots(self, top: str, wanted: Collection[str]) -> None:
        own = {self.system.elements[each].name for each in self.system.owned[top]}
        if (names := own.intersection(self._snapshots)) and set(wanted) - {q.FINAL}:
            raise ValueError(
                f"the expression of '{min(names)}' gives only its unavailability at a time, so "
                f"only {q.FINAL} can be found"
            )

    def profile(self, top: str, wanted: Collection[str]) -> Profile:
        self._refuse_snapshots(top, wanted)
        return self._exact_at(top).profile(
            self.system.tops[top], with_frequency=q.FREQUENCY in wanted
        )

    def first_failure(self, top: str) -> Number:
        self._refuse_snapshots(top, [q.FIRST])
        return self._exact_at(top).first_failure(self.system.tops[top])

    def solve(self, top: str, wanted: Collection[str]) -> dict[str, Solution]:
        """Any of the quantities but the cost."""
        found: dict[str, Solution] = {}
        reasons: dict[str, str] = {}
        others = [each for each in q.OF_CURVES if each in wanted and each != q.FREQUENCY]
        is_apart = NOT in self.system.formula.kinds or any(
            e.upkeep.flaws for e in self.system.elements
        )
        failing = [q.FREQUENCY] * (q.FREQUENCY in wanted)
        for names in filter(None, [others, failing] if is_apart else [others + failing]):
            try:
                found |= _from_profile(self.profile(top, names), names)
            except TooLarge as error:
                reasons |= dict.fromkeys(names, str(error))
        if names := [each for each in (q.FIRST, q.SURVIVAL) if each in wanted]:
            try:
                number = self.first_failure(top)
                found[q.FIRST] = solution_of(number)
                found[q.SURVIVAL] = complement_of(found[q.FIRST], number.sound)
            except TooLarge as error:
                reasons |= dict.fromkeys(names, str(error))
        if reasons:
            simulated = self._simulated(
                top, {q.COMPLEMENTS.get(n, n): r for n, r in reasons.items()}
            )
            found |= {
                n: complement_of(simulated[c]) for n, c in q.COMPLEMENTS.items() if n in reasons
            }
            found = simulated | found
        return {name: found[name] for name in wanted}

    def _simulation(
        self, system: System, node: int | None, members: Sequence[int], reason: str
    ) -> Simulation:
        if self._settings.method not in ("auto", "simulation"):
            raise Unsolvable(f"there is no exact answer: {reason}")
        return Simulation(system, node, members, self._time, self._settings)

    def _simulation_of(self, top: str, reason: str) -> Simulation:
        system, node = self.system, self.system.tops[top]
        return self._simulation(
            system, node, system.involved(system.elements_below([node])), reason
        )

    def _simulated(self, top: str, reasons: dict[str, str]) -> dict[str, Solution]:
        system, node = self.system, self.system.tops[top]
        members = [system.elements[each] for each in system.elements_below([node])]
        found = {}
        is_fleeting = all(
            e.lifetime.ages and not (e.repair_time or e.upkeep.tests) for e in members
        )
        if is_fleeting and system.kinds_below(node).isdisjoint({NOT, ALWAYS}):
            never = Solution(0.0, 0.0, EXACT, "every failure is repaired at once")
            found = dict.fromkeys((q.MEAN, q.FINAL, q.PEAK), never)
        simulation = self._simulation_of(top, next(iter(reasons.values())))
        remark = TIES * system.reads_ties(node)
        for name, each in simulation.estimates(reasons.keys() - found.keys()).items():
            each = _because(each, reasons[name])
            found[name] = replace(each, solver=each.solver + remark)
        return found

    def curve(self, top: str) -> tuple[Floats, Floats, Floats | None]:
        """Times, the unavailability then, and its errors if it is simulated."""
        try:
            profile = self.profile(top, [q.MEAN])
            return profile.times.ravel(), profile.values[:, DOWN].ravel(), None
        except TooLarge as error:
            return self._simulation_of(top, str(error)).curve()

    def cost_rate(self, top: str, *, only_exact: bool = False) -> Solution:
        """Of the repairs, tests and replacements of what lies under that top."""
        owned, elements, value = set(self.system.owned[top]), [], 0.0
        for index, each in enumerate(self.system.elements):
            upkeep = each.upkeep
            if index not in owned:
                upkeep = replace(upkeep, repair_cost=0.0, replacement_cost=0.0)
            elif tests := upkeep.tests:
                value += upkeep.test_cost * tests.rate(self._time)
            elements.append(each._replace(upkeep=upkeep))
        paying = [
            i
            for i, e in enumerate(elements)
            if not e.is_permanent and (e.upkeep.repair_cost or e.upkeep.replacement_cost)
        ]
        system = replace(self.system, elements=elements)
        teams = dict.fromkeys(self.system.teams[each] for each in paying)
        parts = [self._team_cost(system, team, only_exact) for team in teams]
        methods = {each.method for each in parts}
        method = (
            SIMULATION if methods - {EXACT, BOUNDED} else BOUNDED if BOUNDED in methods else EXACT
        )
        return Solution(
            value + sum(each.value for each in parts),
            sum(
                each.value if each.method == UPPER_BOUND else each.standard_error for each in parts
            ),
            method,
            in_words(each.solver for each in parts),
            next((each.warning for each in parts if each.warning), ""),
        )

    def _team_cost(self, system: System, team: Sequence[int], only_exact: bool) -> Solution:
        try:
            return solution_of(self._exact_for(system).cost_rate(team))
        except TooLarge as error:
            if only_exact:
                raise
            simulation = self._simulation(system, None, team, str(error))
            return _because(simulation.estimates([q.COST])[q.COST], str(error))


def _because(found: Solution, reason: str) -> Solution:
    return replace(found, solver=f"{found.solver}, as {reason}") if reason else found


def _from_profile(profile: Profile, wanted: Collection[str]) -> dict[str, Solution]:
    values = profile.statistics()
    found = {
        name: solution_of(Number(values[name], 0.0, profile.doubt, profile.methods))
        for name in {q.MEAN, *wanted}
    }
    found[q.AVAILABILITY] = complement_of(found[q.MEAN], values[q.AVAILABILITY])
    return {name: found[name] for name in wanted}
