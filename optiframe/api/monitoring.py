"""Monitoring a log of hazard levels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from optiframe.core.errors import InputError
from optiframe.monitoring.log import read_log, urgency
from optiframe.review.html.contingency import write_contingency_map


@dataclass(frozen=True)
class Monitored:
    """What `monitor` found. Times are the log's own or, for timestamps, seconds from `origin`.

    Attributes:
        hazards: Each hazard at its last reading, the most urgent first: `name`, `level`, `time`,
            `rate`, `time_to_accident`, the `_error` of those two, and the `window` fitted.
        crossings: Each passing of a threshold, in order: `hazard`, `threshold`, `time`, `rising`,
            and `in_gap` where it fell in a gap in the log.
        near_misses: The spells above the lowest threshold that stayed below 1, the closest first:
            `hazard`, `peak`, `time`, `duration` and `ongoing`.
        origin: The timestamp of time 0, or None if the log's times are numbers.
    """

    hazards: pd.DataFrame
    crossings: pd.DataFrame
    near_misses: pd.DataFrame
    origin: str | None


def monitor(
    log: str | PathLike[str],
    *,
    thresholds: Sequence[float] = (0.7, 0.9),
    window: float | None = None,
    out: str | PathLike[str] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Monitored:
    """Hazard levels and time to accident, (1 - H) / (dH/dt), from a log.

    Args:
        log: A CSV file or workbook. Its first column is time, and the others are hazard levels.
        thresholds: The levels whose crossings are listed, each between 0 and 1.
        window: The time over which a slope is fitted. By default, as long as the level has been
            steady.
        out: A page to write the temporal contingency map to. By default none is written.
        day_first: Whether 01/02/2024 is in February, where the log does not show it.
        decimal: The decimal mark, "." or ",", where the log does not show it.
        encoding: The encoding of a file that is not Unicode.
        sheet: The sheet of a workbook with several.

    Returns:
        A `Monitored`.

    Raises:
        InputError: The log cannot be read, or can be read in two ways; or an argument is out of
            range.

    Source:
        Favarò and Saleh (2016), "Toward Risk Assessment 2.0: Safety Supervisory Control and
        Model-based Hazard Monitoring for Risk-informed Safety Interventions".
    """
    if not thresholds or not all(0 < each < 1 for each in thresholds):
        raise InputError("each threshold must be between 0 and 1, where 1 is the accident")
    if window is not None and not window > 0:
        raise InputError("the window must be above 0")
    if decimal not in (None, ".", ","):
        raise InputError("the decimal mark must be '.' or ','")
    read = read_log(Path(log), day_first, decimal=decimal, encoding=encoding, sheet=sheet)
    latest = [
        (each, float(each.values[-1]), each.trend(len(each.times) - 1, window))
        for each in read.levels
    ]
    latest.sort(key=lambda state: urgency(*state[1:]))
    hazards = pd.DataFrame(
        {"name": each.name, "level": level, **asdict(trend), "time": each.times[-1]}
        for each, level, trend in latest
    )
    marks = sorted({*thresholds, 1.0})
    crossings = pd.concat(
        pd.DataFrame(each.crossings(mark)) for each in read.levels for mark in marks
    )
    misses = pd.concat(pd.DataFrame(each.near_misses(marks[0])) for each in read.levels)
    found = Monitored(
        hazards,
        crossings.sort_values("time", kind="stable", ignore_index=True),
        misses.sort_values(["peak", "duration"], ascending=False, kind="stable", ignore_index=True),
        read.origin,
    )
    if out is not None:
        frames = found.hazards, found.near_misses, found.crossings
        write_contingency_map(Path(out), Path(log).name, read, marks, window, frames)
    return found
