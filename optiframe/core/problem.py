"""What every kind of problem offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import Any, Protocol

from optiframe.core.arrays import Floats, Integers
from optiframe.core.distributions import Distribution
from optiframe.core.errors import Fault, InputError
from optiframe.core.exhibits import Exhibit
from optiframe.core.metrics import Measurements, Metric
from optiframe.core.space import Designs, Space


@dataclass(frozen=True, eq=False)
class Context:
    """The circumstances of an evaluation.

    `seed` fixes the random numbers: a design's result depends on it, and never on the other
    designs of the batch or on earlier calls. `final` asks for the quality to publish, where a
    search gets the fast method. `inputs` holds a value of each uncertain input for each row, and
    `streams` then numbers each row's sample: rows with different numbers should be simulated on
    independent random numbers, so that their errors average out.
    """

    seed: int = 1
    final: bool = True
    inputs: Mapping[str, Floats] = field(default_factory=dict)
    streams: Integers | None = None


class Separable(Protocol):
    """A problem whose every metric is a monotone function of a sum over stages.

    The stages split the variables between them, and no condition crosses two stages.
    """

    @property
    def stages(self) -> Sequence[Sequence[str]]: ...

    def terms(self, stage: int, designs: Designs) -> Mapping[str, Floats]:
        """Each metric's term, for designs that hold this stage's variables alone."""

    def total(self, metric: str, sums: Floats) -> Floats:
        """A metric from the sum of its terms. It never falls as the sum rises."""


class Problem(ABC):
    """Variables, named metrics, and a way to evaluate a batch of designs.

    `uncertain` lists the inputs that `evaluate` reads from `Context.inputs`. `assumptions` are
    sentences for the report. A problem that learns its metrics only by evaluating sets
    `lists_every_metric` to False. `final_cost` is about how many of a search's evaluations one of
    final quality is worth; it limits how often a design is simulated again to confirm it.
    """

    space: Space
    metrics: Sequence[Metric]
    lists_every_metric: bool = True
    assumptions: Sequence[str] = ()
    uncertain: Mapping[str, Distribution] = MappingProxyType({})
    separable: Separable | None = None
    final_cost: int = 16

    @abstractmethod
    def evaluate(self, designs: Designs, context: Context) -> Measurements:
        """Every metric for every design. An InputError stops the study; any other exception
        fails only the designs that cause it."""

    def dependence(self) -> Mapping[str, bool]:
        """For each metric of which it is known, whether the uncertain inputs can reach it. Only
        one that they cannot reach stays exact under uncertainty."""
        return {}

    def summary(self) -> Sequence[Exhibit]:
        """What `check` prints besides the variables and metrics."""
        return ()

    def exhibits(self, design: Mapping[str, Any], context: Context) -> Sequence[Exhibit]:
        """Figures and tables on one design, given as in `Designs.rows`, for the report and for
        `evaluate --analyse`. `context.inputs` is empty here."""
        return ()

    def write(self, design: Mapping[str, Any], path: Path) -> None:
        """Write one design's model for another tool, in the format of the path's extension."""
        raise InputError(Fault("this kind of problem has no fault tree to write", path))
