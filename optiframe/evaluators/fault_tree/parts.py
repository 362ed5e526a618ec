"""One region of a tree, solved once for each setting of the few inputs that it depends on."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache

from optiframe.core.arrays import Array, Floats, Integers
from optiframe.core.errors import Fault
from optiframe.core.metrics import EXACT, UPPER_BOUND
from optiframe.core.problem import Context
from optiframe.core.space import Designs
from optiframe.evaluators.bases.rows import seed_of, settings_of, values_of
from optiframe.evaluators.fault_tree.family import Family, Values
from optiframe.inputs.formulas import numbers_of
from optiframe.reliability.faulttree.exact.batches import many_probabilities
from optiframe.reliability.faulttree.model.checks import tree_faults
from optiframe.reliability.faulttree.model.definitions import Definitions
from optiframe.reliability.faulttree.model.regions import Region
from optiframe.reliability.faulttree.model.tree import PRIORITY, Event, FaultTree, Gate
from optiframe.reliability.faulttree.solver import (
    Settings,
    Unsolvable,
    methods_of,
    order_may_matter,
    plan_for,
    solve,
    with_order_checked,
)
from optiframe.reliability.lifetimes import Fixed
from optiframe.reliability.numerics.limits import TooLarge

_MOST_KEPT = 30_000
_WHOLE = "\0the region and its boundary"


class Solved(NamedTuple):
    """The `chances` of failing and not, shaped (leaves, 2, rows), and their `errors`, which are
    infinite for a bound or a doubt. A row that has no value has NaN. `solvers` are in words."""

    chances: Floats
    errors: Floats
    solvers: Array

    @classmethod
    def blank(cls, leaves: int, count: int) -> Solved:
        chances = np.full((leaves, 2, count), np.nan)
        return cls(chances, np.zeros((leaves, count)), np.full(count, "", object))


class Part:
    """It has a leaf for each state of the region's conditions. With `only_events`, a version that
    is a gate counts as never failing, as the skeleton holds it."""

    def __init__(
        self,
        family: Family,
        region: Region,
        regrouped: Mapping[str, Gate],
        time: float,
        settings: Callable[[object, bool], Settings],
        *,
        only_events: bool = False,
    ) -> None:
        self._family, self.region, self._time, self._settings = family, region, time, settings
        self._regrouped = {name: regrouped[name] for name in region.nodes if name in regrouped}
        self._only_events, trees = only_events, family.alternatives
        self._entries = dict.fromkeys(name for name in region.nodes if name in family.redundancy)
        self.has_copies = bool(self._entries)
        self.states = list(product((0.0, 1.0), repeat=len(region.conditions)))
        shaping = [c for name in region.nodes for c in trees.choices.get(name, ())]
        shaping += [each for name in self._entries for each in family.entry_inputs(name)]
        self._rated = [name for name in region.nodes if name in family.live]
        lives = [(name, each) for name in self._rated for each in family.live[name].values()]
        for name, live in lives:
            if not live.has_laws(is_alone=only_events):
                shaping += live.names
                self._rated = [each for each in self._rated if each != name]
        for name, live in lives:
            shaping += () if name in self._rated else live.names
        self._shaping = tuple(dict.fromkeys(shaping))
        self.inputs = tuple(dict.fromkeys([*shaping, *(n for _, e in lives for n in e.names)]))
        self._known: LRUCache[Any, Solved] = LRUCache(_MOST_KEPT)
        self._plans: LRUCache[Any, list[Any] | None] = LRUCache(256)

    def solve(self, designs: Designs, context: Context) -> Solved:
        count = len(designs)
        if not self._rated:
            return self._one_by_one(designs, context)
        found = Solved.blank(len(self.states), count)
        keys, firsts, which = settings_of(designs, context, self._shaping)
        for index, (key, first) in enumerate(zip(keys, firsts, strict=True)):
            rows = np.flatnonzero(which == index)
            values = values_of(designs, context, self.inputs, first)
            with suppress(ValueError, TooLarge):
                self._at_once(found, rows, designs, context, key, values)
        if len(rows := np.flatnonzero(np.isnan(found.chances).any(axis=(0, 1)))):
            rest = self._one_by_one(designs.take(rows), context.take(rows))
            for whole, some in zip(found, rest, strict=True):
                whole[..., rows] = some
        return found

    def trees(self, values: Values, lifetimes: Mapping[str, Any]) -> Sequence[FaultTree]:
        """One for each state of the conditions, if the root is there. Raises ValueError."""
        family, region, trees = self._family, self.region, []
        boundary = (*region.fatal, *region.conditions)
        for state in self.states:
            found = family.chosen(values, region.nodes, frozen=lifetimes)
            for name, gate in self._regrouped.items():
                found.define(name, gate, Fault(""))
            is_mode = region.root in family.alternatives.modes
            if not is_mode and region.root not in (
                found.events if self._only_events else found.places
            ):
                return []
            for name, lifetime in lifetimes.items():
                found.events[name] = found.events[name]._replace(lifetime=lifetime)
            for name, failed in zip(boundary, [0.0] * len(region.fatal) + [*state], strict=True):
                found.define(name, Event(Fixed(failed)), Fault(""))
            self._add_fdeps(found)
            # The boundary has a user outside, so that it is not copied.
            found.define(_WHOLE, Gate("or", (region.root, *boundary)), Fault(""))
            found.tops = [_WHOLE]
            if len(found.places) > 2 and (faults := tree_faults(found.tree())):
                raise ValueError(faults[0][1])
            family.with_copies(found, values, self._entries).remove(_WHOLE)
            found.tops = [region.root]
            trees.append(found.tree())
        return trees

    def trees_under_repair(self, values: Values) -> Sequence[FaultTree]:
        """A spare or a priority gate remembers, so it cannot be solved for one state of a boundary
        that comes and goes."""
        trees = self.trees(values, {})
        kinds = {gate.kind for tree in trees for gate in tree.gates.values()}
        if (self.region.fatal or self.region.conditions) and kinds & {"spare", *PRIORITY}:
            raise ValueError("it shares what it remembers")
        return trees

    def _add_fdeps(self, found: Definitions) -> None:
        trees, own = self._family.alternatives, set(self.region.nodes)
        acting = (rule for name in self.region.nodes for rule in trees.plain_fdeps.get(name, ()))
        for name in dict.fromkeys(acting):
            trigger, *dependents = trees.base.gates[name].inputs
            inputs = (trigger, *(each for each in dependents if each in own))
            found.define(name, Gate("fdep", inputs), trees.base.places[name])
        for name, gate in list(found.gates.items()):  # a rule that it lists may act elsewhere
            inputs = tuple(n for n in gate.inputs if n in found.places or n not in trees.rules)
            found.gates[name] = gate._replace(inputs=inputs)

    def _one_by_one(self, designs: Designs, context: Context) -> Solved:
        """What is simulated is solved again for each stream, so that its errors average out."""
        keys, firsts, which = settings_of(designs, context, self.inputs)
        parts = [
            self._solved(key, designs, context, row) for key, row in zip(keys, firsts, strict=True)
        ]
        if context.streams is not None:
            simulated = np.array([each.errors.any() for each in parts])
            for row in np.flatnonzero(simulated[which]).tolist():
                parts.append(self._solved(keys[which[row]], designs, context, row))
                which[row] = len(parts) - 1
        return Solved(
            *(np.concatenate(each, axis=-1)[..., which] for each in zip(*parts, strict=True))
        )

    def _solved(self, key: object, designs: Designs, context: Context, row: int) -> Solved:
        seed = seed_of(context, row)
        for label in ((key, context.final), (key, context.final, seed)):
            if (found := self._known.get(label)) is not None:
                return found
        found = Solved.blank(len(self.states), 1)
        method = with_order_checked if context.final else solve
        with suppress(ValueError, Unsolvable):  # the whole tree will say what is wrong
            trees = self.trees(values_of(designs, context, self.inputs, row), {})
            solutions = [method(t, self._time, self._settings(seed, context.final)) for t in trees]
            found.chances[:] = [[0.0], [1.0]]
            for leaf, each in enumerate(solutions):
                found.chances[leaf, :, 0] = each.value, each.complement
                is_doubted = each.warning or each.method == UPPER_BOUND
                found.errors[leaf] = np.inf if is_doubted else each.standard_error
            found.solvers[0] = " + ".join(each.solver for each in solutions)
            if any(each.method != EXACT for each in solutions):
                self._known[key, context.final, seed] = found
                return found
        self._known[key, context.final] = found
        return found

    def _at_once(
        self,
        found: Solved,
        rows: Integers,
        designs: Designs,
        context: Context,
        key: object,
        values: Values,
    ) -> None:
        """Fill in those of the `rows`, which share a shape, that need only a plan's arithmetic."""
        family, given = self._family, self._family.inputs
        numbers = {name: given.numbers[name] for name in self.inputs if name in given.numbers}
        numbers |= {**context.take(rows).inputs, **numbers_of(designs.take(rows), numbers)}
        laws = {}
        for name in self._rated:
            if live := family.live_version(name, values):
                laws[name] = live.laws(numbers, len(rows), self._time)
        is_ordinary = np.all(
            [np.ones(len(rows), bool), *(e.are_ordinary for e in laws.values())], axis=0
        )
        rows = rows[is_ordinary]
        laws = {
            name: each._replace(given={k: v[is_ordinary] for k, v in each.given.items()})
            for name, each in laws.items()
        }
        if not (laws and len(rows)):
            return
        if (key := (key, context.final)) not in self._plans:
            trees = self.trees(
                values, {n: each.stand_in(n, self._time) for n, each in laws.items()}
            )
            plans = [plan_for(tree, self._time, self._settings(0, context.final)) for tree in trees]
            is_fit = not any(isinstance(each, str) for each in plans)
            is_fit &= not (context.final and any(map(order_may_matter, trees)))
            self._plans[key] = list(zip(plans, trees, strict=True)) if is_fit else None
        for leaf, (plan, tree) in enumerate(self._plans[key] or ()):
            if (
                chances := many_probabilities(plan, tree.events, self._time, laws, len(rows))
            ) is None:
                return
            found.chances[leaf][:, rows] = np.minimum(chances, 1)
            found.solvers[rows] = " + ".join(methods_of(plan))
