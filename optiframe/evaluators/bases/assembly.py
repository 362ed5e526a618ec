"""A design space under repair as one static formula, over pieces that are each solved once for each
setting of their own inputs. What is not exact that way has NaN, and is left to whole trees."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats, Integers
from optiframe.core.problem import Context
from optiframe.core.space import Designs
from optiframe.evaluators.bases.rows import settings_of, values_of
from optiframe.reliability.bdd.building import build_diagram
from optiframe.reliability.bdd.diagram import Diagram
from optiframe.reliability.bdd.formula import EVENT, OR, Formula
from optiframe.reliability.bdd.rewriting import simplified
from optiframe.reliability.design_space import LeafTable, Leaves, Term
from optiframe.reliability.faulttree.model.tree import FaultTree
from optiframe.reliability.faulttree.repair import enclosures
from optiframe.reliability.faulttree.repair import quantities as q
from optiframe.reliability.faulttree.repair.chains import NEGLIGIBLE
from optiframe.reliability.faulttree.repair.exact import Number, constant
from optiframe.reliability.faulttree.repair.profiles import Profile, combined, many_statistics
from optiframe.reliability.faulttree.repair.solver import UnderRepair, in_words
from optiframe.reliability.faulttree.solver import Settings
from optiframe.reliability.lifetimes import hazard_of
from optiframe.reliability.numerics.cache import SizedCache
from optiframe.reliability.numerics.limits import TooLarge
from optiframe.reliability.numerics.traversal import postorder

_ROWS_AT_ONCE = 4096
MOST_OPTIONS = 10_000  # of one piece, in a proof


@dataclass(frozen=True, eq=False)
class Piece:
    """`trees` takes the values of its `inputs`, and gives a tree for each of its `leaves`, or none
    if it cannot fail. It raises ValueError. A switch turns parts of the formula on and off."""

    inputs: tuple[str, ...]
    leaves: tuple[int, ...]
    trees: Callable[[Mapping[str, Any]], Sequence[FaultTree]]
    is_switch: bool = False


class Found(NamedTuple):
    """Values by quantity, and how each row was solved."""

    values: dict[str, Floats]
    solvers: Array


@dataclass(frozen=True, eq=False)
class Assembly:
    """Its frequency is right only if it `is_coherent`, apart from its switches and conditions."""

    formula: Formula
    top: int
    pieces: Sequence[Piece]
    time: float
    settings: Callable[[bool], Settings]
    is_coherent: bool = True
    _known: SizedCache[Any] = field(default_factory=lambda: SizedCache(capacity=2**29))

    @cached_property
    def _used(self) -> list[Piece]:
        below = set(postorder([self.top], self.formula.inputs.__getitem__))
        return [each for each in self.pieces if not below.isdisjoint(each.leaves)]

    @cached_property
    def _diagram(self) -> Diagram:
        if self.formula.kinds[self.top] == EVENT:
            arrays = (np.array(each, np.int32) for each in ([0, 0, 0], [0, 1, 1], [0, 1, 0]))
            return Diagram((self.top,), next(arrays), next(arrays), next(arrays), 2)
        return build_diagram(deepcopy(self.formula), self.top)

    @cached_property
    def stages(self) -> list[Assembly]:
        """Its inputs in series, in groups that share no piece."""
        formula, top, renamed = simplified(self.formula, self.top, {})
        pieces = [
            replace(p, leaves=tuple(renamed.get(n, -1) for n in p.leaves)) for p in self._used
        ]
        owner = {leaf: index for index, piece in enumerate(pieces) for leaf in piece.leaves}
        inputs = formula.inputs[top] if formula.kinds[top] == OR else (top,)
        links: dict[int, list[int]] = {}
        for node in inputs:
            for each in postorder([node], formula.inputs.__getitem__):
                if each in owner:
                    links.setdefault(node, []).append(-1 - owner[each])
                    links.setdefault(-1 - owner[each], []).append(node)
        found, seen = [], set[int]()
        for node in inputs:
            if node not in seen:
                seen.update(group := postorder([node], lambda n: links.get(n, ())))
                nodes = [each for each in group if each >= 0]
                root = formula.add(OR, nodes) if nodes[1:] else node
                found.append(
                    replace(
                        self,
                        formula=formula,
                        top=root,
                        pieces=[pieces[-1 - n] for n in group if n < 0],
                    )
                )
        return found

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self._used for name in each.inputs))

    @property
    def has_switches(self) -> bool:
        return any(each.is_switch for each in self.pieces)

    @property
    def is_a_series(self) -> bool:
        """Of single leaves, so that its first failure is the first of theirs."""
        return all(each.formula.kinds[each.top] == EVENT for each in self.stages)

    def _options(
        self, piece: Piece, what: str, designs: Designs, context: Context
    ) -> tuple[list[Any], Integers]:
        """What is found for each setting, or None, and which of them each row has."""
        keys, firsts, which = settings_of(designs, context, piece.inputs)

        def solved(row: int) -> Any:
            values = values_of(designs, context, piece.inputs, row)
            try:
                return self._solved(piece, what, piece.trees(values), self.settings(context.final))
            except (ValueError, TooLarge):
                return None

        def size(found: Any) -> int:
            return sum(each.values.nbytes for each in found or () if isinstance(each, Profile))

        label = piece.trees, what, context.final
        pairs = zip(keys, firsts, strict=True)
        return [
            self._known.get((label, key), partial(solved, row), size) for key, row in pairs
        ], which

    def _solved(
        self, piece: Piece, what: str, trees: Sequence[FaultTree], settings: Settings
    ) -> Any:
        solvers = [(UnderRepair(each, [each.top], self.time, settings), each.top) for each in trees]
        if what == q.COST:
            costs = [solver.cost_rate(top, only_exact=True) for solver, top in solvers[:1]]
            return None if any(c.standard_error for c in costs) else [sum(c.value for c in costs)]
        found: Sequence[Number | Profile]
        if what == q.FIRST:
            found = [solver.first_failure(top) for solver, top in solvers]
            found = found or [Number(0.0, 1.0)] * len(piece.leaves)
        else:
            found = profiles = [solver.profile(top, [what]) for solver, top in solvers]
            if what == q.FREQUENCY and any(each.sudden for each in profiles):
                return None
            found = found or [constant(0.0, self.time)] * len(piece.leaves)
        return found if all(each.doubt <= NEGLIGIBLE for each in found) else None

    def _profiles(
        self, what: str, designs: Designs, context: Context
    ) -> tuple[list[Profile], Integers]:
        """And which each row has for each of the diagram's variables; -1 where it has none."""
        column = {leaf: index for index, leaf in enumerate(self._diagram.variables)}
        profiles, picks = (
            [constant(0.0, self.time)],
            np.zeros((len(designs), len(column) or 1), np.int64),
        )
        for piece in self._used:
            options, which = self._options(piece, what, designs, context)
            for index, leaf in enumerate(piece.leaves):
                if leaf in column:
                    is_there = np.array([each is not None for each in options])
                    numbers = np.where(is_there, len(profiles) + is_there.cumsum() - 1, -1)
                    picks[:, column[leaf]] = numbers[which]
                    profiles += [each[index] for each in options if each is not None]
        return profiles, picks

    def curves(self, wanted: Collection[str], designs: Designs, context: Context) -> Found:
        what = (
            q.FREQUENCY
            if q.FREQUENCY in wanted
            else q.FINAL
            if set(wanted) <= {q.FINAL}
            else q.MEAN
        )
        found = Found(
            {n: np.full(len(designs), np.nan) for n in wanted}, np.full(len(designs), "", object)
        )
        if what == q.FREQUENCY and not self.is_coherent:
            return found
        for start in range(0, len(designs), _ROWS_AT_ONCE):
            rows = np.arange(start, min(start + _ROWS_AT_ONCE, len(designs)))
            some = designs if len(rows) == len(designs) else designs.take(rows)
            profiles, picks = self._profiles(what, some, context.take(rows))
            rows, picks = rows[is_whole := (picks >= 0).all(axis=1)], picks[is_whole]
            distinct, which = (
                (picks, slice(None))
                if len(picks) < 2
                else np.unique(picks, axis=0, return_inverse=True)
            )
            values = many_statistics(self._diagram, profiles, distinct)
            values[q.AVAILABILITY] = np.where(
                values[q.MEAN] < 0.5, 1 - values[q.MEAN], values[q.AVAILABILITY]
            )
            for name in wanted:
                found.values[name][rows] = values[name][which]
            has_chain = np.array(["Markov chain" in each.methods for each in profiles])[picks].any(
                axis=1
            )
            found.solvers[rows] = np.where(
                has_chain, "decision diagram + Markov chain", "decision diagram"
            )
        return found

    def first_failures(self, designs: Designs, context: Context) -> Found:
        hazards = np.full(len(designs), 0.0 if self.is_a_series else np.nan)
        has_chain = np.zeros(len(designs), bool)
        for stage in self.stages if self.is_a_series else ():
            options, which = self._options(piece := stage.pieces[0], q.FIRST, designs, context)
            own = [
                each[piece.leaves.index(stage.top)] if each else Number(np.nan, np.nan)
                for each in options
            ]
            hazards += hazard_of(*np.array([each[:2] for each in own]).T)[which]
            has_chain |= np.array(["Markov chain" in each.methods for each in own])[which]
        solvers = np.where(has_chain, "Markov chain", in_words(())).astype(object)
        return Found({q.FIRST: -np.expm1(-hazards), q.SURVIVAL: np.exp(-hazards)}, solvers)

    def cost_of(self, piece: Piece, context: Context, designs: Designs) -> Floats:
        options, which = self._options(piece, q.COST, designs, context)
        return np.array([each[0] if each else np.nan for each in options], float)[which]

    def cost_terms(self) -> list[Term]:
        """Like all that a proof asks for, these raise TooLarge where a piece is not exact."""

        def amounts(piece: Piece, designs: Designs) -> Floats:
            return _whole(self.cost_of(piece, Context(), designs))

        return [Term(each.inputs, partial(amounts, each)) for each in self.pieces]

    def leaves(self, quantity: str) -> list[Leaves]:
        """With each leaf's unreliability, or its probability of being down at the end."""

        def table(piece: Piece, designs: Designs, seed: int) -> LeafTable:
            options, which = self._options(
                piece, q.FIRST if quantity == q.FIRST else q.FINAL, designs, Context()
            )
            pairs = [
                [e[:2] if quantity == q.FIRST else e.values[-1, :2, -1] for e in each]
                if each
                else np.full((len(piece.leaves), 2), np.nan)
                for each in options
            ]
            return LeafTable.exact(_whole(np.array(pairs, float))[which])

        return [
            Leaves(p.inputs, p.leaves, partial(table, p), MOST_OPTIONS, p.is_switch)
            for p in self._used
        ]

    def features(self, quantity: str, designs: Designs) -> Floats:
        """Of one stage, for `enclosures`."""
        if quantity == q.FIRST:
            found = self.first_failures(designs, Context()).values
            pairs = _whole(np.column_stack([found[q.FIRST], found[q.SURVIVAL]]))
            return np.array([enclosures.features_of_probability(*each) for each in pairs])
        profiles, picks = self._profiles(quantity, designs, Context())
        distinct, which = np.unique(
            _whole(np.where(picks < 0, np.nan, picks)), axis=0, return_inverse=True
        )
        try:
            whole = (combined(self._diagram, [profiles[int(n)] for n in row]) for row in distinct)
            return np.array([enclosures.features_of(each) for each in whole])[which]
        except ValueError as error:
            raise TooLarge(str(error)) from None


def _whole(values: Floats) -> Floats:
    if np.isnan(values).any():
        raise TooLarge("some options of a part under repair have no exact answer of their own")
    return values
