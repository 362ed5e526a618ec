"""A binary decision diagram as arrays, giving probabilities for any values of its variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.numerics.kernels import kernel

_LANES, _MOST_NUMBERS = 64, 2**21  # designs at once, and nodes times those


@dataclass(frozen=True, eq=False)
class Diagram:
    """Nodes 0 and 1 are false and true, and every other comes after those it points to.

    A node tests `variables[tests[node]]` or, where `tests[node]` is negative, the module whose
    root is the node `-tests[node] - 1`. Methods take `probabilities`, shaped (variables, 2):
    each one's of being true and false.
    """

    variables: tuple[int, ...]
    tests: Array
    high: Array
    low: Array
    root: int

    def node_probabilities(self, probabilities: Floats) -> Floats:
        return np.asarray(_node_probabilities(self.tests, self.high, self.low, probabilities))

    def probabilities(self, probabilities: Floats) -> tuple[float, float]:
        true, false = self.node_probabilities(probabilities)[self.root]
        return float(true), float(false)

    def many_probabilities(self, probabilities: Floats) -> Floats:
        """The root's, shaped (2, designs), from those shaped (variables, 2, designs)."""
        lanes = min(max(_MOST_NUMBERS // len(self.tests), 1), _LANES, probabilities.shape[2] or 1)
        return np.asarray(_many(self.tests, self.high, self.low, self.root, probabilities, lanes))

    def gradient(self, probabilities: Floats) -> Floats:
        """The root's derivative by each variable's probability: its Birnbaum importance."""
        nodes = self.node_probabilities(probabilities)
        return np.asarray(
            _gradient(self.tests, self.high, self.low, self.root, probabilities, nodes)
        )

    def sample(self, probabilities: Floats, numbers: Floats) -> Array:
        """The variables' values given a true root, from uniform `numbers` (variables, samples).
        The diagram must have been built without modules."""
        nodes = self.node_probabilities(probabilities)
        return np.asarray(
            _sample(self.tests, self.high, self.low, self.root, probabilities, nodes, numbers)
        )


@kernel
def _node_probabilities(tests: Array, high: Array, low: Array, probabilities: Floats) -> Floats:
    # Both probabilities are carried, as 1 - p would lose a small one under a negation.
    nodes = np.empty((len(tests), 2))
    nodes[0, 0], nodes[0, 1], nodes[1, 0], nodes[1, 1] = 0.0, 1.0, 1.0, 0.0
    for node in range(2, len(tests)):
        test = tests[node]
        yes = probabilities[test, 0] if test >= 0 else nodes[-test - 1, 0]
        no = probabilities[test, 1] if test >= 0 else nodes[-test - 1, 1]
        nodes[node, 0] = yes * nodes[high[node], 0] + no * nodes[low[node], 0]
        nodes[node, 1] = yes * nodes[high[node], 1] + no * nodes[low[node], 1]
    return nodes


@kernel
def _many(
    tests: Array, high: Array, low: Array, root: int, probabilities: Floats, lanes: int
) -> Floats:
    count = probabilities.shape[2]
    found, nodes = np.empty((2, count)), np.zeros((len(tests), 2, lanes))
    for lane in range(lanes):
        nodes[0, 1, lane] = nodes[1, 0, lane] = 1.0
    for start in range(0, count, lanes):
        used = min(lanes, count - start)
        for node in range(2, len(tests)):
            test = tests[node]
            yes = probabilities[test, 0, start:] if test >= 0 else nodes[-test - 1, 0, 0:]
            no = probabilities[test, 1, start:] if test >= 0 else nodes[-test - 1, 1, 0:]
            for side in range(2):
                above, below, own = (
                    nodes[high[node], side],
                    nodes[low[node], side],
                    nodes[node, side],
                )
                for lane in range(used):
                    own[lane] = yes[lane] * above[lane] + no[lane] * below[lane]
        for side in range(2):
            for lane in range(used):
                found[side, start + lane] = nodes[root, side, lane]
    return found


@kernel
def _gradient(
    tests: Array, high: Array, low: Array, root: int, probabilities: Floats, nodes: Floats
) -> Floats:
    gradient = np.zeros(len(probabilities))
    reach = np.zeros(len(tests))
    reach[root] = 1.0
    for node in range(len(tests) - 1, 1, -1):
        test, above, below = tests[node], high[node], low[node]
        yes = probabilities[test, 0] if test >= 0 else nodes[-test - 1, 0]
        no = probabilities[test, 1] if test >= 0 else nodes[-test - 1, 1]
        reach[above] += reach[node] * yes
        reach[below] += reach[node] * no
        gap = nodes[above, 0] - nodes[below, 0]
        if nodes[below, 0] > 0.5:
            gap = nodes[below, 1] - nodes[above, 1]
        if test >= 0:
            gradient[test] += reach[node] * gap
        else:
            reach[-test - 1] += reach[node] * gap
    return gradient


@kernel
def _sample(
    tests: Array,
    high: Array,
    low: Array,
    root: int,
    probabilities: Floats,
    nodes: Floats,
    numbers: Floats,
) -> Array:
    values = np.empty(numbers.shape, np.bool_)
    for variable in range(len(probabilities)):
        for column in range(numbers.shape[1]):
            values[variable, column] = numbers[variable, column] < probabilities[variable, 0]
    for column in range(numbers.shape[1]):
        node = root
        while node > 1:
            test = tests[node]
            yes = (
                numbers[test, column] * nodes[node, 0]
                < probabilities[test, 0] * nodes[high[node], 0]
            )
            values[test, column] = yes
            node = high[node] if yes else low[node]
    return values
