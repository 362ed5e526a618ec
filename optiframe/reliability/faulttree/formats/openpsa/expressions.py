"""Open-PSA's stochastic layer: expressions as functions of the mission time."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.variables import number
from optiframe.inputs.xml_file import Element
from optiframe.reliability.faulttree.formats.imported import Numbers
from optiframe.reliability.faulttree.formats.openpsa.inlining import is_deviate
from optiframe.reliability.faulttree.formats.openpsa.periodic_tests import unavailability_at
from optiframe.reliability.lifetimes import Weibull


def _exponential(rate: float, time: float) -> float:
    if rate < 0 or time < 0:
        raise ValueError(f"the rate or time must not be negative, not {min(rate, time):g}")
    return -math.expm1(-rate * time)


def _glm(on_demand: float, rate: float, repair: float, time: float) -> float:
    if not 0 <= on_demand <= 1:
        raise ValueError(f"its probability on demand must be from 0 to 1, not {on_demand:g}")
    _exponential(min(rate, repair), time)
    settled = _exponential(rate + repair, time)
    return (rate / (rate + repair) * settled if rate else 0.0) + on_demand * (1 - settled)


def _weibull(scale: float, shape: float, shift: float, time: float) -> float:
    if scale <= 0 or shape <= 0:
        raise ValueError("its scale and shape must be above 0")
    return Weibull(shape, scale, shift).probabilities(time)[0]


def _lognormal_mean(first: float, second: float, level: float | None = None) -> float:
    return math.exp(first + second**2 / 2) if level is None else first


def _histogram_mean(lowest: float, *bins: float) -> float:
    middles = [(low + high) / 2 for low, high in pairwise([lowest, *bins[::2]])]
    return sum(map(operator.mul, middles, bins[1::2])) / sum(bins[1::2])


def _folded(operation: Callable[[float, float], float]) -> Callable[..., float]:
    return lambda *values: reduce(operation, values)


_FUNCTIONS: dict[str, Callable[..., float]] = {
    "exponential": _exponential,
    "GLM": _glm,
    "Weibull": _weibull,
    "periodic-test": unavailability_at,
    "uniform-deviate": lambda low, high: (low + high) / 2,
    "normal-deviate": lambda mean, _sd: mean,
    "lognormal-deviate": _lognormal_mean,
    "gamma-deviate": operator.mul,
    "beta-deviate": lambda alpha, beta: alpha / (alpha + beta),
    "histogram": _histogram_mean,
    "add": _folded(operator.add),
    "sub": _folded(operator.sub),
    "mul": _folded(operator.mul),
    "div": _folded(operator.truediv),
    "min": _folded(min),
    "max": _folded(max),
    "mean": lambda *values: sum(values) / len(values),
    "neg": operator.neg,
    "abs": abs,
    "pi": lambda: math.pi,
    "mod": math.fmod,
    "ite": lambda condition, then, otherwise: then if condition else otherwise,
    "not": operator.not_,
    "and": lambda *values: all(values),
    "or": lambda *values: any(values),
    "eq": operator.eq,
    "df": operator.ne,
    "lt": operator.lt,
    "gt": operator.gt,
    "leq": operator.le,
    "geq": operator.ge,
    **{
        name: getattr(math, name)
        for name in ("exp", "log", "log10", "pow", "sqrt", "ceil", "floor")
    },
    **{
        name: getattr(math, name)
        for base in ("sin", "cos", "tan")
        for name in (base, f"a{base}", f"{base}h")
    },
}
_OF_ARRAYS: dict[str, Callable[..., Any]] = {
    "exponential": lambda rate, time: -np.expm1(-np.maximum(rate, 0) * np.maximum(time, 0)),
    **{tag: _FUNCTIONS[tag] for tag in ("add", "sub", "mul", "div", "neg")},
    "ite": np.where,
    "exp": np.exp,
}
_LAWS = ("exponential", "GLM", "Weibull", "periodic-test")
#: The tag of a random deviate that is an uncertain input.
INPUT = "uncertain input"


def _or_nan(function: Callable[..., float]) -> Callable[..., Any]:
    def safely(*values: float) -> float:
        try:
            return function(*values)
        except (ValueError, ArithmeticError):
            return math.nan

    return np.vectorize(safely, otypes=[float])


@dataclass(frozen=True, eq=False)
class Expression:
    """`constant` is its value where that depends on neither the mission time nor an input."""

    element: Element
    constant: float | None = None
    arguments: tuple[Expression, ...] = ()

    def at(self, time: float, known: dict[Expression, float] | None = None) -> float:
        if self.constant is not None:
            return self.constant
        if self.element.tag == "system-mission-time":
            return time
        known = {} if known is None else known  # parameters are shared, so each is worked out once
        if self.element.tag == "ite" and len(self.arguments) == 3:  # the other may have no value
            return self.arguments[1 if self.arguments[0].at(time, known) else 2].at(time, known)
        if self not in known:
            values = [argument.at(time, known) for argument in self.arguments]
            try:
                known[self] = number(float(_FUNCTIONS[self.element.tag](*values)))
            except TypeError:
                raise self.element.error(f"cannot take {len(values)} arguments") from None
            except (ValueError, ArithmeticError) as error:
                raise self.element.error(str(error)) from None
        return known[self]

    def probability(self, time: float) -> float:
        value = self.at(time)
        if not 0 <= value <= 1:
            raise self.element.error(f"a probability must be from 0 to 1, not {value:g}")
        return value

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The uncertain inputs that it reads."""
        if self.element.tag == INPUT:
            return (self.element.attributes["name"],)
        return tuple(dict.fromkeys(name for each in self.arguments for name in each.names))

    @cached_property
    def is_timed(self) -> bool:
        return self.element.tag == "system-mission-time" or any(e.is_timed for e in self.arguments)

    def given(
        self, values: Numbers, known: dict[Expression, Expression] | None = None
    ) -> Expression:
        """With those values of its inputs. A rate or a time that is drawn below 0 is 0."""
        known = {} if known is None else known
        if not self.names:
            return self
        if self.element.tag == INPUT:
            return Expression(self.element, float(values[self.names[0]]))
        if self not in known:
            parts = [each.given(values, known) for each in self.arguments]
            for index, each in enumerate(parts if self.element.tag in _LAWS else ()):
                if each.constant is not None and self.arguments[index].names:
                    most = 1 if (self.element.tag, index) == ("GLM", 0) else math.inf
                    parts[index] = Expression(each.element, min(max(each.constant, 0.0), most))
            known[self] = _folded_up(self.element, parts)
        return known[self]

    def many(
        self, values: Numbers, time: float, known: dict[Expression, Floats] | None = None
    ) -> Floats:
        """For arrays of its inputs; NaN where it has no value."""
        known = {} if known is None else known
        if not self.names:
            return np.array(self.at(time))
        if (tag := self.element.tag) == INPUT:
            return np.asarray(values[self.names[0]], float)
        if self not in known:
            parts = [each.many(values, time, known) for each in self.arguments]
            with np.errstate(all="ignore"):
                known[self] = (_OF_ARRAYS.get(tag) or _or_nan(_FUNCTIONS[tag]))(*parts)
        return known[self]

    @cached_property
    def line(self) -> tuple[float, float] | None:
        """Its slope and its value at time 0, if it is plainly a straight line in time."""
        tag = self.element.tag
        if self.constant is not None or tag == "system-mission-time":
            return (1.0, 0.0) if self.constant is None else (0.0, self.constant)
        varying = [each for each in self.arguments if each.constant is None]
        lines = [each.line for each in self.arguments if each.line]
        if len(lines) < len(self.arguments):
            return None
        if tag in ("add", "sub", "neg"):
            return _FUNCTIONS[tag](*(slope for slope, _ in lines)), self.at(0)
        if (tag == "mul" and len(varying) == 1) or (
            tag == "div" and varying == [self.arguments[0]]
        ):
            start, pairs = self.at(0), zip(self.arguments, lines, strict=True)
            return _FUNCTIONS[tag](*(line[each not in varying] for each, line in pairs)), start
        return None

    @cached_property
    def has_repair(self) -> bool:
        tag, arguments = self.element.tag, self.arguments
        mended = tag == "GLM" and len(arguments) > 2 and arguments[2].constant != 0
        is_own = bool(arguments) and (mended or tag == "periodic-test")
        return is_own or any(each.has_repair for each in arguments)


def _folded_up(element: Element, arguments: Sequence[Expression]) -> Expression:
    if element.tag == "ite" and len(arguments) == 3 and arguments[0].constant is not None:
        return arguments[1 if arguments[0].constant else 2]
    found = Expression(element, None, tuple(arguments))
    is_constant = all(each.constant is not None for each in arguments)
    return Expression(element, found.at(0)) if is_constant else found


class Parser:
    """Of inlined elements. `deviate` may give something in place of a deviate with its
    arguments."""

    def __init__(self, deviate: Callable[[Element, list[Expression]], Expression | None]) -> None:
        self._deviate, self._known = deviate, dict[Element, Expression]()

    def __call__(self, element: Element) -> Expression:
        if element not in self._known:
            self._known[element] = self._parsed(element)
        return self._known[element]

    def _parsed(self, element: Element) -> Expression:
        tag, parts = element.tag, element.children
        if tag == "parameter":
            return self(parts[0])
        if tag == "system-mission-time":
            return Expression(element)
        if tag in ("float", "int", "bool"):
            text = element.required("value")
            try:
                return Expression(element, number({"true": 1, "false": 0}.get(text, text)))
            except ValueError as error:
                raise element.error(str(error)) from None
        if tag not in _FUNCTIONS:
            raise element.error(f"the expression <{tag}> is not supported")
        if tag == "ite" and len(parts) == 3 and (holds := self(parts[0]).constant) is not None:
            return self(parts[1 if holds else 2])
        arguments = list(map(self, parts))
        drawn = self._deviate(element, arguments) if is_deviate(element) else None
        return drawn or _folded_up(element, arguments)
