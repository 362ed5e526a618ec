"""Evaluating on a Dask cluster whose workers need share no folder with the client.

Each Dask thread drives a process of its own, as a local worker does, so a model that crashes or
hangs never takes the Dask worker with it. Dask itself reruns the chunk of a worker that is lost.
"""

from __future__ import annotations

import atexit
import multiprocessing
import os
import shutil
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle

from optiframe.core.arrays import Floats
from optiframe.core.errors import InputError, OptiframeError
from optiframe.inputs.limits import MEBIBYTE
from optiframe.store.columns import failures
from optiframe.store.folder import MANIFEST
from optiframe.study.definition.resolving import Study
from optiframe.study.evaluator import Job, Outcome
from optiframe.study.executors.workers import ParallelDispatcher, WorkerProcess, packed

_NEIGHBOUR_BYTES = 64 * MEBIBYTE
_NEIGHBOUR_FILES = 2_000
_PATIENCE = 300  # seconds with no worker at all


@dataclass(frozen=True)
class Parcel:
    """The model and its files. Paths are relative to `root`, their common folder on the client."""

    name: str
    blueprint: bytes
    root: Path
    files: dict[Path, bytes]
    problem_file: Path
    working_folder: Path
    time_limit: float | None

    @classmethod
    def of(cls, study: Study) -> Parcel:
        """The known inputs, and what lies beside the model's code, as it may open that too."""
        evaluator = study.evaluator
        document = evaluator.blueprint.recipe.document
        problem_file = (document.file or Path("problem")).resolve()
        paths = set(filter(Path.is_file, study.inputs))
        for folder in evaluator.code_folders:
            paths.update(_neighbours(folder))
        root = Path(os.path.commonpath([Path.cwd(), problem_file.parent, *paths]))
        return cls(
            uuid.uuid4().hex,
            packed(evaluator.blueprint),
            root,
            {path.relative_to(root): path.read_bytes() for path in paths},
            problem_file.relative_to(root),
            Path.cwd().relative_to(root),
            study.file.time_limit,
        )


def _neighbours(folder: Path) -> Iterator[Path]:
    """Nearest first, within the limits; never hidden files, environments or results."""
    room, count, pending = _NEIGHBOUR_BYTES, 0, [folder]
    while pending and count < _NEIGHBOUR_FILES:
        with suppress(OSError):
            for path in sorted(pending.pop(0).iterdir()):
                if path.name.startswith(".") or path.name == "__pycache__":
                    continue
                if path.is_dir():
                    is_foreign = (path / MANIFEST).exists() or (path / "pyvenv.cfg").exists()
                    pending += [] if is_foreign or path.is_symlink() else [path]
                elif path.is_file() and path.stat().st_size <= room:
                    room, count = room - path.stat().st_size, count + 1
                    yield path


class _Site:
    """A parcel unpacked on a Dask worker, with a process for each thread."""

    def __init__(self, parcel: Parcel) -> None:
        self.parcel = parcel
        self.root = Path(tempfile.mkdtemp(prefix="optiframe-")).resolve()
        atexit.register(self.close)
        for path, content in parcel.files.items():
            (self.root / path).parent.mkdir(parents=True, exist_ok=True)
            (self.root / path).write_bytes(content)
        for folder in (parcel.working_folder, parcel.problem_file.parent):
            (self.root / folder).mkdir(parents=True, exist_ok=True)
        blueprint = cloudpickle.loads(parcel.blueprint)
        document = replace(blueprint.recipe.document, file=self.root / parcel.problem_file)
        self.blueprint = packed(
            replace(blueprint, recipe=replace(blueprint.recipe, document=document))
        )
        self.processes: dict[int, WorkerProcess] = {}

    def evaluate(self, codes: Floats, job: Job) -> tuple[Outcome, float]:
        folder = str(self.root / self.parcel.working_folder)
        spare = WorkerProcess(self.blueprint, folder, self.parcel.time_limit)
        outcome, seconds = self.processes.setdefault(threading.get_ident(), spare).evaluate(
            codes, job
        )
        return Outcome(
            outcome.columns, self._on_client(outcome.read), self._on_client(outcome.written)
        ), seconds

    def _on_client(self, paths: frozenset[Path]) -> frozenset[Path]:
        inside = (path.relative_to(self.root) for path in paths if path.is_relative_to(self.root))
        return frozenset(self.parcel.root / path for path in inside)

    def close(self) -> None:
        for process in getattr(self, "processes", {}).values():
            process.close()
        shutil.rmtree(self.root, ignore_errors=True)


_sites: dict[str, _Site] = {}
_sites_lock = threading.Lock()


def _evaluate_there(parcel: Parcel, codes: Floats, job: Job) -> tuple[Outcome, float]:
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
        super().__init__()
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs Dask: install optiframe with its [dask] extra"
            ) from None
        self._parcel = Parcel.of(study)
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
                result.set_result(remote.result())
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
