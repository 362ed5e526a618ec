"""Running a whole study in a results folder: every optimiser and seed, then the front."""

from __future__ import annotations

import math
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pyarrow.parquet as pq

from optiframe.core.arrays import Floats
from optiframe.core.errors import OptiframeError, OptiframeWarning
from optiframe.core.exhibits import to_plain
from optiframe.store import folder as files
from optiframe.store.columns import ERROR, Columns, has_failed, stacked
from optiframe.store.estimates import metric_names
from optiframe.store.manifest import BudgetRecord, FloorRecord, Manifest, RunRecord
from optiframe.store.run_log import RunLog, run_files, unify_columns
from optiframe.study.definition.recording import Recorder
from optiframe.study.definition.resolving import Study
from optiframe.study.evaluator import Job, Outcome
from optiframe.study.executors.dispatch import Dispatcher
from optiframe.study.publishing.dossier import write_dossier
from optiframe.study.publishing.publisher import Publisher
from optiframe.study.publishing.shortlist import Finalists
from optiframe.study.rechecking import changed_values
from optiframe.study.runner import Budget, Diverged, Run, RunEnd, search_job

_FLUSH_SECONDS = 1.0
_RECHECKED, _RECHECKED_AFTER_UPDATE = 6, 32  # designs


class Observer:
    """Hears how a study is going. This one says nothing."""

    def begin(self, what: str, total: int | None, done: int = 0) -> None:
        """A stage of `total` evaluations starts."""

    def advance(self, evaluations: int) -> None: ...

    def proving(self, doing: str, share: float) -> None:
        """A proof has used that share of its effort."""

    def note(self, text: str) -> None: ...


class Execution:
    """The caller holds the folder."""

    def __init__(self, study: Study, out: Path, observer: Observer, *, fresh: bool) -> None:
        self._study, self._out, self._observer = study, out, observer
        self._stored = None
        if (out / files.MANIFEST).exists():
            self._stored = None if fresh else Manifest.read(out)
            # Nothing is worth keeping in place if the model has never given a result.
            if not (self._stored and self._stored.has_results):
                self._stored = None
                observer.note(f"The earlier results are now in {files.set_aside(out)}")
        self._recorder = Recorder(study, out, self._stored)
        self._manifest = self._recorder.manifest
        if self._stored:
            self._recorder.refuse(self._recorder.changes_since(self._stored))
            before, now = self._stored.study.time_limit, study.file.time_limit or math.inf
            if before and now > before and any(each.failed for each in self._stored.runs):
                cause = (
                    f"designs that failed under the earlier time_limit of {before:g} s are not "
                    "tried again; add --fresh for that"
                )
                warnings.warn(cause, OptiframeWarning, stacklevel=2)

    @property
    def _is_by_other_code(self) -> bool:
        stored, now = self._stored, self._manifest
        return stored is not None and (stored.code, stored.versions) != (now.code, now.versions)

    @property
    def is_needed(self) -> bool:
        """False where the folder already holds this very study, finished by this very code."""
        stored, now = self._stored, self._manifest
        tables = (files.FRONT, files.RUN_FRONTS, files.COMPARISON)
        return not (
            stored
            and stored.finished
            and not self._is_by_other_code
            and stored.study.without_words() == now.study.without_words()
            and all((self._out / name).exists() for name in tables)
            and all(self._rows_on_disk(record) == record.evaluations for record in stored.runs)
        )

    def reword(self) -> bool:
        """Where nothing else `is_needed`, store a new title or assumptions; whether there were."""
        stored, now = self._stored, self._manifest
        keys = ("title", "assumptions", "descriptions", "study", "inputs", "study_hash")
        changes = {
            key: getattr(now, key) for key in keys if getattr(now, key) != getattr(stored, key)
        }
        if stored and changes:
            stored.model_copy(update=changes).write(self._out)
        return bool(changes)

    def _rows_on_disk(self, record: RunRecord) -> int | None:
        parts = run_files(self._out / files.EVALUATIONS, record.optimiser, record.seed)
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
                self._recorder.add_run(name, seed)
        order = list(manifest.study.optimisers)
        manifest.runs.sort(key=lambda record: (order.index(record.optimiser), record.seed))
        self._recorder.save()
        (self._out / files.EVALUATIONS).mkdir(exist_ok=True)
        finalists = [self._run(record) for record in manifest.runs]
        unify_columns(self._out / files.EVALUATIONS)
        self._observer.begin("confirming the front", None)
        if published := Publisher(study, self._out, manifest, self._evaluate).publish(finalists):
            self._observer.begin("analysing the recommended design", None)
        write_dossier(study, self._out, manifest, published, self._evaluate)
        manifest.finished = True
        self._recorder.save()

    def _recheck(self) -> None:
        """Refuse to build on values that today's code does not give. Nothing is written before."""
        task, manifest = self._study.task, self._manifest
        is_other = self._is_by_other_code
        folder = self._out / files.EVALUATIONS
        records = [r for r in manifest.runs if run_files(folder, r.optimiser, r.seed)]
        records = records[:1] + records[1:][-1:]  # the oldest values and the newest
        for record in records:
            name, seed = record.optimiser, record.seed
            run_log = RunLog(folder, name, seed, task.space, task.goal)
            self._observer.begin("checking stored values", None)
            job = search_job(task.space, seed, manifest.sampling)
            most = (_RECHECKED_AFTER_UPDATE if is_other else _RECHECKED) // len(records)
            self._recorder.refuse(changed_values(run_log, job, self._evaluate, most))
        if is_other:
            self._observer.note(
                "These results were made by other code. The designs that were evaluated again "
                "agree, so the evaluations are kept and the front is chosen again."
            )
            for record in manifest.runs:
                if record.proven or record.floor:  # a proof stands only if this code repeats it
                    record.proven, record.floor, record.met = False, None, None

    def _run(self, record: RunRecord) -> Finalists:
        study, name, seed = self._study, record.optimiser, record.seed
        run_log = RunLog(
            self._out / files.EVALUATIONS, name, seed, study.task.space, study.task.goal
        )
        if name in study.optimisers and seed in study.file.seeds:
            limit = study.budget(study.optimisers[name])
            wanted = BudgetRecord(evaluations=limit, seconds=study.file.budget.seconds)
            if record.met != wanted or record.evaluations != len(run_log):
                self._search(record, run_log, wanted)
        causes = Counter(filter(None, run_log.columns[ERROR][run_log.rows].tolist()))
        record.evaluations, record.failed = len(run_log.rows), causes.total()
        record.errors, record.seconds = (
            dict(causes.most_common(5)),
            record.seconds or run_log.seconds,
        )
        self._recorder.save()
        return Finalists.of(run_log, study.sampled_metrics)

    def _search(self, record: RunRecord, run_log: RunLog, wanted: BudgetRecord) -> None:
        limit, task = wanted.evaluations, self._study.task
        if task.insight:
            task = replace(task, insight=replace(task.insight, report=self._observer.proving))
        record.met = None
        record.budgets = [*(b for b in record.budgets if b and b < (limit or float("inf"))), limit]
        self._recorder.save()
        total = min(limit, task.space.size) if limit and task.space.size else limit
        self._observer.begin(f"{run_log.optimiser}, seed {run_log.seed}", total, len(run_log))
        with _kept_on_disk(run_log) as check_disk:

            def heard(outcome: Outcome) -> None:
                check_disk()
                self._heard(outcome)

            def perform() -> RunEnd:
                budget = Budget(record.budgets, wanted.seconds, record.restarted_at)
                run = Run(task, run_log, self._dispatcher, budget, heard, self._manifest.sampling)
                return run.perform(self._study.optimisers[run_log.optimiser])

            try:
                end = perform()
            except Diverged:
                record.restarted_at = run_log.end
                self._recorder.save()
                end = perform()
        restart = (
            f"{run_log.optimiser} did not propose the designs that it had before. Its first "
            f"{record.restarted_at:,} evaluations are kept, and it went on from the best of them."
        )
        record.notes = [restart] * bool(record.restarted_at) + list(end.notes)
        for note in record.notes:
            self._observer.note(note)
        record.met, record.ended, record.proven = wanted, end.reason, end.proven
        record.floor = end.floor and FloorRecord(**end.floor._asdict())
        record.unlisted_ties = end.unlisted_ties
        record.seconds, record.exhibits = end.seconds, to_plain(list(end.exhibits))

    def _heard(self, outcome: Outcome) -> None:
        changed = bool(outcome.read or outcome.written) and self._recorder.note_files(
            outcome.read, outcome.written
        )
        if not has_failed(outcome.columns).all():
            self._study.check_returned(metric_names(outcome.columns))
            changed |= not self._manifest.has_results
            self._manifest.has_results = True
        if changed:
            self._recorder.save()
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
