"""Evaluating in other processes, so that a crash or a hang costs one design and no more."""

from __future__ import annotations

import os
import queue
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle

from optiframe.core.arrays import Floats
from optiframe.core.errors import InputError, OptiframeError, OptiframeWarning
from optiframe.inputs.code.loading import describe_exception, users_module_of
from optiframe.store.columns import failures, stacked
from optiframe.study.evaluator import Blueprint, Evaluator, Job, Outcome
from optiframe.study.executors.dispatch import Dispatcher, Pace

_evaluator: Evaluator  # of this worker process


def packed(blueprint: Blueprint) -> bytes:
    """The blueprint as bytes, with the code of any function that a script or notebook gave."""
    given = [value for value in blueprint.recipe.document.data.values() if callable(value)]
    modules = {module for value in given if (module := users_module_of(value))}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(blueprint))
    except Exception as error:
        raise InputError(
            f"the model cannot be sent to workers: {describe_exception(error)}"
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _start(blueprint: bytes, folder: str) -> None:
    global _evaluator
    threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()
    warnings.simplefilter("ignore", OptiframeWarning)  # the user has had them from the client
    os.chdir(folder)
    _evaluator = cloudpickle.loads(blueprint).build()


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _evaluate(codes: Floats, job: Job) -> tuple[Outcome, float]:
    began = time.perf_counter()
    return _evaluator(codes, job), time.perf_counter() - began


class WorkerProcess:
    """One process with the model loaded, replaced whenever it dies or overruns `time_limit`."""

    def __init__(self, blueprint: bytes, folder: str, time_limit: float | None) -> None:
        self._blueprint, self._folder, self._time_limit = blueprint, folder, time_limit
        self._pool: Any = None
        self._closed = False

    def _started(self) -> Any:
        from loky import ProcessPoolExecutor

        if self._closed:
            raise OptiframeError("the workers were stopped")
        if self._pool is None:
            self._pool = ProcessPoolExecutor(1)
            self._pool.submit(_start, self._blueprint, self._folder).result()
        return self._pool

    def evaluate(self, codes: Floats, job: Job, *, is_retry: bool = False) -> tuple[Outcome, float]:
        """The outcome and the seconds that it took."""
        from loky import BrokenProcessPool

        began = time.perf_counter()
        try:
            result: tuple[Outcome, float] = (
                self._started().submit(_evaluate, codes, job).result(self._time_limit)
            )
            return result
        except TimeoutError:
            cause, may_be_chance = (
                f"took longer than the time limit of {self._time_limit:g} s",
                False,
            )
        except BrokenProcessPool:
            cause, may_be_chance = (
                "the worker process died while evaluating this design",
                not is_retry,
            )
        self._stop()
        if len(codes) > 1:
            parts = [self.evaluate(codes[row : row + 1], job)[0] for row in range(len(codes))]
            read, written = (
                frozenset().union(*sets)
                for sets in zip(*((p.read, p.written) for p in parts), strict=True)
            )
            outcome = Outcome(stacked([part.columns for part in parts]), read, written)
        elif may_be_chance:
            outcome = self.evaluate(codes, job, is_retry=True)[0]
        else:
            outcome = Outcome(failures([cause]))
        return outcome, time.perf_counter() - began

    def _stop(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            with suppress(Exception):  # it may already be half gone
                pool.shutdown(wait=False, kill_workers=True)

    def close(self) -> None:
        self._closed = True
        self._stop()


class ParallelDispatcher(Dispatcher):
    """Keeps `slots` chunks in flight. A subclass says where they go."""

    def __init__(self) -> None:
        self._pace = Pace(0.2)

    @property
    def slots(self) -> int:
        raise NotImplementedError

    def submit(self, codes: Floats, job: Job) -> Future[tuple[Outcome, float]]:
        raise NotImplementedError

    def chunks(self, codes: Floats, job: Job) -> Iterator[tuple[slice, Outcome]]:
        running: dict[Future[tuple[Outcome, float]], slice] = {}
        start = 0
        while start < len(codes) or running:
            slots = self.slots
            while start < len(codes) and len(running) < slots:
                # Chunks shrink towards the end of a batch, so that the workers finish together.
                size = min(self._pace.size(job), -(-(len(codes) - start) // slots))
                running[self.submit(codes[start : start + size], job)] = slice(start, start + size)
                start += size
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                rows = running.pop(future)
                outcome, seconds = future.result()
                self._pace.observe(job, rows.stop - rows.start, seconds)
                yield rows, outcome


class LocalWorkers(ParallelDispatcher):
    def __init__(self, blueprint: Blueprint, count: int, time_limit: float | None) -> None:
        super().__init__()
        parcel = packed(blueprint)
        self._workers = [WorkerProcess(parcel, str(Path.cwd()), time_limit) for _ in range(count)]
        self._idle: queue.SimpleQueue[WorkerProcess] = queue.SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(count)

    @property
    def slots(self) -> int:
        return len(self._workers)

    def submit(self, codes: Floats, job: Job) -> Future[tuple[Outcome, float]]:
        return self._threads.submit(self._on_an_idle_worker, codes, job)

    def _on_an_idle_worker(self, codes: Floats, job: Job) -> tuple[Outcome, float]:
        worker = self._idle.get()
        try:
            return worker.evaluate(codes, job)
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        self._threads.shutdown(wait=False, cancel_futures=True)
