"""The ask/tell interface that every optimiser offers the runner."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from optiframe.core.arrays import Flags, Floats
from optiframe.core.exhibits import Exhibit
from optiframe.core.goals import Goal
from optiframe.core.problem import Separable
from optiframe.core.space import Space
from optiframe.core.statistics import Statistic
from optiframe.inputs.formulas import Expression
from optiframe.reliability.design_space import Compiled

DEFAULT_BUDGET = 10_000


@dataclass(frozen=True)
class Insight:
    """What the built-in proofs know besides. `report` hears what they are doing, and the share of
    their effort that is used; `seconds` is the study's budget of those. A problem that
    `is_rebuilt` for each setting of its variables has no one structure."""

    problem: Compiled | None
    formulas: Mapping[str, Expression]
    seconds: float | None = None
    is_rebuilt: bool = False
    report: Callable[[str, float], None] = lambda doing, share: None


class Floor(NamedTuple):
    """With that `confidence`, no feasible design has lower losses than some row of `losses`.
    `risk` is the column that a gap is taken in."""

    losses: list[list[float]]
    risk: int
    confidence: float


@dataclass(frozen=True)
class Task:
    """What an optimiser may know before it starts.

    Attributes:
        space: The variables, as the study narrows them.
        goal: The study's `objectives` and `constraints`.
        evaluations: The budget that the study first had; None if it sets only a time or nothing.
        separable: The problem's stages, if it has any.
        statistics: The metrics that are statistics over uncertain inputs, by name.
        uncertain: Whether there are uncertain inputs. Any other metric is then a mean over them.
        starts: Codes of good designs that are stored already, the best first, where a study goes on
            from another optimiser's results; otherwise None. Proposing them costs no budget.
        insight: For the built-in optimisers alone. Its contents may change.
    """

    space: Space
    goal: Goal
    evaluations: int | None = None
    separable: Separable | None = None
    statistics: Mapping[str, Statistic] = field(default_factory=dict)
    uncertain: bool = False
    starts: Floats | None = field(default=None, compare=False)
    insight: Insight | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class Progress:
    """How far a run has got. When a study is extended the budget rises and the fraction falls.

    Attributes:
        spent: The distinct designs evaluated.
        budget: The most that may be; None under a time limit alone.
        fraction: The share of the run that is done.
    """

    spent: int
    budget: int | None
    fraction: float


@dataclass(frozen=True, eq=False)
class Probe:
    """Designs to evaluate on samples of the uncertain inputs that the optimiser chooses.

    All rows share one Latin hypercube of `samples` points, fixed by `seed`. Probes count against
    the budget and are stored, but stay off the front: their samples are not the run's.
    """

    codes: Floats
    seed: int
    samples: int
    statistics: tuple[Statistic, ...]


@dataclass(frozen=True, eq=False)
class Feedback:
    """The results of a proposal, row for row, repeats included.

    Attributes:
        codes: The designs.
        scores: The objectives to minimise, in log10 for probabilities.
        excesses: A column for each constraint, above 0 where it is broken.
        failed: The designs that gave no result. Their scores and excesses are infinite.
        new: The rows that this search had not proposed before.
        probed: A probe's statistics, shaped (designs, statistics, 2): value and standard error.
        errors: The standard errors of the scores and then of the excesses, on their scales, with a
            column for each; None where nothing is estimated.
    """

    codes: Floats
    scores: Floats
    excesses: Floats
    failed: Flags
    new: Flags
    probed: Floats | None = None
    errors: Floats | None = None

    @property
    def feasible(self) -> Flags:
        """Which designs gave a result and meet every constraint."""
        return np.asarray(~self.failed & (self.excesses <= 0).all(axis=1))


Proposal: TypeAlias = Floats | Probe


class Search(ABC):
    """One run of an optimiser. The runner calls `ask` and `tell` in turn.

    The same seed and feedback must give the same proposals: a study resumes by replaying them.

    Attributes:
        proven: Set once the designs proposed so far are known to hold the whole front.
        notes: Sentences for the user and the report.
    """

    #: Set once the designs proposed so far are known to hold the whole front.
    proven: bool = False
    #: Sentences for the user and the report, such as why `auto` chose as it did.
    notes: Sequence[str] = ()

    @abstractmethod
    def ask(self, progress: Progress) -> Proposal | None:
        """Given the run's `progress`, valid codes shaped (designs, space.width), or None when
        exhausted."""

    @abstractmethod
    def tell(self, feedback: Feedback) -> None:
        """Hear the `feedback` on the whole of the last proposal. One that overruns the budget is
        never told."""

    def exhibits(self) -> Sequence[Exhibit]:
        """Figures and tables on the search, for the report."""
        return ()

    def close(self) -> None:  # noqa: B027 (most searches hold nothing)
        """Release whatever the search holds. Called once, however the run ends."""


@dataclass(frozen=True)
class Optimiser(ABC):
    """An optimiser's options, as a frozen dataclass whose fields a study file may set.

    Attributes:
        default_budget: The evaluations of a study that states no budget.

    Raises:
        ValueError: From `__post_init__`, for a bad option.
    """

    #: The budget of a study that states none.
    default_budget: ClassVar[int] = DEFAULT_BUDGET

    def refusal(self, task: Task) -> str | None:
        """Why this optimiser cannot handle the `task`, or None if it can."""
        return None

    def finishes(self, task: Task) -> bool:
        """Whether it ends by itself with the whole front of the `task`, and so needs no budget."""
        return False

    @abstractmethod
    def start(self, task: Task, rng: np.random.Generator) -> Search:
        """A new `Search` of the `task`, which draws its random numbers only from `rng`."""


Steps: TypeAlias = Generator[Proposal, Feedback, None]


class SteppedSearch(Search):
    """A search written as a generator: `feedback = yield codes`. Returning means exhausted."""

    progress: Progress
    _steps: Steps | None = None
    _feedback: Feedback

    @abstractmethod
    def steps(self) -> Steps: ...

    def ask(self, progress: Progress) -> Proposal | None:
        self.progress = progress
        try:
            if self._steps is None:
                self._steps = self.steps()
                return next(self._steps)
            return self._steps.send(self._feedback)
        except StopIteration:
            return None

    def tell(self, feedback: Feedback) -> None:
        self._feedback = feedback

    def close(self) -> None:
        if self._steps is not None:
            self._steps.close()


class ProvingSearch(SteppedSearch):
    """While it `is_closing`, it proposes finalists: they are evaluated at the quality to publish,
    however little time is left. `unlisted_ties` is "some", "maybe" or None."""

    is_closing: bool = False
    floor: Floor | None = None
    unlisted_ties: str | None = None
