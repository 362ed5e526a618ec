"""Designs that differ only in the far digits of a real variable, as a converging search leaves."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Flags, Floats
from optiframe.core.space import Space
from optiframe.core.variables import Real

_NEAR = 1e-3  # of a real's range
_ALIKE = 1e-5  # of the front's extent in an objective
_ROUNDING = 1e-9


def distinct(space: Space, codes: Floats, scores: Floats) -> Flags:
    """One of each group of twins, which is the best in an objective if the group has that."""
    reals = {space.columns[n].start: each for n, each in space.items() if isinstance(each, Real)}
    if not reals or len(codes) < 2:
        return np.ones(len(codes), bool)
    from scipy.spatial import KDTree

    places = 3 * codes  # so that twins are within 1 in every column
    for column, real in reals.items():
        values = np.append(codes[:, column], [real.low, real.high])
        values = np.log(values) if real.log else values
        places[:, column] = (values[:-2] - values[-2]) / (_NEAR * (values[-1] - values[-2]))
    steps = _ALIKE * np.ptp(scores, axis=0) + _ROUNDING * np.abs(scores).max(axis=0)
    places = np.hstack([scores / np.where(steps > 0, steps, 1), places])
    ends = scores.argmin(axis=0)
    order = np.append(ends, np.lexsort(scores.T[::-1]))
    order = order[np.sort(np.unique(np.rint(places[order]), axis=0, return_index=True)[1])]
    is_kept = np.ones(len(order), bool)
    pairs = KDTree(places[order]).query_pairs(1, p=np.inf, output_type="ndarray")
    for first, second in pairs[np.lexsort(pairs.T[::-1])].tolist():
        is_kept[second] &= not is_kept[first]
    return np.isin(np.arange(len(codes)), order[is_kept])
