"""Rewriting a formula so that its independent modules show."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

from optiframe.reliability.bdd.formula import (
    ALWAYS,
    AND,
    AT_LEAST,
    EVENT,
    FALSE,
    NEVER,
    NOT,
    OR,
    TRUE,
    Builder,
    Formula,
)
from optiframe.reliability.bdd.modules import Modules
from optiframe.reliability.numerics.traversal import postorder

#: Whether a node's failure can make the top's likelier, or less likely. It may be both.
RISING, FALLING = 1, 2
_MOST_REPEATED = 2_000  # inputs, in opening up a gate that several others use


def simplified(
    given: Formula, top: int, settled: Mapping[int, bool]
) -> tuple[Formula, int, dict[int, int]]:
    """A copy, its top, and the new number of each leaf that is left. Constants are folded, nested
    gates of one kind are opened up, and inputs that always go together get a gate of their own."""
    order = postorder([top], given.inputs.__getitem__)
    parents = Counter(each for node in order for each in given.inputs[node])
    builder, new = Builder(), dict[int, int]()
    formula = builder.graph
    for node in order:
        kind, inputs = given.kinds[node], [new[each] for each in given.inputs[node]]
        if kind in (NEVER, ALWAYS) or node in settled:
            new[node] = TRUE if settled.get(node, kind == ALWAYS) else FALSE
        elif kind == EVENT:
            new[node] = formula.add(EVENT)
        elif kind == NOT:
            new[node] = builder.negation(inputs[0])
        elif kind == AT_LEAST:
            new[node] = builder.at_least(int(given.values[node]), inputs)
        else:
            opened: list[int] = []
            for old, each in zip(given.inputs[node], inputs, strict=True):
                inner = formula.inputs[each] if each >= 0 and formula.kinds[each] == kind else ()
                is_cheap = (parents[old] - 1) * len(inner) <= _MOST_REPEATED
                opened += inner if inner and is_cheap else [each]
            new[node] = builder.all_of(opened) if kind == AND else builder.any_of(opened)
    top = builder.node(new[top])
    while _join_siblings(formula, top):
        pass
    left = set(postorder([top], formula.inputs.__getitem__))
    return formula, top, {n: new[n] for n in order if given.kinds[n] == EVENT and new[n] in left}


def _join_siblings(formula: Formula, top: int) -> bool:
    parents = defaultdict(list)
    for node in postorder([top], formula.inputs.__getitem__):
        for each in formula.inputs[node]:
            parents[each].append(node)
    siblings = defaultdict(list)
    for node, users in parents.items():
        if len(users) > 1 and {formula.kinds[each] for each in users} in ({AND}, {OR}):
            siblings[tuple(users)].append(node)
    joined = {}
    for together, members in siblings.items():
        if len(members) > 1:
            joined.update(dict.fromkeys(members, formula.add(formula.kinds[together[0]], members)))
    for user in {user for node in joined for user in parents[node]}:
        formula.inputs[user] = tuple(dict.fromkeys(joined.get(n, n) for n in formula.inputs[user]))
    return bool(joined)


def regrouped(
    formula: Formula, top: int, ties: Mapping[int, int], constants: Collection[int]
) -> list[int]:
    """The modules under the top, innermost first, once the inputs of a gate that share nothing with
    the rest have a gate of their own. Leaves with the same negative number in `ties` share it."""

    def children(node: int) -> Sequence[int]:
        return () if node < 0 else (ties[node],) if node in ties else formula.inputs[node]

    def set_apart(node: int, groups: list[list[int]]) -> None:
        kind, taken = formula.kinds[node], {each for members in groups for each in members}
        rest = [each for each in formula.inputs[node] if each not in taken]
        parts = [
            members[0] if len(members) == 1 else formula.add(kind, members) for members in groups
        ]
        if 1 < len(fixed := [each for each in parts if each in constants]) < len(parts):
            parts = [formula.add(kind, fixed), *(each for each in parts if each not in constants)]
        formula.inputs[node] = (
            *([formula.add(kind, parts)] if rest and parts[1:] else parts),
            *rest,
        )

    # Lone modules go first, as the dates of a walk cannot part them from inputs on either side.
    found = Modules(top, children)
    users = Counter(each for node in found.order for each in children(node))
    junctions = [node for node in found.order if node >= 0 and formula.kinds[node] in (AND, OR)]
    for node in junctions:
        set_apart(node, [[n] for n in formula.inputs[node] if users[n] == 1 and n in found.closed])
    found = Modules(top, children)
    for node in junctions:
        if len(groups := found.groups(node)) > 1:
            set_apart(node, [members for members, is_closed in groups if is_closed])
    found = Modules(top, children)
    return [n for n in found.order[:-1] if n >= 0 and n in found.closed and formula.inputs[n]]


def polarities(formula: Formula, top: int) -> dict[int, int]:
    found = defaultdict(int, {top: RISING})
    for node in reversed(postorder([top], formula.inputs.__getitem__)):
        own = found[node]
        if formula.kinds[node] == NOT and own != RISING | FALLING:
            own ^= RISING | FALLING
        for each in formula.inputs[node]:
            found[each] |= own
    return dict(found)
