"""Which optimiser did better, at equal budgets and on one scale."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from optiframe.core.arrays import Floats
from optiframe.core.exhibits import Table
from optiframe.core.prose import listed
from optiframe.fronts import ranking
from optiframe.fronts.dominance import nondominated
from optiframe.fronts.indicators import REFERENCE_POINT, ObjectiveScale
from optiframe.review.stored import Record, Stored
from optiframe.review.wording import plain_number
from optiframe.store.manifest import RunRecord

_SIGNIFICANCE = 0.05
_CHECKPOINTS = 24


@dataclass(frozen=True)
class Pair:
    """`effect` is the chance that a run of `better` beats one of `worse`."""

    better: str
    worse: str
    effect: float
    p_value: float
    could_tell: bool

    @property
    def is_clear(self) -> bool:
        return self.p_value < _SIGNIFICANCE


class Comparison:
    """`runs` has a row for each optimiser and seed."""

    def __init__(self, stored: Stored) -> None:
        self.stored = stored
        self.is_single = len(stored.goal.objectives) == 1
        self.measure = "best" if self.is_single else "hypervolume"
        budgets = {limit for run in stored.runs if run.met and (limit := run.met.evaluations)}
        #: Where budgets differ, every run is judged on its first so many evaluations.
        self.cut: int | None = min(budgets) if len(budgets) > 1 else None
        every = stored.run_fronts
        own = [
            every[(every["optimiser"] == r.optimiser) & (every["seed"] == r.seed)]
            for r in stored.runs
        ]
        self.objective_scale = ObjectiveScale.of([stored.scores(each) for each in own])
        self.fronts = [
            self._within_budget(run, front) for run, front in zip(stored.runs, own, strict=True)
        ]
        self.runs = pd.DataFrame(
            [self._row(run, front) for run, front in zip(stored.runs, self.fronts, strict=True)]
        )
        merits = np.array([self._merit(front) for front in self.fronts])
        self._places = np.unique(merits, axis=0, return_inverse=True)[1].ravel()
        names = list(dict.fromkeys(self.runs["optimiser"]))
        self.optimisers = sorted(
            names, key=lambda n: (-np.median(self._places_of(n)), -self._places_of(n).mean())
        )

    def _within_budget(self, run: RunRecord, front: pd.DataFrame) -> pd.DataFrame:
        if self.cut is None or run.evaluations <= self.cut or run.proven:
            return front
        seen = self.stored.outcomes(run)
        seen = seen[seen["feasible"] & (seen["evaluation"] <= self.cut)]
        return seen[nondominated(self.stored.losses(seen))]

    def _row(self, run: RunRecord, front: pd.DataFrame) -> Record:
        row = {key: getattr(run, key) for key in ("optimiser", "seed", "evaluations", "seconds")}
        if self.cut and run.evaluations > self.cut and not run.proven:
            row |= {
                "evaluations": self.cut,
                "seconds": float(self.seconds_at(run, np.array([self.cut]))[0]),
            }
        scores, stored = self.stored.scores(front), self.stored
        if self.is_single:
            objective = stored.goal.objectives[0]
            row["best"] = front[objective.metric.name].iloc[0] if len(front) else math.nan
            found = stored.losses(front)[0, 0] if len(front) else math.inf
            proven = stored.losses(stored.front)[0, 0] if len(stored.front) else math.nan
            gap = (found - proven) / abs(proven) if proven else math.nan
        else:
            row |= {
                "hypervolume": self.objective_scale.hypervolume(scores),
                "igd_plus": self.objective_scale.igd_plus(scores),
            }
            gap = 1 - row["hypervolume"] / (
                self.objective_scale.hypervolume(self.objective_scale.best) or math.nan
            )
        return row | ({"gap": max(gap, 0.0)} if stored.manifest.proven else {})

    def _merit(self, front: pd.DataFrame) -> tuple[float, float]:
        """Higher is better. IGD+ orders the fronts too poor to have any hypervolume."""
        if not len(front):
            return -math.inf, 0
        if self.is_single:
            return -float(f"{self.stored.losses(front)[0, 0]:.13g}"), 0
        scores = self.stored.scores(front)
        volume = round(self.objective_scale.hypervolume(scores), 10)
        return volume, 0 if volume else -round(self.objective_scale.igd_plus(scores), 10)

    def _places_of(self, optimiser: str) -> Floats:
        return self._places[(self.runs["optimiser"] == optimiser).to_numpy()].astype(float)

    @cached_property
    def _references(self) -> list[str]:
        """Those that prove the front in a single run. More seeds would add nothing to test."""
        proving = [run.optimiser for run in self.stored.runs if run.proven]
        lone = [name for name in proving if len(self._places_of(name)) == 1]
        return lone if self.stored.manifest.proven else []

    @cached_property
    def pairs(self) -> list[Pair]:
        names = list(combinations([n for n in self.optimisers if n not in self._references], 2))
        samples = [(self._places_of(a), self._places_of(b)) for a, b in names]
        adjusted = ranking.holm([ranking.rank_test(*each) for each in samples])
        pairs = []
        for (a, b), (first, second), p_value in zip(names, samples, adjusted, strict=True):
            effect = ranking.superiority(first, second)
            could_tell = len(names) * ranking.smallest_p(len(first), len(second)) < _SIGNIFICANCE
            pairs.append(
                Pair(
                    *((a, b) if effect >= 0.5 else (b, a)),
                    max(effect, 1 - effect),
                    p_value,
                    could_tell,
                )
            )
        return pairs

    @property
    def scale(self) -> str:
        goal = self.stored.goal
        cut = (
            f" Budgets differ, so each run is judged on its first {self.cut:,} evaluations."
            if self.cut
            else ""
        )
        if self.is_single:
            return f"Runs are ranked by their best feasible {goal.objectives[0].metric.name}.{cut}"
        ranges = []
        for objective, low, span in zip(
            goal.objectives, self.objective_scale.low, self.objective_scale.span, strict=True
        ):
            name = {"linear": "{}", "log": "log10 {}", "log_complement": "-log10 (1 - {})"}[
                objective.scale
            ]
            ends = sorted(objective.sign * end for end in (low, low + span))
            ranges.append(f"{name.format(objective.source)} from {ends[0]:.6g} to {ends[1]:.6g}")
        which = "proven" if self.stored.manifest.proven else "best known"
        return (
            f"Hypervolume and IGD+ share one scale, on which the {which} front runs from 0 to 1: "
            f"{listed(ranges)}. The reference point is {REFERENCE_POINT} in each.{cut}"
        )

    @property
    def verdict(self) -> str:
        names = self.optimisers
        if np.isinf([self._merit(front)[0] for front in self.fronts]).all():
            return "No run found a feasible design, so there is nothing to compare."
        if len(names) == 1:
            return f"Only {names[0]} was run, so there is nothing to compare it with."
        sentences = [f"{name} proves the front, so none can beat it." for name in self._references]
        for name in names:
            if beaten := [
                pair.worse for pair in self.pairs if pair.better == name and pair.is_clear
            ]:
                sentences.append(f"{name} does better than {listed(beaten)}.")
        open_pairs = [pair for pair in self.pairs if not pair.is_clear]
        if close := [f"{p.better} and {p.worse}" for p in open_pairs if p.could_tell]:
            which = "any two" if len(close) == len(self.pairs) > 1 else listed(close, "or between")
            sentences.append(f"No clear difference shows between {which}.")
        if unknown := [f"{p.better} from {p.worse}" for p in open_pairs if not p.could_tell]:
            enough = next(
                n
                for n in range(2, 99)
                if len(self.pairs) * ranking.smallest_p(n, n) < _SIGNIFICANCE
            )
            sentences.append(
                f"There are too few seeds to tell {listed(unknown, 'or')}; "
                f"run at least {enough} of each."
            )
        return " ".join(sentences)

    def tables(self) -> list[Table]:
        measures = [name for name in (self.measure, "igd_plus", "gap") if name in self.runs]
        headings = {
            "igd_plus": "IGD+",
            "gap": "gap to proven",
            "best": f"best {self.stored.goal.objectives[0].metric.name}",
        }
        rows = []
        for name in self.optimisers:
            runs = self.runs[self.runs["optimiser"] == name]
            empty = int(sum(not len(self.fronts[index]) for index in runs.index))
            medians = [
                self._summary(runs[measure].to_numpy(float), measure) for measure in measures
            ]
            seeds = f"{len(runs)} ({empty} with nothing feasible)" if empty else str(len(runs))
            rows.append(
                [
                    name,
                    seeds,
                    int(runs["evaluations"].median()),
                    f"{runs['seconds'].median():.3g}",
                    *medians,
                ]
            )
        fewest = int(self.runs.groupby("optimiser").size().min())
        caption = f"Medians over seeds. {self.scale}"
        if fewest > 1:
            caption = (
                "Medians over seeds, with intervals of at least "
                f"{ranking.median_interval(np.zeros(fewest))[2]:.0%} confidence. {self.scale}"
            )
        columns = [
            "optimiser",
            "seeds",
            "evaluations",
            "seconds",
            *(headings.get(m, m) for m in measures),
        ]
        tests = Table(
            "Rank tests",
            ["ahead", "behind", "effect size", "adjusted p"],
            [[p.better, p.worse, f"{p.effect:.2f}", f"{p.p_value:.3g}"] for p in self.pairs],
            "Mann-Whitney tests with Holm's correction. The "
            "effect size is the chance that a run of "
            "the first beats a run of the second. A run with no feasible design ranks last.",
        )
        return [Table("Optimisers", columns, rows, caption), *([tests] if self.pairs else [])]

    def _summary(self, values: Floats, measure: str) -> str:
        worst = (
            -math.inf if measure == "best" and self.stored.goal.objectives[0].maximise else math.inf
        )
        values = np.where(np.isnan(values), worst, values)
        scale = self.stored.goal.objectives[0].metric.scale

        def text(value: float) -> str:
            if not math.isfinite(value):
                return "none"
            return (
                f"{value:.2%}"
                if measure == "gap"
                else plain_number(value, scale)
                if measure == "best"
                else f"{value:.4f}"
            )

        low, high, _ = ranking.median_interval(values)
        return text(float(np.median(values))) + (
            f" [{text(low)}, {text(high)}]" if len(values) > 1 else ""
        )

    def seconds_at(self, run: RunRecord, evaluations: Floats) -> Floats:
        counts, seconds = np.array([(0, 0.0), *self.stored.clock(run)]).T
        return np.asarray(np.interp(evaluations, counts, seconds))

    @cached_property
    def progress(self) -> pd.DataFrame:
        """Each run's measure after ever more evaluations, from the search's own estimates."""
        most = int(self.runs["evaluations"].max())
        marks = np.unique(
            np.geomspace(max(most / 300, 1), max(most, 1), _CHECKPOINTS).round().astype(int)
        )
        rows = []
        for run in self.stored.runs:
            seen = self.stored.outcomes(run)
            seen = seen[seen["feasible"]]
            scores, numbers = self.stored.scores(seen), seen["evaluation"].to_numpy()
            values = seen[self.stored.goal.objectives[0].metric.name].to_numpy()
            front, last = np.empty(0, int), 0
            for mark, seconds in zip(marks, self.seconds_at(run, marks), strict=True):
                end = int(np.searchsorted(numbers, mark, side="right"))
                front, last = np.append(front, np.arange(last, end)), end
                front = front[nondominated(scores[front])]
                best = values[front[0]] if len(front) else math.nan
                measure = (
                    best if self.is_single else self.objective_scale.hypervolume(scores[front])
                )
                rows.append((run.optimiser, run.seed, mark, seconds, measure))
        return pd.DataFrame(
            rows, columns=["optimiser", "seed", "evaluations", "seconds", self.measure]
        )
