"""The sequences of event trees as metrics: each a weighted sum of the probabilities of gates."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from optiframe.core.exhibits import Table
from optiframe.core.metrics import BOUNDED, EXACT, SIMULATION, UPPER_BOUND, Estimate, Metric
from optiframe.evaluators.fault_tree.family import Family
from optiframe.evaluators.fault_tree.flavouring import Flavouring
from optiframe.reliability.faulttree.formats.imported import EventTrees, Factor, Numbers
from optiframe.reliability.faulttree.model.tree import Gate

_Z_95 = 1.645
_MOST_EXPLAINED = 4
_WEAKEST_FIRST = (UPPER_BOUND, SIMULATION, BOUNDED)


class _Share(NamedTuple):
    """The paths that collect the same `factors`. Their `gate` is None if one of them is sure."""

    factors: tuple[Factor, ...]
    gate: str | None


class Sequences:
    """It adds its `gates` to the family. Raises InputError."""

    def __init__(self, family: Family, trees: EventTrees, redefined: Collection[str]) -> None:
        flavouring = Flavouring(family, trees, redefined)
        self._shares: dict[str, list[_Share]] = {}
        self.gates: list[str] = []
        for name, ways in trees.ways.items():
            paths, place, self._shares[name] = defaultdict(list), trees.places[name], []
            for index, way in enumerate(ways):
                is_apart = bool(way.factors) and not way.formulas
                paths[way.factors, index if is_apart else None].append(flavouring.nodes_of(way))
            for (factors, _), alike in paths.items():
                gate = f"sequence {name} ({len(self._shares[name]) + 1})" if all(alike) else None
                self._shares[name].append(_Share(factors, gate))
                if gate:
                    inputs = tuple(f"{gate}, path {index + 1}" for index in range(len(alike)))
                    for each, nodes in zip(inputs, alike, strict=True):
                        family.base.define(each, Gate("and", nodes), place)
                    family.base.define(gate, Gate("or", inputs), place)
                    self.gates.append(gate)
        for name, members in trees.consequences.items():
            self._shares[name] = [share for each in members for share in self._shares[each]]

    @property
    def metrics(self) -> list[Metric]:
        return [Metric(name, "", "log", estimated=True) for name in self._shares]

    @property
    def reads_the_time(self) -> bool:
        return any(f.is_timed for each in self._shares.values() for s in each for f in s.factors)

    def named_in(self, names: Collection[str] | None) -> list[str]:
        return [name for name in self._shares if names is None or name in names]

    def gates_of(self, names: Collection[str] | None) -> dict[str | None, str]:
        """For the first few of those sequences that have one gate, it and their name."""
        own = {n: {each.gate for each in self._shares[n]} for n in self.named_in(names)}
        named = [(gates.pop(), n) for n, gates in own.items() if len(gates) == 1 and all(gates)]
        return dict(named[:_MOST_EXPLAINED])

    def only_gate(self, name: str) -> str | None:
        """The gate whose probability it is, if it has no factors."""
        first, *others = self._shares[name] or [_Share((), None)]
        return None if others or first.factors else first.gate

    def estimate(
        self,
        name: str,
        of_gate: Callable[[str], Estimate],
        numbers: Numbers,
        time: float,
        count: int,
    ) -> Estimate:
        shares = self._shares[name]
        weights = [math.prod(each.of(numbers, time) for each in s.factors) for s in shares]
        parts = [of_gate(s.gate) if s.gate else Estimate(1.0, solver="event tree") for s in shares]
        return _weighted_sum(weights, parts, count)


def _weighted_sum(weights: Sequence[Any], parts: Sequence[Estimate], count: int) -> Estimate:
    """The parts may share trials, so their errors add up."""
    values, errors, beside_bounds = np.zeros((3, count))
    methods, solvers, warnings = (np.full(count, text, object) for text in (EXACT, "", ""))
    for weight, part in zip(weights, parts, strict=True):
        error = np.multiply(weight, part.standard_error)
        values, errors = values + np.multiply(weight, part.value), errors + error
        beside_bounds += np.where(np.asarray(part.method) == UPPER_BOUND, 0, error)
        for texts, own in ((solvers, part.solver), (warnings, part.warning)):
            texts[:] = np.where(texts == "", own, texts)
        solvers[:] = np.where(np.asarray(part.method) == EXACT, solvers, part.solver)
    for method in _WEAKEST_FIRST[::-1]:
        for part in parts:
            methods[np.broadcast_to(np.asarray(part.method) == method, count)] = method
    values = values + np.where(methods == UPPER_BOUND, _Z_95 * beside_bounds, 0)
    return Estimate(values, errors, methods, solvers, warnings)


def sequence_table(estimates: Mapping[str, Estimate]) -> Table:
    """For one design, the likeliest first."""
    rows = [
        [name, *(np.ravel(each).tolist()[0] for each in (e.value, e.standard_error, e.method))]
        for name, e in estimates.items()
    ]
    rows.sort(key=lambda row: -float(row[1]))
    caption = (
        "Each sequence's probability, times any frequency or factor that its paths collect. One "
        "whose paths differ in those is not a single tree, so it has no drawing or cut sets."
    )
    return Table("Sequences", ["sequence", "value", "standard error", "method"], rows, caption)
