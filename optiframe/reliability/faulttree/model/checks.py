"""What makes a fault tree meaningless, however it was written."""

from __future__ import annotations

from collections.abc import Iterator

from optiframe.core.errors import unknown
from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.tree import DEPENDENCIES, NEGATING, FaultTree, Gate
from optiframe.reliability.numerics.traversal import Cycle, postorder

MOST_SPARES = 250  # a state of the Markov chain holds the one in use in a byte
_MOST_SUGGESTIONS = 20  # each one searches every name


def tree_faults(tree: FaultTree) -> list[tuple[str | None, str]]:
    """(node, cause) for each fault; the node is None where the top is at fault."""
    known = {*tree.events, *tree.gates, *tree.modes}
    faults: list[tuple[str | None, str]] = [
        (name, f"'{name}' is both an event and a gate")
        for name in tree.gates
        if name in tree.events
    ]
    if tree.top not in known:
        faults.append((None, unknown("top event", tree.top, known)))
    elif tree.top in tree.rules:
        faults.append((None, f"the top '{tree.top}' is a {tree.gates[tree.top].kind}, not a gate"))
    for name, gate in tree.gates.items():
        for missing in dict.fromkeys(each for each in gate.inputs if each not in known):
            brief = f"unknown event or gate '{missing}'"
            few = len(faults) < _MOST_SUGGESTIONS
            faults.append((name, unknown("event or gate", missing, known) if few else brief))
        faults += [(name, cause) for cause in _gate_faults(tree, name, gate)]
    try:
        order = postorder(tree.gates, tree.inputs, acyclic=True)
    except Cycle as cycle:
        path = [str(each) for each in cycle.path]
        shown = path if len(path) <= 12 else [*path[:6], "...", *path[-3:]]
        return [*faults, (path[0], f"the gates form a cycle: {' -> '.join(shown)}")]
    if not faults and (recovers := relevance.first_recovering(tree, relevance.timed(tree, order))):
        cause = relevance.NO_FAILURE_TIME.format(recovers)
        faults.append((recovers, f"{cause}, which a dynamic gate above it needs"))
    return [*faults, *_timing_faults(tree, order)]


def _gate_faults(tree: FaultTree, name: str, gate: Gate) -> Iterator[str]:
    inputs = tree.inputs(name)
    count = len(inputs)
    exactly = {"not": 1, "ppand": 2}.get(gate.kind)
    if not count:
        yield f"'{name}' has no input that can fail"
    elif exactly and count != exactly:
        yield f"{gate.kind} takes {exactly} input{'s' * (exactly > 1)}, and '{name}' has {count}"
    elif gate.kind == "at_least" and not 1 <= gate.value <= count:
        yield f"'{name}' needs {gate.value:g} of its {count} inputs to fail"
    elif gate.kind == "spare" and count > MOST_SPARES:
        yield f"'{name}' has more than the limit of {MOST_SPARES} spares"
    if gate.kind in ("at_least", "spare", "mutex") and len(set(inputs)) < count:
        yield f"'{name}' lists '{max(inputs, key=inputs.count)}' more than once"
    if gate.kind in DEPENDENCIES:
        if count == 1:
            yield f"'{name}' needs a trigger and at least one dependent event"
        for dependent in inputs[1:]:
            if dependent in tree.modes:
                yield f"the failure mode '{dependent}' cannot be a dependent; use its event"


def _timing_faults(tree: FaultTree, order: list[str]) -> Iterator[tuple[str, str]]:
    """Spares and rules act during the mission, so they cannot wait on what is read at its end."""
    if not tree.rules and not tree.spares:
        return
    negated: set[str] = set()
    modal = set(tree.modes)
    for name in order:
        inputs = tree.inputs(name)
        kind = tree.gates[name].kind if name in tree.gates else ""
        if negated.intersection(inputs) and (name in tree.rules or name in tree.spares):
            yield (
                name,
                f"the {kind} '{name}' cannot act on a NOT, which is read at the mission time",
            )
        elif kind in NEGATING or negated.intersection(inputs):
            negated.add(name)
        if modal.intersection(inputs):
            modal.add(name)
            if kind in ("seq", "mutex"):
                yield name, f"the {kind} '{name}' cannot restrict a failure mode; use its event"
