"""Every evaluation of one run, in memory and, within a second or so, on disk."""

from __future__ import annotations

import hashlib
import json
import re
import threading
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from optiframe.core.arrays import Flags, Floats, Integers
from optiframe.core.errors import Fault, InputError
from optiframe.core.goals import Goal
from optiframe.core.space import Designs, Space
from optiframe.store import frames
from optiframe.store.columns import ERROR, PROBE, Columns, blank_like, has_failed, take
from optiframe.store.estimates import names_in
from optiframe.store.folder import write_table

_PART_ROWS = 8192
_CLOCK = b"optiframe.clock"


def _prefix(optimiser: str, seed: int) -> str:
    """The start of a run's file names; safe on any file system, and different for each label."""
    digest = hashlib.sha256(optimiser.encode()).hexdigest()[:6]
    slug = re.sub(r"[^a-z0-9]+", "-", optimiser.lower())[:30].strip("-") or "run"
    return f"{slug}_{digest}_{seed:010d}_"


def run_files(folder: Path, optimiser: str, seed: int) -> list[Path]:
    return sorted(folder.glob(f"{_prefix(optimiser, seed)}*.parquet"))


def clock_of(files: list[Path]) -> list[tuple[int, float]]:
    """(evaluations, seconds) marks. They are metadata, so that tables do not vary with time."""
    marks = [json.loads((pq.read_schema(file).metadata or {}).get(_CLOCK, b"[]")) for file in files]
    return sorted((count, seconds) for part in marks for count, seconds in part)


class RunLog:
    """Row i is evaluation i + 1. A row is reserved when proposed and `done` once evaluated, so
    numbers do not depend on which worker finishes first.

    A file holds a fixed range of rows and is replaced whole, so the files too are the same
    however often a run was stopped.
    """

    def __init__(self, folder: Path, optimiser: str, seed: int, space: Space, goal: Goal) -> None:
        self.optimiser, self.seed, self.space, self.goal = optimiser, seed, space, goal
        self._folder, self._prefix = folder, _prefix(optimiser, seed)
        self._lock = threading.RLock()
        self._dirty: set[int] = set()
        self.codes = np.empty((0, space.width))
        self.done = np.zeros(0, bool)
        named = [*goal.metric_names, *(each.source for each in goal.objectives)]
        self.columns: Columns = {name: np.empty(0) for name in named} | {ERROR: np.empty(0, object)}
        self.row_of: dict[bytes, int] = {}
        self.clock: list[tuple[int, float]] = []
        self.end = 0
        self._load()
        self._gaps: list[int] = np.flatnonzero(~self.done[: self.end]).tolist()

    def __len__(self) -> int:
        return len(self.row_of)

    @property
    def seconds(self) -> float:
        return self.clock[-1][1] if self.clock else 0.0

    @property
    def gaps(self) -> int:
        """How many rows before the end a stopped run, or a lost file, left empty."""
        return len(self._gaps)

    @property
    def rows(self) -> Integers:
        return np.flatnonzero(self.done)

    def keys(self, codes: Floats, probe: str | None) -> list[bytes]:
        keys = self.space.keys_of(codes)
        return [key + probe.encode() for key in keys] if probe else keys

    def _load(self) -> None:
        files = run_files(self._folder, self.optimiser, self.seed)
        for file in files:
            try:
                table = pq.ParquetFile(file).read()
            except (pa.ArrowException, OSError) as error:
                cause = (
                    f"is damaged ({error}); move it away, and its evaluations will be made again"
                )
                raise InputError(Fault(cause, file)) from None
            rows = table["evaluation"].to_numpy() - 1
            own = {*self.space, "optimiser", "seed", "evaluation", "feasible"}
            columns = frames.columns_of(table, [n for n in table.column_names if n not in own])
            self._grow(int(rows.max()) + 1)
            self.codes[rows] = frames.codes_of(table, self.space)
            self._fill(rows, columns)
            keys = self.space.keys_of(self.codes[rows])
            if PROBE in columns:
                keys = [
                    key + (probe or "").encode()
                    for key, probe in zip(keys, columns[PROBE], strict=True)
                ]
            self.row_of.update(zip(keys, rows.tolist(), strict=True))
        self.clock = clock_of(files)
        self._dirty.clear()

    def _grow(self, end: int) -> None:
        self.end = max(self.end, end)
        if end > len(self.done):
            extra = max(end, 2 * len(self.done), 256) - len(self.done)
            self.codes = np.vstack([self.codes, np.empty((extra, self.space.width))])
            self.done = np.append(self.done, np.zeros(extra, bool))
            for name, column in self.columns.items():
                self.columns[name] = np.append(column, blank_like(column, extra))

    def reserve(self, codes: Floats, keys: list[bytes]) -> Integers:
        """Rows for new designs: first those that a stopped run left empty, then new ones."""
        with self._lock:
            rows, self._gaps = self._gaps[: len(keys)], self._gaps[len(keys) :]
            end = self.end + len(keys) - len(rows)
            rows += range(self.end, end)
            self._grow(end)
            self.row_of.update(zip(keys, rows, strict=True))
            numbers = np.array(rows, np.int64)
            self.codes[numbers] = codes
            return numbers

    def record(self, rows: Integers, columns: Columns, seconds: float) -> None:
        with self._lock:
            self._fill(rows, columns)
            last = int(rows[-1]) + 1
            # Marks about 1% apart are enough to plot progress against time.
            if len(self.clock) > 1 and last < 1.01 * self.clock[-2][0]:
                last = max(last, self.clock.pop()[0])
            self.clock.append((max(last, self.clock[-1][0]) if self.clock else last, seconds))

    def _fill(self, rows: Integers, columns: Columns) -> None:
        solvers = {names_in(columns, name).solver for name in columns}
        for name, column in columns.items():
            if name in solvers:
                continue
            if name not in self.columns:
                self.columns[name] = blank_like(column, len(self.done))
                self._dirty.update(range(-(-self.end // _PART_ROWS)))
            self.columns[name][rows] = column
        self.done[rows] = True
        self._dirty.update(range(rows.min() // _PART_ROWS, rows.max() // _PART_ROWS + 1))

    def feasible(self, columns: Columns) -> Flags:
        return ~has_failed(columns) & self.goal.met(columns)

    def flush(self) -> None:
        with self._lock:
            for part in sorted(self._dirty):
                start = part * _PART_ROWS
                rows = start + np.flatnonzero(self.done[start : start + _PART_ROWS])
                if len(rows):
                    write_table(
                        self._table(rows, part), self._folder / f"{self._prefix}{part:06d}.parquet"
                    )
                self._dirty.discard(part)

    def _table(self, rows: Integers, part: int) -> pa.Table:
        columns = take(self.columns, rows)
        causes = columns.pop(ERROR)
        bookkeeping = {
            "optimiser": np.full(len(rows), self.optimiser, object),
            "seed": np.full(len(rows), self.seed),
            "evaluation": rows + 1,
            "feasible": self.feasible({**columns, ERROR: causes}),
            ERROR: causes,
        }
        ordered = {name: columns[name] for name in sorted(columns)}
        table = frames.to_table(Designs(self.space, self.codes[rows]), ordered | bookkeeping)
        marks = [mark for mark in self.clock if (mark[0] - 1) // _PART_ROWS == part]
        return table.replace_schema_metadata({_CLOCK: json.dumps(marks)})


def unify_columns(folder: Path) -> None:
    """Give every file the same columns: readers of a dataset take them from its first file."""
    schemas = {file: pq.read_schema(file) for file in sorted(folder.glob("*.parquet"))}
    whole = pa.unify_schemas(sorted(schemas.values(), key=len, reverse=True) or [pa.schema([])])
    for file, schema in schemas.items():
        if schema.names != whole.names:
            table = pq.ParquetFile(file).read()
            columns = [
                table[f.name] if f.name in schema.names else pa.nulls(len(table), f.type)
                for f in whole
            ]
            write_table(pa.table(columns, schema=whole.with_metadata(schema.metadata)), file)
