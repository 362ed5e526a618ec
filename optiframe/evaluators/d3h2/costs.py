"""What designs cost. Each resource and each kind of software is paid for once, whoever uses it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.space import Designs, Space
from optiframe.evaluators.d3h2.sections import D3H2File
from optiframe.evaluators.d3h2.system import Implementation, Subfunction
from optiframe.reliability.design_space import Term, distinct_settings

Options = Mapping[str, Sequence[Implementation]]


def cost_terms(
    file: D3H2File, space: Space, options: Mapping[Subfunction, Options], borrowed: Collection[str]
) -> list[Term]:
    """The base cost, and what each subfunction uses. The `borrowed` resources are free."""
    prices = {("resource", name): each.cost for name, each in file.resources.items()}
    prices |= {("software", name): cost for name, cost in file.software.items()}
    if monitoring := file.monitoring:
        prices["monitoring", "detection"] = monitoring.detection.cost
        prices["monitoring", "reconfiguration"] = monitoring.reconfiguration.cost
        prices["monitoring", "watchdog"] = (monitoring.watchdog or monitoring.detection).cost
    prices = {item: price for item, price in prices.items() if price}

    def items(implementations: Sequence[Implementation], units: Any) -> Iterator[tuple[str, str]]:
        used = [name for each in implementations for name in each.resources]
        if units:
            used += [*units, *file.communication]
            yield from (("monitoring", part) for part in ("detection", "reconfiguration"))
            yield from [("monitoring", "watchdog")] * (len(units) > 1)
        for name in used:
            if name not in borrowed:
                yield from (("resource", name), ("software", file.resources[name].software or ""))

    def term(name: str, ways: Options) -> Term:
        redundancy, placing = f"{name}.redundancy", f"{name}.reconfiguration"
        variables = tuple(each for each in (redundancy, placing) if each in space)
        known: dict[tuple[Any, ...], list[float]] = {}

        def amounts(designs: Designs) -> Floats:
            keys, firsts, which = distinct_settings(designs, variables)
            if new := [(k, row) for k, row in zip(keys, firsts, strict=True) if k not in known]:
                rows = designs.take(np.array([row for _, row in new])).rows()
                for (key, _), design in zip(new, rows, strict=True):
                    used = set(items(ways[design.get(redundancy, "none")], design.get(placing)))
                    known[key] = [price * (item in used) for item, price in prices.items()]
            return np.array([known[key] for key in keys]).reshape(len(keys), len(prices))[which]

        return Term(variables, amounts, is_shared=True)

    base = Term((), lambda designs: np.full(len(designs), file.base_cost))
    return [base, *(term(each.name, ways) for each, ways in options.items())]
