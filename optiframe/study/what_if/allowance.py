"""Keeping evaluations within a number of seconds."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager


class OutOfTime(Exception): ...


class Allowance:
    """It learns what a batch costs, from a first `guess` at the seconds for one design."""

    def __init__(self, seconds: float, guess: float) -> None:
        self.seconds, self._end = seconds, time.perf_counter() + seconds
        self._alone, self._further, self._largest = guess, 0.0, 0
        self._longest = 0.0  # seconds, for the largest batch

    @property
    def left(self) -> float:
        return self._end - time.perf_counter()

    def largest_batch(self, times: int) -> int:
        """That there is time for, that many `times`."""
        return int(self.left / (times * max(self._further, self._alone / 25, 1e-6)))

    @contextmanager
    def spent_on(self, designs: int) -> Iterator[None]:
        """Raises OutOfTime beforehand. A first value is of no use without a second."""
        before = self.left
        if self._alone * (1 if self._largest else 2) + self._further * (designs - 1) > before:
            raise OutOfTime
        yield
        seconds = before - self.left
        if designs == 1:
            self._alone = min(self._alone, seconds) if self._largest else seconds
        elif designs > self._largest:
            self._further = max(seconds - self._longest, 0) / (designs - max(self._largest, 1))
        if designs > self._largest or self._largest == 1:
            self._longest = seconds if designs > 1 else self._alone
        self._largest = max(self._largest, designs)
