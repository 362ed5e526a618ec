"""The zone of strategies that are as good as the best, once the descents have ended."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.exhibits import Axis, Contours, Exhibit, Figure, Series, Table
from optiframe.optimisers.base import Feedback, Proposal, Steps
from optiframe.optimisers.quasi_gradient.descent import Descent, Prober

_CHAINS = 4
_MOST_CELLS_A_SIDE = 21
_CHECKS = 4  # independent samples on which annealing's result must beat the descents'
_NEAR = 0.15


class Zone:
    """Points are compared on one shared sample. `best` is the answer so far."""

    def __init__(self, prober: Prober, descent: Descent, rng: np.random.Generator) -> None:
        self._prober, self._descent, self._rng = prober, descent, rng
        self._seed = prober.new_seed()
        self._growth = 2 if descent.schedule.samples_grow else 1
        self._samples = self._growth * descent.schedule.samples(descent.iterations)
        self._is_constrained = bool(prober.task.goal.constraints)
        self.ends = descent.ends
        self.best = self.ends[0]
        self.end_losses = np.full(len(self.ends), np.nan)
        self._tolerance = 0.0
        self._points = np.empty((0, prober.dimensions))
        self._losses, self._violations = np.empty(0), np.empty(0)
        self._map: tuple[list[Floats], Floats] | None = None

    @property
    def closing_evaluations(self) -> int:
        return 2 * _CHECKS + (16 if self._is_constrained else 1)

    @property
    def answers(self) -> Floats:
        """With constraints, also a range of points from the edge inwards, as a fresh sample may
        put the best just outside a limit."""
        if not self._is_constrained:
            return self.best[None]
        order = np.lexsort([self._losses, self._violations])
        places = np.unique(np.geomspace(1, len(order), 15).astype(int)) - 1
        return np.vstack([self.best, self._points[order[places]]])

    def _score(
        self, points: Floats
    ) -> Generator[Proposal, Feedback, tuple[Floats, Floats, Feedback]]:
        feedback = yield from self._prober.probe(points, self._samples, seed=self._seed)
        losses = np.nan_to_num(self._prober.losses(feedback), nan=np.inf)
        violations = np.where(feedback.failed, np.inf, np.maximum(feedback.excesses, 0).sum(axis=1))
        self._points = np.vstack([self._points, points])
        self._losses, self._violations = (
            np.append(self._losses, losses),
            np.append(self._violations, violations),
        )
        return losses, violations, feedback

    def score_ends(self) -> Steps:
        """Ends that agree, in place and in value, are averaged."""
        self.end_losses, violations, feedback = yield from self._score(self.ends)
        winner = np.lexsort([self.end_losses, violations])[0]
        if feedback.probed is not None and feedback.probed.size:
            # On a shared sample, differences are far surer than the values themselves.
            self._tolerance = 0.5 * float(np.nan_to_num(feedback.probed[winner, 0, 1]))
        else:
            self._tolerance = 0.05  # decades or units: with no statistic there is no error to go by
        alike = np.abs(self.ends - self.ends[winner]).max(axis=1) < _NEAR
        self.best = self.ends[
            alike & (self.end_losses <= self.end_losses[winner] + self._tolerance)
        ].mean(axis=0)

    def draw_map(self, evaluations: int) -> Steps:
        """A grid over the first two variables, with any others at their best values."""
        shown = min(self._prober.dimensions, 2)
        side = min(int(max(evaluations, 0) ** (1 / shown)), _MOST_CELLS_A_SIDE)
        if side < 3:
            return
        axes = [np.linspace(0, 1, side)] * shown
        points = np.tile(self.best, (side**shown, 1))
        points[:, :shown] = np.column_stack([grid.ravel() for grid in np.meshgrid(*axes)])
        losses, violations, _ = yield from self._score(points)
        self._map = axes, np.where(np.isfinite(violations), losses, np.nan).reshape((side,) * shown)

    def anneal(self, evaluations: int) -> Steps:
        """From the best points known, never accepting one outside the zone."""
        rounds = evaluations // _CHAINS
        if rounds < 2:
            return
        order = np.lexsort([self._losses, self._violations])[np.arange(_CHAINS) % len(self._losses)]
        points, losses, violations = (
            self._points[order],
            self._losses[order],
            self._violations[order],
        )
        for turn in range(rounds):
            cooling = 0.05 ** (turn / rounds)
            moved = self._rng.normal(points, 0.1 * cooling).clip(0, 1)
            new_losses, new_violations, _ = yield from self._score(moved)
            rise = self._tolerance / 4 * cooling * self._rng.exponential(size=_CHAINS)
            ceiling = np.maximum(np.minimum(losses + rise, self._edge), losses)
            taken = (new_violations < violations) | (
                (new_violations == violations) & (new_losses <= ceiling)
            )
            points[taken], losses[taken], violations[taken] = (
                moved[taken],
                new_losses[taken],
                new_violations[taken],
            )
        yield from self._challenge(self._points[np.lexsort([self._losses, self._violations])[0]])

    @property
    def _edge(self) -> float:
        return float(
            self._losses[self._violations == self._violations.min()].min() + self._tolerance
        )

    def _challenge(self, rival: Floats) -> Steps:
        """The best of many on one sample is partly luck, so it must win again on fresh ones."""
        gains = []
        for _ in range(_CHECKS):
            feedback = yield from self._prober.probe(
                np.array([self.best, rival]), self._growth**2 * self._samples
            )
            losses = self._prober.losses(feedback)
            gains.append(math.inf if feedback.failed[0] else losses[0] - losses[1])
        if math.inf in gains or np.mean(gains) > 4 * np.std(gains, ddof=1) / math.sqrt(_CHECKS):
            self.best = rival

    def natural(self, losses: Floats) -> Floats:
        """The objective as the user knows it."""
        prober = self._prober
        if prober.statistic or prober.objective.scale == "linear":
            return prober.sign * losses
        values = 10 ** (
            losses * prober.objective.sign * (1 if prober.objective.scale == "log" else -1)
        )
        return values if prober.objective.metric.scale == "log" else 1 - values

    def figures(self) -> list[Exhibit]:
        prober, name = self._prober, self._prober.objective.metric.name
        paths = prober.reals.from_unit(np.array(self._descent.paths))
        axes = [
            Axis(n, log=variable.log)
            for n, variable in zip(prober.names, prober.reals.variables, strict=True)
        ]
        layers: list[Series | Contours] = []
        if prober.dimensions == 1:
            steps = np.arange(len(paths))
            layers += [
                Series(f"start {i + 1}", steps, path[:, 0], "path")
                for i, path in enumerate(paths.swapaxes(0, 1))
            ]
            return [Figure("Paths of the quasi-gradient", Axis("iteration"), axes[0], layers)]
        caption = "Each path runs from its start, the open marker."
        if self._map:
            x, y = (
                prober.reals.from_unit(side, np.full(len(side), i))
                for i, side in enumerate(self._map[0])
            )
            edge = float(self.natural(np.array(self._edge)))
            layers.append(Contours(name, x, y, self.natural(self._map[1]), outline=edge))
            caption += (
                " The dashed line bounds the optimal zone, where "
                f"{name} is within noise of the best."
            )
            caption += " Other variables are at their best values." * (prober.dimensions > 2)
        layers += [
            Series(f"start {i + 1}", path[:, 0], path[:, 1], "path")
            for i, path in enumerate(paths.swapaxes(0, 1))
        ]
        best = prober.reals.from_unit(self.best)
        layers.append(Series("result", best[:1], best[1:2], "points"))
        return [
            Figure(
                "Paths of the quasi-gradient over the optimal zone",
                axes[0],
                axes[1],
                layers,
                caption,
            )
        ]


def descent_tables(prober: Prober, descent: Descent, zone: Zone) -> list[Exhibit]:
    starts, ends = (prober.reals.from_unit(points) for points in (descent.paths[0], zone.ends))
    shares = descent.zero_gradients / max(descent.iterations, 1)
    columns = ["start", *(f"first {n}" for n in prober.names), *(f"last {n}" for n in prober.names)]
    rows = np.column_stack([starts, ends, zone.natural(zone.end_losses), shares]).tolist()
    tables: list[Exhibit] = [
        Table(
            "Where each start ended",
            [*columns, prober.objective.metric.name, "share of zero gradients"],
            [[number, *row] for number, row in enumerate(rows, 1)],
            (
                f"After {descent.iterations} iterations; scored as "
                "the study asks, on one shared sample."
            ),
        )
    ]
    if descent.changes:
        changes = [
            [each.start, each.iteration, each.budget, each.reason] for each in descent.changes
        ]
        tables.append(
            Table(
                "Changes of the adaptable budget", ["start", "iteration", "budget", "why"], changes
            )
        )
    return tables
