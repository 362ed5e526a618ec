"""Which parts of a tree bear on its top, and which of them start dormant."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from optiframe.reliability.faulttree.model.tree import (
    COMMON_CAUSE,
    DEPENDENCIES,
    PRIORITY,
    RESTRICTIONS,
    FaultTree,
)
from optiframe.reliability.numerics.traversal import Cycle, postorder

NO_FAILURE_TIME = "'{}' can recover, as by a repair or a test, so it has no one moment of failure"
_READ_TIMES = PRIORITY | RESTRICTIONS | {"spare"}


def dependencies_on(tree: FaultTree) -> dict[str, list[str]]:
    """For each dependent event, the dependencies that can fail it."""
    found: dict[str, list[str]] = defaultdict(list)
    for name, rule in tree.rules.items():
        if rule.kind in DEPENDENCIES:
            for dependent in tree.inputs(name)[1:]:
                found[dependent].append(name)
    return dict(found)


def users_of_units(tree: FaultTree, nodes: Iterable[str]) -> dict[str, list[str]]:
    """For each input of the spare gates among `nodes`, those that may use it."""
    found: dict[str, list[str]] = defaultdict(list)
    for name in (name for name in nodes if name in tree.spares):
        for unit in tree.inputs(name):
            found[unit].append(name)
    return dict(found)


def relevant(tree: FaultTree) -> list[str]:
    """The top and its inputs, with the rules and rival spare gates that act on them."""
    acting: dict[str, list[str]] = defaultdict(list, dependencies_on(tree))
    for name, gate in {**tree.rules, **tree.spares}.items():
        if gate.kind in RESTRICTIONS:
            for node in tree.below(tree.inputs(name)):
                acting[node].append(name)
        elif gate.kind == "spare":
            for node in _own_parts(tree, tree.inputs(name)):
                acting[node].append(name)
    return postorder([tree.top], lambda name: (*sources(tree, name), *acting.get(name, ())))


def sources(tree: FaultTree, name: str) -> tuple[str, ...]:
    is_dependency = name in tree.rules and tree.rules[name].kind in DEPENDENCIES
    return tree.inputs(name)[:1] if is_dependency else tree.inputs(name)


def _own_parts(tree: FaultTree, roots: tuple[str, ...]) -> list[str]:
    """Everything below `roots`, short of the inputs of spare gates."""
    return postorder(roots, lambda name: () if name in tree.spares else sources(tree, name))


def activators(tree: FaultTree, nodes: list[str]) -> dict[str, list[str]]:
    """For each node that starts dormant, the inputs of spare gates whose use wakes it.

    What the top reaches without passing a spare gate is active from the start. As in Storm, a
    gate outside the top's reach belongs to the spare with which it shares an event.
    """
    units = dict.fromkeys(u for name in nodes if name in tree.spares for u in tree.inputs(name))
    if not units:
        return {}
    awake = set(_own_parts(tree, (tree.top,)))
    found: dict[str, list[str]] = defaultdict(list)
    for unit in units:
        for node in _own_parts(tree, (unit,)):
            if node not in awake:
                found[node].append(unit)
    outside = [n for n in nodes if n not in awake and n not in found and n not in tree.rules]
    inner = {each for name in outside for each in tree.inputs(name)}
    for root in (name for name in outside if name not in inner):
        parts = _own_parts(tree, (root,))
        owners = next((found[node] for node in parts if node in found), None)
        if owners:
            found.update({n: list(owners) for n in parts if n not in found and n not in awake})
    bearing = set(nodes)
    for cause, struck in tree.common_causes.items():
        parts = [each for each in struck if each in bearing]
        if parts and all(each in found for each in parts):
            owners = list(dict.fromkeys(unit for each in parts for unit in found[each]))
            found.update(dict.fromkeys(tree.below([cause]), owners))
    return dict(found)


def never_woken(tree: FaultTree) -> list[str]:
    """The spare gates that lie inside one of their own spares, and so stay dormant."""
    if not tree.spares:
        return []
    waking = activators(tree, relevant(tree))
    return [
        name
        for name in tree.spares
        if name in waking and set(waking[name]) <= set(tree.inputs(name))
    ]


def never_dormant(tree: FaultTree) -> list[str]:
    """The events of spares whose dormancy has no effect, as the top reaches them directly too."""
    if not tree.spares:
        return []
    names = relevant(tree)
    spares = tree.below(n for name in names if name in tree.spares for n in tree.inputs(name)[1:])
    dormant = activators(tree, names)
    events = {n: tree.events[n] for n in spares if n in tree.events and n not in dormant}
    return [name for name, each in events.items() if each.dormancy != 1 and each.lifetime.ages]


def timed(tree: FaultTree, nodes: Iterable[str]) -> list[str]:
    """What the dynamic gates and restrictions among `nodes` read the moment of failure of."""
    readers = [n for n in nodes if n in tree.gates and tree.gates[n].kind in _READ_TIMES]
    triggered = dependencies_on(tree)
    return postorder(readers, lambda name: (*sources(tree, name), *triggered.get(name, ())))


def first_recovering(tree: FaultTree, nodes: Iterable[str]) -> str | None:
    """An event among `nodes` that does not stay failed."""
    events = (name for name in nodes if name in tree.events)
    return next((name for name in events if not tree.events[name].lifetime.is_permanent), None)


def untimed_dependents(tree: FaultTree, nodes: list[str]) -> set[str]:
    """Dependents that no gate reads the order of, so that each is simply "it or its trigger"."""
    triggered = dependencies_on(tree)
    if not triggered:
        return set()
    untimed = set(triggered) - set(timed(tree, nodes))

    def causes(name: str) -> tuple[str, ...]:
        return (*sources(tree, name), *(triggered[name] if name in untimed else ()))

    try:
        postorder(untimed, causes, acyclic=True)
    except Cycle:
        return set()
    return untimed


def pruned(tree: FaultTree) -> FaultTree:
    """Without what cannot affect the top, and with a dependency that no gate reads the order of
    written as an OR, which every format has."""
    names = relevant(tree)
    events = {name: tree.events[name] for name in names if name in tree.events}
    gates = {
        name: tree.gates[name]._replace(inputs=tree.inputs(name))
        for name in reversed(names)
        if name in tree.gates
    }
    triggered = dependencies_on(tree)
    waking = activators(tree, names)
    # Other formats keep a trigger awake, so a common cause that is dormant joins its dependents.
    dormant = [
        each
        for cause, struck in tree.common_causes.items()
        if any(n in waking and n in events and events[n].dormancy != 1 for n in tree.below([cause]))
        for each in struck
    ]
    untimed = untimed_dependents(tree, names)
    held = set(tree.below(name for name, rule in tree.rules.items() if rule.kind in RESTRICTIONS))
    for name in sorted({*untimed, *dormant}.intersection(events)):
        rules = [tree.gates[rule] for rule in triggered[name]]
        if name in untimed:
            is_plain = all(rule.kind != "pdep" for rule in rules)
        else:
            is_plain = name not in held and all(rule.kind == COMMON_CAUSE for rule in rules)
        if is_plain and not events[name].modes:
            events[f"{name} (itself)"] = events.pop(name)
            causes = (f"{name} (itself)", *(rule.inputs[0] for rule in rules))
            gates[name] = rules[0]._replace(kind="or", inputs=causes)
        elif name in dormant:
            raise ValueError(f"no format can express the dormant common cause of '{name}'")
    for name, rule in list(gates.items()):
        if rule.kind in DEPENDENCIES:
            dependents = [each for each in rule.inputs[1:] if each in events]
            kind = "pdep" if rule.kind == "pdep" else "fdep"
            gates[name] = rule._replace(kind=kind, inputs=(rule.inputs[0], *dependents))
            if not dependents:
                del gates[name]
    return FaultTree(tree.top, events, gates)
