"""A design space as independent blocks of variables, each with its options listed and priced."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Floats, Integers
from optiframe.core.metrics import rounding_tolerance
from optiframe.core.rounding import in_whole_units, sums_of
from optiframe.core.space import Designs, Space
from optiframe.optimisers.base import Task
from optiframe.optimisers.exact.aims import Aims, Column, Obstacle, with_parents
from optiframe.reliability.numerics.traversal import postorder

_MOST_OPTIONS = 2_000_000


class Amounts(NamedTuple):
    """A column in whole units: what each block's options add, and the items that they share, which
    count once and times their `factors`. `ceiling` is the largest total that its limits allow."""

    own: list[Floats]
    shared: list[Floats]
    factors: Floats
    ceiling: float


class Blocks:
    """Variables share a block if they are `linked`, or share a condition or a term. Block 0 holds
    those with no choice, which any other block may read. Raises Obstacle."""

    def __init__(self, task: Task, aims: Aims, linked: Iterable[Sequence[str]]) -> None:
        self._task, self._aims, space = task, aims, task.space
        fixed = [n for n, each in space.items() if each.size == 1 and not space.conditions[n]]
        self._fixed = set(fixed)
        links = [*linked, *([n, *(c.variable for c in space.conditions[n])] for n in space)]
        self._group(links)
        self._filters = [r for r in aims.rules if len(self.under(r.excess.names)) < 2]
        for rule in aims.rules:
            if rule not in self._filters:
                aims.add_rule(rule)
        self._terms = [term.variables for column in aims.columns for _, term in column.terms]
        self._group([*links, *self._terms])
        self._reads: list[set[str]] = [set() for _ in self.names]
        for names in (*links, *self._terms, *(rule.excess.names for rule in self._filters)):
            self._reads[self.of(names)].update(self._fixed.intersection(names))
        self.spaces = [
            space.subspace({*names, *reads})
            for names, reads in zip(self.names, self._reads, strict=True)
        ]
        for names, each in zip(self.names, self.spaces, strict=True):
            if each.size is None or each.size > _MOST_OPTIONS:
                first = next((name for name in names if space[name].size is None), names[0])
                if space[first].size is None:
                    raise Obstacle(f"'{first}' is real; give it a step")
                raise Obstacle(f"'{first}' and the variables tied to it have too many options")

    def _group(self, links: Iterable[Sequence[str]]) -> None:
        space = self._task.space
        neighbours: dict[str, list[str]] = {name: [] for name in space}
        for names in links:
            free = [name for name in names if name not in self._fixed]
            for name in free[1:]:
                neighbours[name].append(free[0])
                neighbours[free[0]].append(name)
        self._block_of = dict.fromkeys(self._fixed, 0)
        self.names = [[name for name in space if name in self._fixed]]
        for name in space:
            if name not in self._block_of:
                self.names.append(postorder([name], neighbours.__getitem__)[::-1])
                self._block_of |= dict.fromkeys(self.names[-1], len(self.names) - 1)

    def under(self, names: Iterable[str]) -> list[int]:
        """The blocks in which those variables have a choice."""
        return sorted({self._block_of[name] for name in names} - {0})

    def of(self, names: Iterable[str]) -> int:
        """The block of variables that are linked."""
        return max(self.under(names), default=0)

    def size_of(self, names: Sequence[str]) -> float:
        space: Space = self._task.space.subspace(with_parents(self._task, names))
        return space.size or math.inf

    def refuse_too_many(self, names: Sequence[str], most: int) -> None:
        if (size := self.size_of(names)) > most:
            raise Obstacle(
                f"the part that '{names[0]}' changes cannot be split, and has {size:,} designs of "
                "its own"
            )

    @cached_property
    def options(self) -> list[Designs]:
        """Without those that break a constraint within their block."""
        found = [Designs(s, s.unrank(np.arange(s.size or 0))) for s in self.spaces]
        for rule in self._filters:
            block = self.of(rule.excess.names)
            found[block] = found[block].take(rule.miss(found[block]) == 0)
        return found

    def amounts(self, column: Column) -> Amounts:
        """An option whose amount cannot be worked out has NaN."""
        options = self.options
        own: list[list[Floats]] = [[np.zeros(len(each))] for each in options]
        factors = list(dict.fromkeys(factor for factor, term in column.terms if term.is_shared))
        shared: list[dict[float, Floats]] = [{} for _ in options]
        items = 0
        for factor, term in column.terms:
            block = self.of(term.variables)
            found = term.amounts(options[block])
            if term.is_shared:
                items = found.shape[1]
                shared[block][factor] = np.maximum(
                    shared[block].get(factor, 0), abs(factor) * found
                )
            else:
                own[block].append(factor * found)
        with np.errstate(invalid="ignore"):
            parts = [sums_of(np.array(each)) for each in own]
        for each, rows in zip(shared, options, strict=True):
            none = np.zeros((len(rows), items))
            parts.append(np.hstack([none[:, :0], *(each.get(f, none) for f in factors)]))
        every = np.concatenate([np.zeros(1), *(each.ravel() for each in parts)])
        scale, is_exact = _scale(every[np.isfinite(every)], len(options) + items)
        parts = [np.where(np.isfinite(each), np.rint(each * scale), np.nan) for each in parts]
        ceiling = math.inf
        for limit, is_strict in column.limits:
            slack = float(rounding_tolerance(limit)) * scale + (0 if is_exact else len(options))
            below = (
                np.ceil(limit * scale - slack) - 1 if is_strict else np.floor(limit * scale + slack)
            )
            ceiling = min(ceiling, float(below))
        signs = np.repeat(np.sign(factors), items)
        return Amounts(parts[: len(options)], parts[len(options) :], signs, ceiling)

    def assembled(self, picks: Integers, blocks: Sequence[int]) -> Floats:
        """Whole designs, from a column of options for each of `blocks`."""
        whole = self._task.space
        codes = np.tile(whole.default, (len(picks), 1))
        for block, chosen in zip(blocks, picks.T, strict=True):
            options = self.options[block]
            for name in self.names[block]:
                codes[:, whole.columns[name]] = options.codes[chosen, options.space.columns[name]]
        return codes


def _scale(amounts: Floats, count: int) -> tuple[float, bool]:
    """What makes them whole numbers, and whether it does so without rounding."""
    whole, scale = in_whole_units(amounts, count)
    if (whole == np.rint(whole)).all() and np.abs(whole).max() * count < 2**53:
        step = np.gcd.reduce(np.abs(whole).astype(np.int64)) or 1
        return scale / float(step), True
    return 1e14 / (count * float(np.abs(amounts).max())), False
