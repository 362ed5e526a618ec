"""report.html: the design review."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from optiframe.core.arrays import Integers
from optiframe.core.exhibits import Exhibit, from_plain
from optiframe.review.findings.comparison import Comparison
from optiframe.review.findings.front import Findings, evenly
from optiframe.review.findings.front_view import FrontView
from optiframe.review.findings.glossary import glossary
from optiframe.review.findings.patterns import patterns
from optiframe.review.findings.provenance import provenance, small_print
from optiframe.review.findings.summary import all_values, printed_designs, summary
from optiframe.review.findings.what_if import what_if_of
from optiframe.review.html.comparison_figures import comparison_figures
from optiframe.review.html.front_map import front_map
from optiframe.review.html.front_plots import MOST_LINES, MOST_POINTS, front_spec, parallel_spec
from optiframe.review.html.pages import Page
from optiframe.review.html.plots import short
from optiframe.review.html.search_figures import objective_over_variables
from optiframe.review.html.tornadoes import tornadoes
from optiframe.review.stored import Record, Stored
from optiframe.review.wording import cell_text, is_blank, metric_text
from optiframe.store.folder import write_atomically

_TABLE_BYTES = 6_000_000
_MOST_SEARCH_EXHIBITS = 3  # runs


def write_report(stored: Stored, path: Path, comparison: Comparison | None = None) -> None:
    findings = Findings(stored)
    view, page = FrontView(findings), Page()
    rows = _rows_that_fit(findings)
    drawn = np.union1d(evenly(rows, MOST_POINTS), [pick.row for pick in findings.picks]).astype(
        np.int64
    )
    is_single = len(stored.goal.objectives) == 1
    if not is_single or view.evaluated > 1:
        page.plots["front-plot"] = front_spec(view, drawn)
    data = _table_data(findings, view, rows)
    if has_parallel := len(stored.goal.objectives) > 2 and len(rows) > 0:
        page.plots["parallel-plot"], data["heights"] = parallel_spec(view, rows)
    compared: list[Exhibit] = []
    if len(stored.runs) > 1:
        comparison = comparison or Comparison(stored)
        compared = [*comparison.tables(), *comparison_figures(comparison, view)]
    searched = [run for run in stored.runs if run.exhibits]
    total = len(findings.designs)
    thinned = [
        f"the grey designs are a sample of {len(view.behind):,} of the {view.evaluated:,} evaluated"
        * view.is_thinned,
        f"the plot draws {len(drawn):,} of the front's {total:,} designs" * (len(drawn) < total),
        f"the parallel coordinates draw {MOST_LINES} of them"
        * (has_parallel and total > MOST_LINES),
        f"the table lists {len(rows):,} of them" * (len(rows) < total),
    ]
    text = page.render(
        "report.html",
        stored=stored,
        findings=findings,
        provenance=provenance(stored),
        small_print=small_print(stored),
        glossary=glossary(stored),
        is_single=is_single,
        has_errors=any(each.errors(view.front).any() for each in (view.x, view.y)),
        is_rough=bool(stored.manifest.methods)
        and not stored.manifest.proven
        and len(view.behind) > 0,
        over_variables=objective_over_variables(view),
        patterns=patterns(stored),
        **_of_the_recommended(findings),
        metric_text=metric_text,
        thinned=list(filter(None, thinned)),
        has_parallel=has_parallel,
        data=data,
        verdict=comparison.verdict if comparison and compared else "",
        compared=compared,
        searches=[(run, from_plain(run.exhibits)) for run in searched[:_MOST_SEARCH_EXHIBITS]],
        unshown_searches=max(len(searched) - _MOST_SEARCH_EXHIBITS, 0),
    )
    write_atomically(path, lambda file: file.write(text.encode(errors="replace")))


def _of_the_recommended(findings: Findings) -> dict[str, Any]:
    if not findings.picks:
        return {"summary": None, "what_if": None}
    what_if = what_if_of(findings)
    return {
        "summary": summary(findings),
        "all_values": all_values(findings),
        "printed": printed_designs(findings),
        "map": front_map(findings),
        "what_if": what_if,
        "tornadoes": tornadoes(findings, what_if) if what_if else [],
    }


def _cells(findings: Findings, design: Record) -> list[Any]:
    """A number is [value, text], so that it sorts as one."""
    stored = findings.stored
    metrics = [
        cell_text(None)
        if is_blank(design.get(name))
        else [short(float(design[name])), metric_text(design, each)]
        for name, each in stored.metrics.items()
    ]
    values = ((design[name], stored.value_text(name, design[name])) for name in stored.variables)
    return metrics + [
        [short(value), text] if type(value) in (int, float) and not is_blank(value) else text
        for value, text in values
    ]


def _rows_that_fit(findings: Findings) -> Integers:
    every = np.arange(len(findings.designs))
    sample = [_cells(findings, findings.designs[row]) for row in evenly(every, 50)]
    row_bytes = len(json.dumps(sample, ensure_ascii=False).encode()) / max(len(sample), 1) + 80
    picked = [pick.row for pick in findings.picks]
    return np.union1d(evenly(every, int(_TABLE_BYTES / row_bytes)), picked).astype(np.int64)


def _table_data(findings: Findings, view: FrontView, rows: Integers) -> dict[str, Any]:
    stored, front = findings.stored, view.front.iloc[rows]
    return {
        "columns": [stored.titled(name) for name in (*stored.metrics, *stored.variables)],
        "names": [*stored.metrics, *stored.variables],
        "rows": rows.tolist(),
        "points": findings.points[rows].tolist(),
        "cells": [_cells(findings, findings.designs[row]) for row in rows],
        "x": short(view.x.of(front)),
        "y": short(view.y.of(front)),
        "picks": [pick.row for pick in findings.picks],
    }
