"""The minimal sets of variables that make a BDD true while all others are false, as a
zero-suppressed diagram (Rauzy 1993). They are counted and ranked without being listed."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from itertools import count, islice
from typing import Any

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.bdd.diagram import Diagram
from optiframe.reliability.numerics.kernels import kernel, lean_kernel, lean_subroutine
from optiframe.reliability.numerics.limits import TooLarge

_MOST_NODES = 2**24
_TEST, _HIGH, _LOW, _LEVEL = range(4)
_FULL = -1


class MinimalSets:
    """Node 0 has no set, and node 1 only the empty one. Tests are as in a `Diagram`, and a set
    holds positions in its `variables`. Raises TooLarge."""

    def __init__(self, diagram: Diagram) -> None:
        # A module's nodes are stored level by level, from the bottom.
        _, first, inverse = np.unique(diagram.tests[2:], return_index=True, return_inverse=True)
        levels = np.append([0, 0], first[inverse] + 1)
        assert (levels > np.maximum(levels[diagram.high], levels[diagram.low]))[2:].all()
        room = 1 << (4 * len(levels)).bit_length()
        arrays = diagram.tests, diagram.high, diagram.low, levels
        while not len(nodes := _minimal(*arrays, diagram.root, room)):
            if (room := 4 * room) > _MOST_NODES:
                raise TooLarge(f"their diagram needs over {_MOST_NODES:,} nodes")
        self._root, self._nodes = int(nodes[0, _TEST]), nodes[:, :_LEVEL].tolist()

    def _folded(
        self, none: Any, one: Any, weights: Any, join: Callable[[Any, Any, Any], Any]
    ) -> Any:
        """For each node, `join` of its test's weight, and the values of its two branches."""
        values = [none, one]
        for test, high, low in islice(self._nodes, 2, None):
            weight = weights[test] if test >= 0 else values[-test - 1]
            values.append(join(weight, values[high], values[low]))
        return values

    def total(self, weights: Any) -> Any:
        """The sum over the sets of the product of their variables' `weights`."""
        return self._folded(0, 1, weights, lambda own, high, low: own * high + low)[self._root]

    def counts(self) -> list[int]:
        """By size, from 0. They are the digits of a total in a base above their sum."""
        variables = max(test for test, _, _ in self._nodes) + 1
        bits = self.total([1] * variables).bit_length() or 1
        digits = self.total([1 << bits] * variables)
        return [digits >> start & (1 << bits) - 1 for start in range(0, digits.bit_length(), bits)]

    def likeliest(self, probabilities: Floats) -> Iterator[list[int]]:
        """From the greatest product down. Each is the best way on from some turning not taken."""
        own = np.log(np.maximum(probabilities, 1e-320)).tolist()
        best = self._folded(-np.inf, 0.0, own, lambda own, high, low: max(own + high, low))
        ties = count()
        # What is chosen and the nodes still to be walked are linked lists, which turnings share.
        turnings: list[Any] = [(-best[self._root], 0, None, (self._root, None))]
        while turnings and turnings[0][0] < np.inf:
            surprise, _, chosen, pending = heapq.heappop(turnings)
            while pending:
                node, pending = pending
                if node == 1:
                    continue
                test, high, low = self._nodes[node]
                with_it = (high, pending)
                ways = [
                    (best[low], chosen, (low, pending)),
                    (own[test] + best[high], (test, chosen), with_it)
                    if test >= 0
                    else (best[-test - 1] + best[high], chosen, (-test - 1, with_it)),
                ]
                (worse, *other), (better, chosen, pending) = sorted(ways, key=lambda way: way[0])
                heapq.heappush(turnings, (surprise + better - worse, next(ties), *other))
            members = []
            while chosen:
                member, chosen = chosen
                members.append(member)
            yield members

    def singles(self) -> list[int]:
        found, pending = [], [self._root]
        while pending:
            if (node := pending.pop()) > 1:
                test, high, low = self._nodes[node]
                pending.append(low)
                if high == 1 and test >= 0:
                    found.append(test)
                elif high == 1:
                    pending.append(-test - 1)
        return found


@kernel
def _minimal(tests: Array, high: Array, low: Array, levels: Array, root: int, room: int) -> Array:
    """Rows of nodes, with the root as the first one's test; none if they need more `room`.

    A module that is true with nothing failed is negated, so that it too needs a failure."""
    size = len(tests)
    at_rest, is_negated = np.zeros(size, np.int64), np.zeros(size, np.int64)
    at_rest[1] = 1
    for node in range(2, size):
        is_met = tests[node] < 0 and at_rest[-tests[node] - 1] == 1
        at_rest[node] = at_rest[high[node] if is_met else low[node]]
    for node in range(size - 1, 1, -1):
        is_negated[high[node]] = is_negated[low[node]] = is_negated[node]
        if tests[node] < 0:
            is_negated[-tests[node] - 1] = at_rest[-tests[node] - 1]
    nodes, unique = np.zeros((room, 4), np.int32), np.zeros(2 * room + 1, np.int32)
    known, stack = np.zeros((room, 3), np.int32), np.zeros((2 * size + 4, 4), np.int64)
    unique[-1] = 2  # how many nodes there are
    sets = np.zeros(size, np.int64)
    for node in range(2, size):
        sets[0], sets[1] = is_negated[node], 1 - is_negated[node]
        test, failed, sound = tests[node], sets[high[node]], sets[low[node]]
        if test < 0:
            if at_rest[-test - 1]:
                failed, sound = sound, failed
            test = -1 - (sets[-test - 1] if test < -2 else 0)
        failed = _without(failed, sound, nodes, unique, known, stack)
        sets[node] = _node(test, failed, sound, levels[node], nodes, unique)
        if sets[node] == _FULL:
            return nodes[:0]
    return _reached(nodes, unique[-1], sets[root] if root > 1 else root)


@kernel
def _reached(nodes: Array, size: int, root: int) -> Array:
    numbers = np.zeros(size, np.int32)
    numbers[0] = numbers[1] = numbers[root] = 1
    for node in range(size - 1, 1, -1):
        if numbers[node]:
            numbers[nodes[node, _HIGH]] = numbers[nodes[node, _LOW]] = 1
            numbers[max(-nodes[node, _TEST] - 1, 0)] = 1
    kept = 0
    for node in range(size):
        if numbers[node]:
            numbers[node], test = kept, nodes[node, _TEST]
            nodes[kept, _TEST] = test if test >= 0 else -1 - numbers[-test - 1]
            nodes[kept, _HIGH] = numbers[nodes[node, _HIGH]]
            nodes[kept, _LOW] = numbers[nodes[node, _LOW]]
            kept += 1
    nodes[0, _TEST] = numbers[root]
    return nodes[:kept]


@lean_kernel
def _slot(first: int, second: int, third: int, size: int) -> int:
    return ((first * 2654435761 + second * 805459861 + third * 3674653429) >> 7) & (size - 1)


@lean_subroutine
def _node(test: int, high: int, low: int, level: int, nodes: Array, unique: Array) -> int:
    if high == _FULL or low == _FULL or unique[-1] == len(nodes):
        return _FULL
    if high == 0:
        return low
    slot = _slot(level, high, low, 2 * len(nodes))
    while unique[slot]:
        node = unique[slot]
        if nodes[node, _LEVEL] == level and nodes[node, _HIGH] == high and nodes[node, _LOW] == low:
            return node
        slot = (slot + 1) % (2 * len(nodes))
    node = unique[slot] = unique[-1]
    unique[-1] += 1
    nodes[node, _TEST], nodes[node, _HIGH], nodes[node, _LOW] = test, high, low
    nodes[node, _LEVEL] = level
    return node


@lean_subroutine
def _without(
    sets: int, smaller: int, nodes: Array, unique: Array, known: Array, stack: Array
) -> int:
    """The `sets` that contain none of the `smaller`. A row of the `stack` is a call's two
    arguments, how many calls of its own it has made, and its high branch."""
    depth = found = 0
    stack[0, 0], stack[0, 1], stack[0, 2] = sets, smaller, 0
    while depth >= 0 and found != _FULL:
        own, other, calls = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        while own > 1 and nodes[other, _LEVEL] > nodes[own, _LEVEL]:
            other = stack[depth, 1] = nodes[other, _LOW]
        slot = _slot(own, other, 0, len(known))
        is_level = nodes[own, _LEVEL] == nodes[other, _LEVEL]
        below = nodes[other, _LOW] if is_level else other
        depth -= 1
        if own <= 1 or other <= 1 or own == other:
            found = 0 if other == 1 or own == other else own
        elif calls == 3:
            test, level = np.int64(nodes[own, _TEST]), np.int64(nodes[own, _LEVEL])
            found = _node(test, stack[depth + 1, 3], found, level, nodes, unique)
            known[slot, 0], known[slot, 1], known[slot, 2] = own, other, found
        elif calls == 0 and known[slot, 0] == own and known[slot, 1] == other:
            found = known[slot, 2]
        else:
            depth += 2
            stack[depth - 1, 2], stack[depth - 1, 3] = calls + 1, found
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = found, below, 0
            if calls == 0:
                stack[depth, 0] = nodes[own, _HIGH]
                stack[depth, 1] = nodes[other, _HIGH] if is_level else 0
            elif calls == 2:
                stack[depth, 0] = nodes[own, _LOW]
    return found
