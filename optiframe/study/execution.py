"""Running a whole study in a results folder: every optimiser and seed, then the front."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from optiframe.core.arrays import Floats
from optiframe.core.errors import OptiframeError
from optiframe.core.exhibits import to_plain
from optiframe.store import folder as files
from optiframe.store.columns import ERROR, Columns, has_failed, metric_names, stacked
from optiframe.store.run_log import RunLog, run_files, unify_columns
from optiframe.study.definition.recording import Manifest
from optiframe.study.definition.resolving import Study
from optiframe.study.evaluation.evaluator import Job, Outcome
from optiframe.study.executors.dispatch import Dispatcher
from optiframe.study.publishing.publisher import Publisher
from optiframe.study.publishing.shortlist import Finalists
from optiframe.study.rechecking import changed_values
from optiframe.study.runner import Budget, Run, search_job

_FLUSH_SECONDS = 1.0
_RECHECKED, _RECHECKED_AFTER_UPDATE = 6, 32  # designs


class Observer:
    """Hears how a study is going. This one says nothing."""

    def begin(self, what: str, total: int | None, done: int = 0) -> None:
        """A stage of `total` evaluations starts."""

    def advance(self, evaluations: int) -> None: ...

    def note(self, text: str) -> None: ...


class Execution:
    """The caller holds the folder."""

    def __init__(self, study: Study, out: Path, observer: Observer, *, fresh: bool) -> None:
        self._study, self._out, self._observer = study, out, observer
        self._stored = None
        if (out / files.MANIFEST).exists():
            self._stored = None if fresh else files.read_manifest(out)
            # Nothing is worth keeping in place if the model has never given a result.
            if not (self._stored and self._stored.get("has_results")):
                self._stored = None
                observer.note(f"The earlier results are now in {files.set_aside(out)}")
        self._manifest = Manifest(study, out, self._stored)
        self._manifest.data["has_results"] = bool(self._stored)
        if self._stored:
            self._manifest.refuse(self._manifest.changes_since(self._stored))
        self._metrics_checked = False

    @property
    def _is_by_other_code(self) -> bool:
        stored, now = self._stored, self._manifest.data
        return stored is not None and any(stored.get(k) != now[k] for k in ("code", "versions"))

    @property
    def is_needed(self) -> bool:
        """False where the folder already holds this very study, finished by this very code."""
        stored, now = self._stored, self._manifest.data
        if (
            not stored
            or not stored["finished"]
            or self._is_by_other_code
            or any(stored[key] != now[key] for key in ("study", "title"))
        ):
            return True
        if not all(
            (self._out / name).exists()
            for name in (files.FRONT, files.RUN_FRONTS, files.COMPARISON)
        ):
            return True
        return any(self._rows_on_disk(record) != record["evaluations"] for record in stored["runs"])

    def _rows_on_disk(self, record: dict[str, Any]) -> int | None:
        parts = run_files(self._out / files.EVALUATIONS, record["optimiser"], record["seed"])
        try:
            return sum(pq.read_metadata(part).num_rows for part in parts)
        except (ValueError, OSError):
            return None

    def perform(self, dispatcher: Dispatcher) -> None:
        study, manifest = self._study, self._manifest
        self._dispatcher = dispatcher
        self._recheck()
        for name in study.optimisers:
            for seed in study.file.seeds:
                manifest.run(name, seed)
        order = list(manifest.data["study"]["optimisers"])
        manifest.data["runs"].sort(
            key=lambda record: (order.index(record["optimiser"]), record["seed"])
        )
        manifest.save()
        (self._out / files.EVALUATIONS).mkdir(exist_ok=True)
        finalists = [self._run(record) for record in manifest.data["runs"]]
        unify_columns(self._out / files.EVALUATIONS)
        self._observer.begin("confirming the front", None)
        Publisher(study, self._out, manifest.data, self._evaluate).publish(finalists)
        manifest.data["finished"] = True
        manifest.save()

    def _recheck(self) -> None:
        """Refuse to build on values that today's code does not give. Nothing is written before."""
        task, data = self._study.task, self._manifest.data
        is_other = self._is_by_other_code
        folder = self._out / files.EVALUATIONS
        records = [r for r in data["runs"] if run_files(folder, r["optimiser"], r["seed"])]
        records = records[:1] + records[1:][-1:]  # the oldest values and the newest
        for record in records:
            name, seed = record["optimiser"], record["seed"]
            run_log = RunLog(folder, name, seed, task.space, task.goal)
            self._observer.begin("checking stored values", None)
            job = search_job(task.space, seed, data["sampling"])
            most = (_RECHECKED_AFTER_UPDATE if is_other else _RECHECKED) // len(records)
            self._manifest.refuse(changed_values(run_log, job, self._evaluate, most))
        if is_other:
            self._observer.note(
                "These results were made by other code. The designs that were evaluated again "
                "agree, so the evaluations are kept and the front is chosen again."
            )
            for record in data["runs"]:
                if record.pop("proven", False):  # a proof stands only if this code repeats it
                    record.pop("met", None)

    def _run(self, record: dict[str, Any]) -> Finalists:
        study, name, seed = self._study, record["optimiser"], record["seed"]
        run_log = RunLog(
            self._out / files.EVALUATIONS, name, seed, study.task.space, study.task.goal
        )
        if name in study.optimisers and seed in study.file.seeds:
            wanted = {
                "evaluations": study.budget(study.optimisers[name]),
                "seconds": study.file.budget.seconds,
            }
            if record.get("met") != wanted or record["evaluations"] != len(run_log):
                self._search(record, run_log, wanted)
        causes = Counter(filter(None, run_log.columns[ERROR][run_log.rows].tolist()))
        record |= {"evaluations": len(run_log.rows), "failed": causes.total()}
        record |= {
            "errors": dict(causes.most_common(5)),
            "seconds": record.get("seconds", run_log.seconds),
        }
        self._manifest.save()
        return Finalists.of(run_log, study.sampled_metrics)

    def _search(self, record: dict[str, Any], run_log: RunLog, wanted: dict[str, Any]) -> None:
        limit = wanted["evaluations"]
        record.pop("met", None)
        record["budgets"] = [b for b in record["budgets"] if b and b < (limit or float("inf"))] + [
            limit
        ]
        self._manifest.save()
        size = self._study.task.space.size
        total = min(limit, size) if limit and size else limit
        self._observer.begin(f"{run_log.optimiser}, seed {run_log.seed}", total, len(run_log))
        budget = Budget(record["budgets"], wanted["seconds"])
        with _kept_on_disk(run_log) as check_disk:

            def heard(outcome: Outcome) -> None:
                check_disk()
                self._heard(outcome)

            run = Run(
                self._study.task,
                run_log,
                self._dispatcher,
                budget,
                heard,
                self._manifest.data["sampling"],
            )
            end = run.perform(self._study.optimisers[run_log.optimiser])
            seconds = run.seconds
        for note in end.notes:
            self._observer.note(note)
        record |= {
            "met": wanted,
            "ended": end.reason,
            "proven": end.proven,
            "seconds": seconds,
            "notes": end.notes,
            "exhibits": to_plain(list(end.exhibits)),
        }

    def _heard(self, outcome: Outcome) -> None:
        changed = bool(outcome.read or outcome.written) and self._manifest.note_files(
            outcome.read, outcome.written
        )
        if not self._metrics_checked and not has_failed(outcome.columns).all():
            self._study.check_returned(metric_names(outcome.columns))
            self._metrics_checked = self._manifest.data["has_results"] = changed = True
        if changed:
            self._manifest.save()
        self._observer.advance(len(outcome.columns[ERROR]))

    def _evaluate(self, codes: Floats, job: Job) -> Columns:
        if not job.narrowed:
            self._observer.begin("baselines", len(codes))
        parts = {}
        for rows, outcome in self._dispatcher.chunks(codes, job):
            parts[rows.start] = outcome.columns
            self._observer.advance(rows.stop - rows.start)
        return stacked([parts[start] for start in sorted(parts)])


@contextmanager
def _kept_on_disk(run_log: RunLog) -> Iterator[Callable[[], None]]:
    """Flush from a thread, so that results are saved even while a slow evaluation runs. The
    function given raises whatever stopped a flush."""
    stop = threading.Event()
    failure: list[OptiframeError] = []

    def keep_flushing() -> None:
        try:
            while not stop.wait(_FLUSH_SECONDS):
                run_log.flush()
        except OptiframeError as error:
            failure.append(error)

    def check() -> None:
        if failure:
            raise failure[0]

    thread = threading.Thread(target=keep_flushing, daemon=True)
    thread.start()
    try:
        yield check
    finally:
        stop.set()
        thread.join()
        run_log.flush()
