"""Rows under a table's header that are not data: its units, and totals."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, islice, product
from typing import Any

from optiframe.inputs.spellings import narrow
from optiframe.inputs.tables.cell_numbers import is_missing, looks_numeric, to_number
from optiframe.inputs.tables.error_cells import cause_of

Row = Sequence[Any]
_NO_UNIT = re.compile(r"|[-–—]+|1|n/?a|none|units?:?|text|name|label|id|string", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-–%]|ms|s|secs?|seconds?|min|minutes?|h|hrs?|hours?|days?|UTC|percent|fraction"
    r"|years?|fits?|fpmh|.*(/|per ).*\b(h|hrs?|hours?|y|yr|years?|a)",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"(.*\W)?((grand |sub-? ?)?total[es]?|overall|sum(me|a|ma)?|somme|gesamt(summe)?|"
    r"totaal|итого|合計|合计|总计|Σ)(\W.*)?",
    re.IGNORECASE,
)
_WHOLE = re.compile(r"(.*\W)?(system|all|plant|whole|combined|series|result)(\W.*)?", re.IGNORECASE)
_SUMMARY = re.compile(r"(average|mean|max(imum)?|min(imum)?|count)\W*", re.IGNORECASE)
_EVIDENCE_ROWS, _MOST_CLOSING_ROWS = 200, 6


def _cell(row: Row, column: int) -> Any:
    return row[column] if column < len(row) else ""


def looks_like_a_unit(cell: Any) -> bool:
    return bool(_UNIT.fullmatch(narrow(str(cell)).strip()))


def units_in(rows: Sequence[Row], labels: Collection[int]) -> list[str] | None:
    """If the first row gives units, each column's. `labels` are the columns that name a row."""
    first = [narrow(str(cell)).strip() for cell in rows[0]]
    units = list(map(_unit_of, first))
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


def units_above(rows: Sequence[Row], width: int) -> list[str]:
    """For each column, the nearest unit in those rows above the header, if there is one."""
    found = [""] * width
    for row in rows:
        for column, cell in enumerate(row[:width]):
            if column and looks_like_a_unit(cell):
                found[column] = _unit_of(narrow(str(cell)).strip())
    return found


def _unit_of(cell: str) -> str:
    unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell).strip()
    return "" if _NO_UNIT.fullmatch(unit) else unit


def totals_in(rows: Sequence[Row], labels: Sequence[int]) -> Iterator[tuple[int, bool, str]]:
    """For each row that may be a total: its place, whether it is taken for one, and any doubt."""
    if not labels:  # a log may be long, and has no subtotals
        for index in range(len(rows))[-_MOST_CLOSING_ROWS:]:
            name = narrow(str(_cell(rows[index], 0))).strip()
            if _TOTAL.fullmatch(name) or _SUMMARY.fullmatch(name):
                yield index, True, ""
        return
    items: list[Row] = []
    for index, row in enumerate(rows):
        names = ["" if is_missing(_cell(row, c)) else narrow(str(row[c])).strip() for c in labels]
        said = [name for name in names if _TOTAL.fullmatch(name)]
        is_bare = len(said) == sum(map(bool, names))
        is_closing = (said and is_bare) or _SUMMARY.fullmatch(names[0])
        if is_closing and len(names) > 1 and names[0] and not names[-1]:
            yield index, True, ""
        elif (said or (is_bare and index == len(rows) - 1)) and _adds_up(items, row, labels):
            yield (
                index,
                True,
                "" if is_bare else f"'{said[0]}' adds up, so it is left out as a total",
            )
        else:
            items.append(row)
            if said:
                yield index, False, f"'{said[0]}' does not add up, so it is read as data"
            elif (
                index == len(rows) - 1
                and any(map(_WHOLE.fullmatch, names))
                and _adds_up(items[:-1], row, labels)
            ):
                yield index, False, "this last row adds up like a total, but is read as data"


def _adds_up(items: Sequence[Row], total: Row, labels: Collection[int]) -> bool:
    """Whether one of its numbers is the sum of those in some rows just above."""
    for column, mark in product(set(range(len(total))).difference(labels), ".,"):
        with suppress(ValueError):
            cells = (_cell(each, column) for each in (total, *items[::-1]))
            whole, *parts = (to_number(each, mark, point_is_plain=True) for each in cells)
            if whole and any(math.isclose(each, whole, rel_tol=1e-6) for each in accumulate(parts)):
                return True
    return False
