"""Constraints on variables alone, which are checked before a design is evaluated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optiframe.core.arrays import Flags, Floats
from optiframe.core.comparisons import COMPARISONS, Relation
from optiframe.core.space import Designs, Space
from optiframe.core.variables import Variable
from optiframe.inputs.formulas import Expression, numbers_of

_MOST_COUNTED = 2**20
_FRESH_DRAWS, _REPAIRS = 20, 300


def difference(expression: Expression, values: Mapping[str, Floats]) -> Floats:
    """The value of `left - right`, which is 0 if that is within the rounding of its terms."""
    size = sum(np.abs(term(values)) for term in expression.terms())
    found = expression(values)
    return np.where(np.isfinite(found) & (np.abs(found) <= 1e-15 * size), 0.0, found)


@dataclass(frozen=True)
class Rule:
    """`excess`, its left side less its right, must stand in `relation` to 0."""

    text: str
    excess: Expression
    relation: Relation

    def gap(self, designs: Designs) -> Floats:
        values = difference(self.excess, numbers_of(designs, self.excess.names))
        return values + np.zeros(len(designs))

    def miss(self, designs: Designs) -> Floats:
        """0 where it is met, and otherwise above 0."""
        values = self.gap(designs)
        missed = np.maximum(np.nan_to_num(np.abs(values), nan=1e300, posinf=1e300), 1e-9)
        return np.where(COMPARISONS[self.relation](values, 0), 0.0, missed)


class RuledSpace(Space):
    """`size` and `unrank` take no notice of the `rules`."""

    def __init__(self, variables: Mapping[str, Variable], rules: Sequence[Rule]) -> None:
        super().__init__(variables)
        self.rules = rules

    def _miss(self, codes: Floats) -> Floats:
        designs = Designs(self, self.canonical(codes))
        return sum((rule.miss(designs) for rule in self.rules), np.zeros(len(codes)))

    def allows(self, codes: Floats) -> Flags:
        return np.asarray(self._miss(codes) == 0)

    @cached_property
    def allowed_size(self) -> int | None:
        """How many designs meet the rules; `size` where that is too many to count."""
        if not self.rules or self.size is None or self.size > _MOST_COUNTED:
            return self.size
        batches = np.array_split(np.arange(self.size), self.size // 2**15 + 1)
        return sum(int(self.allows(self.unrank(ranks)).sum()) for ranks in batches)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Rows that break a rule are drawn again, and then walked towards it one variable at a
        time. Some may break it still."""
        codes = super().sample(rng, count)
        if not self.rules:
            return codes
        misses = self._miss(codes)
        named = list(dict.fromkeys(name for rule in self.rules for name in rule.excess.names))
        named += [clause.variable for name in named for clause in self.conditions[name]]
        owners = np.full(self.width, -1)
        for index, name in enumerate(dict.fromkeys(named)):
            owners[self.columns[name]] = index
        for turn in range(_FRESH_DRAWS + _REPAIRS):
            if not len(rows := np.flatnonzero(misses)) or not named:
                break
            tried = super().sample(rng, len(rows))
            if turn >= _FRESH_DRAWS:
                moved = owners == rng.integers(owners.max() + 1, size=(len(rows), 1))
                tried = np.where(moved, tried, codes[rows])
            found = self._miss(tried)
            is_better = found <= misses[rows]
            codes[rows[is_better]], misses[rows[is_better]] = tried[is_better], found[is_better]
        return codes


def rules_of(space: Space) -> Sequence[Rule]:
    return space.rules if isinstance(space, RuledSpace) else ()


def allowed_size(space: Space) -> int | None:
    return space.allowed_size if isinstance(space, RuledSpace) else space.size
