"""Open-PSA's stochastic layer: expressions as functions of the mission time."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise

from optiframe.core.variables import number
from optiframe.inputs.limits import NESTING
from optiframe.inputs.xml_file import Element
from optiframe.reliability.faulttree.formats.openpsa_tests import unavailability_at
from optiframe.reliability.lifetimes import Weibull


def _exponential(rate: float, time: float) -> float:
    if rate < 0 or time < 0:
        raise ValueError(f"the rate or time must not be negative, not {min(rate, time):g}")
    return -math.expm1(-rate * time)


def _glm(on_demand: float, rate: float, repair: float, time: float) -> float:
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
        for name in ("exp", "log", "log10", "pow", "sqrt", "ceil", "floor", "sin", "cos", "tan")
    },
}


@dataclass(frozen=True, eq=False)
class Expression:
    """`constant` is its value where that does not depend on the mission time."""

    element: Element
    constant: float | None = None
    arguments: tuple[Expression, ...] = ()

    def at(self, time: float, known: dict[Expression, float] | None = None) -> float:
        if self.constant is not None:
            return self.constant
        if self.element.tag == "system-mission-time":
            return time
        known = {} if known is None else known  # parameters are shared, so each is worked out once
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


def parse(
    element: Element, parameter: Callable[[Element, int], Expression], depth: int = 0
) -> Expression:
    """`parameter` gives the expression that a reference, met at some depth, stands for."""
    if depth > NESTING:
        raise element.error(f"the expression is nested deeper than the limit of {NESTING}")
    if element.tag == "parameter":
        return parameter(element, depth + 1)
    if element.tag == "system-mission-time":
        return Expression(element)
    if element.tag in ("float", "int", "bool"):
        text = element.required("value")
        try:
            return Expression(element, number({"true": 1, "false": 0}.get(text, text)))
        except ValueError as error:
            raise element.error(str(error)) from None
    if element.tag not in _FUNCTIONS:
        raise element.error(f"the expression <{element.tag}> is not supported")
    parts = [p for c in element.children for p in (c.children if c.tag == "bin" else [c])]
    found = Expression(element, None, tuple(parse(part, parameter, depth + 1) for part in parts))
    if all(argument.constant is not None for argument in found.arguments):
        return Expression(element, found.at(0))
    return found
