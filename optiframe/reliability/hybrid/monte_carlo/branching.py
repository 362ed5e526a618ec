"""The branches of one history: which of those on offer are followed, and with what weight.

A branch of probability q in a situation of density d is followed q d times on average, with the
weight 1 / d: splitting and Russian roulette. That is unbiased whatever the densities.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.hybrid.monte_carlo.importance_map import (
    CIRCUMSTANCES,
    CONFIGURATION,
    ImportanceMap,
    add_totals,
    credit,
    offer,
    row_of,
)
from optiframe.reliability.hybrid.process.integrator import copy
from optiframe.reliability.numerics.kernels import kernel, lean_kernel
from optiframe.reliability.numerics.random_streams import scramble, uniform

# What is known of a branch. Its `record` gathers scores, and `start` is -1 unless it is a root.
COPIES, DEPTH, RECORD, START = range(4)
# The tree's counts.
WAITING, RECORDS, FLIGHTS, DEEPEST = range(4)

_MOST_WAITING = 4096
_MOST_RECORDS = 1 << 15
_MOST_COPIES = 32
_WINDOW = 2.0  # a weight within this factor of the ideal is kept
_NEARLY_SURE = 0.98


class Tree(NamedTuple):
    """The branches that wait are a stack, down to `streams`. Each has a record: `links` to its
    parent's record and its two situations, its whole probability, and what has grown from it.
    `draws` holds the running sum of systematic sampling among the offers of one flight."""

    states: Floats
    memories: Floats
    weights: Floats
    facts: Array
    streams: Array
    links: Array
    masses: Floats
    scores: Floats
    counts: Array
    draws: Floats
    heaviest: float


class Parent(NamedTuple):
    weight: float
    depth: int
    record: int
    stream: np.uint64


@kernel
def empty_tree(state: int, memory: int, outcomes: int, offers: int, heaviest: float) -> Tree:
    size = _MOST_WAITING + 4 * _MOST_COPIES * (offers + 2)
    return Tree(
        np.empty((size, state)),
        np.empty((size, memory)),
        np.empty(size),
        np.empty((size, 4), np.int64),
        np.empty(size, np.uint64),
        np.empty((_MOST_RECORDS, 3), np.int64),
        np.empty(_MOST_RECORDS),
        np.empty((_MOST_RECORDS, outcomes)),
        np.zeros(4, np.int64),
        np.zeros(1),
        heaviest,
    )


@lean_kernel
def plant_tree(tree: Tree) -> None:
    """Record 0 is the history's own."""
    tree.counts[:] = 0
    tree.counts[RECORDS] = 1
    tree.scores[0, :] = 0


@lean_kernel
def draw(tree: Tree, stream: np.uint64) -> None:
    tree.draws[0] = uniform(stream, -2)


@lean_kernel
def _is_overgrown(tree: Tree) -> bool:
    return bool(
        tree.counts[WAITING] > _MOST_WAITING // 2
        or tree.counts[FLIGHTS] > 20_000 + 100 * tree.counts[DEEPEST]
    )


@lean_kernel
def branch(
    tree: Tree,
    chart: ImportanceMap,
    parent: Parent,
    number: int,
    copies: int,
    chance: float,
    configuration: np.uint64,
    circumstances: np.uint64,
    state: Floats,
    memory: Floats,
) -> int:
    """Offer the branch that each of `copies` of the parent takes with that `chance`. Gives its
    place in the stack, for the caller to finish, or -1 if it is not followed."""
    mass = parent.weight * copies * chance
    if not mass > 0:
        return -1
    coarse = row_of(chart, configuration, CONFIGURATION)
    fine = row_of(chart, configuration ^ circumstances, CIRCUMSTANCES)
    density = max(
        offer(chart, coarse, CONFIGURATION, mass),
        offer(chart, fine, CIRCUMSTANCES, mass),
        1 / tree.heaviest,
    )
    if _is_overgrown(tree):
        density = min(density, 1 / parent.weight)
    # The branches that keep their parent's weight share one draw. So just one of them goes on, as
    # in plain simulation, and routine transitions add no noise however many there are.
    is_routine = 1 / _WINDOW < parent.weight * density < _WINDOW
    expected = copies * chance if is_routine else mass * density
    if is_routine and _NEARLY_SURE < chance < 1 and parent.weight * density > 1.1 / _WINDOW:
        followed, weight = copies, mass / copies
    elif expected > _MOST_COPIES:
        followed, weight = _MOST_COPIES, mass / _MOST_COPIES
    else:
        # The others have a draw each, which a neighbouring design is likely to share.
        luck = tree.draws[0] if is_routine else uniform(parent.stream, -5 - number)
        followed, weight = int(luck + expected), mass / expected
        tree.draws[0] += (expected - followed) * is_routine
    if not followed:
        return -1
    record = parent.record
    if tree.counts[RECORDS] < _MOST_RECORDS:
        record = tree.counts[RECORDS]
        tree.counts[RECORDS] += 1
        tree.links[record, 0], tree.links[record, 1] = parent.record, coarse
        tree.links[record, 2], tree.masses[record] = fine, followed * weight
        tree.scores[record, :] = 0
    place = int(tree.counts[WAITING])
    if place == len(tree.weights):
        raise MemoryError("a history has too many branches")
    tree.counts[WAITING] += 1
    tree.counts[DEEPEST] = max(tree.counts[DEEPEST], parent.depth)
    copy(state, tree.states[place])
    copy(memory, tree.memories[place])
    tree.weights[place], tree.streams[place] = weight, scramble(parent.stream, number)
    tree.facts[place, COPIES], tree.facts[place, DEPTH] = followed, parent.depth + 1
    tree.facts[place, RECORD], tree.facts[place, START] = record, -1
    return place


@lean_kernel
def harvest(tree: Tree, chart: ImportanceMap) -> None:
    """Gather the scores into record 0, and tell the map which situations they came through."""
    for record in range(tree.counts[RECORDS] - 1, 0, -1):
        scores = tree.scores[record]
        credit(chart, tree.links[record, 1], CONFIGURATION, tree.masses[record], scores)
        credit(chart, tree.links[record, 2], CIRCUMSTANCES, tree.masses[record], scores)
        for outcome in range(len(scores)):
            tree.scores[tree.links[record, 0], outcome] += scores[outcome]
    add_totals(chart, tree.scores[0])
