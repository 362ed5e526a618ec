"""From a named tree to a graph, folding constants and sharing equal gates on the way."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from optiframe.reliability.bdd.formula import FALSE, TRUE, Builder
from optiframe.reliability.faulttree.gates import graph as g
from optiframe.reliability.faulttree.gates.graph import Graph
from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.tree import DEPENDENCIES, RESTRICTIONS, FaultTree
from optiframe.reliability.numerics.traversal import postorder

_TIMED = {
    "pand": g.PAND,
    "pand_exclusive": g.PAND_EXCLUSIVE,
    "por": g.POR,
    "por_exclusive": g.POR_EXCLUSIVE,
    "ppand": g.PPAND,
    "seq": g.SEQ,
    "mutex": g.MUTEX,
}


def lower(
    tree: FaultTree,
    *,
    every_node: bool = False,
    order: int = g.TOGETHER,
    instead: Sequence[str] | None = None,
) -> Graph:
    """With `every_node`, each gate keeps a node of its own in `node_of`; otherwise only the top
    keeps its meaning. With `instead`, the graph's top is the OR of those nodes under the tree's."""
    assert not any(each.upkeep for each in tree.events.values()), "repair has its own solvers"
    lowering = _Lowering(tree, every_node or instead is not None, order)
    graph = lowering.run()
    if instead is not None:
        graph.top = lowering.node(lowering.any_of([lowering.done[name] for name in instead]))
    return graph


class _Lowering(Builder):
    graph: Graph

    def __init__(self, tree: FaultTree, every_node: bool, order: int) -> None:
        super().__init__(Graph())
        self.tree = tree
        self.graph.order = order
        self.has_side_effects = bool(tree.rules or tree.spares)
        self.names = relevance.relevant(tree) if self.has_side_effects else []
        self.triggered = relevance.dependencies_on(tree)
        self.untimed = relevance.untimed_dependents(tree, self.names)
        self.waking = relevance.activators(tree, self.names)
        restricted = any(rule.kind in RESTRICTIONS for rule in tree.rules.values())
        # A failure at time 0 may have to wait its turn, and only a dependent event can wait.
        self.initial_failures_queue = restricted or order != g.TOGETHER
        self.done: dict[str, int] = {}
        self.leaves: dict[str, int] = {}
        self.units: dict[str, int] = {}
        self.coins: dict[str, int] = {}
        self.pending_triggers: dict[int, list[int]] = {}
        self.simplify = not every_node
        self.parents = Counter(each for gate in tree.gates.values() for each in gate.inputs)
        self.flattened: dict[str, Sequence[str]] = {}

    def leaf(self, kind: int, name: str, inputs: Sequence[int] = (), value: float = 0.0) -> int:
        node = self.graph.add(kind, inputs, value)
        self.graph.names[node] = name
        return node

    def run(self) -> Graph:
        fatal = self._fatal_events()
        references = [self._event(name) for name in fatal]
        self.done.update(dict.fromkeys(fatal, FALSE))
        acting = [n for n in self.names if n in self.tree.rules or n in self.tree.spares]
        for name in postorder([self.tree.top, *acting], self._needs):
            if name not in self.done:
                self.done[name] = self._lower(name)
        self.graph.top = self.node(self.any_of([*references, self.done[self.tree.top]]))
        self._link()
        self.graph.node_of = {name: node for name, node in self.done.items() if node >= 0}
        return self.graph

    def _fatal_events(self) -> list[str]:
        """Events that fail the top at once. Everywhere else they may be taken never to fail."""
        if not self.simplify or self.has_side_effects:
            return []
        gates, events = self.tree.gates, self.tree.events

        def alternatives(name: str) -> tuple[str, ...]:
            gate = gates.get(name)
            return gate.inputs if gate and gate.kind == "or" else ()

        return [name for name in postorder([self.tree.top], alternatives) if name in events]

    def _needs(self, name: str) -> Sequence[str]:
        gate = self.tree.gates.get(name)
        if gate is None:
            return self.triggered[name] if name in self.untimed else self.tree.inputs(name)
        inputs: Sequence[str] = self.tree.inputs(name)
        if gate.kind in DEPENDENCIES:
            return inputs[:1]
        if self.simplify and gate.kind in ("and", "or"):
            inputs = self.flattened[name] = self._flatten(name, gate.kind)
        return inputs[::-1] if self.graph.order == g.BACKWARDS else inputs

    def _flatten(self, name: str, kind: str) -> list[str]:
        """A gate's inputs, with those of the same kind that only it uses opened up."""
        inputs, pending = [], list(self.tree.inputs(name))[::-1]
        while pending:
            each = pending.pop()
            gate = self.tree.gates.get(each)
            if gate and gate.kind == kind and self.parents[each] == 1:
                pending += self.tree.inputs(each)[::-1]
            else:
                inputs.append(each)
        return inputs

    def _lower(self, name: str) -> int:
        if name in self.tree.gates:
            return self._gate(name)
        if name in self.tree.events:
            rules = self.triggered[name] if name in self.untimed else []
            return self.any_of([self._event(name), *(self.done[rule] for rule in rules)])
        return self._mode(*self.tree.modes[name])

    def _event(self, name: str) -> int:
        lifetime = self.tree.events[name].lifetime
        ages = lifetime.ages and lifetime.foregone is None
        initial = TRUE if lifetime.foregone else FALSE
        if not lifetime.ages and lifetime.foregone is None:
            initial = self.leaf(g.CHANCE, name)
        queued = self.initial_failures_queue and initial != FALSE
        if not (ages or queued or (name in self.triggered and name not in self.untimed)):
            return initial
        node = self.leaves[name] = self.leaf(g.EVENT, name)
        if not ages:
            self.graph.ageless.add(node)
        if queued:
            self.pending_triggers[node] = [initial]
            return node
        return self.any_of([initial, node])

    def _chance(self, name: str, guard: int, probability: float) -> int:
        if guard == FALSE or probability in (0, 1):
            return guard if probability else FALSE
        if name not in self.coins:
            self.coins[name] = self.leaf(g.CHANCE, name, [self.node(guard)], probability)
        return self.coins[name]

    def _mode(self, event: str, position: int) -> int:
        """Each mode in turn takes its share of the failures that the earlier ones left."""
        modes = self.tree.events[event].modes
        rest = self.done[event]
        for index in range(position + 1):
            share, left = modes[index][1], sum(share for _, share in modes[index:])
            taken = self._chance(f"{event}\0{index}", rest, share / left if left else 0.0)
            if taken == rest:
                rest = FALSE
            elif taken != FALSE and index < position:
                rest = self.shared(g.UNLESS, [rest, taken])
        return taken

    def _gate(self, name: str) -> int:
        gate = self.tree.gates[name]
        names = self.flattened.get(name) or self.tree.inputs(name)
        if gate.kind in DEPENDENCIES:
            probability = gate.value if gate.kind == "pdep" else 1.0
            return self._chance(name, self.done[names[0]], probability)
        inputs = [self.done[each] for each in names]
        match gate.kind:
            case "or":
                return self.any_of(inputs)
            case "and":
                return self.all_of(inputs)
            case "at_least":
                return self.at_least(int(gate.value), inputs)
            case "not" | "nor":
                return self.negation(self.any_of(inputs))
            case "nand":
                return self.negation(self.all_of(inputs))
            case "xor":
                return self.odd(inputs)
            case "spare":
                self.leaves[name] = self.graph.add(g.SPARE, [self._unit(each) for each in names])
                return self.leaves[name]
        return self._timed(_TIMED[gate.kind], inputs, gate.value)

    def _timed(self, kind: int, inputs: list[int], value: float) -> int:
        if kind not in (g.SEQ, g.MUTEX):
            if kind in (g.POR, g.POR_EXCLUSIVE):
                inputs = inputs[:1] + [each for each in inputs[1:] if each != FALSE]
            if FALSE in inputs or len(inputs) == 1:
                return FALSE if FALSE in inputs else inputs[0]
        return self.shared(kind, inputs, value)

    def _unit(self, name: str) -> int:
        if name not in self.units:
            self.units[name] = self.graph.add(g.UNIT, [self.node(self.done[name])])
        return self.units[name]

    def _link(self) -> None:
        for name, node in self.leaves.items():
            triggers = self.pending_triggers.get(node, [])
            if name not in self.untimed:
                triggers += [self.done[rule] for rule in self.triggered.get(name, ())]
            if live := [self.node(each) for each in triggers if each != FALSE]:
                self.graph.triggers[node] = tuple(live)
            if name in self.waking and node not in self.graph.ageless:
                self.graph.activators[node] = tuple(self.units[u] for u in self.waking[name])
