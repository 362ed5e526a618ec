"""A whole design space in the forms that a proof can use.

Each piece names the `variables` that it depends on, and is asked about designs that hold at least
those. So it is solved once for each of its own options, however large the space is.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from optiframe.core.arrays import Array, Flags, Floats, Integers
from optiframe.core.grids import Stepped
from optiframe.core.metrics import Estimate
from optiframe.core.rounding import sums_of
from optiframe.core.space import Designs
from optiframe.reliability.bdd.formula import Formula

RISK = "unreliability"


class Term(NamedTuple):
    """Some of a resource. A shared term has a column for each item that is paid for only once,
    however many terms use it."""

    variables: tuple[str, ...]
    amounts: Callable[[Designs], Floats]
    is_shared: bool = False


def total_of(terms: Sequence[Term], designs: Designs) -> Floats:
    own = [each.amounts(designs) for each in terms if not each.is_shared]
    if shared := [each.amounts(designs) for each in terms if each.is_shared]:
        own += list(np.max(shared, axis=0).T)
    return sums_of(np.array([np.zeros(len(designs)), *own]))


def distinct_settings(
    designs: Designs, names: Iterable[str], *others: Array
) -> tuple[list[tuple[Any, ...]], list[int], Integers]:
    """The different settings of those variables and `others`, as keys that hold in any narrowing of
    the space; a row that has each; and which of them each row has."""
    columns = [*(each for name in names for each in _lasting_codes(designs, name)), *others]
    which, count = np.zeros(len(designs), np.int64), 1
    for column in columns if len(designs) > 1 else ():
        distinct, ranks = np.unique(column, return_inverse=True)
        which, count = which * len(distinct) + ranks, count * len(distinct)
        if count > 2**31:
            which, count = np.unique(which, return_inverse=True)[1], len(designs)
    _, firsts, which = np.unique(which, return_index=True, return_inverse=True)
    keys = list(zip(*(column[firsts].tolist() for column in columns), strict=True))
    return keys or [()] * len(firsts), firsts.tolist(), which


def _lasting_codes(designs: Designs, name: str) -> Array:
    if isinstance(getattr(designs.space[name], "base", designs.space[name]), Stepped):
        return designs[name][None]
    return designs.declared_codes(name).T


class LeafTable(NamedTuple):
    """`probabilities` of failing and of not failing are shaped (designs, leaves, 2). `errors` are
    standard errors, and infinite where they cannot be trusted. A `faulty` design has no value."""

    probabilities: Floats
    errors: Floats
    faulty: Flags

    @classmethod
    def exact(cls, probabilities: Floats) -> LeafTable:
        return cls(probabilities, 0 * probabilities[:, :, 0], np.zeros(len(probabilities), bool))


class Leaves(NamedTuple):
    """Independent leaves of a formula, whose `table` takes designs and a seed. `most_options` is
    the largest table worth asking for. A switch turns parts of the formula on and off."""

    variables: tuple[str, ...]
    nodes: tuple[int, ...]
    table: Callable[[Designs, int], LeafTable]
    most_options: int = 2_000_000
    is_switch: bool = False


@dataclass(frozen=True)
class Structure:
    """The risk is the probability that the node `top` is true."""

    formula: Formula
    top: int
    leaves: Sequence[Leaves]
    resources: Mapping[str, Sequence[Term]]
    risk: str = RISK


class Stage(NamedTuple):
    """An independent part of one `risk`, by its number. Its `features` add up over the stages, and
    the first is a signature of its curves. They raise TooLarge where it is not exact."""

    variables: tuple[str, ...]
    risk: int
    features: Callable[[Designs], Floats]
    most_options: int


@dataclass(frozen=True)
class Series:
    """Each risk is enclosed from the sums of that many `features`, and from the most that the other
    stages can add to them, if any are left. `solve` gives whole designs' risks, or NaN."""

    risks: Sequence[str]
    stages: Sequence[Stage]
    resources: Mapping[str, Sequence[Term]]
    enclosing: Sequence[Callable[[Floats, Floats | None], tuple[Floats, Floats]]]
    features: int
    solve: Callable[[Designs], Floats]


class Branch(NamedTuple):
    """One way to fail: the named nodes of a design's `FaultTree`. A variable that is left out of
    the design takes its default."""

    variables: tuple[str, ...]
    nodes: Callable[[Mapping[str, Any]], tuple[Any, Sequence[str]]]


@dataclass(frozen=True)
class Branches:
    """The system fails by `time` if any branch does. `solve` gives whole designs' risks at the
    quality to publish, from a seed."""

    branches: Sequence[Branch]
    time: float
    resources: Mapping[str, Sequence[Term]]
    solve: Callable[[Designs, int], Estimate]


@runtime_checkable
class Compiled(Protocol):
    """A problem that may have these forms, for a goal that reads those `metrics`. Text says why it
    has not."""

    def forms(self, metrics: Collection[str]) -> Iterator[Structure | Series | Branches | str]: ...
