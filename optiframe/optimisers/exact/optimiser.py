"""`exact`: the whole front of a separable problem, by dynamic programming."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optiframe.core.errors import InputError
from optiframe.optimisers.base import Optimiser, Search, SteppedSearch, Steps, Task
from optiframe.optimisers.exact.staged_front import (
    ExactFront,
    Outgrown,
    stage_obstacle,
    staged_front,
)


@dataclass(frozen=True)
class Exact(Optimiser):
    """The proven front of a separable problem, by dynamic programming over its stages.

    It refuses a problem that is not separable, or has uncertain inputs.

    Args:
        most_partial_designs: The most partial designs that it may keep, which bounds its memory.

    Raises:
        InputError: In the run, if it would need more.

    Source:
        It keeps non-dominated partial designs, as in Nemhauser and Ullmann (1969), "Discrete
        dynamic programming and capital allocation", Management Science 15(9).
    """

    most_partial_designs: int = 500_000

    def refusal(self, task: Task) -> str | None:
        return stage_obstacle(task)

    def finishes(self, task: Task) -> bool:
        return True

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        return _Programme(task, self)


class _Programme(SteppedSearch):
    def __init__(self, task: Task, options: Exact) -> None:
        self._task, self._options = task, options

    def steps(self) -> Steps:
        try:
            front = staged_front(self._task, self._options.most_partial_designs)
        except Outgrown as error:
            advice = "tighten the limits, raise most_partial_designs, or use auto"
            raise InputError(f"exact would outgrow its memory: {error}; {advice}") from None
        yield from propose_front(self, front)


def propose_front(search: SteppedSearch, front: ExactFront) -> Steps:
    """A design for every point first, so that a budget cuts ties before it cuts the front."""
    search.notes = [*search.notes, *front.notes]
    if search.progress.budget and search.progress.budget < len(front.designs):
        short = (
            f"The exact front has {len(front.designs):,} points, "
            "more than the budget; remove the budget."
        )
        search.notes = [*search.notes, short]
    feedback = yield front.designs
    # A design that breaks a limit after all may have pushed a feasible one off the front.
    search.proven = not front.is_feasible or bool(feedback.feasible.all())
    if len(front.ties):
        yield front.ties
