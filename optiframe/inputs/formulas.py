"""Expressions of variables and metrics, which are worked out for arrays of designs."""

from __future__ import annotations

import ast
import keyword
import re
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.errors import unknown
from optiframe.core.selections import Mix
from optiframe.core.space import Designs
from optiframe.core.variables import Choice, Variable
from optiframe.inputs.expressions import (
    FUNCTIONS,
    ONLY_ARITHMETIC,
    evaluate,
    parameter_value,
    syntax_tree,
)
from optiframe.inputs.limits import EXPRESSION_CHARACTERS, NESTING

_UFUNCS: dict[object, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    **{name: getattr(np, name) for name in FUNCTIONS.keys() - {"min", "max"}},
}


@dataclass(frozen=True, eq=False)
class Expression:
    """`operation` is a key of `_UFUNCS`. Without `arguments`, it is a number or a name."""

    operation: Any
    arguments: tuple[Expression, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        if not self.arguments:
            return (self.operation,) if isinstance(self.operation, str) else ()
        return tuple(dict.fromkeys(name for each in self.arguments for name in each.names))

    def __call__(self, values: Mapping[str, Any]) -> Floats:
        """NaN or infinite wherever it cannot be worked out."""
        if not self.arguments:
            return np.asarray(values[self.operation] if self.names else self.operation, float)
        with np.errstate(all="ignore"):
            return np.asarray(_UFUNCS[self.operation](*(each(values) for each in self.arguments)))

    def of(self, designs: Designs) -> Floats:
        """For an expression of variables alone."""
        return self(numbers_of(designs, self.names)) + np.zeros(len(designs))

    def minus(self, other: Expression) -> Expression:
        return Expression(ast.Sub, (self, other))

    def with_inlined(self, formulas: Mapping[str, Expression]) -> Expression:
        if formulas.keys().isdisjoint(self.names):
            return self
        if not self.arguments:
            return formulas[self.operation]
        return Expression(self.operation, tuple(e.with_inlined(formulas) for e in self.arguments))

    def with_complements(self, complements: Mapping[str, str | None]) -> Expression:
        """With `1 - reliability` as the metric that holds its digits."""
        parts = [each.operation for each in self.arguments if not each.arguments]
        if (
            self.operation is ast.Sub
            and len(parts) == 2
            and parts[0] == 1
            and complements.get(parts[1])
        ):
            return Expression(complements[parts[1]])
        arguments = tuple(each.with_complements(complements) for each in self.arguments)
        return Expression(self.operation, arguments)

    def terms(self) -> Iterator[Expression]:
        """Expressions whose sum is this one, with constant factors multiplied out."""
        operation, arguments = self.operation, self.arguments
        if arguments and operation in (ast.Add, ast.Sub, ast.USub, ast.UAdd):
            for place, each in enumerate(arguments, 1):
                is_negated = operation in (ast.Sub, ast.USub) and place == len(arguments)
                yield from (Expression(ast.USub, (t,)) if is_negated else t for t in each.terms())
        elif arguments and operation in (ast.Mult, ast.Div) and not arguments[1].names:
            yield from (Expression(operation, (t, arguments[1])) for t in arguments[0].terms())
        elif arguments and operation is ast.Mult and not arguments[0].names:
            yield from (Expression(operation, (arguments[0], t)) for t in arguments[1].terms())
        else:
            yield self


def numbers_of(designs: Designs, names: Iterable[str]) -> dict[str, Floats]:
    """Those of `names` that are variables. A mix counts its units."""
    columns = {name: designs[name].astype(float) for name in names if name in designs.space}
    return {name: each.sum(axis=1) if each.ndim > 1 else each for name, each in columns.items()}


def is_numeric(variable: Variable) -> bool:
    if isinstance(variable, Choice):
        return all(isinstance(each, int | float | np.number) for each in variable.options)
    return isinstance(variable, Mix) or variable.values(variable.default_code[None]).dtype != object


def parse(
    value: object, varying: Container[str], constants: Mapping[str, Any], odd: Iterable[str] = ()
) -> Expression:
    """`varying` names stay names. `odd` lists any that may not look like names, such as
    `main-pump.copies`. Raises ValueError.

    >>> parse("2 * pump.copies + base", ["pump.copies"], {"base": 1})({"pump.copies": 3}).item()
    7.0
    """
    if not isinstance(value, str) or re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+|\s*%)?", value):
        return Expression(evaluate(value, {}))
    if len(value) > EXPRESSION_CHARACTERS:
        raise ValueError(f"is longer than the limit of {EXPRESSION_CHARACTERS} characters")
    text, spelt = value.strip(), dict[str, str]()
    for name in sorted((n for n in (*odd, *constants) if n in text and _is_odd(n)), key=len)[::-1]:
        spelt[key := f"_{len(spelt)}_"] = name
        text = re.sub(rf"(?<![\w.]){re.escape(name)}(?![\w.])", key, text)

    def named(name: str) -> Expression:
        if name in varying:
            return Expression(name)
        if name not in constants:
            raise ValueError(unknown("name", name, dict.fromkeys([*odd, *constants])))
        if isinstance(constants[name], Expression):
            return constants[name]
        return Expression(parameter_value(name, constants))

    def convert(node: ast.expr, depth: int) -> Expression:
        if depth > NESTING:
            raise ValueError(f"is nested deeper than the limit of {NESTING}")
        operation: object
        match node:
            case ast.Constant(value=int() | float() as constant):
                return Expression(evaluate(constant, {}))
            case ast.Name() | ast.Attribute() if re.fullmatch(r"[\w.]+", name := ast.unparse(node)):
                return named(spelt.get(name, name))
            case ast.BinOp(left, sign, right) if type(sign) in _UFUNCS:
                operation, parts = type(sign), [left, right]
            case ast.UnaryOp(prefix, operand) if type(prefix) in _UFUNCS:
                operation, parts = type(prefix), [operand]
            case ast.Call(ast.Name(id=operation), parts, []):
                if operation not in FUNCTIONS:
                    raise ValueError(unknown("function", operation, FUNCTIONS))
                if operation == "log" and len(parts) == 2:
                    logs = (Expression("log", (convert(each, depth + 1),)) for each in parts)
                    return Expression(ast.Div, tuple(logs))
                if (len(parts) < 2) if operation in ("min", "max") else (len(parts) != 1):
                    raise ValueError(f"{operation} cannot take {len(parts)} arguments")
            case _:
                raise ValueError(ONLY_ARITHMETIC)
        return Expression(operation, tuple(convert(each, depth + 1) for each in parts))

    try:
        return convert(syntax_tree(text), 0)
    except ValueError as error:
        raise ValueError(str(error).replace(text, value.strip())) from None


def _is_odd(name: str) -> bool:
    is_plain = all(
        p.isascii() and p.isidentifier() and not keyword.iskeyword(p) for p in name.split(".")
    )
    return not is_plain and not re.fullmatch(r"[\d.]*([eE][-+]?\d+)?", name)
