"""Results as named columns, and the names that the store keeps for itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from optiframe.core.arrays import Array, Flags

#: A column for each metric, those of `estimates` beside it, and `error`.
Columns: TypeAlias = dict[str, Array]

ERROR = "error"
PROBE, PROBE_VALUES = "probe", "probe_values"
RESERVED = ("optimiser", "seed", "evaluation", "feasible", ERROR, PROBE, PROBE_VALUES, "baseline")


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
