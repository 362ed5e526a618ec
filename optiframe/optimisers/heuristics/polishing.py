"""Polishing: which designs have their real variables refined, and towards what."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.fronts.dominance import nondominated
from optiframe.optimisers.base import Feedback, Steps, Task
from optiframe.optimisers.heuristics.exploring import Explorer, spread
from optiframe.optimisers.heuristics.moves import Moves
from optiframe.optimisers.heuristics.slsqp import as_steps, polish

_MOST_KEPT = 300


class Polishing(Explorer):
    """It starts from what other searches have found, so it must `adopt` their results."""

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        super().__init__(task, rng)
        self._moves, self._objectives = Moves(self.space), len(task.goal.objectives)
        self._discrete = self._moves.movable & ~self._moves.is_real
        self._good = np.empty((0, self.space.width))
        self._good_scores = np.empty((0, self._objectives))
        self._latest: Feedback | None = None
        self._polished: dict[bytes, float] = {}  # the best score of each setting, once it was
        self._turn = 0

    def adopt(self, feedback: Feedback) -> None:
        self.hear(feedback)
        self._latest = self._latest if feedback.failed.all() else feedback

    def hear(self, feedback: Feedback) -> None:
        super().hear(feedback)
        if (usable := feedback.feasible & feedback.new).any():
            self._keep(feedback.codes[usable], feedback.scores[usable])

    def _settings(self, codes: Floats) -> list[bytes]:
        """Of the variables that are not real."""
        return self.space.keys_of(np.where(self._moves.is_real[self._moves.owner], 0.0, codes))

    def _keep(self, codes: Floats, scores: Floats) -> None:
        """The front or, with one objective, the best design for each setting."""
        codes, scores = np.vstack([self._good, codes]), np.vstack([self._good_scores, scores])
        if self._objectives == 1:
            order = scores[:, 0].argsort(kind="stable")
            best = dict(zip(self._settings(codes[order])[::-1], order[::-1].tolist(), strict=True))
            kept = np.array(sorted(best.values(), key=lambda row: scores[row, 0]))[:_MOST_KEPT]
        else:
            kept = np.flatnonzero(nondominated(scores))
            kept = kept[scores[kept, 0].argsort(kind="stable")]
            kept = kept[np.unique(np.linspace(0, len(kept) - 1, _MOST_KEPT).round().astype(int))]
        self._good, self._good_scores = codes[kept], scores[kept]

    def steps(self) -> Steps:
        while True:
            self._turn += 1
            spent = len(self.seen)
            if not len(self._good) or self._objectives == 1:
                start = self._next_start()
                yield from self._polish(start, weights=np.eye(self._objectives)[0])
                self._note_polished(start)
            else:
                yield from self._polish_the_front()
            if len(self.seen) == spent:
                yield from self.propose(self.space.sample(self.rng, 1))

    def _polish(self, start: Floats, **aims: Any) -> Steps:
        if reals := self._moves.reals:
            solver = partial(polish, space=self.space, reals=reals, start=start, **aims)
            yield from as_steps(solver, self.hear)

    def _polish_the_front(self) -> Steps:
        scores = self._good_scores
        span = np.ptp(scores, axis=0)
        weights = 1 / np.where(span > 0, span, 1)
        end, cycle = self._turn % self._objectives, self._turn // self._objectives
        if not cycle & (cycle - 1):  # its ends, ever more seldom
            weights *= np.where(np.arange(self._objectives) == end, 1, 1e-4)
            yield from self._polish(
                self._good[scores[:, end].argmin()], weights=weights, iterations=20
            )
        else:
            row = self.rng.integers(len(scores))
            yield from self._polish(
                self._good[row], weights=weights, ceilings=scores[row], iterations=4
            )

    def _note_polished(self, start: Floats) -> None:
        (setting,) = self._settings(self.space.canonical(start[None]))
        scores = dict(zip(self._settings(self._good), self._good_scores[:, 0], strict=True))
        self._polished[setting] = scores.get(setting, np.inf)

    def _next_start(self) -> Floats:
        """The best design, if another search has moved it. Otherwise, in turn, the best setting not
        yet polished and a neighbour of the very best; or a recent design, for another valley."""
        if len(self._good):
            best = self._good_scores[0, 0]
            if best + 1e-9 * abs(best) < self._polished.get(
                self._settings(self._good[:1])[0], np.inf
            ):
                return np.asarray(self._good[0])
            neighbours = np.tile(self._good[0], (32, 1))
            for count in (32, 16):
                self._moves.apply(neighbours, np.arange(count), self.rng, among=self._discrete)
            groups = [self._good, self.space.canonical(neighbours[self.rng.permutation(32)])]
            starts = np.vstack(groups[:: 1 if self._turn % 2 else -1])
            for start, setting in zip(starts, self._settings(starts), strict=True):
                if setting not in self._polished:
                    return np.asarray(start)
        if (latest := self._latest) is None:
            return np.asarray(self.space.sample(self.rng, 1)[0])
        rows = self.rng.choice(np.flatnonzero(~latest.failed), 3)
        misses = (np.maximum(latest.excesses[rows], 0) / spread(latest.excesses)).sum(axis=1)
        return np.asarray(latest.codes[rows[misses.argmin()]])
