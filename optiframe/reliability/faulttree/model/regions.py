"""Cutting every tree of a design space into the same static skeleton and small regions.

A region holds whatever is not a plain static gate: a dynamic gate, a rule, failure modes, copies.
It owns all that can be reached only through its root. What else it reads is its boundary, which
belongs to the skeleton, so the region is solved once for each state of that. Where that would not
be exact, the region grows until it is.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from optiframe.reliability.faulttree.model.alternatives import STATIC, Alternatives
from optiframe.reliability.faulttree.model.tree import NEGATING, RESTRICTIONS, Gate
from optiframe.reliability.numerics.traversal import postorder

_MOST_CONDITIONS = 4


@dataclass(frozen=True)
class Region:
    """Any of the `fatal` nodes fails the root. While none has, it depends on the `conditions`."""

    root: str
    nodes: tuple[str, ...]
    fatal: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()


class Partition:
    """`gates` are those that were added or changed, to group the inputs that belong together.
    `skeleton` lists the other nodes that the top needs, inputs first. Raises Entangled."""

    def __init__(self, trees: Alternatives) -> None:
        self._trees, self._top = trees, trees.base.tops[0]
        self.gates: dict[str, Gate] = {}
        self.inputs = trees.inputs()
        self.influences = trees.influences(self.inputs)
        self._rules = set(trees.rules)
        self._roots = {name for name in self.influences if self._is_special(name)}
        while self._grow():
            pass

    def versions(self, name: str) -> list[Gate]:
        return [self.gates[name]] if name in self.gates else self._trees.gates(name)

    def below(self, names: Iterable[str]) -> list[str]:
        return postorder(names, self.influences.__getitem__)

    def _is_special(self, name: str) -> bool:
        trees, gates = self._trees, self._trees.gates(name)
        return (
            name in trees.copied
            or name in trees.modes
            or self.influences[name] != self.inputs.get(name)
            or name in trees.plain_fdeps
            or (name in trees.live and bool(gates))
            or any(gate.kind not in STATIC for gate in gates)
        )

    def _grow(self) -> bool:
        """Find the regions, and widen those that are not exact; whether any was."""
        order = self.below([self._top])
        self._parents: dict[str, list[str]] = defaultdict(list)
        place = {name: index for index, name in enumerate(order)}
        dominator: dict[str, str] = {}
        home: dict[str, str | None] = {}
        for name in reversed(order):
            home[name] = home.get(dominator.get(name, "")) if name != self._top else None
            home[name] = home[name] or (name if name in self._roots else None)
            for each in self.influences[name]:
                self._parents[each].append(name)
                first, second = dominator.get(each, name), name
                while first != second:
                    first, second = sorted((first, second), key=place.__getitem__)
                    first = dominator[first]
                dominator[each] = first
        members = defaultdict(list)
        for name in order:
            members[home[name]].append(name)
        self.skeleton = members.pop(None, [])
        self.regions, stuck = [], []
        for root, nodes in members.items():
            assert root is not None
            region, obstacles = self._region(root, nodes)
            self.regions.append(region)
            stuck += obstacles
        shared = defaultdict(list)
        for name in dict.fromkeys(stuck):
            shared[dominator[name]].append(name)
        for gate, names in shared.items():
            self._roots.update(self._around(gate, names))
        return bool(stuck)

    def _around(self, gate: str, shared: list[str]) -> list[str]:
        """Roots that own the `shared` nodes: the gate, or new ones over a few of its inputs."""
        if gate not in self.gates and not self._trees.is_fixed_gate(gate):
            return [gate]
        whole, inputs = self.versions(gate)[0], self.inputs.get(gate, [])
        if whole.kind not in ("and", "or") or self.influences[gate] != inputs:
            return [gate]
        groups: list[set[str]] = []
        for name in shared:
            group = set(postorder([name], lambda n: () if n == gate else self._parents[n]))
            group.intersection_update(inputs)
            touching = [each for each in groups if each & group]
            groups = [*(each for each in groups if each not in touching), group.union(*touching)]
        if len(groups[0]) == len(inputs):
            return [gate]
        roots = []
        for group in groups:
            roots.append(root := f"{gate} (group {len(self.gates) + 1})")
            self._define(root, whole.kind, [each for each in inputs if each in group])
            inputs = [*(each for each in inputs if each not in group), root]
        self._define(gate, whole.kind, inputs)
        return roots

    def _define(self, name: str, kind: str, inputs: list[str]) -> None:
        self.gates[name] = Gate(kind, tuple(inputs))
        self.inputs[name] = self.influences[name] = inputs

    def _region(self, root: str, nodes: list[str]) -> tuple[Region, list[str]]:
        """With the boundary nodes that keep it from being exact."""
        trees, own = self._trees, set(nodes)
        boundary = list(dict.fromkeys(n for m in nodes for n in self.influences[m] if n not in own))
        if not boundary:
            return Region(root, tuple(nodes)), []

        def under(roots: Iterable[str], edges: dict[str, list[str]]) -> set[str]:
            return set(postorder(roots, lambda name: edges.get(name, ()) if name in own else ()))

        gates = {name: self.versions(name) for name in nodes}
        restrictions = {n for n in nodes if any(g.kind in RESTRICTIONS for g in gates[n])}
        readers = [
            name
            for name in nodes
            if trees.copied.get(name)
            or (name not in self._rules and any(g.kind not in STATIC for g in gates[name]))
            or name in restrictions
            or not restrictions.isdisjoint(self.influences[name])
        ]
        timed = under(readers, self.influences)
        copied = under((name for name in nodes if name in trees.copied), self.inputs)
        units = {n for each in gates.values() for g in each if g.kind == "spare" for n in g.inputs}
        modal = {trees.modes[name] for name in nodes if name in trees.modes}
        fatal = [name for name in boundary if not restrictions and self._is_fatal(name, nodes)]
        obstacles = [
            name
            for name in boundary
            if name in self._rules
            or name in units | modal
            or (name in timed and not (name in fatal and self._has_its_own_law(name)))
            or (name in copied and not self._is_surely_used(name, own))
        ]
        conditions = [name for name in boundary if name not in fatal]
        if len(conditions) > _MOST_CONDITIONS:
            obstacles = obstacles or conditions
        return Region(root, tuple(nodes), tuple(fatal), tuple(conditions)), obstacles

    def _is_fatal(self, cause: str, nodes: list[str]) -> bool:
        """Whether it alone fails the last of the `nodes`, in every version of them."""
        trees, failed = self._trees, {cause}
        for name in nodes:
            triggers = (trees.base.gates[r].inputs[0] for r in trees.plain_fdeps.get(name, ()))
            gates = self.versions(name)
            is_by_inputs = bool(gates) and not trees.events(name) and name not in trees.live
            for gate in gates:
                inputs = [each for each in gate.inputs if each not in self._rules]
                needed = {"or": 1, "and": len(inputs), "spare": len(inputs), "at_least": gate.value}
                is_by_inputs &= sum(n in failed for n in inputs) >= needed.get(gate.kind, 1e9)
            # A trigger fails a copied gate as a whole, or an event in any of its modes.
            if is_by_inputs or not failed.isdisjoint(triggers):
                failed.add(name)
        return nodes[-1] in failed

    def _surely_reached(self, read: Callable[[Gate], Iterable[str]]) -> set[str]:
        return set(postorder([self._top], lambda name: self._always_read(name, read)))

    def _always_read(self, name: str, read: Callable[[Gate], Iterable[str]]) -> set[str]:
        if self._trees.events(name) or name in self._rules or not (gates := self.versions(name)):
            return set()
        return set.intersection(*(set(read(gate)) for gate in gates))

    @cached_property
    def _awake(self) -> set[str]:
        return self._surely_reached(lambda gate: gate.inputs[: 1 if gate.kind == "spare" else None])

    @cached_property
    def _used(self) -> set[str]:
        return self._surely_reached(lambda gate: gate.inputs)

    def _has_its_own_law(self, name: str) -> bool:
        """Whether it fails once and for good, at a time that no spare above it can change."""
        trees, is_hot = self._trees, True
        for node in self.below([name]):
            kinds, events = {gate.kind for gate in self.versions(node)}, trees.events(node)
            if kinds & NEGATING or not all(each.lifetime.is_permanent for each in events):
                return False
            is_hot &= "spare" not in kinds and not trees.copied.get(node)
            is_hot &= all(each.dormancy == 1 for each in events)
            is_hot &= node not in trees.live_dormancies
        return is_hot or name in self._awake

    def _is_surely_used(self, name: str, own: set[str]) -> bool:
        """By a gate outside the region, in every design, so that it is never copied."""
        users = (user for user in self._parents[name] if user not in own)
        return any(
            (user in self._used or (user in self.gates and self._is_surely_used(user, own)))
            and name in self._always_read(user, lambda gate: gate.inputs)
            for user in users
        )
