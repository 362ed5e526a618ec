"""Bringing the times and rates of an Open-PSA expression to one unit."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, reduce
from typing import NamedTuple

from optiframe.core.errors import Fault
from optiframe.inputs.xml_file import Element
from optiframe.reliability.faulttree.formats.openpsa.inlining import is_deviate

_YEAR, _FIT = 8760.0, 1e9
#: The hours that each unit counts in, and its power of time.
_UNITS = {
    "hours": (1.0, 1),
    "hours-1": (1.0, -1),
    "years": (_YEAR, 1),
    "years-1": (_YEAR, -1),
    "fit": (_FIT, -1),
}
_TIMELESS = ("", "bool", "int", "float", "demands")
#: The power of time of each argument of a law, by their number.
_POWERS = {
    ("exponential", 2): (-1, 1),
    ("GLM", 4): (0, -1, -1, 1),
    ("Weibull", 4): (1, 0, 1, 1),
    ("periodic-test", 4): (-1, 1, 1, 1),
    ("periodic-test", 5): (-1, -1, 1, 1, 1),
    ("periodic-test", 11): (-1, -1, -1, 1, 1, 0, 1, 0, 0, 0, 1),
}
_BY_HAND = {_YEAR: (8760, 8766, 365, 365.25), _FIT: (1e9,)}
_ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": math.pow,
    "neg": operator.sub,
}
_CLOCK = "system-mission-time"
_ALIKE = ("parameter", "add", "sub", "neg", "abs", "min", "max", "mean", "ite")  # keep a unit
_COMPARISONS = ("eq", "df", "lt", "gt", "leq", "geq")


class Converted(NamedTuple):
    """Its unit is `span` hours to that `power`."""

    element: Element
    power: float = 0
    span: float = 1.0


def in_words(span: float) -> str:
    return {1.0: "hours", _YEAR: "years"}.get(span, f"units of {span:g} hours")


def _unit(element: Element) -> str:
    return element.attributes.get("unit", "") if element.tag in ("parameter", _CLOCK) else ""


def _bare(element: Element) -> Element:
    """What a parameter with no unit of time stands for."""
    while element.tag == "parameter" and _unit(element) not in _UNITS:
        element = element.children[0]
    return element


def _number(element: Element) -> float | None:
    """Of plain arithmetic on numbers that have no unit."""
    element = _bare(element)
    with suppress(ValueError, KeyError, ArithmeticError):
        if not element.children:
            return float(element.attributes["value"])
        step, numbers = _ARITHMETIC[element.tag], []
        for each in element.children:
            if (number := _number(each)) is None:
                return None
            numbers.append(number)
        return -numbers[0] if element.tag == "neg" else reduce(step, numbers)
    return None


def _coefficient(element: Element) -> float:
    """All the numbers in a product and in those within it, multiplied out."""
    element = _bare(element)
    if number := _number(element):
        return number
    if element.tag in ("mul", "div"):
        with suppress(ArithmeticError, TypeError):
            return float(reduce(_ARITHMETIC[element.tag], map(_coefficient, element.children)))
    return 1.0


class Units:
    """`mission_span` is the hours in the mission time's unit, where the problem says. Otherwise
    the model's `elements` decide. Each kind of assumption is noted once in `remarks`."""

    def __init__(self, elements: Iterable[Element], mission_span: float | None) -> None:
        self._remarks: dict[str, Fault] = {}
        spans, of_the_clock = set(), set()
        for each in elements:
            if (unit := each.attributes.get("unit", "")) in _UNITS:
                spans.add(_UNITS[unit][0])
                of_the_clock.update([_UNITS[unit][0]] if each.tag == _CLOCK else [])
            elif unit not in _TIMELESS:
                self.say("unknown", each, f"Open-PSA has no unit '{unit}', so it is ignored")
        self._frequencies: set[float] = set()
        self._are_stated = bool(spans)
        known = mission_span or (of_the_clock.pop() if len(of_the_clock) == 1 else None)
        self._is_assumed = known is None
        self._mission = known or (_YEAR if spans == {_YEAR} else 1.0)
        self._marks, self._converted = cache(self._marks_in), cache(self._in_span)
        self._power, self._mismatch = cache(self._power_in), cache(self._mismatch_in)

    @property
    def remarks(self) -> list[str]:
        return list(map(str, self._remarks.values()))

    def say(self, kind: str, element: Element, cause: str) -> None:
        self._remarks.setdefault(kind, element.fault(cause))

    def note_frequency(self, element: Element, span: float) -> None:
        """One that is used as it stands, per `span` hours."""
        self._frequencies.add(span)
        if len(self._frequencies) > 1:
            both = " and ".join(map(in_words, sorted(self._frequencies)))
            cause = f"frequencies are in {both}, and one that is a basic event is not converted"
            self.say("frequencies", element, cause)

    def converted(self, expression: Element) -> Converted:
        """One whose units do not cancel keeps its own, as a frequency should."""
        if not self._are_stated or not (marks := self._marks(expression)):
            return Converted(expression)
        units = {_UNITS[each] for each in map(_unit, marks) if each in _UNITS}
        spans = {1.0 if span == _FIT else span for span, _ in units}
        span = spans.pop() if len(spans) == 1 else 1.0
        if clock := next((each for each in marks if each.tag == _CLOCK), None):
            span = _UNITS.get(_unit(clock), (self._mission,))[0]
        found = self._converted(expression, span)
        if found is not expression and (doubt := next(self._doubts(marks, units), None)):
            self.say(doubt[1], doubt[0], f"{doubt[1]}, so no unit is converted for that event")
            return Converted(expression)
        if clock and units and self._is_assumed:
            cause = (
                f"the mission time has no unit, so it is taken to be in {in_words(self._mission)}"
                "; say which with 'units: {mission_time: hours}', or years"
            )
            self.say("mission", clock, cause)
        bare = [each for each, _ in _slots(marks) if not self._marks(each) and _number(each) != 0]
        bare += filter(None, [self._mismatch(expression)] if units else [])
        if bare and (units or clock):
            cause = f"rates and times that have no unit are taken to be in {in_words(span)}"
            self.say(cause, bare[0], cause)
        if not (power := self._power(expression)):
            return Converted(found)
        own = _YEAR if (_YEAR, -1 if power < 0 else 1) in units else span
        return Converted(_scaled(found, (span / own) ** power), power, own)

    def _mismatch_in(self, element: Element) -> Element | None:
        """A sum or comparison of unlike units, or a function of something that has one."""
        parts = element.children[element.tag == "ite" :]
        powers = {self._power(each) for each in parts if _number(each) != 0}
        if element.tag in (*_ALIKE, *_COMPARISONS):
            is_odd = len(powers) > 1
        else:
            is_law = (element.tag, len(parts)) in _POWERS
            takes_any = (
                element.tag in ("mul", "div", "pow", "sqrt") or is_law or is_deviate(element)
            )
            is_odd = any(powers) and not takes_any
        for each, power in _slots([element]):
            is_odd |= bool(self._marks(each)) and self._power(each) != power
        return (
            element if is_odd else next(filter(None, map(self._mismatch, element.children)), None)
        )

    def _power_in(self, element: Element) -> float:
        """Of time, where a number with no unit has none."""
        if element.tag == _CLOCK or _unit(element) in _UNITS:
            return _UNITS.get(_unit(element), (0, 1))[1]
        powers = list(map(self._power, element.children))
        if element.tag in ("mul", "div") and powers:
            return powers[0] + sum(powers[1:]) * (1 if element.tag == "mul" else -1)
        if element.tag in ("pow", "sqrt") and powers:
            return powers[0] * (
                0.5 if element.tag == "sqrt" else _number(element.children[-1]) or 1
            )
        return next(filter(None, powers), 0) if element.tag in _ALIKE or is_deviate(element) else 0

    def _doubts(
        self, marks: Iterable[Element], units: set[tuple[float, int]]
    ) -> Iterator[tuple[Element, str]]:
        for each, power in _slots(marks):
            if _UNITS.get(_unit(_bare(each)), (0, power))[1] != power:
                yield each, f"its unit is not that of a {'time' if power > 0 else 'rate'}"
        factors = [each for span, _ in units for each in _BY_HAND.get(span, ())]
        for product in (each for each in marks if each.tag in ("mul", "div")):
            for value in filter(None, [_coefficient(product), *map(_number, product.children)]):
                if any(math.isclose(max(value, 1 / value), f, rel_tol=2e-3) for f in factors):
                    yield product, "this seems to convert a unit by hand"

    def _marks_in(self, element: Element) -> tuple[Element, ...]:
        """What has a unit or is the mission time, and the laws and products above those."""
        below = [each for child in element.children for each in self._marks(child)]
        is_own = element.tag == _CLOCK or _unit(element) in _UNITS
        is_above = element.tag in ("mul", "div") or (element.tag, len(element.children)) in _POWERS
        return tuple(dict.fromkeys([*below, *[element] * (is_own or (is_above and bool(below)))]))

    def _in_span(self, element: Element, span: float) -> Element:
        """With its times in units of `span` hours."""
        own, power = _UNITS.get(_unit(element), (span, 1))
        if element.tag == _CLOCK:
            own = self._mission
        elif is_deviate(element):  # it must stay one draw, whatever the unit of its users
            units = (_UNITS.get(_unit(_bare(each))) for each in element.children)
            own, power = next(filter(None, units), (span, 1))
        if own != span and element.tag != _CLOCK:
            element = self._converted(element, own)
        elif (
            parts := [self._converted(each, span) for each in element.children]
        ) != element.children:
            element = replace(element, children=parts)
        return _scaled(element, (own / span) ** power)


def _scaled(element: Element, factor: float) -> Element:
    if factor == 1:
        return element
    number = Element("float", {"value": repr(factor)}, element.file, element.line)
    return Element("mul", {}, element.file, element.line, [number, element])


def _slots(marks: Iterable[Element]) -> Iterator[tuple[Element, int]]:
    """The arguments of laws that are times or rates, each with its power of time."""
    for law in marks:
        powers = _POWERS.get((law.tag, len(law.children)), ())
        yield from (pair for pair in zip(law.children, powers, strict=False) if pair[1])
