"""Designs as points, between which distance means something."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.grids import Stepped
from optiframe.core.selections import Mix, Ordered
from optiframe.core.space import Space
from optiframe.core.variables import Indexed, Integer, Listed, Real, Variable


def _between(values: Floats, ends: Floats, *, log: bool = False) -> Floats:
    values, (low, high) = (np.log(values), np.log(ends)) if log else (values, ends)
    return np.asarray((values - low) / ((high - low) or 1))


def _blocks(variable: Variable, codes: Floats) -> list[Floats]:
    """Columns from 0 to 1. Those of a block share a length scale."""
    if isinstance(variable, Real | Integer):
        log = isinstance(variable, Real) and variable.log
        return [_between(codes, np.array([variable.low, variable.high]), log=log)]
    if isinstance(variable, Stepped):
        ends = np.array([variable.first, variable.last])
        return [_between(variable.first + codes * variable.step, ends, log=variable.log)]
    if isinstance(variable, Mix):
        return [codes / variable.most, codes.sum(axis=1, keepdims=True) / variable.most]
    if isinstance(variable, Ordered):
        is_at = codes[:, :, None] == np.arange(len(variable.options))
        priorities = np.linspace(1, 0, variable.most, endpoint=False) @ is_at
        return [
            priorities,
            is_at.any(axis=1) * 0.7,
            is_at.sum(axis=(1, 2))[:, None] / variable.most,
        ]
    if isinstance(variable, Listed) and not isinstance(variable.base, Indexed):
        return _blocks(variable.base, variable.base_codes(codes))
    if not isinstance(variable, Indexed) or variable.size == 2:
        return [codes]
    blocks = [(codes == np.arange(variable.size)) * 0.7]
    if (options := variable.values(variable.unrank(np.arange(variable.size)))).dtype.kind in "if":
        ends = np.array([options.min(), options.max()], float)
        is_wide = ends[1] > 100 * ends[0] > 0
        blocks.append(_between(variable.values(codes)[:, None].astype(float), ends, log=is_wide))
    return blocks


class Features:
    """`groups` numbers each column's block. An inactive variable stands at its default, so it
    tells no two designs apart."""

    def __init__(self, space: Space) -> None:
        self._space = space
        widths = [each.shape[1] for each in self._blocks(space.default[None])]
        self.groups = np.repeat(np.arange(len(widths)), widths)

    def _blocks(self, codes: Floats) -> list[Floats]:
        space, codes = self._space, self._space.canonical(codes)
        return [
            block
            for name, variable in space.items()
            if variable.size != 1
            for block in _blocks(variable, codes[:, space.columns[name]])
        ]

    def __call__(self, codes: Floats) -> Floats:
        return np.hstack([np.empty((len(codes), 0)), *self._blocks(codes)]) - 0.5
