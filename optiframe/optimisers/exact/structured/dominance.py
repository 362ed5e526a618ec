"""Dropping partial designs that another beats, whatever is chosen for the rest of the system.

A partial design is a row of resources and a row of `masses`: the probabilities of reaching each
node across a cut of the decision diagram. Its risk is their sum, weighted by those nodes' own
probabilities of failure, which are known to lie from `low` to `high`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats, Integers
from optiframe.reliability.numerics.kernels import kernel, lean_kernel

ROUNDING = 2e-14
_MOST_CELLS = 2**16
_NEIGHBOURS = 12


class Bounds(NamedTuple):
    """`slack` is the share by which a design may be riskier than one that it is said to beat."""

    low: Floats
    high: Floats
    slack: float = ROUNDING


def undominated(masses: Floats, resources: Floats, bounds: Bounds) -> tuple[Integers, int]:
    """For each row the number of the kept row that it is or ties with, or -1; and the work done."""
    scores = masses @ (bounds.low + bounds.high)
    order = np.lexsort([scores, *resources.T[::-1]])
    owners = np.empty(len(order), np.int64)
    found, work = _sweep(masses[order], resources[order], scores[order], *bounds)
    owners[order] = found
    return owners, work + 250 * len(order)


@lean_kernel
def _beats(first: Floats, second: Floats, low: Floats, high: Floats, slack: float) -> bool:
    worst = 0.0
    for node in range(len(low)):
        excess = first[node] - (1 + slack) * second[node]
        worst += excess * (high[node] if excess > 0 else low[node])
    return worst <= 0


@lean_kernel
def _fits(first: Floats, second: Floats, start: int) -> bool:
    for column in range(start, len(first)):  # noqa: SIM110 (Numba has no generators)
        if first[column] > second[column]:
            return False
    return True


@kernel
def _sweep(
    masses: Floats, resources: Floats, scores: Floats, low: Floats, high: Floats, slack: float
) -> tuple[Integers, int]:
    """Rows come by rising resources. Each meets the rows kept just before it, and the leaders:
    those that no earlier row beats in score and in every resource but the first."""
    owners = np.full(len(scores), -1, np.int64)
    kept, leaders = np.empty(len(scores), np.int64), np.empty(len(scores), np.int64)
    count = led = work = 0
    for row in range(len(scores)):
        neighbours, is_leader, is_kept = min(count, _NEIGHBOURS), True, True
        for turn in range(neighbours + led):
            other = (
                kept[count - 1 - turn]
                if turn < neighbours
                else leaders[neighbours + led - 1 - turn]
            )
            work += 3
            if not _fits(resources[other], resources[row], 1):
                continue
            work += 2 * len(low)
            is_leader = is_leader and scores[row] < scores[other]
            if _beats(masses[other], masses[row], low, high, slack):
                is_kept = False
                if _fits(resources[row], resources[other], 0) and _beats(
                    masses[row], masses[other], low, high, ROUNDING
                ):
                    owners[row] = owners[other]
                break
        if not is_kept:
            continue
        owners[row], kept[count] = count, row
        count += 1
        if is_leader:
            staying = 0
            for other in leaders[:led]:
                if scores[other] < scores[row] or not _fits(resources[row], resources[other], 1):
                    leaders[staying] = other
                    staying += 1
            leaders[staying], led = row, staying + 1
    return owners, work


class Pairs:
    """Every partial design with every option. `transitions` take masses across the option's
    leaves, and are shaped (options, nodes before, nodes after)."""

    def __init__(
        self,
        masses: Floats,
        resources: Floats,
        transitions: Floats,
        added: Floats,
        ceilings: Floats,
        bounds: Bounds,
    ) -> None:
        spans = np.minimum(resources.max(axis=0) + added.max(axis=0), ceilings) + 1
        cells = min(_MOST_CELLS, 4 * len(masses) * len(added))
        sides = max(int(cells ** (1 / max(len(spans), 1))), 2)
        widths = np.ceil(spans / sides)
        shape = (np.ceil(spans / widths).astype(np.int64) + 1).tolist() or [1]
        strides = np.cumprod([1, *shape[:0:-1]])[::-1][: len(spans)].copy()
        self._arrays = masses, resources, transitions, added, ceilings, widths, strides
        self.work = len(masses) * len(added) * (transitions[0].size + 6 * len(spans) + 8)
        self._leaders = np.full(1, -1, np.int64)
        if np.prod(shape, dtype=float) > 64 * _MOST_CELLS:
            strides[:] = 0
            return
        scores, pairs = np.full(np.prod(shape), np.inf), np.full(np.prod(shape), -1, np.int64)
        _best_in_cells(*self._arrays, transitions @ (bounds.low + bounds.high), scores, pairs)
        order = np.argsort(scores, kind="stable")
        ranks = np.argsort(order).reshape(shape)
        for axis in range(ranks.ndim):
            np.minimum.accumulate(ranks, axis=axis, out=ranks)
        self._leaders = pairs[order[ranks.ravel()]]

    def screened(self, bounds: Bounds, most: int) -> tuple[Integers, Floats] | None:
        """Those that fit, and that the best of the cheaper cells does not beat, as (design, option)
        and masses; None if there are more than `most`."""
        transitions = self._arrays[2]
        most = min(most, len(self._arrays[0]) * len(transitions))
        picks, masses = (
            np.empty((most + 1, 2), np.int64),
            np.empty((most + 1, transitions.shape[2])),
        )
        count = _screen(*self._arrays, self._leaders, *bounds, picks, masses)
        return (picks[:count], masses[:count]) if count <= most else None


@lean_kernel
def _cell(first: Floats, second: Floats, ceilings: Floats, widths: Floats, strides: Array) -> int:
    """-1 past a ceiling. The first cell along each side stays empty."""
    cell = 0
    for column in range(len(ceilings)):
        total = first[column] + second[column]
        if total > ceilings[column]:
            return -1
        cell += (int(total / widths[column]) + 1) * strides[column]
    return cell


@lean_kernel
def _carry(masses: Floats, transition: Floats, into: Floats) -> None:
    for after in range(len(into)):
        total = 0.0
        for before in range(len(masses)):
            total += masses[before] * transition[before, after]
        into[after] = total


@kernel
def _best_in_cells(
    masses: Floats,
    resources: Floats,
    transitions: Floats,
    added: Floats,
    ceilings: Floats,
    widths: Floats,
    strides: Array,
    weights: Floats,
    scores: Floats,
    pairs: Integers,
) -> None:
    for design in range(len(masses)):
        for option in range(len(added)):
            cell = _cell(resources[design], added[option], ceilings, widths, strides)
            if cell >= 0:
                score = 0.0
                for node in range(masses.shape[1]):
                    score += masses[design, node] * weights[option, node]
                if score < scores[cell]:
                    scores[cell], pairs[cell] = score, design * len(added) + option


@kernel
def _screen(
    masses: Floats,
    resources: Floats,
    transitions: Floats,
    added: Floats,
    ceilings: Floats,
    widths: Floats,
    strides: Array,
    leaders: Integers,
    low: Floats,
    high: Floats,
    slack: float,
    picks: Integers,
    found: Floats,
) -> int:
    led = np.empty((len(leaders), len(low)))
    for cell, pair in enumerate(leaders):
        if pair >= 0:
            _carry(masses[pair // len(added)], transitions[pair % len(added)], led[cell])
    back = count = 0
    for column in range(len(widths)):  # within a wide cell, the best may use more
        back += strides[column] if widths[column] > 1 else 0
    for design in range(len(masses)):
        for option in range(len(added)):
            cell = _cell(resources[design], added[option], ceilings, widths, strides)
            if cell < 0:
                continue
            own, cell = found[count], cell - back
            _carry(masses[design], transitions[option], own)
            # One that may tie with the leader is left for the sweep.
            if (
                leaders[cell] < 0
                or not _beats(led[cell], own, low, high, slack)
                or _beats(own, led[cell], low, high, ROUNDING)
            ):
                picks[count, 0], picks[count, 1] = design, option
                count += 1
                if count == len(picks):
                    return count
    return count
