"""A system's exact course, module by module: closed forms, Markov chains and a decision diagram.

Methods raise TooLarge where there is none.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.bdd.building import build_diagram
from optiframe.reliability.bdd.diagram import Diagram
from optiframe.reliability.bdd.formula import ALWAYS, EVENT, NEVER, NOT, OR, Formula
from optiframe.reliability.bdd.rewriting import regrouped
from optiframe.reliability.faulttree.repair import alone, chains
from optiframe.reliability.faulttree.repair import quantities as q
from optiframe.reliability.faulttree.repair.instants import grid_for
from optiframe.reliability.faulttree.repair.profiles import (
    FAILING,
    MOST_REFINEMENTS,
    ROUGH,
    UP,
    Profile,
    combined,
)
from optiframe.reliability.faulttree.repair.system import (
    ANY_MODE,
    JUST_AFTER,
    NEVER_REPAIRED,
    Element,
    System,
)
from optiframe.reliability.faulttree.repair.tables import tables_of
from optiframe.reliability.faulttree.solver import ORDER_RULE
from optiframe.reliability.lifetimes import Fixed
from optiframe.reliability.maintenance import LONG_RUN
from optiframe.reliability.numerics.cache import SizedCache
from optiframe.reliability.numerics.limits import TooLarge
from optiframe.reliability.numerics.traversal import postorder

_CHAIN = ("Markov chain",)
TIES = (
    f"; the order of simultaneous failures may matter here, and the rule used is that {ORDER_RULE}"
    ", unless the other is a trigger of it"
)
_profiles: SizedCache[tuple[Profile, float] | str | None] = SizedCache(capacity=2**28)
_diagrams: SizedCache[Diagram] = SizedCache(capacity=2**27)


class Number(NamedTuple):
    """With its complement, a bound on its relative error, and its methods in words."""

    value: float
    sound: float = 0.0
    doubt: float = 0.0
    methods: tuple[str, ...] = ()


def constant(probability: float, time: float) -> Profile:
    found = _lone(Element("", Fixed(probability), NEVER_REPAIRED), time)
    assert found
    return found


class Exact:
    """With `is_whole`, each top is one Markov chain."""

    def __init__(self, system: System, time: float, most_states: int, *, is_whole: bool) -> None:
        self._system, self._time, self._most_states = system, time, most_states
        self._is_whole, self._modules = is_whole, dict[int, set[int]]()
        uses = Counter(element for element, _ in system.leaves.values())
        self._ties = {
            leaf: -1 - system.teams[element][0]
            for leaf, (element, mode) in system.leaves.items()
            if len(system.teams[element]) > 1
            or mode != ANY_MODE
            or uses[element] > 1
            or system.elements[element].units
        }

    def _modules_under(self, top: int) -> set[int]:
        if top not in self._modules:
            self._modules[top] = {top, *regrouped(self._system.formula, top, self._ties, ())}
        return self._modules[top]

    def profile(self, top: int, *, with_frequency: bool, within: int | None = None) -> Profile:
        """Its frequency is right only `with_frequency`. It may be a module `within` a top."""
        diagram, parts = self.parts(top, with_frequency=with_frequency, within=within)
        return combined(diagram, list(parts.values())) if diagram else parts[top]

    def parts(
        self, top: int, *, with_frequency: bool, within: int | None = None
    ) -> tuple[Diagram | None, dict[int, Profile]]:
        """A diagram with the profile of each of its variables, in order; or the top's alone."""
        formula = self._system.formula
        if formula.kinds[top] in (NEVER, ALWAYS):
            return None, {top: constant(float(formula.kinds[top] == ALWAYS), self._time)}
        if self._is_whole:
            return None, {top: self._chain(top, "curves")[0]}
        modules = self._modules_under(top if within is None else within)
        knotted = {
            m
            for m in self._system.below([top])
            if (m == top or m in modules) and self._is_knotted(m, modules, with_frequency)
        }
        nodes = postorder([top], lambda node: () if node in knotted else formula.inputs[node])
        ends = [node for node in nodes if node in knotted or formula.kinds[node] == EVENT]
        parts = {
            node: self._chain(node, "curves")[0] if node in knotted else self._leaf(node)
            for node in ends
        }
        if top in parts:
            return None, parts
        if not parts or (with_frequency and any(each.sudden for each in parts.values())):
            return None, {top: self._chain(top, "curves")[0]}
        number = {node: index for index, node in enumerate(nodes)}
        plain = Formula()
        for node in nodes:
            inputs = () if node in parts else (number[each] for each in formula.inputs[node])
            plain.add(EVENT if node in parts else self._kind(node), inputs, formula.values[node])
        key = tuple(plain.kinds), tuple(plain.inputs), tuple(plain.values)
        diagram = _diagrams.get(
            key, lambda: build_diagram(plain, number[top]), lambda d: 12 * len(d.tests)
        )
        return diagram, {nodes[each]: parts[nodes[each]] for each in diagram.variables}

    def _kind(self, node: int) -> int:
        """As a static gate sees it."""
        kind = self._system.formula.kinds[node]
        return OR if kind == JUST_AFTER else kind

    def _is_knotted(self, module: int, modules: set[int], with_frequency: bool) -> bool:
        """Whether it holds more than static gates over independent modules."""
        kind, inputs = self._kind, self._system.formula.inputs
        own = postorder([module], lambda n: () if n != module and n in modules else inputs[n])
        return any(
            node in self._ties or kind(node) > NOT or (with_frequency and kind(node) == NOT)
            for node in own
            if node == module or node not in modules
        )

    def _leaf(self, leaf: int) -> Profile:
        element = self._system.elements[self._system.leaves[leaf][0]]
        return _lone(element, self._time) or self._chain(leaf, "curves")[0]

    def first_failure(self, top: int) -> Number:
        """Independent modules in series each have a chain of their own."""
        formula, parts = self._system.formula, [top]
        if formula.kinds[top] == OR and not self._is_whole:
            modules = self._modules_under(top)
            parts = self._in_series(top, modules)
        found = [self._first(each, top) for each in parts]
        hazard = sum(
            -math.log1p(-e.value) if e.value < 0.5 else -math.log(e.sound or 1e-320) for e in found
        )
        value = -math.expm1(-hazard)
        doubt = sum(each.doubt * each.value for each in found) / (value or 1)
        methods = tuple(dict.fromkeys(method for each in found for method in each.methods))
        return Number(value, math.prod(each.sound for each in found), doubt, methods)

    def _in_series(self, node: int, modules: set[int]) -> list[int]:
        formula = self._system.formula
        if formula.kinds[node] != OR:
            return [node]
        users = Counter(n for each in self._system.below([node]) for n in formula.inputs[each])
        for each in formula.inputs[node]:
            is_lone = formula.kinds[each] == EVENT and each not in self._ties
            if users[each] > 1 or not (is_lone or each in modules):
                return [node]
        return [part for each in formula.inputs[node] for part in self._in_series(each, modules)]

    def _first(self, node: int, top: int) -> Number:
        system = self._system
        members = [system.elements[e] for e in system.involved(system.elements_below([node]))]
        if all(each.is_permanent for each in members) and NOT not in system.kinds_below(node):
            profile = self.profile(node, with_frequency=False, within=top)
            found = profile.statistics()
            return Number(found[q.FINAL], found[q.FINALLY_UP], profile.doubt, profile.methods)
        is_lone = node in system.leaves and node not in self._ties and not self._is_whole
        if is_lone and not members[0].upkeep.flaws:
            hazard = alone.hazard_of_first_failure(members[0], self._time)
            return Number(-math.expm1(-hazard), math.exp(-hazard))
        profile = self._chain(node, "first failure")[0]
        value, sound = (
            profile.statistics()[q.FREQUENCY] * self._time,
            float(profile.values[-1, UP, -1]),
        )
        return Number(value if value < 0.5 else 1 - sound, sound, profile.doubt, profile.methods)

    def cost_rate(self, team: Sequence[int]) -> Number:
        """Of one team's repairs and replacements."""
        element, *others = (self._system.elements[each] for each in team)
        upkeep, is_lone = element.upkeep, not (others or element.units or self._is_whole)
        if is_lone and not upkeep.tests and (renewals := upkeep.renewals):
            return Number(upkeep.replacement_cost * renewals.rate(self._time))
        if is_lone and not upkeep.tests and self._time == LONG_RUN and not element.is_permanent:
            *_, failures, replacements = alone.renewal_rates(element)
            return Number(failures * upkeep.repair_cost + replacements * upkeep.replacement_cost)
        is_plain = is_lone and not (
            upkeep.tests or upkeep.replacement_cost or element.repair_time == math.inf
        )
        if is_plain and (profile := _lone(element, self._time)):
            return Number(upkeep.repair_cost * profile.mean(profile.values[:, FAILING]))
        profile, cost = self._chain(None, "cost", team)
        return Number(cost, 0.0, profile.doubt, _CHAIN)

    def _chain(
        self, top: int | None, goal: chains.Goal, team: Sequence[int] = ()
    ) -> tuple[Profile, float]:
        system, time = self._system, self._time
        members = team if top is None else system.involved(system.elements_below([top]))
        for each in members:
            if not (element := system.elements[each]).is_markovian:
                why = "is replaced at an age" if element.upkeep.replace_at else "is not exponential"
                raise TooLarge(f"'{element.name}' {why}")
        if not self._most_states:
            raise TooLarge("it needs a Markov chain")
        tables, elements = tables_of(system, top, members)

        def at(refinement: int) -> tuple[Profile, float]:
            grid = grid_for(elements, time, refinement, is_slow=True)
            course = chains.course_by_chain(tables, elements, grid, self._most_states, goal)
            found = Profile.on(grid, course.curves)
            return found._replace(
                sudden=course.sudden, doubt=course.doubt, methods=_CHAIN
            ), course.cost

        key = (*(np.asarray(each).tobytes() for each in tables), time, self._most_states, goal)
        found = _refined(key, at)
        assert found
        if top is not None and system.reads_ties(top):
            return found[0]._replace(methods=(_CHAIN[0] + TIES,)), found[1]
        return found


def _lone(element: Element, time: float) -> Profile | None:
    """None if it has no closed form."""
    element = Element("", element.lifetime, replace(element.upkeep, crew=None))

    def at(refinement: int) -> tuple[Profile, float] | None:
        curves: Floats | None = alone.course_of(
            element, grid := grid_for([element], time, refinement)
        )
        return None if curves is None else (Profile.on(grid, curves), 0.0)

    found = _refined((element, time), at)
    return found and found[0]


def _refined(
    key: object, at: Callable[[int], tuple[Profile, float] | None]
) -> tuple[Profile, float] | None:
    """On ever finer panels, until the curves are resolved."""

    def make() -> tuple[Profile, float] | str | None:
        try:
            for refinement in range(MOST_REFINEMENTS):
                if (found := at(refinement)) is None or found[0].is_resolved:
                    return found
        except TooLarge as error:
            return str(error)
        return ROUGH

    found = _profiles.get(
        key, make, lambda each: each[0].values.nbytes if isinstance(each, tuple) else 0
    )
    if isinstance(found, str):
        raise TooLarge(found)
    return found


def forget() -> None:
    """Empty the caches, so that a benchmark times a whole solution."""
    _profiles.clear()
    _diagrams.clear()
