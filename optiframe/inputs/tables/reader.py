"""The one reader of tables: CSV in any dialect, or a workbook, as named columns."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import cached_property
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.errors import Fault, InputError, OptiframeWarning, unknown
from optiframe.inputs import limits
from optiframe.inputs.spellings import appearance, narrow
from optiframe.inputs.tables import cell_numbers, odd_rows
from optiframe.inputs.tables.error_cells import cause_of
from optiframe.inputs.tables.sheets import Sheet, read_sheets

_HEADER_SEARCH = 200
_EVIDENCE_ROWS = 5_000
_MOST_FAULTS = 10
_UNIT_ROWS = 3  # above the header


def column_key(heading: str) -> str:
    """`Failure Rate` and `failure-rate` are both `failure_rate`; a unit in brackets is dropped."""
    heading = appearance(heading)
    bare = re.sub(r"\s*[(\[].*[)\]]$", "", heading) or heading
    return re.sub(r"[\s_-]+", "_", bare).casefold()


@dataclass(frozen=True)
class DataTable:
    """Columns by `column_key`. `lines` gives each row's line, or its row in a workbook. `titles`
    is the text above the header."""

    path: Path
    sheet: Sheet
    headings: dict[str, str]
    cells: dict[str, Sequence[Any]]
    lines: list[int]
    decimal: str | None
    units: dict[str, str]
    titles: str

    def __len__(self) -> int:
        return len(self.lines)

    def unit(self, key: str) -> str:
        return self.units[key]

    def refuse_errors(self, keys: Iterable[str]) -> None:
        """Raises InputError for a spreadsheet's errors in those columns, even #N/A."""
        causes = ((row, key, cause_of(c)) for key in keys for row, c in enumerate(self.cells[key]))
        if faults := [self.fault(row, key, cause) for row, key, cause in causes if cause]:
            raise InputError(*faults[:_MOST_FAULTS])

    def fault(self, row: int | None, key: str | None, cause: str) -> Fault:
        sheet = f"sheet {self.sheet.name}" if self.sheet.name else ""
        column = f"column {self.headings[key]}" if key else ""
        line = None if row is None else self.lines[row]
        return Fault(cause, self.path, line, ", ".join(filter(None, (sheet, column))))

    def labels(self, key: str) -> list[str]:
        return [_text(cell) for cell in self.cells[key]]

    def is_numeric(self, key: str) -> bool:
        """Whether the column is meant to hold numbers: at least half of its entries do."""
        given = (c for c in self.cells[key] if cause_of(c) or not cell_numbers.is_missing(c))
        cells = list(islice(given, 1000))
        verdicts = [cell_numbers.looks_numeric(cell) for cell in cells if not cause_of(cell)]
        return bool(cells) and 2 * sum(verdicts) >= len(verdicts)

    @cached_property
    def _marks(self) -> dict[str, set[str]]:
        return {
            key: cell_numbers.marks_shown(cells[:_EVIDENCE_ROWS])
            for key, cells in self.cells.items()
        }

    def numbers(self, key: str) -> Floats:
        """NaN where a cell is empty. The decimal mark is the column's own, or else the table's."""
        marks = self._marks[key] or set().union(*self._marks.values())
        mark = self.decimal or (next(iter(marks)) if len(marks) == 1 else None)
        cells = self.cells[key]
        values = _quickly(cells, mark) if mark and len(cells) > 1000 else None
        if values is None:
            values, doubtful = np.empty(len(cells)), list(range(len(cells)))
        else:
            doubtful = np.flatnonzero(~np.isfinite(values)).tolist()
        faults = []
        for row in doubtful:
            try:
                values[row] = cell_numbers.to_number(
                    cells[row], mark, point_is_plain=self.sheet.delimiter != ";"
                )
            except ValueError as error:
                faults.append(self.fault(row, key, str(error)))
                if len(faults) == _MOST_FAULTS:
                    break
        if faults:
            raise InputError(*faults)
        return values

    def fractions(self, key: str) -> Floats:
        """`numbers`, where a heading such as `Reliability (%)` makes a bare 95 into 0.95."""
        values = self.numbers(key)
        is_bare = np.array(["%" not in narrow(text) for text in self.labels(key)], bool)
        # A workbook keeps 95% as 0.95.
        if self.unit(key) != "%" or (self.sheet.name and not (values[is_bare] > 1).any()):
            return values
        return np.where(is_bare, values / 100, values)


def _quickly(cells: Sequence[Any], mark: str) -> Floats | None:
    """A long column in one pass, where every cell is a plain number or empty."""
    with suppress(TypeError, ValueError):
        joined = "\n".join(cells)
        if "_" not in joined and (mark == "." or "." not in joined):
            texts = joined.replace(mark, ".").split("\n")
            if len(texts) == len(cells):
                return np.array([float(text or "nan") for text in texts])
    return None


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def read_table(
    path: Path,
    *,
    required: Sequence[str] = (),
    rename: Callable[[str], str] = str,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> DataTable:
    """The header is the first row with every `required` column or, with none required, the last
    row of names before the numbers. `rename` maps a column's other keys to its usual one."""
    sheets = [each for each in read_sheets(path, encoding) if any(map(_is_filled, each.rows))]
    if sheet is not None and sheets and sheets[0].name:
        if sheet not in (names := [each.name for each in sheets]):
            raise InputError(Fault(unknown("sheet", sheet, names), path))
        sheets = [each for each in sheets if each.name == sheet]
    if not sheets:
        raise InputError(Fault("is empty", path))
    headers = [(each, _header_row(each, required, rename)) for each in sheets]
    found = [(each, row) for each, row in headers if row is not None]
    if not found:
        raise InputError(_no_header(path, sheets, required, rename))
    if len(found) > 1:
        names = [each.name for each, _ in found]
        raise InputError(
            Fault(
                f"the sheets {', '.join(names)} all hold such a table; name one with 'sheet'", path
            )
        )
    return _table(path, *found[0], required, rename, decimal)


def _is_filled(row: list[Any]) -> bool:
    return any(cell != "" and not (isinstance(cell, str) and cell.isspace()) for cell in row)


def _unit_in(heading: str) -> str:
    found = re.search(r".\s*[(\[](.*)[)\]]$", narrow(heading).strip())
    return found[1].strip() if found else ""


def _keys(row: list[Any], rename: Callable[[str], str]) -> list[str]:
    return [rename(column_key(_text(cell))) for cell in row]


def _is_data(cell: Any) -> bool:
    is_stamp = isinstance(cell, str) and re.match(r"\s*\d+[-/.:]\w+[-/.:]\d", cell)
    return (
        bool(is_stamp)
        or isinstance(cell, date | time | timedelta)
        or cell_numbers.looks_numeric(cell)
    )


def _header_row(sheet: Sheet, required: Sequence[str], rename: Callable[[str], str]) -> int | None:
    top = sheet.rows[:_HEADER_SEARCH]
    if required:
        return next(
            (i for i, row in enumerate(top) if set(required) <= set(_keys(row, rename))), None
        )
    filled = [[cell for cell in row if _text(cell)] for row in top]
    candidates = []
    for index, cells in enumerate(filled):
        data = sum(map(_is_data, cells))
        if len(cells) > 1 and not _is_data(cells[0]) and 2 * data < len(cells):
            candidates.append(index)
        elif candidates and data > 1 and len(cells) <= len(filled[candidates[-1]]):
            break
    # A row of units under the names is in brackets, or as wide as they are and shorter in text.
    if len(candidates) > 1 and candidates[-1] == candidates[-2] + 1:
        names, under = (filled[index] for index in candidates[-2:])
        if len(names) >= len(under) and all(map(odd_rows.looks_like_a_unit, under)):
            candidates.pop()
    return max(
        candidates,
        key=lambda i: (len(filled[i]), sum(len(_text(c)) > 3 for c in filled[i]) > 0, i),
        default=None,
    )


def _no_header(
    path: Path, sheets: list[Sheet], required: Sequence[str], rename: Callable[[str], str]
) -> Fault:
    if not required:
        return Fault("has no row of column names above its numbers", path)
    rows = [
        (line, _keys(row, rename))
        for s in sheets
        for line, row in zip(s.lines, s.rows[:_HEADER_SEARCH], strict=False)
    ]
    line, keys = max(
        rows, key=lambda each: (len(set(required) & set(each[1])), sum(map(bool, each[1])))
    )
    missing = next(name for name in required if name not in keys)
    _, _, guess = unknown("column", missing, keys).partition("; did you mean ")
    hint = (
        f"is {guess.rstrip('?')} meant to be it?"
        if guess
        else f"its columns are {', '.join(filter(None, keys))[:200]}"
    )
    return Fault(f"has no column '{missing}'; {hint}", path, line)


def _table(
    path: Path,
    sheet: Sheet,
    header: int,
    required: Sequence[str],
    rename: Callable[[str], str],
    decimal: str | None,
) -> DataTable:
    names = [_text(cell) for cell in sheet.rows[header]]
    keys = _keys(sheet.rows[header], rename)
    if len(keys) > limits.TABLE_COLUMNS:
        raise InputError(
            Fault(f"has more than the limit of {limits.TABLE_COLUMNS:,} columns", path)
        )
    for cause in filter(None, map(cause_of, sheet.rows[header])):
        raise InputError(Fault(cause, path, sheet.lines[header]))
    if twice := [key for key, count in Counter(keys).items() if key and count > 1]:
        raise InputError(
            Fault(f"the column '{twice[0]}' is given twice", path, sheet.lines[header])
        )
    sheet.fill_merged(header, odd_rows.looks_like_a_unit)
    rows, lines = [], []
    for row, line in zip(
        islice(sheet.rows, header + 1, None), islice(sheet.lines, header + 1, None), strict=True
    ):
        if not (row and isinstance(row[0], str) and row[0].strip()) and not _is_filled(row):
            continue
        if len(row) > len(keys) and _is_filled(row[len(keys) :]):
            hint = "; is a decimal comma not in quotes?" if sheet.delimiter == "," else ""
            raise InputError(
                Fault(f"has {len(row)} fields, but there are {len(keys)} columns{hint}", path, line)
            )
        if row != sheet.rows[header]:  # as where two exports were joined
            rows.append(row)
            lines.append(line)
    labels = [keys.index(key) for key in required]
    units = {key: _unit_in(name) for key, name in zip(keys, names, strict=True)}
    if rows and (given := odd_rows.units_in(rows, labels)):
        for key, unit in zip(keys, given, strict=False):
            if unit and units[key] not in ("", unit):
                cause = f"has two units: '{units[key]}' in its name, and '{unit}' here"
                raise InputError(Fault(cause, path, lines[0], f"column {key}"))
            units[key] = units[key] or unit
        del rows[0], lines[0]
    above = sheet.rows[max(header - _UNIT_ROWS, 0) : header] if labels else []
    for key, unit in zip(keys, odd_rows.units_above(above, len(keys)), strict=True):
        units[key] = units[key] or unit
    units = {key: "%" if re.fullmatch("per ?cent", u.lower()) else u for key, u in units.items()}
    for index, is_a_total, doubt in list(odd_rows.totals_in(rows, labels))[::-1]:
        if doubt:
            warnings.warn(str(Fault(doubt, path, lines[index])), OptiframeWarning, stacklevel=2)
        if is_a_total:
            del rows[index], lines[index]
    if not rows:
        raise InputError(Fault("has column names but no rows", path, sheet.lines[header]))
    columns = [*zip_longest(*rows, fillvalue=""), *[("",) * len(rows)] * len(keys)]
    for index, (key, column) in enumerate(zip(keys, columns, strict=False)):
        if not key and index and _is_filled(list(column)):
            line = next(line for line, cell in zip(lines, column, strict=True) if _text(cell))
            raise InputError(Fault(f"column {index + 1} holds a value but has no name", path, line))
    headings = {key: name for key, name in zip(keys, names, strict=True) if key}
    cells: dict[str, Sequence[Any]] = {
        key: column for key, column in zip(keys, columns, strict=False) if key
    }
    titles = " ".join(_text(cell) for row in sheet.rows[:header] for cell in row)
    return DataTable(path, sheet, headings, cells, lines, decimal, units, titles)
