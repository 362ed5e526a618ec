"""The projected quasi-gradient iteration, on the unit cube, for several starts side by side."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.statistics import Statistic
from optiframe.optimisers.base import Feedback, Probe, Proposal, Task
from optiframe.optimisers.heuristics.moves import Moves

_WORKING_LEVEL = 0.6  # the adaptable budget starts a little above the median
_GENEROUS_LEVEL = 0.9
_TELLING = (0.2, 0.95)  # probabilities between which a budget still tells strategies apart
_USABLE = (0.03, 0.99)


@dataclass(frozen=True)
class Schedule:
    """Steps fall as k^-0.7, so their sum diverges and that of their squares does not (ii). Radii
    fall as k^-0.2 and samples grow as k^1.5, so k^1.05 / (radius^2 samples) tends to 0 (iii)."""

    first_step: float
    first_radius: float
    first_samples: int
    samples_grow: bool

    def step(self, k: int) -> float:
        return float(self.first_step / (1 + k / 4) ** 0.7)

    def radius(self, k: int) -> float:
        return float(self.first_radius / (1 + k / 4) ** 0.2)

    def samples(self, k: int) -> int:
        return self.first_samples + self.samples_grow * math.floor(
            self.first_samples * k**1.5 / 320
        )


class Prober:
    """Evaluates points of the unit cube on samples of its own choosing."""

    def __init__(self, task: Task, rng: np.random.Generator, *, smoothed: bool) -> None:
        reals = Moves(task.space).reals
        assert reals
        self.task, self.rng, self.reals = task, rng, reals
        self.names = [name for name, variable in task.space.items() if variable.size is None]
        self.dimensions = len(self.names)
        self.objective = task.goal.objectives[0]
        self.sign = -1 if self.objective.maximise else 1
        name = self.objective.metric.name
        self.statistic = task.statistics.get(
            name, Statistic("mean", name) if task.uncertain else None
        )
        if self.statistic and self.statistic.kind == "probability":
            self.statistic = replace(self.statistic, smoothed=smoothed)

    def codes(self, points: Floats) -> Floats:
        codes = np.tile(self.task.space.default, (len(points), 1))
        codes[:, self.reals.starts] = self.reals.from_unit(points.clip(0, 1))
        return codes

    def new_seed(self) -> int:
        return int(self.rng.integers(2**30))

    def probe(
        self,
        points: Floats,
        samples: int,
        statistics: Sequence[Statistic] = (),
        seed: int | None = None,
    ) -> Generator[Proposal, Feedback, Feedback]:
        """The objective's statistic, if it is one, comes first in `probed`."""
        wanted = (self.statistic, *statistics) if self.statistic else ()
        return (
            yield Probe(
                self.codes(points), self.new_seed() if seed is None else seed, samples, wanted
            )
        )

    def losses(self, feedback: Feedback) -> Floats:
        """The objective, to be minimised; NaN where a design failed."""
        if self.statistic and feedback.probed is not None:
            return self.sign * feedback.probed[:, 0, 0]
        return np.where(feedback.failed, np.nan, feedback.scores[:, 0])


@dataclass(frozen=True)
class BudgetChange:
    start: int
    iteration: int
    budget: float
    reason: str


class Descent:
    def __init__(
        self, prober: Prober, starts: Floats, schedule: Schedule, *, adaptable: bool
    ) -> None:
        self._prober, self.schedule = prober, schedule
        self.paths = [starts]
        self.changes: list[BudgetChange] = []
        self.zero_gradients = np.zeros(len(starts))
        asked = prober.statistic
        self._asked = (
            asked
            if adaptable and asked and asked.kind == "probability" and asked.relation != "=="
            else None
        )
        self._budgets = np.full(len(starts), np.nan)
        constraints = len(prober.task.goal.constraints)
        self._mean_squares = np.zeros((len(starts), 1 + constraints))
        self._multipliers = np.zeros((len(starts), constraints))

    @property
    def points(self) -> Floats:
        return self.paths[-1]

    @property
    def iterations(self) -> int:
        return len(self.paths) - 1

    @property
    def probes_a_step(self) -> int:
        return 2 * self.points.size

    @property
    def ends(self) -> Floats:
        """Each start's result: the mean of its last iterates, far steadier than the very last."""
        return np.asarray(np.mean(self.paths[-max(len(self.paths) // 2, 1) :], axis=0))

    def step(self, *, is_late: bool) -> Generator[Proposal, Feedback, None]:
        """One iteration (4) of every start, by the quasi-gradient (7)."""
        k, (starts, size) = self.iterations, self.points.shape
        radius = self.schedule.radius(k)
        # [start, axis, side]: the other axes are jittered, alike on both sides of a difference.
        jitter = self._prober.rng.uniform(-radius, radius, (starts, size, 1, size))
        offsets = np.where(
            np.eye(size, dtype=bool)[:, None], np.array([[radius], [-radius]]), jitter
        )
        probes = (self.points[:, None, None] + offsets).clip(0, 1)
        widths = (probes[:, :, 0] - probes[:, :, 1]).sum(axis=2)
        feedback = yield from self._prober.probe(
            probes.reshape(-1, size), self.schedule.samples(k), self._extras()
        )
        losses = self._prober.losses(feedback)
        if self._asked and feedback.probed is not None:
            losses = self._against_working_budgets(
                feedback.probed[:, :, 0].reshape(starts, 2 * size, -1), is_late
            )
        values = np.column_stack([losses.ravel(), feedback.excesses]).reshape(starts, size, 2, -1)
        values[~np.isfinite(values)] = np.nan
        slopes = np.nan_to_num((values[:, :, 0] - values[:, :, 1]) / widths[:, :, None])
        self.zero_gradients += ~slopes[:, :, 0].any(axis=1)
        direction = self._direction(slopes, _mean(values[..., 1:].reshape(starts, 2 * size, -1)))
        failed = feedback.failed.reshape(starts, size, 2).astype(float)
        direction += (
            failed[:, :, 0]
            - failed[:, :, 1]
            + failed.min(axis=(1, 2))[:, None] * jitter[:, 0, 0] * 4 / radius
        )
        self.paths.append((self.points - self.schedule.step(k) * direction).clip(0, 1))

    def _direction(self, slopes: Floats, excesses: Floats) -> Floats:
        """Slopes are divided by their running size, which frees the steps from any unit.
        Constraints enter as an augmented Lagrangian."""
        squares = (slopes**2).sum(axis=1)
        self._mean_squares = np.where(
            self._mean_squares > 0, 0.9 * self._mean_squares + 0.1 * squares, squares
        )
        sizes = np.sqrt(np.where(self._mean_squares > 0, self._mean_squares, np.inf))
        scaled = slopes / sizes[:, None]
        distances = np.nan_to_num(excesses) / sizes[:, 1:]
        pushes = np.maximum(self._multipliers + 10 * distances, 0)
        self._multipliers = np.maximum(self._multipliers + np.clip(2 * distances, -0.3, 0.3), 0)
        direction = scaled[:, :, 0] + (scaled[:, :, 1:] * pushes[:, None]).sum(axis=2)
        return np.asarray(
            direction / np.maximum(np.linalg.norm(direction, axis=1, keepdims=True) / 2, 1)
        )

    def _extras(self) -> list[Statistic]:
        """Two quantiles to set budgets by, then the probability under each start's budget."""
        asked = self._asked
        if asked is None:
            return []
        wants_low = (asked.relation[0] == "<") == self._prober.objective.maximise
        levels = [level if wants_low else 1 - level for level in (_WORKING_LEVEL, _GENEROUS_LEVEL)]
        budgets = np.where(np.isnan(self._budgets), asked.limit, self._budgets).tolist()
        return [
            *(Statistic("quantile", asked.of, round(level, 6)) for level in levels),
            *(replace(asked, limit=b) for b in budgets),
        ]

    def _against_working_budgets(self, probed: Floats, is_late: bool) -> Floats:
        """The losses under each start's own budget. A budget that is nearly always or never met
        gives no slope, and is reset; late on, the one asked for takes over if it gives one."""
        assert self._asked
        starts = np.arange(len(probed))
        working = probed[starts, :, 3 + starts]
        met, met_as_asked = _mean(working), _mean(probed[:, :, 0])
        if not self._prober.objective.maximise:
            met, met_as_asked = 1 - met, 1 - met_as_asked
        quantiles = _mean(probed[:, :, 1:3])
        for start in starts[np.isfinite(met)].tolist():
            budget, is_easy = self._budgets[start], is_late and met_as_asked[start] >= _USABLE[1]
            if is_late and budget == self._asked.limit and 0 < met[start] < 1:
                continue
            if is_late and _USABLE[0] < met_as_asked[start] < _USABLE[1]:
                self._change(start, self._asked.limit, "the budget asked for")
            elif np.isnan(budget):
                self._change(start, quantiles[start, 0], "a little above the median")
                working[start] = 0
                self.zero_gradients[start] -= 1
            elif not _TELLING[0] < met[start] < (_USABLE[1] if is_easy else _TELLING[1]):
                self._change(
                    start,
                    quantiles[start, int(is_easy)],
                    f"the last was met {met[start]:.0%} of the time",
                )
        return np.asarray(self._prober.sign * working)

    def _change(self, start: int, budget: float, reason: str) -> None:
        self._budgets[start] = budget
        self.changes.append(BudgetChange(start + 1, self.iterations + 1, float(budget), reason))


def _mean(values: Floats) -> Floats:
    """Over the second axis, leaving out NaN."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(known, values, 0).sum(axis=1) / known.sum(axis=1))
