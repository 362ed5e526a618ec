"""How much each batch of results has added to what was known."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.fronts.dominance import nondominated
from optiframe.optimisers.base import Feedback
from optiframe.optimisers.heuristics.exploring import spread

_NEGLIGIBLE = 1e-6  # of the best value
_MOST_KEPT = 400
_MOST_MEASURED = 3  # objectives, beyond which a hypervolume costs more than most models


class Payoffs:
    """Until a design is feasible, a gain is a fall in the nearest miss. Then it is a fall in the
    best value or, with several objectives, a rise in hypervolume."""

    def __init__(self, objectives: int) -> None:
        self._front = np.empty((0, objectives))
        self._nearest_miss, self._scales = np.inf, np.empty(0)
        self._floor = 0.0

    @property
    def is_feasible(self) -> bool:
        return bool(len(self._front))

    def gain(self, feedback: Feedback) -> float:
        if feedback.failed.all():
            return 0.0
        if not self._floor:
            self._scales = spread(feedback.excesses)
            self._floor = _NEGLIGIBLE**2 * spread(feedback.scores)[0]
        scores = feedback.scores[feedback.feasible]
        if not (self.is_feasible or len(scores)):
            misses = (np.maximum(feedback.excesses[~feedback.failed], 0) / self._scales).sum(axis=1)
            earlier, self._nearest_miss = self._nearest_miss, min(self._nearest_miss, misses.min())
            return float(earlier - self._nearest_miss) if earlier < np.inf else 0.0
        is_beaten = np.any(np.all(self._front[None] <= scores[:, None], axis=2), axis=1)
        if is_beaten.all():
            return 0.0
        earlier_front, joined = self._front, np.vstack([self._front, scores[~is_beaten]])
        self._front = _thinned(front := joined[nondominated(joined)])
        if not len(earlier_front):
            return 0.0
        if front.shape[1] == 1:
            fall = float(earlier_front[0, 0] - front[0, 0])
            return fall if fall > _NEGLIGIBLE * abs(front[0, 0]) + self._floor else 0.0
        return _added_volume(earlier_front, front)


def _thinned(front: Floats) -> Floats:
    if len(front) <= _MOST_KEPT:
        return front
    order = front[:, 0].argsort(kind="stable")
    spaced = order[np.linspace(0, len(front) - 1, _MOST_KEPT * 3 // 4).round().astype(int)]
    return front[np.union1d(spaced, front.argmin(axis=0))]


def _added_volume(earlier: Floats, front: Floats) -> float:
    import moocore

    both = np.vstack([earlier, front])
    low, extent = both.min(axis=0), np.ptp(both, axis=0)
    earlier, front = ((each - low) / np.where(extent > 0, extent, 1) for each in (earlier, front))
    if front.shape[1] > _MOST_MEASURED:  # by how far each new design stands out
        leads = (earlier[None] - front[:, None]).max(axis=2).min(axis=1)
        return float((np.maximum(leads, 0) ** 2).sum())
    corner = np.full(front.shape[1], 1.1)
    return max(moocore.hypervolume(front, ref=corner) - moocore.hypervolume(earlier, ref=corner), 0)
