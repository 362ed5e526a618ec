"""Time to accident."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from optiframe.core.arrays import Floats


def time_to_accident(levels: ArrayLike, rates: ArrayLike) -> Floats:
    """(1 - H) / (dH/dt), the paper's equations 17 and 18: 0 from the accident on, and infinite
    for a level below it that is not rising.

    >>> time_to_accident([0.5, 0.5, 1.2], [0.25, -1, -1]).tolist()
    [2.0, inf, 0.0]
    """
    gaps, slopes = 1 - np.asarray(levels, float), np.asarray(rates, float)
    times = np.divide(gaps, slopes, out=np.full(gaps.shape, np.inf), where=slopes > 0)
    return np.where(gaps <= 0, 0.0, times)
