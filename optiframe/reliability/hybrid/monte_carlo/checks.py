"""From tallies to probabilities with errors, and the checks on whether those can be trusted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.hybrid.monte_carlo.tally import Tally
from optiframe.reliability.numerics.moments import variance_of_variance, widening_for

BOUND = -math.log(0.05)
#: An error that rests on fewer histories than the inverse of this is doubtful.
_MOST_VARIANCE_OF_VARIANCE = 0.1
_MOST_DISAGREEMENT = 4.0  # standard errors, between the halves

_UNEXPLORED = (
    "The plant has more configurations than were explored, and the rest could add to this; "
    "raise `histories` or `forced_transitions`."
)
_DISAGREEING = "Two independent halves of the simulation disagree; raise `histories`."
_FEW = "A few histories carry this estimate, so its error is unsure; raise `histories`"


@dataclass(frozen=True)
class Findings:
    """The outcomes' probabilities and their covariance; the bound on one that was never seen; a
    warning for each; and whether each has passed its checks with room to spare."""

    means: Floats
    covariance: Floats
    bound: float
    warnings: Sequence[str]
    is_settled: Array

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))


def _moments(parts: Sequence[Tally]) -> tuple[int, Floats, Floats]:
    """The number of histories, the scores' mean powers, and the covariance of the mean score."""
    count = sum(each.histories for each in parts)
    powers = np.sum([each.sums.powers for each in parts], axis=0) / count
    products = np.sum([each.sums.products for each in parts], axis=0) / count
    covariance = (products - np.outer(powers[0], powers[0])) / max(count - 1, 1)
    np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 0))
    return count, powers, covariance


def pooled(parts: Sequence[Tally], tolerance: float) -> Findings:
    """With no checks, as suits one sample of the uncertain inputs among many."""
    count, powers, covariance = _moments(parts)
    means, reach = parts[0].certain + powers[0], parts[0].reach
    if reach > 0:
        # However alike the scores were, the next could differ; and the integrator is not exact.
        one_history = np.where(means > 0, np.minimum(means, reach), reach) / count
        floor = one_history**2 + (tolerance * np.minimum(means, reach)) ** 2
        covariance += np.diag(np.maximum(floor, np.finfo(float).tiny))
    bound = reach * min(BOUND / count, 1)
    return Findings(means, covariance, bound, [""] * len(means), np.ones(len(means), bool))


def checked(
    halves: Sequence[Sequence[Tally]],
    unexplored: float,
    tolerance: float,
    goal: float,
    *,
    is_plain: bool,
) -> Findings:
    """From two independent halves. Each check widens the errors by what it finds."""
    parts = [each for half in halves for each in half]
    found = pooled(parts, tolerance)
    means, seen = found.means, found.means > 0
    if not found.bound:
        return found
    unsteadiness = variance_of_variance(*_moments(parts)[:2])
    errors = found.errors * np.sqrt(widening_for(unsteadiness))
    one, other = (pooled(half, tolerance).means for half in halves)
    disagreement = np.abs(one - other) / (2 * errors)
    errors *= np.maximum(disagreement / 2, 1)
    allowed = np.maximum(goal * means, errors)
    is_unsteady = (unsteadiness > _MOST_VARIANCE_OF_VARIANCE) & (errors > goal * means)
    warnings = np.select(
        [~seen, unexplored > allowed, disagreement > _MOST_DISAGREEMENT, is_unsteady],
        ["", _UNEXPLORED, _DISAGREEING, _FEW + (" or use free flight." if is_plain else ".")],
        "",
    )
    is_steady = (unsteadiness < _MOST_VARIANCE_OF_VARIANCE / 4) | (errors < goal * means / 10)
    widening = np.hypot(errors, np.minimum(unexplored, means)) / found.errors
    return Findings(
        means,
        found.covariance * np.outer(widening, widening),
        found.bound,
        warnings.tolist(),
        seen & is_steady & (disagreement < 3) & (widening * found.errors <= goal * means),
    )
