"""What designs use, as terms that are worked out for arrays of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.rounding import sums_of
from optiframe.core.space import Designs
from optiframe.evaluators.fault_tree.family import Family
from optiframe.evaluators.fault_tree.sections import FaultTreeFile
from optiframe.inputs.formulas import numbers_of
from optiframe.inputs.yaml_file import Place
from optiframe.reliability.design_space import Term, distinct_settings
from optiframe.reliability.faulttree.model.copies import own_nodes
from optiframe.reliability.numerics.traversal import postorder

Sampled = Mapping[str, Floats]


class _Factor(NamedTuple):
    inputs: tuple[str, ...]
    of: Callable[[Designs, Sampled], Floats]


class Resources:
    """Each term is a product of factors. A part within another that has copies is paid for in each
    of those, and so is its grade."""

    def __init__(self, file: FaultTreeFile, family: Family) -> None:
        self._family, self._file = family, file
        self._products: dict[str, list[list[_Factor]]] = defaultdict(list)
        units = self._units()
        for choice, options in file.choices.items():
            graded = [units[n] for n, each in file.redundancy.items() if each.grade == choice]
            for resource in dict.fromkeys(r for each in options.values() for r in each.resources):
                amount = self._by_option(choice, resource)
                self._products[resource] += [[amount, *each] for each in graded or [[]]]
        for name, group in file.redundancy.items():
            crews = {} if family.is_repaired or group.crews is None else {"crews": group.crews}
            for resource, price in (group.resources | crews).items():
                amount = self._number(("redundancy", name, resource), price)
                self._products[resource].append([amount, *units[name]])

    @property
    def names(self) -> list[str]:
        return list(self._products)

    def inputs(self, resource: str) -> set[str]:
        return {name for each in self._products[resource] for f in each for name in f.inputs}

    def total(self, resource: str, designs: Designs, sampled: Sampled) -> Floats:
        return sums_of(
            np.array([_product(each, designs, sampled) for each in self._products[resource]])
        )

    def terms(self) -> dict[str, list[Term]]:
        def term(factors: list[_Factor]) -> Term:
            names = tuple(dict.fromkeys(name for each in factors for name in each.inputs))
            return Term(names, lambda designs: _product(factors, designs, {}))

        return {name: list(map(term, products)) for name, products in self._products.items()}

    def _number(self, place: Place, usual: float) -> _Factor:
        inputs = self._family.inputs
        if not inputs.read_by(raw := inputs.raw(place)):
            return _Factor((), lambda designs, sampled: np.array(usual, float))
        expression = inputs.expression(raw[0] if isinstance(raw, list) else raw)
        medians = {name: inputs.numbers[name] for name in expression.names}
        return _Factor(
            expression.names,
            lambda designs, sampled: expression(
                {**medians, **sampled, **numbers_of(designs, expression.names)}
            ),
        )

    def _by_option(self, choice: str, resource: str) -> _Factor:
        amounts = [
            self._number(("choices", choice, label, resource), each.resources.get(resource, 0.0))
            for label, each in self._file.choices[choice].items()
        ]
        usual = np.array(
            [e.resources.get(resource, 0.0) for e in self._file.choices[choice].values()]
        )

        def of(designs: Designs, sampled: Sampled) -> Floats:
            picks = designs.declared_codes(choice)[:, 0].astype(np.intp)
            found = usual[picks]
            for option, each in enumerate(amounts):
                if each.inputs:
                    found = np.where(picks == option, each.of(designs, sampled), found)
            return np.asarray(found, float)

        return _Factor((choice, *(name for each in amounts for name in each.inputs)), of)

    def _count(self, name: str) -> _Factor:
        if not self._family.counts_by_expression(name):
            return _Factor((f"{name}.copies",), lambda designs, _: designs[f"{name}.copies"] * 1.0)
        return self._number(("redundancy", name, "copies"), 0)

    def _units(self) -> dict[str, list[_Factor]]:
        trees, entries = self._family.alternatives, self._file.redundancy
        units = {name: [self._count(name)] for name in entries}

        def inputs(name: str) -> list[str]:
            read = [each for gate in trees.gates(name) for each in gate.inputs]
            return [trees.modes[name]] if name in trees.modes else read

        rewiring = {c for n, choices in trees.choices.items() if trees.gates(n) for c in choices}
        users = defaultdict(list)
        for name in trees.versions if len(entries) > 1 else ():
            for each in inputs(name):
                users[each].append(name)
        for outer in entries if len(entries) > 1 else ():
            for inner in (n for n in postorder([outer], inputs)[:-1] if n in entries):
                above = postorder([inner], lambda n, last=outer: () if n == last else users[n])  # type: ignore[misc]
                choices = rewiring.intersection(c for n in above for c in trees.choices.get(n, ()))
                if any(n in trees.rules for n in above):
                    choices = rewiring
                units[inner].append(self._if_inside(inner, outer, sorted(choices)))
        return units

    def _if_inside(self, inner: str, outer: str, choices: list[str]) -> _Factor:
        """The outer part's copies where the inner is its own, and otherwise 1."""
        count, family = self._count(outer), self._family
        first = {choice: next(iter(options)) for choice, options in family.options.items()}
        known: dict[tuple[float, ...], bool] = {}

        def of(designs: Designs, sampled: Sampled) -> Floats:
            keys, rows, which = distinct_settings(designs, choices)
            for key, row in zip(keys, rows, strict=True):
                if key not in known:
                    picked = {choice: designs[choice][row] for choice in choices}
                    found = family.chosen(first | picked, frozen=family.live)
                    known[key] = outer in found.gates and inner in own_nodes(found, outer)
            return np.where(
                np.array([known[key] for key in keys])[which], count.of(designs, sampled), 1.0
            )

        return _Factor((*choices, *count.inputs), of)


def _product(factors: list[_Factor], designs: Designs, sampled: Sampled) -> Floats:
    found = np.ones(len(designs))
    for each in factors:
        found = found * each.of(designs, sampled)
    return found
