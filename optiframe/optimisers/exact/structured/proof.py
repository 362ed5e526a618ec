"""The front of a problem with a `Structure`: from its tables to whole designs."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from optiframe.core.arrays import Floats, Integers
from optiframe.core.space import Designs
from optiframe.fronts.dominance import nondominated
from optiframe.optimisers.base import Floor, Task
from optiframe.optimisers.exact.aims import Aims, Obstacle
from optiframe.optimisers.exact.blocks import Blocks
from optiframe.optimisers.exact.effort import Effort
from optiframe.optimisers.exact.finalists import CONFIDENCE, Finalists, errors_out, floor_of
from optiframe.optimisers.exact.structured.decomposition import Question, front_of
from optiframe.optimisers.exact.structured.menus import Menu, Ways
from optiframe.reliability.bdd.rewriting import RISING, polarities
from optiframe.reliability.design_space import Leaves, Structure
from optiframe.reliability.numerics.limits import TooLarge

_MOST_TIES = 5_000
_ROUGH_GAP = 0.05
_NOISE = 1.1  # how far past a limit on a simulated risk a design is still proposed


class Proof:
    """Raises Obstacle, here and in `finalists`. Nothing is solved until then."""

    def __init__(self, task: Task, structure: Structure) -> None:
        self._task, self._structure = task, structure
        self._aims = Aims(task, structure.resources, [structure.risk])
        self._blocks = Blocks(task, self._aims, (each.variables for each in structure.leaves))
        for each in structure.leaves:
            self._blocks.refuse_too_many(each.variables, each.most_options)

    def finalists(self, effort: Effort, most: int, seed: int) -> Finalists:
        try:
            menus, errors, ceilings, lost = self._menus(effort, seed)
        except TooLarge as error:
            raise Obstacle(str(error)) from None
        if not all(map(len, menus)):
            raise Obstacle("no design both meets the constraints on variables and can be evaluated")
        traded = np.array([each.is_traded for each in self._aims.columns], bool)
        found = self._best(
            menus, errors, Question(ceilings, traded, most, self._aims.most_risk), effort
        )
        if not lost:
            return found
        note = (
            f"{lost:,} settings of the variables cannot be evaluated, so the front is not proven."
        )
        return replace(found, notes=[note], is_proven=False, floor=None)

    def _best(
        self, menus: list[Menu], errors: list[Floats], question: Question, effort: Effort
    ) -> Finalists:
        if not any(each.any() for each in errors):
            front = self._front(menus, question, effort)
            found = self._proposed(front, menus, is_exact=True)
            if not front.gap:
                return found
            floor, is_rough = self._floor(front, 1.0), front.gap > _ROUGH_GAP
            return replace(found, is_proven=False, floor=floor, is_rough=is_rough)
        roomy = replace(question, most_risk=question.most_risk * _NOISE)
        front = self._front(menus, roomy, effort.part(0.5))
        found = self._proposed(front, menus, is_exact=False)
        found = replace(found, is_proven=False, is_rough=front.gap > _ROUGH_GAP)
        if (hopeful := self._at_their_best(menus, errors)) is None:
            return found
        return replace(found, floor=self._floor(self._front(hopeful, question, effort), CONFIDENCE))

    def _menus(self, effort: Effort, seed: int) -> tuple[list[Menu], list[Floats], Floats, int]:
        """A menu for each block, its leaves' errors, the ceilings above the least use, and how many
        options are faulty."""
        blocks, structure = self._blocks, self._structure
        amounts = [blocks.amounts(each) for each in self._aims.columns]
        ceilings = np.array([each.ceiling for each in amounts])
        parts: list[list[Leaves]] = [[] for _ in blocks.options]
        for each in structure.leaves:
            parts[blocks.of(each.variables)].append(each)
        menus, errors, lost = [], [], 0
        for block, options in enumerate(blocks.options):
            effort.spend(0, "solving each part's options")
            tables = [each.table(options, seed) for each in parts[block]]
            count = len(options)
            resources = np.column_stack([np.empty((count, 0)), *(a.own[block] for a in amounts)])
            is_faulty = np.any(
                [np.isnan(resources).any(axis=1), *(t.faulty for t in tables)], axis=0
            )
            lost += int(is_faulty.sum())
            least = resources[~is_faulty].min(axis=0, initial=np.inf)
            ceilings = ceilings - least
            menu = Menu(
                tuple(node for each in parts[block] for node in each.nodes),
                np.hstack([np.empty((count, 0, 2)), *(each.probabilities for each in tables)]),
                resources - least,
                Ways.listed(block, count),
                spans=len(tables) > 1 or any(each.is_switch for each in parts[block]),
            )
            menus.append(menu.only(np.asarray(~is_faulty)))
            errors.append(
                np.hstack([np.empty((count, 0)), *(t.errors for t in tables)])[~is_faulty]
            )
        return menus, errors, ceilings, lost

    def _front(self, menus: list[Menu], question: Question, effort: Effort) -> Menu:
        fitting = [menu.within(question.ceilings) for menu in menus]
        try:
            return front_of(self._structure.formula, self._structure.top, fitting, question, effort)
        except TooLarge as error:
            raise Obstacle(str(error)) from None

    def _at_their_best(self, menus: list[Menu], errors: list[Floats]) -> list[Menu] | None:
        """With simulated leaves at their lower confidence bounds, if that bounds the top."""
        polarity = polarities(self._structure.formula, self._structure.top)
        far = errors_out(sum(int(np.count_nonzero(each)) for each in errors))
        found = []
        for menu, own in zip(menus, errors, strict=True):
            noisy = [leaf for leaf, column in zip(menu.leaves, own.T, strict=True) if column.any()]
            if any(polarity.get(leaf, RISING) != RISING for leaf in noisy):
                return None
            falls = np.minimum(far * own, menu.probabilities[:, :, 0])
            chances = menu.probabilities + falls[:, :, None] * [-1, 1]
            found.append(replace(menu, probabilities=chances))
        return found

    def _designs(self, front: Menu, ways: Integers) -> Designs:
        codes = self._blocks.assembled(front.ways.rows[ways], front.ways.tables)
        return Designs(self._task.space, codes)

    def _floor(self, front: Menu, confidence: float) -> Floor | None:
        if front.gap == math.inf:
            return None
        risks = front.probabilities[:, 0, 0] / (1 + front.gap)
        designs = self._designs(front, front.ways.starts[:-1])
        return floor_of(self._task, self._aims, designs, risks, confidence)

    def _proposed(self, front: Menu, menus: list[Menu], *, is_exact: bool) -> Finalists:
        goal, ways = self._task.goal, front.ways
        risks = front.probabilities[:, 0, 0]
        values = self._aims.values(self._designs(front, ways.starts[:-1]), risks)
        points = np.flatnonzero(
            goal.met(values) if is_exact else risks <= self._aims.most_risk * _NOISE
        )
        if is_exact:
            points = points[nondominated(goal.losses(values)[points])]
        if not len(points):
            return Finalists(self._misses(front, menus), is_feasible=False)
        points = points[np.argsort(np.arange(len(points)) * 0.618 % 1)]
        extra = np.diff(ways.starts)[points] - 1
        kept = np.minimum(extra, max(_MOST_TIES // len(points), 1))
        ties = np.repeat(ways.starts[points] + 1 - (np.cumsum(kept) - kept), kept) + np.arange(
            kept.sum()
        )
        is_cut = bool(ways.is_cut[points].any() or (kept < extra).any())
        # A dominated option still ties where the goal, or a sure part, makes no use of its gain.
        is_hidden = not (self._aims.is_plain and all(c.is_traded for c in self._aims.columns))
        is_hidden |= any(
            len(menu) > 1 and not menu.probabilities.all() and not menu.spans for menu in menus
        )
        return Finalists(
            self._designs(front, ways.starts[points]).codes,
            self._designs(front, ties).codes,
            unlisted_ties="some" if is_cut else "maybe" if is_hidden else None,
        )

    def _misses(self, front: Menu, menus: list[Menu]) -> Floats:
        """Where nothing is feasible: the designs that are least in each column, and in risk."""
        scores = [
            np.column_stack([menu.resources, menu.probabilities[:, :, 0].sum(axis=1)])
            for menu in menus
        ]
        shares = np.max([np.abs(each).max(axis=0) for each in scores], axis=0) + 1e-300
        mixes = np.vstack([np.eye(len(shares)) + 1e-9, np.ones(len(shares))]) / shares
        picks = np.column_stack(
            [
                menu.ways.rows[menu.ways.starts[(each @ mixes.T).argmin(axis=0)], 0]
                for menu, each in zip(menus, scores, strict=True)
            ]
        )
        nearest = front.ways.starts[np.argsort(front.probabilities[:, 0, 0])[:1]]
        extremes = self._blocks.assembled(picks, range(len(menus)))
        return np.vstack([extremes, self._designs(front, nearest).codes])
