"""Open-PSA's random deviates: as their means, or as uncertain inputs."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise
from statistics import NormalDist
from typing import Any

from optiframe.inputs.xml_file import Element
from optiframe.reliability.faulttree.formats.openpsa.expressions import INPUT, Expression


class Deviates:
    """No input gets one of the `reserved` names. `uncertain` gathers their distributions, and
    `means` their means."""

    def __init__(self, *, are_uncertain: bool, reserved: Collection[str]) -> None:
        self._are_uncertain, self._reserved = are_uncertain, reserved
        self._met: list[Element] = []
        self.uncertain: dict[str, Any] = {}
        self.means: dict[str, float] = {}

    def __call__(self, element: Element, arguments: list[Expression]) -> Expression | None:
        self._met.append(element)
        if not self._are_uncertain:
            return None
        numbers = [each.constant for each in arguments]
        if element.tag == "lognormal-deviate" and len(numbers) == 3 and numbers[0] is None:
            around_one = self._input(element, [1.0, *numbers[1:]])
            return Expression(replace(element, tag="mul"), None, (arguments[0], around_one))
        return self._input(element, numbers)

    def _input(self, element: Element, numbers: list[Any]) -> Expression:
        if None in numbers:
            raise element.error(
                f"a <{element.tag}> whose arguments are uncertain, or depend on the mission time, "
                "cannot be an uncertain input"
            )
        if element.tag == "lognormal-deviate" and numbers[0] == 0 and len(numbers) == 3:
            return Expression(element, 0.0)
        name = stem = element.attributes["name"]
        count = 1
        while name in self.uncertain or name in self._reserved:
            name = f"{stem}_{(count := count + 1)}"
        try:
            self.uncertain[name] = _distribution(element.tag, numbers)
        except ValueError as error:
            raise element.error(f"the <{element.tag}> {error}") from None
        constants = tuple(Expression(element, each) for each in numbers)
        self.means[name] = Expression(element, None, constants).at(0)
        return Expression(replace(element, tag=INPUT, attributes={"name": name}, children=[]))

    @property
    def remarks(self) -> list[str]:
        at_means = (
            f"each random deviate is read as its mean ({len(self._met):,} in this model). Results "
            "are at those means, which can be well below the mean result where events share a "
            "parameter; 'deviates: uncertain' samples them"
        )
        as_weights = (
            "a histogram's bins are read as bounds and weights, as in SCRAM, and not as the bounds "
            "and values of the specification"
        )
        histograms = [each for each in self._met if each.tag == "histogram"]
        found = [each.fault(at_means) for each in self._met[:1] if not self._are_uncertain]
        return list(map(str, [*found, *(each.fault(as_weights) for each in histograms[:1])]))


def _distribution(tag: str, numbers: list[float]) -> dict[str, Any]:
    match tag.removesuffix("-deviate"), numbers:
        case "uniform", [low, high] if low <= high:
            return {"uniform": [low, high]}
        case "normal", [mean, sd] if sd >= 0:
            return {"normal": {"mean": mean, "sd": sd}}
        case "lognormal", [mu, sigma] if sigma >= 0:
            return {"lognormal": {"mu": mu, "sigma": sigma}}
        case "lognormal", [mean, factor, level] if mean > 0 and factor >= 1 and 0.5 < level < 1:
            sigma = math.log(factor) / NormalDist().inv_cdf(level)
            return {"lognormal": {"mu": math.log(mean) - sigma**2 / 2, "sigma": sigma}}
        case "gamma", [shape, scale] if min(numbers) > 0:
            return {"gamma": {"shape": shape, "scale": scale}}
        case "beta", [alpha, beta] if min(numbers) > 0:
            return {"beta": {"alpha": alpha, "beta": beta}}
        case "histogram", [lowest, *bins] if bins and not len(bins) % 2:
            bounds, weights = [lowest, *bins[::2]], bins[1::2]
            if all(a < b for a, b in pairwise(bounds)) and min(weights) >= 0 < sum(weights):
                return {"histogram": {"bounds": bounds, "weights": weights}}
    raise ValueError(f"is no distribution with the arguments {', '.join(map(str, numbers))}")
