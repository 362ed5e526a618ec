"""A design space, and a batch of designs in it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optiframe.core.arrays import Array, Flags, Floats, Integers
from optiframe.core.comparisons import COMPARISONS
from optiframe.core.conditions import Clause, clauses
from optiframe.core.enumeration import Enumeration
from optiframe.core.errors import Fault, InputError, unknown
from optiframe.core.variables import Listed, Variable, number


class Space(Mapping[str, Variable]):
    """A mapping of variables by name. A design is one row of their codes, side by side.

    Args:
        variables: The variables by name. A condition may refer only to those before it.

    Attributes:
        columns: Each variable's slice of a row.
        conditions: Each variable's clauses, all of which hold where it is active.
        width: The length of a row.

    Raises:
        InputError: A condition is faulty. Each fault has the variable's name as its place.
    """

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._variables = dict(variables)
        self.columns: dict[str, slice] = {}
        self.conditions: dict[str, tuple[Clause, ...]] = {}
        self.width = 0
        faults = []
        for name, variable in self._variables.items():
            try:
                self.conditions[name] = self._checked_clauses(variable)
            except ValueError as error:
                faults.append(Fault(str(error), place=name))
            self.columns[name] = slice(self.width, self.width + variable.width)
            self.width += variable.width
        if faults:
            raise InputError(*faults)

    def _checked_clauses(self, variable: Variable) -> tuple[Clause, ...]:
        found = clauses(variable.when)
        for clause in found:
            if clause.variable not in self._variables:
                raise ValueError(unknown("variable", clause.variable, self._variables))
            if clause.variable not in self.columns:
                raise ValueError(f"its condition needs '{clause.variable}' to be declared first")
            parent = self[clause.variable]
            _holds(clause, parent, parent.default_code[None])
        return found

    def __getitem__(self, name: str) -> Variable:
        return self._variables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    @cached_property
    def default(self) -> Floats:
        """The row with every variable at its default."""
        return np.concatenate([np.empty(0), *(each.default_code for each in self.values())])

    def active(self, codes: Floats) -> dict[str, Flags]:
        """For each variable, the rows of `codes` in which it is active."""
        active: dict[str, Flags] = {}
        for name, condition in self.conditions.items():
            flags = np.ones(len(codes), bool)
            for clause in condition:
                parent = clause.variable
                flags &= active[parent] & _holds(
                    clause, self[parent], codes[:, self.columns[parent]]
                )
            active[name] = flags
        return active

    def canonical(self, codes: Floats) -> Floats:
        """A copy of `codes` with inactive variables at their defaults, so that equal designs have
        equal bytes."""
        result = np.array(codes, float, order="C")
        result += 0.0  # -0.0 and 0.0 are one value
        if any(self.conditions.values()):
            for name, flags in self.active(result).items():
                if self.conditions[name]:
                    result[~flags, self.columns[name]] = self[name].default_code
        return result

    def first_invalid(self, codes: Floats) -> str | None:
        """The name of a variable that has no valid value in some row of `codes`, or None."""
        for name, variable in self.items():
            if not variable.valid(codes[:, self.columns[name]]).all():
                return name
        return None

    def keys_of(self, canonical: Floats) -> list[bytes]:
        """A hashable identity for each row of the `canonical` codes."""
        if not self.width:
            return [b""] * len(canonical)
        return list(np.ascontiguousarray(canonical).view(f"V{8 * self.width}").ravel().tolist())

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` random rows from `rng`. Inactive variables are drawn too; see `canonical`."""
        parts = [variable.sample(rng, count) for variable in self.values()]
        return np.hstack([np.empty((count, 0)), *parts])

    @cached_property
    def _enumeration(self) -> Enumeration:
        return Enumeration(self)

    @property
    def size(self) -> int | None:
        """The number of distinct designs; None where they cannot be counted."""
        return self._enumeration.size

    def unrank(self, ranks: Integers) -> Floats:
        """The canonical designs numbered `ranks`, each below `size`."""
        return self._enumeration.unrank(ranks)

    def encode(self, values: Mapping[str, Any]) -> Floats:
        """The canonical row of one design.

        Args:
            values: Values by variable. One that is missing or None takes its default.

        Raises:
            InputError: A name or a value is faulty.
        """
        row = self.default.copy()
        faults = []
        for name, value in values.items():
            try:
                variable = self._known(name)
                if value is not None:
                    row[self.columns[name]] = variable.encode(value)
            except ValueError as error:
                faults.append(Fault(str(error), place=name))
        if faults:
            raise InputError(*faults)
        return self.canonical(row[None])[0]

    def narrowed(self, fixed: Mapping[str, Any]) -> Space:
        """This space with some variables pinned or narrowed.

        Args:
            fixed: By variable, a value or a list of them, as in a study's `fix`.

        Raises:
            InputError: A name or a value is faulty.
        """
        variables = dict(self._variables)
        faults = []
        for name, value in fixed.items():
            try:
                listed = value if isinstance(value, list | tuple) else [value]
                variables[name] = self._known(name).narrow(listed)
            except ValueError as error:
                faults.append(Fault(str(error), place=name))
        if faults:
            raise InputError(*faults)
        return Space(variables)

    def subspace(self, names: Iterable[str]) -> Space:
        """The space of the variables in `names`, whose conditions must refer only to each other."""
        wanted = set(names)
        return Space({name: variable for name, variable in self.items() if name in wanted})

    def designs(self, *values: Mapping[str, Any]) -> Designs:
        """A batch from dicts of `values`, each as for `encode`: `designs({"n": 2}, {"n": 3})`."""
        rows = np.array([self.encode(each) for each in values]).reshape(len(values), self.width)
        return Designs(self, rows)

    def _known(self, name: str) -> Variable:
        if name not in self._variables:
            raise ValueError(unknown("variable", name, self._variables))
        return self._variables[name]


@dataclass(frozen=True, eq=False)
class Designs:
    """A batch of canonical designs. `designs[name]` is an array of one variable's values.

    The space may be a narrowed copy of the problem's own, so a problem reads variables by name and
    never slices `codes` itself.

    Args:
        space: The variables.
        codes: A row for each design.
    """

    space: Space
    codes: Floats

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, name: str) -> Array:
        """A variable's values, at its default where inactive. A mix is a matrix of counts."""
        return self.space[name].values(self._own_codes(name))

    def declared_codes(self, name: str) -> Floats:
        """The codes of the variable `name` as it was declared: for a choice, positions."""
        variable, codes = self.space[name], self._own_codes(name)
        return variable.base_codes(codes) if isinstance(variable, Listed) else codes

    def column(self, name: str) -> Array:
        """The values of the variable `name`, as results hold them."""
        return self.space[name].column(self._own_codes(name))

    @cached_property
    def active(self) -> dict[str, Flags]:
        """For each variable, the designs in which it is active."""
        return self.space.active(self.codes)

    def rows(self) -> list[dict[str, Any]]:
        """Each design as plain values by name, with None for an inactive variable."""
        rows: list[dict[str, Any]] = [{} for _ in range(len(self))]
        for name, variable in self.space.items():
            items = variable.items(self._own_codes(name))
            for row, item, active in zip(rows, items, self.active[name].tolist(), strict=True):
                row[name] = item if active else None
        return rows

    def take(self, rows: Array | slice) -> Designs:
        """The batch of these `rows`: positions, flags or a slice."""
        return Designs(self.space, self.codes[rows])

    def of_only(self, names: Iterable[str]) -> Designs:
        """These designs in the `subspace` of the variables in `names`."""
        space = self.space.subspace(names)
        columns = [self._own_codes(name) for name in space]
        return Designs(space, np.hstack([np.empty((len(self), 0)), *columns]))

    def _own_codes(self, name: str) -> Floats:
        return self.codes[:, self.space.columns[name]]


def _holds(clause: Clause, parent: Variable, codes: Floats) -> Flags:
    if isinstance(parent, Listed):
        return _holds(clause, parent.base, parent.base_codes(codes))
    if clause.test in COMPARISONS:
        values = parent.values(codes)
        if values.ndim > 1:  # a mix compares by its number of units
            values = values.sum(axis=1)
        if values.dtype == object:
            raise ValueError(f"'{clause}' compares a variable that is not a number")
        return np.asarray(COMPARISONS[clause.test](values, number(clause.values[0])))
    among = np.zeros(len(codes), bool)
    for value in clause.values:
        among |= (codes == _declared_code(parent, value)).all(axis=1)
    return among if clause.test == "in" else ~among


def _declared_code(parent: Variable, value: Any) -> Floats:
    # A study may have narrowed a real's range to one that leaves the condition's value out.
    return np.array([number(value)]) if parent.size is None else parent.encode(value)
