"""What a front says, in words and tables: the answer, the steps and the baselines."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from optiframe.core.arrays import Integers
from optiframe.core.exhibits import Table
from optiframe.core.goals import Objective
from optiframe.core.metrics import rounding_tolerance
from optiframe.core.prose import counted, listed
from optiframe.fronts.choosing import has_knee, knee
from optiframe.fronts.dominance import levels, nondominated
from optiframe.review.findings.cautions import cautions
from optiframe.review.stored import Record, Stored
from optiframe.review.wording import (
    is_blank,
    metric_text,
    percentage_above,
    plain_number,
)
from optiframe.store.confidence import errors_needed, possibly_met, surely_met
from optiframe.store.estimates import Reading

_MOST_STEPS = 30
_NOISE = 2.0  # standard errors of a difference


@dataclass(frozen=True)
class Pick:
    title: str
    row: int
    why: str = ""


def evenly(rows: Integers, most: int) -> Integers:
    """At most `most` of `rows`, evenly spaced, with both ends."""
    return (
        rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).round().astype(int)]
    )


class Findings:
    """Designs are numbered from 1, in the order of front.parquet."""

    def __init__(self, stored: Stored) -> None:
        self.stored, self.goal = stored, stored.goal
        self.designs: list[Record] = stored.front.to_dict("records")
        self.losses = stored.losses(stored.front)
        self.ranks = levels(self.losses)
        #: Designs that tie share a number here.
        self.points = np.unique(self.ranks, axis=0, return_inverse=True)[1].ravel()
        # What is spent goes across, and the risk that it buys goes up.
        order = sorted(
            range(len(self.goal.objectives)),
            key=lambda i: self.goal.objectives[i].scale != "linear",
        )
        self.axes = [order[0], order[-1]] if len(order) > 1 else order

    @property
    def question(self) -> str:
        by_verb: dict[str, list[str]] = {}
        for each in self.goal.objectives:
            verb = "maximise" if each.maximise else "minimise"
            by_verb.setdefault(verb, []).append(self.stored.titled(each.metric.name))
        aims = ", and ".join(f"{verb} {listed(names)}" for verb, names in by_verb.items())
        limits = (
            f", subject to {listed([str(each) for each in self.goal.constraints])}"
            if self.goal.constraints
            else ""
        )
        size = self.stored.manifest.space_size
        how_many = (
            "a continuum of designs"
            if size is None
            else counted(size, "design")
            if size < 10**12
            else f"about 10^{round(math.log10(size))} designs"
        )
        return (
            f"Which designs {aims}{limits}? The choice is over "
            f"{counted(len(self.stored.variables), 'variable')}: {how_many}."
        )

    @property
    def standing(self) -> str:
        manifest = self.stored.manifest
        spent = counted(sum(run.evaluations for run in self.stored.runs), "evaluation")
        undecided = manifest.undecided or 0
        if not self.designs and undecided:
            return (
                "No design could be shown to meet the limits with 95% confidence, though "
                f"{counted(undecided, 'design')} may: the samples that could be afforded cannot "
                f"tell. More samples, or a larger budget, may. {manifest.nearest_miss}."
            )
        if not self.designs:
            certainty = (
                "No feasible design exists"
                if manifest.proven
                else f"No feasible design was found in {spent}"
            )
            return f"{certainty}. {manifest.nearest_miss}."
        points = int(self.points.max()) + 1
        size = counted(len(self.designs), "design") + (
            f" at {counted(points, 'distinct point')}" if points < len(self.designs) else ""
        )
        if manifest.proven:
            return (
                f"The front is proven complete: {size}, and no other design is better.{self._ties}"
            )
        if manifest.gap is not None:
            return f"The front is not proven complete, but {self._gap}: {size}.{self._ties}"
        doubt = (
            f" It leaves out {counted(undecided, 'design')} that may be better, but could not be "
            "shown to meet the limits with 95% confidence."
        )
        return (
            f"The front is the best found in {spent}, and is not proven complete: {size}."
            + doubt * bool(undecided)
        )

    @property
    def _gap(self) -> str:
        manifest = self.stored.manifest
        risk = next((run.floor.risk for run in self.stored.runs if run.floor), -1)
        others = [e.metric.name for place, e in enumerate(self.goal.objectives) if place != risk]
        same = (
            f" at the same {listed(others)}"
            if others
            else " within the limits" * bool(self.goal.constraints)
        )
        sure = manifest.gap_confidence or 1
        return (
            f"{f'with {sure:.0%} confidence ' * (sure < 1)}no design is more than "
            f"{percentage_above(manifest.gap or 0)} safer{same}"
        )

    @property
    def may_omit_ties(self) -> bool:
        return bool(self._ties)

    @property
    def _ties(self) -> str:
        """Where any run has listed every tie, so has the front."""
        runs = [run for run in self.stored.runs if run.proven or run.floor]
        unlisted = {run.unlisted_ties for run in runs}
        if None in unlisted or not unlisted:
            return ""
        verb = "are" if "some" in unlisted else "may be"
        return f" Further designs that tie with these {verb} left out."

    @cached_property
    def cautions(self) -> list[str]:
        return cautions(self.stored)

    @property
    def failures(self) -> str:
        failed = sum(run.failed for run in self.stored.runs)
        if not failed:
            return ""
        first = next(cause for run in self.stored.runs for cause in run.errors)
        return (
            f"{counted(failed, 'evaluation')} failed and {'is' if failed == 1 else 'are'} "
            f"kept off the front. The commonest cause: {first}"
        )

    @cached_property
    def picks(self) -> list[Pick]:
        """The recommended design, then the best in each objective."""
        if not self.designs:
            return []
        scores = self.goal.choosing_scores(self.stored.numbers(self.stored.front))
        objectives = self.goal.objectives
        if len(objectives) == 1:
            why = (
                f"It has the {'highest' if objectives[0].maximise else 'lowest'} "
                f"{objectives[0].metric.name} of the feasible designs evaluated."
            )
        elif not self.points.any():
            why = (
                "No other feasible design evaluated is better in any "
                "objective, so there is nothing to trade."
            )
        elif has_knee(scores):
            why = (
                "It is the knee of the front: beyond it, each further gain in one "
                "objective costs more of the others than it has on average."
            )
        else:
            why = (
                "The front has no knee, so this is the design nearest "
                "to the ideal in every objective at once."
            )
        picks = [Pick("Recommended", knee(scores), why)]
        has_extremes = len(objectives) > 1 and self.points.any()
        for index, objective in enumerate(objectives if has_extremes else ()):
            picks.append(
                Pick(
                    _superlative(objective),
                    int(np.lexsort([*self.ranks.T[::-1], self.ranks[:, index]])[0]),
                )
            )
        return picks

    @property
    def is_within_noise(self) -> bool:
        """Whether, in every objective, the best and the worst of the front cannot be told apart."""
        ends = zip(self.losses.argmin(axis=0), self.losses.argmax(axis=0), strict=True)
        return bool(self.points.any()) and all(
            best == worst or self.change(self.designs[best], self.designs[worst], objective)[1]
            for (best, worst), objective in zip(ends, self.goal.objectives, strict=True)
        )

    def differences(self, old: Record, new: Record) -> str:
        texts = {
            name: [self.stored.value_text(name, each.get(name), 4) for each in (old, new)]
            for name in self.stored.variables
        }
        changes = [
            f"{name}: {after}" if is_blank(old.get(name)) else f"{name}: {before} → {after}"
            for name, (before, after) in texts.items()
            if before != after and not is_blank(new.get(name))
        ]
        return "; ".join(changes[:8]) + (
            f"; and {len(changes) - 8} more" if len(changes) > 8 else ""
        )

    def change(self, old: Record, new: Record, objective: Objective) -> tuple[str, bool]:
        """The change in an objective as text, and whether it is within noise."""
        name, source = objective.metric.name, objective.source
        change = (new[source] - old[source]) * (1 if source == name else -1)
        error = math.hypot(*(Reading.of(row, source).standard_error for row in (old, new)))
        text = ("+" if change > 0 else "") + plain_number(
            change, digits=3 if objective.scale != "linear" else 5
        )
        if objective.metric.scale == "log" and old[name] and change:
            ratio = new[name] / old[name]
            text += (
                f" ({ratio - 1:+.1%})"
                if 0.5 < ratio < 2 or not ratio
                else f" (÷ {1 / ratio:.3g})"
                if ratio < 1
                else f" (× {ratio:.3g})"
            )
        return text, bool(error and abs(change) <= _NOISE * error)

    def _gentlest(self, rows: list[int]) -> list[int]:
        """In place of each row, the design tied with it that differs least from the one before."""
        values = self.stored.front[self.stored.variables].astype(str).fillna("").to_numpy()
        chosen = rows[:1]
        for row in rows[1:]:
            tied = np.flatnonzero(self.points == self.points[row])
            chosen.append(int(tied[(values[tied] != values[chosen[-1]]).sum(axis=1).argmin()]))
        return chosen

    def steps(self) -> Table | None:
        if len(self.axes) < 2:
            return None
        plane = self.ranks[:, self.axes]
        rows = np.flatnonzero(nondominated(plane))
        rows = rows[np.unique(plane[rows, 0], return_index=True)[1]]
        if len(rows) < 2:
            return None
        across, up = (self.goal.objectives[axis] for axis in self.axes)
        table = []
        for first, second in pairwise(self._gentlest(evenly(rows, _MOST_STEPS + 1).tolist())):
            old, new = self.designs[first], self.designs[second]
            (price, _), (gain, is_noise) = self.change(old, new, across), self.change(old, new, up)
            is_estimate = any(Reading.of(row, up.source).standard_error for row in (old, new))
            verdict = "within noise" if is_noise else "beyond noise" if is_estimate else "exact"
            table.append(
                [f"{first + 1} → {second + 1}", self.differences(old, new), price, gain, verdict]
            )
        caption = "A gain is within noise if it is under two standard errors of the difference."
        if len(self.goal.objectives) > 2:
            caption += (
                " These steps follow the designs that are best in "
                f"{across.metric.name} and {up.metric.name} alone."
            )
        if len(rows) > _MOST_STEPS + 1:
            caption += f" Thinned: the {len(rows) - 1:,} steps are joined into {_MOST_STEPS}."
        columns = [
            "designs",
            "what changes",
            f"costs: {self.stored.titled(across.metric.name)}",
            f"buys: {self.stored.titled(up.metric.name)}",
            "the gain is",
        ]
        return Table("Steps along the front", columns, table, caption)

    def baselines(self) -> Table | None:
        frame = self.stored.baselines
        if not len(frame):
            return None
        names = self.goal.metric_names
        metrics = [self.stored.metrics[name] for name in names]
        rows = [
            [
                row["baseline"],
                *(metric_text(row, each) for each in metrics),
                self._what_beats(index, row),
            ]
            for index, row in enumerate(frame.to_dict("records"))
        ]
        return Table(
            "Baselines", ["baseline", *map(self.stored.titled, names), "what beats it"], rows
        )

    def _what_beats(self, index: int, baseline: Record) -> str:
        if not is_blank(baseline.get("error")):
            return f"It could not be evaluated: {baseline['error']}"
        values = self.stored.estimates(self.stored.baselines.iloc[[index]])
        broken, unsure = [], []
        for each in self.goal.constraints:
            if not possibly_met([each], values, errors_needed(1))[0]:
                broken.append(str(each))
            elif not surely_met([each], values, errors_needed(1))[0]:
                unsure.append(str(each))
        prefix = f"It breaks {listed(broken)}. " if broken else ""
        prefix += f"Its samples cannot tell whether it meets {listed(unsure)}. " if unsure else ""
        own = self.goal.losses(values)[0]
        gaps, slack = self.losses - own, rounding_tolerance(own)
        better = np.flatnonzero((gaps <= slack).all(axis=1) & (gaps < -slack).any(axis=1))
        beaten = ((gaps >= -slack).all(axis=1) & (gaps > slack).any(axis=1)).sum()
        if not len(better) and beaten and not prefix:
            return f"Nothing. It beats {counted(beaten, 'design')} of the front."
        if not len(better):
            return prefix + (
                "Nothing: it is on the front."
                if (np.abs(gaps) <= slack).all(axis=1).any()
                else "No design on the front beats it."
            )
        examples = []
        for row in dict.fromkeys(
            int(better[self.losses[better, axis].argmin()]) for axis in self.axes
        ):
            changes = [
                (o.metric.name, *self.change(baseline, self.designs[row], o))
                for o in self.goal.objectives
            ]
            parts = [
                f"{name} by {text}{', within noise' * is_noise}" for name, text, is_noise in changes
            ]
            examples.append(f"design {row + 1} changes {listed(parts)}")
        return f"{prefix}{counted(len(better), 'design')}: {'; '.join(examples)}."


def _superlative(objective: Objective) -> str:
    name = objective.metric.name
    if name.lower() in ("cost", "investment", "price") and not objective.maximise:
        return "Cheapest"
    if objective.scale != "linear" and objective.maximise == (
        objective.metric.scale == "log_complement"
    ):
        return "Most reliable" if "reliab" in name.lower() else f"Most reliable (by {name})"
    return f"{'Highest' if objective.maximise else 'Lowest'} {name}"
