"""Differential evolution that learns its own step and crossover rate, with a population that
shrinks (L-SHADE; Tanabe and Fukunaga 2014). Limits are relaxed at first, and tighten to the true
ones (Takahama and Sakai 2006). Variables without an order are exchanged, and take their own moves.
"""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Flags, Floats, Integers
from optiframe.core.grids import Stepped
from optiframe.core.variables import Integer
from optiframe.optimisers.base import DEFAULT_BUDGET, Feedback, Steps, Task
from optiframe.optimisers.heuristics.exploring import Explorer, spread
from optiframe.optimisers.heuristics.moves import Moves

_EVALUATIONS_A_MEMBER, _FEWEST, _MOST = 100, 12, 200
_ELITE = 0.15
_MEMORIES = 5
_RELAXED_UNTIL = 0.4  # of a life
_SETTLED = 1e-7  # of the first spread of the objective


class Differential(Explorer):
    """For one objective. A population that has settled is founded anew."""

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        super().__init__(task, rng)
        self._moves = Moves(self.space)
        ranges = {
            self.space.columns[name].start: (each.low, each.high)
            if isinstance(each, Integer)
            else (0, each.size - 1)
            for name, each in self.space.items()
            if isinstance(each, Integer | Stepped)
        }
        self._whole = np.array(list(ranges), np.int64)
        self._whole_ranges = np.array(list(ranges.values()), float).reshape(-1, 2).T

    def steps(self) -> Steps:
        while True:
            born = self.fraction
            budget = (self.task.evaluations or DEFAULT_BUDGET) * (1 - born)
            self._founders = int(np.clip(budget / _EVALUATIONS_A_MEMBER, 2 * _FEWEST, _MOST))
            if not len(codes := self.unseen(self._founders)):
                return
            feedback = yield from self.propose(codes)
            if (~feedback.failed).any() and len(codes) >= 4:
                yield from self._life(codes, feedback, born)

    def _life(self, codes: Floats, feedback: Feedback, born: float) -> Steps:
        self._scales, first_spread = spread(feedback.excesses), spread(feedback.scores)[0]
        self._codes, self._outcomes = codes, self._outcomes_of(feedback)
        self._ousted = codes[:0]
        self._memory = np.full((_MEMORIES, 2), 0.5)
        first_slack = np.quantile(self._outcomes[~feedback.failed, 1], 0.2)
        while True:
            age = np.clip((self.fraction - born) / max(1 - born, 1e-9), 0, 1)
            slack = first_slack * max(1 - age / _RELAXED_UNTIL, 0) ** 5
            size = round(self._founders + (_FEWEST - self._founders) * age)
            scores, misses = self._outcomes.T
            kept = np.lexsort([scores, np.maximum(misses, slack)])[:size]
            self._codes, self._outcomes = self._codes[kept], self._outcomes[kept]
            settled = _SETTLED * np.array([first_spread, 1])
            if np.isfinite(scores).all() and (np.ptp(self._outcomes, axis=0) <= settled).all():
                return
            settings = self._settings(len(kept))
            trials = self._trials(*settings.T[:, :, None])
            self._select(trials, (yield from self.propose(trials)), settings, slack)

    def _outcomes_of(self, feedback: Feedback) -> Floats:
        """The score, and by how much the limits are missed."""
        misses = (np.maximum(feedback.excesses, 0) / self._scales).sum(axis=1)
        return np.column_stack([feedback.scores[:, 0], np.where(feedback.failed, np.inf, misses)])

    def _settings(self, count: int) -> Floats:
        """A step and a crossover rate for each member, near some that have paid."""
        steps, rates = self._memory[self.rng.integers(_MEMORIES, size=count)].T
        steps = np.abs(steps + 0.1 * self.rng.standard_cauchy(count)).clip(0.05, 1)
        return np.column_stack([steps, np.clip(self.rng.normal(rates, 0.1), 0, 1)])

    def _trials(self, steps: Floats, rates: Floats) -> Floats:
        rng, moves, own = self.rng, self._moves, self._codes
        count = len(own)
        elite = own[rng.integers(max(round(_ELITE * count), 2), size=count)]
        pool = np.vstack([own, self._ousted])
        one = own[(np.arange(count) + rng.integers(1, count, size=count)) % count]
        parents = np.stack([own, elite, one, pool[rng.integers(len(pool), size=count)]])
        mutants = np.where((rng.random((count, len(self.space))) < 0.5)[:, moves.owner], elite, one)
        if reals := moves.reals:
            unit = np.stack([reals.to_unit(each[:, reals.starts]) for each in parents])
            mutants[:, reals.starts] = reals.from_unit(_stepped(unit, steps, 0, 1))
        whole = _stepped(parents[:, :, self._whole], steps, *self._whole_ranges)
        mutants[:, self._whole] = np.floor(whole + rng.random(whole.shape)).clip(
            *self._whole_ranges
        )
        is_crossed: Flags = rng.random((count, len(self.space))) < rates
        is_crossed[np.arange(count), moves.choose(own, rng, moves.movable)] = True
        trials = np.where(is_crossed[:, moves.owner], mutants, own)
        discrete = moves.movable & ~moves.is_real
        moves.apply(trials, np.flatnonzero(rng.random(count) < 0.1), rng, among=discrete)
        moves.apply(trials, np.flatnonzero(~self.is_new(trials)), rng)
        return trials

    def _select(self, trials: Floats, feedback: Feedback, settings: Floats, slack: float) -> None:
        outcomes = self._outcomes_of(feedback)
        old, new = (np.maximum(each[:, 1], slack) for each in (self._outcomes, outcomes))
        with np.errstate(invalid="ignore"):
            gains = np.where(old == new, self._outcomes[:, 0] - outcomes[:, 0], old - new)
        if len(won := np.flatnonzero(gains > 0)):
            weights = gains[won].argsort().argsort() + 1.0
            steps, rates = settings[won].T
            learnt = [weights @ steps**2 / (weights @ steps), np.average(rates, weights=weights)]
            self._memory = np.vstack([self._memory[1:], learnt])
            self._ousted = np.vstack([self._codes[won], self._ousted])[: 2 * len(trials)]
        taken: Integers = np.flatnonzero(gains >= 0)
        self._codes[taken], self._outcomes[taken] = trials[taken], outcomes[taken]


def _stepped(parents: Floats, steps: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """Towards one of the elite, and along the difference of two others; half way to any bound that
    this would cross."""
    own, elite, one, other = parents
    moved = own + steps * (elite - own + one - other)
    return np.where(moved < low, (own + low) / 2, np.where(moved > high, (own + high) / 2, moved))
