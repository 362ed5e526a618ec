"""What the commands print of their results."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

from optiframe.cli import terminal
from optiframe.core.exhibits import Table, to_plain
from optiframe.core.metrics import metric_called
from optiframe.review.wording import WARNED, cell_text, estimate_text, is_blank, metric_text

if TYPE_CHECKING:
    from optiframe.api.monitoring import Monitored
    from optiframe.api.problems import Evaluation
    from optiframe.api.results import Results

_MOST_ROWS, _MOST_UNFOLDED = 30, 12


def print_evaluation(found: Evaluation) -> None:
    rows = [
        [
            f"{name} ({each.unit})" if each.unit else name,
            estimate_text(each.value, each.standard_error, each.method, metric_called(name).scale)
            + WARNED * bool(each.warning),
            each.method.replace("_", " ")
            + (f": {each.solver}" if each.solver not in ("", each.method) else ""),
        ]
        for name, each in found.metrics.items()
    ]
    design = [[name, value] for name, value in found.design.items() if value is not None]
    tables = [
        Table("Design", ["variable", "value"], design),
        Table("Metrics", ["metric", "value", "method"], rows),
    ]
    terminal.print_exhibits([*(table for table in tables if table.rows), *found.analysis])


def print_results(results: Results) -> None:
    """The front comes last, so that it is what stays on the screen."""
    import numpy as np

    from optiframe.api.results import stored_of
    from optiframe.review.exports.formats import text_table
    from optiframe.review.findings.comparison import Comparison
    from optiframe.review.findings.front import Findings, evenly
    from optiframe.store.folder import REPORT

    stored = stored_of(results)
    findings = Findings(stored)
    if len({run.optimiser for run in stored.runs}) > 1:
        comparison = Comparison(stored)
        terminal.print_exhibits(comparison.tables()[:1])
        print(comparison.verdict, end="\n\n")
    recommended = findings.picks[0].row
    points, count = findings.points, len(findings.designs)
    firsts = np.unique(points, return_index=True)[1]
    firsts[points[recommended]] = recommended
    rows_to_show = np.arange(count) if count <= _MOST_UNFOLDED else np.sort(firsts)
    shown = np.union1d(evenly(rows_to_show, _MOST_ROWS), [recommended]).tolist()
    columns, rows = text_table(stored, shown)
    rows[shown.index(recommended)][0] += " *"
    fixed = 1 + len(stored.metrics)
    if is_folded := len(rows_to_show) < count:
        columns.insert(fixed, "ties")
        for cells, ties in zip(rows, np.bincount(points)[points[shown]] - 1, strict=True):
            cells.insert(fixed, f"+{ties:,}" if ties else "")
    terminal.print_designs(columns, rows, fixed=fixed + is_folded)
    part = f" The table shows {len(shown)} of them." if len(shown) < count else ""
    part += " 'ties' counts the others at the same point." * is_folded
    print(f"\n{findings.standing}{part} * is recommended.", flush=True)
    if findings.failures:
        print(findings.failures, flush=True)
    for caution in findings.cautions:
        print(f"warning: {caution}", flush=True)
    print(
        f"The results are in {stored.folder}; open {stored.folder / REPORT} to review them.",
        file=sys.stderr,
    )


def row_as_plain(chosen: Any) -> dict[str, Any]:
    return {name: None if is_blank(value) else to_plain(value) for name, value in chosen.items()}


def print_choice(results: Results, chosen: Any) -> None:
    from optiframe.api.results import stored_of

    stored = stored_of(results)
    rows = [
        [stored.titled(name), metric_text(chosen, metric)]
        for name, metric in stored.metrics.items()
    ]
    rows += [[stored.titled(name), cell_text(chosen[name])] for name in stored.variables]
    title = (
        f"Design {chosen.name + 1}"
        if chosen.name < len(stored.front)
        else "A design that is not on the front"
    )
    terminal.print_exhibits([Table(title, ["name", "value"], rows)])


def monitored_as_plain(found: Monitored) -> dict[str, Any]:
    frames = {
        "hazards": found.hazards,
        "crossings": found.crossings,
        "near_misses": found.near_misses,
    }
    plain = {
        name: [row_as_plain(row) for row in frame.to_dict("records")]
        for name, frame in frames.items()
    }
    return plain | {"origin": found.origin}


def print_monitored(found: Monitored) -> None:
    from optiframe.review.html.contingency import log_tables

    terminal.print_exhibits(log_tables(found.hazards, found.near_misses, found.crossings, most=12))
    if found.origin:
        print(f"Times are seconds from {found.origin}.")
