"""A results folder as DataFrames. Nothing here needs the model."""

from __future__ import annotations

import json
from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from optiframe.core.arrays import Floats
from optiframe.core.errors import Fault, InputError
from optiframe.core.exhibits import Exhibit, from_plain
from optiframe.core.goals import Constraint, Goal, Objective
from optiframe.core.metrics import Metric
from optiframe.review.wording import cell_text, members
from optiframe.store import folder as files
from optiframe.store.columns import PROBE, Columns
from optiframe.store.estimates import has_estimate, names_in
from optiframe.store.manifest import Manifest, RunRecord
from optiframe.store.recommended import Recommended
from optiframe.store.run_log import clock_of, run_files

Record = dict[str, Any]


def read_frame(path: Path, columns: list[str] | None = None) -> pd.DataFrame:
    """Whole numbers and booleans stay so, even where some are null."""
    try:
        table = pq.ParquetFile(path).read(columns)
    except (OSError, pa.ArrowException) as error:
        raise InputError(Fault(f"cannot be read: {error}", path)) from None
    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count and (
            pa.types.is_integer(column.type) or pa.types.is_boolean(column.type)
        ):
            frame[name] = frame[name].astype(
                "Int64" if pa.types.is_integer(column.type) else "boolean"
            )
    return frame


class Stored:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = Manifest.read(folder)
        if not self.manifest.finished:
            cause = "the study has not finished; run it again to resume it"
            raise InputError(Fault(cause, folder))

    @cached_property
    def front(self) -> pd.DataFrame:
        return read_frame(self.folder / files.FRONT)

    @cached_property
    def run_fronts(self) -> pd.DataFrame:
        return read_frame(self.folder / files.RUN_FRONTS)

    @cached_property
    def baselines(self) -> pd.DataFrame:
        path = self.folder / files.BASELINES
        return read_frame(path) if path.exists() else pd.DataFrame({"baseline": []})

    @cached_property
    def exhibits(self) -> list[Exhibit]:
        path = self.folder / files.EXHIBITS
        return list(from_plain(json.loads(path.read_bytes()))) if path.exists() else []

    @cached_property
    def recommended(self) -> Recommended:
        return Recommended.read(self.folder)

    @property
    def runs(self) -> list[RunRecord]:
        return list(self.manifest.runs)

    def _files(self, run: RunRecord) -> list[Path]:
        return run_files(self.folder / files.EVALUATIONS, run.optimiser, run.seed)

    def evaluations(self, run: RunRecord, columns: list[str] | None = None) -> pd.DataFrame:
        parts = [read_frame(path, columns) for path in self._files(run)]
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)

    def outcomes(self, run: RunRecord, *, with_probes: bool = False) -> pd.DataFrame:
        """A run's metrics alone, without failures, which is all that plots need."""
        frame = self.evaluations(run, [*self.metrics, "evaluation", "feasible", PROBE])
        frame = frame[frame[PROBE].isna()] if PROBE in frame and not with_probes else frame
        return frame.dropna(subset=[each.source for each in self.goal.objectives])

    def clock(self, run: RunRecord) -> list[tuple[int, float]]:
        return clock_of(self._files(run))

    @cached_property
    def metrics(self) -> dict[str, Metric]:
        return {each.name: each for each in self.manifest.metrics}

    @cached_property
    def variables(self) -> list[str]:
        return [each.name for each in self.manifest.variables]

    @cached_property
    def goal(self) -> Goal:
        study, metrics = self.manifest.study, self.metrics
        return Goal(
            tuple(Objective(metrics[each.metric], each.maximise) for each in study.objectives),
            tuple(Constraint(metrics[c.metric], c.relation, c.limit) for c in study.constraints),
        )

    def numbers(self, frame: pd.DataFrame) -> dict[str, Floats]:
        """The metrics of a frame, in the form that a Goal takes."""
        return {
            name: frame[name].to_numpy(float, na_value=np.nan)
            for name in self.metrics
            if name in frame
        }

    def estimates(self, frame: pd.DataFrame) -> Columns:
        """`numbers`, with their errors, methods and warnings."""
        columns: Columns = dict(self.numbers(frame))
        for name in [each for each in columns if has_estimate(frame, each)]:
            error, *texts = names_in(frame, name).stored
            columns[error] = frame[error].to_numpy(float, na_value=np.nan)
            for text in set(texts) & set(frame) - set(columns):
                columns[text] = frame[text].to_numpy(object, na_value=None)
        return columns

    def scores(self, frame: pd.DataFrame) -> Floats:
        return self.goal.scores(self.numbers(frame))

    def losses(self, frame: pd.DataFrame) -> Floats:
        return self.goal.losses(self.numbers(frame))

    def titled(self, name: str) -> str:
        """A metric's or variable's name with its unit."""
        return f"{name} ({self._units[name]})" if self._units.get(name) else name

    def value_text(self, name: str, value: Any, digits: int = 6) -> str:
        """Of a variable. A mix is given by its counts where that is shorter."""
        text = cell_text(value, digits)
        if name not in self._mixes or not isinstance(value, str):
            return text
        counts = Counter(members(text))
        short = ", ".join(
            f"{count} × {kind}" if count > 1 else kind for kind, count in counts.items()
        )
        return short if len(short) + 2 < len(text) else text

    @cached_property
    def _mixes(self) -> set[str]:
        return {each.name for each in self.manifest.variables if each.kind == "mix"}

    @cached_property
    def _units(self) -> dict[str, str]:
        of_variables = {each.name: each.unit for each in self.manifest.variables}
        return of_variables | {each.name: each.unit for each in self.manifest.metrics}
