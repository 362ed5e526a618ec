"""A tree under repair, as elements that each go up and down, and the gates that read them."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from optiframe.reliability.bdd.formula import FALSE, TRUE, Builder, Formula
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.definitions import with_coins_apart
from optiframe.reliability.faulttree.model.tree import COMMON_CAUSE, FaultTree
from optiframe.reliability.lifetimes import Lifetime
from optiframe.reliability.maintenance import Schedule, Upkeep
from optiframe.reliability.numerics.traversal import Cycle, postorder

NEVER_REPAIRED = Upkeep(math.inf)
MEANINGLESS = frozenset({"por", "por_exclusive", "ppand", "pdep", "seq", "mutex"})
ANY_MODE = -1
#: A kind of node: down while its input is, but from just after it where a gate reads the order.
JUST_AFTER = g.MUTEX + 1


class Element(NamedTuple):
    """One independent way for an event to fail. While none of its `units` is in use, if it has any,
    it ages at the pace `dormancy`."""

    name: str
    lifetime: Lifetime
    upkeep: Upkeep
    dormancy: float = 1.0
    modes: tuple[float, ...] = ()
    units: tuple[int, ...] = ()

    @property
    def repair_time(self) -> float:
        return self.upkeep.repair_time or 0.0

    @property
    def is_permanent(self) -> bool:
        return self.repair_time == math.inf and not self.upkeep.replace_at

    @property
    def failed_at_start(self) -> float:
        return self.upkeep.failed_at_start or self.lifetime.probabilities(0)[0]

    @property
    def is_restored_on_time(self) -> bool:
        """Whether a test or a replacement makes it sound at once, perhaps with others."""
        is_instant = bool(self.upkeep.tests) and not (self.repair_time or self.upkeep.flaws)
        return is_instant or bool(self.upkeep.replace_at)

    @property
    def is_markovian(self) -> bool:
        """Apart from its tests. A replacement at an age needs that age."""
        is_memoryless = bool(self.lifetime.as_erlang) or not self.lifetime.ages
        return is_memoryless and not self.upkeep.replace_at

    @property
    def schedules(self) -> list[Schedule]:
        """Its tests and, if those take time, their ends; or its replacements, if they keep time."""
        tests, flaws = self.upkeep.tests, self.upkeep.flaws
        if not tests:
            return [self.upkeep.renewals] if self.upkeep.renewals else []
        return [tests, *([tests._replace(first=tests.first + flaws.duration)] if flaws else [])]


@dataclass(frozen=True, eq=False)
class System:
    """Each of the formula's `leaves` is an element, in one mode or in any. `waking` gives the units
    that wake each spare gate that is itself a spare's. Each top has `owned` the elements below it,
    whether they can fail or not."""

    formula: Formula
    elements: Sequence[Element]
    leaves: Mapping[int, tuple[int, int]]
    waking: Mapping[int, tuple[int, ...]]
    tops: Mapping[str, int]
    owned: Mapping[str, Sequence[int]]
    elements_of: Mapping[str, Sequence[int]]  # by event

    def below(self, roots: Iterable[int]) -> list[int]:
        return postorder(roots, self.formula.inputs.__getitem__)

    def elements_below(self, roots: Iterable[int]) -> list[int]:
        return sorted({self.leaves[node][0] for node in self.below(roots) if node in self.leaves})

    @cached_property
    def spares(self) -> dict[int, list[int]]:
        """The elements under each spare gate."""
        gates = (node for node, kind in enumerate(self.formula.kinds) if kind == g.SPARE)
        return {node: self.elements_below([node]) for node in gates}

    def choosing(self, units: Iterable[int]) -> list[int]:
        """The spare gates that decide whether those are in use. A unit that is failed for good
        hides its elements from its gate, yet they may still take a crew."""

        def users(wanted: Iterable[int]) -> list[int]:
            return [gate for unit in wanted for gate in self._users[unit]]

        return postorder(users(units), lambda gate: users(self.waking.get(gate, ())))

    @cached_property
    def _users(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for gate in self.spares:
            for unit in self.formula.inputs[gate]:
                found[unit].append(gate)
        return found

    @cached_property
    def teams(self) -> list[tuple[int, ...]]:
        """For each element, all those whose course can change its own, through spares and crews."""
        shared: dict[object, list[int]] = defaultdict(list, self.spares.items())
        for index, element in enumerate(self.elements):
            if (crew := element.upkeep.crew) and 0 < element.repair_time < math.inf:
                shared[crew.name, crew.size].append(index)
            if element.units:
                shared[f"waking {index}"] = [
                    index,
                    *self.elements_below(self.choosing(element.units)),
                ]
        mates = defaultdict(list)
        for key, members in shared.items():
            if not (isinstance(key, tuple) and len(members) <= key[1]):
                for each in members:
                    mates[each].append(members[0])
                    mates[members[0]].append(each)
        found: dict[int, tuple[int, ...]] = {}
        for index in range(len(self.elements)):
            if index not in found:
                team = tuple(sorted(postorder([index], mates.__getitem__)))
                found |= dict.fromkeys(team, team)
        return [found[index] for index in range(len(self.elements))]

    def kinds_below(self, node: int) -> set[int]:
        return {self.formula.kinds[each] for each in self.below([node])}

    def has_rivals(self, gate: int) -> bool:
        """Whether another spare gate wants one of its units. The posts of a group, which are alike,
        are no rivals, nor are gates that share only their primary."""
        inputs, values = self.formula.inputs, self.formula.values
        return any(
            other != gate
            and not (inputs[other] == inputs[gate] and values[other] != values[gate])
            and not unit == inputs[gate][0] == inputs[other][0]
            for unit in inputs[gate]
            for other in self._users[unit]
        )

    def reads_ties(self, top: int) -> bool:
        """Whether it has rivals for a spare, or a priority gate two of whose inputs may fail by one
        trigger or at the start."""
        kinds, inputs = self.formula.kinds, self.formula.inputs

        def sudden_causes(side: int) -> set[int]:
            delayed = self.below(n for n in self.below([side]) if kinds[n] == JUST_AFTER)
            is_tossed = any(self.elements[e].failed_at_start for e in self.elements_below([side]))
            return {*delayed, *[-1] * is_tossed}

        for node in self.below([top]):
            if kinds[node] == g.SPARE and self.has_rivals(node):
                return True
            if kinds[node] in (g.PAND, g.PAND_EXCLUSIVE):
                causes = [each for side in inputs[node] for each in sudden_causes(side)]
                if len(set(causes)) < len(causes):
                    return True
        return False

    def involved(self, elements: Iterable[int]) -> list[int]:
        return sorted({mate for each in elements for mate in self.teams[each]})


def system_of(tree: FaultTree, tops: Sequence[str]) -> System:
    """The `tops` lie under the tree's own. Raises ValueError."""
    return _Flattening(with_coins_apart(tree, tree.events)).system(tops)


def meaningless(name: str, kind: str) -> str:
    return f"the {kind} '{name}' has no meaning under repair, or for a mean over time"


class _Flattening(Builder):
    def __init__(self, tree: FaultTree) -> None:
        super().__init__()
        self.tree, self.triggered = tree, relevance.dependencies_on(tree)
        self.names = relevance.relevant(tree)
        self.delayed = self.triggered.keys() & relevance.timed(tree, self.names)
        self.elements: list[Element] = []
        self.leaves: dict[int, tuple[int, int]] = {}
        self.done: dict[str, int] = {}
        self.units: dict[str, int] = {}
        self.elements_of: dict[str, list[int]] = defaultdict(list)

    def _needs(self, name: str) -> Sequence[str]:
        triggers = (self.tree.gates[rule].inputs[0] for rule in self.triggered.get(name, ()))
        return [*self.tree.inputs(name), *triggers]

    def system(self, tops: Sequence[str]) -> System:
        tree, names = self.tree, self.names
        for name in names:
            if name in tree.gates and (kind := tree.gates[name].kind) in MEANINGLESS:
                raise ValueError(meaningless(name, kind))
        try:
            order = postorder([*self._spares_in_turn(), tree.top], self._needs, acyclic=True)
        except Cycle as cycle:
            raise ValueError(
                f"'{cycle.path[0]}' would keep itself failed, through an fdep"
            ) from None
        for name in order:
            self.done[name] = self._lowered(name)
        waking = {}
        for name, units in relevance.activators(tree, names).items():
            nodes = tuple(self.units[each] for each in units)
            for index in self.elements_of.get(name, ()):
                self.elements[index] = self.elements[index]._replace(units=nodes)
            if name in tree.spares:
                waking[self.done[name]] = nodes
        numbers = {top: self.node(self.done[top]) for top in tops}
        self._open_nested(numbers.values())
        owned = {
            top: [e for n in postorder([top], self._needs) for e in self.elements_of.get(n, ())]
            for top in tops
        }
        return System(
            self.graph, self.elements, self.leaves, waking, numbers, owned, self.elements_of
        )

    def _spares_in_turn(self) -> list[str]:
        """The order of claims that are made together: from the top and left, as without repair."""
        tree = self.tree

        def read(name: str) -> Sequence[str]:
            is_direct = name in self.delayed or name in tree.rules
            return relevance.sources(tree, name) if is_direct else self._needs(name)

        acting = (name for name in self.names if name in tree.rules or name in tree.spares)
        nodes = postorder([tree.top, *acting], read) if tree.spares else []
        return [name for name in nodes if name in tree.spares]

    def _open_nested(self, kept: Iterable[int]) -> None:
        """Within one OR, the inputs that share a crew can be told from those that do not."""
        kinds, inputs = self.graph.kinds, self.graph.inputs
        users = Counter([*kept, *(each for row in inputs for each in row)])
        for node, kind in enumerate(kinds):
            if kind in (g.AND, g.OR):
                rows = (
                    inputs[n] if kinds[n] == kind and users[n] == 1 else (n,) for n in inputs[node]
                )
                inputs[node] = tuple(dict.fromkeys(each for row in rows for each in row))

    def _leaf(self, element: int, mode: int) -> int:
        lifetime, upkeep = self.elements[element][1:3]
        if lifetime.foregone is False and not (upkeep.failed_at_start or upkeep.flaws):
            return FALSE
        if lifetime.foregone and mode == ANY_MODE:
            return TRUE
        self.leaves[node := self.graph.add(g.EVENT)] = element, mode
        return node

    def _lowered(self, name: str) -> int:
        tree = self.tree
        if name in tree.modes:
            event, mode = tree.modes[name]
            if event in self.triggered:
                cause = f"have no meaning under repair with a {COMMON_CAUSE} or an fdep"
                raise ValueError(f"the modes of '{event}' {cause}")
            return self.any_of([self._leaf(each, mode) for each in self.elements_of[event]])
        inputs = [self.done[each] for each in self._needs(name)]
        if event_ := tree.events.get(name):
            shares = list((event_.upkeep or NEVER_REPAIRED).shares(event_.lifetime))
            if event_.modes and len(shares) > 1:
                raise ValueError(
                    f"'{name}' has modes, so it cannot be split by detected or test_coverage"
                )
            for suffix, lifetime, upkeep in shares:
                modes = tuple(share for _, share in event_.modes)
                self.elements_of[name].append(len(self.elements))
                self.elements.append(
                    Element(name + suffix, lifetime, upkeep, event_.dormancy, modes)
                )
            if name in self.delayed and (trigger := self.any_of(inputs)) != FALSE:
                inputs = [self.shared(JUST_AFTER, [trigger])]
            return self.any_of(
                [*(self._leaf(e, ANY_MODE) for e in self.elements_of[name]), *inputs]
            )
        gate = tree.gates[name]
        match gate.kind:
            case "or" | "nor" | "not":
                node = self.any_of(inputs)
            case "and" | "nand":
                node = self.all_of(inputs)
            case "at_least":
                node = self.at_least(int(gate.value), inputs)
            case "xor":
                node = self.odd(inputs)
            case "spare":
                for unit, each in zip(tree.inputs(name), inputs, strict=True):
                    if unit not in self.units:
                        self.units[unit] = self.graph.add(g.UNIT, [self.node(each)])
                units = [self.units[each] for each in tree.inputs(name)]
                node = self.graph.add(g.SPARE, units, gate.value)
            case _ if FALSE in inputs:
                node = FALSE
            case _:
                node = self.shared(g.PAND if gate.kind == "pand" else g.PAND_EXCLUSIVE, inputs)
        return self.negation(node) if gate.kind in ("not", "nor", "nand") else node
