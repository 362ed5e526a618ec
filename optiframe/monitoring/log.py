"""A log of hazard levels: its crossings, its near misses, and how urgent each hazard is."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats, Integers
from optiframe.core.errors import InputError, OptiframeWarning
from optiframe.inputs.tables.cell_numbers import is_missing, looks_numeric
from optiframe.inputs.tables.error_cells import cause_of
from optiframe.inputs.tables.reader import DataTable, read_table
from optiframe.inputs.tables.timestamps import read_times
from optiframe.monitoring.trend import Trend, noise_of, trend_at

_HYSTERESIS = 6.0  # noise deviations by which a level must fall back to have left a threshold
_MOST_HYSTERESIS = 0.25
_LEAST_NOISY_ROWS = 30
_GAP = 10.0  # usual steps


@dataclass(frozen=True, eq=False)
class Level:
    """One hazard's readings, without the rows in which it is blank."""

    name: str
    times: Floats
    values: Floats

    @cached_property
    def _hysteresis(self) -> float:
        """Swings that are wide, or seen in only a few rows, are taken to be real."""
        if len(self.times) < _LEAST_NOISY_ROWS:
            return 0.0
        return min(_HYSTERESIS * noise_of(self.times, self.values), _MOST_HYSTERESIS)

    def trend(self, row: int, window: float | None) -> Trend:
        return trend_at(self.times, self.values, row, window)

    def excursions(self, threshold: float) -> tuple[Integers, Integers]:
        """The first row of each spell at or above a threshold, and the row after its last."""
        above = self.values >= threshold
        decided = np.flatnonzero(above | (self.values < threshold - self._hysteresis))
        changes = np.flatnonzero(np.diff(above[decided], prepend=False, append=False))
        starts, ends = decided[changes[::2]], decided[changes[1::2] - 1] + 1
        return starts, ends

    def time_of(self, threshold: float, rows: Integers) -> Floats:
        """When the line from the row before each of `rows` meets the threshold; at either end of
        the log, the time of that end."""
        before, after = np.maximum(rows - 1, 0), np.minimum(rows, len(self.times) - 1)
        rise = self.values[after] - self.values[before]
        share = np.divide(
            threshold - self.values[before], rise, out=np.zeros(len(rows)), where=rise != 0
        )
        return self.times[before] + share * (self.times[after] - self.times[before])

    def crossings(self, threshold: float) -> dict[str, Any]:
        starts, ends = self.excursions(threshold)
        rows = np.concatenate([starts[starts > 0], ends[ends < len(self.times)]])
        steps = np.diff(self.times)
        return {
            "hazard": [self.name] * len(rows),
            "threshold": np.full(len(rows), threshold),
            "time": self.time_of(threshold, rows),
            "rising": np.arange(len(rows)) < (starts > 0).sum(),
            "in_gap": steps[rows - 1] > _GAP * np.median(steps) if len(rows) else np.zeros(0, bool),
        }

    def near_misses(self, threshold: float) -> dict[str, Any]:
        """The spells above a threshold that stayed short of the accident."""
        starts, ends = self.excursions(threshold)
        summits = np.array(
            [s + self.values[s:e].argmax() for s, e in zip(starts, ends, strict=True)], int
        )
        missed = self.values[summits] < 1
        starts, ends, summits = starts[missed], ends[missed], summits[missed]
        return {
            "hazard": [self.name] * len(summits),
            "peak": self.values[summits],
            "time": self.times[summits],
            "duration": self.time_of(threshold, ends) - self.time_of(threshold, starts),
            "ongoing": ends == len(self.times),
        }


@dataclass(frozen=True)
class Log:
    """`origin` is the first row's timestamp, where times are seconds from one."""

    levels: Sequence[Level]
    time_unit: str
    origin: str | None


def _is_all_text(table: DataTable, key: str) -> bool:
    cells = table.cells[key]
    return not any(map(looks_numeric, cells)) and not all(
        is_missing(c) or cause_of(c) for c in cells
    )


def _clock_of(table: DataTable) -> str:
    """The first column, unless only another is named as a time."""
    first, *others = table.cells
    named = [key for key in others if key in ("time", "timestamp", "datetime")]
    if not named or re.search(
        r"time|date|elapsed|^(t|s|sec(ond)?s?|min(ute)?s?|h|hours?|days?)$", first
    ):
        return first
    remark = table.fault(None, named[0], "is taken as the time, though it is not the first column")
    warnings.warn(str(remark), OptiframeWarning, stacklevel=2)
    return named[0]


def read_log(path: Path, day_first: bool | None, **options: Any) -> Log:
    table = read_table(path, **options)
    clock = _clock_of(table)
    hazards = [key for key in table.cells if key != clock]
    for key in [each for each in hazards if _is_all_text(table, each)]:
        remark = table.fault(None, key, "holds no numbers, so it is left out")
        warnings.warn(str(remark), OptiframeWarning, stacklevel=2)
        hazards.remove(key)
    if not hazards:
        raise InputError(
            table.fault(None, None, "needs a column of times, then at least one of hazard levels")
        )
    times, are_stamps = read_times(table, clock, day_first)
    if len(backwards := np.flatnonzero(np.diff(times) < 0)):
        row = int(backwards[0]) + 1
        now, before = (str(table.cells[clock][each]).strip() for each in (row, row - 1))
        hint = "; sort the log with its oldest row first" if 2 * len(backwards) > len(times) else ""
        raise InputError(
            table.fault(row, clock, f"time runs backwards: {now} follows {before}{hint}")
        )
    levels = []
    for key in hazards:
        values = table.fractions(key)
        if not (known := ~np.isnan(values)).any():
            raise InputError(table.fault(None, key, "has no readings"))
        levels.append(Level(table.headings[key], times[known], values[known]))
    return Log(
        levels,
        "s" if are_stamps else table.unit(clock),
        str(table.cells[clock][0]).strip() if are_stamps else None,
    )


def urgency(level: float, trend: Trend) -> tuple[bool, float, float]:
    """Sorts the most urgent first: an accident, then the least time left, then the highest."""
    return level < 1, math.inf if trend.time_to_accident is None else trend.time_to_accident, -level
