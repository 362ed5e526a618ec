"""A front by branch and bound: the least risk within one box of resources after another.

The best design of a box covers all that use at least as much. What is left is a box for each
resource that is traded, just below that design's (the epsilon-constraint method). Passes are made
with less and less slack, so that the last one to finish gives a gap.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from optiframe.core.arrays import Flags, Floats, Integers
from optiframe.optimisers.exact.effort import Effort
from optiframe.optimisers.exact.structured import tangents
from optiframe.optimisers.exact.structured.frontier import safest
from optiframe.optimisers.exact.structured.menus import Menu, Ways
from optiframe.optimisers.exact.structured.tangents import BEST, DEPTH, FOUND, SLACK, TIES, WORK
from optiframe.reliability.bdd.diagram import Diagram

_SLACKS = (0.1, 0.03, 0.009, 0.003, 0.0009, 0.0002, 0.0)
_SLICE = 10**8  # operations between two looks at the clock and the keyboard
_FIRST_NODES, _SKETCHED = 60, 34
_AMPLE = 12  # times the work of the last pass, with which the next is passed over


class Sweep:
    """The `diagram` has no modules. Only the `traded` resources make a front; the others are just
    kept within their `ceilings`. Designs riskier than `most_risk` are not looked for."""

    def __init__(
        self,
        diagram: Diagram,
        menus: Sequence[Menu],
        ceilings: Floats,
        traded: Flags,
        most_risk: float = math.inf,
    ) -> None:
        self._diagram, self._traded, self._most_risk = diagram, traded, most_risk
        self._menus = menus = sorted(menus, key=lambda menu: len(menu) == 1)
        self._varying = varying = [menu for menu in menus if len(menu) > 1]
        self._fixed = sum((m.resources[0] for m in menus[len(varying) :]), 0 * traded.astype(float))
        most = sum((menu.resources.max(axis=0) for menu in varying), 0 * self._fixed)
        self._ceilings = np.minimum(ceilings - self._fixed, most)
        self._prepare()
        self._designs = np.empty((0, len(varying)), np.int64)
        self._risks, self._resources = np.empty(0), np.empty((0, len(ceilings)))
        self._boxes, self._bounds = np.empty((0, len(ceilings))), np.empty(0)
        self._slacks, self._tidy_at = list(_SLACKS), 4096
        self._has_more_ties: list[float] = []
        self.gap = math.inf
        scales = 1 / (self._ceilings.clip(0) + 1)
        for prices in (scales, *(np.eye(len(scales)) + 1e-9 * scales)):
            self._note_design([int((menu.resources @ prices).argmin()) for menu in varying])

    def _prepare(self) -> None:
        diagram, varying = self._diagram, self._varying
        place = {leaf: i for i, leaf in enumerate(x for m in self._menus for x in m.leaves)}
        self._places = np.array([place[each] for each in diagram.variables] or [0], np.int32)
        sizes, widths = (np.array([m.probabilities.shape[i] for m in varying]) for i in (0, 1))
        chances = np.vstack([menu.probabilities.reshape(-1, 2) for menu in varying])
        self._model = model = tangents.Model(
            self._places[diagram.tests],
            diagram.high,
            diagram.low,
            diagram.root,
            np.cumsum([0, *sizes]),
            np.cumsum([0, *widths]),
            np.cumsum([0, *np.repeat(widths, sizes)]),
            chances,
            np.log(chances.clip(tangents.TINY)),
            np.vstack([menu.resources for menu in varying]),
        )
        depth = int((np.log(sizes) / math.log(4 / 3) + 2).sum()) + 2
        options, columns = int(sizes.sum()), len(self._ceilings)
        self._stack = tangents.Stack(
            np.zeros((depth, options), np.int32),
            np.zeros((depth, len(varying)), np.int64),
            np.zeros((depth, model.leaves[-1], 2)),
            np.zeros((depth, columns)),
            np.zeros(depth),
            np.zeros((256, len(varying)), np.int64),
            np.zeros(256),
            np.zeros(2),
            np.zeros(4, np.int64),
        )
        first = np.vstack([np.empty((0, 2)), *(m.probabilities[0] for m in self._menus), [[0, 1]]])
        self._scratch = tangents.Scratch(
            first,
            np.zeros(first.shape),
            np.zeros(len(diagram.tests)),
            np.zeros(len(diagram.tests)),
            np.zeros(options),
            np.zeros(options),
            np.zeros((3, len(varying)), np.int64),
            np.zeros(len(varying)),
        )

    def _chances_of(self, picks: Sequence[int]) -> Floats:
        """The leaves' probabilities, with every menu's pick."""
        rows = (menu.probabilities[pick] for menu, pick in zip(self._menus, picks, strict=True))
        return np.vstack([*rows, [[0, 1]]])

    def _whole(self, designs: Integers) -> Integers:
        fixed = np.zeros((len(designs), len(self._menus) - len(self._varying)), np.int64)
        return np.hstack([designs - self._model.firsts[:-1], fixed])

    def _note_design(self, picks: Sequence[int]) -> None:
        design = (self._model.firsts[:-1] + picks)[None]
        chances = self._chances_of(self._whole(design)[0].tolist())[self._places]
        self._note(design, np.array(self._diagram.probabilities(chances)[:1]))

    def _note(self, designs: Integers, risks: Floats) -> None:
        resources = self._model.resources[designs].sum(axis=1)
        fits = (resources <= self._ceilings).all(axis=1)
        self._designs = np.vstack([self._designs, designs[fits]])
        self._risks = np.append(self._risks, risks[fits])
        self._resources = np.vstack([self._resources, resources[fits]])
        if len(self._risks) > self._tidy_at:
            self._tidy()

    def _tidy(self) -> Integers:
        """Keep only the front and its ties; which point each design is at."""
        rows = np.unique(self._designs, axis=0, return_index=True)[1]
        chances = np.column_stack([self._risks[rows], 1 - self._risks[rows]])[:, None]
        traded = np.ascontiguousarray(self._resources[rows][:, self._traded])
        ways = safest(Menu((0,), chances, traded, Ways.listed(0, len(rows)))).ways
        rows = rows[ways.rows[:, 0]]
        self._designs, self._risks = self._designs[rows], self._risks[rows]
        self._resources, self._tidy_at = self._resources[rows], 2 * len(rows) + 1024
        self._has_more_ties += self._risks[ways.starts[:-1][ways.is_cut]].tolist()
        return np.repeat(np.arange(len(ways.is_cut)), np.diff(ways.starts))

    def improve(self, effort: Effort) -> None:
        """Go on for as long as the effort lasts."""
        if not len(self._bounds) and self._traded.any() and (self._ceilings >= 0).all():
            self._sketch(effort)
        while self._slacks and (effort.left or len(self._slacks) == len(_SLACKS)):
            before = effort.left
            gap, is_whole = self._pass(self._slacks[0], effort)
            self.gap = min(self.gap, gap)
            if not is_whole:
                return
            self._slacks.pop(0)
            if len(self._slacks) > 1 and effort.left > _AMPLE * (before - effort.left):
                self._slacks.pop(0)

    def _sketch(self, effort: Effort) -> None:
        """A few boxes all along the front, so that an early stop leaves no part of it bare."""
        for turn in range(_SKETCHED):
            if turn < 4 or effort.left:
                share = (1 - turn * 0.618 % 1) ** 2
                box = np.where(self._traded, np.floor(share * self._ceilings), self._ceilings)
                best = self._risks[(self._resources <= box).all(axis=1)].min(initial=np.inf)
                self._solve(box, float(best), 0.0, _SLACKS[0], effort)

    def _pass(self, slack: float, effort: Effort) -> tuple[float, bool]:
        """The gap that it shows, and whether it had all the effort that it wanted."""
        pending, seen = self._ceilings[None], set()
        gap, is_whole = 0.0, True
        while len(pending):
            if gap == math.inf and not effort.left:
                return gap, False
            last = np.lexsort(pending.T[::-1])[-1] if len(pending) > 1 else 0
            box, pending = pending[last].copy(), np.delete(pending, last, axis=0)
            seen.add(corner := tuple(box.tolist()))
            around = (self._boxes >= box).all(axis=1)
            bound = float(self._bounds[around].max(initial=0))
            within = (self._resources <= box).all(axis=1)
            best = float(self._risks[within].min(initial=np.inf))
            rows_read = len(self._risks) + len(self._bounds) + 4 * len(pending)
            effort.spend(6e4 + 12 * max(len(box), 1) * rows_read)
            if bound * (1 + slack) < best and bound <= self._most_risk and (box >= 0).all():
                if effort.left or len(seen) == 1:
                    bound, is_done = self._solve(box, best, bound, slack, effort)
                    is_whole &= is_done
                    within = (self._resources <= box).all(axis=1)
                else:
                    is_whole = False
            if bound > self._most_risk or bound == math.inf or (box < 0).any():
                continue
            if not within.any():
                gap = math.inf
                continue
            enough = max(bound * (1 + slack), self._risks[within].min())
            rows = np.flatnonzero(within & (self._risks <= enough))
            row = rows[(self._resources[rows] @ (self._traded / (self._ceilings + 1))).argmin()]
            if (risk := float(self._risks[row])) > bound:
                gap = max(gap, risk / bound - 1 if bound else math.inf)
            for column in np.flatnonzero(self._traded):
                less = (*corner[:column], self._resources[row, column] - 1, *corner[column + 1 :])
                if less not in seen and not (pending >= less).all(axis=1).any():
                    pending = np.vstack([pending, less])
        # With slack, even a gap of 0 has not looked for ties.
        return max(gap, 1e-15) if slack else gap, is_whole

    def _solve(
        self, box: Floats, best: float, bound: float, slack: float, effort: Effort
    ) -> tuple[float, bool]:
        """A lower bound on the risk within the box, and whether the search had time enough."""
        model, stack, counts = self._model, self._stack, self._stack.counts
        within = np.flatnonzero(self._risks == best)
        start = self._designs[within[:1] if len(within) else []]
        if not len(start):
            start = model.firsts[None, :-1] + np.diff(model.firsts) // 2
        point = self._chances_of(self._whole(start)[0].tolist())[: model.leaves[-1]]
        stack.options[0], stack.sizes[0] = np.arange(model.firsts[-1]), np.diff(model.firsts)
        stack.points[0], stack.bounds[0] = np.log(point.clip(1e-30)), -math.inf
        stack.prices[0] = 1 / (box + 1) / max(len(box), 1)
        # Half of the slack is left, so that one design can cover many boxes.
        wanted = min(best, self._most_risk * (1 + slack) * (1 + 1e-9))
        stack.numbers[[BEST, SLACK]] = wanted, slack * (0.6 if self._traded.any() else 1)
        counts[[DEPTH, TIES]] = 1, 0
        is_first = slack == _SLACKS[0]
        quick = _FIRST_NODES * 40 * (len(model.tests) + int(model.firsts[-1]))
        left = min(quick, effort.left / _SKETCHED + 1) if is_first else math.inf
        while True:
            counts[[FOUND, WORK]] = 0
            tangents.search(model, stack, self._scratch, box, int(min(_SLICE, left)))
            self._note(stack.found[: counts[FOUND]], stack.risks[: counts[FOUND]])
            effort.spend(float(counts[WORK]) + 1.5e5)
            left -= counts[WORK]
            if not counts[DEPTH] or left <= 0 or not effort.left:
                break
        still_open = math.exp(stack.bounds[: counts[DEPTH]].min(initial=700))
        reached = float(stack.numbers[BEST] / (1 + stack.numbers[SLACK]))
        bound = max(bound, min(reached, still_open) if counts[DEPTH] else reached)
        if counts[TIES] >= tangents.MOST_TIES or not reached:
            self._has_more_ties.append(reached)
        self._boxes, self._bounds = np.vstack([self._boxes, box]), np.append(self._bounds, bound)
        return bound, is_first or not counts[DEPTH]

    def front(self) -> Menu:
        owners = self._tidy()
        picks = self._whole(self._designs)
        ways = Ways.joined([menu.ways for menu in self._menus], picks, owners)
        first = np.unique(owners, return_index=True)[1]
        ways.is_cut[np.isin(self._risks[first], self._has_more_ties)] = True
        chances = [
            self._diagram.probabilities(self._chances_of(each)[self._places])
            for each in picks[first].tolist()
        ]
        resources = self._resources[first] + self._fixed
        return Menu((-1,), np.reshape(chances, (-1, 1, 2)), resources, ways, self.gap)
