"""Replacing an event or a subtree by several copies of it."""

from __future__ import annotations

from optiframe.evaluators.faulttree.definitions import Definitions
from optiframe.evaluators.faulttree.lifetimes import thinned
from optiframe.evaluators.faulttree.model import Event, FaultTree, Gate


def replicate(
    found: Definitions, name: str, copies: int, needed: int, dormancy: float | None, beta: float
) -> None:
    """Make `name` fail once fewer than `needed` of `copies` work.

    With a `dormancy`, only `needed` run and the rest stand by. The share `beta` of each event's
    failures strikes all its copies at once. What the rest of the tree also uses is not copied.
    """
    if copies == 1:
        return
    place = found.places[name]
    tree = FaultTree(found.tops[0], dict(found.events), dict(found.gates))
    own = _own_nodes(tree, name)

    def copy_of(node: str, index: int) -> str:
        if node in tree.modes and node in own:
            event = tree.modes[node][0]
            return copy_of(event, index) + node[len(event) :]
        return f"{node}#{index}" if node in own else node

    numbers = range(1, copies + 1)
    for node in own:
        names = [copy_of(node, index) for index in numbers]
        if gate := tree.gates.get(node):
            for index, each in zip(numbers, names, strict=True):
                inputs = tuple(copy_of(source, index) for source in gate.inputs)
                found.define(each, gate._replace(inputs=inputs), place)
        elif event := tree.events.get(node):
            if dormancy is not None and event.dormancy == 1:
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


def _own_nodes(tree: FaultTree, name: str) -> dict[str, None]:
    """`name` and what only it uses, in a fixed order."""
    inside = tree.below([name])
    within = set(inside)
    live = tree.below([tree.top, *tree.rules])
    users = [node for node in live if node not in within]
    used_outside = {each for node in users for each in tree.inputs(node) if each != name}
    shared = set(tree.below(each for each in used_outside if each in within))
    return dict.fromkeys(node for node in inside if node not in shared)
