"""One set of shared trials, on which designs are compared with their leaders."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from optiframe.core.arrays import Array, Floats, Integers
from optiframe.core.space import Designs
from optiframe.optimisers.base import Task
from optiframe.optimisers.exact.aims import Obstacle
from optiframe.optimisers.exact.blocks import Blocks
from optiframe.optimisers.exact.effort import Effort
from optiframe.reliability.design_space import Branches
from optiframe.reliability.faulttree.monte_carlo.shared_trials import (
    SharedTrials,
    Variants,
    failures_of,
    ones_in,
)
from optiframe.reliability.numerics.kernels import kernel

LOOKS = 8  # at each design, the first after a 128th of the trials
_MOST_VARIANTS, _MOST_SETTINGS = 3_000, 10**6
_MOST_WORDS = 2**25


@contextmanager
def _faults_as_obstacles() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise Obstacle(f"a design cannot be screened, as {error}") from None


class Rows:
    """The variant of each branch that a design has. Raises Obstacle."""

    def __init__(self, task: Task, blocks: Blocks, branches: Branches) -> None:
        self._task, self._blocks = task, blocks
        with _faults_as_obstacles():
            self.variants = Variants(branches)
        self._under = [blocks.under(each.variables) for each in self.variants.varying]
        sizes = [math.prod(blocks.spaces[b].size or 0 for b in under) for under in self._under]
        count = sum(blocks.size_of(each.variables) for each in self.variants.varying)
        if count > _MOST_VARIANTS or max(sizes, default=0) > _MOST_SETTINGS:
            raise Obstacle("its ways to fail each depend on too many variables to be screened")
        self._tables: list[Integers] = []

    @property
    def tables(self) -> list[Integers]:
        """For each branch, with an axis for each block under it."""
        blocks = self._blocks
        for branch, under in list(enumerate(self._under))[len(self._tables) :]:
            shape = [len(blocks.options[block]) for block in under]
            picks = np.indices(shape).reshape(len(shape), math.prod(shape)).T
            designs = Designs(self._task.space, blocks.assembled(picks, under))
            with _faults_as_obstacles():
                self._tables.append(self.variants.of(branch, designs).reshape(shape))
        return self._tables

    def of(self, picks: Integers) -> Array:
        """Shaped (designs, branches). A branch that is not yet decided has -1 less its number."""
        found = np.empty((len(picks), len(self._under)), np.int32)
        for branch, (under, table) in enumerate(zip(self._under, self.tables, strict=True)):
            is_decided = max(under, default=0) < picks.shape[1]
            found[:, branch] = table[tuple(picks[:, under].T)] if is_decided else -1 - branch
        return found


class Heat:
    """Only the variants of the `needed` designs are simulated; with None, all."""

    def __init__(
        self, rows: Rows, seed: object, trials: int, needed: Integers | None, effort: Effort
    ) -> None:
        self._rows, self._effort = rows, effort
        tables, count = rows.tables, len(rows.variants)
        wanted = np.arange(count) if needed is None else np.unique(rows.of(needed))
        trials = min(trials, max(64 * _MOST_WORDS // count // 256 * 256, 2**16))
        self._trials = shared = SharedTrials(rows.variants, seed, trials)
        self._bits = np.zeros((count + len(tables), shared.words), np.uint64)
        self._has_row = np.isin(np.arange(count), wanted)
        for variant in wanted.tolist():
            self._bits[variant] = shared.failures(variant)
            effort.spend(1e6 + 10 * shared.kept, "simulating each way to fail")
        for branch, table in enumerate(tables if needed is None else ()):
            self._bits[-1 - branch] = np.bitwise_and.reduce(self._bits[np.unique(table)])

    def risks(self, picks: Integers) -> Floats:
        self._effort.spend(len(picks) * (self._bits.shape[1] + 50), "screening every design")
        failures = failures_of(self._bits, self._rows.of(picks))
        return np.asarray(self._trials.with_dropped(failures) / self._trials.count)

    def _union(self, picks: Integers) -> Array:
        return np.bitwise_or.reduce(self._bits[self._rows.of(picks)], axis=1)

    def lead_with(self, leaders: Integers, tolerances: Floats, far: float) -> None:
        shared = self._trials
        #: A difference among the trials that were kept counts for at most this share of itself.
        self._share = min((shared.kept + far * math.sqrt(shared.kept) + far**2) / shared.count, 1)
        self._leaders, self._tolerances, self._far = self._union(leaders), tolerances, far

    def run(self, picks: Integers, leaders: Integers) -> tuple[Integers, Floats, Floats]:
        """The rows that are left; by how much each seems safer than its leader, and may be. One
        with no leader, -1, is left."""
        shared, counts = self._trials, np.zeros((len(picks), 2))
        ends = np.maximum(shared.words >> np.arange(LOOKS)[::-1], min(shared.words, 4))
        allowed = np.outer(self._tolerances / self._share, np.minimum(64 * ends, shared.kept))
        rows, is_left = self._rows.of(picks), np.empty(len(picks), bool)
        work = _race(
            self._bits, rows, self._leaders, leaders, ends, allowed, self._far, counts, is_left
        )
        self._effort.spend(work + 120 * len(picks), "racing every design")
        left = np.flatnonzero(is_left)
        better, worse = counts[left].T
        bounds = _advantage.py_func(better, worse, self._far) * self._share / max(shared.kept, 1)
        gains = np.where(leaders[left] < 0, np.inf, (better - worse) / shared.count)
        return left, gains, np.maximum(bounds, 0)

    def may_tie(self, both: Integers) -> bool:
        rows = self._rows.of(both)
        for variant in rows[~self._has_row[rows]].tolist():
            self._bits[variant], self._has_row[variant] = self._trials.failures(variant), True
        first, second = self._union(both)
        better, worse = (int(np.bitwise_count(e).sum()) for e in (first & ~second, second & ~first))
        return abs(better - worse) <= 4 * math.sqrt(better + worse)


@kernel
def _advantage(better: float, worse: float, far: float) -> float:
    """A score bound on the mean of the difference of two counts. It never rises as a design fails
    in more trials, so a partial design's holds for every way to finish it."""
    return better - worse + far * (better + worse + far * far / 4) ** 0.5 + far * far / 2


@kernel
def _race(
    bits: Array,
    rows: Array,
    leaders: Array,
    met: Integers,
    ends: Integers,
    allowed: Floats,
    far: float,
    counts: Floats,
    is_left: Array,
) -> int:
    failed, work = np.empty(bits.shape[1], np.uint64), 0
    for design, leader in enumerate(met):
        better = worse = start = 0
        is_left[design] = True
        for look in range(len(ends) if leader >= 0 else 0):
            own, led = failed[start : ends[look]], leaders[leader, start : ends[look]]
            for word in range(len(own)):
                own[word] = 0
            for row in rows[design]:
                some = bits[row, start : ends[look]]
                for word in range(len(own)):
                    own[word] |= some[word]
            for word in range(len(own)):
                better += ones_in(led[word] & ~own[word])
                worse += ones_in(own[word] & ~led[word])
            start, work = ends[look], work + 2 * len(own) + 20
            if _advantage(better, worse, far) <= allowed[leader, look]:
                is_left[design] = False
                break
        counts[design, 0], counts[design, 1] = better, worse
    return work
