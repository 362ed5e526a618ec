"""The natural moves of each kind of variable, applied to a whole batch at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from optiframe.core.arrays import Array, Floats, Integers
from optiframe.core.grids import Stepped
from optiframe.core.selections import Mix, Ordered
from optiframe.core.space import Space
from optiframe.core.variables import Indexed, Integer, Real

Rng = np.random.Generator


def _pick(weights: Array, rng: Rng) -> Integers:
    """A column for each row, in proportion to its weights."""
    totals = weights.cumsum(axis=1)
    return np.asarray((totals > rng.random((len(totals), 1)) * totals[:, -1:]).argmax(axis=1))


class _Family:
    """The variables of one kind. `move` changes variable `which[i]` of design `rows[i]`."""

    def __init__(self, variables: Sequence[Any], starts: Sequence[int]) -> None:
        self.variables, self.starts = variables, np.array(starts)

    def each(self, attribute: str) -> Array:
        return np.array([getattr(variable, attribute) for variable in self.variables])

    def move(self, codes: Floats, rows: Integers, which: Integers, rng: Rng, finest: float) -> None:
        raise NotImplementedError


class Reals(_Family):
    """A normal step, on any scale from half the range down to `finest`."""

    def __init__(self, variables: Sequence[Any], starts: Sequence[int]) -> None:
        super().__init__(variables, starts)
        self._log, self._bounds = self.each("log"), (self.each("low"), self.each("high"))
        low, high = (self._stretched(bound.astype(float), self._log) for bound in self._bounds)
        self._low, self._span = low, high - low

    @staticmethod
    def _stretched(values: Floats, log: Array) -> Floats:
        return np.log(values, out=values.copy(), where=log)

    def to_unit(self, values: Floats, which: Any = slice(None)) -> Floats:
        return np.asarray(
            (self._stretched(values, self._log[which]) - self._low[which]) / self._span[which]
        )

    def from_unit(self, unit: Floats, which: Any = slice(None)) -> Floats:
        values = self._low[which] + unit * self._span[which]
        np.exp(values, out=values, where=self._log[which])
        return np.asarray(np.clip(values, self._bounds[0][which], self._bounds[1][which]))

    def move(self, codes: Floats, rows: Integers, which: Integers, rng: Rng, finest: float) -> None:
        columns = self.starts[which]
        steps = 0.5 * (2 * finest) ** rng.random(len(rows)) * rng.standard_normal(len(rows))
        codes[rows, columns] = self.from_unit(
            self.to_unit(codes[rows, columns], which) + steps, which
        )


class _Integers(_Family):
    """Mostly one up or down, sometimes a leap."""

    def __init__(self, variables: Sequence[Any], starts: Sequence[int]) -> None:
        super().__init__(variables, starts)
        self._low, self._high = self.each("low"), self.each("high")

    def move(self, codes: Floats, rows: Integers, which: Integers, rng: Rng, finest: float) -> None:
        columns, low, high = self.starts[which], self._low[which], self._high[which]
        now = codes[rows, columns]
        steps = np.floor((high - low + 1.0) ** (rng.random(len(rows)) ** 3))
        upwards = (now == low) | ((rng.random(len(rows)) < 0.5) & (now != high))
        codes[rows, columns] = np.clip(now + np.where(upwards, steps, -steps), low, high)


class _Steps(_Integers):
    def __init__(self, variables: Sequence[Any], starts: Sequence[int]) -> None:
        super().__init__([Integer(0, each.size - 1) for each in variables], starts)


class _Choices(_Family):
    """Any other option."""

    def __init__(self, variables: Sequence[Any], starts: Sequence[int]) -> None:
        super().__init__(variables, starts)
        self._sizes = self.each("size")

    def move(self, codes: Floats, rows: Integers, which: Integers, rng: Rng, finest: float) -> None:
        columns, sizes = self.starts[which], self._sizes[which]
        codes[rows, columns] = (codes[rows, columns] + rng.integers(1, sizes)) % sizes


class _Mixes(_Family):
    """Add a unit, drop one, or change the type of one or of all that are alike."""

    def __init__(self, variables: Sequence[Any], starts: Sequence[int]) -> None:
        super().__init__(variables, starts)
        self._widths, self._mixing = self.each("width"), self.each("mixing")
        self._least, self._most = self.each("least"), self.each("most")
        places = np.arange(self._widths.max())
        self._exists = places < self._widths[:, None]
        self._columns = self.starts[:, None] + places * self._exists

    def move(self, codes: Floats, rows: Integers, which: Integers, rng: Rng, finest: float) -> None:
        starts, widths, mixing = self.starts[which], self._widths[which], self._mixing[which]
        counts = codes[rows[:, None], self._columns[which]] * self._exists[which]
        totals = counts.sum(axis=1)
        can_swap = (widths > 1) & (totals > 0)
        allowed = [
            totals < self._most[which],
            totals > self._least[which],
            can_swap & mixing,
            can_swap,
        ]
        action = _pick(np.column_stack(allowed) * [1, 1, 1, 0.5], rng)
        held = _pick(counts, rng)
        other = (held + rng.integers(1, np.maximum(widths, 2))) % widths
        more_alike = (totals > 0) & (~mixing | (rng.random(len(rows)) < 0.5))
        added = np.where(more_alike, held, rng.integers(widths))
        amounts = np.where(action == 3, counts[np.arange(len(rows)), held], 1)
        codes[rows, starts + held] -= amounts * (action != 0)
        codes[rows, starts + np.where(action == 0, added, other)] += amounts * (action != 1)


class _Orders(_Family):
    """Insert an option, drop one, replace one, or exchange two."""

    def move(self, codes: Floats, rows: Integers, which: Integers, rng: Rng, finest: float) -> None:
        for row, index, (action, first, second) in zip(
            rows, which, rng.random((len(rows), 3)), strict=True
        ):
            variable = self.variables[index]
            code = codes[row, self.starts[index] :][: variable.width]
            chosen = [int(each) for each in code.tolist() if each >= 0]
            free = [each for each in range(len(variable.options)) if each not in chosen]
            count = len(chosen)
            allowed = (count < variable.most, count > variable.least, count and free, count > 1)
            actions = [number for number, is_allowed in enumerate(allowed) if is_allowed]
            place = int(first * count)
            match actions[int(action * len(actions))]:
                case 0:
                    chosen.insert(int(first * (count + 1)), free[int(second * len(free))])
                case 1:
                    del chosen[place]
                case 2:
                    chosen[place] = free[int(second * len(free))]
                case _:
                    partner = (place + 1 + int(second * (count - 1))) % count
                    chosen[place], chosen[partner] = chosen[partner], chosen[place]
            code[:] = chosen + [-1] * (variable.width - len(chosen))


_FAMILIES = {Real: Reals, Integer: _Integers, Indexed: _Choices, Mix: _Mixes, Ordered: _Orders}
_FAMILIES |= {Stepped: _Steps}  # last, so that it takes its variables from the choices


class Moves:
    """Codes keep the values of inactive variables, which return when those become active."""

    def __init__(self, space: Space) -> None:
        self._space = space
        variables = list(space.values())
        starts = [columns.start for columns in space.columns.values()]
        self.movable = np.array([variable.size != 1 for variable in variables], bool)
        #: The variable that each column belongs to.
        self.owner = np.repeat(np.arange(len(space)), [variable.width for variable in variables])
        self.reals: Reals | None = None
        self._families: list[_Family] = []
        self._family_of, self._place = np.full(len(space), -1), np.zeros(len(space), np.int64)
        for kind, family in _FAMILIES.items():
            if members := [
                i for i, v in enumerate(variables) if isinstance(v, kind) and self.movable[i]
            ]:
                self._family_of[members], self._place[members] = (
                    len(self._families),
                    range(len(members)),
                )
                made = family([variables[i] for i in members], [starts[i] for i in members])
                self._families.append(made)
                self.reals = made if isinstance(made, Reals) else self.reals
        self.is_real = np.array([isinstance(variable, Real) for variable in variables], bool)
        self._has_conditions = any(space.conditions.values())

    def choose(self, codes: Floats, rng: Rng, among: Array) -> Integers:
        """For each design one of the variables `among` that is active there; -1 if none is."""
        if not self._has_conditions:
            candidates = np.flatnonzero(among)
            return candidates[rng.integers(len(candidates), size=len(codes))]
        usable = np.column_stack(list(self._space.active(codes).values())) & among
        return np.where(usable.any(axis=1), _pick(usable, rng), -1)

    def apply(
        self,
        codes: Floats,
        rows: Integers,
        rng: Rng,
        finest: float = 1e-3,
        among: Array | None = None,
    ) -> None:
        """Move one variable of each of `rows`, in place."""
        among = self.movable if among is None else among
        if not len(rows) or not among.any():
            return
        self.apply_to(codes, rows, self.choose(codes[rows], rng, among), rng, finest)

    def apply_to(
        self, codes: Floats, rows: Integers, chosen: Integers, rng: Rng, finest: float = 1e-3
    ) -> None:
        """Move the `chosen` variable of each of `rows`, in place; none where that is -1."""
        families = np.where(chosen >= 0, self._family_of[chosen], -1)
        for index, family in enumerate(self._families):
            if (these := families == index).any():
                family.move(codes, rows[these], self._place[chosen[these]], rng, finest)
