"""What the built-in searches share: knowing what they have tried, and finding the rest."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import numpy as np

from optiframe.core.arrays import Flags, Floats, Integers
from optiframe.optimisers.base import Feedback, Proposal, SteppedSearch, Task

_MOST_SHUFFLED = 2**22
_PATIENCE = 3  # proposals in a row with nothing new


def shuffled_ranks(size: int, rng: np.random.Generator, batch: int) -> Iterator[Integers]:
    """Each of 0 to size - 1 once, scattered, so that stopping early leaves a fair sample."""
    if size <= _MOST_SHUFFLED:
        order = rng.permutation(size)
        yield from (order[start : start + batch] for start in range(0, size, batch))
        return
    stride, offset = int(size * 0.6180339887), int(rng.integers(size))
    while math.gcd(stride, size) != 1:
        stride += 1
    for start in range(0, size, batch):
        steps = range(start, min(start + batch, size))
        yield np.array([(offset + step * stride) % size for step in steps], np.int64)


class Explorer(SteppedSearch):
    """A search that never stalls while designs are left."""

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.space, self.rng = task, task.space, rng
        self.seen: set[bytes] = set()
        self._idle = 0
        self._leftovers: Iterator[Integers] | None = None
        self._waiting = np.empty((0, self.space.width))

    @property
    def fraction(self) -> float:
        """How far the run has come, where the space may run out before the budget."""
        return max(self.progress.fraction, len(self.seen) / (self.space.size or math.inf))

    def is_new(self, codes: Floats) -> Flags:
        """True at the first of each design that has not been proposed."""
        first: dict[bytes, int] = {}
        for index, key in enumerate(self.space.keys_of(self.space.canonical(codes))):
            if key not in self.seen:
                first.setdefault(key, index)
        new = np.zeros(len(codes), bool)
        new[list(first.values())] = True
        return new

    def unseen(self, count: int) -> Floats:
        """Up to `count` random designs that have not been proposed; none only if none is left."""
        found = self.space.sample(self.rng, count)
        if self.task.starts is not None and not self.seen:
            found = np.vstack([self.task.starts, found])[:count]
        found = found[self.is_new(found)]
        size = self.space.size
        if 2 * len(found) >= count or size is None or size >= 2**62:
            return found
        self._leftovers = self._leftovers or shuffled_ranks(size, self.rng, 4096)
        while not len(waiting := self._waiting[self.is_new(self._waiting)]):
            if (ranks := next(self._leftovers, None)) is None:
                return found
            self._waiting = self.space.unrank(ranks)
        self._waiting = waiting
        return waiting[:count]

    def propose(self, codes: Floats) -> Generator[Proposal, Feedback, Feedback]:
        """Evaluate `codes`. While that brings nothing new, ever more unseen designs follow."""
        feedback = yield codes
        self.hear(feedback)
        self._idle = 0 if feedback.new.any() else self._idle + 1
        if self._idle >= _PATIENCE and len(extra := self.unseen(2 ** min(self._idle, 10))):
            self.hear((yield extra))
        return feedback

    def adopt(self, feedback: Feedback) -> None:
        """Hear another search's results, between its own."""
        Explorer.hear(self, feedback)

    def hear(self, feedback: Feedback) -> None:
        self.seen.update(self.space.keys_of(feedback.codes[feedback.new | feedback.failed]))


def spread(values: Floats) -> Floats:
    """A typical deviation of each column's finite values, never 0, that scales with its unit."""
    result = np.ones(values.shape[1])
    for index, column in enumerate(values.T):
        if len(finite := column[np.isfinite(column)]):
            deviations = np.abs(finite - np.median(finite))
            result[index] = np.median(deviations) or deviations.mean() or abs(finite[0]) or 1.0
    return result
