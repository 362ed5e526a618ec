"""Results as named columns, and the names that the store keeps for itself."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from optiframe.core.arrays import Array, Flags

#: A column for each metric, `<metric>_se` and `<metric>_method` for an estimate, and `error`.
Columns: TypeAlias = dict[str, Array]

ERROR = "error"
PROBE, PROBE_VALUES = "probe", "probe_values"
RESERVED = ("optimiser", "seed", "evaluation", "feasible", ERROR, PROBE, PROBE_VALUES, "baseline")
_COMPANIONS = ("_se", "_method", "_solver", "_warning")


def metric_names(names: Iterable[str]) -> list[str]:
    """Those of the columns that are metrics themselves."""
    listed = list(names)
    companions = {name + suffix for name in listed for suffix in _COMPANIONS}
    return [name for name in listed if name not in companions and name not in RESERVED]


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
