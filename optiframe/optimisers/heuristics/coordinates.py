"""Coordinate search: each variable of one good design is changed alone, and then the changes that
paid are made together. Where variables hardly interact, each is so tuned at the cost of one."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Floats, Integers
from optiframe.optimisers.base import Feedback, Steps, Task
from optiframe.optimisers.heuristics.exploring import Explorer, spread
from optiframe.optimisers.heuristics.moves import Moves

_FEWEST, _MOST = 24, 256  # changes in a sweep
_GOLDEN = 0.6180339887
_LEAPS = 0.6  # the share of a real's changes that may land anywhere in its range


class Coordinates(Explorer):
    """Its base is replaced by any design that beats it, whoever has found that."""

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        super().__init__(task, rng)
        self._moves = Moves(self.space)
        self._phases = rng.random(len(self.space))
        self._base, self._scores, self._miss = self.space.default, np.empty(0), np.inf
        self._scales: Floats | None = None

    def adopt(self, feedback: Feedback) -> None:
        self.hear(feedback)

    def hear(self, feedback: Feedback) -> None:
        super().hear(feedback)
        if len(better := self._beating(feedback, self._scores, self._miss)):
            row = better[0]
            self._base, self._scores = feedback.codes[row], feedback.scores[row]
            self._miss = self._misses(feedback)[row]

    def _misses(self, feedback: Feedback) -> Floats:
        if self._scales is None:
            self._scales = spread(feedback.excesses)
        misses = (np.maximum(feedback.excesses, 0) / self._scales).sum(axis=1)
        return np.where(feedback.failed, np.inf, misses)

    def _beating(self, feedback: Feedback, scores: Floats, miss: float) -> Integers:
        """The rows that are nearer to the limits or else dominate, the best first."""
        misses = self._misses(feedback)
        is_better = misses < miss
        if len(scores):
            gains = scores - feedback.scores
            is_better |= (misses == miss) & (gains >= 0).all(axis=1) & (gains > 0).any(axis=1)
        rows = np.flatnonzero(is_better)
        ranks = feedback.scores[rows].argsort(axis=0, kind="stable").argsort(axis=0).sum(axis=1)
        return rows[np.lexsort([ranks, misses[rows]])]

    def steps(self) -> Steps:
        while self._miss == np.inf:
            if not len(codes := self.unseen(_FEWEST)):
                return
            yield from self.propose(codes)
        while True:
            base, scores, miss = self._base, self._scores, self._miss
            codes, changed = self._sweep()
            feedback = yield from self.propose(codes)
            rows = self._beating(feedback, scores, miss)
            rows = rows[np.sort(np.unique(changed[rows], return_index=True)[1])]
            if len(rows) > 1:
                yield from self.propose(self._together(base, codes[rows]))

    def _sweep(self) -> tuple[Floats, Integers]:
        """Designs that each differ from the base in one variable, and which."""
        rng, moves = self.rng, self._moves
        is_active = np.concatenate(list(self.space.active(self._base[None]).values()))
        usable = rng.permutation(np.flatnonzero(is_active & moves.movable))
        changed = np.resize(usable, np.clip(len(usable), _FEWEST, _MOST))
        codes = np.tile(self._base, (len(changed), 1))
        moves.apply_to(codes, np.arange(len(codes)), changed, rng)
        variables, columns = list(self.space.values()), list(self.space.columns.values())
        for row in np.flatnonzero(moves.is_real[changed] & (rng.random(len(codes)) < _LEAPS)):
            index = changed[row]
            self._phases[index] = (self._phases[index] + _GOLDEN) % 1  # these leave no wide gap
            codes[row, columns[index]] = variables[index].from_unit(self._phases[[index]])
        return codes, changed

    def _together(self, base: Floats, changes: Floats) -> Floats:
        """All of them, and then the better half, and so on, in case they clash."""
        found, count = [], len(changes)
        while count > 1:
            is_changed = changes[:count] != base
            taken = changes[is_changed.argmax(axis=0), np.arange(len(base))]
            found.append(np.where(is_changed.any(axis=0), taken, base))
            count //= 2
        return np.array(found)
