"""Results as named columns, and the names that the store keeps for itself."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from optiframe.core.arrays import Array, Flags

#: A column for each metric; its `_se`, `_method` and `_warning` for an estimate; and `error`.
Columns: TypeAlias = dict[str, Array]

ERROR = "error"
PROBE, PROBE_VALUES = "probe", "probe_values"
RESERVED = ("optimiser", "seed", "evaluation", "feasible", ERROR, PROBE, PROBE_VALUES, "baseline")


def metric_names(columns: Mapping[str, Array]) -> list[str]:
    """Those of the columns that are metrics themselves: numbers, other than errors."""
    others = {*RESERVED, *(f"{name}_se" for name in columns)}
    return [name for name, each in columns.items() if each.dtype != object and name not in others]


def free_warning_name(metric: str, taken: Container[str]) -> str:
    """`<metric>_warning`, with underscores added while that is a name of the user's."""
    name = f"{metric}_warning"
    while name in taken:
        name += "_"
    return name


def warning_name(metric: str, columns: Container[str]) -> str:
    """The column that `free_warning_name` chose. It may be absent, or hold a user's numbers, in
    results that have no warnings."""
    return max(free_warning_name(metric, columns)[:-1], f"{metric}_warning", key=len)


def warning_of(row: Mapping[str, Any], metric: str) -> str:
    text = row.get(warning_name(metric, row))
    return text if isinstance(text, str) else ""


def blank_like(column: Array, count: int) -> Array:
    return np.full(count, None, object) if column.dtype == object else np.full(count, np.nan)


def failures(causes: Sequence[str]) -> Columns:
    return {ERROR: np.array(causes, object)}


def has_failed(columns: Mapping[str, Array]) -> Flags:
    return np.asarray(np.not_equal(columns[ERROR], np.array(None)))


def stacked(parts: Sequence[Columns]) -> Columns:
    """The parts' rows in turn; a column that one lacks is blank there."""
    examples = {name: column for part in parts for name, column in part.items()}
    return {
        name: np.concatenate(
            [
                part[name] if name in part else blank_like(example, len(part[ERROR]))
                for part in parts
            ]
        )
        for name, example in examples.items()
    }


def take(columns: Mapping[str, Array], rows: Array | slice) -> Columns:
    return {name: column[rows] for name, column in columns.items()}
