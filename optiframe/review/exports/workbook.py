"""The front as an Excel workbook, with a chart, its baselines, provenance and analyses."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import IO, Any

import pandas as pd
import xlsxwriter

from optiframe.core.exhibits import Table
from optiframe.drawings.palette import BLUE, GREEN
from optiframe.review.findings.front import Findings
from optiframe.review.findings.front_view import Dimension, FrontView
from optiframe.review.findings.glossary import glossary
from optiframe.review.findings.provenance import provenance, small_print
from optiframe.review.findings.what_if import what_if_of
from optiframe.review.stored import Stored
from optiframe.review.wording import is_blank
from optiframe.store.estimates import new_names


def write_workbook(stored: Stored, file: IO[bytes]) -> None:
    findings = Findings(stored)
    with xlsxwriter.Workbook(file, {"in_memory": True}) as workbook:
        heading = workbook.add_format({"bold": True, "bg_color": "#DCECF7", "bottom": 1})
        front = _sheet(workbook, "Front", stored, stored.front, heading)
        _sheet(workbook, "Baselines", stored, stored.baselines, heading)
        _provenance(workbook, findings, heading)
        for name, tables in _analyses(findings).items():
            if tables:
                _sheet_of_tables(workbook, name, tables, heading)
        if findings.picks:
            row = findings.picks[0].row + 1
            shade = workbook.add_format({"bg_color": "#FCF0E7", "bold": True})
            front.conditional_format(
                row, 0, row, len(stored.front.columns) - 1, {"type": "no_errors", "format": shade}
            )
            front.insert_chart(
                1, len(stored.front.columns) + 1, _chart(workbook, FrontView(findings))
            )


def _write_row(sheet: Any, row: int, values: Sequence[Any], formats: Sequence[Any]) -> None:
    """By type: `write` would take text such as `=1+1` for a formula."""
    for column, (value, style) in enumerate(zip(values, formats, strict=False)):
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif isinstance(value, int | float) and math.isfinite(value):
            sheet.write_number(row, column, value, style)
        elif not is_blank(value):
            sheet.write_string(row, column, str(value), style)


def _sheet(workbook: Any, name: str, stored: Stored, frame: pd.DataFrame, heading: Any) -> Any:
    sheet = workbook.add_worksheet(name)
    patterns = {"log": "0.0000E+00", "log_complement": "0.0000000000", "linear": "General"}
    by_column = {name: patterns[metric.scale] for name, metric in stored.metrics.items()}
    by_column |= {new_names(name, ()).error: "0.0E+00" for name in stored.metrics}
    formats = [
        workbook.add_format({"num_format": by_column.get(column, "General")}) for column in frame
    ]
    _write_row(sheet, 0, list(frame), [heading] * len(formats))
    for row, values in enumerate(frame.to_dict("split")["data"], 1):
        _write_row(sheet, row, values, formats)
    for index, column in enumerate(frame):
        longest = max(
            (len(value) for value in frame[column].head(500) if isinstance(value, str)), default=10
        )
        sheet.set_column(index, index, min(max(longest, len(column) + 2) + 2, 50))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(frame), len(formats) - 1)
    return sheet


def _provenance(workbook: Any, findings: Findings, heading: Any) -> None:
    stored, sheet = findings.stored, workbook.add_worksheet("Provenance")
    bold = workbook.add_format({"bold": True})
    units = [[name, metric.unit] for name, metric in stored.metrics.items() if metric.unit]
    lines: list[tuple[Sequence[Any], Any]] = [([stored.manifest.title], bold)]
    lines += [
        ([text], None)
        for text in (
            findings.question,
            findings.standing,
            *(f"Warning: {each}" for each in findings.cautions),
            *stored.manifest.assumptions,
        )
    ]
    lines += [
        ([f"{pick.title}: row {pick.row + 2} of the sheet Front. {pick.why}"], None)
        for pick in findings.picks
    ]
    tables = [
        ("Units", ["metric", "unit"], units),
        *((t.title, t.columns, t.rows) for t in (*provenance(stored), *small_print(stored))),
    ]
    for title, columns, rows in tables:
        lines += (
            [([], None), ([title], bold), (columns, heading), *((row, None) for row in rows)]
            if rows
            else []
        )
    for row, (values, style) in enumerate(lines):
        _write_row(sheet, row, values, [style] * len(values))
    sheet.set_column(0, 1, 36)
    sheet.set_column(2, 5, 14)


def _analyses(findings: Findings) -> dict[str, list[Table]]:
    """Of the recommended design, by sheet."""
    tables = [each for each in findings.stored.exhibits if isinstance(each, Table)]
    what_if = what_if_of(findings)
    return {
        "Importance": [each for each in tables if each.title.endswith("of events and gates")],
        "Cut sets": [each for each in tables if "cut sets" in each.title.rpartition(": ")[2]],
        "What if": [t for t in (what_if.in_numbers(), *what_if.tables()) if t.rows]
        if what_if
        else [],
        "Names": [each for each in [glossary(findings.stored)] if any(row[1] for row in each.rows)],
    }


def _sheet_of_tables(workbook: Any, name: str, tables: Sequence[Table], heading: Any) -> None:
    sheet, widths = workbook.add_worksheet(name), dict[int, int]()
    bold = workbook.add_format({"bold": True})
    plain, powers = (workbook.add_format({"num_format": each}) for each in ("0.0000", "0.000E+00"))
    lines: list[tuple[Sequence[Any], Any]] = []
    for table in tables:
        lines += [([table.title], bold), (table.columns, heading), *((r, None) for r in table.rows)]
        lines += [([line], None) for line in (*textwrap.wrap(table.caption, 120), None)]
    for row, (values, style) in enumerate(lines):
        styles = [
            (plain if 0.01 <= abs(each) < 1e4 else powers)
            if isinstance(each, float) and not each.is_integer()
            else style
            for each in values
        ]
        _write_row(sheet, row, values, styles)
        for column, value in enumerate(values if len(values) > 1 else ()):
            widths[column] = max(
                widths.get(column, 12), len(value) if isinstance(value, str) else 0
            )
    for column, width in widths.items():
        sheet.set_column(column, column, min(width + 2, 70))


def _chart(workbook: Any, view: FrontView) -> Any:
    stored = view.findings.stored
    chart = workbook.add_chart({"type": "scatter"})
    for name, frame, shape, colour in (
        ("Front", stored.front, "circle", BLUE),
        ("Baselines", stored.baselines, "diamond", GREEN),
    ):
        if len(frame) and view.y.column in frame:
            x, y = (
                list(frame).index(each.column) if each.column in frame else None
                for each in (view.x, view.y)
            )
            chart.add_series(
                {
                    "name": name,
                    "categories": [
                        name,
                        1,
                        y if x is None else x,
                        len(frame),
                        y if x is None else x,
                    ],
                    "values": [name, 1, y, len(frame), y],
                    "marker": {
                        "type": shape,
                        "size": 7,
                        "fill": {"color": colour},
                        "border": {"none": True},
                    },
                }
            )

    def axis(along: Dimension) -> dict[str, Any]:
        along = along if along.column in stored.front else view.y
        values = along.of(stored.front)
        is_wide = along.axis.log and not along.flipped and values.max() > 30 * values.min()
        options: dict[str, Any] = {
            "name": _not_a_reference(stored.titled(along.column)),
            "label_position": "low",
            "crossing": "min",
        }
        if not is_wide and not along.flipped and (limits := view.range(along)):
            options |= {
                "min": limits[0],
                "max": limits[1],
                "num_format": "0.00E+00"
                if limits[1] < 0.01
                else "0.000"
                if limits[1] < 10
                else "0",
            }
        return options | ({"log_base": 10} if is_wide else {})

    chart.set_x_axis(axis(view.x))
    chart.set_y_axis(axis(view.y))
    chart.set_title({"name": _not_a_reference(stored.manifest.title)})
    chart.set_size({"width": 720, "height": 440})
    return chart


def _not_a_reference(text: str) -> str:
    """XlsxWriter takes a title such as `Sheet!A1` for a reference to that cell."""
    return text.replace("!", "!\u200b")
