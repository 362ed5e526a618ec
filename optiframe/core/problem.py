"""What every kind of problem offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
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

    Args:
        seed: Fixes the random numbers. A design's result depends on it, and never on the other
            designs of the batch or on earlier calls.
        final: Asks for the quality to publish, where a search gets the fast method.
        inputs: A value of each uncertain input for each row.
        streams: With `inputs`, the number of each row's sample. Rows with different numbers should
            be simulated on independent random numbers, so that their errors average out.
        metrics: The only metrics that are wanted, so that others may be left out; None for all.
    """

    seed: int = 1
    final: bool = True
    inputs: Mapping[str, Floats] = field(default_factory=dict)
    streams: Integers | None = None
    metrics: frozenset[str] | None = None

    def take(self, rows: Integers) -> Context:
        """The context of these `rows` of the batch."""
        inputs = {name: values[rows] for name, values in self.inputs.items()}
        streams = None if self.streams is None else self.streams[rows]
        return replace(self, inputs=inputs, streams=streams)


class Separable(Protocol):
    """A problem whose every metric is a monotone function of a sum over stages.

    The stages split the variables between them, and no condition crosses two stages.
    """

    @property
    def stages(self) -> Sequence[Sequence[str]]:
        """The names of each stage's variables."""

    def terms(self, stage: int, designs: Designs) -> Mapping[str, Floats]:
        """Each metric's term in stage number `stage`, for `designs` of its variables alone."""

    def total(self, metric: str, sums: Floats) -> Floats:
        """The `metric` from the `sums` of its terms. It never falls as a sum rises."""


class Problem(ABC):
    """Variables, named metrics, and a way to evaluate a batch of designs.

    A kind of problem is a subclass that is built from a `Source`.

    Attributes:
        space: The variables.
        metrics: A `Metric` for each that it gives.
        on_request: Further metrics, which it gives only where `Context.metrics` names them.
        lists_every_metric: False if it learns its metrics only by evaluating.
        assumptions: Sentences for the report.
        uncertain: The distribution of each input that `evaluate` reads from `Context.inputs`.
        separable: Its stages, if it has any, with which `exact` proves a front.
        final_cost: About how many of a search's evaluations one of final quality is worth. It
            limits how often a design is simulated again to confirm it.
        is_costly_to_sample: Whether its `uncertain` inputs get fewer samples by default, as those
            do for which a problem is built again.
    """

    space: Space
    metrics: Sequence[Metric]
    on_request: Sequence[Metric] = ()
    lists_every_metric: bool = True
    assumptions: Sequence[str] = ()
    uncertain: Mapping[str, Distribution] = MappingProxyType({})
    separable: Separable | None = None
    final_cost: int = 16
    is_costly_to_sample: bool = False

    @abstractmethod
    def evaluate(self, designs: Designs, context: Context) -> Measurements:
        """Evaluate a batch. An exception fails only the designs that cause it.

        Args:
            designs: The batch.
            context: The seed, the quality wanted, and the uncertain inputs' values.

        Returns:
            Every metric for every design.

        Raises:
            InputError: To stop the whole study.
        """

    def dependence(self) -> Mapping[str, bool]:
        """For each metric of which it is known, whether the uncertain inputs can reach it. Only
        one that they cannot reach stays exact under uncertainty."""
        return {}

    def summary(self) -> Sequence[Exhibit]:
        """What `check` prints besides the variables and metrics."""
        return ()

    def exhibits(self, design: Mapping[str, Any], context: Context) -> Sequence[Exhibit]:
        """Figures and tables on one `design`, given as in `Designs.rows`, for the report and for
        `evaluate --analyse`. The `context` has no inputs here."""
        return ()

    def write(self, design: Mapping[str, Any], path: Path) -> None:
        """Write one design's model for another tool.

        Args:
            design: Its values, as in `Designs.rows`.
            path: The file, whose extension gives the format.

        Raises:
            InputError: It cannot be written so. Unless this method is overridden, it never can.
        """
        raise InputError(Fault("this kind of problem has no fault tree to write or draw", path))
