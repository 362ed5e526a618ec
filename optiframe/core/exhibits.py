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


@dataclass(frozen=True)
class Axis:
    title: str = ""
    log: bool = False
    hidden: bool = False  # for diagrams, whose coordinates mean nothing


@dataclass(frozen=True)
class Series:
    """Points with a name for the legend. None or NaN breaks a line; bars run along x from names
    in y. `labels` are written beside the points, and `error` is one standard error of the value.
    """

    name: str
    x: Values
    y: Values
    style: Literal["line", "dashed", "faint", "points", "path", "bars"] = "line"
    labels: Sequence[str] | None = None
    error: Values | None = None


@dataclass(frozen=True)
class Contours:
    """A filled map of `z[row][column]` over `y[row]` and `x[column]`; `outline` marks one level."""

    name: str
    x: Values
    y: Values
    z: Values
    outline: float | None = None


@dataclass(frozen=True)
class Figure:
    title: str
    x: Axis
    y: Axis
    layers: Sequence[Series | Contours]
    caption: str = ""


@dataclass(frozen=True)
class Table:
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
