"""`quasi_gradient`: the stochastic quasi-gradient method (Kibzun and Kan, 1996), as Bourgeois and
Labeau applied it to safety strategies. Numbers in brackets are that paper's equations.

It descends from several starts, maps the zone of strategies that are as good as the best, and
anneals within that zone.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from optiframe.core.distributions import latin_hypercube
from optiframe.core.errors import InputError
from optiframe.core.exhibits import Exhibit
from optiframe.core.variables import Real
from optiframe.optimisers.base import Optimiser, Search, SteppedSearch, Steps, Task
from optiframe.optimisers.quasi_gradient.descent import Descent, Prober, Schedule
from optiframe.optimisers.quasi_gradient.optimal_zone import Zone, descent_tables

_DESCENT_SHARE, _MAP_SHARE = 0.7, 0.15
_LEAST_ROUND = 40  # evaluations


@dataclass(frozen=True)
class QuasiGradient(Optimiser):
    """Stochastic quasi-gradient descent from several starts. It gives the best found.

    It takes real variables with no condition, and one objective that is a statistic or is
    simulated. It refuses any other study.

    Args:
        starts: How many starts, or a list of points, each with a value for every free variable.
        estimator: How a probability is estimated: `smoothed` uses the inner estimate's variance,
            and `step` is a plain count.
        adaptable_budget: For `probability: cost <= limit`, whether to begin with a limit a little
            above the median cost and move it towards the study's.
        anneal: Whether to finish by annealing within the zone of designs as good as the best.
        step: The first step, as a share of each variable's range: above 0, and at most 1.
        radius: The first width of a difference, as a share of each range: above 0, and at most 0.5.
        samples: The first number of samples of the uncertain inputs, at least 2.
        growing_samples: Whether that number grows. If not, every evaluation costs the same, for a
            comparison at equal effort.

    Raises:
        ValueError: An option is out of range.

    Source:
        Kibzun and Kan (1996), "Stochastic Programming Problems with Probability and Quantile
        Functions", Wiley; as Bourgeois and Labeau applied it to safety strategies.
    """

    default_budget = 4_000
    starts: int | Sequence[Sequence[float]] = 4
    estimator: Literal["smoothed", "step"] = "smoothed"
    adaptable_budget: bool = True
    anneal: bool = True
    step: float = 0.15
    radius: float = 0.12
    samples: int = 32
    growing_samples: bool = True

    def __post_init__(self) -> None:
        if (self.starts if isinstance(self.starts, int) else len(self.starts)) < 1:
            raise ValueError("there must be at least 1 start")
        if not (0 < self.step <= 1 and 0 < self.radius <= 0.5 and self.samples >= 2):
            raise ValueError("need 0 < step <= 1, 0 < radius <= 0.5 and samples >= 2")

    def refusal(self, task: Task) -> str | None:
        free = {name: variable for name, variable in task.space.items() if variable.size != 1}
        for name, variable in free.items():
            if not isinstance(variable, Real) or task.space.conditions[name]:
                return f"it moves only real variables with no condition; pin '{name}' with 'fix'"
        if not free:
            return "there is no real variable to move"
        if len(task.goal.objectives) > 1:
            return "it takes one objective only"
        if not (task.uncertain or task.goal.objectives[0].metric.estimated):
            return "its objective must be a statistic over uncertain inputs, or a simulated metric"
        for start in () if isinstance(self.starts, int) else self.starts:
            if len(start) != len(free):
                return f"each start must give {len(free)} values: {', '.join(free)}"
            try:
                task.space.encode(dict(zip(free, start, strict=True)))
            except InputError as error:
                return f"a start is out of range: {error}"
        return None

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        return _Rounds(task, rng, self)


class _Rounds(SteppedSearch):
    """One round spends the budget; extending the study adds another, from where that one ended."""

    def __init__(self, task: Task, rng: np.random.Generator, options: QuasiGradient) -> None:
        self._task, self._rng, self._options = task, rng, options
        self._prober = prober = Prober(task, rng, smoothed=options.estimator == "smoothed")
        if isinstance(options.starts, int):
            affordable = max((task.evaluations or math.inf) / (30 * prober.dimensions), 1)
            starts = 0.1 + 0.8 * latin_hypercube(
                rng, int(min(options.starts, affordable)), prober.dimensions
            )
        else:
            starts = prober.reals.to_unit(np.array(options.starts, float))
        schedule = Schedule(options.step, options.radius, options.samples, options.growing_samples)
        self._descent = Descent(prober, starts, schedule, adaptable=options.adaptable_budget)
        self._zone: Zone | None = None

    @property
    def _left(self) -> float:
        """Evaluations left; under a time limit, as many as the pace so far allows."""
        spent, budget, fraction = self.progress.spent, self.progress.budget, self.progress.fraction
        if budget and fraction <= spent / budget:
            return budget - spent
        return 0.8 * spent * (1 - fraction) / fraction if spent and fraction else math.inf

    def steps(self) -> Steps:
        yield self._prober.codes(self._descent.points)  # so that even the shortest run has a result
        while True:
            if self._left >= _LEAST_ROUND:
                yield from self._round()
            else:  # too few to work with: try near the best
                centre = self._zone.best if self._zone else self._descent.points[0]
                count = max(int(self._left), 1)
                yield from self._prober.probe(
                    self._rng.normal(centre, 0.02, (count, len(centre))), self._options.samples
                )

    def _round(self) -> Steps:
        descent, first = self._descent, self.progress.spent

        def done() -> float:
            spent = self.progress.spent - first
            return spent / (spent + self._left + 1e-9)

        while done() < _DESCENT_SHARE and self._left > descent.probes_a_step + _LEAST_ROUND / 2:
            yield from descent.step(is_late=done() > _DESCENT_SHARE / 3)
        zone = Zone(self._prober, descent, self._rng)
        yield from zone.score_ends()
        reserve = zone.closing_evaluations
        yield from zone.draw_map(int((self._left - reserve) * _MAP_SHARE / (1 - _DESCENT_SHARE)))
        if self._options.anneal:
            yield from zone.anneal(int(min(self._left - reserve, 1e6)))
        self._zone = zone
        yield self._prober.codes(zone.answers)

    def exhibits(self) -> list[Exhibit]:
        if self._zone is None:
            return []
        return [*self._zone.figures(), *descent_tables(self._prober, self._descent, self._zone)]
