"""`exhaustive`: every design, once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optiframe.optimisers.base import Optimiser, Search, SteppedSearch, Steps, Task
from optiframe.optimisers.heuristics.exploring import shuffled_ranks

_MOST_WITHOUT_BUDGET = 10_000_000


@dataclass(frozen=True)
class Exhaustive(Optimiser):
    """Evaluates every design once, in random order.

    If it finishes and every value is exact, the front is proven. It refuses a real variable, and
    over ten million designs unless the study sets a budget of evaluations.
    """

    def refusal(self, task: Task) -> str | None:
        size = task.space.size
        if size is None:
            reals = [name for name, variable in task.space.items() if variable.size is None]
            return (
                f"'{reals[0]}' is real, so designs cannot be listed"
                if reals
                else "the designs cannot be counted"
            )
        if size >= 2**62 or (size > _MOST_WITHOUT_BUDGET and task.evaluations is None):
            return f"there are {size:,} designs; narrow them with 'fix', or use a search"
        return None

    def finishes(self, task: Task) -> bool:
        return True

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        return _Listing(task, rng)


class _Listing(SteppedSearch):
    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self._space, self._rng = task.space, rng

    def steps(self) -> Steps:
        for ranks in shuffled_ranks(self._space.size or 0, self._rng, 4096):
            yield self._space.unrank(ranks)
