"""What the picture of a front shows, for the report and the exported figures alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from optiframe.core.arrays import Flags, Floats
from optiframe.core.exhibits import Axis
from optiframe.core.metrics import Metric
from optiframe.review.findings.front import Findings, evenly
from optiframe.review.stored import Stored
from optiframe.store.estimates import names_in

_MOST_BEHIND = 2_500


@dataclass(frozen=True)
class Dimension:
    """An axis. A probability of success is drawn as 1 minus itself, to be logarithmic."""

    column: str
    axis: Axis
    flipped: bool = False

    def of(self, frame: pd.DataFrame) -> Floats:
        if self.column not in frame:
            return np.full(len(frame), np.nan)
        values = frame[self.column].to_numpy(float, na_value=np.nan)
        return 1 - values if self.flipped else values

    def errors(self, frame: pd.DataFrame) -> Floats:
        name = names_in(frame, self.column).error
        return (
            np.nan_to_num(frame[name].to_numpy(float, na_value=np.nan))
            if name in frame
            else np.zeros(len(frame))
        )


def dimension(stored: Stored, metric: Metric) -> Dimension:
    if metric.complement:
        metric = stored.metrics[metric.complement]
    flipped = metric.scale == "log_complement"
    title = f"1 − {metric.name}" if flipped else stored.titled(metric.name)
    values = Dimension(metric.name, Axis(), flipped).of(stored.front)
    if metric.scale != "linear" and (values > 0).all():
        return Dimension(metric.name, Axis(title, log=True), flipped)
    return Dimension(metric.name, Axis(stored.titled(metric.name)))


class FrontView:
    """One objective is drawn against the evaluation's number or, where nothing is feasible, against
    a constrained metric."""

    def __init__(self, findings: Findings) -> None:
        self.findings, stored = findings, findings.stored
        metrics = [findings.goal.objectives[axis].metric for axis in findings.axes]
        self.y = dimension(stored, metrics[-1])
        limits = findings.goal.constraints if len(metrics) > 1 or stored.front.empty else ()
        others = [*metrics[:-1], *(each.metric for each in limits)]
        across = [
            each for metric in others if (each := dimension(stored, metric)).column != self.y.column
        ]
        self.x = across[0] if across else Dimension("evaluation", Axis("evaluation"))
        self.front = stored.front
        self.evaluated = sum(run.evaluations for run in stored.runs)
        self._feasible = stored.front
        self.behind, self.is_thinned = self._behind()
        self._feasible = self.behind[self.behind["feasible"].to_numpy(bool)]
        if not across:
            self.front = self.front.assign(evaluation=self._found_at())

    def _behind(self) -> tuple[pd.DataFrame, bool]:
        """A sample of the designs evaluated, half of it from those that lie near the front."""
        stored = self.findings.stored
        share = max(_MOST_BEHIND // len(stored.runs), 20)
        sources = list(dict.fromkeys(each.source for each in stored.goal.objectives))
        parts, is_thinned = [], False
        for run in stored.runs:
            seen = stored.outcomes(run, with_probes=len(sources) == 1)
            on_front = seen[sources].merge(
                stored.front[sources].drop_duplicates(), how="left", indicator=True
            )
            seen = seen[
                (on_front["_merge"] != "both").to_numpy() | ~seen["feasible"].to_numpy(bool)
            ]
            if len(seen) > share:
                near = np.flatnonzero(seen["feasible"].to_numpy() & self._is_in_view(seen))
                rows = np.union1d(
                    evenly(np.arange(len(seen)), share // 3), evenly(near, 2 * share // 3)
                )
                seen, is_thinned = seen.iloc[rows], True
            parts.append(seen)
        return pd.concat(parts, ignore_index=True), is_thinned

    def _is_in_view(self, frame: pd.DataFrame) -> Flags:
        inside = np.ones(len(frame), bool)
        for each in (self.x, self.y):
            if limits := self.range(each):
                inside &= (each.of(frame) >= limits[0]) & (each.of(frame) <= limits[1])
        return inside

    def _found_at(self) -> int:
        """When the recommended design was first evaluated."""
        stored = self.findings.stored
        wanted = stored.front[stored.variables].head(1)
        seen = (stored.evaluations(run, [*stored.variables, "evaluation"]) for run in stored.runs)
        found = [each.merge(wanted)["evaluation"] for each in seen if wanted.size and len(each)]
        return min((int(each.min()) for each in found if len(each)), default=1)

    def progress(self) -> list[pd.DataFrame]:
        """Where that is the horizontal axis, each run's feasible designs that were the best so
        far."""
        stored, found = self.findings.stored, []
        for run in stored.runs if self.x.column == "evaluation" else ():
            seen = stored.outcomes(run)
            if 2 * len(seen) < run.evaluations - run.failed:  # probes are not on one sample
                continue
            seen = seen[seen["feasible"].to_numpy(bool)]
            best = np.minimum.accumulate(stored.losses(seen)[:, 0])
            rows = evenly(np.flatnonzero(np.diff(best, prepend=np.inf) < 0), _MOST_BEHIND // 10)
            last = seen.iloc[rows[-1:]].assign(evaluation=run.evaluations)
            found.append(pd.concat([seen.iloc[rows], last]))
        return found

    def limits(self, along: Dimension) -> list[tuple[float, str]]:
        """Where each constraint on that axis lies, with its text."""
        found = []
        for constraint in self.findings.goal.constraints:
            metric = constraint.metric
            if along.column in (metric.name, metric.complement):
                is_flipped = along.flipped or along.column != metric.name
                place = 1 - constraint.limit if is_flipped else constraint.limit
                found += [(place, str(constraint))] if place > 0 or not along.axis.log else []
        return found

    def range(self, along: Dimension) -> tuple[float, float] | None:
        """The front, limits, and the baselines or, for one objective, the feasible designs; with a
        margin. None to show everything."""
        stored = self.findings.stored
        is_single = len(self.findings.axes) < 2
        if len(stored.front) < (1 if is_single else 2) or along.column == "evaluation":
            return None
        values = np.concatenate(
            [
                along.of(stored.front),
                along.of(self._feasible if is_single else stored.baselines),
                [place for place, _ in self.limits(along)],
            ]
        )
        values = values[np.isfinite(values) & ((values > 0) | (not along.axis.log))]
        stretched = np.log10(values) if along.axis.log else values
        if not np.ptp(stretched):
            return None
        ends = np.array([stretched.min(), stretched.max()]) + np.ptp(stretched) * np.array(
            [-0.07, 0.12]
        )
        low, high = 10**ends if along.axis.log else ends
        return float(low), float(high)
