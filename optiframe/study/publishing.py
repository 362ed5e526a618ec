"""From finished runs to the front that is published, with its baselines and figures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from optiframe.core.arrays import Floats, objects
from optiframe.core.exhibits import Exhibit, Table, to_plain
from optiframe.core.metrics import EXACT
from optiframe.core.space import Designs
from optiframe.core.variables import label
from optiframe.fronts.choosing import knee
from optiframe.fronts.indicators import Yardstick
from optiframe.inputs.python_code import describe_exception
from optiframe.study import folder as files
from optiframe.study import frames
from optiframe.study.columns import (
    ERROR,
    PROBE,
    PROBE_VALUES,
    Columns,
    blank_like,
    has_failed,
    metric_names,
    stacked,
    take,
)
from optiframe.study.config import Study
from optiframe.study.design_exhibits import design_exhibits
from optiframe.study.evaluator import Job
from optiframe.study.ledger import Ledger
from optiframe.study.shortlist import front_rows, nearest_miss, shortlist

Evaluate = Callable[[Floats, Job], Columns]


@dataclass(frozen=True)
class Finalists:
    """The part of a run that is still needed once its ledger is closed."""

    optimiser: str
    seed: int
    codes: Floats
    columns: Columns
    is_exact: bool

    @classmethod
    def of(cls, ledger: Ledger) -> Finalists:
        """Its shortlist or, where nothing is feasible, its nearest miss."""
        columns = take(ledger.columns, ledger.rows)
        rows = shortlist(columns, ledger.goal)
        if not len(rows) and (miss := nearest_miss(columns, ledger.goal)) is not None:
            rows = np.array([miss])
        goal = ledger.goal
        decisive = [each.source for each in goal.objectives] + [
            c.metric.name for c in goal.constraints
        ]
        is_exact = not has_failed(columns).any() and all(
            (columns[f"{name}_method"] == EXACT).all()
            for name in decisive
            if f"{name}_method" in columns
        )
        kept = {n: c for n, c in take(columns, rows).items() if n not in (PROBE, PROBE_VALUES)}
        return cls(ledger.optimiser, ledger.seed, ledger.codes[ledger.rows[rows]], kept, is_exact)


class Publisher:
    """Writes every result but the evaluations and the report, and completes the manifest."""

    def __init__(
        self, study: Study, out: Path, manifest: dict[str, Any], evaluate: Evaluate
    ) -> None:
        self._study, self._out, self._manifest, self._evaluate = study, out, manifest, evaluate
        self._goal, self._space = study.task.goal, study.task.space
        # Searches use even seeds, so these random numbers are new to every design.
        self._seed = 2 * min(record["seed"] for record in manifest["runs"]) + 1

    def publish(self, runs: Sequence[Finalists]) -> None:
        codes, columns, members = self._confirmed(runs)
        solvers = {
            n[:-7]: columns.pop(n)
            for n in list(columns)
            if n.endswith("_solver") and n[:-7] in columns
        }
        columns = self._in_order(columns)
        front = front_rows(columns, self._goal)
        shown = {name: column for name, column in columns.items() if name != ERROR}
        table = frames.to_table(Designs(self._space, codes), shown)
        own_fronts = [rows[front_rows(take(columns, rows), self._goal)] for rows in members]
        files.write_table(table.take(front), self._out / files.FRONT)
        self._write_runs(runs, table, columns, own_fronts)
        self._write_baselines()
        scores = self._goal.choosing_scores(take(columns, front))
        recommended = front[knee(scores)] if len(front) else None
        self._write_exhibits(None if recommended is None else codes[[recommended]])
        self._manifest |= {
            "metrics": [asdict(self._study.metric(name)) for name in metric_names(columns)],
            "methods": {
                name: sorted(set(filter(None, each[front]))) for name, each in solvers.items()
            },
            "proven": any(
                run.is_exact and record.get("proven")
                for run, record in zip(runs, self._manifest["runs"], strict=True)
            ),
            "nearest_miss": None if len(front) else self._describe_miss(codes, columns),
            "final_seed": self._seed,
        }

    def _confirmed(self, runs: Sequence[Finalists]) -> tuple[Floats, Columns, list[Any]]:
        """The distinct finalists, estimated afresh if they were estimated, and each run's rows."""
        every = np.vstack([run.codes for run in runs])
        _, first, inverse = np.unique(every, axis=0, return_index=True, return_inverse=True)
        members = np.split(inverse.ravel(), np.cumsum([len(run.codes) for run in runs])[:-1])
        codes, columns = every[first], take(stacked([run.columns for run in runs]), first)
        if len(codes) and any(f"{name}_se" in columns for name in columns):
            blank = {name: blank_like(column, len(codes)) for name, column in columns.items()}
            columns = blank | self._evaluate(codes, Job(self._seed, final=True))
        return codes, columns, members

    def _in_order(self, columns: Columns) -> Columns:
        """Objectives first, each metric with its error and method."""
        first = [each.metric.name for each in self._goal.objectives]
        listed = [each.name for each in self._study.evaluator.model.problem.metrics]
        names = dict.fromkeys([*first, *listed, *sorted(metric_names(columns)), ERROR])
        ordered = (name + suffix for name in names for suffix in ("", "_se", "_method"))
        return {name: columns[name] for name in ordered if name in columns}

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
        records = self._manifest["runs"]
        comparison = {
            key: [each[key] for each in records]
            for key in ("optimiser", "seed", "evaluations", "seconds")
        }
        if len(self._goal.objectives) == 1:
            values = columns[self._goal.objectives[0].metric.name]
            comparison["best"] = [values[rows[0]] if len(rows) else np.nan for rows in fronts]
        else:
            scores = [self._goal.scores(columns)[rows] for rows in fronts]
            yardstick = Yardstick.of(scores)
            comparison["hypervolume"] = [yardstick.hypervolume(each) for each in scores]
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
            self._evaluate(designs.codes, Job(self._seed, final=True, narrowed=False))
        )
        table = frames.to_table(designs, columns).add_column(
            0, "baseline", pa.array(list(baselines))
        )
        files.write_table(table, self._out / files.BASELINES)

    def _write_exhibits(self, recommended: Floats | None) -> None:
        shown: list[Exhibit] = []
        if recommended is not None:
            design = Designs(self._space, recommended)
            try:
                shown = design_exhibits(self._study.evaluator, design, self._seed)
            except Exception as error:  # a figure is not worth the study
                cause = describe_exception(error)
                shown = [Table("The model's own figures could not be made", ["cause"], [[cause]])]
        files.write_json(to_plain(shown), self._out / files.EXHIBITS, indent=None)

    def _describe_miss(self, codes: Floats, columns: Columns) -> str:
        row = nearest_miss(columns, self._goal)
        if row is None:
            causes = [cause for cause in columns[ERROR] if cause]
            return (
                f"every design failed its final evaluation: {causes[0]}"
                if causes
                else "no design was evaluated"
            )
        design = Designs(self._space, codes[[row]])
        values = [f"{n} = {label(design.column(n)[0])}" for n in self._space if design.active[n][0]]
        broken = [
            f"{each}, with {each.metric.name} = {columns[each.metric.name][row]:.10g}"
            for each in self._goal.constraints
            if not each.met(columns[each.metric.name][[row]])[0]
        ]
        return (
            f"The nearest miss breaks {'; and '.join(broken)}. It "
            f"is: {', '.join(values) or 'the only design'}"
        )
