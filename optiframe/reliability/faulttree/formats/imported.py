"""What another tool's files hold: a tree, the numbers in it that vary, and any event trees."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from optiframe.core.arrays import Floats
from optiframe.core.errors import Fault
from optiframe.reliability.faulttree.model.definitions import Definitions
from optiframe.reliability.faulttree.model.tree import Event, Gate

Numbers = Mapping[str, Any]


class Varying(NamedTuple):
    """A node whose numbers read the inputs `names`. `at` takes one value of each, and raises
    ValueError. For arrays of them, `law` gives an event's parameters as `lifetime_from` names them,
    and `chances` its probability at some time."""

    names: tuple[str, ...]
    at: Callable[[Numbers], Event | Gate]
    law: Callable[[Numbers], dict[str, Floats]] | None = None
    chances: Callable[[Numbers, float], Floats] | None = None


class Factor(NamedTuple):
    """A number that a path collects, `of` the inputs `names` and the mission time."""

    names: tuple[str, ...]
    of: Callable[[Numbers, float], Floats]
    is_timed: bool


#: (node, its stand-in) for each that a path has set.
Flavour = frozenset[tuple[str, str]]


class Way(NamedTuple):
    """One path through an event tree: nodes that all hold on it, and what multiplies it."""

    formulas: tuple[tuple[str, Flavour], ...]
    factors: tuple[Factor, ...]


@dataclass
class EventTrees:
    """The `ways` to each sequence, and the sequences in each of the `consequences`. `nodes` are
    those that only they use; `houses` may be set to a constant. None is usable if there are
    `faults`."""

    ways: dict[str, list[Way]] = field(default_factory=dict)
    consequences: dict[str, list[str]] = field(default_factory=dict)
    places: dict[str, Fault] = field(default_factory=dict)
    nodes: Definitions = field(default_factory=Definitions)
    houses: set[str] = field(default_factory=set)
    #: For an event, its stand-ins where a path has set a parameter that it reads.
    variants: dict[str, set[str]] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)


@dataclass
class Imported:
    """`uncertain` has a distribution for each random deviate, as a problem file writes it.
    `own_parameters` are those that the files define themselves, each with any unit."""

    nodes: Definitions = field(default_factory=Definitions)
    varying: dict[str, Varying] = field(default_factory=dict)
    uncertain: dict[str, Any] = field(default_factory=dict)
    own_parameters: dict[str, str] = field(default_factory=dict)
    event_trees: EventTrees = field(default_factory=EventTrees)
