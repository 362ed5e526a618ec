"""The importance map: how densely each situation is sampled, learnt from earlier histories.

A density is the number of branches to follow for each unit of probability. It is the greatest of
what three rules ask for: that of plain simulation; a share of the work for every situation that is
met, however unlikely, by its rank in probability; and more for those that have led to an outcome.
These are the weight windows of particle transport, from the forward and the adjoint flux.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.hybrid.monte_carlo.situations import halvings
from optiframe.reliability.numerics.kernels import kernel, lean_kernel, lean_subroutine

CONFIGURATION, CIRCUMSTANCES = range(2)
# A situation's row: which of those it is, the density that its scores ask for, the branches for
# each history that a pilot advised, the probability that was offered to it and that was followed,
# then a sum for each outcome. The sum is of scores for a configuration, and of their squares over
# the weight for circumstances.
_VIEW, _EARNED, _ADVISED, _OFFERED, _FOLLOWED, _SCORED = range(6)
# The map's counts; then each outcome's total score. Rows 0 and 1 pool what a full map cannot hold.
_ROWS, _HISTORIES, _NEXT_REVIEW, _DENSEST, _NEW, _TOTALS = 0, 1, 2, 3, 4, 6

_MOST_ROWS = 1 << 17
_MOST_ADVISED = 2048
_OCTAVES = 256
_FIRST_RANK = 6.0
_MOST_DENSITY = 1e60
_LEAST_HISTORIES = 128  # before scores are believed


class ImportanceMap(NamedTuple):
    """`slots` is a hash table of row numbers. `ranks[view, i]` counts the situations whose
    probability is in octave i or a likelier one. `effort` scales every share."""

    slots: Array
    keys: Array
    rows: Floats
    ranks: Floats
    counts: Floats
    effort: float


class Advice(NamedTuple):
    """The branches for each history that situations earned in a pilot run. Unlike densities, these
    cost the same whatever the rates, so they can be given to other designs."""

    keys: Array
    views: Array
    shares: Floats


def advice_from(chart: ImportanceMap) -> Advice:
    rows = chart.rows[2 : int(chart.counts[_ROWS])]
    shares = rows[:, _EARNED] * rows[:, _OFFERED] / max(chart.counts[_HISTORIES], 1)
    best = np.argsort(-shares, kind="stable")[: min(np.sum(shares > 1e-3), _MOST_ADVISED)]
    return Advice(chart.keys[2 + best], rows[best, _VIEW].astype(np.int64), shares[best])


def empty_map(outcomes: int, histories: int, effort: float) -> ImportanceMap:
    size = min(1 << (64 * histories).bit_length(), _MOST_ROWS)
    rows, counts = np.empty((size, _SCORED + outcomes)), np.zeros(_TOTALS + outcomes)
    rows[:2] = 0
    rows[1, _VIEW], counts[_ROWS], counts[_DENSEST] = CIRCUMSTANCES, 2, _MOST_DENSITY
    slots, keys = np.zeros(2 * size, np.int32), np.empty(size, np.uint64)
    return ImportanceMap(slots, keys, rows, np.zeros((2, _OCTAVES)), counts, float(effort))


def copy_of(chart: ImportanceMap) -> ImportanceMap:
    keys, rows, used = (
        np.empty_like(chart.keys),
        np.empty_like(chart.rows),
        int(chart.counts[_ROWS]),
    )
    keys[:used], rows[:used] = chart.keys[:used], chart.rows[:used]
    return ImportanceMap(
        chart.slots.copy(), keys, rows, chart.ranks.copy(), chart.counts.copy(), chart.effort
    )


def unexplored(chart: ImportanceMap) -> float:
    """The probability of entering a configuration from which no branch was ever followed."""
    rows = chart.rows[: int(chart.counts[_ROWS])]
    missed = (rows[:, _VIEW] == CONFIGURATION) & (rows[:, _FOLLOWED] == 0)
    missed[0] = True
    return float(rows[missed, _OFFERED].sum() / max(chart.counts[_HISTORIES], 1))


@lean_kernel
def row_of(chart: ImportanceMap, key: np.uint64, view: int) -> int:
    mask = len(chart.slots) - 1
    slot = np.int64(key >> np.uint64(20)) & mask
    while chart.slots[slot]:
        if chart.keys[chart.slots[slot]] == key:
            return int(chart.slots[slot])
        slot = (slot + 1) & mask
    row = int(chart.counts[_ROWS])
    if row == len(chart.keys):
        return view
    chart.slots[slot], chart.keys[row] = row, key
    chart.rows[row, :] = 0
    chart.rows[row, _VIEW] = view
    chart.counts[_ROWS] += 1
    chart.counts[_NEW + view] += 1
    return row


@kernel
def take_advice(chart: ImportanceMap, advice: Advice) -> None:
    for index in range(min(len(advice.keys), len(chart.keys) // 2)):
        row = row_of(chart, advice.keys[index], advice.views[index])
        chart.rows[row, _ADVISED] = advice.shares[index]


@kernel
def merge(chart: ImportanceMap, later: ImportanceMap, earlier: ImportanceMap) -> None:
    """Add what `later` has learnt since it was copied from `earlier`."""
    for row in range(int(later.counts[_ROWS])):
        is_old = row < earlier.counts[_ROWS]
        home = row if is_old else row_of(chart, later.keys[row], int(later.rows[row, _VIEW]))
        for column in range(_OFFERED, chart.rows.shape[1]):
            before = earlier.rows[row, column] if is_old else 0.0
            chart.rows[home, column] += later.rows[row, column] - before
    for place in range(len(chart.counts)):
        if place == _HISTORIES or place >= _TOTALS:
            chart.counts[place] += later.counts[place] - earlier.counts[place]
    chart.counts[_NEXT_REVIEW] = 0


@lean_kernel
def _octave(offered: float) -> int:
    return int(min(max(32 + halvings(offered), 0), _OCTAVES - 1))


@lean_kernel
def offer(chart: ImportanceMap, row: int, view: int, probability: float) -> float:
    """Note a branch that could be followed, and give the density that its situation asks for."""
    offered = chart.rows[row, _OFFERED] = chart.rows[row, _OFFERED] + probability
    rank = _FIRST_RANK + max(chart.ranks[view, _octave(offered)], chart.counts[_NEW + view])
    # A situation that is met late does not make up for lost time all at once.
    share = max(chart.effort / rank, chart.rows[row, _ADVISED])
    due = min(share * chart.counts[_HISTORIES] / offered, 4 / probability)
    return float(min(max(due, chart.rows[row, _EARNED]), chart.counts[_DENSEST]))


@lean_kernel
def credit(chart: ImportanceMap, row: int, view: int, weight: float, scores: Floats) -> None:
    """Note what a branch, with all that grew from it, has scored."""
    chart.rows[row, _FOLLOWED] += weight
    for outcome in range(len(scores)):
        score = scores[outcome]
        chart.rows[row, _SCORED + outcome] += score * (score / weight if view else 1.0)


@lean_kernel
def add_totals(chart: ImportanceMap, scores: Floats) -> None:
    for outcome in range(len(scores)):
        chart.counts[_TOTALS + outcome] += scores[outcome]


@lean_kernel
def begin_history(chart: ImportanceMap, certain: Floats) -> None:
    if chart.counts[_HISTORIES] >= chart.counts[_NEXT_REVIEW]:
        chart.counts[_NEXT_REVIEW] = 1.4 * chart.counts[_HISTORIES] + 1
        _rank(chart)
        _reward(chart, certain)
    chart.counts[_HISTORIES] += 1


@lean_subroutine
def _rank(chart: ImportanceMap) -> None:
    chart.ranks[:] = 0
    for row in range(int(chart.counts[_ROWS])):
        chart.ranks[int(chart.rows[row, _VIEW]), _octave(chart.rows[row, _OFFERED])] += 1
    for view in range(2):
        chart.counts[_NEW + view] = 0
        for octave in range(1, _OCTAVES):
            chart.ranks[view, octave] += chart.ranks[view, octave - 1]


@lean_subroutine
def _reward(chart: ImportanceMap, certain: Floats) -> None:
    """Each outcome counts by its relative error, so that a rare one is served as well as any."""
    rows, histories = chart.rows, max(chart.counts[_HISTORIES], 1.0)
    least = np.inf
    for outcome in range(len(certain)):
        least = min(least, certain[outcome] + chart.counts[_TOTALS + outcome] / histories)
    # No branch can score more than its weight, so there is a weight too light to be worth having.
    chart.counts[_DENSEST] = min(max(chart.effort, 0.5) / least, _MOST_DENSITY)
    if histories < _LEAST_HISTORIES:
        return
    by_means = by_spread = 0.0  # flights for each history
    for row in range(int(chart.counts[_ROWS])):
        view, worth = rows[row, _VIEW], 0.0
        for outcome in range(len(certain)):
            if rows[row, _SCORED + outcome] > 0:
                chance = certain[outcome] + chart.counts[_TOTALS + outcome] / histories
                moment = rows[row, _SCORED + outcome] / rows[row, _FOLLOWED]
                worth = max(worth, (np.sqrt(moment) if view else moment) / chance)
        rows[row, _EARNED] = worth
        by_spread += view * worth * rows[row, _OFFERED] / histories
        by_means += (1 - view) * worth * rows[row, _OFFERED] / histories
    scale = min(1.0, 4 * max(chart.effort, 1.0) * by_means / by_spread) if by_spread else 1.0
    for row in range(int(chart.counts[_ROWS])):
        rows[row, _EARNED] *= min(chart.effort, 1.0) * (scale if rows[row, _VIEW] else 1.0)
