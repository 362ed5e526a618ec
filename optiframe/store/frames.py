"""Designs and their results as Arrow tables, and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from optiframe.core.arrays import Array, Floats
from optiframe.core.space import Designs, Space
from optiframe.core.variables import Integer, Real
from optiframe.store.columns import PROBE_VALUES, Columns


def to_table(designs: Designs, columns: Mapping[str, Array]) -> pa.Table:
    """A column for each variable, null where it is inactive, and then the others."""
    arrays = {name: _arrow(designs.column(name), ~designs.active[name]) for name in designs.space}
    for name, column in columns.items():
        arrays[name] = (
            pa.array(column, pa.list_(pa.float64())) if name == PROBE_VALUES else _arrow(column)
        )
    return pa.table(arrays)


def _arrow(column: Array, missing: Array | None = None) -> Any:
    if column.dtype != object:
        return pa.array(column, mask=missing)
    try:
        return pa.array(column, pa.string(), mask=missing)
    except UnicodeEncodeError:  # an exception's text may hold half a surrogate pair
        clean = [text and text.encode(errors="replace").decode() for text in column]
        return pa.array(clean, pa.string(), mask=missing)


def codes_of(table: pa.Table, space: Space) -> Floats:
    codes = np.tile(space.default, (len(table), 1))
    for name, variable in space.items():
        column = table[name].combine_chunks()
        active = np.asarray(column.is_valid())
        given = column.drop_null()
        if isinstance(variable, Real | Integer):
            codes[active, space.columns[name]] = np.asarray(given, float)[:, None]
        elif len(given):
            distinct = given.dictionary_encode()
            known = np.array([variable.encode(value) for value in distinct.dictionary.to_pylist()])
            codes[active, space.columns[name]] = known[np.asarray(distinct.indices)]
    return codes


def columns_of(table: pa.Table, names: list[str]) -> Columns:
    return {name: np.array(table[name].to_numpy()) for name in names}
