"""A linear-time screen that removes most dominated points before an exact filter sees them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from optiframe.core.arrays import Flags, Floats

_CELLS = 2**17
_MOST_BINS = 2048


def not_plainly_beaten(columns: Sequence[Floats], deciding: int) -> Flags:
    """False only for a point that another beats clearly in one of the first `deciding` columns,
    and at least equals in all the rest.

    The rest are binned on a grid, and a running minimum gives the best value at or below each
    cell. Whole numbers of small range get a bin each, which makes the screen complete.

    >>> not_plainly_beaten([np.array([0.5, 0.4, 0.7]), np.array([1.0, 2.0, 2.0])], 1).tolist()
    [True, True, False]
    """
    if not len(columns[0]):
        return np.zeros(0, bool)
    is_whole = [bool((column == np.rint(column)).all()) for column in columns]
    main = min(range(deciding), key=is_whole.__getitem__)
    rest = [index for index in range(len(columns)) if index != main]
    most_bins = min(int(_CELLS ** (1 / max(len(rest), 1))), _MOST_BINS)
    cells = np.zeros(len(columns[0]), np.intp)
    shape, step_back = [], 0
    for index in rest:
        offsets = columns[index] - columns[index].min()
        span = float(offsets.max())
        is_exact = span == 0 or (is_whole[index] and span < most_bins)
        # Within a coarse bin nothing is known, so only the bins below count; the first is empty.
        bins = offsets if is_exact else offsets * ((most_bins - 1) / span) + 1
        shape.append(int(span) + 1 if is_exact else most_bins + 1)
        cells *= shape[-1]
        cells += bins.astype(np.intp)
        step_back = step_back * shape[-1] + (not is_exact)
    best = np.full(shape or [1], np.inf)
    np.minimum.at(best.ravel(), cells, columns[main])
    for axis in range(best.ndim):
        np.minimum.accumulate(best, axis=axis, out=best)
    with np.errstate(invalid="ignore"):
        clearly = best + 1e-11 * np.abs(best)
    return np.asarray(columns[main] <= clearly.ravel()[cells - step_back])
