"""The variable interface and the single-valued kinds: real, integer and choice.

A value travels as its *code*: `width` float64 columns. Methods take and return a batch of codes,
shaped (designs, width). A bad argument or value raises ValueError, whose text is fit for users.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from optiframe.core.arrays import Array, Floats, Integers, objects
from optiframe.core.conditions import When
from optiframe.core.errors import unknown


def label(value: object) -> str:
    """A value as it is written in a file."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    return "null" if value is None else str(getattr(value, "spelling", value))


def number(value: object) -> float:
    """A finite number, from a number or its text."""
    try:
        result = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError(f"'{label(value)}' is not a finite number")
    return result


@dataclass(frozen=True)
class Variable(ABC):
    """One open choice of a design. A value travels as its code: a row of `width` floats.

    Args:
        default: Its value where a design leaves it out.
        when: The condition under which it is active, such as `{"grade": "premium"}` or "n >= 2".
        unit: A label.

    Attributes:
        kind: "real", "integer", "choice", "mix" or "ordered".
    """

    kind: ClassVar[str]
    _: KW_ONLY
    default: Any = None
    when: When = None
    unit: str = ""

    def __post_init__(self) -> None:
        self._check()
        _ = self.default_code

    @abstractmethod
    def _check(self) -> None: ...

    @property
    def width(self) -> int:
        """How many columns its code has."""
        return 1

    @property
    @abstractmethod
    def size(self) -> int | None:
        """How many values there are; None for a continuum."""

    @cached_property
    def default_code(self) -> Floats:
        """The code of its default value."""
        return self._usual_code() if self.default is None else self.encode(self.default)

    def _usual_code(self) -> Floats:
        return self.unrank(np.zeros(1, np.int64))[0]

    @abstractmethod
    def unrank(self, ranks: Integers) -> Floats:
        """The codes of the values numbered `ranks`, each below `size`."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` random codes, drawn with the generator `rng`."""

    @abstractmethod
    def encode(self, value: Any) -> Floats:
        """The code of a `value`, or of the text that results hold; ValueError if there is none."""

    @abstractmethod
    def valid(self, codes: Floats) -> Array:
        """Which rows of `codes` are the code of some value."""

    @abstractmethod
    def values(self, codes: Floats) -> Array:
        """The values of `codes`, as a vectorised model takes them."""

    def items(self, codes: Floats) -> list[Any]:
        """The values of `codes`, as plain Python objects."""
        return list(self.values(codes).tolist())

    def column(self, codes: Floats) -> Array:
        """The values of `codes`, as results hold them: numbers, booleans or text."""
        return self.values(codes)

    @abstractmethod
    def describe(self) -> str:
        """The values that it may take, in words."""

    def narrow(self, values: Sequence[Any]) -> Variable:
        """This variable, allowed only the listed `values`; ValueError if one is not its own."""
        return Listed(self, tuple(values), when=self.when, unit=self.unit)


@dataclass(frozen=True)
class Real(Variable):
    """A number in a range; the middle by default.

    Args:
        low: The lower bound.
        high: The upper bound.
        log: Whether it is searched by ratio.

    Raises:
        ValueError: `low` is not below `high` or, on a log scale, not above 0.
    """

    kind = "real"
    low: float
    high: float
    log: bool = False

    def _check(self) -> None:
        if not number(self.low) < number(self.high):
            raise ValueError(f"the lower bound {self.low} must be below the upper, {self.high}")
        if self.log and self.low <= 0:
            raise ValueError("a log scale needs a lower bound above 0")

    @property
    def size(self) -> None:
        return None

    def _usual_code(self) -> Floats:
        return self.from_unit(np.array([0.5]))

    def from_unit(self, unit: Floats) -> Floats:
        """Map `unit`, from 0 to 1, onto the range, on the variable's own scale."""
        if self.log:
            codes = self.low * (self.high / self.low) ** unit
        else:
            codes = self.low + unit * (self.high - self.low)
        return np.clip(codes, self.low, self.high)

    def unrank(self, ranks: Integers) -> Floats:
        raise TypeError("a real variable cannot be enumerated")

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self.from_unit(rng.random((count, 1)))

    def encode(self, value: Any) -> Floats:
        if not self.low <= number(value) <= self.high:
            raise ValueError(f"{value} is outside {self.low:g} to {self.high:g}")
        return np.array([number(value)])

    def valid(self, codes: Floats) -> Array:
        return (codes[:, 0] >= self.low) & (codes[:, 0] <= self.high)

    def values(self, codes: Floats) -> Array:
        return codes[:, 0].copy()

    def describe(self) -> str:
        return f"{self.low:g} to {self.high:g}{', log scale' if self.log else ''}"

    def narrow(self, values: Sequence[Any]) -> Variable:
        """This variable, allowed only `values`. Two are a range, as where it is declared."""
        if len(values) != 2:
            return super().narrow(values)
        low, high = sorted(float(self.encode(value)[0]) for value in values)
        if low == high:
            return super().narrow([low])
        default = float(np.clip(self.default_code[0], low, high))
        return replace(self, low=low, high=high, default=default)


@dataclass(frozen=True)
class Integer(Variable):
    """A whole number in a range; the least by default.

    Args:
        low: The least value.
        high: The greatest value.

    Raises:
        ValueError: A bound is not whole, or `low` is above `high`.
    """

    kind = "integer"
    low: int
    high: int

    def _check(self) -> None:
        for bound in (self.low, self.high):
            if not number(bound).is_integer() or abs(bound) > 2**53:
                raise ValueError(f"the bound {bound} must be a whole number within 2**53 of 0")
        if self.low > self.high:
            raise ValueError(f"the lower bound {self.low} is above the upper, {self.high}")

    @property
    def size(self) -> int:
        return int(self.high - self.low) + 1

    def unrank(self, ranks: Integers) -> Floats:
        return (ranks + self.low).astype(float)[:, None]

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self.unrank(rng.integers(self.size, size=count))

    def encode(self, value: Any) -> Floats:
        code = np.array([number(value)])
        if not self.valid(code[None])[0]:
            raise ValueError(f"{value} is not a whole number from {self.low} to {self.high}")
        return code

    def valid(self, codes: Floats) -> Array:
        return whole_between(codes, self.low, self.high)

    def values(self, codes: Floats) -> Array:
        return codes[:, 0].astype(np.int64)

    def describe(self) -> str:
        return f"{self.low} to {self.high}"


class Indexed(Variable):
    """A variable whose code is a position in a list of unordered values."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    def unrank(self, ranks: Integers) -> Floats:
        return ranks.astype(float)[:, None]

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self.unrank(rng.integers(self.size, size=count))

    def valid(self, codes: Floats) -> Array:
        return whole_between(codes, 0, self.size - 1)

    def describe(self) -> str:
        return " | ".join(map(label, self.column(self.unrank(np.arange(self.size)))))


@dataclass(frozen=True)
class Choice(Indexed):
    """One of some options; the first by default. The code is its position.

    Args:
        options: The values.

    Raises:
        ValueError: An option is repeated, or there is none.
    """

    kind = "choice"
    options: Sequence[Any]

    def _check(self) -> None:
        object.__setattr__(self, "options", tuple(self.options))
        distinct_labels(self.options, "option")

    @property
    def size(self) -> int:
        return len(self.options)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {label(option): index for index, option in enumerate(self.options)}

    @cached_property
    def _column(self) -> Array:
        """The options, typed where they are all numbers or all booleans, and as text otherwise."""
        if all(isinstance(option, bool) for option in self.options):
            return np.array(self.options)
        if all(_is_number(option) for option in self.options):
            numbers = np.array(self.options)
            if numbers.dtype != object and len(set(numbers.tolist())) == self.size:
                return numbers
        return objects(list(self._positions))

    @cached_property
    def _values(self) -> Array:
        return self._column if self._column.dtype != object else objects(tuple(self.options))

    def encode(self, value: Any) -> Floats:
        if label(value) in self._positions:
            return np.array([float(self._positions[label(value)])])
        for index, option in enumerate(self.options):
            if _spells(value, option):
                return np.array([float(index)])
        raise ValueError(unknown("option", label(value), self._positions))

    def values(self, codes: Floats) -> Array:
        return self._values[codes[:, 0].astype(np.intp)]

    def column(self, codes: Floats) -> Array:
        return self._column[codes[:, 0].astype(np.intp)]


@dataclass(frozen=True)
class Listed(Indexed):
    """Any variable, narrowed by a study to a few of its values."""

    kind = "choice"
    base: Variable
    allowed: tuple[Any, ...]

    def _check(self) -> None:
        if not self.allowed:
            raise ValueError("list at least one value")
        for value in self.allowed:
            self.base.encode(value)

    @cached_property
    def _table(self) -> Floats:
        return np.array(list(dict.fromkeys(tuple(self.base.encode(v)) for v in self.allowed)))

    @property
    def size(self) -> int:
        return len(self._table)

    def base_codes(self, codes: Floats) -> Floats:
        return self._table[codes[:, 0].astype(np.intp)]

    def encode(self, value: Any) -> Floats:
        matches = np.flatnonzero((self._table == self.base.encode(value)).all(axis=1))
        if not len(matches):
            raise ValueError(f"'{label(value)}' is not among {self.describe()}")
        return matches[:1].astype(float)

    def values(self, codes: Floats) -> Array:
        return self.base.values(self.base_codes(codes))

    def items(self, codes: Floats) -> list[Any]:
        return self.base.items(self.base_codes(codes))

    def column(self, codes: Floats) -> Array:
        return self.base.column(self.base_codes(codes))


def whole_between(codes: Floats, low: float, high: float) -> Array:
    return np.asarray(((codes >= low) & (codes <= high) & (codes == np.rint(codes))).all(axis=1))


def distinct_labels(values: Sequence[Any], what: str) -> tuple[str, ...]:
    labels = tuple(map(label, values))
    if not labels:
        raise ValueError(f"list at least one {what}")
    seen: set[str] = set()
    for text in labels:
        if text in seen:
            raise ValueError(f"the {what} '{text}' is listed twice")
        seen.add(text)
    return labels


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)


def _spells(value: object, option: object) -> bool:
    """Whether `value` is another way to write a number or boolean, as `1.0` is for 1."""
    if isinstance(option, bool):
        return label(value).lower() == label(option)
    try:
        return _is_number(option) and number(value) == option
    except ValueError:
        return False
