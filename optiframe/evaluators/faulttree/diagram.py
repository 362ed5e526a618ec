"""A binary decision diagram as arrays, giving probabilities for any values of its variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.evaluators.kernels import kernel


@dataclass(frozen=True, eq=False)
class Diagram:
    """Nodes 0 and 1 are false and true, and every other comes after those it points to.

    A node tests `variables[tests[node]]` or, where `tests[node]` is negative, the module whose
    root is the node `-tests[node] - 1`. Methods take `odds`, shaped (variables, 2): each one's
    probabilities of being true and false.
    """

    variables: tuple[int, ...]
    tests: Array
    high: Array
    low: Array
    root: int

    def node_odds(self, odds: Floats) -> Floats:
        return np.asarray(_node_odds(self.tests, self.high, self.low, odds))

    def odds(self, odds: Floats) -> tuple[float, float]:
        true, false = self.node_odds(odds)[self.root]
        return float(true), float(false)

    def gradient(self, odds: Floats) -> Floats:
        """The root's derivative by each variable's probability: its Birnbaum importance."""
        nodes = self.node_odds(odds)
        return np.asarray(_gradient(self.tests, self.high, self.low, self.root, odds, nodes))

    def sample(self, odds: Floats, numbers: Floats) -> Array:
        """The variables' values given a true root, from uniform `numbers` (variables, samples).
        The diagram must have been built without modules."""
        nodes = self.node_odds(odds)
        return np.asarray(_sample(self.tests, self.high, self.low, self.root, odds, nodes, numbers))


@kernel
def _node_odds(tests: Array, high: Array, low: Array, odds: Floats) -> Floats:
    # Both probabilities are carried, as 1 - p would lose a small one under a negation.
    nodes = np.empty((len(tests), 2))
    nodes[0, 0], nodes[0, 1], nodes[1, 0], nodes[1, 1] = 0.0, 1.0, 1.0, 0.0
    for node in range(2, len(tests)):
        test = tests[node]
        yes = odds[test, 0] if test >= 0 else nodes[-test - 1, 0]
        no = odds[test, 1] if test >= 0 else nodes[-test - 1, 1]
        nodes[node, 0] = yes * nodes[high[node], 0] + no * nodes[low[node], 0]
        nodes[node, 1] = yes * nodes[high[node], 1] + no * nodes[low[node], 1]
    return nodes


@kernel
def _gradient(
    tests: Array, high: Array, low: Array, root: int, odds: Floats, nodes: Floats
) -> Floats:
    gradient = np.zeros(len(odds))
    reach = np.zeros(len(tests))
    reach[root] = 1.0
    for node in range(len(tests) - 1, 1, -1):
        test, above, below = tests[node], high[node], low[node]
        yes = odds[test, 0] if test >= 0 else nodes[-test - 1, 0]
        no = odds[test, 1] if test >= 0 else nodes[-test - 1, 1]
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
    tests: Array, high: Array, low: Array, root: int, odds: Floats, nodes: Floats, numbers: Floats
) -> Array:
    values = np.empty(numbers.shape, np.bool_)
    for variable in range(len(odds)):
        for column in range(numbers.shape[1]):
            values[variable, column] = numbers[variable, column] < odds[variable, 0]
    for column in range(numbers.shape[1]):
        node = root
        while node > 1:
            test = tests[node]
            yes = numbers[test, column] * nodes[node, 0] < odds[test, 0] * nodes[high[node], 0]
            values[test, column] = yes
            node = high[node] if yes else low[node]
    return values
