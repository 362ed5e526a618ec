"""Cutting a batch into chunks and getting them evaluated, in this process by default."""

from __future__ import annotations

import time
from collections.abc import Iterator

from optiframe.core.arrays import Floats
from optiframe.study.evaluator import Evaluator, Job, Outcome


class Pace:
    """Sizes chunks to take about `seconds`: a crash then costs little, and so do the hand-overs."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._sizes: dict[bool, int] = {}

    def size(self, job: Job) -> int:
        return self._sizes.get(job.final, 1)

    def observe(self, job: Job, designs: int, seconds: float) -> None:
        fitting = int(designs * self._seconds / max(seconds, 1e-6))
        self._sizes[job.final] = max(1, min(fitting, max(4 * designs, self.size(job))))


class Dispatcher:
    """Evaluates in this process."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._pace = Pace(0.1)

    def chunks(self, codes: Floats, job: Job) -> Iterator[tuple[slice, Outcome]]:
        """The rows of each chunk with its results, as they finish."""
        start = 0
        while start < len(codes):
            rows = slice(start, min(start + self._pace.size(job), len(codes)))
            began = time.perf_counter()
            outcome = self._evaluator(codes[rows], job)
            self._pace.observe(job, rows.stop - start, time.perf_counter() - began)
            yield rows, outcome
            start = rows.stop

    def close(self) -> None:
        """Stop any workers."""
