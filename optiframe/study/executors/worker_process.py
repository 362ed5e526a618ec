"""One process that holds the model, so that a crash or a hang costs one design and no more."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
import warnings
from contextlib import suppress
from typing import Any

import cloudpickle

from optiframe.core.arrays import Floats
from optiframe.core.errors import OptiframeError, OptiframeWarning
from optiframe.core.programs import Unfinished, watchers
from optiframe.inputs.code.loading import describe_exception
from optiframe.store.columns import failures, stacked
from optiframe.study.evaluator import Job, Outcome
from optiframe.study.executors.start_up import report_start_up

_LONGEST_START_UP = 1800.0  # seconds of importing and compiling within one evaluation


def _serve(line: Any, lifeline: Any, blueprint: bytes, folder: str) -> None:
    """Sends whether it is starting up and which program it runs, whenever those change, and each
    job's outcome or error."""
    if sys.platform != "win32":
        os.setsid()  # so that whatever the model starts can be ended with it
    unfinished: list[Unfinished | None] = [None]
    threading.Thread(target=_end_with_parent, args=(lifeline, unfinished), daemon=True).start()
    warnings.simplefilter("ignore", OptiframeWarning)  # the user has had them from the client
    evaluator = None

    def watch(run: Unfinished | None) -> None:
        unfinished[0] = run
        line.send([run] if run else [])

    watchers.append(watch)
    with suppress(EOFError, OSError, KeyboardInterrupt):
        while True:
            codes, job = cloudpickle.loads(line.recv_bytes())
            try:
                if evaluator is None:
                    os.chdir(folder)
                    evaluator = cloudpickle.loads(blueprint).build()
                    report_start_up(line.send)
                line.send(False)
                began = time.perf_counter()
                answer: Any = evaluator(codes, job), time.perf_counter() - began
            except OptiframeError as error:
                answer = error
            except Exception as error:
                answer = OptiframeError(f"a worker stopped with {describe_exception(error)}")
            line.send(answer)
    _end_tree(os.getpid())


def _end_with_parent(lifeline: Any, unfinished: list[Unfinished | None]) -> None:
    """The system closes the parent's end however it dies. On Windows that is the only sign;
    elsewhere a fork of the parent may hold it open."""
    parent = os.getppid()
    with suppress(EOFError, OSError):
        while os.getppid() == parent and not lifeline.poll(0.5):
            pass
    if run := unfinished[0]:
        run.discard()
    _end_tree(os.getpid())


def _end_tree(pid: int) -> None:
    """That process, and all that it has started."""
    with suppress(Exception):
        import psutil

        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    with suppress(OSError):
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))


class WorkerProcess:
    """It is replaced whenever it dies, or one evaluation overruns `time_limit`."""

    def __init__(self, blueprint: bytes, folder: str, time_limit: float | None) -> None:
        self._arguments, self._time_limit = (blueprint, folder), time_limit
        self._process: Any = None
        self._line: Any = None
        self._unfinished: list[Unfinished] = []
        self._lock, self._closed = threading.Lock(), False

    def _start(self) -> None:
        from loky.backend import get_context

        context = get_context("loky")
        self._line, far_line = context.Pipe()
        far_lifeline, self._lifeline = context.Pipe(duplex=False)
        self._process = context.Process(
            target=_serve, args=(far_line, far_lifeline, *self._arguments)
        )
        self._process.start()
        far_line.close()
        far_lifeline.close()

    def _answer(self, codes: Floats, job: Job) -> tuple[Outcome, float]:
        """Raises TimeoutError, or EOFError or another OSError if the process has died."""
        with self._lock:
            if self._closed:
                raise OptiframeError("the workers were stopped")
            if self._process is None:
                self._start()
            process, line = self._process, self._line
        line.send_bytes(cloudpickle.dumps((codes, job)))
        left = {True: _LONGEST_START_UP, False: self._time_limit or 0.0}
        is_starting = True
        while True:
            began = time.monotonic()
            has_news = line.poll(min(max(left[is_starting], 0), 1) if self._time_limit else 1)
            left[is_starting] -= time.monotonic() - began
            if not has_news:
                if not process.is_alive():  # a child of its own may hold the line open
                    raise EOFError
                if self._time_limit and left[is_starting] <= 0:
                    raise TimeoutError
            elif isinstance(news := line.recv(), bool):
                is_starting = news
            elif isinstance(news, list):
                self._unfinished = news
            elif isinstance(news, OptiframeError):
                raise news
            else:
                return news[0], news[1]

    def evaluate(self, codes: Floats, job: Job, *, is_retry: bool = False) -> tuple[Outcome, float]:
        """The outcome and the seconds that it took."""
        began = time.perf_counter()
        try:
            return self._answer(codes, job)
        except TimeoutError:
            cause = f"took longer than the time limit of {self._time_limit:g} s"
            may_be_chance = False
        except (EOFError, OSError):
            cause, may_be_chance = (
                "the worker process died while evaluating this design",
                not is_retry,
            )
        is_final = len(codes) == 1 and not (may_be_chance or self._closed)
        for run in self._stop():
            if is_final:
                cause = run.fail(cause)
            else:
                run.discard()
        if len(codes) > 1:
            parts = [self.evaluate(codes[row : row + 1], job)[0] for row in range(len(codes))]
            outcome = Outcome(
                stacked([part.columns for part in parts]),
                frozenset(path for part in parts for path in part.read),
                frozenset(path for part in parts for path in part.written),
            )
        elif may_be_chance:
            outcome = self.evaluate(codes, job, is_retry=True)[0]
        else:
            outcome = Outcome(failures([cause]))
        return outcome, time.perf_counter() - began

    def _stop(self) -> list[Unfinished]:
        with self._lock:
            process, self._process = self._process, None
            unfinished, self._unfinished = self._unfinished, []
        if process is not None:
            _end_tree(process.pid)
            process.join(5)
        return unfinished

    def close(self) -> None:
        self._closed = True
        for run in self._stop():
            run.discard()
