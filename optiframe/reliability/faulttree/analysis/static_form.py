"""A tree as static gates, which say what can fail it in some order."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import permutations, product

from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.tree import (
    DEPENDENCIES,
    MONOTONE,
    NEGATING,
    PRIORITY,
    Event,
    FaultTree,
    Gate,
)
from optiframe.reliability.lifetimes import NEVER_FAILS, Fixed
from optiframe.reliability.numerics.traversal import postorder

_MOST_ORDERS = 48  # in which spare gates may claim what they share
_NEVER = "\0"
#: For each spare gate, those that have claimed before it.
_Rivals = dict[str, Sequence[str]]


def static_form(tree: FaultTree, probability: Callable[[str], float]) -> FaultTree:
    """Its events are the tree's, or their modes, and a coin for each pdep."""
    kinds = {gate.kind for gate in tree.gates.values()}
    is_repaired = any(each.upkeep or each.lifetime.is_snapshot for each in tree.events.values())
    if kinds <= MONOTONE | NEGATING and not (tree.modes or is_repaired):
        return tree  # whose diagram is known already
    return _Unordering(tree, probability).whole()


class _Unordering:
    def __init__(self, tree: FaultTree, probability: Callable[[str], float]) -> None:
        self._tree, self._probability = tree, probability
        self._names = relevance.relevant(tree)
        self._used, self._triggered = set(self._names), relevance.dependencies_on(tree)
        self._events, self._gates = {_NEVER: Event(NEVER_FAILS)}, dict[str, Gate]()
        self._pools = self._pools_of([name for name in self._names if name in tree.spares])
        self._limits = [
            n for n in self._names if n in tree.rules and tree.rules[n].kind not in DEPENDENCIES
        ]
        kinds = {tree.gates[name].kind for name in self._names if name in tree.gates}
        self._negates_order = bool(
            self._limits or (kinds & NEGATING and kinds & {*PRIORITY, "spare"})
        )

    def _pools_of(self, spares: list[str]) -> dict[str, list[str]]:
        """For each spare gate, all that it shares with, at any remove."""
        users = relevance.users_of_units(self._tree, spares)

        def rivals(name: str) -> list[str]:
            return [each for unit in self._tree.inputs(name) for each in users[unit]]

        pools: dict[str, list[str]] = {}
        for name in (name for name in spares if name not in pools):
            pools |= dict.fromkeys(pool := postorder([name], rivals), pool)
        return pools

    def _is_symmetric(self, pool: list[str]) -> bool:
        """Then it matters only how many of its gates fail, which no order changes."""
        tree = self._tree
        parents = [name for name in self._names if not set(pool).isdisjoint(tree.inputs(name))]
        return (
            len({tree.inputs(name)[1:] for name in pool}) == len(parents) == 1
            and tree.gates[parents[0]].kind in MONOTONE
            and set(pool) <= set(tree.inputs(parents[0]))
        )

    def _orders(self) -> Iterator[_Rivals]:
        """Where there are too many, each gate claims last, which misses no cut set."""
        pools = list({id(each): each for each in self._pools.values()}.values())
        is_free = [len(pool) > 1 and not self._is_symmetric(pool) for pool in pools]
        sizes = (len(pool) for pool, free in zip(pools, is_free, strict=True) if free)
        if math.prod(map(math.factorial, sizes)) > _MOST_ORDERS:
            yield {
                name: [each for each in pool if each != name] if free else pool[:place]
                for pool, free in zip(pools, is_free, strict=True)
                for place, name in enumerate(pool)
            }
            return
        choices = (permutations(p) if free else [p] for p, free in zip(pools, is_free, strict=True))
        for orders in product(*choices):
            yield {name: order[:place] for order in orders for place, name in enumerate(order)}

    def _gate(self, kind: str, inputs: Sequence[str], value: float = 0) -> str:
        self._gates[name := f"\0{len(self._gates)}"] = Gate(kind, (*inputs,) or (_NEVER,), value)
        return name

    def _leaf(self, name: str, probability: float) -> str:
        self._events[name] = Event(Fixed(probability))
        return name

    def _needs(self, name: str) -> list[str]:
        tree = self._tree
        if name in tree.gates and tree.gates[name].kind in DEPENDENCIES:
            return [tree.inputs(name)[0]]
        own = [each for gate in self._pools.get(name, [name]) for each in tree.inputs(gate)]
        return own + self._triggered.get(tree.modes[name][0] if name in tree.modes else name, [])

    def whole(self) -> FaultTree:
        tree, limits = self._tree, self._limits
        order = postorder([tree.top, *limits], self._needs)
        place = {name: index for index, name in enumerate(order)}
        loops = sum(place[each] >= place[name] for name in order for each in self._needs(name))
        tops = []
        for rivals in self._orders():
            done: dict[str, str] = defaultdict(lambda: _NEVER)
            sure = defaultdict(lambda: _NEVER) if self._negates_order else done
            for name in order * (loops + 1):  # failures may spread round a loop of dependencies
                done[name] = self._node(name, done, sure, rivals)
                if sure is not done:
                    sure[name] = self._surely(name, done, sure)
            tops.append(self._gate("and", [done[name] for name in (tree.top, *limits)]))
        modes = defaultdict(list)
        for name in self._events.keys() & tree.modes.keys():
            modes[tree.modes[name][0]].append(name)
        exclusions = [self._at_most_one(sorted(modes[name])) for name in sorted(modes)]
        top = self._gate("and", [self._gate("or", tops), *exclusions])
        return FaultTree(top, self._events, self._gates)

    def _at_most_one(self, inputs: Sequence[str]) -> str:
        return self._gate("not", [self._gate("at_least", inputs, 2)])

    def _own_leaves(self, name: str) -> list[str]:
        """Of an event, or of one of its modes."""
        tree = self._tree
        event = tree.modes[name][0] if name in tree.modes else name
        shares = {f"{event}.{mode}": share for mode, share in tree.events[event].modes}
        if self._used.isdisjoint(shares):
            shares = {event: 1.0}
        own = [name] if name in shares else shares
        return [self._leaf(each, shares[each] * self._probability(event)) for each in own]

    def _surely(self, name: str, done: dict[str, str], sure: dict[str, str]) -> str:
        """Its failure in every order, where `done` is that in some order. A restriction or a NOT
        rules out only these. A restriction may stop what a trigger strikes, but not the trigger."""
        tree = self._tree
        if name not in tree.gates:
            event = tree.modes[name][0] if name in tree.modes else name
            triggers = () if self._limits else self._triggered.get(event, ())
            return self._gate("or", [*self._own_leaves(name), *(sure[each] for each in triggers)])
        kind, _, value = tree.gates[name]
        inputs = [sure[each] for each in tree.inputs(name)]
        if kind in NEGATING:
            return self._negating(kind, inputs, [done[each] for each in tree.inputs(name)])
        if kind in DEPENDENCIES:
            coin = [self._leaf(name, value)] if kind == "pdep" else []
            return self._gate("and", [inputs[0], *coin])
        if kind in ("por", "por_exclusive"):
            others = self._gate("nor", [done[each] for each in tree.inputs(name)[1:]])
            return self._gate("and", [inputs[0], others])
        if kind == "spare":
            return self._gate("and", inputs)
        return self._gate(kind, inputs, value) if kind in MONOTONE else _NEVER

    def _negating(self, kind: str, failed: Sequence[str], negated: Sequence[str]) -> str:
        """Each input is read from `failed` where its failure counts, and from `negated` where its
        soundness does."""
        if kind != "xor":
            return self._gate(kind, negated)
        odd, even = _NEVER, self._gate("not", [_NEVER])
        for down, other in zip(failed, negated, strict=True):
            up = self._gate("not", [other])
            odd, even = (
                self._gate(
                    "or", [self._gate("and", [same, up]), self._gate("and", [flipped, down])]
                )
                for same, flipped in ((odd, even), (even, odd))
            )
        return odd

    def _node(self, name: str, done: dict[str, str], sure: dict[str, str], rivals: _Rivals) -> str:
        """A restriction's node holds where it is obeyed."""
        tree = self._tree
        if name not in tree.gates:
            event = tree.modes[name][0] if name in tree.modes else name
            triggers = [done[each] for each in self._triggered.get(event, ())]
            return self._gate("or", [*self._own_leaves(name), *triggers])
        kind, _, value = tree.gates[name]
        inputs = [done[each] for each in tree.inputs(name)]
        match kind:
            case "pdep":
                return self._gate("and", [inputs[0], self._leaf(name, value)])
            case "por" | "por_exclusive":
                return inputs[0]
            case "spare":
                return self._spare([*rivals[name], name], done)
            case "mutex":
                return self._at_most_one([sure[each] for each in tree.inputs(name)])
            case "seq":
                sound = [self._gate("not", [sure[each]]) for each in tree.inputs(name)[1:]]
                steps = zip(inputs, sound, strict=False)
                return self._gate("and", [self._gate("or", each) for each in steps])
        if kind in DEPENDENCIES:
            return inputs[0]
        if kind in NEGATING and sure is not done:
            return self._negating(kind, inputs, [sure[each] for each in tree.inputs(name)])
        return self._gate(kind if kind in MONOTONE | NEGATING else "and", inputs, value)

    def _spare(self, gates: Sequence[str], done: dict[str, str]) -> str:
        """The failure of the last, once each has taken its first input that is sound and free. A
        primary is free only to the gates that start with it."""
        tree, always = self._tree, self._gate("not", [_NEVER])
        gone = {tree.primary(gate): always for gate in self._pools[gates[0]]}
        for gate in gates:
            wanted = done[tree.primary(gate)]
            for unit in tree.inputs(gate):
                is_gone = gone.get(unit, done[unit])
                gone[unit] = self._gate("or", [is_gone, wanted])
                wanted = self._gate("and", [is_gone, wanted])
        return wanted
