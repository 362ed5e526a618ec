"""What a run of histories adds up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.numerics.kernels import kernel, lean_kernel


class Sums(NamedTuple):
    """Of each outcome's scores: their first four `powers`, and their `products` in pairs."""

    powers: Floats
    products: Floats


class Tally(NamedTuple):
    """An outcome's estimate is `certain` plus its mean score. `reach` is the chance that anything
    random happens at all, and `ending` is 0 unless the plant is at fault."""

    histories: int
    flights: int
    certain: Floats
    sums: Sums
    reach: float
    ending: int
    trouble: Floats


@kernel
def empty_sums(outcomes: int) -> Sums:
    return Sums(np.zeros((4, outcomes)), np.zeros((outcomes, outcomes)))


@lean_kernel
def add_history(sums: Sums, scores: Floats) -> None:
    for i in range(len(scores)):
        power = 1.0
        for order in range(4):
            power *= scores[i]
            sums.powers[order, i] += power
        for j in range(len(scores)):
            sums.products[i, j] += scores[i] * scores[j]
