"""`nsga2`: NSGA-II (Deb et al., 2002), from pymoo's array-level parts.

pymoo's own loop keeps an object for each individual, which costs more than most models do.
Crossover exchanges whole variables; reals get SBX and polynomial mutation, and the other kinds
their natural moves. No design is bred twice. Constraints act by a penalty that keeps a fifth of
the population just infeasible, since the best designs lie on the limits.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from optiframe.core.arrays import Floats, Integers
from optiframe.fronts.dominance import nondominated
from optiframe.optimisers.base import Feedback, Optimiser, Search, Steps, Task
from optiframe.optimisers.heuristics.exploring import Explorer, spread
from optiframe.optimisers.heuristics.moves import Moves

_BREEDING_ATTEMPTS = 4
_FIRST_POPULATION, _EVALUATIONS_A_MEMBER = 20, 300
_INFEASIBLE_SHARE = 0.2
# Like parents suit exchanging variables; SBX takes its step from the distance between them.
_SUITORS, _SUITORS_WITH_REALS = 8, 2


@dataclass(frozen=True)
class NSGA2(Optimiser):
    """A multi-objective genetic algorithm, for any kind of variable. It gives the best front found.

    Unlike the published method, it handles constraints by an adaptive penalty.

    Args:
        population: The designs in a generation, at least 4. By default it grows from 20 to 100, or
            to less on a small budget.
        crossover: The probability that a child is bred from two parents.

    Raises:
        ValueError: An option is out of range.

    Source:
        Deb, Pratap, Agarwal and Meyarivan (2002), "A fast and elitist multiobjective genetic
        algorithm: NSGA-II", IEEE Transactions on Evolutionary Computation 6(2).
    """

    population: int | None = None
    crossover: float = 0.9

    def __post_init__(self) -> None:
        if self.population is not None and self.population < 4:
            raise ValueError("the population must be at least 4")
        if not 0 <= self.crossover <= 1:
            raise ValueError("crossover is a probability, from 0 to 1")

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        return Evolution(task, rng, self)


class Evolution(Explorer):
    """The population is kept sorted from the fittest down, so a tournament compares places."""

    def __init__(self, task: Task, rng: np.random.Generator, options: NSGA2) -> None:
        super().__init__(task, rng)
        self._options = options
        self._brood = options.population or int(np.clip((task.evaluations or 2000) // 50, 12, 100))
        self._moves = Moves(self.space)
        self._codes = np.empty((0, self.space.width))
        self._scores = np.empty((0, len(task.goal.objectives)))
        self._violations = np.empty(0)
        self._spans = self._constraint_scales = np.empty(0)
        self._penalty = 1.0
        self._adopted: list[tuple[Floats, Floats]] = []

    @property
    def _size(self) -> int:
        """A small population closes in quickly; a large one then fills out the front."""
        grown = _FIRST_POPULATION + len(self.seen) // _EVALUATIONS_A_MEMBER
        return self._options.population or min(grown, self._brood)

    def steps(self) -> Steps:
        while len(codes := self._offspring() if len(self._codes) else self._founders()):
            feedback = yield from self.propose(codes)
            if not feedback.failed.all():
                self._survive(codes, feedback)

    def adopt(self, feedback: Feedback) -> None:
        super().adopt(feedback)
        if (usable := feedback.feasible & feedback.new).any():
            self._adopted.append((feedback.codes[usable], feedback.scores[usable]))

    def _with_adopted(self) -> None:
        """Only those that would lead, and no near copies, which would crowd out the rest."""
        codes, scores = (np.vstack(each) for each in zip(*self._adopted, strict=True))
        self._adopted = []
        own = self._scores[self._violations == 0]
        rows = np.flatnonzero(nondominated(np.vstack([scores, own]))[: len(scores)])
        cells = np.rint(scores[rows] / self._spans * 1e3)
        rows = rows[np.unique(cells, axis=0, return_index=True)[1]]
        self._codes = np.vstack([codes[rows], self._codes])
        self._scores = np.vstack([scores[rows], self._scores])
        self._violations = np.append(np.zeros(len(rows)), self._violations)

    def _founders(self) -> Floats:
        """Random designs, one of them with the default of each discrete variable. That is often
        the plainest design, at an end of the front that chance would not come near."""
        codes = self.unseen(self._brood)
        if not self.seen and self.task.starts is None:
            discrete = ~self._moves.is_real[self._moves.owner]
            codes[:1, discrete] = self.space.default[discrete]
        return codes[self.is_new(codes)]

    def _survive(self, codes: Floats, feedback: Feedback) -> None:
        if not len(self._codes):
            self._constraint_scales, self._spans = (
                spread(feedback.excesses),
                4 * spread(feedback.scores),
            )
        if self._adopted:
            self._with_adopted()
        worked = ~feedback.failed
        violations = (np.maximum(feedback.excesses[worked], 0) / self._constraint_scales).sum(
            axis=1
        )
        # Children go first, so that they win ties and the population drifts across plateaus.
        codes = np.vstack([codes[worked], self._codes])
        scores = np.vstack([feedback.scores[worked], self._scores])
        violations = np.concatenate([violations, self._violations])
        if (violations == 0).any():
            spans = np.ptp(scores[violations == 0], axis=0)
            self._spans = np.where(spans > 0, spans, self._spans)
        kept = self._fittest(scores + self._penalty * violations[:, None] * self._spans)
        self._codes, self._scores, self._violations = codes[kept], scores[kept], violations[kept]
        surplus = (self._violations > 0).mean() - _INFEASIBLE_SHARE
        self._penalty = float(np.clip(self._penalty * np.exp(0.7 * surplus), 1e-3, 1e12))

    def _fittest(self, scores: Floats) -> Integers:
        if scores.shape[1] == 1 or len(scores) < 2:
            return scores[:, 0].argsort(kind="stable")[: self._size]
        fronts = NonDominatedSorting().do(scores, n_stop_if_ranked=self._size)
        ranked = [
            each[np.argsort(-calc_crowding_distance(scores[each]), kind="stable")]
            for each in fronts
        ]
        return np.concatenate(ranked)[: self._size]

    def _offspring(self) -> Floats:
        children = np.empty((0, self.space.width))
        for _ in range(_BREEDING_ATTEMPTS):
            children = np.vstack([children, self._breed(self._brood)])
            children = children[self.is_new(children)][: self._brood]
            if 2 * len(children) > self._brood:
                return children
        return np.vstack([children, self.unseen(max(self._brood // 4 - len(children), 1))])

    def _parents(self, count: int) -> tuple[Integers, Integers]:
        """The winner of a tournament and, on a front, the nearest of a few others to it."""
        size, objectives = self._scores.shape
        first, second = self.rng.integers(size, size=(2, 2, count)).min(axis=0)
        if objectives == 1:
            return first, second
        few = _SUITORS_WITH_REALS if self._moves.reals else _SUITORS
        suitors = self.rng.integers(size, size=(count, few))
        gaps = np.abs(self._scores[suitors] - self._scores[first, None]) @ (1 / self._spans)
        return first, suitors[np.arange(count), np.where(gaps > 0, gaps, np.inf).argmin(axis=1)]

    def _breed(self, count: int) -> Floats:
        rng, moves = self.rng, self._moves
        first, second = (self._codes[rows] for rows in self._parents(count))
        crossed = rng.random((count, 1)) < self._options.crossover
        exchanged = crossed & (rng.random((count, len(self.space))) < 0.5) & ~moves.is_real
        children = np.where(exchanged[:, moves.owner], second, first)
        if reals := moves.reals:
            columns, width = reals.starts, len(reals.starts)
            parents = reals.to_unit(np.stack([first[:, columns], second[:, columns]])).clip(0, 1)
            bounds, ones = (np.zeros(width), np.ones(width)), np.ones((count, 1))
            unit = cross_sbx(
                parents, *bounds, 15 * ones, 0.5 * crossed, 0.5 * ones, random_state=rng
            )[0]
            rate = np.full(count, 0.5 / moves.movable.sum())
            unit = mut_pm(unit, *bounds, 20 * ones[:, 0], rate, False, random_state=rng)
            children[:, columns] = np.where(
                unit == parents[0], first[:, columns], reals.from_unit(unit)
            )
        discrete = moves.movable & ~moves.is_real
        share = discrete.sum() / max(moves.movable.sum(), 1)
        mutated = np.flatnonzero(rng.random(count) < 0.6 * share)
        moves.apply(children, mutated, rng, among=discrete)
        moves.apply(children, mutated[rng.random(len(mutated)) < 0.3], rng, among=discrete)
        moves.apply(children, np.flatnonzero(~self.is_new(children)), rng)
        return children
