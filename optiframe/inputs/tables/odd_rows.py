"""Rows under a table's header that are not data: its units, and totals."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from optiframe.inputs.spellings import narrow
from optiframe.inputs.tables.cell_numbers import is_missing, looks_numeric, to_number
from optiframe.inputs.tables.error_cells import cause_of

Row = Sequence[Any]
_NO_UNIT = re.compile(r"|[-–—]+|1|n/?a|none|units?:?|text|name|label|id|string", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-–%]|ms|s|secs?|seconds?|min|minutes?|h|hrs?|hours?|days?|UTC|percent|fraction",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"(.*\W)?((grand |sub-? ?)?total[es]?|sum(me|a|ma)?|somme|gesamt(summe)?|"
    r"totaal|итого|合計|合计|总计|Σ)(\W.*)?",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"(average|mean|max(imum)?|min(imum)?|count)\W*", re.IGNORECASE)
_EVIDENCE_ROWS = 200


def _cell(row: Row, column: int) -> Any:
    return row[column] if column < len(row) else ""


def looks_like_a_unit(cell: Any) -> bool:
    return bool(_UNIT.fullmatch(narrow(str(cell)).strip()))


def units_in(rows: Sequence[Row], labels: Collection[int]) -> list[str] | None:
    """If the first row gives units, each column's. `labels` are the columns that name a row."""
    first = [narrow(str(cell)).strip() for cell in rows[0]]
    units = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", each).strip() for each in first]
    units = ["" if _NO_UNIT.fullmatch(each) else each for each in units]
    if len(rows) < 2 or any(map(looks_numeric, rows[0])) or any(map(cause_of, rows[0])):
        return None
    are_given = [
        any(looks_numeric(_cell(row, column)) for row in islice(rows, 1, _EVIDENCE_ROWS))
        for column, unit in enumerate(units)
        if unit
    ]
    if labels:
        is_unnamed = all(not _cell(units, c) or first[c][0] in "([" for c in labels)
    else:  # a log, whose rows are named by their times
        is_unnamed = not re.search(r"\d", first[0])
    return units if is_unnamed and (any(are_given) or not are_given) else None


def is_a_total(rows: Sequence[Row], index: int, labels: Sequence[int]) -> bool:
    """It says so and names no item, or it names nothing else and its numbers add up."""
    row = rows[index]
    names = [narrow(str(_cell(row, column))).strip() for column in labels or [0]]
    names = ["" if is_missing(each) else each for each in names]
    if not labels:
        return bool(_TOTAL.fullmatch(names[0]) or _SUMMARY.fullmatch(names[0]))
    if any(name and not _TOTAL.fullmatch(name) for name in names):
        return False
    if len(names) > 1 and names[0] and not names[-1]:
        return True
    return index == len(rows) - 1 > 0 and any(
        _adds_up([_cell(each, column) for each in rows])
        for column in range(len(row))
        if column not in labels
    )


def _adds_up(cells: Sequence[Any]) -> bool:
    for mark in ".,":
        with suppress(ValueError):
            *parts, total = (to_number(each, mark, point_is_plain=True) for each in cells)
            if len(parts) > 1 and total and math.isclose(sum(parts), total, rel_tol=1e-6):
                return True
    return False
