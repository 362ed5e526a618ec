"""`kind: fault_tree`: a tree, written or imported, with design choices on top."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.errors import Fault, InputError, OptiframeWarning
from optiframe.core.exhibits import Exhibit, Table
from optiframe.core.metrics import Estimate
from optiframe.core.problem import Context
from optiframe.core.space import Designs, Space
from optiframe.core.variables import Choice, Integer, Variable
from optiframe.evaluators.bases.assembly import Assembly
from optiframe.evaluators.bases.tree_problem import TreeProblem
from optiframe.evaluators.fault_tree.branches import ways_to_fail
from optiframe.evaluators.fault_tree.checks import checked_remarks, faults_in
from optiframe.evaluators.fault_tree.compiled import CompiledTree
from optiframe.evaluators.fault_tree.family import Family
from optiframe.evaluators.fault_tree.live import Inputs
from optiframe.evaluators.fault_tree.repair_checks import ANY_TOP
from optiframe.evaluators.fault_tree.resources import Resources
from optiframe.evaluators.fault_tree.sections import FaultTreeFile
from optiframe.inputs.sections.schema import keys_of
from optiframe.inputs.sections.source import Source, words_in
from optiframe.inputs.sections.variables import joined_space
from optiframe.reliability.design_space import Branch, Branches, Series, Structure
from optiframe.reliability.faulttree.formats.galileo import read_galileo
from optiframe.reliability.faulttree.formats.openpsa import read_openpsa
from optiframe.reliability.faulttree.model.alternatives import Entangled
from optiframe.reliability.faulttree.model.definitions import Definitions
from optiframe.reliability.faulttree.model.tree import NEGATING, RULES, FaultTree, Gate
from optiframe.reliability.faulttree.repair.quantities import FINAL, FIRST
from optiframe.reliability.maintenance import LONG_RUN
from optiframe.reliability.numerics.cache import SizedCache

_OPENPSA_HOURS = 8760.0  # what SCRAM assumes
_WHOLE_TREE_KEYS = ("mission_time", "trials", "relative_error", "most_states")
_TANGLED = "its options and rules are too entangled to be solved apart"


class FaultTreeProblem(TreeProblem):
    schema = FaultTreeFile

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
        self._family = family = Family(file, _imported(source, file.import_), inputs)
        tops = (
            self._several_tops(file) if isinstance(source.settings.get("top"), list | tuple) else []
        )
        family.base.tops = [ANY_TOP] if tops else file.top or self._only_top()
        self.assumptions = checked_remarks(file, family)
        for remark in self.assumptions:
            warnings.warn(remark, OptiframeWarning, stacklevel=2)
        self._resources = Resources(file, family)
        super().__init__(source, file, self._resources.names)
        self.space = self._space(source)
        self._checked: SizedCache[list[Fault]] = SizedCache(capacity=2**26)
        if file.mission_time is None:
            self.mission_time = self._unstated_time(file.import_)
        kinds = {g.kind for layer in family.alternatives.layers for g in layer.gates.values()}
        self.list_metrics((e for _, e in family.events), tops, is_coherent=not kinds & NEGATING)
        self._compilations: dict[str | None, CompiledTree | None] = {}
        self._assemblies: dict[str | None, Assembly | None] = {}

    def _several_tops(self, file: FaultTreeFile) -> list[str]:
        tops, base = file.top or [], self._family.base
        if not tops or len(set(tops)) < len(tops):
            raise self._document.error(("top",), "list at least one top event, and each once")
        base.define(ANY_TOP, Gate("or", tuple(tops)), self._document.fault(("top",), ""))
        return tops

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
        if not any(event.lifetime.ages for layer in layers for event in layer.events.values()):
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
            if method == "auto" and risks == [FIRST]:
                yield self._branches(compiled)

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


def _imported(source: Source, names: list[str]) -> Definitions:
    paths = [source.path(name) for name in names]
    for index, path in enumerate(paths):
        if path.suffix.lower() not in (".dft", ".xml"):
            cause = f"'{path.name}' is neither Galileo (.dft) nor Open-PSA (.xml)"
            raise source.document.error(("import", index), cause)
    openpsa = [path for path in paths if path.suffix.lower() == ".xml"]
    parts = [read_galileo(path) for path in paths if path not in openpsa]
    parts += [read_openpsa(openpsa)] if openpsa else []
    found = Definitions(tops=[top for part in parts for top in part.tops])
    for part in parts:
        if twice := next((name for name in part.places if name in found.places), None):
            first = found.places[twice]
            cause = f"is defined twice; first in {first.file}, line {first.line}"
            raise InputError(replace(part.places[twice], cause=cause))
        found.update(part)
    return found
