"""How far a sample's own variance can be trusted."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Floats


def variance_of_variance(count: int, powers: Floats) -> Floats:
    """From the means of the scores' first four `powers`. It is relative, so about 1 / k where k
    histories make most of the variance."""
    mean, second, third, fourth = powers
    variance = second - mean**2
    central = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
    with np.errstate(all="ignore"):
        ratio = np.where(variance > 1e-6 * second, (central / variance**2 - 1) / count, 0)
    return np.clip(np.nan_to_num(ratio, nan=1), 0, 1)


def widening_for(unsteadiness: Floats) -> Floats:
    """The factor on a variance that has that `variance_of_variance`. For k equal scores among zeros
    it turns k into k + √k + 2, which covers a Poisson count."""
    return np.asarray(1 + np.sqrt(unsteadiness) + 2 * unsteadiness)
