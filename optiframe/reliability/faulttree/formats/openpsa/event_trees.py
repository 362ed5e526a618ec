"""Walking every path of Open-PSA's event trees, and noting what each collects."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.errors import InputError, unknown
from optiframe.inputs.limits import EVENT_TREE_STEPS
from optiframe.inputs.xml_file import Element
from optiframe.reliability.faulttree.formats.imported import Factor, Numbers, Way
from optiframe.reliability.faulttree.formats.openpsa.fault_trees import FaultTrees
from optiframe.reliability.faulttree.formats.openpsa.flavours import StandIns
from optiframe.reliability.faulttree.formats.openpsa.inlining import Inliner
from optiframe.reliability.faulttree.formats.openpsa.names import (
    REFERENCES,
    content,
    defined_twice,
    only_content,
)
from optiframe.reliability.faulttree.formats.openpsa.units import Converted, in_words
from optiframe.reliability.numerics.traversal import postorder

_SETTING = ("set-house-event", "set-basic-event", "set-gate", "set-parameter")
_DIRECTIONS = ("forward", "backward", "both")


@dataclass(frozen=True)
class _Flavouring:
    """What has been set at some point of a path, and the `trail` of forks' paths that led there."""

    inliner: Inliner
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    trail: tuple[Element, ...] = ()


@dataclass(frozen=True)
class _Path:
    """`within` are the branches, rules and trees that it has entered and not left."""

    tree: Element
    now: _Flavouring
    collected: tuple[tuple[Element, _Flavouring], ...] = ()
    within: tuple[Element, ...] = ()
    link: Element | None = None

    def entering(self, definition: Element) -> _Path:
        if definition in self.within:
            raise definition.error("leads back to itself, in a cycle")
        return replace(self, within=(*self.within, definition))


class Walker:
    """Raises InputError."""

    def __init__(self, trees: FaultTrees) -> None:
        self._trees, self._stand_ins = trees, StandIns(trees)
        self._factors: dict[tuple[object, ...], Factor] = {}
        self._with_units: list[tuple[Element, Converted]] = []
        self._span = 1.0
        self._tables: dict[tuple[Element | None, str], dict[str, Element]] = defaultdict(dict)
        self._steps = 0
        for element in trees.names.of_event_trees:
            parts = content(element) if element.tag == "define-event-tree" else []
            for owner, each in [(None, element), *((element, part) for part in parts)]:
                if each.tag.startswith("define-"):
                    table = self._tables[owner, each.tag.removeprefix("define-")]
                    if (first := table.setdefault(each.required("name"), each)) is not each:
                        raise InputError(defined_twice(each, first))

    def _find(self, kind: str, name: str, user: Element, tree: Element | None = None) -> Element:
        table = self._tables[tree, kind]
        if kind == "sequence" and name not in table:  # sequences are public
            table = {n: e for (_, k), t in self._tables.items() if k == kind for n, e in t.items()}
        if name not in table:
            raise user.error(unknown(kind.replace("-", " "), name, table))
        return table[name]

    def _below(self, group: Element, kind: str) -> list[Element]:
        """The definitions of that kind in a group, and in the groups that it lists."""

        def listed(each: Element) -> list[Element]:
            parts = content(each) if each.tag == f"define-{kind}-group" else []
            return [self._find(part.tag, part.required("name"), part) for part in parts]

        return [each for each in postorder([group], listed) if each.tag == f"define-{kind}"]

    def walk(self) -> None:
        found, starts = self._trees.found.event_trees, dict[Element, Element]()
        for kind in ("initiating-event", "initiating-event-group"):
            for each in self._tables[None, kind].values():
                if "event-tree" in each.attributes:
                    tree = self._find("event-tree", each.required("event-tree"), each)
                    for initiator in self._below(each, "initiating-event"):
                        if starts.setdefault(initiator, tree) is not tree:
                            raise initiator.error("starts two event trees")
        unitless = []
        for initiator, tree in starts.items():
            names: dict[Element, str] = {}
            known = len(self._with_units)
            for sequence, path in self._paths(initiator, tree):
                if sequence not in names:
                    name, own = initiator.required("name"), sequence.required("name")
                    if f"{name}.{own}" in found.ways:
                        name += f".{path.tree.required('name')}"
                    names[sequence] = f"{name}.{own}"
                    found.places[names[sequence]] = sequence.fault()
                found.ways.setdefault(names[sequence], []).append(self._way(path))
            unitless += [initiator] * (len(self._with_units) == known)
        self._agree_on_a_unit(unitless)
        for kind in ("consequence", "consequence-group"):
            for name, each in self._tables[None, kind].items():
                members = map(self._sequence_of, self._below(each, "consequence"))
                found.consequences[name] = list(dict.fromkeys(members))
        for tree in self._tables[None, "event-tree"].values() if not starts else ():
            raise tree.error("no initiating event starts this event tree")

    def _sequence_of(self, consequence: Element) -> str:
        parts, ways = content(consequence), self._trees.found.event_trees.ways
        if [each.tag for each in parts] != ["initiating-event", "sequence"]:
            raise consequence.error("needs an <initiating-event> and a <sequence>")
        if (name := ".".join(each.required("name") for each in parts)) not in ways:
            raise consequence.error(unknown("sequence", name, ways))
        return name

    def _paths(self, initiator: Element, tree: Element) -> Iterator[tuple[Element, _Path]]:
        inliner = replace(self._trees.inliner, initiator=initiator.required("name"))
        path = self._after(content(initiator), _Path(tree, _Flavouring(inliner)))
        pending = [self._start(tree, path)]
        while pending:
            branch, path = pending.pop()
            *instructions, end = content(branch) or [branch]
            path = self._after(instructions, path)
            if path.link:
                raise branch.error("a link to an event tree belongs in a <define-sequence>")
            if end.tag == "fork":
                pending += list(self._forked(end, path))[::-1]
            elif end.tag == "branch":
                target = self._find("branch", end.required("name"), end, path.tree)
                pending.append((target, path.entering(target)))
            elif end.tag == "sequence":
                sequence = self._find("sequence", end.required("name"), end, path.tree)
                if (path := self._after(content(sequence), path)).link:
                    pending.append(self._start(path.link, path))
                else:
                    yield sequence, path
            else:
                raise branch.error("must end in a <fork>, a <sequence> or a <branch>")

    def _start(self, tree: Element, path: _Path) -> tuple[Element, _Path]:
        """As in SCRAM, a linked tree does not see the states of the one before it."""
        starts = [each for each in tree.children if each.tag == "initial-state"]
        if len(starts) != 1:
            raise tree.error("an event tree needs exactly one <initial-state>")
        now = replace(path.now, inliner=replace(path.now.inliner, states={}))
        return starts[0], replace(path.entering(tree), tree=tree, now=now, link=None)

    def _forked(self, fork: Element, path: _Path) -> Iterator[tuple[Element, _Path]]:
        self._find("functional-event", name := fork.required("functional-event"), fork, path.tree)
        states = [each.required("state") for each in content(fork)]
        if not states or len(set(states)) < len(states):
            raise fork.error(f"the fork on '{name}' needs paths, each for a different state")
        for each, state in zip(content(fork), states, strict=True):
            inliner = replace(path.now.inliner, states={**path.now.inliner.states, name: state})
            yield (
                each,
                replace(
                    path, now=replace(path.now, inliner=inliner, trail=(*path.now.trail, each))
                ),
            )

    def _after(self, instructions: Sequence[Element], path: _Path) -> _Path:
        self._steps += 1 + len(instructions)
        if self._steps > EVENT_TREE_STEPS:
            raise path.tree.error(f"its paths pass the limit of {EVENT_TREE_STEPS:,} steps in all")
        for each in instructions:
            if each.tag in ("collect-formula", "collect-expression", "parameter", *REFERENCES):
                path = replace(path, collected=(*path.collected, (each, path.now)))
            elif each.tag in _SETTING:
                path = self._set(each, path)
            elif each.tag == "block":
                path = self._after(content(each), path)
            elif each.tag == "rule":
                rule = self._find("rule", each.required("name"), each)
                path = replace(self._after(content(rule), path.entering(rule)), within=path.within)
            elif each.tag == "if":
                path = self._after(self._chosen(each, path.now.inliner), path)
            elif each.tag == "event-tree" and not path.link:
                path = replace(path, link=self._find("event-tree", each.required("name"), each))
            else:
                raise each.error(f"the instruction <{each.tag}> is not supported here")
        return path

    def _chosen(self, choice: Element, inliner: Inliner) -> list[Element]:
        if len(parts := content(choice)) not in (2, 3):
            raise choice.error("needs a condition, and one or two instructions")
        holds = self._trees.expression(inliner(parts[0], (), "condition")).constant
        if holds is None:
            raise choice.error("a condition that is uncertain, or reads the time, is not supported")
        return parts[1:2] if holds else parts[2:]

    def _set(self, instruction: Element, path: _Path) -> _Path:
        if (direction := instruction.attributes.get("direction", "forward")) not in _DIRECTIONS:
            raise instruction.error(unknown("direction", direction, _DIRECTIONS))
        given, stand_ins = dict[str, Element](), dict[str, str]()
        if instruction.tag == "set-parameter":
            name = self._trees.names.parameter(instruction, ()).name
            value = only_content(instruction, "expression")
            given[name] = path.now.inliner(value, (), f"{name}.deviate")
        else:
            stand_ins.update([self._stand_ins.of(instruction, path.now.inliner)])

        def changed(old: _Flavouring) -> _Flavouring:
            inliner = replace(old.inliner, given={**old.inliner.given, **given})
            return _Flavouring(inliner, {**old.stand_ins, **stand_ins}, old.trail)

        if direction != "forward":
            path = replace(path, collected=tuple((e, changed(at)) for e, at in path.collected))
        return path if direction == "backward" else replace(path, now=changed(path.now))

    def _way(self, path: _Path) -> Way:
        formulas, factors = [], []
        for each, at in path.collected:
            if each.tag in ("collect-expression", "parameter"):
                factors.append(self._factor(each, at, path.tree))
            else:
                is_bare = each.tag in REFERENCES
                node = self._trees.node((), each) if is_bare else self._stand_ins.formula(each)
                flavour = {**self._stand_ins.by_parameters(at.inliner), **at.stand_ins}
                formulas.append((node, frozenset(flavour.items())))
        return Way(tuple(formulas), tuple(factors))

    def _factor(self, holder: Element, at: _Flavouring, tree: Element) -> Factor:
        """Two paths share one only if they collect it before they part."""
        given = holder if holder.tag == "parameter" else only_content(holder, "expression")
        inlined = at.inliner(given, (), f"{tree.required('name')}.deviate")
        if (key := (holder, inlined, at.trail)) not in self._factors:
            expression, unit = self._trees.with_its_unit(inlined)
            if (value := expression.given(self._trees.numbers).at(1)) < 0 and not expression.names:
                raise holder.error(f"a path cannot be multiplied by {value:g}, which is negative")
            self._with_units += [(holder, unit)] if unit.power else []

            def of(values: Numbers, time: float) -> Floats:
                scale = (unit.span / self._span) ** unit.power
                return np.asarray(scale * np.maximum(expression.many(values, time), 0))

            self._factors[key] = Factor(expression.names, of, expression.is_timed)
        return self._factors[key]

    def _agree_on_a_unit(self, unitless: Sequence[Element]) -> None:
        """The longest that a frequency has, so that paths can be multiplied and added."""
        units = [unit for _, unit in self._with_units]
        spans = [unit.span for unit in units if unit.power < 0] or [unit.span for unit in units]
        self._span = max(spans, default=1.0)
        for holder in [holder for holder, unit in self._with_units if unit.power < 0][:1]:
            self._trees.units.note_frequency(holder, self._span)
            for initiator in unitless:
                cause = f"its frequency has no unit, so is taken to be in {in_words(self._span)}-1"
                self._trees.units.say("initiators", initiator, cause)
        for holder, unit in self._with_units:
            if unit.span != self._span:
                what = "a frequency" if unit.power < 0 else "a time"
                cause = (
                    f"this is taken as {what}, and converted from {in_words(unit.span)} to "
                    f"{in_words(self._span)}, the unit of time of the sequences"
                )
                self._trees.units.say("sequences", holder, cause)
