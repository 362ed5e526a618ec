"""Counting and numbering the distinct designs of a space with conditional variables.

Variables linked by conditions form a group, and groups are independent. Within a group, each
setting of the controlling variables is a branch, in which the other active variables are free.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Protocol

import numpy as np

from optiframe.core.arrays import Flags, Floats, Integers
from optiframe.core.conditions import Clause
from optiframe.core.variables import Variable

MOST_BRANCHES = 200_000


class Variables(Protocol):
    """What counting needs of a space."""

    columns: dict[str, slice]
    conditions: dict[str, tuple[Clause, ...]]
    width: int

    @property
    def default(self) -> Floats: ...
    def __getitem__(self, name: str) -> Variable: ...
    def __iter__(self) -> Iterator[str]: ...
    def active(self, codes: Floats) -> dict[str, Flags]: ...
    def subspace(self, names: Iterable[str]) -> Variables: ...


class _Uncountable(Exception):
    pass


class _Group:
    def __init__(self, space: Variables) -> None:
        self.space = space
        controlling = {c.variable for clauses in space.conditions.values() for c in clauses}
        self.free = [name for name in space if name not in controlling]
        self.branches = space.default[None]
        for name in space:
            if name in controlling:
                self._branch_on(name)
        self.active = space.active(self.branches)
        self.sizes = np.ones(len(self.branches), object)  # Python integers do not overflow
        for name in self.free:
            if self.active[name].any():
                self.sizes[self.active[name]] *= self._size_of(name)
        self.size = int(self.sizes.sum())

    def _size_of(self, name: str) -> int:
        size = self.space[name].size
        if size is None:
            raise _Uncountable
        return size

    def _branch_on(self, name: str) -> None:
        active = self.space.active(self.branches)[name]
        if not active.any():
            return
        size = self._size_of(name)
        if size * int(active.sum()) > MOST_BRANCHES:
            raise _Uncountable
        grown = np.repeat(self.branches[active], size, axis=0)
        grown[:, self.space.columns[name]] = self.space[name].unrank(np.arange(len(grown)) % size)
        self.branches = np.vstack([self.branches[~active], grown])

    def unrank(self, ranks: Integers) -> Floats:
        starts = (np.cumsum(self.sizes) - self.sizes).astype(np.int64)
        branch = np.searchsorted(starts, ranks, side="right") - 1
        codes, ranks = self.branches[branch], ranks - starts[branch]
        for name in self.free:
            rows = self.active[name][branch]
            if rows.any():
                ranks[rows], digits = np.divmod(ranks[rows], self._size_of(name))
                codes[rows, self.space.columns[name]] = self.space[name].unrank(digits)
        return codes


class Enumeration:
    def __init__(self, space: Variables) -> None:
        self._space = space
        self.size: int | None
        try:
            self._groups = [_Group(space.subspace(names)) for names in linked_groups(space)]
            self.size = math.prod(group.size for group in self._groups)
        except _Uncountable:
            self.size = None

    def unrank(self, ranks: Integers) -> Floats:
        if self.size is None or self.size >= 2**63:
            raise ValueError("this space is too large to enumerate")
        codes = np.empty((len(ranks), self._space.width))
        for group in reversed(self._groups):
            ranks, digits = np.divmod(ranks, group.size)
            part = group.unrank(digits)
            for name, columns in group.space.columns.items():
                codes[:, self._space.columns[name]] = part[:, columns]
        return codes


def linked_groups(space: Variables) -> Iterator[set[str]]:
    """The sets of variables that conditions tie together, in order of declaration."""
    groups: dict[str, set[str]] = {}
    for name, condition in space.conditions.items():
        merged = {name}.union(*(groups[clause.variable] for clause in condition))
        groups.update(dict.fromkeys(merged, merged))
    seen: set[str] = set()
    for name in space:
        if name not in seen:
            seen |= groups[name]
            yield groups[name]
