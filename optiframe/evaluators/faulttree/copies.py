"""Replacing an event or a subtree by several copies of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection

from optiframe.evaluators.faulttree.definitions import Definitions
from optiframe.evaluators.faulttree.lifetimes import thinned
from optiframe.evaluators.faulttree.model import DEPENDENCIES, Event, FaultTree, Gate


def replicate(
    found: Definitions, name: str, copies: int, needed: int, dormancy: float | None, beta: float
) -> None:
    """Make `name` fail once fewer than `needed` of `copies` work. Raises ValueError.

    With a `dormancy`, only `needed` run and the rest stand by. The share `beta` of each event's
    failures strikes all its copies at once. What the rest of the tree also uses is not copied.
    """
    if copies == 1:
        return
    place = found.places[name]
    tree = _as_written(found)
    if name in tree.events and tree.events[name].modes:
        raise ValueError("has failure modes; name a gate over the modes that matter instead")
    own = own_nodes(found, name)

    def copy_of(node: str, index: int) -> str:
        if node in tree.modes and node in own:
            event = tree.modes[node][0]
            return copy_of(event, index) + node[len(event) :]
        return f"{node}#{index}" if node in own else node

    numbers = range(1, copies + 1)
    hot, spares = _inner_spares(tree, own) if dormancy is not None else ([], set[str]())
    _copy_rules(found, tree, name, own, lambda node: [copy_of(node, index) for index in numbers])
    for node in own:
        names = [copy_of(node, index) for index in numbers]
        if gate := tree.gates.get(node):
            for index, each in zip(numbers, names, strict=True):
                inputs = tuple(copy_of(source, index) for source in tree.inputs(node))
                found.define(
                    each, Gate("and" if node in hot else gate.kind, inputs, gate.value), place
                )
        elif event := tree.events.get(node):
            if dormancy is not None and event.dormancy == 1 and node not in spares:
                event = event._replace(dormancy=dormancy)
            if beta:
                common = f"{node}#common"
                found.define(common, Event(thinned(event.lifetime, beta)), place)
                found.define(f"{common} cause", Gate("fdep", (common, *names)), place)
                event = event._replace(lifetime=thinned(event.lifetime, 1 - beta))
            for each in names:
                found.define(each, event, place)
    units = [copy_of(name, index) for index in numbers]
    if dormancy is None or copies == needed:
        found.define(name, Gate("at_least", tuple(units), copies - needed + 1), place)
        return
    posts = [f"{name} (post {index + 1})" for index in range(needed)]
    for post, primary in zip(posts, units, strict=False):
        found.define(post, Gate("spare", (primary, *units[needed:])), place)
    found.define(name, Gate("or", tuple(posts)), place)


def _as_written(found: Definitions) -> FaultTree:
    return FaultTree(found.tops[0], dict(found.events), dict(found.gates))


def own_nodes(found: Definitions, name: str) -> dict[str, None]:
    """`name` and what only it uses, children first. A rule is not a user."""
    tree = _as_written(found)
    inside = tree.below([name])
    within = set(inside)
    live = tree.below([tree.top, *tree.rules])
    users = [node for node in live if node not in within and node not in tree.rules]
    used_outside = {each for node in users for each in tree.inputs(node) if each != name}
    shared = set(tree.below(each for each in used_outside if each in within))
    return dict.fromkeys(node for node in inside if node not in shared)


def _copy_rules(
    found: Definitions,
    tree: FaultTree,
    name: str,
    own: Collection[str],
    copies_of: Callable[[str], list[str]],
) -> None:
    """A rule within the subtree holds within each copy, and an outside trigger fails them all."""
    for label, rule in tree.rules.items():
        inside = [each for each in rule.inputs if each in own and each != name]
        if not inside:
            continue
        place = found.places[label]
        if all(each in own for each in rule.inputs):
            # The first keeps the name, as a gate may list the rule among its inputs.
            for index, inputs in enumerate(zip(*map(copies_of, rule.inputs), strict=True)):
                copy = f"{label}#{name}#{index + 1}" if index else label
                found.define(copy, rule._replace(inputs=inputs), place)
        elif rule.kind in DEPENDENCIES and rule.inputs[0] not in inside:
            inputs = tuple(c for n in rule.inputs for c in (copies_of(n) if n in inside else [n]))
            found.define(label, rule._replace(inputs=inputs), place)
        else:
            raise ValueError(
                f"the {rule.kind} '{label}' ties '{inside[0]}' to the rest of the tree, so it is "
                "not clear which copy it means; write the copies out under choices"
            )


def _inner_spares(tree: FaultTree, own: Collection[str]) -> tuple[list[str], set[str]]:
    """An event has one dormancy, and a spare within a copy needs its own. Gives the spare gates
    that are hot throughout, and so plain ANDs, and the nodes that are spares of the others."""
    claims = Counter(unit for gate in tree.spares.values() for unit in gate.inputs)
    hot, spares = [], set()
    for name, gate in tree.spares.items():
        if name in own:
            below = tree.below(gate.inputs[1:])
            if all(claims[unit] == 1 for unit in gate.inputs) and all(
                tree.events[each].dormancy == 1 for each in below if each in tree.events
            ):
                hot.append(name)
            else:
                spares.update(below)
    return hot, spares
