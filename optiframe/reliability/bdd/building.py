"""Building the binary decision diagram (BDD) of a formula with OxiDD.

Size depends on the order of the variables, and no one rule suits every tree. So each module tries
several orders in a little room, then all of them again in more.
"""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from optiframe.core.arrays import Array
from optiframe.reliability.bdd.diagram import Diagram
from optiframe.reliability.bdd.formula import ALWAYS, AND, AT_LEAST, EVENT, NEVER, NOT, OR, Formula
from optiframe.reliability.bdd.modules import Modules
from optiframe.reliability.numerics.limits import TooLarge
from optiframe.reliability.numerics.traversal import postorder

MOST_NODES = 2**23
_FIRST_ROOM = 2**14
_SMALL_MODULE = 60  # nodes, written out as a tree
_DEEP = 2_000  # variables, past which OxiDD's recursion needs a larger stack than usual


def build_diagram(
    formula: Formula,
    root: int,
    *,
    most_nodes: int = MOST_NODES,
    modular: bool = True,
    also_try: Sequence[int] = (),
) -> Diagram:
    """The diagram of `root`, whose EVENT nodes are the variables. Raises TooLarge.

    `also_try` is an order of the variables that the caller knows to be good.
    """
    modules = _split(formula, root) if modular else {root}
    variables = [
        n for n in postorder([root], formula.inputs.__getitem__) if formula.kinds[n] == EVENT
    ]
    test_of = {node: index for index, node in enumerate(variables)}
    tables = [np.array([[0, 0, 0], [0, 1, 1]])]
    count = 2
    hint = {variable: place for place, variable in enumerate(also_try)}
    for node in postorder([root], formula.inputs.__getitem__):
        if hint and node not in hint:
            hint[node] = min((hint[each] for each in formula.inputs[node]), default=0)
        if node in modules:
            leaves, table, top = _Module(formula, node, modules).build(most_nodes, hint)
            table[:, 0] = np.array([test_of[leaf] for leaf in leaves], int)[table[:, 0]]
            table[:, 1:] += np.where(table[:, 1:] > 1, count - 2, 0)
            top += count - 2 if top > 1 else 0
            tables.append(table)
            count += len(table)
            test_of[node] = -top - 1
            if count > most_nodes:
                raise TooLarge(f"its decision diagram has over {most_nodes:,} nodes")
    tests, high, low = np.ascontiguousarray(np.vstack(tables).T, np.int32)
    return Diagram(tuple(variables), tests, high, low, top)


def ordered_diagram(formula: Formula, root: int, order: list[int], most_nodes: int) -> Diagram:
    """With no modules, and the variables tested in that `order`. Raises TooLarge."""
    kind, inputs = formula.kinds[root], formula.inputs[root]
    if kind in (AND, OR) and sorted(inputs) == sorted(order):
        table, top = _chain(kind, len(order)), len(order) + 1
        table[:, 0] = table[::-1, 0].copy()
    else:
        result = _on_a_deep_stack(_Module(formula, root, {root})._attempt, order, most_nodes)
        if isinstance(result, int):
            raise TooLarge(f"its decision diagram needs over {most_nodes:,} nodes")
        table, top = result
    tests, high, low = np.ascontiguousarray(np.vstack([[0, 0, 0], [0, 1, 1], table]).T, np.int32)
    return Diagram(tuple(order), tests, high, low, top)


def _split(formula: Formula, root: int) -> set[int]:
    """The modules, after giving each independent group of a gate's inputs a gate of its own."""
    found = Modules(root, formula.inputs.__getitem__)
    modules = {node for node in found.closed if formula.inputs[node]} | {root}
    for node in found.order:
        kind = formula.kinds[node]
        if kind not in (AND, OR) or len(groups := found.groups(node)) < 2:
            continue
        shared = {each for members, closed in groups if not closed for each in members}
        private = [members for members, closed in groups if closed]
        parts = [m[0] if len(m) == 1 else formula.add(kind, m) for m in private]
        if shared and len(parts) > 1:
            parts = [formula.add(kind, parts)]
        modules.update(part for part in parts if formula.inputs[part])
        formula.inputs[node] = (*parts, *(n for n in formula.inputs[node] if n in shared))
    return _worth_building_apart(formula, root, modules)


def _worth_building_apart(formula: Formula, root: int, modules: set[int]) -> set[int]:
    """A small module costs more to set up than it saves, unless it is a bare AND or OR."""
    kept = {root}
    size: dict[int, int] = {}
    for node in postorder([root], formula.inputs.__getitem__):
        inputs = formula.inputs[node]
        size[node] = min(1 + sum(size[each] for each in inputs), _SMALL_MODULE)
        is_bare = formula.kinds[node] in (AND, OR) and all(size[each] == 1 for each in inputs)
        if node in modules and (is_bare or size[node] == _SMALL_MODULE):
            kept.add(node)
            size[node] = 1
    return kept


class _Module:
    def __init__(self, formula: Formula, root: int, modules: set[int]) -> None:
        self.formula = formula
        self.root = root
        self.modules = modules
        self.nodes = postorder([root], self.inputs)
        self.leaves = {n for n in self.nodes if formula.kinds[n] == EVENT or self._is_inner(n)}

    def _is_inner(self, node: int) -> bool:
        return node != self.root and node in self.modules

    def inputs(self, node: int) -> Sequence[int]:
        return () if self._is_inner(node) else self.formula.inputs[node]

    def build(self, most_nodes: int, hint: dict[int, int]) -> tuple[list[int], Array, int]:
        """The leaves in order; rows of (leaf's place, high, low), numbered from 2; and the root."""
        kind, inputs = self.formula.kinds[self.root], self.inputs(self.root)
        if kind in (AND, OR) and self.leaves.issuperset(inputs):
            return list(inputs), _chain(kind, len(inputs)), len(inputs) + 1
        room = min(max(_FIRST_ROOM, 8 * len(self.nodes)), most_nodes)
        orders: Iterable[list[int]] = self._orders(hint)
        while True:
            overflowed = []
            for order in orders:
                result = _on_a_deep_stack(self._attempt, order, room)
                if not isinstance(result, int):
                    return order, result[0], result[1]
                overflowed.append((result, order))
            if room == most_nodes:
                raise TooLarge(f"its decision diagram needs over {most_nodes:,} nodes")
            room = min(8 * room, most_nodes)
            overflowed.sort(key=lambda attempt: -attempt[0])
            orders = [order for _, order in overflowed[: 2 if room > 2**20 else None]]

    def _orders(self, hint: dict[int, int]) -> Iterator[list[int]]:
        """The hint's, then depth-first ones that differ in the input that each gate takes first."""
        as_written = [node for node in self.nodes if node in self.leaves]
        if hint:
            yield sorted(as_written, key=hint.__getitem__)
        yield as_written
        weight: dict[int, float] = {}
        parents = dict.fromkeys(self.nodes, 0)
        for node in self.nodes:
            weight[node] = sum(weight[each] for each in self.inputs(node)) or 1.0
            for each in self.inputs(node):
                parents[each] += 1
        rules: list[Callable[[int], Any]] = [
            lambda node: (node in self.leaves, -parents[node]),
            lambda node: weight[node],
            lambda node: -weight[node],
            lambda node: -parents[node],
        ]
        for rule in rules:
            inputs = {node: sorted(self.inputs(node), key=rule) for node in self.nodes}
            yield [n for n in postorder([self.root], inputs.__getitem__) if n in self.leaves]

    def _attempt(self, order: list[int], room: int) -> tuple[Array, int] | int:
        """The table and root or, if it does not fit, how many gates did."""
        from oxidd.bdd import BDDManager

        manager = BDDManager(room, min(room // 2, 2**21), 1)
        manager.add_vars(len(order))
        built: dict[int, Any] = {}
        uses = dict.fromkeys(self.nodes, 0)
        for node in self.nodes:
            for each in self.inputs(node):
                uses[each] += 1
        done = 0
        try:
            built.update({leaf: manager.var(level) for level, leaf in enumerate(order)})
            for node in self.nodes:
                if node not in self.leaves:
                    built[node] = self._gate(manager, node, [built[n] for n in self.inputs(node)])
                    done += 1
                    for each in self.inputs(node):
                        uses[each] -= 1
                        if not uses[each]:
                            del built[each]
        except MemoryError:
            return done
        return _table(manager, built[self.root])

    def _gate(self, manager: Any, node: int, inputs: list[Any]) -> Any:
        kind = self.formula.kinds[node]
        if kind in (NEVER, ALWAYS):
            return manager.true() if kind == ALWAYS else manager.false()
        if kind == NOT:
            return ~inputs[0]
        # Working upwards from the deepest input leaves what is already built untouched.
        inputs.sort(key=lambda each: -(each.node_level() or 0))
        if kind == AT_LEAST:
            needed = int(self.formula.values[node])
            at_least = [manager.true()] + [manager.false()] * needed
            for seen, each in enumerate(inputs, 1):
                for count in range(min(seen, needed), max(needed - len(inputs) + seen - 1, 0), -1):
                    at_least[count] = each.ite(at_least[count - 1], at_least[count])
            return at_least[needed]
        result = inputs[0]
        for each in inputs[1:]:
            result = result & each if kind == AND else result | each
        return result


def _chain(kind: int, count: int) -> Array:
    """The table of an AND or OR of independent leaves."""
    onwards = np.arange(1, count + 1)
    onwards[0] = kind == AND
    decided = np.full(count, int(kind == OR))
    branches = (onwards, decided) if kind == AND else (decided, onwards)
    return np.column_stack([np.arange(count), *branches])


def _table(manager: Any, function: Any) -> tuple[Array, int]:
    """Reading OxiDD's DDDMP export is far faster than walking its nodes from Python."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "diagram.dddmp")
        manager.export_dddmp(path, [function, manager.false(), manager.true()], ascii=True)
        header, _, body = path.read_text().partition(".nodes\n")
    fields = {line.split()[0]: list(line.split()[1:]) for line in header.splitlines()}
    root, false, true = map(int, fields[".rootids"])
    text = body.removesuffix(".end\n").replace("F", "-1").replace("T", "-1")
    rows = np.fromstring(text, np.int64, sep=" ").reshape(-1, 4)
    inner = rows[rows[:, 1] >= 0]
    number = np.zeros(len(rows) + 1, np.int64)
    number[inner[:, 0]] = np.arange(2, len(inner) + 2)
    number[false], number[true] = 0, 1
    levels = np.array(fields.get(".ids", []), np.int64)[inner[:, 1]]
    return np.column_stack([levels, number[inner[:, 2]], number[inner[:, 3]]]), int(number[root])


def _on_a_deep_stack(attempt: Callable[..., Any], order: list[int], room: int) -> Any:
    if len(order) < _DEEP:
        return attempt(order, room)
    usual = threading.stack_size(2**24 + 2048 * len(order))
    try:
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(attempt, order, room).result()
    finally:
        threading.stack_size(usual)
