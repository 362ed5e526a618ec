"""What the designs of a front have in common, and what none of them uses."""

from __future__ import annotations

import csv
from typing import Any

from optiframe.core.prose import listed
from optiframe.core.variables import label
from optiframe.review.stored import Stored
from optiframe.review.wording import INACTIVE, cell_text, is_blank
from optiframe.store.manifest import VariableRecord

_MOST_NAMED = 10


def members(text: str) -> list[str]:
    """Of a mix or an ordered selection."""
    return next(csv.reader([text]), [])


def distinct_values(stored: Stored, name: str) -> list[Any]:
    """On the front, with any blank."""
    return list(stored.front[name].drop_duplicates().tolist())


def _unused(variable: VariableRecord, texts: set[str]) -> list[str]:
    if variable.kind in ("mix", "ordered"):
        texts = {member for text in texts for member in members(text)}
    return [each for each in variable.options if each not in texts]


def patterns(stored: Stored) -> list[str]:
    """In sentences."""
    if len(stored.front) < 2:
        return []
    shared, unused = [], []
    for variable in stored.manifest.variables:
        values = distinct_values(stored, variable.name)
        texts = {INACTIVE if is_blank(value) else label(value) for value in values}
        if texts == {INACTIVE} or (len(variable.options) == 1 and variable.kind != "mix"):
            continue
        if len(values) == 1:
            shared.append(f"{variable.name} = {cell_text(values[0])}")
        elif options := _unused(variable, texts):
            unused.append(f"{variable.name}: {listed(options, 'or', _MOST_NAMED)}")
    more = [f"and others of {len(unused) - _MOST_NAMED:,} more variables"] * (
        len(unused) > _MOST_NAMED
    )
    found = [
        f"Every design on the front has {listed(shared, most=_MOST_NAMED)}."
        if shared
        else "No choice is shared by every design on the front."
    ]
    return found + [f"None of them uses {'; '.join(unused[:_MOST_NAMED] + more)}."] * bool(unused)
