"""The front of stages in series whose risks are not sums, such as means over time.

Each risk of a partial design is known to within an interval. One is dropped only if another is
better over the whole of it, and those that are left at the end are solved exactly.
"""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Flags, Floats, Integers
from optiframe.core.space import Designs
from optiframe.fronts.dominance import nondominated
from optiframe.optimisers.base import Task
from optiframe.optimisers.exact.aims import Aims, Obstacle
from optiframe.optimisers.exact.blocks import Blocks
from optiframe.optimisers.exact.effort import Effort
from optiframe.optimisers.exact.finalists import Finalists
from optiframe.reliability.design_space import Series
from optiframe.reliability.numerics.kernels import kernel
from optiframe.reliability.numerics.limits import TooLarge

_ROWS_AT_ONCE, _SOLVED_AT_ONCE = 2**18, 2_048
_WORK_OF_SOLVING = 2e5  # operations, for one risk of one design


class Enclosing:
    """Raises Obstacle, here and in `finalists`. Nothing is solved until then."""

    def __init__(self, task: Task, series: Series) -> None:
        self._task, self._series = task, series
        self._aims = Aims(task, series.resources, series.risks)
        self._blocks = Blocks(task, self._aims, (each.variables for each in series.stages))
        for each in series.stages:
            self._blocks.refuse_too_many(each.variables, each.most_options)

    def finalists(self, effort: Effort, most: int, seed: int) -> Finalists:
        try:
            picks, is_thinned = self._survivors(effort, most)
            return self._proposed(picks, effort, is_thinned=is_thinned)
        except TooLarge as error:
            raise Obstacle(str(error)) from None

    def _tables(self, effort: Effort) -> tuple[list[Floats], list[Floats], Floats]:
        """Each block's resources and features, and the resources' ceilings."""
        blocks, series = self._blocks, self._series
        effort.spend(0, "solving each part's options")
        if not all(map(len, blocks.options)):
            raise Obstacle("no design meets the constraints on variables")
        amounts = [blocks.amounts(each) for each in self._aims.columns]
        resources = [
            np.column_stack([np.empty((len(options), 0)), *(each.own[block] for each in amounts)])
            for block, options in enumerate(blocks.options)
        ]
        if any(np.isnan(each).any() for each in resources):
            raise Obstacle("a resource cannot be worked out for every design")
        features = [
            np.zeros((len(each), len(series.risks), series.features)) for each in blocks.options
        ]
        for stage in series.stages:
            effort.spend(0, "solving each part's options")
            block = blocks.of(stage.variables)
            features[block][:, stage.risk] += stage.features(blocks.options[block])
        return resources, features, np.array([each.ceiling for each in amounts])

    def _survivors(self, effort: Effort, most: int) -> tuple[Integers, bool]:
        """Their options in each block, and whether any was left out for being like another."""
        resources, features, ceilings = self._tables(effort)
        picks, is_thinned = np.zeros((1, 0), np.int64), False
        used, sums = np.zeros((1, len(ceilings))), np.zeros((1, *features[0].shape[1:]))
        for block, (own, adding) in enumerate(zip(resources, features, strict=True)):
            later = features[block + 1 :]
            rest = np.sum([each.max(axis=0) for each in later], axis=0) if later else None
            room = ceilings - sum(each.min(axis=0) for each in resources[block + 1 :])
            kept = np.empty(0, np.int64)
            for start in range(0, total := len(picks) * len(own), _ROWS_AT_ONCE):
                rows = np.append(kept, np.arange(start, min(start + _ROWS_AT_ONCE, total)))
                totals = used[rows // len(own)] + own[rows % len(own)]
                rows, totals = rows[fits := (totals <= room).all(axis=1)], totals[fits]
                order, has_twins = self._unbeaten(
                    totals, sums[rows // len(own)] + adding[rows % len(own)], rest, effort
                )
                kept, is_thinned = rows[order], is_thinned or has_twins
                if len(kept) > most or not effort.left:
                    raise Obstacle(
                        f"it would outgrow its memory or effort, at {len(kept):,} designs"
                    )
            if not len(kept):
                raise Obstacle("no design is within the limits")
            before, option = np.divmod(kept, len(own))
            picks = np.column_stack([picks[before], option])
            used, sums = used[before] + own[option], sums[before] + adding[option]
        lows = self._enclosed(sums, None)[0]
        limits = [self._aims.most_risks[each] for each in self._series.risks]
        may_meet = np.asarray((lows <= limits).all(axis=1))
        may_meet[lows.argmin(axis=0)] = True  # the nearest misses, where nothing meets the limits
        return picks[may_meet], is_thinned

    def _enclosed(self, sums: Floats, rest: Floats | None) -> tuple[Floats, Floats]:
        pairs = [
            enclose(sums[:, risk], None if rest is None else rest[risk])
            for risk, enclose in enumerate(self._series.enclosing)
        ]
        return np.column_stack([low for low, _ in pairs]), np.column_stack(
            [high for _, high in pairs]
        )

    def _unbeaten(
        self, totals: Floats, sums: Floats, rest: Floats | None, effort: Effort
    ) -> tuple[Integers, bool]:
        lows, highs = self._enclosed(sums, rest)
        order = np.lexsort([*highs.T[::-1], *totals.T[::-1]])
        arrays = (
            np.ascontiguousarray(each[order]) for each in (totals, lows, highs, sums[:, :, 0])
        )
        is_kept, twins, work = _sift(*arrays, effort.left)
        effort.spend(work + 600 * len(order))
        return order[is_kept], twins > 0

    def _proposed(self, picks: Integers, effort: Effort, *, is_thinned: bool) -> Finalists:
        task, series = self._task, self._series
        designs = Designs(task.space, self._blocks.assembled(picks, range(picks.shape[1])))
        risks = np.empty((len(series.risks), len(designs)))
        for start in range(0, len(designs), _SOLVED_AT_ONCE):
            if not effort.left:
                raise Obstacle(
                    f"it would outgrow its effort, with {len(designs):,} designs to solve"
                )
            risks[:, start : start + _SOLVED_AT_ONCE] = found = series.solve(
                designs.take(slice(start, start + _SOLVED_AT_ONCE))
            )
            effort.spend(_WORK_OF_SOLVING * found.size, "solving the designs that are left")
        if np.isnan(risks).any():
            raise Obstacle("some designs have no exact answer")
        values = self._aims.values(designs, risks)
        if not len(rows := np.flatnonzero(task.goal.met(values))):
            return Finalists(designs.codes[np.unique(risks.argmin(axis=1))], is_feasible=False)
        rows = rows[nondominated(task.goal.losses(values)[rows])]
        is_hidden = bool(task.goal.constraints) or not all(c.is_traded for c in self._aims.columns)
        return Finalists(
            designs.codes[rows], unlisted_ties="maybe" if is_thinned or is_hidden else None
        )


@kernel
def _sift(
    totals: Floats, lows: Floats, highs: Floats, signatures: Floats, most_work: float
) -> tuple[Flags, int, float]:
    """Which rows no earlier one matches or beats, how many were just like one, and the work done.
    Rows with the same signature have the same risk, however wide its interval."""
    is_kept, champions = np.ones(len(totals), np.bool_), np.empty(len(totals), np.int64)
    count, twins, work = 0, 0, 0.0
    for row in range(len(totals)):
        for place in range(count - 1 if work < most_work else -1, -1, -1):
            other, beats, is_twin = champions[place], True, True
            work += 3
            for risk in range(lows.shape[1]):
                is_same = signatures[other, risk] == signatures[row, risk]
                beats &= is_same or highs[other, risk] < lows[row, risk]
                is_twin &= is_same
            for column in range(totals.shape[1] if beats else 0):
                beats &= totals[other, column] <= totals[row, column]
                is_twin &= totals[other, column] == totals[row, column]
            if beats:
                is_kept[row], twins = False, twins + is_twin
                nearer = (place + count) // 2  # one that has won is likely to win again
                champions[place], champions[nearer] = champions[nearer], other
                break
        if is_kept[row]:
            champions[count] = row
            count += 1
    return is_kept, twins, work
