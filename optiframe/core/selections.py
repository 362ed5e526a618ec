"""The many-valued kinds of variable: a mix of types and an ordered selection."""

from __future__ import annotations

import csv
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optiframe.core.arrays import Array, Floats, Integers, objects
from optiframe.core.errors import unknown
from optiframe.core.variables import Variable, distinct_labels, label, number, whole_between


@dataclass(frozen=True)
class Mix(Variable):
    """How many units of each type. The code is their counts; as text each is named: `A,A,C`.

    Args:
        types: The types' names.
        least: The fewest units in all, which is the default.
        most: The most units in all.
        mixing: False keeps all units to one type.

    Raises:
        ValueError: A type is repeated, there is none, or the limits are out of order.
    """

    kind = "mix"
    types: Sequence[str]
    least: int = 1
    most: int = 1
    mixing: bool = True

    def _check(self) -> None:
        object.__setattr__(self, "types", distinct_labels(self.types, "type"))
        _check_range(self.least, self.most)

    @property
    def width(self) -> int:
        return len(self.types)

    def _ways(self, total: int) -> int:
        if self.mixing:
            return math.comb(total + self.width - 1, total)
        return self.width if total else 1

    @property
    def size(self) -> int:
        return sum(map(self._ways, range(self.least, self.most + 1)))

    def unrank(self, ranks: Integers) -> Floats:
        left, ranks = _split_ranks(ranks, self.least, self.most, self._ways)
        codes = np.zeros((len(ranks), self.width))
        if not self.mixing:
            codes[np.arange(len(ranks)), ranks] = left
            return codes
        for column in range(self.width - 1):
            later = self.width - column - 1
            # starts[s]: how many ways leave fewer than s units to the later types
            starts = _capped(math.comb(s + later - 1, later) for s in range(self.most + 2))
            passed_on = np.searchsorted(starts, ranks, side="right") - 1
            codes[:, column] = left - passed_on
            left, ranks = passed_on, ranks - starts[passed_on]
        codes[:, -1] = left
        return codes

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` codes from `rng`. Every total is equally likely, so small mixes are not drowned
        by the many large ones."""
        totals = rng.integers(self.least, self.most + 1, size=count)
        if self.mixing:
            shares = rng.dirichlet(np.ones(self.width), size=count)
        else:
            shares = np.eye(self.width)[rng.integers(self.width, size=count)]
        return rng.multinomial(totals, shares).astype(float)

    def encode(self, value: Any) -> Floats:
        counts = value if isinstance(value, Mapping) else Counter(_names(value))
        code = np.zeros(self.width)
        for name, count in counts.items():
            code[_position(label(name), self.types, "type")] = number(count)
        if not self.valid(code[None])[0]:
            raise ValueError(f"'{label(value)}' is not {self.describe()}")
        return code

    def valid(self, codes: Floats) -> Array:
        totals = codes.sum(axis=1)
        valid = whole_between(codes, 0, self.most) & (totals >= self.least) & (totals <= self.most)
        return valid if self.mixing else valid & ((codes > 0).sum(axis=1) <= 1)

    def values(self, codes: Floats) -> Array:
        return codes.astype(np.int64)

    def items(self, codes: Floats) -> list[Any]:
        return [dict(zip(self.types, row, strict=True)) for row in self.values(codes).tolist()]

    def column(self, codes: Floats) -> Array:
        def text(counts: list[int]) -> str:
            pairs = zip(self.types, counts, strict=True)
            return _join(name for name, count in pairs for _ in range(count))

        return _by_distinct_row(codes, text)

    def describe(self) -> str:
        which = "any of" if self.mixing else "one of"
        return f"{self.least} to {self.most} units of {which} {', '.join(self.types)}"


@dataclass(frozen=True)
class Ordered(Variable):
    """A priority list of different options; as text, `PU1,PUCam`.

    The code is the chosen options' positions, padded with -1.

    Args:
        options: The options' names.
        least: The fewest to choose.
        most: The most to choose; 0 for all of them.

    Raises:
        ValueError: An option is repeated, there is none, or the limits cannot be met.
    """

    kind = "ordered"
    options: Sequence[str]
    least: int = 1
    most: int = 0

    def _check(self) -> None:
        object.__setattr__(self, "options", distinct_labels(self.options, "option"))
        object.__setattr__(self, "most", self.most or len(self.options))
        _check_range(self.least, self.most)
        if self.most > len(self.options):
            raise ValueError(f"cannot pick {self.most} of {len(self.options)} options")

    @property
    def width(self) -> int:
        return self.most

    def _ways(self, length: int) -> int:
        return math.perm(len(self.options), length)

    @property
    def size(self) -> int:
        return sum(map(self._ways, range(self.least, self.most + 1)))

    def unrank(self, ranks: Integers) -> Floats:
        lengths, ranks = _split_ranks(ranks, self.least, self.most, self._ways)
        free = np.ones((len(ranks), len(self.options)), bool)
        order = np.empty((len(ranks), self.most), np.int64)
        for place in range(self.most):
            ranks, skipped = np.divmod(ranks, len(self.options) - place)
            order[:, place] = (free.cumsum(axis=1) > skipped[:, None]).argmax(axis=1)
            free[np.arange(len(ranks)), order[:, place]] = False
        return self._cut(order, lengths)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        order = rng.random((count, len(self.options))).argsort(axis=1)[:, : self.most]
        return self._cut(order, rng.integers(self.least, self.most + 1, size=count))

    def _cut(self, order: Array, lengths: Integers) -> Floats:
        return np.where(np.arange(self.most) < lengths[:, None], order, -1).astype(float)

    def encode(self, value: Any) -> Floats:
        chosen = [_position(name, self.options, "option") for name in _names(value)]
        if len(set(chosen)) < len(chosen) or not self.least <= len(chosen) <= self.most:
            raise ValueError(f"'{label(value)}' is not {self.describe()}")
        return np.array(chosen + [-1] * (self.most - len(chosen)), float)

    def valid(self, codes: Floats) -> Array:
        used = codes >= 0
        ranked = np.sort(codes, axis=1)
        repeats = ((ranked[:, 1:] == ranked[:, :-1]) & (ranked[:, 1:] >= 0)).any(axis=1)
        gaps = (used[:, 1:] & ~used[:, :-1]).any(axis=1)
        in_range = whole_between(codes, -1, len(self.options) - 1)
        return np.asarray(in_range & ~repeats & ~gaps & (used.sum(axis=1) >= self.least))

    def _chosen(self, positions: list[int]) -> tuple[str, ...]:
        return tuple(self.options[position] for position in positions if position >= 0)

    def values(self, codes: Floats) -> Array:
        return _by_distinct_row(codes, self._chosen)

    def column(self, codes: Floats) -> Array:
        return _by_distinct_row(codes, lambda positions: _join(self._chosen(positions)))

    def describe(self) -> str:
        return f"{self.least} to {self.most} different of {', '.join(self.options)}, in order"


def _check_range(least: int, most: int) -> None:
    if not 0 <= least <= most or most < 1:
        raise ValueError(f"need 0 <= least <= most and most >= 1, not {least} and {most}")


def _capped(counts: Iterable[int]) -> Integers:
    """Counts as int64. Ranks are int64 too, so none reaches a count that was capped."""
    return np.array([min(count, 2**63 - 1) for count in counts], np.int64)


def _split_ranks(
    ranks: Integers, least: int, most: int, ways: Callable[[int], int]
) -> tuple[Integers, Integers]:
    """For each rank, its total and its rank among the values with that total."""
    starts = [0]
    for total in range(least, most):
        starts.append(starts[-1] + ways(total))
    table = _capped(starts)
    group = np.searchsorted(table, ranks, side="right") - 1
    return group + least, ranks - table[group]


def _by_distinct_row(codes: Floats, convert: Callable[[list[int]], Any]) -> Array:
    rows = np.ascontiguousarray(codes, np.int32)
    keys = rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return objects([convert(row) for row in rows[first].tolist()])[inverse]


def _join(names: Iterable[str]) -> str:
    """Names between commas, quoted as in CSV where one holds a comma or a quote."""
    return ",".join(
        '"' + name.replace('"', '""') + '"' if "," in name or '"' in name else name
        for name in names
    )


def _names(value: Any) -> list[str]:
    if isinstance(value, list | tuple):
        return [label(item) for item in value]
    return [name.strip() for name in next(csv.reader([label(value)], skipinitialspace=True), [])]


def _position(name: str, names: Sequence[str], what: str) -> int:
    if name not in names:
        raise ValueError(unknown(what, name, names))
    return names.index(name)
