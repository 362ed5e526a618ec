"""`kind: fault_tree`: a tree, written or imported, with design choices on top."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.errors import Fault, InputError, OptiframeWarning
from optiframe.core.exhibits import Exhibit, Table
from optiframe.core.metrics import Estimate, Measurements
from optiframe.core.problem import Context
from optiframe.core.space import Designs, Space
from optiframe.core.variables import Choice, Integer, Variable
from optiframe.drawings.fault_trees import tree_drawings
from optiframe.drawings.shapes import Drawing
from optiframe.evaluators.bases.assembly import Assembly
from optiframe.evaluators.bases.tree_problem import TreeProblem
from optiframe.evaluators.fault_tree.branches import ways_to_fail
from optiframe.evaluators.fault_tree.checks import checked_remarks, faults_in
from optiframe.evaluators.fault_tree.compiled import CompiledTree
from optiframe.evaluators.fault_tree.family import Family
from optiframe.evaluators.fault_tree.imported_data import (
    event_tree_data,
    imported_data,
    imported_parameters,
)
from optiframe.evaluators.fault_tree.importing import declared_by_imports, imported
from optiframe.evaluators.fault_tree.live import Inputs
from optiframe.evaluators.fault_tree.repair_checks import ANY_TOP
from optiframe.evaluators.fault_tree.resources import Resources
from optiframe.evaluators.fault_tree.sections import FaultTreeFile
from optiframe.evaluators.fault_tree.sequences import Sequences, sequence_table
from optiframe.inputs.sections.failure_data import Datum, replaced_in, written_data
from optiframe.inputs.sections.schema import keys_of
from optiframe.inputs.sections.source import DeclaringInputs, Source, words_in
from optiframe.inputs.sections.variables import joined_space
from optiframe.inputs.spellings import look_alikes
from optiframe.reliability.design_space import Branch, Branches, Series, Structure
from optiframe.reliability.faulttree.formats.imported import EventTrees, Imported
from optiframe.reliability.faulttree.model.alternatives import Entangled
from optiframe.reliability.faulttree.model.tree import NEGATING, RULES, Event, FaultTree, Gate
from optiframe.reliability.faulttree.repair.quantities import FINAL, FIRST, MEAN
from optiframe.reliability.lifetimes import NEVER_FAILS
from optiframe.reliability.maintenance import LONG_RUN
from optiframe.reliability.numerics.cache import SizedCache

_OPENPSA_HOURS = 8760.0  # what SCRAM assumes
_WHOLE_TREE_KEYS = ("mission_time", "trials", "relative_error", "most_states")
_MOST_SHEETS = 3
_TANGLED = "its options and rules are too entangled to be solved apart"


class FaultTreeProblem(TreeProblem, DeclaringInputs):
    schema = FaultTreeFile
    declared = staticmethod(declared_by_imports)

    def __init__(self, source: Source) -> None:
        file = source.parse(FaultTreeFile, choice=keys_of(source.document.data.get("choices")))
        self._document = source.document
        source.refuse_ambiguous_variables()
        # An input that sets these changes every part, so the problem is built again for it.
        keys = [
            *_WHOLE_TREE_KEYS,
            *(key for key in file.later_keys if key in file.model_fields_set),
        ]
        general = {*words_in([source.settings.get(key) for key in keys]), *keys}
        source.notes.variables_read &= general
        self.uncertain = {n: each for n, each in source.uncertain.items() if n not in general}
        inputs = Inputs(source, {*source.variables, *self.uncertain} - general)
        found = imported(source, file, inputs.numbers)
        has_sequences = _wants_sequences(source, file, found)
        if has_sequences:
            found.nodes.update(found.event_trees.nodes)
        self._imported = found.nodes.copy()
        self._imported_parameters = imported_parameters(source, found)
        self._family = family = Family(file, found, inputs)
        self._event_trees = trees = found.event_trees if has_sequences else EventTrees()
        self._sequences = Sequences(family, trees, family.redefined)
        tops = self._tops(source, file, has_sequences=has_sequences)
        self.assumptions = checked_remarks(file, family)
        self._resources = Resources(file, family)
        for name, other in look_alikes(self._resources.names):
            cause = f"'{name}' and '{other}' are summed as two resources"
            self.assumptions.append(str(self._document.fault((), cause)))
        for remark in self.assumptions:
            warnings.warn(remark, OptiframeWarning, stacklevel=2)
        super().__init__(source, file, self._resources.names)
        self.space = self._space(source)
        self._checked: SizedCache[list[Fault]] = SizedCache(capacity=2**26)
        if file.mission_time is None:
            self.mission_time = self._unstated_time(file.import_)
        kinds = {g.kind for layer in family.alternatives.layers for g in layer.gates.values()}
        self.list_metrics(
            (each for _, each in family.events),
            tops,
            is_coherent=not kinds & NEGATING,
            explained=self._sequences.gates_of(source.named_metrics),
        )
        for each in self._sequences.named_in([metric.name for metric in self.metrics]):
            raise self._document.error(("import",), f"'{each}' names a sequence and another metric")
        self.metrics = (*self.metrics, *self._sequences.metrics)
        self._compilations: dict[str | None, CompiledTree | None] = {}
        self._assemblies: dict[str | None, Assembly | None] = {}

    def _tops(
        self, source: Source, file: FaultTreeFile, *, has_sequences: bool
    ) -> dict[str | None, str]:
        """As a `Nature` has them. Several, or sequences, get one more above them all."""
        tops, base = file.top or [], self._family.base
        is_listed = isinstance(source.settings.get("top"), list | tuple)
        if not (is_listed or has_sequences):
            base.tops = tops or self._only_top()
            return {None: ""}
        if not (tops or has_sequences) or len(set(tops)) < len(tops):
            raise self._document.error(("top",), "list at least one top event, and each once")
        whole = (*tops, *self._sequences.gates)
        node = Gate("or", whole) if whole else Event(NEVER_FAILS)
        base.define(ANY_TOP, node, self._document.fault(("top",), ""))
        base.tops = [ANY_TOP]
        return {top: f"{top}." * is_listed for top in tops}

    def _only_top(self) -> list[str]:
        gates = self._family.base.gates
        used = {name for gate in gates.values() for name in gate.inputs}
        unused = [
            name for name, gate in gates.items() if name not in used and gate.kind not in RULES
        ]
        tops = self._family.base.tops or unused
        if len(tops) != 1:
            which = f"; it could be {', '.join(tops[:8])}" if tops else ""
            raise self._document.error(("top",), f"name the top event{which}")
        return tops

    def _space(self, source: Source) -> Space:
        """A mode is a choice only where there is a spare, as far as a condition can say so."""
        family, later = self._family, dict[str, Variable]()
        own: dict[str, Variable] = {n: Choice(list(each)) for n, each in family.options.items()}
        for name, group in family.redundancy.items():
            modes, live = list(dict.fromkeys(group.mode)), family.live_copies.get(name)
            least = 2 if live and live.reads("needed") else group.needed + 1
            when: Any = {
                f"{name}.copies": list(range(max(least, group.copies[0]), group.copies[-1] + 1))
            }
            if live and family.counts_by_expression(name):
                count = live.raw["copies"]
                when = (
                    f"{count} >= {least}"
                    if isinstance(count, str) and count in source.variables
                    else None
                )
                when = None if when and source.variables[count].when else when
            else:
                own[f"{name}.copies"] = Integer(group.copies[0], group.copies[-1])
            if len(modes) > 1:
                (own if isinstance(when, dict) else later)[f"{name}.mode"] = Choice(
                    modes, when=when
                )
        for name in later.keys() & source.variables.keys():
            raise self._document.error(("variables", name), "the problem has this variable already")
        return joined_space(self._document, own, source.variables | later)

    def _unstated_time(self, imports: list[str]) -> float:
        layers = self._family.alternatives.layers
        ages = any(event.lifetime.ages for layer in layers for event in layer.events.values())
        if not (ages or self._sequences.reads_the_time):
            return 0.0
        if imports and all(name.lower().endswith(".xml") for name in imports):
            remark = f"no mission_time is given, so it is {_OPENPSA_HOURS:g}, as in SCRAM"
            warnings.warn(remark, OptiframeWarning, stacklevel=2)
            return _OPENPSA_HOURS
        cause = "is required; give it in the file, or with --param mission_time=T"
        raise self._document.error(("mission_time",), cause)

    def tree(self, design: Mapping[str, Any]) -> FaultTree:
        family = self._family
        found = family.chosen(design)
        shape = (tuple(found.gates.items()), tuple((n, e.modes) for n, e in found.events.items()))
        if faults := self._checked.get(
            shape, lambda: faults_in(family, found), lambda _: 200 * len(found.places)
        ):
            raise ValueError(f"these options do not fit together: {faults[0]}")
        return family.with_copies(found, design, family.redundancy).tree()

    def evaluate(self, designs: Designs, context: Context) -> Measurements:
        found = super().evaluate(designs, context)
        if not (names := self._sequences.named_in(context.metrics)):
            return found
        errors, time = dict(found.errors), self.mission_time
        quantity = MEAN if time == LONG_RUN else FINAL

        @cache
        def of_gate(gate: str) -> Estimate:
            return self.risks.quantities(gate, [quantity], designs, context, errors)[quantity]

        numbers = {**self._family.inputs.numbers, **context.inputs}
        own = {n: self._sequences.estimate(n, of_gate, numbers, time, len(designs)) for n in names}
        return replace(found, metrics={**found.metrics, **own}, errors=errors)

    def exhibits(self, design: Mapping[str, Any], context: Context) -> list[Exhibit]:
        shown = super().exhibits(design, context)
        if names := self._sequences.named_in(None):
            asked = replace(context, metrics=frozenset(names))
            shown.insert(
                0, sequence_table(self.evaluate(self.space.designs(design), asked).metrics)
            )
        return shown

    def sketch(self, design: Mapping[str, Any]) -> FaultTree:
        return self.tree(design)

    def drawings(self, design: Mapping[str, Any], baseline: Any, seed: int) -> list[Drawing]:
        tree, explainer = self.tree(design), self.explainer
        tops = explainer.tops or self._sequences.gates_of(None)
        sheets = max(_MOST_SHEETS // (len(tops) or 1), 1)
        found: list[Drawing] = []
        for top, name in tops.items():
            is_sequence = top not in self.risks.nature.tops
            solve = partial(explainer.probabilities, tree, seed=seed, top=top)
            own = explainer.meaning(tree, top)
            own += ", before any frequency or factor of the sequence" * is_sequence
            first, *rest = tree_drawings(tree, top or tree.top, baseline, solve, own, sheets)
            found += [replace(first, title=f"Fault tree of {name or tree.top}"), *rest]
        return found

    def failure_data(self, design: Mapping[str, Any]) -> list[Datum]:
        own = (keys_of(self._document.data.get(key)) for key in ("events", "gates"))
        replaced = replaced_in(self._source, design).union(*own)
        others, trees = event_tree_data(self._event_trees), self._event_trees
        others += [
            e for e in imported_data(self._imported, trees) if not replaced.issuperset(e.parts)
        ]
        written = written_data(self._source, design)
        places = {each.place for each in written}
        return [*written, *(e for e in self._imported_parameters if e.place not in places), *others]

    def write(self, design: Mapping[str, Any], path: Path) -> None:
        if self._sequences.metrics:
            cause = "event trees cannot be written; name a top, and no sequence, for one fault tree"
            raise InputError(Fault(cause, path))
        super().write(design, path)

    def resource(self, name: str, designs: Designs, context: Context) -> Floats:
        return self._resources.total(name, designs, context.inputs)

    def dependence(self) -> dict[str, bool]:
        rebuilt = self._source.uncertain.keys() - self.uncertain.keys()
        found = super().dependence() if rebuilt else dict.fromkeys(self._resources.names, False)
        return {
            name: False for name in found if self._resources.inputs(name).isdisjoint(self.uncertain)
        }

    def _compiled(self, top: str | None) -> CompiledTree | None:
        """None where there is only one tree, or they are best taken whole."""
        if top not in self._compilations:
            self._compilations[top], family = None, self._family
            is_whole = self._file.method in ("markov", "simulation") or self._file.crews
            if (self.space or self.uncertain) and not is_whole:
                with suppress(Entangled):
                    self._compilations[top] = CompiledTree(
                        family if top is None else family.seen_from(top),
                        1.0 if self.mission_time == LONG_RUN else self.mission_time,
                        lambda seed, final: self.settings(seed, final=final),
                    )
        return self._compilations[top]

    def assembly(self, top: str | None) -> Assembly | None:
        if top not in self._assemblies:
            self._assemblies[top] = None
            if self.is_repaired and (compiled := self._compiled(top)):
                self._assemblies[top] = Assembly(
                    *compiled.pieces(),
                    self.mission_time,
                    lambda final: self.settings(0, final=final),
                    self.risks.nature.is_coherent,
                )
        return self._assemblies[top]

    def unreliability(
        self, designs: Designs, context: Context, top: str | None = None
    ) -> tuple[Estimate, dict[int, str]]:
        if not (compiled := self._compiled(top)):
            return super().unreliability(designs, context, top)
        found, is_left = compiled.unreliability(designs, context)
        return self.completed(found, np.flatnonzero(is_left), designs, context, top)

    def forms(self, metrics: Collection[str]) -> Iterator[Structure | Series | Branches | str]:
        method, terms = self._file.method, self._resources.terms()
        if (sequences := self._sequences.named_in(metrics)) or not self.risks.listed:
            yield self._form_of_sequences([*sequences, *self.risks.risks_in(metrics)], sequences)
            return
        risks = self.risks.risks_in(metrics) or [self.risks.listed[0].name]
        top, quantity = self.risks.meanings.get(risks[0], (None, ""))
        if method in ("markov", "simulation"):
            yield f"its method is {method}"
        elif self.is_repaired:
            yield from self.risks.forms(metrics, terms)
        elif len(risks) > 1 or quantity not in (FIRST, FINAL):
            yield "with no repair, a proof takes the unreliability of one top event"
        elif not (compiled := self._compiled(top)):
            yield _TANGLED
        else:
            yield Structure(*compiled.formula(), terms, risks[0])
            if method == "auto" and risks == [FIRST] and top is None:
                yield self._branches(compiled)

    def _form_of_sequences(self, risks: list[str], sequences: list[str]) -> Structure | str:
        gate = (
            self._sequences.only_gate(sequences[0]) if len(risks) == len(sequences) == 1 else None
        )
        if not gate or self.is_repaired:
            return "a proof takes one sequence of an event tree, with no factor and no repair"
        if not (compiled := self._compiled(gate)):
            return _TANGLED
        return Structure(*compiled.formula(), self._resources.terms(), risks[0])

    def _branches(self, compiled: CompiledTree) -> Branches:
        default = self.space.designs({}).rows()[0]

        def branch(variables: tuple[str, ...], nodes: list[str]) -> Branch:
            def of(design: Mapping[str, Any]) -> tuple[FaultTree, list[str]]:
                return self.tree({**default, **design}), nodes

            return Branch(variables, of)

        found = [branch(*each) for each in ways_to_fail(self._family.alternatives, compiled)]
        return Branches(found, self.mission_time, self._resources.terms(), self.solved)

    def summary(self) -> list[Exhibit]:
        design = self.space.designs({}).rows()[0] | dict(self._source.design)
        try:
            tree = self.tree(design)
        except ValueError:  # the defaults need not fit together, as where a constraint parts them
            return []
        time = "long run" if self.mission_time == LONG_RUN else self.mission_time
        row = [tree.top, len(tree.events), len(tree.gates), time]
        return [Table("The default tree", ["top", "events", "gates", "mission time"], [row])]


def _wants_sequences(source: Source, file: FaultTreeFile, found: Imported) -> bool:
    """With a `top`, only if a study or a formula names one. Raises InputError."""
    trees = found.event_trees
    if trees.faults and not file.top:
        advice = Fault("to use a fault tree alone, name it as the top", source.document.file)
        raise InputError(*trees.faults, *[advice] * bool(found.nodes.gates))
    found.nodes.remarks += [f"{fault}, so the event trees are left out" for fault in trees.faults]
    names = [*trees.ways, *trees.consequences]
    return any(not file.top or any(name in text for text in source.named_metrics) for name in names)
