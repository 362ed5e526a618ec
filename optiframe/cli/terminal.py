"""Printing tables and progress. Users' text is never read as markup."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box, progress
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from optiframe.core.exhibits import Exhibit, Figure, Series, Table
from optiframe.reliability.numerics.compiling import heard_by
from optiframe.review.wording import cell_text, with_errors_joined
from optiframe.study.execution import Observer

_MOST_FIGURE_ROWS = 20
_SECONDS_BETWEEN_LINES = 5


def console(*, stderr: bool = False) -> Console:
    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not made.is_terminal:
        made.width = 10_000  # a pipe or a file gets each row on one line
    return made


def _grid(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> RichTable:
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in columns:
        grid.add_column(Text(column), overflow="fold")
    for row in rows:
        grid.add_row(*(Text(cell_text(value)) for value in row))
    return grid


def print_exhibits(exhibits: Iterable[Exhibit]) -> None:
    out = console()
    for exhibit in exhibits:
        if (
            table := with_errors_joined(exhibit)
            if isinstance(exhibit, Table)
            else _as_table(exhibit)
        ):
            out.print(Text(table.title, style="bold"), _grid(table.columns, table.rows), sep="\n")
            out.print(f"{table.caption}\n" if table.caption else "")


def _as_table(figure: Figure) -> Table | None:
    """A few curves over the same short x are worth printing; other figures need the report."""
    curves = [
        layer for layer in figure.layers if isinstance(layer, Series) and layer.style == "line"
    ]
    if not curves or len(curves) < len(figure.layers) or len(set(curves[0].x)) != len(curves[0].x):
        return None
    if len(curves[0].x) > _MOST_FIGURE_ROWS or any(list(c.x) != list(curves[0].x) for c in curves):
        return None
    rows = list(zip(curves[0].x, *(curve.y for curve in curves), strict=True))
    return Table(
        figure.title, [figure.x.title, *(curve.name for curve in curves)], rows, figure.caption
    )


def print_designs(columns: list[str], rows: list[list[str]], fixed: int) -> None:
    """Where the terminal is too narrow, the columns after the first `fixed` share one cell."""
    out = console()
    needed = sum(max(len(row[i]) for row in (columns, *rows)) + 3 for i in range(len(columns)))
    if needed > out.width and len(columns) > fixed:
        rows = [
            [
                *row[:fixed],
                " ".join(
                    f"{name}={value}"
                    for name, value in zip(columns[fixed:], row[fixed:], strict=True)
                    if value != "–"
                ),
            ]
            for row in rows
        ]
        columns = [*columns[:fixed], "variables"]
    grid = _grid(columns, rows)
    for column in grid.columns[:fixed]:
        column.no_wrap = True
    out.print(grid)


class _Bars(Observer):
    def __init__(self, bars: progress.Progress) -> None:
        self._bars = bars
        self._task: progress.TaskID | None = None
        self._proof: progress.TaskID | None = None
        self._said, self._compiled = 0.0, set[str]()

    def begin(self, what: str, total: int | None, done: int = 0) -> None:
        self._end_proof()
        if self._task is not None:
            self._bars.remove_task(self._task)
        self._task = self._bars.add_task(what, total=total, completed=done)
        if self._bars.disable:
            self.note(f"{what}...")

    def proving(self, doing: str, share: float) -> None:
        now = time.monotonic()
        if self._proof is None:
            self._proof, self._said = self._bars.add_task(doing, total=100), now
        self._bars.update(
            self._proof, description=f"{doing} (% of effort)", completed=int(100 * share)
        )
        if self._bars.disable and now > self._said + _SECONDS_BETWEEN_LINES:
            self._said = now
            self.note(f"{doing}: {share:.0%} of the effort is used...")

    def compiling(self, module: str) -> None:
        if module not in self._compiled:
            once = "" if self._compiled else ", which only the first run needs"
            self._compiled.add(module)
            self.note(f"compiling solver {len(self._compiled)} ({module}){once}...")

    def _end_proof(self) -> None:
        if self._proof is not None:
            self._bars.remove_task(self._proof)
            self._proof = None

    def advance(self, evaluations: int) -> None:
        self._end_proof()
        if self._task is not None:
            self._bars.advance(self._task, evaluations)

    def note(self, text: str) -> None:
        self._bars.console.print(text)


@contextmanager
def progress_bar() -> Iterator[Observer]:
    """On standard error; a line for each stage where that is not a terminal."""
    errors = console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=errors, transient=True, disable=not errors.is_terminal
    ) as bars:
        observer = _Bars(bars)
        with heard_by(observer.compiling):
            yield observer
