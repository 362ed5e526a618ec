"""`annealing`: simulated annealing on many chains at once, for one objective or several.

Nothing here has a unit. The temperature is steered so that the share of uphill moves accepted
follows a schedule. Each constraint has a penalty that grows while it is broken and shrinks
otherwise. With several objectives each chain weighs them in its own way, and now and then moves to
the best design known for its weighting.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Floats, Integers
from optiframe.fronts.dominance import nondominated
from optiframe.optimisers.base import Feedback, Optimiser, Search, Steps, Task
from optiframe.optimisers.heuristics.exploring import Explorer, spread
from optiframe.optimisers.heuristics.moves import Moves

_MOST_ARCHIVED = 400
_BORROWING, _SECOND_MOVE = 0.3, 0.4  # shares of the proposals
_SUITORS = 8
_PENALTY_STEP = 1.05


@dataclass(frozen=True)
class Annealing(Optimiser):
    """Simulated annealing on many chains, for one objective or several. It gives the best found.

    Args:
        chains: How many run side by side. By default what the budget affords, from 4 to 64.
        first_acceptance: The share of uphill moves taken at the start, below 1.
        last_acceptance: The share taken at the end: above 0, and at most `first_acceptance`.

    Raises:
        ValueError: An option is out of range.

    Source:
        Kirkpatrick, Gelatt and Vecchi (1983), "Optimization by simulated annealing", Science 220.
    """

    chains: int | None = None
    first_acceptance: float = 0.1
    last_acceptance: float = 0.002

    def __post_init__(self) -> None:
        if self.chains is not None and self.chains < 1:
            raise ValueError("there must be at least 1 chain")
        if not 0 < self.last_acceptance <= self.first_acceptance < 1:
            raise ValueError("need 0 < last_acceptance <= first_acceptance < 1")

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        return Chains(task, rng, self)


class Chains(Explorer):
    def __init__(self, task: Task, rng: np.random.Generator, options: Annealing) -> None:
        super().__init__(task, rng)
        self._options = options
        self._count = options.chains or int(np.clip(np.sqrt(task.evaluations or 10_000) / 4, 4, 64))
        self._moves = Moves(self.space)
        self._objectives = len(task.goal.objectives)
        self._archive = np.empty((0, self.space.width))
        self._archive_scores = np.empty((0, self._objectives))
        self._temperature, self._has_news = 0.1, False

    def steps(self) -> Steps:
        while True:  # until some design gives a result to scale the others by
            if not len(codes := self.unseen(2 * self._count)):
                return
            feedback = yield from self.propose(codes)
            if not feedback.failed.all():
                break
        self._begin(codes, feedback)
        while True:
            codes = self._neighbours()
            feedback = yield from self.propose(codes)
            self._accept(codes, feedback)
            self._adapt_penalties()
            self._regroup()

    def hear(self, feedback: Feedback) -> None:
        super().hear(feedback)
        usable = feedback.feasible & feedback.new
        scores = feedback.scores[usable]
        beaten = np.any(np.all(self._archive_scores[None] <= scores[:, None], axis=2), axis=1)
        if beaten.all():
            return
        codes = np.vstack([self._archive, feedback.codes[usable][~beaten]])
        scores = np.vstack([self._archive_scores, scores[~beaten]])
        kept = np.flatnonzero(nondominated(scores))
        if len(kept) > _MOST_ARCHIVED:
            ends = kept[scores[kept].argmin(axis=0)]
            kept = np.union1d(self.rng.choice(kept, _MOST_ARCHIVED * 9 // 10, replace=False), ends)
        self._archive, self._archive_scores = codes[kept], scores[kept]

    def adopt(self, feedback: Feedback) -> None:
        known = self._archive
        self.hear(feedback)
        if self._objectives == 1 and self._archive is not known:
            self._has_news = True

    def _begin(self, codes: Floats, feedback: Feedback) -> None:
        rows = self.rng.choice(np.flatnonzero(~feedback.failed), self._count)
        self._codes, self._scores, self._excesses = (
            codes[rows],
            feedback.scores[rows],
            feedback.excesses[rows],
        )
        self._scales, self._ideal = spread(feedback.scores), feedback.scores.min(axis=0)
        self._first_penalties = 1 / spread(feedback.excesses)
        self._penalties = np.tile(self._first_penalties, (self._count, 1))
        self._anchors = _spread_weights(self._count, self._objectives, self.rng)
        self._weights = self._anchors.copy()

    def _cost(self, scores: Floats, weights: Floats) -> Floats:
        """Chebyshev's scalarisation reaches every part of a front; the sum gives it a slope."""
        weighted = weights * (scores - self._ideal) / self._scales
        return np.asarray(weighted.max(axis=-1) + 0.3 * weighted.sum(axis=-1))

    def _energy(self, scores: Floats, excesses: Floats) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            energy = self._cost(scores, self._weights) + (
                self._penalties * np.maximum(excesses, 0)
            ).sum(axis=1)
        return np.where(np.isnan(energy), np.inf, energy)

    def _neighbours(self) -> Floats:
        rng, moves = self.rng, self._moves
        codes = self._codes.copy()
        finest = 10 ** (-1.5 - 3 * self.fraction)
        borrowing = rng.random(self._count) < _BORROWING
        if borrowing.any():
            self._borrow(codes, np.flatnonzero(borrowing))
        moves.apply(codes, np.flatnonzero(~borrowing), rng, finest)
        again = (rng.random(self._count) < _SECOND_MOVE) | (codes == self._codes).all(axis=1)
        moves.apply(codes, np.flatnonzero(again), rng, finest)
        return codes

    def _borrow(self, codes: Floats, rows: Integers) -> None:
        """Take a variable or two from a good design nearby, where the two differ."""
        rng, owner = self.rng, self._moves.owner
        pool = np.vstack([self._codes, self._archive])
        scores = np.vstack([self._scores, self._archive_scores])
        suitors = rng.integers(len(pool), size=(len(rows), _SUITORS if self._objectives > 1 else 1))
        gaps = np.abs(scores[suitors] - self._scores[rows, None]) @ (1 / self._scales)
        donors = pool[
            suitors[np.arange(len(rows)), np.where(gaps > 0, gaps, np.inf).argmin(axis=1)]
        ]
        keys = rng.random((len(rows), len(self.space)))[:, owner] * (donors != codes[rows])
        for _ in range(2):
            taken = owner == owner[keys.argmax(axis=1)][:, None]
            codes[rows] = np.where(taken, donors, codes[rows])
            keys[taken & (rng.random((len(rows), 1)) < 0.5)] = 0

    def _accept(self, codes: Floats, feedback: Feedback) -> None:
        rise = self._energy(feedback.scores, feedback.excesses) - self._energy(
            self._scores, self._excesses
        )
        uphill = rise[(rise > 1e-12) & np.isfinite(rise)]
        if len(uphill):
            first, last = self._options.first_acceptance, self._options.last_acceptance
            wanted = first * (last / first) ** self.fraction
            expected = np.exp(-uphill / self._temperature).mean()
            self._temperature *= np.exp(np.clip(0.1 * (1 - expected / wanted), -0.5, 0.1))
        taken = rise <= self._temperature * self.rng.exponential(size=self._count)
        self._codes[taken], self._scores[taken] = codes[taken], feedback.scores[taken]
        self._excesses[taken] = feedback.excesses[taken]

    def _adapt_penalties(self) -> None:
        self._penalties *= np.where(self._excesses > 0, _PENALTY_STEP, 1 / _PENALTY_STEP)
        np.clip(
            self._penalties,
            1e-3 * self._first_penalties,
            1e9 * self._first_penalties,
            out=self._penalties,
        )

    def _regroup(self) -> None:
        """Move a few chains to where the search is doing better."""
        if self._has_news:  # another search leads, so one chain goes on from there
            self._has_news, row = False, self._scores[:, 0].argmin()
            self._codes[row], self._scores[row] = self._archive[0], self._archive_scores[0]
            self._excesses[row] = -np.abs(self._excesses[row])
        on_a_front = self._objectives > 1 and len(self._archive)
        rows = np.flatnonzero(self.rng.random(self._count) < (0.1 if on_a_front else 0.01))
        if len(rows):
            (self._take_the_best if on_a_front else self._follow_rivals)(rows)

    def _follow_rivals(self, rows: Integers) -> None:
        rivals = self.rng.integers(self._count, size=len(rows))
        violations = np.maximum(self._excesses, 0) @ np.median(self._penalties, axis=0)
        energy = self._cost(self._scores, self._weights.mean(axis=0)) + violations
        better = energy[rivals] < energy[rows]
        for state in (self._codes, self._scores, self._excesses, self._penalties):
            state[rows[better]] = state[rivals[better]]

    def _take_the_best(self, rows: Integers) -> None:
        """Weights wander around their anchors, so that the chains cover the gaps between them."""
        self._ideal = self._archive_scores.min(axis=0)
        span = self._archive_scores.max(axis=0) - self._ideal
        self._scales = np.where(span > 0, span, self._scales)
        spacing = self._count ** (-1 / (self._objectives - 1))
        weights = np.abs(self.rng.normal(self._anchors[rows], spacing / 2))
        self._weights[rows] = weights / weights.sum(axis=1, keepdims=True)
        codes, scores = (
            np.vstack([self._archive, self._codes]),
            np.vstack([self._archive_scores, self._scores]),
        )
        excesses = np.vstack(
            [np.zeros((len(self._archive), self._excesses.shape[1])), self._excesses]
        )
        energies = self._cost(scores[None], self._weights[rows, None])
        best = (energies + self._penalties[rows] @ np.maximum(excesses, 0).T).argmin(axis=1)
        self._codes[rows], self._scores[rows], self._excesses[rows] = (
            codes[best],
            scores[best],
            excesses[best],
        )


def _spread_weights(count: int, objectives: int, rng: np.random.Generator) -> Floats:
    """Each objective alone, then always the weighting furthest from those so far."""
    candidates = np.vstack([np.eye(objectives), rng.dirichlet(np.ones(objectives), 20 * count)])
    gaps = np.full(len(candidates), np.inf)
    chosen = []
    for _ in range(count):
        chosen.append(candidates[gaps.argmax()])
        gaps = np.minimum(gaps, np.abs(candidates - chosen[-1]).sum(axis=1))
    return np.array(chosen)
