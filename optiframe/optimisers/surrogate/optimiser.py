"""`bayesian`: each design is the one from which a surrogate model expects the most."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.inputs.rules import RuledSpace
from optiframe.optimisers.base import Feedback, Optimiser, Search, Steps, Task
from optiframe.optimisers.heuristics.exploring import Explorer
from optiframe.optimisers.heuristics.moves import Moves

_RANDOM, _NEAR_LEADERS = 512, 128  # candidates for a design
_FIRST_REACH, _LAST_REACH = 0.25, 0.075  # of a real's range
_CLIMBS, _CLIMBERS, _STEPS_EACH = 3, 6, 10


@dataclass(frozen=True)
class Bayesian(Optimiser):
    """Bayesian optimisation, for a slow model and up to a few hundred evaluations.

    A Gaussian process learns each objective and constraint, and another where designs fail. An
    estimate counts for as much as its standard error allows. It takes any study, and gives the
    best found.

    Args:
        startup: How many designs are spread over the space before the surrogate guides the search.
            By default two more than the variables, from 8 to 24.
        batch: How many designs are proposed at a time. Set it to the number of workers; the fewer,
            the more each design gains from those before it.

    Raises:
        ValueError: An option is below 1.

    Source:
        Jones, Schonlau and Welch (1998), "Efficient global optimization of expensive black-box
        functions", Journal of Global Optimization 13.
    """

    default_budget = 100
    startup: int | None = None
    batch: int = 4

    def __post_init__(self) -> None:
        if self.batch < 1 or (self.startup is not None and self.startup < 1):
            raise ValueError("startup and batch must be at least 1")

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        return Learning(task, rng, self)


class Learning(Explorer):
    def __init__(self, task: Task, rng: np.random.Generator, options: Bayesian) -> None:
        from optiframe.optimisers.surrogate.beliefs import Beliefs
        from optiframe.optimisers.surrogate.features import Features

        super().__init__(task, rng)
        self._moves, self._batch = Moves(self.space), options.batch
        self._beliefs = Beliefs(task.goal, Features(self.space), self.space.width)
        self._turn = 0
        usual = int(np.clip(self._moves.movable.sum() + 2, 8, 24))
        self._startup = options.startup or -(-usual // self._batch) * self._batch

    @property
    def evaluated(self) -> Floats:
        return self._beliefs.codes

    def hear(self, feedback: Feedback) -> None:
        super().hear(feedback)
        self._beliefs.hear(feedback)

    def steps(self) -> Steps:
        if self.task.starts is not None and len(self.task.starts):
            feedback = yield self.task.starts  # which this run may have met already
            self.hear(replace(feedback, new=self.is_new(feedback.codes)))
        if (count := self._startup - len(self.seen)) > 0 and len(
            codes := self._first_designs(count)
        ):
            yield from self.propose(codes)
        while True:
            codes = self._next_batch() if len(self._beliefs.codes) > 1 else self.unseen(self._batch)
            if not len(codes):
                return
            yield from self.propose(codes)

    def _usable(self, codes: Floats) -> Floats:
        codes = codes[self.is_new(codes)]
        if isinstance(self.space, RuledSpace) and self.space.rules:
            return codes[self.space.allows(codes)]
        return codes

    def _first_designs(self, count: int) -> Floats:
        """The default design, then random ones whose reals are a Latin hypercube."""
        codes = self.space.sample(self.rng, count)
        if reals := self._moves.reals:
            strata = self.rng.random((count, len(reals.starts))).argsort(axis=0)
            codes[:, reals.starts] = reals.from_unit(
                (strata + self.rng.random(strata.shape)) / count
            )
        codes[0] = self.space.default
        return self._usable(np.vstack([codes, self.unseen(count)]))[:count]

    def _next_batch(self) -> Floats:
        from optiframe.optimisers.surrogate.refining import refined

        self._beliefs.update()
        if (is_unexplained := self._beliefs.unexplained).any():
            # The surrogate would be drawn to the corners; a random design is likelier to pass.
            if len(pool := self.unseen(_NEAR_LEADERS)):
                margins = self._beliefs.outlook(pool)[1:][~is_unexplained]
                pool = pool[np.argsort(-np.minimum(margins, 0).sum(axis=0), kind="stable")]
            return pool[: self._batch]
        chosen = []
        for _ in range(self._batch):
            pool, box = self._candidates()
            if not len(pool := self._usable(pool)):
                continue
            best = self._climbed(pool, box)
            if reals := self._moves.reals:
                box = np.broadcast_to(box, (2, len(reals.starts)))
                best = self._usable(refined(self._beliefs, reals, best, box))[0]
            chosen.append(best)
            self.seen.update(self.space.keys_of(self.space.canonical(best[None])))
            self._beliefs.await_(best)
        return np.array(chosen) if chosen else self.unseen(self._batch)

    def _candidates(self) -> tuple[Floats, Floats]:
        """With the least and greatest share of its range that each real may take. For one
        objective every other design stays near the best, where the surrogate is surest."""
        leaders, rng, reals = self._beliefs.leaders, self.rng, self._moves.reals
        self._turn += 1
        if reals and self._turn % 2 and len(self.task.goal.objectives) == 1:
            reach = _FIRST_REACH * (_LAST_REACH / _FIRST_REACH) ** self.fraction
            box = (reals.to_unit(leaders[0, reals.starts]) + np.array([[-reach], [reach]])).clip(
                0, 1
            )
            return self._moved(np.tile(leaders[0], (_NEAR_LEADERS, 1)), box), box
        box = np.array([[0.0], [1.0]])
        near = self._moved(leaders[rng.integers(len(leaders), size=_NEAR_LEADERS)], box)
        return np.vstack([self.space.sample(rng, _RANDOM), near]), box

    def _moved(self, codes: Floats, box: Floats) -> Floats:
        """Half move in a variable or a few, and half in all their reals."""
        codes, rng, reals = codes.copy(), self.rng, self._moves.reals
        rows = np.arange(len(codes) // 2 if reals else 0, len(codes))
        for share in (1, 0.5, 0.2):
            self._moves.apply(codes, rows[rng.random(len(rows)) < share], rng, 1e-2)
        if reals:
            unit = reals.to_unit(codes[:, reals.starts])
            sizes = 0.3 * 0.003 ** rng.random((rows[0], 1))
            steps = np.zeros(unit.shape)
            steps[: rows[0]] = sizes * rng.standard_normal((rows[0], unit.shape[1]))
            codes[:, reals.starts] = reals.from_unit((unit + steps).clip(*box))
        return codes

    def _climbed(self, pool: Floats, box: Floats) -> Floats:
        """The best of them and of their best ones' neighbours."""
        worths = self._beliefs.worth(pool)
        for _ in range(_CLIMBS * (self._moves.movable & ~self._moves.is_real).any()):
            best = pool[np.argsort(-worths, kind="stable")[:_CLIMBERS]]
            if len(more := self._usable(self._moved(np.tile(best, (_STEPS_EACH, 1)), box))):
                pool, worths = np.vstack([pool, more]), np.append(worths, self._beliefs.worth(more))
        return np.asarray(pool[worths.argmax()])
