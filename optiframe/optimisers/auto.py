"""`auto`: exact where it can be, then enumeration, then the search that suits the budget."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace

import numpy as np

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
from optiframe.optimisers.heuristics.racing import Race
from optiframe.optimisers.surrogate.optimiser import Bayesian, Learning

_SMALL_BUDGET, _MODEST_BUDGET = 200, 3000
_MOST_MODELLED_VARIABLES = 60


@dataclass(frozen=True)
class Auto(Optimiser):
    """Chooses an optimiser for the study, and says which and why.

    It tries `exact`, then `exhaustive` if the budget covers the space. A tree with up to 10,000
    designs goes straight to `exhaustive`, which lists every tie. Otherwise it takes `bayesian` for
    a budget of up to 200, and opens with it up to 3,000. After that several searches take turns,
    and the budget follows their gains. It refuses no study, and its front is proven only in the
    first two cases.
    """

    def finishes(self, task: Task) -> bool:
        return Exact().refusal(task) is None

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        return _Choosing(task, rng)


def _opening(budget: int) -> int:
    """The evaluations that a surrogate guides. A larger budget is a sign of a quicker model, beside
    which the surrogate's own time counts for more."""
    if budget > _MODEST_BUDGET:
        return 0
    return min(max(15_000 // budget * 4, 60), _SMALL_BUDGET)


class _Choosing(ProvingSearch):
    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self._task, self._rng = task, rng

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
            yield from self._follow(Exhaustive().start(task, self._rng))
            return
        why = (
            "the designs cannot be listed"
            if size is None
            else f"{size:,} designs are too many to list"
        )
        if len(task.space) <= _MOST_MODELLED_VARIABLES and (opening := _opening(budget)):
            part = "" if opening >= budget else f" for the first {opening} evaluations"
            self._say(f"auto chose bayesian{part}, as {why} and the budget is small ({budget:,}).")
            search = Learning(self._task, self._rng, Bayesian())
            yield from self._follow(search, lambda: self._progress.spent < opening)
            if self._progress.spent < opening:
                return
            self._task = replace(self._task, starts=search.evaluated)
        yield from self._race(why)

    def _race(self, why: str) -> Steps:
        task = replace(self._task, evaluations=self._progress.budget)
        race = Race(task, self._rng)
        *others, last = race.names
        count = "is one objective" if len(task.goal.objectives) == 1 else "are several objectives"
        chose = f"auto chose {', '.join(others)} and {last} in turns, as {why} and there {count}."
        notes = self.notes
        try:
            while (proposal := race.ask(self._progress)) is not None:
                self.notes = [*notes, f"{chose} {race.account}"]
                race.tell((yield proposal))
        finally:
            race.close()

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

    def _follow(self, search: Search, goes_on: Callable[[], bool] = lambda: True) -> Steps:
        while goes_on() and (proposal := search.ask(self._progress)) is not None:
            search.tell((yield proposal))
