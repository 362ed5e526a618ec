"""What a proof hands over: the designs to evaluate, and what it knows of all the others."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

from optiframe.core.arrays import Floats
from optiframe.core.space import Designs
from optiframe.optimisers.base import Feedback, Floor, Proposal, ProvingSearch, Task
from optiframe.optimisers.exact.aims import Aims

#: Of a gap that rests on simulation. Half of the doubt is the floor's, and half the front's.
CONFIDENCE = 0.99


@dataclass(frozen=True)
class Finalists:
    """One design for each point of the front, and `ties` with them. Where nothing is feasible,
    `designs` holds those that come nearest to each limit, within the others or not. A search may
    well improve on a front that `is_rough`."""

    designs: Floats
    ties: Floats | None = None
    notes: Sequence[str] = ()
    is_feasible: bool = True
    is_proven: bool = True
    floor: Floor | None = None
    is_rough: bool = False
    unlisted_ties: Literal["some", "maybe"] | None = None


def errors_out(statements: float) -> float:
    """The standard errors at which that many one-sided statements share the floor's doubt."""
    return -NormalDist().inv_cdf((1 - CONFIDENCE) / 2 / max(statements, 1))


def floor_of(
    task: Task, aims: Aims, designs: Designs, risks: Floats, confidence: float
) -> Floor | None:
    """From designs whose resources, with these `risks`, bound those of every other design."""
    if not aims.is_plain:
        return None
    kept = risks <= aims.most_risk
    losses = task.goal.losses(aims.values(designs.take(kept), risks[kept]))
    risk = [each.source for each in task.goal.objectives].index(aims.risks[0])
    return Floor(losses.tolist(), risk, confidence)


def propose(search: ProvingSearch, found: Finalists) -> Generator[Proposal, Feedback, Feedback]:
    """A design for every point first, so that a budget cuts ties before it cuts the front."""
    search.notes = [*search.notes, *found.notes]
    budget, count = search.progress.budget, len(found.designs)
    if budget and budget < count:
        short = f"The exact front has {count:,} points, more than the budget; remove the budget."
        search.notes = [*search.notes, short]
    ties = found.designs[:0] if found.ties is None else found.ties
    search.floor, search.is_closing = found.floor, True
    search.unlisted_ties = "some" if budget and budget < count + len(ties) else found.unlisted_ties
    feedback = yield found.designs
    # A design that breaks a limit after all may have pushed a feasible one off the front.
    is_as_foreseen = feedback.feasible.all() if found.is_feasible else not feedback.feasible.any()
    search.proven = found.is_proven and bool(is_as_foreseen)
    if len(ties):
        yield ties
    search.is_closing = False
    return feedback
