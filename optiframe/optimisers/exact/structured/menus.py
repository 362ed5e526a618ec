"""The options that are still worth having for some part of a system."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Flags, Floats, Integers

_MOST_TIES, _MOST_TIES_OF_ONE = 20_000, 256


class Ways(NamedTuple):
    """The partial designs behind each option, which tie with one another.

    Those of option i are the `rows` from `starts[i]` up to `starts[i + 1]`. Each holds a row number
    in every one of the `tables`. `is_cut` marks the options with more ways than are kept.
    """

    tables: tuple[int, ...]
    rows: Array
    starts: Integers
    is_cut: Flags

    @classmethod
    def listed(cls, table: int, count: int) -> Ways:
        rows = np.arange(count, dtype=np.int32)[:, None]
        return cls((table,), rows, np.arange(count + 1), np.zeros(count, bool))

    @classmethod
    def joined(
        cls, parts: Sequence[Ways], picks: Integers, owners: Integers, most: int = _MOST_TIES
    ) -> Ways:
        """Row i of `picks` takes an option of each part, and is a way to the option `owners[i]`."""
        order = np.argsort(owners, kind="stable")
        picks, owners = picks[order], owners[order]
        count = int(owners.max(initial=-1)) + 1
        quota = 1 + min(max(most // max(count, 1), 1), _MOST_TIES_OF_ONE)
        is_cut = np.zeros(count, bool)
        for column, part in enumerate(parts):
            is_cut[owners[part.is_cut[picks[:, column]]]] = True
        ways = np.column_stack([part.starts[picks[:, i]] for i, part in enumerate(parts)])
        for column, part in enumerate(parts):
            if len(part.rows) == len(part.is_cut) and (column or len(owners) == count):
                continue
            sizes = np.diff(part.starts)[picks[:, column]]
            before = np.cumsum(sizes) - sizes
            room = (quota - (before - before[np.searchsorted(owners, owners)])).clip(0)
            is_cut[owners[sizes > room]] = True
            sizes = np.minimum(sizes, room)
            each = np.repeat(np.arange(len(sizes)), sizes)
            picks, owners, ways = picks[each], owners[each], ways[each]
            ways[:, column] += np.arange(len(each)) - (np.cumsum(sizes) - sizes)[each]
        return cls(
            tuple(table for part in parts for table in part.tables),
            np.hstack([part.rows[ways[:, column]] for column, part in enumerate(parts)]),
            np.searchsorted(owners, np.arange(count + 1)),
            is_cut,
        )


@dataclass(frozen=True, eq=False)
class Menu:
    """For each option, its `leaves`' probabilities of failing and not, shaped (options, leaves, 2),
    and its `resources`: whole numbers from 0 up, all to be kept small.

    Any option that was left out is matched by one that uses no more, and makes the system at most
    1 + `gap` times as likely to fail. The leaves of one that `spans` lie in different places.
    """

    leaves: tuple[int, ...]
    probabilities: Floats
    resources: Floats
    ways: Ways
    gap: float = 0.0
    spans: bool = False

    def __len__(self) -> int:
        return len(self.resources)

    @classmethod
    def constant(cls, leaves: Sequence[int], probabilities: Floats, columns: int) -> Menu:
        ways = Ways((), np.empty((1, 0), np.int32), np.arange(2), np.zeros(1, bool))
        return cls(tuple(leaves), probabilities[None], np.zeros((1, columns)), ways)

    def merged(self, owners: Integers) -> Menu:
        """Option i becomes a way to the option `owners[i]`, or is dropped if that is -1."""
        kept = np.flatnonzero(owners >= 0)
        first = kept[np.unique(owners[kept], return_index=True)[1]]
        ways = Ways.joined([self.ways], kept[:, None], owners[kept])
        return replace(
            self,
            probabilities=self.probabilities[first],
            resources=self.resources[first],
            ways=ways,
        )

    def only(self, kept: Flags) -> Menu:
        return self if kept.all() else self.merged(np.where(kept, np.cumsum(kept) - 1, -1))

    def within(self, ceilings: Floats) -> Menu:
        return self.only(np.asarray((self.resources <= ceilings).all(axis=1)))

    def negated(self) -> Menu:
        return replace(self, probabilities=np.ascontiguousarray(self.probabilities[:, :, ::-1]))


def pooled(menus: Sequence[Menu]) -> Menu:
    """Every option of menus for the same part, with the largest of their gaps."""
    first = menus[0]
    tables = sorted(first.ways.tables)
    rows = [each.ways.rows[:, np.argsort(each.ways.tables)] for each in menus]
    sizes = np.concatenate([[0], *(np.diff(each.ways.starts) for each in menus)])
    is_cut = np.concatenate([each.ways.is_cut for each in menus])
    return Menu(
        first.leaves,
        np.concatenate([each.probabilities for each in menus]),
        np.concatenate([each.resources for each in menus]),
        Ways(tuple(tables), np.vstack(rows), np.cumsum(sizes), is_cut),
        max(each.gap for each in menus),
    )


def compounded(gaps: Sequence[float]) -> float:
    return float(np.expm1(np.log1p(gaps).sum())) if any(gaps) else 0.0
