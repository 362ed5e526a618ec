"""The signs that compare two numbers, wherever a file or a study uses one."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, Literal

Relation = Literal["<=", "<", ">=", ">", "=="]

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
#: Every way to write one, the longer first.
SPELLINGS = {**{sign: sign for sign in COMPARISONS}, "≤": "<=", "≥": ">=", "=": "=="}
SIGN = "|".join(SPELLINGS)


def mirrored(relation: str) -> str:
    """With its two sides swapped."""
    return relation.translate(str.maketrans("<>", "><"))
