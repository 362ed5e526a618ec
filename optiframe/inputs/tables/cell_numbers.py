"""Numbers as spreadsheets write them: decimal commas, thousands marks and percentages."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from optiframe.inputs.spellings import narrow
from optiframe.inputs.tables.error_cells import cause_of

_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
}
_SPACED = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(\D|$))")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_CURRENCY = re.compile(r"^(-?)[€$£¥￥]\s*|\s*[€$£¥￥円]$")
_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "–"})
_OTHER = {".": ",", ",": "."}


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and narrow(cell).strip().lower() in _MISSING


def _bare(text: str) -> tuple[str, bool]:
    """Without spaces and signs of unit, and whether it was a percentage."""
    text = _CURRENCY.sub(r"\1", narrow(text).strip().replace("−", "-"))
    return _SPACED.sub("", text.removesuffix("%").strip()), text.endswith("%")


def _read(text: str, mark: str) -> str | None:
    """The number in Python's spelling, if it can be one with `mark` as its decimal mark."""
    if _OTHER[mark] in text:
        if not _GROUPED[_OTHER[mark]].fullmatch(text):
            return None
        text = text.replace(_OTHER[mark], "")
    text = text.replace(mark, ".")
    return text if _PLAIN.fullmatch(text) else None


def marks_shown(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    found: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and not {*",.，．"}.isdisjoint(cell):
            text, _ = _bare(cell)
            readable = [mark for mark in ".," if _read(text, mark)]
            found.update(readable if len(readable) == 1 else ())
    return found


def looks_numeric(cell: Any) -> bool:
    if isinstance(cell, str):
        return any(_read(_bare(cell)[0], mark) for mark in ".,")
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def to_number(cell: Any, mark: str | None, *, point_is_plain: bool) -> float:
    """NaN for an empty cell. `mark` settles a cell such as `1,250` that reads both ways; without
    one, `point_is_plain` takes a point as decimal. Raises ValueError."""
    if is_missing(cell):
        return math.nan
    if not looks_numeric(cell):
        raise ValueError(cause_of(cell) or f"'{cell}' is not a number")
    if not isinstance(cell, str):
        return float(cell)
    text, is_percentage = _bare(cell)
    readings = {each: read for each in ".," if (read := _read(text, each))}
    if len(set(readings.values())) > 1:
        mark = mark or ("." if point_is_plain and "." in text else None)
        if mark is None:
            raise ValueError(
                f"'{cell.strip()}' could be {float(readings['.']):g} "
                f"or {float(readings[',']):g}, and no "
                "other number shows the decimal mark; give it with the option 'decimal'"
            )
        readings = {mark: readings[mark]}
    spelling = next(iter(readings.values()))
    value = float(Decimal(spelling) / 100) if is_percentage else float(spelling)
    if not math.isfinite(value):
        raise ValueError(f"'{cell}' is too large")
    return value
