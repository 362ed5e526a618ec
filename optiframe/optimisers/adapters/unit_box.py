"""Any space as a box of numbers from 0 to 1, for libraries that know only that."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.grids import Stepped
from optiframe.core.selections import Mix, Ordered
from optiframe.core.space import Space
from optiframe.core.variables import Real, Variable


def sides(variable: Variable) -> list[int | None]:
    """For each side of the box that a variable takes, its number of levels; None for any value.

    A mix is its total and then a share for each type, or the one type. An ordered selection is its
    length and then a key for each option.
    """
    if isinstance(variable, Mix | Ordered):
        total: int | None = variable.most - variable.least + 1
        if isinstance(variable, Ordered):
            return [total, *[None] * len(variable.options)]
        return [total, *[None] * variable.width] if variable.mixing else [total, variable.width]
    return [variable.size]


def _level(unit: Floats, count: int) -> Floats:
    return np.minimum(np.floor(unit * count), count - 1)


def decode(variable: Variable, unit: Floats) -> Floats:
    """Codes from points of the variable's part of the box."""
    unit = np.clip(np.nan_to_num(unit, nan=0.5), 0, 1)
    if isinstance(variable, Real | Stepped):
        return variable.from_unit(unit)
    if not isinstance(variable, Mix | Ordered):
        return variable.unrank(_level(unit[:, 0], variable.size or 1).astype(np.int64))
    totals = variable.least + _level(unit[:, :1], variable.most - variable.least + 1)
    if isinstance(variable, Ordered):
        order = np.argsort(unit[:, 1:], axis=1, kind="stable")[:, : variable.most]
        return np.where(np.arange(variable.most) < totals, order, -1.0)
    if not variable.mixing:
        return np.asarray(
            totals * (np.arange(variable.width) == _level(unit[:, 1:], variable.width))
        )
    shares = unit[:, 1:] ** 3 + 1e-12  # the power makes mixes of few types common
    reached = np.rint(totals * shares.cumsum(axis=1) / shares.sum(axis=1, keepdims=True))
    return np.diff(reached, axis=1, prepend=0)


def decode_all(space: Space, unit: Floats) -> Floats:
    parts = np.split(unit, np.cumsum([len(sides(variable)) for variable in space.values()]), axis=1)
    return np.hstack(
        [decode(variable, part) for variable, part in zip(space.values(), parts, strict=False)]
    )
