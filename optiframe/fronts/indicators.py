"""The quality of a front, on a scale that several fronts share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.fronts.dominance import nondominated

REFERENCE_POINT = 1.1
_MOST_EXACT_OBJECTIVES = 5


@dataclass(frozen=True, eq=False)
class ObjectiveScale:
    """Scales each objective so that the best known front runs from 0 to 1, whatever its unit.

    >>> objective_scale = ObjectiveScale.of([np.array([[0.0, 10.0], [4.0, 0.0]])])
    >>> round(objective_scale.hypervolume(np.array([[2.0, 5.0]])), 2)
    0.36
    """

    best: Floats
    low: Floats
    span: Floats

    @classmethod
    def of(cls, fronts: Sequence[Floats]) -> ObjectiveScale:
        """Where the best front has no range in an objective, that of all the fronts is used."""
        everything = np.vstack(fronts)
        best = np.unique(everything[nondominated(everything)], axis=0)
        if not len(best):
            return cls(best, np.zeros(best.shape[1]), np.ones(best.shape[1]))
        span = np.ptp(best, axis=0)
        span = np.where(span > 0, span, np.ptp(everything, axis=0))
        return cls(best, best.min(axis=0), np.where(span > 0, span, 1.0))

    def scaled(self, front: Floats) -> Floats:
        return (front - self.low) / self.span

    def hypervolume(self, front: Floats) -> float:
        """The volume that a front dominates, up to 1.1 in each objective (Zitzler and Thiele,
        1999). Past five objectives it is a deterministic approximation."""
        import moocore

        points = self.scaled(front)
        points = points[(points < REFERENCE_POINT).all(axis=1)]
        if not len(points):
            return 0.0
        reference = np.full(points.shape[1], REFERENCE_POINT)
        if points.shape[1] > _MOST_EXACT_OBJECTIVES:
            return float(moocore.hv_approx(points, ref=reference))
        return float(moocore.hypervolume(points, ref=reference))

    def igd_plus(self, front: Floats) -> float:
        """The mean shortfall from each point of the best front (Ishibuchi et al., 2015)."""
        import moocore

        if not len(front):
            return np.inf  # moocore gives an empty front the perfect score
        return float(moocore.igd_plus(self.scaled(front), ref=self.scaled(self.best)))
