"""A table's column of times: numbers as they are, or timestamps as seconds from the first."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from datetime import time, timedelta
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from optiframe.core.arrays import Floats
from optiframe.core.errors import InputError
from optiframe.inputs.tables.reader import DataTable

_DAY_AND_MONTH = re.compile(r"\d{1,2}([/.-])\d{1,2}\1(\d{4}|\d{2})\b")
_CLOCK = re.compile(r"\d+:\d\d(:\d\d([.,]\d+)?)?")
_MOST_ODD_SPELLINGS = 200_000


def read_times(table: DataTable, key: str, day_first: bool | None = None) -> tuple[Floats, bool]:
    """The times, and whether they were timestamps. `day_first` settles dates such as 01/02/2024,
    which otherwise must read only one way, or the same both ways."""
    are_stamps = not table.is_numeric(key)
    times = _seconds(table, key, day_first) if are_stamps else table.numbers(key)
    if len(missing := np.flatnonzero(np.isnan(times))):
        text = table.labels(key)[missing[0]]
        raise InputError(
            table.fault(
                int(missing[0]),
                key,
                f"'{text}' is not a time or a date" if text else "the time is missing",
            )
        )
    return times, are_stamps


def _seconds(table: DataTable, key: str, day_first: bool | None) -> Floats:
    texts = [_spelling(cell) for cell in table.cells[key]]
    if _CLOCK.fullmatch(texts[0]):
        return np.array([_clock_seconds(text) for text in texts]) - _clock_seconds(texts[0])
    if not (pattern := _DAY_AND_MONTH.match(texts[0])):
        return _elapsed(texts, day_first=False)
    if day_first is None and pattern[1] == ".":
        day_first = True  # no country puts the month first with dots
    orders = (True, False) if day_first is None else (day_first,)
    readings = [_elapsed(texts, day_first=order) for order in orders]
    whole = [each for each in readings if not np.isnan(each).any()]
    if len(whole) == 2 and len(differing := np.flatnonzero(whole[0] != whole[1])):
        cause = (
            f"'{texts[differing[0]]}' may have its day or its month "
            "first; give --day-first or --month-first"
        )
        raise InputError(table.fault(int(differing[0]), key, cause))
    return whole[0] if whole else min(readings, key=lambda each: np.isnan(each).sum())


def _spelling(cell: Any) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return cell.isoformat() if isinstance(cell, time) else str(cell).strip()


def _clock_seconds(text: str) -> float:
    if not _CLOCK.fullmatch(text):
        return np.nan
    return float(
        sum(
            float(part) * unit
            for part, unit in zip(text.replace(",", ".").split(":"), (3600, 60, 1), strict=False)
        )
    )


def _elapsed(texts: Sequence[str], *, day_first: bool) -> Floats:
    """NaN for what cannot be read. The first row's spelling is tried on all, which is fast."""
    column = pd.Series(texts, dtype=object)
    with warnings.catch_warnings(action="ignore"):
        is_iso = (
            re.match(r"\d{4}-\d\d-\d\d", texts[0])
            and "," not in texts[0]
            and not texts[0].upper().endswith("M")
        )
        spelling = "ISO8601" if is_iso else guess_datetime_format(texts[0], dayfirst=day_first)
        if _DAY_AND_MONTH.match(texts[0]) and spelling and spelling.startswith("%d") != day_first:
            spelling = None
        stamps = pd.to_datetime(
            column, format=spelling or "ISO8601", errors="coerce", utc=True
        ).dt.as_unit("us")
        odd = column[stamps.isna()].head(_MOST_ODD_SPELLINGS)
        odd = odd[odd.str.count(r"\d+") >= 2].map(
            lambda text: _year_first(text, day_first=day_first)
        )
        if len(odd):
            stamps[odd.index] = pd.to_datetime(
                odd, format="mixed", errors="coerce", utc=True
            ).dt.as_unit("us")
    known = stamps.dropna()
    return (
        np.asarray((stamps - known.iloc[0]).dt.total_seconds(), float)
        if len(known)
        else np.full(len(texts), np.nan)
    )


def _year_first(text: str, *, day_first: bool) -> str:
    """Left to itself, the parser swaps day and month for any one row that needs it."""
    if not (date := _DAY_AND_MONTH.match(text)):
        return text
    first, second, year = map(int, date[0].split(date[1]))
    day, month = (first, second) if day_first else (second, first)
    year += 0 if year > 99 else 2000 if year < 69 else 1900
    return f"{year}-{month:02d}-{day:02d} {text[date.end() :].lstrip(', ')}" if month <= 12 else ""
