"""From a table of designs that someone made to the codes of a space, a column at a time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from optiframe.core.arrays import Floats, Integers, objects
from optiframe.core.errors import Fault, InputError
from optiframe.core.space import Space
from optiframe.core.variables import Integer, Real, Variable

_NUMBERS = ("floating", "integer", "mixed-integer-float")
_MOST_FAULTS = 5  # for each variable


def as_table(designs: Any) -> pd.DataFrame:
    if isinstance(designs, pd.DataFrame):
        if len(twice := designs.columns[designs.columns.duplicated()]):
            raise InputError(Fault("is a column twice", place=str(twice[0])))
        return designs
    if not isinstance(designs, Iterable) or isinstance(designs, Mapping | str | pd.Series):
        raise InputError("designs must be a DataFrame or a list of dicts; put one design in a list")
    rows = list(designs)
    for index, row in enumerate(rows):
        if not isinstance(row, Mapping | pd.Series):
            cause = f"must be a dict of values by variable, not {type(row).__name__}"
            raise InputError(Fault(cause, place=f"row {index}"))
    rows = [dict(row) for row in rows]
    names = dict.fromkeys(name for row in rows for name in row)
    # As objects, so that pandas changes no value's type to suit its neighbours.
    columns = {name: objects([row.get(name) for row in rows]) for name in names}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(rows)), dtype=object)


def codes_of(table: pd.DataFrame, space: Space, default: Floats) -> Floats:
    """Canonical codes, with `default`'s for what is missing or null."""
    codes = np.tile(default, (len(table), 1))
    faults: list[Fault] = []
    for name, variable in space.items():
        if name in table:
            rows = np.flatnonzero(table[name].notna())
            codes[rows, space.columns[name]], causes = _encoded(table[name].iloc[rows], variable)
            faults += [Fault(cause, place=f"row {row}, {name}") for row, cause in causes]
    if faults:
        raise InputError(*faults)
    return space.canonical(codes)


def _encoded(column: pd.Series, variable: Variable) -> tuple[Floats, list[tuple[Any, str]]]:
    """The codes, and the label and cause of the first few bad values."""
    content = pd.api.types.infer_dtype(column)
    which: Integers
    if isinstance(variable, Real | Integer) and content in _NUMBERS:
        try:
            numbers = column.to_numpy(float)[:, None]
        except OverflowError:
            pass
        else:
            if variable.valid(numbers).all():
                return numbers, []
    if content in (*_NUMBERS, "string", "boolean", "categorical"):
        which, distinct = pd.factorize(column)
        values = distinct.tolist()
    else:  # lists cannot be hashed, and True would be taken for 1
        which, values = np.arange(len(column)), column.tolist()
    codes = np.zeros((len(values), variable.width))
    causes = []
    for index, value in enumerate(values):
        try:
            is_numpy = isinstance(value, np.ndarray | np.generic)
            codes[index] = variable.encode(value.tolist() if is_numpy else value)
        except ValueError as error:
            causes.append((column.index[(which == index).argmax()], str(error)))
            if len(causes) == _MOST_FAULTS:
                break
    return codes[which], causes
