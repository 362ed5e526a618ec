"""Cells that hold a spreadsheet's error in place of a value. The workbook library reads them as
empty, so they are found in the file itself."""

from __future__ import annotations

import html
import re
import zipfile
from collections.abc import Iterator
from typing import Any

_ERROR = re.compile(
    r"#(?:[^\W\d][\w/¡¿ ]*[!?]|N/[AVDB]|NV|ERROR|Err:\d+)|Err:5\d\d|#[¡¿][\w/]+[!?]"
)
_SUSPECT = re.compile(rb'\bt="e"|<(?:\w+:)?f[ >/]')
_CELL = re.compile(rb"<(?:\w+:)?c\b([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_VALUE = re.compile(rb"<(?:\w+:)?v(?: [^>]*)?>([^<]+)<")


class ErrorCell(str):
    """What the cell shows; `cause` names it by its address."""

    cause: str


def cause_of(cell: Any) -> str | None:
    """Why a cell has no value, if it holds an error."""
    if isinstance(cell, ErrorCell):
        return cell.cause
    is_error = isinstance(cell, str) and _ERROR.fullmatch(cell.strip())
    return f"'{cell.strip()}' is a spreadsheet's error, not a value" if is_error else None


def column_number(letters: bytes) -> int:
    """From 1."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _attributes(tag: bytes) -> dict[str, str]:
    pairs = re.findall(rb'(?:\w+:)?(\w+)="([^"]*)"', tag)
    return {key.decode(): html.unescape(value.decode()) for key, value in pairs}


def error_cells(archive: zipfile.ZipFile) -> Iterator[tuple[str, int, int, ErrorCell]]:
    """The sheet, row and column, from 0, of each in an .xlsx file."""
    names = archive.namelist()
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(names):
        return
    links = re.findall(
        rb"<(?:\w+:)?Relationship\b[^>]*>", archive.read("xl/_rels/workbook.xml.rels")
    )
    files = {each["Id"]: each["Target"].lstrip("/") for each in map(_attributes, links)}
    for tag in re.findall(
        rb'<(?:\w+:)?sheet\b(?:"[^"]*"|[^">])*>', archive.read("xl/workbook.xml")
    ):
        sheet = _attributes(tag)
        file = "xl/" + files.get(sheet.get("id", ""), "").removeprefix("xl/")
        if file in names and _SUSPECT.search(content := archive.read(file)):
            yield from ((sheet["name"], *each) for each in _in_sheet(content))


def _in_sheet(content: bytes) -> Iterator[tuple[int, int, ErrorCell]]:
    for tag, body in (each.groups() for each in _CELL.finditer(content)):
        value = _VALUE.search(body)
        if b't="e"' in tag:
            cell = ErrorCell(value[1].decode() if value else "#ERROR")
            what = f"holds the error {cell}"
        elif not value and _SUSPECT.search(body) and not re.search(rb't="(str|inlineStr)"', tag):
            cell = ErrorCell("#ERROR")
            what = "holds a formula with no saved value; open the workbook and save it"
        else:
            continue
        if not (address := re.search(rb'\br="([A-Z]+)(\d+)"', tag)):
            raise ValueError(f"a cell {what}")
        cell.cause = f"the cell {address[1].decode()}{address[2].decode()} {what}"
        yield int(address[2]) - 1, column_number(address[1]) - 1, cell
