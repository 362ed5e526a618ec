"""Arithmetic on parameters, and comparisons. Text is parsed and interpreted, never run."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, cast

from optiframe.core.comparisons import SIGN, SPELLINGS, Relation, mirrored
from optiframe.core.errors import unknown
from optiframe.core.variables import label, number
from optiframe.inputs.limits import EXPRESSION_CHARACTERS, NESTING

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
FUNCTIONS: dict[str, Callable[..., float]] = {
    "exp": math.exp,
    "log": math.log,
    "log10": math.log10,
    "sqrt": math.sqrt,
    "abs": abs,
    "min": min,
    "max": max,
}
ONLY_ARITHMETIC = "only numbers, parameters, + - * / ^ and simple functions are allowed"
_RELATION = re.compile(f"({SIGN})")


def evaluate(value: object, parameters: Mapping[str, Any]) -> float:
    """A finite number from a number, a percentage or an expression. Raises ValueError.

    >>> evaluate("2 * rate ^ 2", {"rate": 3}), evaluate("95%", {})
    (18.0, 0.95)
    """
    if not isinstance(value, str):
        return number(value)
    text = value.strip()
    if text in parameters and not text.isidentifier():
        return number(parameters[text])
    if len(text) > EXPRESSION_CHARACTERS:
        raise ValueError(f"is longer than the limit of {EXPRESSION_CHARACTERS} characters")
    if re.fullmatch(r"[-+]?[\d.]+\s*%", text):
        return number(text[:-1].strip() + "e-2")
    if re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", text):
        return number(text)
    if re.fullmatch(r"[-+]?[\d.]+,[\d,.]+([eE][-+]?\d+)?", text):
        raise ValueError(f"'{text}' has a comma; write a number with a decimal point only")
    try:
        return number(_interpret(syntax_tree(text), parameters, 0))
    except (ArithmeticError, TypeError) as error:
        raise ValueError(f"cannot work out '{text}': {error}") from None


@lru_cache(maxsize=4096)
def syntax_tree(text: str) -> ast.expr:
    try:
        return ast.parse(text.replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(f"'{text}' is not a number or an expression") from None


def parameter_value(name: str, parameters: Mapping[str, Any]) -> float:
    if name not in parameters:
        raise ValueError(unknown("parameter", name, parameters))
    try:
        return number(parameters[name])
    except ValueError:
        given = label(parameters[name])
        raise ValueError(f"the parameter '{name}' is '{given}', not a number") from None


def _interpret(node: ast.expr, parameters: Mapping[str, Any], depth: int) -> float:
    if depth > NESTING:
        raise ValueError(f"is nested deeper than the limit of {NESTING}")

    def of(child: ast.expr) -> float:
        return _interpret(child, parameters, depth + 1)

    match node:
        case ast.Constant(value=int() | float() as constant):
            return number(constant)
        case ast.Name(id=name):
            return parameter_value(name, parameters)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](of(left), of(right))
        case ast.UnaryOp(prefix, operand) if type(prefix) in _OPERATORS:
            return _OPERATORS[type(prefix)](of(operand))
        case ast.Call(ast.Name(id=name), arguments, []):
            if name not in FUNCTIONS:
                raise ValueError(unknown("function", name, FUNCTIONS))
            return FUNCTIONS[name](*map(of, arguments))
    raise ValueError(ONLY_ARITHMETIC)


def compared_sides(text: str, metrics: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """The (left, relation, right) of `cost <= 9`, or of both halves of `1 < n < 9`."""
    for name in sorted(metrics, key=len, reverse=True):  # a name may itself hold a sign
        if _RELATION.search(name) and text.startswith(name):
            parts = [name, *_RELATION.split(text[len(name) :])[1:]]
            break
    else:
        parts = _RELATION.split(text)
    parts = [part.strip() for part in parts]
    if len(parts) not in (3, 5) or not all(parts):
        raise ValueError(f"cannot read '{text}'; write it like 'cost <= 1400'")
    signs = (SPELLINGS[sign] for sign in parts[1::2])
    return list(zip(parts[::2], signs, parts[2::2], strict=False))


def comparisons(
    text: str, metrics: Mapping[str, Any], parameters: Mapping[str, Any]
) -> list[tuple[str, Relation, float]]:
    """The (metric, relation, limit) of `cost <= 9`, `9 >= cost`, or both halves of `1 < n < 9`."""
    found = []
    for left, sign, right in compared_sides(text, metrics):
        if left not in metrics and (right in metrics or re.match(r"[-+.\d]", left)):
            left, sign, right = right, mirrored(sign), left
        if left not in metrics:
            raise ValueError(unknown("metric", left, metrics))
        found.append((left, cast(Relation, sign), evaluate(right, parameters)))
    return found
