"""The cells of a CSV file or of each sheet of a workbook, before any meaning is given to them."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from optiframe.core.errors import Fault, InputError, OptiframeWarning
from optiframe.inputs import limits
from optiframe.inputs.tables.error_cells import column_number, error_cells
from optiframe.inputs.text import decode, read_bytes

_DELIMITERS = ";\t,|"
_SNIFFED_ROWS = 200
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Sheet:
    """`lines[i]` is where `rows[i]` starts. A workbook's sheet has a `name` and no `delimiter`."""

    rows: list[list[Any]]
    lines: list[int] | range
    name: str = ""
    delimiter: str = ""
    merged: Sequence[tuple[tuple[int, int], tuple[int, int]]] = ()
    formats: str = ""  # the words that a workbook's number formats show beside their numbers

    def fill_merged(self, header: int, is_unit: Callable[[Any], bool]) -> None:
        """Under the header, a merged cell's value goes to each of its rows. A number, and a unit
        anywhere, goes to each of its columns."""
        for (top, left), (bottom, right) in self.merged:
            if top == header or top >= len(self.rows) or left >= len(self.rows[top]):
                continue
            value = self.rows[top][left]
            last = right if is_unit(value) or not isinstance(value, str) else left
            for row in self.rows[top : bottom + 1 if top > header else top + 1]:
                row[left : last + 1] = [value] * len(row[left : last + 1])


def read_sheets(path: Path, encoding: str | None) -> list[Sheet]:
    """The format is told from the content, as files are often saved under the wrong extension."""
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(_WORKBOOK_MARKS):
        return _workbook(data, path)
    return [_delimited(decode(data, path, encoding), path)]


def _check_size(path: Path, rows: int, columns: int) -> None:
    for size, limit, what in (
        (rows, limits.TABLE_ROWS, "rows"),
        (columns, limits.TABLE_COLUMNS, "columns"),
        (rows * columns, limits.TABLE_CELLS, "cells"),
    ):
        if size > limit:
            raise InputError(Fault(f"has more than the limit of {limit:,} {what}", path))


def _delimited(text: str, path: Path) -> Sheet:
    first_line = 1
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text, first_line = declared[1], text[declared.end() :], 2
    else:
        delimiter = max(_DELIMITERS, key=lambda each: _regularity(text[: 2**20], each))
    line_count = text.count("\n") + 1
    _check_size(path, line_count, text.count(delimiter) // line_count + 1)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    rows, lines = [], []
    line = first_line
    try:
        for row in reader:
            rows.append(row)
            lines.append(line)
            line = reader.line_num + first_line
    except csv.Error as error:
        raise InputError(
            Fault(f"cannot be read as a table ({error}); is a quote not closed?", path, line)
        ) from None
    if rows and text.count('"') % 2 and "\n" in "".join(rows[-1]):
        raise InputError(Fault("a quote that opens here is not closed", path, lines[-1]))
    return Sheet(rows, lines, delimiter=delimiter)


def _regularity(text: str, delimiter: str) -> tuple[int, int]:
    """How many of the first rows agree on a number of fields above one, and that number."""
    try:
        rows = islice(
            csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), _SNIFFED_ROWS
        )
        widths = Counter(len(row) for row in rows if len(row) > 1)
    except csv.Error:
        return 0, 0
    # A decimal comma splits rows too, but never a row of names, so any other sign outranks it.
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    return count, width * (delimiter != ",")


def _workbook(data: bytes, path: Path) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        archive = (
            zipfile.ZipFile(io.BytesIO(data)) if zipfile.is_zipfile(io.BytesIO(data)) else None
        )
        if archive:
            _check_archive(archive, path)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [
            each.name
            for each in workbook.sheets_metadata
            if each.typ == SheetTypeEnum.WorkSheet and each.visible == SheetVisibleEnum.Visible
        ]
        sheets = {name: workbook.get_sheet_by_name(name) for name in names}
        cells = {name: each.to_python(skip_empty_area=False) for name, each in sheets.items()}
        formats = _words_in_formats(archive) if archive else ""
        for name, row, column, cell in error_cells(archive) if archive else ():
            rows = cells.get(name, [])
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = cell
        if not (archive and "xl/workbook.xml" in archive.namelist()) and _has_gaps(cells.values()):
            cause = "in this format an error such as #REF! reads as an empty cell; save it as .xlsx"
            warnings.warn(str(Fault(cause, path)), OptiframeWarning, stacklevel=2)
    except (InputError, OptiframeWarning):
        raise
    except Exception as error:
        raise InputError(Fault(f"cannot be read as a workbook: {error}", path)) from None
    return [
        Sheet(
            rows,
            range(1, len(rows) + 1),
            name,
            merged=sheets[name].merged_cell_ranges or (),
            formats=formats,
        )
        for name, rows in cells.items()
    ]


def _words_in_formats(archive: zipfile.ZipFile) -> str:
    styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b""
    codes = re.findall(r'formatCode="([^"]*)"', styles.decode(errors="replace"))
    return " ".join(re.findall("&quot;(.*?)&quot;", " ".join(codes)))


def _has_gaps(sheets: Iterable[list[list[Any]]]) -> bool:
    """Whether some row of numbers has an empty cell."""
    return any("" in row and float in map(type, row) for rows in sheets for row in rows)


def _check_archive(archive: zipfile.ZipFile, path: Path) -> None:
    """A sheet is loaded as a full rectangle, so one stray far-off cell could fill the memory."""
    if sum(each.file_size for each in archive.infolist()) > 2 * limits.TABLE_BYTES:
        limit = 2 * limits.TABLE_BYTES // limits.MEBIBYTE
        raise InputError(Fault(f"unpacks to more than the limit of {limit} MiB", path))
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            content = archive.read(name)
            letters = set(re.findall(rb'<(?:\w+:)?c r="([A-Z]+)\d+"[^>/]*>', content))
            rows = re.findall(rb'<(?:\w+:)?c r="[A-Z]+(\d+)"[^>/]*>', content[-(2**20) :])
            widest = max(map(column_number, letters), default=0)
            _check_size(path, max(map(int, rows), default=0), widest)
