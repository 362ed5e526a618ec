"""`auto`: exact where it can be, then enumeration, then a search with its reals polished."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.fronts.dominance import nondominated
from optiframe.inputs.rules import allowed_size
from optiframe.optimisers.base import (
    DEFAULT_BUDGET,
    Feedback,
    Optimiser,
    Progress,
    Proposal,
    ProvingSearch,
    Search,
    Steps,
    Task,
)
from optiframe.optimisers.exact.exhaustive import Exhaustive
from optiframe.optimisers.exact.finalists import propose
from optiframe.optimisers.exact.optimiser import Exact, reasons
from optiframe.optimisers.heuristics.annealing import Annealing
from optiframe.optimisers.heuristics.moves import Moves
from optiframe.optimisers.heuristics.polishing import as_steps, polish

_SEARCH_SHARE = {1: 0.6}  # by number of objectives, where there are reals to polish
_USUAL_SEARCH_SHARE = 0.85
_MOST_KEPT = 300


@dataclass(frozen=True)
class Auto(Optimiser):
    """Chooses an optimiser for the study, and says which and why.

    It tries `exact`, then `exhaustive` if the budget covers the space, then `annealing` for one
    objective or `nsga2` for several. A tree with up to 10,000 designs goes straight to
    `exhaustive`, which lists every tie. Without noise it polishes real variables with SciPy. It
    refuses no study, and its front is proven only in the first two cases.
    """

    def finishes(self, task: Task) -> bool:
        return Exact().refusal(task) is None

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        return _Choosing(task, rng)


class _Choosing(ProvingSearch):
    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self._task, self._rng = task, rng
        self._moves = Moves(task.space)
        self._objectives = len(task.goal.objectives)
        is_noisy = task.uncertain or any(each.metric.estimated for each in task.goal.objectives)
        self._reals = None if is_noisy else self._moves.reals
        self._good = np.empty((0, task.space.width))
        self._good_scores = np.empty((0, self._objectives))
        self._polished: set[bytes] = set()

    def _say(self, note: str) -> None:
        self.notes = [*self.notes, note]

    @property
    def _progress(self) -> Progress:
        """Having promised to finish, it got no budget; if `exact` then fails it sets its own."""
        progress = self.progress
        if progress.budget is None and not progress.fraction:
            return Progress(progress.spent, DEFAULT_BUDGET, progress.spent / DEFAULT_BUDGET)
        return progress

    def steps(self) -> Steps:
        task = self._task
        size, budget = allowed_size(task.space), self._progress.budget or DEFAULT_BUDGET
        is_listable = size is not None and size <= budget
        # Listing a small space is as sure as any proof, and shows every tie.
        is_small = is_listable and not task.separable and (size or 0) <= DEFAULT_BUDGET
        if not is_small and (yield from self._prove()):
            return
        if is_listable:
            self._say(f"auto chose exhaustive, as the budget covers every design ({size:,}).")
            yield from self._follow(Exhaustive().start(task, self._rng), until=np.inf)
            return
        name, optimiser = self._search()
        why = (
            "the designs cannot be listed"
            if size is None
            else f"{size:,} designs are too many to list"
        )
        polishing = ", then polishing of the real variables" if self._reals else ""
        count = "one objective" if self._objectives == 1 else "several objectives"
        self._say(
            f"auto chose {name}{polishing}, as {why} and there "
            f"{'is' if self._objectives == 1 else 'are'} {count}."
        )
        search = optimiser.start(self._task, self._rng)
        share = _SEARCH_SHARE.get(self._objectives, _USUAL_SEARCH_SHARE) if self._reals else 1
        while self._progress.fraction < 1 or self.progress.budget:
            yield from self._follow(search, until=share)
            spent = self.progress.spent
            yield from self._polish_one()
            if self.progress.spent == spent and not (yield from self._step(search, 1.0)):
                return

    def _prove(self) -> Generator[Proposal, Feedback, bool]:
        """Whether that has settled it. If not, a search goes on from whatever it found."""
        task, obstacles = self._task, list[str]()
        if (result := Exact().first_result(task, self._rng, obstacles)) is None:
            if task.separable or (task.insight and task.insight.problem):
                self._say(f"auto passed over exact: {reasons(obstacles)}.")
            return False
        found, why = result
        self._say(f"auto chose exact, as {why}.")
        feedback = yield from propose(self, found)
        self._task = replace(task, starts=feedback.codes[feedback.feasible])
        return not found.is_rough

    def _search(self) -> tuple[str, Optimiser]:
        if self._objectives == 1:
            return "annealing", Annealing()
        from optiframe.optimisers.heuristics.nsga2 import NSGA2

        return "nsga2", NSGA2()

    def _follow(self, search: Search, until: float) -> Steps:
        while self._progress.fraction < until:
            if not (yield from self._step(search, self._progress.fraction / until)):
                return

    def _step(self, search: Search, fraction: float) -> Generator[Proposal, Feedback, bool]:
        proposal = search.ask(replace(self._progress, fraction=fraction))
        if proposal is not None:
            search.tell((yield proposal))
        return proposal is not None

    def tell(self, feedback: Feedback) -> None:
        super().tell(feedback)
        if self._reals and (usable := feedback.feasible & feedback.new).any():
            self._keep(feedback.codes[usable], feedback.scores[usable])

    def _discrete_keys(self, codes: Floats) -> list[bytes]:
        return self._task.space.keys_of(
            np.where(self._moves.is_real[self._moves.owner], 0.0, codes)
        )

    def _keep(self, codes: Floats, scores: Floats) -> None:
        """The front or, with one objective, the best design for each setting of the rest."""
        codes, scores = np.vstack([self._good, codes]), np.vstack([self._good_scores, scores])
        if self._objectives == 1:
            order = scores[:, 0].argsort(kind="stable")
            best = dict(
                zip(self._discrete_keys(codes[order])[::-1], order[::-1].tolist(), strict=True)
            )
            kept = np.array(sorted(best.values(), key=lambda row: scores[row, 0]))[:_MOST_KEPT]
        else:
            kept = np.flatnonzero(nondominated(scores))
            kept = kept[scores[kept, 0].argsort(kind="stable")]
            kept = kept[np.unique(np.linspace(0, len(kept) - 1, _MOST_KEPT).round().astype(int))]
        self._good, self._good_scores = codes[kept], scores[kept]

    def _polish_one(self) -> Steps:
        if not (self._reals and len(self._good)):
            return
        run = partial(polish, space=self._task.space, reals=self._reals)
        if self._objectives == 1:
            if (start := self._next_setting()) is not None:
                yield from as_steps(partial(run, start=start, weights=np.ones(1)))
            return
        scores, turn = self._good_scores, len(self._polished)
        self._polished.add(str(turn).encode())
        span = np.ptp(scores, axis=0)
        weights = 1 / np.where(span > 0, span, 1)
        if turn < self._objectives:  # first the ends of the front
            weights *= np.where(np.arange(self._objectives) == turn, 1, 1e-4)
            yield from as_steps(
                partial(
                    run, start=self._good[scores[:, turn].argmin()], weights=weights, iterations=12
                )
            )
        else:
            row = self._rng.integers(len(scores))
            yield from as_steps(
                partial(
                    run, start=self._good[row], weights=weights, ceilings=scores[row], iterations=4
                )
            )

    def _next_setting(self) -> Floats | None:
        """In turn, the best setting not yet polished and a neighbour of the very best."""
        neighbours = np.tile(self._good[0], (32, 1))
        discrete = self._moves.movable & ~self._moves.is_real
        for count in (32, 16):
            self._moves.apply(neighbours, np.arange(count), self._rng, among=discrete)
        neighbours = self._task.space.canonical(neighbours[self._rng.permutation(32)])
        groups = (
            [self._good, neighbours] if len(self._polished) % 2 == 0 else [neighbours, self._good]
        )
        starts = np.vstack(groups)
        for start, key in zip(starts, self._discrete_keys(starts), strict=True):
            if key not in self._polished:
                self._polished.add(key)
                return np.asarray(start)
        return None
