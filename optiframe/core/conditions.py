"""Conditions under which a variable is active."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from optiframe.core.comparisons import COMPARISONS, SIGN, SPELLINGS

When: TypeAlias = Mapping[str, Any] | str | None

_CLAUSE = re.compile(rf"(.+?)\s*(!=|{SIGN}|\snot in\s|\sin\s)\s*(.+)")


@dataclass(frozen=True)
class Clause:
    """`variable` is `in` or `not in` the `values`, or compares with the only one."""

    variable: str
    test: str
    values: tuple[Any, ...]

    def __str__(self) -> str:
        if self.test in COMPARISONS:
            return f"{self.variable} {self.test} {self.values[0]}"
        verb = "is" if self.test == "in" else "is not"
        return f"{self.variable} {verb} {' or '.join(map(str, self.values))}"


def clauses(when: When) -> tuple[Clause, ...]:
    """The clauses, all of which must hold, of `{"grade": ["a", "b"]}` or `"n >= 2 and ..."`."""
    if when is None:
        return ()
    if isinstance(when, str):
        return tuple(_parse(part.strip()) for part in when.split(" and "))
    return tuple(
        Clause(name, "in", tuple(values) if isinstance(values, list | tuple) else (values,))
        for name, values in when.items()
    )


def _parse(text: str) -> Clause:
    match = _CLAUSE.fullmatch(text)
    if not match:
        raise ValueError(f"cannot read the condition '{text}'; write it like 'grade == premium'")
    name, test, right = (part.strip() for part in match.groups())
    parts = right.strip("[]()").split(",") if test.endswith("in") else [right]
    values = tuple(part.strip().strip("'\"") for part in parts)
    test = SPELLINGS.get(test, test)
    return Clause(name, {"==": "in", "!=": "not in"}.get(test, test), values)
