"""What the evaluations so far say of any design's worth."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr

from optiframe.core.arrays import Flags, Floats, Integers
from optiframe.core.goals import Goal
from optiframe.fronts.dominance import nondominated
from optiframe.optimisers.base import Feedback
from optiframe.optimisers.heuristics.exploring import spread
from optiframe.optimisers.surrogate.features import Features
from optiframe.optimisers.surrogate.gaussian_process import Posterior
from optiframe.optimisers.surrogate.improvement import Improvement
from optiframe.optimisers.surrogate.outputs import Output

_MOST_MODELLED, _MOST_FAILURES = 200, 100
# Of the front's extent, in turn: how far past its ends a design may still add to it.
_MARGINS = (1.0, 0.05, 0.3, 0.05)
_FAILURE_NOISE = 0.2  # a smooth process cannot follow a jump exactly
_AT_ONCE = 40_000  # numbers in a matrix, so that it stays in the processor's cache


class Beliefs:
    """Call `update` before a batch is chosen, and `await_` for each design that joins it."""

    def __init__(self, goal: Goal, features: Features, width: int) -> None:
        self._features, self._objectives = features, len(goal.objectives)
        columns = self._objectives + len(goal.constraints)
        self._outputs = [
            Output(is_limit=False, is_alone=self._objectives == 1) for _ in goal.objectives
        ]
        self._outputs += [Output(is_limit=True) for _ in goal.constraints]
        self._failure, self._awaited = Output(is_limit=True), 0
        self.codes, self._failed = np.empty((0, width)), np.empty((0, width))
        self._values = self._errors = np.empty((0, columns))

    def hear(self, feedback: Feedback) -> None:
        values = np.hstack([feedback.scores, feedback.excesses])
        errors = np.zeros(values.shape) if feedback.errors is None else feedback.errors
        worked = feedback.new & ~feedback.failed
        self.codes = np.vstack([self.codes, feedback.codes[worked]])
        self._values = np.vstack([self._values, values[worked].clip(-1e150, 1e150)])
        self._errors = np.vstack([self._errors, errors[worked]])
        self._failed = np.vstack([self._failed, feedback.codes[feedback.new & feedback.failed]])

    def _ranking(self, values: Floats) -> Integers:
        """The feasible by layers of dominance, then the nearest misses."""
        scores, excesses = np.hsplit(values, [self._objectives])
        misses = (np.maximum(excesses, 0) / spread(excesses)).sum(axis=1)
        if self._objectives == 1:
            return np.lexsort([scores[:, 0], misses])
        import moocore

        layers = np.zeros(len(values))
        if (is_met := misses == 0).any():
            layers[is_met] = moocore.pareto_rank(scores[is_met])
        return np.lexsort([-np.arange(len(values)), layers, misses])

    def update(self) -> None:
        rows = np.arange(seen := len(self.codes))
        if seen > _MOST_MODELLED:  # the best, the latest, and a sample of the rest
            is_kept = np.isin(rows, self._ranking(self._values)[: _MOST_MODELLED // 2])
            is_kept[-_MOST_MODELLED // 5 :] = True
            rest = rows[~is_kept]
            is_kept[rest[np.argsort(rest * 0.618034 % 1)[: _MOST_MODELLED - is_kept.sum()]]] = True
            rows = rows[is_kept]
        points, groups = self._features(self.codes[rows]), self._features.groups
        values, errors = self._values[rows], self._errors[rows]
        models = [
            output.model(points, groups, values[:, index], errors[:, index], seen)
            for index, output in enumerate(self._outputs)
        ]
        self._warps = [warp for warp, _, _ in models]
        self._posterior = Posterior([each[1:] for each in models])
        self._limits = np.array([warp(np.zeros(1)) for warp in self._warps])[self._objectives :]
        if errors.any():  # the best estimate is likely to be a lucky one
            values = np.where(errors > 0, self._expected(points), values)
        order = self._ranking(values)
        self._front = np.empty((0, self._objectives))
        self._scatter = spread(values[:, : self._objectives])
        self._join_front(values)
        self.leaders = self.codes[rows[order[: max(len(self._front), 5)]]]
        self._learn_failures(points)

    def _learn_failures(self, worked: Floats) -> None:
        """A further constraint, which is 1 where a design failed and -1 where it did not."""
        self._failing = None
        if len(failed := self._features(self._failed[-_MOST_FAILURES:])):
            signs = np.repeat([-1.0, 1.0], [len(worked), len(failed)])
            points, seen = np.vstack([worked, failed]), len(self.codes) + len(self._failed)
            warp, data, settings = self._failure.model(
                points, self._features.groups, signs, np.full(len(signs), _FAILURE_NOISE), seen
            )
            self._failing = Posterior([(data, settings)]), warp(np.zeros(1))
            for point in failed:  # there is nothing to learn there
                self._posterior.believe(point)

    def _expected(self, points: Floats) -> Floats:
        means = self._posterior(points)[0]
        return np.column_stack([w.undone(each) for w, each in zip(self._warps, means, strict=True)])

    def _join_front(self, values: Floats) -> None:
        scores, excesses = np.hsplit(values, [self._objectives])
        front = np.vstack([self._front, scores[(excesses <= 0).all(axis=1)]])
        self._improvement = None
        if len(front):
            self._front = front = np.unique(front[nondominated(front)], axis=0)
            margin = _MARGINS[self._awaited % len(_MARGINS)]
            corner = front.max(axis=0) + margin * np.maximum(np.ptp(front, axis=0), self._scatter)
            self._improvement = Improvement(front, corner, self._warps[: self._objectives])

    def await_(self, code: Floats) -> None:
        point = self._features(code[None])
        self._awaited += 1
        self._posterior.believe(point[0])
        self._join_front(self._expected(point))
        if self._failing:
            self._failing[0].believe(point[0])

    @property
    def unexplained(self) -> Flags:
        """The limits that every design has missed by just as much, as with a pass or a fail."""
        excesses = self._values[:, self._objectives :]
        return np.asarray((excesses[0] > 0) & (np.ptp(excesses, axis=0) == 0))

    @property
    def has_limits(self) -> bool:
        return bool(len(self._limits))

    def _predicted(self, points: Floats) -> Floats:
        size = len(points) * len(self._outputs) * min(len(self.codes), _MOST_MODELLED)
        if size < _AT_ONCE:
            return np.array(self._posterior(points))
        parts = np.array_split(points, min(size // _AT_ONCE + 1, len(points)))
        return np.concatenate([self._posterior(each) for each in parts], axis=2)

    def outlook(self, codes: Floats) -> Floats:
        """A row of something to raise, then one for each limit that is positive well within it."""
        means, deviations = self._predicted(self._features(codes))
        count = self._objectives
        hope = (deviations - means)[:count].sum(axis=0)
        if count > 1 and self._improvement:
            hope = self._improvement(means[:count], deviations[:count])
        return np.vstack([hope, self._limits - (means + deviations / 2)[count:]])

    def worth(self, codes: Floats) -> Floats:
        """The logarithm of the expected improvement times the probability of feasibility
        (Schonlau, Welch and Jones 1998); of that probability alone until something is feasible."""
        means, deviations = self._predicted(points := self._features(codes))
        count = self._objectives
        found = log_ndtr((self._limits - means[count:]) / deviations[count:]).sum(axis=0)
        if self._improvement:
            found += self._improvement(means[:count], deviations[:count])
        if self._failing:
            posterior, limit = self._failing
            mean, deviation = posterior(points)
            found += 2 * log_ndtr((limit - mean[0]) / np.hypot(deviation[0], _FAILURE_NOISE))
        return np.asarray(found)
