"""A whole design space as one decision diagram, whose leaves are tables of its parts' options."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from optiframe.core.arrays import Array, Flags, Floats
from optiframe.core.metrics import EXACT, SIMULATION, Estimate
from optiframe.core.problem import Context
from optiframe.core.space import Designs
from optiframe.evaluators.bases.assembly import Piece
from optiframe.evaluators.fault_tree.family import Family, Values
from optiframe.evaluators.fault_tree.parts import Part, Solved
from optiframe.reliability.bdd.formula import EVENT, Formula
from optiframe.reliability.design_space import LeafTable, Leaves, distinct_settings
from optiframe.reliability.faulttree.gates.lowering import lower
from optiframe.reliability.faulttree.model.alternatives import Entangled
from optiframe.reliability.faulttree.model.regions import Partition, Region
from optiframe.reliability.faulttree.model.tree import Event, FaultTree, Gate
from optiframe.reliability.faulttree.solver import Settings, plan_for
from optiframe.reliability.lifetimes import Erlang, Fixed

_NUMBERS_AT_ONCE = 2**23
_MOST_SOLVED = 10_000  # settings of one part, which is what a search would cost
_ANY_LEAF = Event(Erlang(1.0))


def _alone(event: Event, name: str = "") -> FaultTree:
    return FaultTree(name, {name: event}, {})


def _only(tree: FaultTree, values: Values) -> list[FaultTree]:
    return [tree]


class _Switch:
    """A leaf for each gate that a name may be, which is true in the designs that have it."""

    def __init__(self, family: Family, name: str, gates: Sequence[Gate]) -> None:
        self._family, self._name, self._gates = family, name, gates
        self.inputs = tuple(family.alternatives.choices[name])

    def trees_under_repair(self, values: Values) -> list[FaultTree]:
        chosen = self._family.layer_of(self._name, values)[1].gates.get(self._name)
        return [_alone(Event(Fixed(float(gate == chosen)))) for gate in self._gates]

    def solve(self, designs: Designs, context: Context) -> Solved:
        _, firsts, which = distinct_settings(designs, self.inputs)
        columns = {choice: designs[choice] for choice in self.inputs}
        layers = (
            self._family.layer_of(self._name, {c: each[row] for c, each in columns.items()})[1]
            for row in firsts
        )
        chosen = [layer.gates.get(self._name) for layer in layers]
        is_on = np.array([[gate == each for each in chosen] for gate in self._gates], float)[
            :, which
        ]
        found = Solved.blank(len(self._gates), len(designs))
        found.chances[:] = np.stack([is_on, 1 - is_on], axis=1)
        return found


class CompiledTree:
    """Raises Entangled where the trees share no skeleton that fits."""

    def __init__(
        self, family: Family, time: float, settings: Callable[[object, bool], Settings]
    ) -> None:
        self._family, self._time = family, time
        self.partition = partition = Partition(family.alternatives)
        self._events: dict[str, Event] = {}
        self._gates: dict[str, Gate] = {}
        self._constants: dict[str, tuple[float, float]] = {}
        self._parts: list[tuple[Part | _Switch, list[str]]] = []
        self._part = partial(Part, family, regrouped=partition.gates, time=time, settings=settings)
        for name in partition.skeleton:
            self._add_plain(name)
        for region in partition.regions:
            self._add_region(region)
        self._skeleton = FaultTree(family.base.tops[0], self._events, self._gates)
        if isinstance(plan := plan_for(self._skeleton, time, Settings()), str):
            raise Entangled
        self._diagram = plan.diagram
        names = [plan.graph.names[plan.leaves[each]] for each in plan.diagram.variables]
        self._row_of = {name: row for row, name in enumerate(names)}
        self._usual = np.array([self._constants.get(name, (0, 1)) for name in names], float)

    def _add_leaves(self, part: Part | _Switch, name: str, count: int) -> list[str]:
        leaves = [f"{name}\0{len(self._parts)}\0{index}" for index in range(count)]
        self._events |= dict.fromkeys(leaves, _ANY_LEAF)
        self._parts.append((part, leaves))
        return leaves

    def _gate(self, name: str, kind: str, inputs: Sequence[str]) -> str:
        self._gates[name] = Gate(kind, tuple(inputs))
        return name

    def _add_plain(self, name: str) -> None:
        trees, known = self._family.alternatives, set(self.partition.inputs[name])
        gates = list(dict.fromkeys(self.partition.versions(name)))
        bare = [g._replace(inputs=tuple(n for n in g.inputs if n in known)) for g in gates]
        events = trees.events(name)
        if len(gates) == 1 and not events:
            self._gates[name] = bare[0]
        elif name not in trees.choices and name not in trees.live:
            lifetime = events[0].lifetime
            self._constants[name] = lifetime.probabilities(self._time)
            is_open = lifetime.foregone is None or bool(events[0].upkeep)
            self._events[name] = _ANY_LEAF if is_open else Event(Fixed(self._constants[name][0]))
        else:
            ways = []
            if events:
                part = self._part(Region(name, (name,)), only_events=True)
                ways += self._add_leaves(part, name, 1)
            if gates:
                switches = self._add_leaves(_Switch(self._family, name, gates), name, len(gates))
                for switch, gate in zip(switches, bare, strict=True):
                    self._gates[f"{switch} gate"] = gate
                    ways.append(self._gate(f"{switch} way", "and", [switch, f"{switch} gate"]))
            self._gate(name, "or", ways)

    def _add_region(self, region: Region) -> None:
        part, ways = self._part(region), []
        leaves = self._add_leaves(part, region.root, len(part.states))
        for leaf, state in zip(leaves, part.states, strict=True):
            pairs = zip(region.conditions, state, strict=True)
            given = [
                name if failed else self._gate(f"\0{name}", "not", [name]) for name, failed in pairs
            ]
            ways.append(self._gate(f"{leaf} way", "and", [*given, leaf]))
        self._gate(region.root, "or", [*ways, *region.fatal])

    def inputs_under(self, names: Sequence[str]) -> list[str]:
        """The variables and uncertain inputs on which those nodes' own definitions depend."""
        family, found = self._family, list[str]()
        for name in names:
            found += family.alternatives.choices.get(name, ())
            found += (each for live in family.live.get(name, {}).values() for each in live.names)
            found += family.entry_inputs(name) if name in family.redundancy else ()
        return list(dict.fromkeys(found))

    def unreliability(self, designs: Designs, context: Context) -> tuple[Estimate, Flags]:
        """With the rows that only their whole tree can settle: the faulty and the doubtful."""
        count = len(designs)
        values, errors = np.empty(count), np.zeros(count)
        solvers, left = np.full(count, "decision diagram", object), np.zeros(count, bool)
        for start in range(0, count, step := max(_NUMBERS_AT_ONCE // len(self._events), 256)):
            rows = np.arange(start, min(start + step, count))
            some, own = designs.take(rows), context.take(rows)
            solved = [part.solve(some, own) for part, _ in self._parts]
            for each in solved:
                left[rows] |= np.isnan(each.chances).any(axis=(0, 1)) | np.isinf(each.errors).any(
                    axis=0
                )
            solvers[rows] = _in_words([each.solvers for each in solved], len(rows))
            values[rows], errors[rows] = self._top(solved, len(rows))
        methods = np.where(errors > 0, SIMULATION, EXACT).astype(object)
        return Estimate(values, errors, methods, solvers, np.full(count, "", object)), left

    def _top(self, solved: list[Solved], count: int) -> tuple[Floats, Floats]:
        """Parts' errors are independent, and add in squares. A part's own leaves share trials."""
        chances = np.repeat(self._usual.reshape(-1, 2, 1), count, axis=2)
        noisy = []
        for (_, leaves), each in zip(self._parts, solved, strict=True):
            used = [
                (i, self._row_of[leaf]) for i, leaf in enumerate(leaves) if leaf in self._row_of
            ]
            for index, row in used:
                chances[row] = each.chances[index]
            if each.errors.any():
                noisy.append([(row, np.nan_to_num(each.errors[i], posinf=0)) for i, row in used])
        values, errors = self._diagram.many_probabilities(chances)[0], np.zeros(count)
        for leaves_of_part in noisy:
            shift = np.zeros(count)
            for row, error in leaves_of_part:
                before = chances[row].copy()
                chances[row] += [error, -error]
                change = np.abs(self._diagram.many_probabilities(chances)[0] - values)
                shift += np.where(error > 0, np.maximum(change, np.spacing(values)), 0)
                chances[row] = before
            errors = np.hypot(errors, shift)
        return np.minimum(values, 1), errors

    def _lowered(self) -> tuple[Formula, int, dict[str, int]]:
        """With a node for each leaf of each part, whether the top needs it or not."""
        graph = lower(self._skeleton)
        node_of = {name: node for node, name in graph.names.items()}
        formula = Formula(graph.kinds[:], graph.inputs[:], graph.values[:])
        for name in (leaf for _, leaves in self._parts for leaf in leaves if leaf not in node_of):
            node_of[name] = formula.add(EVENT)
        return formula, graph.top, node_of

    def pieces(self) -> tuple[Formula, int, list[Piece]]:
        """For an `Assembly`."""
        formula, top, node_of = self._lowered()
        events = self._family.base.events
        found = [
            Piece((), (node_of.get(name, -1),), partial(_only, _alone(events[name], name)))
            for name in self._constants
        ]
        for part, leaves in self._parts:
            nodes, is_switch = tuple(node_of[each] for each in leaves), isinstance(part, _Switch)
            found.append(Piece(part.inputs, nodes, part.trees_under_repair, is_switch))
        return formula, top, found

    def formula(self) -> tuple[Formula, int, list[Leaves]]:
        formula, top, node_of = self._lowered()
        fixed = [name for name in self._constants if name in node_of]
        chances = np.array([self._constants[name] for name in fixed]).reshape(1, -1, 2)
        found = [Leaves((), tuple(node_of[n] for n in fixed), lambda *_: LeafTable.exact(chances))]
        for part, leaves in self._parts:
            nodes = tuple(node_of[each] for each in leaves)
            table = partial(_table, part)
            if isinstance(part, _Switch):
                found.append(Leaves(part.inputs, nodes, table, is_switch=True))
            else:
                is_bare = len(part.region.nodes) == 1 and not part.has_copies
                found.append(Leaves(part.inputs, nodes, table, _MOST_SOLVED * (1 + 99 * is_bare)))
        return formula, top, found


def _table(part: Part | _Switch, designs: Designs, seed: int) -> LeafTable:
    found = part.solve(designs, Context(seed))
    faulty = np.asarray(np.isnan(found.chances).any(axis=(0, 1)))
    return LeafTable(found.chances.transpose(2, 0, 1), found.errors.T, faulty)


def _in_words(solvers: list[Array], count: int) -> Array:
    """For each row, every method that any part used, and then every remark."""
    numbers: dict[str, int] = {"decision diagram": 0}
    used = [np.ones(count, bool)]
    for texts in solvers:
        for text in sorted(set(texts.tolist()) - {"", "decision diagram"}):
            is_here = texts == text
            for each in text.split(" + "):
                if numbers.setdefault(each, len(used)) == len(used):
                    used.append(np.zeros(count, bool))
                used[numbers[each]] |= is_here
    order = sorted(numbers, key=lambda each: (each != "decision diagram", ";" in each, each))
    flags = np.packbits(np.array([used[numbers[each]] for each in order]).T, axis=1)
    keys = np.ascontiguousarray(flags).view(f"V{flags.shape[1]}").ravel()
    _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    joined = [" + ".join(each for each in order if used[numbers[each]][row]) for row in firsts]
    return np.array(joined, object)[which]
