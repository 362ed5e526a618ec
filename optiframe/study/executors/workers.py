"""Spreading chunks of designs over other processes."""

from __future__ import annotations

import io
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import cloudpickle

from optiframe.core.arrays import Floats
from optiframe.core.errors import InputError
from optiframe.inputs.code.loading import describe_exception, users_module_of
from optiframe.study.evaluator import Blueprint, Job, Outcome
from optiframe.study.executors.dispatch import Dispatcher, Pace
from optiframe.study.executors.worker_process import WorkerProcess


def packed(blueprint: Blueprint, stand_in: Callable[[Any], Any] = lambda _: None) -> bytes:
    """The blueprint as bytes, with the code of any function that a script or notebook gave.
    `stand_in` gives pickle's persistent id for any value that has one."""

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, value: Any) -> Any:
            return stand_in(value)

    given = [value for value in blueprint.recipe.document.data.values() if callable(value)]
    modules = {module for value in given if (module := users_module_of(value))}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        Pickler(buffer := io.BytesIO()).dump(blueprint)
        return buffer.getvalue()
    except Exception as error:
        raise InputError(
            f"the model cannot be sent to workers: {describe_exception(error)}"
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class ParallelDispatcher(Dispatcher):
    """Keeps `slots` chunks in flight. A subclass says where they go."""

    def __init__(self, time_limit: float | None) -> None:
        self._pace = Pace(min(0.2, (time_limit or 1) / 4))  # a chunk that overruns is done again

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
        super().__init__(time_limit)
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
