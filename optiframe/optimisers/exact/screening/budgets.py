"""What partial designs use, as a small graph of states: one step for each block."""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Floats, Integers
from optiframe.optimisers.exact.aims import Obstacle
from optiframe.optimisers.exact.blocks import Amounts

_MOST_STEPS = 4_000_000


class Budgets:
    """`steps[b][state, option]` is the state after block b. `least[b][state]` is the least of each
    column that any design through that state uses, so the last holds whole designs' own."""

    def __init__(self, amounts: list[Amounts], sizes: list[int]) -> None:
        self.ceilings = np.array([each.ceiling for each in amounts])
        count = len(amounts)
        states = np.zeros((1, count + sum(len(each.factors) for each in amounts)))
        self.steps: list[Integers] = []
        for block, size in enumerate(sizes):
            uses = np.column_stack(
                [
                    np.empty((size, 0)),
                    *(a.own[block] for a in amounts),
                    *(a.shared[block] for a in amounts),
                ]
            )
            if np.isnan(uses).any():
                raise Obstacle("a resource cannot be worked out for every design")
            distinct, which = np.unique(uses, axis=0, return_inverse=True)
            if len(states) * size > _MOST_STEPS:
                raise Obstacle("the designs use too many different amounts of resources")
            after = np.maximum(states[:, None], distinct)
            after[:, :, :count] = states[:, None, :count] + distinct[:, :count]
            flat = after.reshape(len(states) * len(distinct), -1)
            states, steps = np.unique(flat, axis=0, return_inverse=True)
            self.steps.append(steps.reshape(-1, len(distinct))[:, which.ravel()])
        totals, start = states[:, :count].copy(), count
        for column, each in enumerate(amounts):
            totals[:, column] += states[:, start : start + len(each.factors)] @ each.factors
            start += len(each.factors)
        self.least: list[Floats] = [totals]
        for steps in self.steps[:0:-1]:
            self.least.insert(0, self.least[0][steps].min(axis=1))

    def states_of(self, picks: Integers) -> Integers:
        states = np.zeros(len(picks), np.int64)
        for steps, options in zip(self.steps, picks.T, strict=False):
            states = steps[states, options]
        return states

    def one_for_each(self) -> Integers:
        """A design that ends in each state."""
        picks = np.empty((1, 0), np.int64)
        for steps in self.steps:
            before, options = np.divmod(np.unique(steps, return_index=True)[1], steps.shape[1])
            picks = np.column_stack([picks[before], options])
        return picks
