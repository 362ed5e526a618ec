"""The temporal contingency map: each hazard's level against its time to accident, over time."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from optiframe.core.exhibits import Axis, Figure, Series, Table
from optiframe.drawings.palette import COLOURS, INK, SYMBOLS
from optiframe.monitoring.log import Level, Log
from optiframe.review.html.pages import Page
from optiframe.review.html.plots import Spec, layout, literal, short
from optiframe.review.wording import estimate_text, is_blank, plain_number
from optiframe.store.folder import write_atomically

_FRAMES = 200
_BUCKETS = 800


def log_tables(
    hazards: pd.DataFrame, near_misses: pd.DataFrame, crossings: pd.DataFrame, most: int
) -> list[Table]:
    def estimate(value: float, error: float) -> str:
        return estimate_text(value, error if error > 1e-9 * abs(value) else 0.0, None, "linear")

    def moment(time: float) -> str:
        return plain_number(time, digits=10)

    def part(frame: pd.DataFrame, which: str) -> str:
        return f"The {which} {most} of {len(frame):,}." if len(frame) > most else ""

    now = [
        [
            row.name,
            row.level,
            "not rising"
            if is_blank(row.time_to_accident)
            else estimate(row.time_to_accident, row.time_to_accident_error),
            estimate(row.rate, row.rate_error),
            row.window,
            moment(row.time),
        ]
        for row in hazards.itertuples()
    ]
    misses = [
        [
            rank,
            row.hazard,
            row.peak,
            moment(row.time),
            plain_number(row.duration) + " so far" * row.ongoing,
        ]
        for rank, row in enumerate(near_misses.head(most).itertuples(), 1)
    ]
    crossed = [
        [
            moment(row.time) + " (in a gap)" * row.in_gap,
            row.hazard,
            row.threshold,
            "up" if row.rising else "down",
        ]
        for row in crossings.tail(most).itertuples()
    ]
    tables = [
        Table(
            "At the last row",
            ["hazard", "level", "time to accident", "rate", "fitted over the last", "read at"],
            now,
            "The most urgent first. A figure after ± is one standard error.",
        ),
        Table(
            "Near misses",
            ["rank", "hazard", "peak", "at", "time above the lowest threshold"],
            misses,
            part(near_misses, "closest"),
        ),
        Table(
            "Crossings", ["time", "hazard", "threshold", "way"], crossed, part(crossings, "latest")
        ),
    ]
    return [table for table in tables if table.rows]


def write_contingency_map(
    path: Path,
    name: str,
    log: Log,
    thresholds: Sequence[float],
    window: float | None,
    frames: tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame],
) -> None:
    """`frames` are the hazards, the near misses and the crossings."""
    every = np.unique(np.concatenate([each.times for each in log.levels]))
    moments = every[np.unique(np.linspace(0, len(every) - 1, _FRAMES).round().astype(int))]
    states = np.array(
        [[_state(level, moment, window) for level in log.levels] for moment in moments]
    )
    unit = f" ({log.time_unit})" if log.time_unit else ""
    page = Page()
    page.plots["map"], never = _map_spec(log, states, thresholds, unit)
    states[..., 1] = np.clip(
        states[..., 1], 10 ** page.plots["map"]["layout"]["xaxis"]["range"][0] * 1.3, never
    )
    limits = [
        Series(
            "accident" if each == 1 else f"threshold {each:g}", every[[0, -1]], [each] * 2, "faint"
        )
        for each in thresholds
    ]
    history = Figure(
        "The levels over time",
        Axis(f"time{unit}"),
        Axis("hazard level"),
        [*map(_outline, log.levels), *limits],
    )
    text = page.render(
        "contingency.html",
        name=name,
        origin=log.origin,
        window=window,
        shown=[history, *log_tables(*frames, most=100)],
        data={
            "times": [plain_number(each, digits=10) for each in moments],
            "states": short(states),
        },
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, lambda file: file.write(text.encode(errors="replace")))


def _state(level: Level, moment: float, window: float | None) -> tuple[float, float, float]:
    """The level, its time to accident and that time's error, from what was known then."""
    row = int(np.searchsorted(level.times, moment, side="right")) - 1
    if row < 0:
        return np.nan, np.nan, 0.0
    trend = level.trend(row, window)
    left = (
        0.0
        if level.values[row] >= 1
        else np.inf
        if trend.time_to_accident is None
        else trend.time_to_accident
    )
    return level.values[row], left, trend.time_to_accident_error or 0.0


def _map_spec(
    log: Log, states: np.ndarray, thresholds: Sequence[float], unit: str
) -> tuple[Spec, float]:
    """The plot, with a trail and a marker for each hazard, and the place that stands for never."""
    finite = states[..., 1][np.isfinite(states[..., 1]) & (states[..., 1] > 0)]
    low, high = np.log10([finite.min(), np.quantile(finite, 0.95)]) if len(finite) else (0, 1)
    high = int(np.ceil(high + 0.01))
    low = max(int(np.floor(low)), high - 6)
    never = 10 ** (high + 0.15 * (high - low))
    spec = layout(Axis(f"time to accident{unit}", log=True), Axis("hazard level"), 480)
    ticks = [10.0**power for power in range(low, high + 1)]
    spec["xaxis"] |= {
        "range": [low - 0.2, high + 0.25 * (high - low)],
        "tickvals": [*ticks, never],
        "ticktext": [*map(plain_number, ticks), "far off or never"],
    }
    spec["yaxis"]["range"] = [
        min(np.nanmin(states[..., 0]), 0) - 0.03,
        max(np.nanmax(states[..., 0]), 1) + 0.08,
    ]
    line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1}
    spec["shapes"] = [
        line
        | {
            "y0": y,
            "y1": y,
            "line": {"color": INK, "width": 1, "dash": "solid" if y == 1 else "dash"},
        }
        for y in thresholds
    ]
    traces = []
    for index, level in enumerate(log.levels):
        colour, name = COLOURS[index % len(COLOURS)], literal(level.name)
        marker = {"color": colour, "symbol": SYMBOLS[index % len(SYMBOLS)], "size": 14}
        traces.append(
            {
                "mode": "lines",
                "line": {"color": colour, "width": 1},
                "opacity": 0.5,
                "showlegend": False,
                "hoverinfo": "skip",
            }
        )
        traces.append(
            {
                "mode": "markers",
                "name": name,
                "marker": marker,
                "error_x": {"color": colour, "thickness": 1, "array": []},
            }
        )
    return {"data": traces, "layout": spec | {"showlegend": True}}, never


def _outline(level: Level) -> Series:
    """A long log keeps the least and greatest reading of each stretch, so that no spike is lost."""
    rows = np.arange(len(level.times))
    if len(rows) > 2 * _BUCKETS:
        stretches = np.array_split(rows, _BUCKETS)
        rows = np.unique(
            [
                each[pick(level.values[each])]
                for each in stretches
                for pick in (np.argmin, np.argmax)
            ]
        )
    return Series(level.name, level.times[rows], level.values[rows])
