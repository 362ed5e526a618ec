"""The reliability as an expression in the rates and the time t, in text and in LaTeX."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations, product

from optiframe.evaluators.fieldbus.allowed_states import allowed_states, paths
from optiframe.evaluators.fieldbus.network import Network
from optiframe.evaluators.fieldbus.reliability import Logic

_MOST_WAYS = 6
_MOST_DIAGRAM_NODES = 150
_MOST_NODES_FOR_A_DIAGRAM = 40

Allowed = Mapping[str, frozenset[str]]


@dataclass(frozen=True)
class _Notation:
    network: Network
    latex: bool

    def rate(self, name: str, mode: str) -> str:
        if self.latex:
            return rf"\lambda^{{\text{{{_tex(mode)}}}}}_{{\text{{{_tex(name)}}}}}"
        return re.sub(r"\W", "_", f"{mode}_{name}")

    def total(self, name: str, modes: Iterable[str]) -> str:
        rates = [self.rate(name, mode) for mode in modes]
        return rates[0] if len(rates) == 1 else f"({' + '.join(rates)})"

    def times(self, factors: Iterable[str]) -> str:
        return (r" \cdot " if self.latex else " * ").join(factors) or "1"

    def over(self, top: str, bottom: str) -> str:
        return rf"\frac{{{top}}}{{{bottom}}}" if self.latex else f"(({top}) / ({bottom}))"

    def chance(self, name: str, modes: frozenset[str]) -> str:
        """Of being in one of `modes`: the factors of equation 6."""
        sound, *failures = self.network.nodes[name].possible
        if modes.issuperset([sound, *failures]):
            return "1"
        total = self.total(name, failures) if failures else "0"
        lasts = rf"e^{{-{total} t}}" if self.latex else f"exp(-{total} * t)"
        inside, outside = (
            [mode for mode in failures if (mode in modes) == wanted] for wanted in (True, False)
        )
        if not inside:
            return lasts if sound in modes else "0"
        if sound in modes:
            return self.over(
                f"{self.total(name, inside)} + {self.times([self.total(name, outside), lasts])}",
                total,
            )
        return self.times([self.over(self.total(name, inside), total), f"(1 - {lasts})"])


def _tex(text: str) -> str:
    named = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    return re.sub(r"[&%$#_{}\\~^]", lambda sign: named.get(sign[0], "\\" + sign[0]), text)


def reliability_formula(network: Network, *, latex: bool) -> list[str] | None:
    """Lines of the form `name = ...`, the last being R; None if it would be too long to read."""
    notation = _Notation(network, latex)
    if (ways := _ways(network)) is not None:
        return [f"R = {_by_inclusion_and_exclusion(ways, notation)}"]
    return _by_diagram(notation) if len(network.nodes) <= _MOST_NODES_FOR_A_DIAGRAM else None


def _both(each: Iterable[Allowed]) -> dict[str, frozenset[str]]:
    found: dict[str, frozenset[str]] = {}
    for allowed in each:
        found |= {name: modes & found.get(name, modes) for name, modes in allowed.items()}
    return found


def _ways(network: Network) -> list[Allowed] | None:
    """The allowed states for each choice of one path a transmission (equations 1 and 2)."""
    options = []
    for source, sink in network.transmissions:
        found = paths(network, source, sink, _MOST_WAYS)
        options.append([allowed_states(network, path) for path in found or ()])
        if (
            found is None
            or math.prod(map(len, options)) > _MOST_WAYS
            or not all(e.is_complete for e in options[-1])
        ):
            return None
    return [_both(each.modes for each in chosen) for chosen in product(*options)]


def _by_inclusion_and_exclusion(ways: list[Allowed], notation: _Notation) -> str:
    weights: Counter[frozenset[tuple[str, frozenset[str]]]] = Counter()
    for count in range(1, len(ways) + 1):
        for chosen in combinations(ways, count):
            weights[frozenset(_both(chosen).items())] += (-1) ** (count + 1)
    terms = {term: weight for term, weight in weights.items() if weight}
    common = frozenset.intersection(*terms)

    def factors(term: frozenset[tuple[str, frozenset[str]]]) -> list[str]:
        allowed = dict(term)
        chances = (
            notation.chance(name, allowed[name])
            for name in notation.network.nodes
            if name in allowed
        )
        return [each for each in chances if each != "1"]

    if len(terms) == 1:
        return notation.times(factors(common))
    signed = (
        (
            f"{'+' if weight > 0 else '-'} "
            f"{notation.times([str(abs(weight))] * (abs(weight) > 1) + factors(term - common))}"
        )
        for term, weight in terms.items()
    )
    return notation.times([*factors(common), f"({' '.join(signed).removeprefix('+ ')})"])


def _by_diagram(notation: _Notation) -> list[str] | None:
    """A line for each node of the decision diagram."""
    network = notation.network
    logic = Logic(network, {name: node.chances(1.0) for name, node in network.nodes.items()})
    diagram = logic.diagram()
    if len(diagram.tests) > _MOST_DIAGRAM_NODES:
        return None

    def symbol(letter: str, index: int) -> str:
        return f"{letter}_{{{index}}}" if notation.latex else f"{letter}{index}"

    def value(node: int) -> str:
        return str(node) if node < 2 else symbol("n", node)

    lines = []
    for index, (name, position) in enumerate(map(logic.meaning.__getitem__, diagram.variables)):
        modes = network.nodes[name].possible[position:]
        given = notation.over(notation.rate(name, modes[0]), notation.total(name, modes))
        lines.append(
            f"{symbol('p', index)} = "
            f"{given if position else notation.chance(name, frozenset(modes[:1]))}"
        )
    for node, (test, high, low) in enumerate(
        zip(diagram.tests, diagram.high, diagram.low, strict=True)
    ):
        if node > 1:
            yes = symbol("p", test) if test >= 0 else value(-test - 1)
            branches = ((yes, high), (f"(1 - {yes})", low))
            terms = (
                notation.times([probabilities] + [value(rest)] * int(rest > 1))
                for probabilities, rest in branches
                if rest
            )
            lines.append(f"{value(node)} = {' + '.join(terms)}")
    return [*lines, f"R = {value(diagram.root)}"]
