"""Replacing an event or a subtree by several copies of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Container
from dataclasses import replace
from itertools import pairwise

from optiframe.inputs.limits import TREE_NODES
from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.definitions import Definitions
from optiframe.reliability.faulttree.model.groups import Copies
from optiframe.reliability.faulttree.model.tree import (
    COMMON_CAUSE,
    DEPENDENCIES,
    NEGATING,
    FaultTree,
    Gate,
)
from optiframe.reliability.numerics.traversal import postorder

TOO_MANY = f"with every copy written out, the tree passes the limit of {TREE_NODES:,} nodes"


def replicate(found: Definitions, name: str, copies: Copies) -> None:
    """Make `name` fail once too few of its copies work. Raises ValueError.

    What the rest of the tree also uses is not copied.
    """
    if copies.count == 1:
        if copies.crews:  # the parts of one copy may yet wait for one another
            for node in own_nodes(found, name).keys() & found.events.keys():
                alone = replace(copies, beta=0.0, beta_detected=0.0, staggered=False)
                found.events[node] = alone.of(found.events[node], name)[0][0]
        return
    place = found.places[name]
    tree = _as_written(found)
    if name in tree.events and tree.events[name].modes:
        raise ValueError("has failure modes; name a gate over the modes that matter instead")
    own = own_nodes(found, name)
    if len(found.places) + len(own) * (copies.count - 1) > TREE_NODES:
        raise ValueError(TOO_MANY)

    def copies_of(node: str) -> list[str]:
        if node not in own:
            return [node] * copies.count
        if node in tree.modes:
            event = tree.modes[node][0]
            return [each + node[len(event) :] for each in copies_of(event)]
        return [f"{node}#{index + 1}" for index in range(copies.count)]

    first_idle = 0 if copies.is_repaired and copies.needed < copies.count else copies.needed
    standing_by = range(first_idle, copies.count) if copies.standby else range(0)
    hot, spares = _inner_spares(tree, own)
    # Copies that age as fast idle as running need no order of use.
    idle = {copies.idle(tree.events[n]).dormancy for n in own.keys() - spares if n in tree.events}
    if in_turn := bool(standing_by) and bool(spares or idle - {1}):
        _refuse_untimed(tree, name)
        _remark_on_two_dormancies(found, name, [n for n in own if n in spares], idle)
    _remark_on_shared_triggers(found, tree, name, own)
    fatal = _fatal_events(tree, name, own)
    _remove(found, tree, name, own)
    _copy_rules(found, tree, name, own, copies_of)
    causes = []
    for node in own:
        names = copies_of(node)
        if gate := tree.gates.get(node):
            for index, inputs in enumerate(zip(*map(copies_of, tree.inputs(node)), strict=True)):
                kind = "and" if node in hot and standing_by else gate.kind
                found.define(names[index], Gate(kind, inputs, gate.value), place)
        elif event := tree.events.get(node):
            members, cause = copies.of(event, name)
            if cause:
                found.define(common := f"{node}#common", cause, place)
                if node in fatal:
                    causes.append(common)
                else:
                    found.define(f"{common} cause", Gate(COMMON_CAUSE, (common, *names)), place)
                    for index, earlier in enumerate(_held_behind(tree, node)):
                        free = f"{common} freed {index + 1}"
                        found.define(free, Gate("or", tuple(copies_of(earlier))), place)
                        found.define(f"{free} first", Gate("seq", (free, common)), place)
            for index, (each, member) in enumerate(zip(names, members, strict=True)):
                is_idle = index in standing_by and node not in spares
                found.define(each, copies.idle(member) if is_idle else member, place)
    units = copies_of(name)
    for index, earlier in enumerate(each for each in _held_behind(tree, name) if each not in own):
        for unit in units:
            found.define(f"{unit} of {name} waits {index + 1}", Gate("seq", (earlier, unit)), place)
    group = Gate("at_least", tuple(units), copies.count - copies.needed + 1)
    if in_turn:
        posts = [f"{name} (post {index + 1})" for index in range(copies.needed)]
        for post, primary in zip(posts, units, strict=False):
            found.define(post, copies.post(primary, units), place)
        group = Gate("or", tuple(posts))
    if causes:
        found.define(f"{name} (one by one)", group, place)
        group = Gate("or", (f"{name} (one by one)", *causes))
    found.define(name, group, place)


def _remark_on_two_dormancies(
    found: Definitions, name: str, spares: list[str], outer: set[float]
) -> None:
    for spare in spares:
        if spare in found.events and (inner := found.events[spare].dormancy) > min(
            outer, default=1
        ):
            cause = (
                f"holds the spare '{spare}', which ages at its own dormancy of {inner:g} until "
                f"both it and its copy of '{name}' are in use, though that copy is colder"
            )
            found.remarks.append(str(replace(found.places[name], cause=cause)))
            return


def _remark_on_shared_triggers(
    found: Definitions, tree: FaultTree, name: str, own: Collection[str]
) -> None:
    """Whoever copies the output of an instance may well mean the whole instance."""
    instance = name[: name.rfind(".") + 1]
    for rule in tree.rules.values() if instance else ():
        trigger, *dependents = rule.inputs
        is_beside = trigger.startswith(instance) and trigger not in own
        if rule.kind in ("fdep", "pdep") and is_beside and any(n in own for n in dependents):
            cause = (
                f"is copied without the trigger '{trigger}', which therefore fails every copy; "
                f"for one in each copy, make it an input of a gate under '{name}' alone"
            )
            found.remarks.append(str(replace(found.places[name], cause=cause)))


def _refuse_untimed(tree: FaultTree, name: str) -> None:
    """A standby copy takes over at the moment that another fails, so there must be one."""
    below = tree.below([name])
    if recovers := relevance.first_recovering(tree, below):
        raise ValueError(f"cannot stand by, as {relevance.NO_FAILURE_TIME.format(recovers)}")
    for node in below:
        if node in tree.gates and (kind := tree.gates[node].kind) in NEGATING:
            raise ValueError(f"cannot stand by, as the {kind} '{node}' is read at the mission time")


def _failing_alone(tree: FaultTree, root: str, within: Container[str]) -> list[str]:
    """`root`, and each node that fails it through ORs `within` alone."""

    def alternatives(node: str) -> tuple[str, ...]:
        is_or = node in within and node in tree.gates and tree.gates[node].kind == "or"
        return tree.inputs(node) if is_or else ()

    return postorder([root], alternatives)


def _held_behind(tree: FaultTree, node: str) -> list[str]:
    """What a seq makes fail before `node` may."""
    return [
        earlier
        for name, rule in tree.rules.items()
        if rule.kind == "seq"
        for earlier, later in pairwise(tree.inputs(name))
        if node in _failing_alone(tree, later, tree.gates) and node not in tree.below([earlier])
    ]


def _as_written(found: Definitions) -> FaultTree:
    return FaultTree(found.tops[0], dict(found.events), dict(found.gates))


def own_nodes(found: Definitions, name: str) -> dict[str, None]:
    """`name` and what only it uses, children first, then the common causes within those. A rule
    is not a user."""
    tree = _as_written(found)
    inside = tree.below([name])
    within = set(inside)
    live = tree.below([tree.top, *tree.rules]) if len(inside) > 1 else []
    # The gate that frees a common cause from a seq goes with that cause.
    freeing = {
        rule.inputs[0]: rule.inputs[-1]
        for rule in tree.rules.values()
        if rule.kind == "seq" and rule.inputs[-1] in tree.common_causes
    }
    users = [n for n in live if n not in within and n not in tree.rules and n not in freeing]
    used_outside = {each for node in users for each in tree.inputs(node) if each != name}
    shared = set(tree.below(each for each in used_outside if each in within))
    own = dict.fromkeys(node for node in inside if node not in shared)
    for cause, struck in tree.common_causes.items():
        if all(each in own for each in struck):
            own[cause] = None
    return own | {gate: None for gate, cause in freeing.items() if cause in own}


def _remove(found: Definitions, tree: FaultTree, name: str, own: Collection[str]) -> None:
    """The originals make way for their copies, and so do idle gates that still refer to them."""
    gone = {node for node in own if node != name}
    for node in tree.below(tree.gates) if gone else ():
        if node != name and node not in tree.rules and not gone.isdisjoint(tree.inputs(node)):
            gone.add(node)
    for node in gone:
        found.remove(node)


def _fatal_events(tree: FaultTree, name: str, own: Collection[str]) -> set[str]:
    """The events that each fail `name` alone, so that their common cause simply fails the group."""
    restrictions = (rule for rule in tree.rules.values() if rule.kind not in DEPENDENCIES)
    held = tree.below(each for rule in restrictions for each in rule.inputs if each in own)
    fatal = {node for node in _failing_alone(tree, name, own) if node in tree.events}
    return fatal if name in tree.events else fatal.difference(held)


def _copy_rules(
    found: Definitions,
    tree: FaultTree,
    name: str,
    own: Collection[str],
    copies_of: Callable[[str], list[str]],
) -> None:
    """A rule within the subtree holds within each copy, and so does a seq that only ends there.
    An outside trigger fails them all."""
    for label, rule in tree.rules.items():
        inside = [each for each in rule.inputs if each in own and each != name]
        if not inside:
            continue
        place = found.places[label]
        is_last_in_order = rule.kind == "seq" and inside == [rule.inputs[-1]]
        if is_last_in_order or all(each in own for each in rule.inputs):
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
    for cause, struck in tree.common_causes.items():
        if spares.issuperset(struck):
            spares.add(cause)
    return hot, spares
