"""Many designs on the same Monte Carlo trials (common random numbers), a bit for each trial.

Each variant of a branch is simulated once. A design's failures are then the OR of a few rows.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from optiframe.core.arrays import Array, Integers
from optiframe.core.space import Designs
from optiframe.reliability.design_space import Branch, Branches, distinct_settings
from optiframe.reliability.faulttree.gates.lowering import lower
from optiframe.reliability.faulttree.monte_carlo.blocks import BLOCK, aligned_rows
from optiframe.reliability.faulttree.monte_carlo.trials import Leaf, Simulator
from optiframe.reliability.numerics.kernels import kernel, lean_kernel


class Variants(list[Simulator]):
    """The simulators of the branches' variants, numbered as they are met."""

    def __init__(self, branches: Branches) -> None:
        self.time = branches.time
        self.varying = [each for each in branches.branches if each.variables]
        self.fixed = [self._simulator(b, {}) for b in branches.branches if not b.variables]
        self._numbers: dict[tuple[int, tuple[object, ...]], int] = {}

    def _simulator(self, branch: Branch, design: dict[str, object]) -> Simulator:
        tree, names = branch.nodes(design)
        graph = lower(tree, instead=names)
        return Simulator(graph, [graph.top], tree.events, self.time)

    def of(self, number: int, designs: Designs) -> Integers:
        """The variant of that varying branch in each design."""
        branch, found = self.varying[number], []
        keys, firsts, which = distinct_settings(designs, branch.variables)
        for key, first in zip(keys, firsts, strict=True):
            if (number, key) not in self._numbers:
                (row,) = designs.take(np.array([first])).rows()
                self.append(self._simulator(branch, {n: row[n] for n in branch.variables}))
                self._numbers[number, key] = len(self) - 1
            found.append(self._numbers[number, key])
        return np.array(found, np.int64)[which]


class SharedTrials:
    """Of `count` trials, those in which every design fails are dropped; `kept` are left."""

    def __init__(self, variants: Variants, seed: object, count: int) -> None:
        self._variants, self._seed, self.count = variants, seed, count
        self._keep(np.arange(count))
        for simulator in variants.fixed:
            self._keep(self._trials[self._times(simulator) == np.inf])
        self.words = max(-(-self.kept // 64), 1)

    def _keep(self, trials: Integers) -> None:
        self._trials, self.kept = trials, len(trials)
        self._rows: dict[Leaf, int] = {}
        self._lives = aligned_rows(8, -(-max(self.kept, 1) // BLOCK) * BLOCK + 16)

    def _row(self, leaf: Leaf) -> int:
        if leaf not in self._rows:
            if (row := len(self._rows)) == len(self._lives):
                earlier, self._lives = self._lives, aligned_rows(2 * row, self._lives.shape[1])
                self._lives[:row] = earlier
            self._lives[row, self.kept :] = np.inf
            self._lives[row, : self.kept] = leaf.draw(
                self._seed, self._variants.time, 0, self.count, self._trials
            )
            self._rows[leaf] = row
        return self._rows[leaf]

    def _times(self, simulator: Simulator) -> Array:
        rows: Sequence[int] = [self._row(leaf) for leaf in simulator.leaves]
        return np.asarray(
            simulator.times(self._lives, self._lives.shape[1] - 16, rows)[0, : self.kept]
        )

    def failures(self, variant: int) -> Array:
        """A bit for each trial that was kept."""
        packed = np.zeros(8 * self.words, np.uint8)
        bits = np.packbits(self._times(self._variants[variant]) < np.inf, bitorder="little")
        packed[: len(bits)] = bits
        return packed.view(np.uint64)

    def with_dropped(self, failures: Integers) -> Integers:
        return failures + self.count - self.kept


class Counter:
    """Counts the failures of whole designs, simulating each variant when it is first met."""

    def __init__(self, variants: Variants, seed: object, count: int) -> None:
        self._variants, self._trials = variants, SharedTrials(variants, seed, count)
        self._bits, self._done = np.empty((0, self._trials.words), np.uint64), 0

    def failures(self, designs: Designs) -> Integers:
        variants = self._variants
        rows = np.empty((len(designs), len(variants.varying)), np.int32)
        for number in range(len(variants.varying)):
            rows[:, number] = variants.of(number, designs)
        if len(variants) > len(self._bits):
            self._bits = np.resize(self._bits, (2 * len(variants), self._trials.words))
        while self._done < len(variants):
            self._bits[self._done] = self._trials.failures(self._done)
            self._done += 1
        return self._trials.with_dropped(failures_of(self._bits, rows))


@lean_kernel
def ones_in(word: np.uint64) -> int:
    """The compiler knows this idiom, and makes it one instruction."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int(np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56)))


@kernel
def failures_of(bits: Array, rows: Array) -> Integers:
    """For each design, the trials in which any of its `rows` fails."""
    found, failed = np.zeros(len(rows), np.int64), np.empty(bits.shape[1], np.uint64)
    for design in range(len(rows)):
        for word in range(len(failed)):
            failed[word] = 0
        for row in rows[design]:
            some = bits[row]
            for word in range(len(failed)):
                failed[word] |= some[word]
        total = 0
        for word in range(len(failed)):
            total += ones_in(failed[word])
        found[design] = total
    return found
