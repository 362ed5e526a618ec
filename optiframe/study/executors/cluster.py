"""Evaluating on a Dask cluster whose workers need share no folder with the client.

Each Dask thread drives a process of its own, as a local worker does, so a model that crashes or
hangs never takes the Dask worker with it. Dask itself reruns the chunk of a worker that is lost.
"""

from __future__ import annotations

import atexit
import multiprocessing
import shutil
import tempfile
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from optiframe.core.arrays import Floats
from optiframe.core.errors import InputError, OptiframeError
from optiframe.store.columns import Columns, failures
from optiframe.study.definition.resolving import Study
from optiframe.study.evaluator import Job, Outcome
from optiframe.study.executors.parcels import Parcel, parcel_of, unpack
from optiframe.study.executors.worker_process import WorkerProcess
from optiframe.study.executors.workers import ParallelDispatcher

_PATIENCE = 300  # seconds with no worker at all


class _Answer(NamedTuple):
    """An outcome, with portable paths."""

    columns: Columns
    read: list[str]
    written: list[str]
    seconds: float


class _Site:
    """A parcel unpacked on a Dask worker, with a process for each thread."""

    def __init__(self, parcel: Parcel) -> None:
        self.parcel = parcel
        self.root = Path(tempfile.mkdtemp(prefix="optiframe-")).resolve()
        atexit.register(self.close)
        self.blueprint = unpack(parcel, self.root)
        self.processes: dict[int, WorkerProcess] = {}

    def evaluate(self, codes: Floats, job: Job) -> _Answer:
        folder = str(self.root / self.parcel.folders[0])
        spare = WorkerProcess(self.blueprint, folder, self.parcel.time_limit)
        process = self.processes.setdefault(threading.get_ident(), spare)
        try:
            outcome, seconds = process.evaluate(codes, job)
        except InputError as error:
            faults = (replace(f, file=f.file and Path(f.file).name) for f in error.faults)
            raise InputError(*faults) from None
        return _Answer(
            outcome.columns, self._portable(outcome.read), self._portable(outcome.written), seconds
        )

    def _portable(self, paths: frozenset[Path]) -> list[str]:
        inside = (path.relative_to(self.root) for path in paths if path.is_relative_to(self.root))
        return [path.as_posix() for path in inside if path.parts and path.parts[0].isdecimal()]

    def close(self) -> None:
        for process in getattr(self, "processes", {}).values():
            process.close()
        shutil.rmtree(self.root, ignore_errors=True)


_sites: dict[str, _Site] = {}
_sites_lock = threading.Lock()


def _evaluate_there(parcel: Parcel, codes: Floats, job: Job) -> _Answer:
    with _sites_lock:
        if parcel.name not in _sites:
            # A worker under a nanny is a daemon, and Python lets no daemon start a process. Ours
            # end with their parent, which is what that rule is for.
            multiprocessing.current_process().daemon = False
            _sites[parcel.name] = _Site(parcel)
    return _sites[parcel.name].evaluate(codes, job)


def _clear_site(name: str) -> None:
    if site := _sites.pop(name, None):
        site.close()


class DaskWorkers(ParallelDispatcher):
    def __init__(self, study: Study, address: str) -> None:
        super().__init__(study.file.time_limit)
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs Dask: install optiframe with its [dask] extra"
            ) from None
        self._parcel, self._roots = parcel_of(study)
        try:
            self._client = Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler: cannot reach {address}: {error}") from None
        # A task's result, unlike scattered data, is made again if its worker is lost.
        self._shared = self._client.submit(
            cloudpickle.loads, cloudpickle.dumps(self._parcel), pure=False
        )
        self._threads, self._counted = 0, -float("inf")
        self._last_staffed = time.monotonic()
        self._in_flight: set[Any] = set()

    @property
    def slots(self) -> int:
        now = time.monotonic()
        if now - self._counted > 2:
            try:
                self._threads, self._counted = sum(self._client.nthreads().values()), now
            except Exception as error:
                raise OptiframeError(f"the Dask scheduler was lost: {error}") from None
        self._last_staffed = now if self._threads else self._last_staffed
        if now - self._last_staffed > _PATIENCE:
            raise OptiframeError(f"the Dask scheduler has had no worker for {_PATIENCE} s")
        return 2 * max(self._threads, 1)

    def submit(self, codes: Floats, job: Job) -> Future[tuple[Outcome, float]]:
        from distributed import KilledWorker

        result: Future[tuple[Outcome, float]] = Future()

        def finished(remote: Any) -> None:
            self._in_flight.discard(remote)
            try:
                columns, *names, seconds = remote.result()
                read, written = (frozenset(map(self._roots.local, each)) for each in names)
                result.set_result((Outcome(columns, read, written), seconds))
            except KilledWorker:
                cause = "the Dask workers that were given this design died"
                result.set_result((Outcome(failures([cause] * len(codes))), float("inf")))
            except OptiframeError as error:
                result.set_exception(error)
            except BaseException as error:
                result.set_exception(
                    OptiframeError(f"a Dask worker failed: {type(error).__name__}: {error}")
                )

        remote = self._client.submit(_evaluate_there, self._shared, codes, job, pure=False)
        self._in_flight.add(remote)
        remote.add_done_callback(finished)
        return result

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be why the study is ending
            self._client.run(_clear_site, self._parcel.name, on_error="ignore")
        self._client.close()
