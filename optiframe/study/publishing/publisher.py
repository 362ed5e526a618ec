"""From finished runs to the front that is published, with its baselines and figures."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from optiframe.core.arrays import Integers, objects
from optiframe.core.metrics import UPPER_BOUND
from optiframe.core.space import Designs
from optiframe.fronts.choosing import knee
from optiframe.fronts.indicators import ObjectiveScale
from optiframe.store import folder as files
from optiframe.store import frames
from optiframe.store.columns import ERROR, Columns, take
from optiframe.store.confidence import surely_met
from optiframe.store.estimates import Estimates, Reading, metric_names, names_in, with_companions
from optiframe.store.manifest import Manifest
from optiframe.study.definition.resolving import Study
from optiframe.study.evaluator import Evaluate, Job
from optiframe.study.publishing.design_exhibits import describe
from optiframe.study.publishing.finals import Finals, Verdict
from optiframe.study.publishing.gaps import stated_gap
from optiframe.study.publishing.shortlist import Finalists, is_exact
from optiframe.study.publishing.twins import distinct
from optiframe.study.what_if.rivals import Published


class Publisher:
    """Writes the tables of the front, the runs and the baselines, and completes the manifest."""

    def __init__(self, study: Study, out: Path, manifest: Manifest, evaluate: Evaluate) -> None:
        self._study, self._out, self._manifest, self._evaluate = study, out, manifest, evaluate
        self._goal, self._space = study.task.goal, study.task.space
        # Searches use even seeds, so these random numbers are new to every design.
        self._seed = 2 * min(record.seed for record in manifest.runs) + 1

    def publish(self, runs: Sequence[Finalists]) -> Published | None:
        """None if the front is empty."""
        began = time.perf_counter()
        verdict = Finals(self._study, runs, self._evaluate, self._seed).verdict()
        seconds = time.perf_counter() - began
        codes, columns = verdict.codes, dict(verdict.columns)
        solvers = {
            name: Estimates.of(columns, name).solver
            for name in metric_names(columns)
            if names_in(columns, name).solver in columns
        }
        columns = self._in_order(columns)
        front = self._ranked(verdict.front, columns)
        front = front[distinct(self._space, codes[front], self._goal.scores(take(columns, front)))]
        shown = {name: column for name, column in columns.items() if name != ERROR}
        table = frames.to_table(Designs(self._space, codes), shown)
        own_fronts = [self._ranked(rows, columns) for rows in verdict.own_fronts]
        files.write_table(table.take(front), self._out / files.FRONT)
        self._write_runs(runs, table, columns, own_fronts)
        self._write_baselines()
        manifest = self._manifest
        manifest.metrics = [self._study.metric(name) for name in metric_names(columns)]
        manifest.methods = {
            n: sorted(set(filter(None, each[front]))) for n, each in solvers.items()
        }
        manifest.proven = is_exact(columns, self._goal) and any(
            run.is_exact and record.proven for run, record in zip(runs, manifest.runs, strict=True)
        )
        floors = (record.floor for record in manifest.runs if record.floor)
        manifest.gap, manifest.gap_confidence = (
            (0.0, 1.0) if manifest.proven else stated_gap(floors, take(columns, front), self._goal)
        )
        manifest.nearest_miss = None if len(front) else self._describe_miss(verdict)
        manifest.undecided, manifest.final_seed = verdict.undecided, self._seed
        if not len(front):
            return None
        row = knee(self._goal.choosing_scores(take(columns, front)))
        return Published(codes[front], take(columns, front), row, self._seed, seconds)

    def _ranked(self, rows: Integers, columns: Columns) -> Integers:
        return rows[np.lexsort(self._goal.losses(columns)[rows].T[::-1])]

    def _in_order(self, columns: Columns) -> Columns:
        """Objectives first, each metric with its error, method and warning."""
        first = [each.metric.name for each in self._goal.objectives]
        listed = [each.name for each in self._study.evaluator.model.problem.metrics]
        names = dict.fromkeys([*first, *listed, *sorted(metric_names(columns)), ERROR])
        return with_companions(columns, names)

    def _write_runs(
        self, runs: Sequence[Finalists], table: pa.Table, columns: Columns, fronts: list[Any]
    ) -> None:
        sizes = [len(rows) for rows in fronts]
        names, seeds = (
            objects([run.optimiser for run in runs]),
            np.array([run.seed for run in runs]),
        )
        per_run = table.take(np.concatenate(fronts))
        per_run = per_run.append_column("optimiser", pa.array(np.repeat(names, sizes), pa.string()))
        per_run = per_run.append_column("seed", pa.array(np.repeat(seeds, sizes)))
        files.write_table(per_run, self._out / files.RUN_FRONTS)
        records = self._manifest.runs
        comparison = {
            key: [getattr(each, key) for each in records]
            for key in ("optimiser", "seed", "evaluations", "seconds")
        }
        if len(self._goal.objectives) == 1:
            values = columns[self._goal.objectives[0].metric.name]
            comparison["best"] = [values[rows[0]] if len(rows) else np.nan for rows in fronts]
        else:
            scores = [self._goal.scores(columns)[rows] for rows in fronts]
            objective_scale = ObjectiveScale.of(scores)
            comparison["hypervolume"] = [objective_scale.hypervolume(each) for each in scores]
        files.write_table(pa.table(comparison), self._out / files.COMPARISON)

    def _write_baselines(self) -> None:
        baselines = self._study.baselines
        if not baselines:
            (self._out / files.BASELINES).unlink(missing_ok=True)
            return
        designs = Designs(
            self._study.evaluator.model.problem.space, np.array(list(baselines.values()))
        )
        columns = self._in_order(
            self._evaluate(
                designs.codes, Job(self._seed, final=True, narrowed=False, sampling="adaptive")
            )
        )
        table = frames.to_table(designs, columns).add_column(
            0, "baseline", pa.array(list(baselines))
        )
        files.write_table(table, self._out / files.BASELINES)

    def _describe_miss(self, verdict: Verdict) -> str:
        if verdict.miss is None:
            causes = [cause for cause in verdict.columns[ERROR] if cause]
            return (
                f"every design failed its final evaluation: {causes[0]}"
                if causes
                else "no design was evaluated"
            )
        columns = take(verdict.columns, np.array([verdict.miss]))
        row = {name: column[0] for name, column in columns.items()}
        limits = self._goal.constraints
        if verdict.undecided:
            missed = [each for each in limits if not surely_met([each], columns, 4)[0]]
        else:
            missed = [each for each in limits if not each.met(columns[each.metric.name])[0]]
        broken = [f"{each}, with {_value_text(each.metric.name, row)}" for each in missed or limits]
        design = describe(Designs(self._space, verdict.codes[[verdict.miss]]))
        verb = "may break" if verdict.undecided else "breaks"
        return f"The nearest miss {verb} {'; and '.join(broken)}. It is: {design}"


def _value_text(name: str, row: dict[str, Any]) -> str:
    value, error, method, _, warning = Reading.of(row, name)
    if method == UPPER_BOUND:
        text = f"{name} < {value:.3g}"
    else:
        text = f"{name} = {value:.6g} ± {error:.2g}" if error else f"{name} = {value:.10g}"
    return f"{text} ({warning})" if warning else text
