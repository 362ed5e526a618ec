"""Figures and tables as plain data.

Problems and optimisers return these, the store keeps them as JSON, and the report draws them
without the model that made them. Numbers may be lists or arrays.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from optiframe.core.arrays import Array

Values: TypeAlias = Sequence[Any] | Array
#: These words in a caption mark a model's exhibit as not taken at the inputs' medians.
OVER_UNCERTAIN_INPUTS = "samples of the uncertain inputs"


@dataclass(frozen=True)
class Axis:
    """An axis of a `Figure`.

    Args:
        title: Its label.
        log: Whether its scale is logarithmic.
        hidden: Whether to leave it undrawn.
    """

    title: str = ""
    log: bool = False
    hidden: bool = False  # for diagrams, whose coordinates mean nothing


@dataclass(frozen=True)
class Series:
    """Points in a `Figure`. None or NaN breaks a line.

    Args:
        name: Its name in the legend.
        x: The points' horizontal positions, or the lengths of bars.
        y: Their vertical positions, or the names of bars.
        style: "line", "dashed", "faint", "points", "path" or "bars".
        labels: Text to write beside each point.
        error: One standard error of each value.
    """

    name: str
    x: Values
    y: Values
    style: Literal["line", "dashed", "faint", "points", "path", "bars"] = "line"
    labels: Sequence[str] | None = None
    error: Values | None = None


@dataclass(frozen=True)
class Contours:
    """A filled map in a `Figure`.

    Args:
        name: What it shows.
        x: The position of each column.
        y: The position of each row.
        z: The values, as `z[row][column]`.
        outline: One level to mark with a line.
    """

    name: str
    x: Values
    y: Values
    z: Values
    outline: float | None = None


@dataclass(frozen=True)
class Figure:
    """A plot as plain data, which the report draws without the model.

    Args:
        title: Its heading.
        x: The horizontal `Axis`.
        y: The vertical `Axis`.
        layers: The `Series` and `Contours` to draw.
        caption: Text to go with it.
    """

    title: str
    x: Axis
    y: Axis
    layers: Sequence[Series | Contours]
    caption: str = ""


@dataclass(frozen=True)
class Table:
    """A table as plain data, for the report and the screen.

    Args:
        title: Its heading.
        columns: The columns' headings.
        rows: Each row's cells, as numbers or text.
        caption: Text to go with it.
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""


Exhibit: TypeAlias = Figure | Table

_TYPES = {each.__name__: each for each in (Axis, Series, Contours, Figure, Table)}


def to_plain(value: Any) -> Any:
    """An exhibit, or a list of them, as strict JSON values."""
    if is_dataclass(value):
        plain = {each.name: to_plain(getattr(value, each.name)) for each in fields(value)}
        return {"type": type(value).__name__, **plain}
    if isinstance(value, np.ndarray | np.generic):
        return to_plain(value.tolist())
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def from_plain(value: Any) -> Any:
    """The inverse of `to_plain`."""
    if isinstance(value, dict):
        arguments = {key: from_plain(item) for key, item in value.items() if key != "type"}
        return _TYPES[value["type"]](**arguments)
    return [from_plain(item) for item in value] if isinstance(value, list) else value


def histogram(name: str, values: Array, *, log: bool = False) -> Series:
    """The outline of a histogram, as the share of `values` in each bin."""
    shown = np.log10(values) if log else values
    low, high = float(shown.min()), float(shown.max())
    margin = 1e-3 * (abs(high) or 1) if high - low <= 1e-9 * abs(high) else 0.0
    bins = min(max(int(math.sqrt(len(values))), 5), 30)
    counts, edges = np.histogram(shown, bins, (low - margin, high + margin))
    heights = np.concatenate([[0], np.repeat(counts / len(values), 2), [0]])
    return Series(name, np.repeat(10**edges if log else edges, 2), heights)
