"""An estimate as columns of a table, and back. Only this module knows their names."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Flags, Floats
from optiframe.core.metrics import EXACT
from optiframe.store.columns import RESERVED, Columns


class Names(NamedTuple):
    """The columns that stand beside a metric's own, in the order of `Estimate`'s fields."""

    error: str
    method: str
    solver: str
    warning: str

    @property
    def stored(self) -> tuple[str, str, str]:
        """The solver goes in the manifest instead."""
        return self.error, self.method, self.warning


def new_names(metric: str, taken: Container[str]) -> Names:
    """The warning's column gets underscores while its name is one of the user's."""
    warning = f"{metric}_warning"
    while warning in taken:
        warning += "_"
    return Names(f"{metric}_se", f"{metric}_method", f"{metric}_solver", warning)


def names_in(columns: Container[str], metric: str) -> Names:
    """Those that `new_names` chose. Older results have no warnings, or a user's numbers there."""
    names = new_names(metric, columns)
    return names._replace(warning=max(names.warning[:-1], f"{metric}_warning", key=len))


def has_estimate(columns: Container[str], metric: str) -> bool:
    return names_in(columns, metric).error in columns


def metric_names(columns: Mapping[str, Array]) -> list[str]:
    """Those of the columns that are metrics themselves: numbers, other than errors."""
    others = {*RESERVED, *(new_names(name, ()).error for name in columns)}
    return [name for name, each in columns.items() if each.dtype != object and name not in others]


def with_companions(columns: Columns, names: Iterable[str]) -> Columns:
    """Those columns in order, each with the error, method and warning that are stored for it."""
    ordered = (
        each
        for name in names
        for each in (name, *(names_in(columns, name).stored * has_estimate(columns, name)))
    )
    return {name: columns[name] for name in ordered if name in columns}


@dataclass(frozen=True, eq=False)
class Estimates:
    """One metric over some designs. The arrays are the table's own, where it has them."""

    value: Floats
    standard_error: Floats
    method: Array
    solver: Array
    warning: Array

    @classmethod
    def of(cls, columns: Mapping[str, Array], metric: str) -> Estimates:
        value, names = columns[metric], names_in(columns, metric)
        has_error = names.error in columns

        def texts(name: str, usual: str | None) -> Array:
            is_there = has_error and name in columns and columns[name].dtype == object
            return columns[name] if is_there else np.full(len(value), usual, object)

        return cls(
            value,
            columns[names.error] if has_error else np.zeros(len(value)),
            texts(names.method, EXACT),
            texts(names.solver, None),
            texts(names.warning, None),
        )

    @property
    def is_sampled(self) -> Flags:
        return np.asarray((self.method != EXACT) & np.isfinite(self.value))

    @property
    def errors(self) -> Floats:
        """With 0 for a design that failed."""
        return np.nan_to_num(self.standard_error)


class Reading(NamedTuple):
    """One metric of one design."""

    value: float
    standard_error: float
    method: str
    solver: str
    warning: str

    @classmethod
    def of(cls, row: Mapping[str, Any], metric: str) -> Reading:
        error, *texts = (row.get(name) for name in names_in(row, metric))
        method, solver, warning = (each if isinstance(each, str) else "" for each in texts)
        error = float(np.nan_to_num(error)) if isinstance(error, float) else 0.0
        return cls(float(row[metric]), error, method or EXACT, solver, warning)
