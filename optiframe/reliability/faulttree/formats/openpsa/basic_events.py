"""The events that a basic event's expression, or a common-cause group, stands for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.inputs.limits import TREE_NODES
from optiframe.inputs.xml_file import Element
from optiframe.reliability import common_cause
from optiframe.reliability.faulttree.formats.imported import Numbers, Varying
from optiframe.reliability.faulttree.formats.openpsa.expressions import Expression
from optiframe.reliability.faulttree.formats.openpsa.lifetimes import drawn_event, law_of
from optiframe.reliability.faulttree.formats.openpsa.names import only_content, whole_number
from optiframe.reliability.faulttree.model.tree import Event


def basic_event(expression: Expression) -> Varying:
    law = law_of(expression) if expression.names else None
    return Varying(expression.names, partial(drawn_event, expression), law, expression.many)


def expressions_of(group: Element) -> list[Element]:
    """A common-cause group's distribution, and then its factors."""
    distributions = [part for part in group.children if part.tag == "distribution"]
    if len(distributions) != 1:
        raise group.error("needs exactly one <distribution>")
    return [only_content(each, "expression") for each in (*distributions, *_factors(group))]


def _factors(group: Element) -> list[Element]:
    parts = (f for p in group.children for f in (p.children if p.tag == "factors" else [p]))
    return [each for each in parts if each.tag == "factor"]


def common_causes(
    group: Element, members: Sequence[str], expressions: Sequence[Expression], usual: Numbers
) -> Iterator[tuple[tuple[str, ...], Varying]]:
    """An event for each set of members that can fail together. Open-PSA divides the probability
    between them, not the rate. `usual` are values of the inputs."""
    (total, *factors), model = expressions, group.required("model")
    try:
        levels, level = [], common_cause.first_level(model, len(members))
        for element, factor in zip(_factors(group), factors, strict=True):
            if factor.is_timed:
                raise element.error("a factor that depends on the mission time is not supported")
            if not factor.names:
                factor.probability(0)
            levels.append(
                whole_number(element, "level") if "level" in element.attributes else level
            )
            level = levels[-1] + 1

        def shares(*values: float) -> dict[int, float]:
            held = (min(max(float(each), 0.0), 1.0) for each in values)
            return common_cause.shares(model, len(members), dict(zip(levels, held, strict=True)))

        sizes = list(shares(*(each.given(usual).at(0) for each in factors)))
    except ValueError as error:
        raise group.error(str(error)) from None
    if sum(math.comb(len(members), size) for size in sizes) > TREE_NODES:
        raise group.error(f"makes more than the limit of {TREE_NODES:,} events")
    for size in sizes:
        part = _share_of(total, factors, shares, size)
        yield from ((chosen, part) for chosen in combinations(members, size))


def _share_of(
    total: Expression,
    factors: Sequence[Expression],
    shares: Callable[..., dict[int, float]],
    size: int,
) -> Varying:
    def at(values: Numbers) -> Event:
        whole, share = drawn_event(total, values), shares(*(f.given(values).at(0) for f in factors))
        return whole._replace(lifetime=whole.lifetime.scaled(share[size]))

    def chances(values: Numbers, time: float) -> Floats:
        share = np.vectorize(lambda *each: shares(*each)[size], otypes=[float])
        whole = np.clip(total.many(values, time), 0, 1)
        return np.asarray(whole * share(*(each.many(values, 0) for each in factors)))

    names = tuple(dict.fromkeys(name for each in (total, *factors) for name in each.names))
    law = None if total.is_timed else lambda values: {"probability": chances(values, 0)}
    return Varying(names, at, law, chances)
