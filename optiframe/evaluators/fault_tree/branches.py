"""A tree's ways to fail, each with the variables that it depends on, for screening."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from optiframe.evaluators.fault_tree.compiled import CompiledTree
from optiframe.reliability.faulttree.model.alternatives import Alternatives
from optiframe.reliability.numerics.traversal import postorder


def ways_to_fail(
    trees: Alternatives, compiled: CompiledTree
) -> Iterator[tuple[tuple[str, ...], list[str]]]:
    """The inputs of the ORs at the top, grouped by their variables."""
    partition = compiled.partition

    def alternatives(name: str) -> list[str]:
        is_plain = trees.is_fixed_gate(name) and name not in trees.copied
        is_plain = is_plain and partition.influences[name] == partition.inputs[name]
        if not is_plain or (gate := trees.base.gates[name]).kind != "or":
            return []
        return [each for each in gate.inputs if each not in trees.rules]

    # Spares, rules and copies act on whatever they share a node with.
    acting = [
        name
        for name in partition.influences
        if name in trees.rules
        or (name in trees.copied and trees.gates(name))
        or any(gate.kind == "spare" for gate in trees.gates(name))
        or not set(trees.rules).isdisjoint(partition.influences[name])
    ]
    touching = defaultdict(list)
    for name in acting:
        for each in partition.below([name]):
            touching[name].append(each)
            touching[each].append(name)
    rewiring = [c for name, choices in trees.choices.items() if trees.gates(name) for c in choices]
    groups = defaultdict(list)
    for name in postorder(trees.base.tops[:1], alternatives):
        if not alternatives(name):
            nodes = postorder(partition.below([name]), lambda each: touching.get(each, ()))
            variables = compiled.inputs_under(nodes)
            variables += rewiring if any(each in touching for each in nodes) else ()
            groups[tuple(sorted(set(variables)))].append(name)
    yield from groups.items()
