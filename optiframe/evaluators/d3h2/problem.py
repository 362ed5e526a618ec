"""`kind: d3h2`: which redundancies to add, and where to run their reconfiguration."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.errors import InputError
from optiframe.core.exhibits import Exhibit
from optiframe.core.metrics import SIMULATION, Estimate
from optiframe.core.problem import Context
from optiframe.core.selections import Ordered
from optiframe.core.space import Designs, Space
from optiframe.core.variables import Choice, Variable, label
from optiframe.drawings.architectures import Realisation, architecture_drawing
from optiframe.drawings.shapes import Drawing
from optiframe.evaluators.bases.tree_problem import TreeProblem
from optiframe.evaluators.d3h2 import ideal
from optiframe.evaluators.d3h2.compatibility import Analysis
from optiframe.evaluators.d3h2.costs import cost_terms
from optiframe.evaluators.d3h2.failure_logic import (
    DETECTION,
    RECONFIGURATION,
    WATCHDOG,
    Architecture,
    FailureLogic,
    Group,
    monitoring_events,
)
from optiframe.evaluators.d3h2.locations import with_ancestors
from optiframe.evaluators.d3h2.sections import D3H2File
from optiframe.evaluators.d3h2.system import Implementation, Subfunction, System
from optiframe.inputs.sections.failure_data import Datum, written_data
from optiframe.inputs.sections.schema import in_file_order, keys_of
from optiframe.inputs.sections.source import Source
from optiframe.reliability.design_space import RISK, Branch, Branches, Term, total_of
from optiframe.reliability.faulttree.model.tree import FaultTree
from optiframe.reliability.faulttree.monte_carlo.estimation import share_and_error
from optiframe.reliability.faulttree.monte_carlo.shared_trials import Counter, Variants


class D3H2Problem(TreeProblem):
    schema = D3H2File

    def __init__(self, source: Source) -> None:
        self._d3h2 = file = source.parse(D3H2File, **_names_in(source.document.data))
        super().__init__(source, file, ["cost"])
        self._system = system = System(file, source.document)
        self._analysis = Analysis(system)
        system.complete()
        self._options = {each: _options(each) for each in system.analysed}
        variables = self._variables()
        self._check_names()
        if system.faults:
            raise InputError(*in_file_order(system.faults))
        self.space = Space(variables)
        try:
            self._logic = FailureLogic(system, self.maintenance)
        except ValueError as error:
            raise source.document.error(("resources",), str(error)) from None
        events = self._logic.events
        repaired = [name for name, each in events.items() if each.upkeep]
        if faults := list(self.maintenance.faults(source.document, "resource", events, repaired)):
            raise InputError(*faults)
        self.list_metrics(
            events.values(), is_coherent=not any(g.roots for g in self._logic.groups())
        )
        self._counter: tuple[int, Counter] | None = None
        # What only other main functions need is theirs to pay for.
        own = {r for each in system.analysed for i in each.implementations for r in i.resources}
        self._borrowed = self._analysis.aboard - own

    def _variables(self) -> dict[str, Variable]:
        variables: dict[str, Variable] = {}
        monitoring = self._d3h2.monitoring
        for subfunction, options in self._options.items():
            redundancy = f"{subfunction.name}.redundancy"
            if subfunction.candidates:
                variables[redundancy] = Choice(list(options))
            if not (monitoring and subfunction.may_be_monitored):
                continue
            placing = monitoring.reconfiguration
            always = len(subfunction.implementations) > 1
            try:
                variables[f"{subfunction.name}.reconfiguration"] = Ordered(
                    placing.units,
                    placing.least,
                    placing.most or 0,
                    default=placing.default,
                    when=None if always else {redundancy: list(options)[1:]},
                )
            except ValueError as error:
                fault = self._system.document.fault(("monitoring", "reconfiguration"), str(error))
                self._system.faults.append(fault)
        return variables

    def _check_names(self) -> None:
        reserved = monitoring_events(self._system)
        gates = tuple(f"F_{each.name}" for each in self._system.analysed)
        for name in self._d3h2.resources:
            if name in reserved or name in gates or name.rpartition("_")[0] in gates:
                cause = "this name is taken by the derived failure logic; use another"
                self._system.faults.append(self._system.document.fault(("resources", name), cause))

    def _architecture(self, design: Mapping[str, Any]) -> Architecture:
        implementations, reconfiguration = {}, {}
        for subfunction, options in self._options.items():
            name = subfunction.name
            implementations[subfunction] = options[design.get(f"{name}.redundancy", "none")]
            if units := design.get(f"{name}.reconfiguration"):
                reconfiguration[subfunction] = units
        return Architecture(implementations, reconfiguration)

    def tree(self, design: Mapping[str, Any]) -> FaultTree:
        return self._logic.tree(self._architecture(design))

    @cached_property
    def _costs(self) -> list[Term]:
        return cost_terms(self._d3h2, self.space, self._options, self._borrowed)

    def resource(self, name: str, designs: Designs, context: Context) -> Floats:
        return total_of(self._costs, designs)

    def forms(self, metrics: Collection[str]) -> Iterator[Branches | str]:
        if self._d3h2.method not in ("auto", "exact"):
            yield f"its method is {self._d3h2.method}"
        elif self.is_repaired or set(self.risks.risks_in(metrics)) - {RISK}:
            yield f"a D3H2 system is screened only by its {RISK} with no repair"
        else:
            yield self.branches()

    def branches(self) -> Branches:
        default = self.space.designs({}).rows()[0]

        def branch(group: Group) -> Branch:
            names = [f"{each.name}.redundancy" for each in (*group.members, *group.hosts)]
            names += [f"{each.name}.reconfiguration" for each in group.members]

            def nodes(design: Mapping[str, Any]) -> tuple[FaultTree, list[str]]:
                tree = self._logic.branch(self._architecture({**default, **design}), group)
                return tree, [tree.top]

            return Branch(tuple(name for name in self.space if name in names), nodes)

        found = [branch(group) for group in self._logic.groups()]
        return Branches(found, self.mission_time, {"cost": self._costs}, self.solved)

    def unreliability(
        self, designs: Designs, context: Context, top: str | None = None
    ) -> tuple[Estimate, dict[int, str]]:
        """Nearly every design has a Markov chain of its own, so a search counts failures on shared
        trials wherever they are common enough."""
        if context.final or context.streams is not None or self._d3h2.method != "auto":
            return super().unreliability(designs, context)
        effort = self.settings(context.seed, final=False).effort
        trials = min(effort.whole_blocks, effort.affords(2 * len(self._logic.events)))
        if self._counter is None or self._counter[0] != context.seed:
            branches = self.branches()
            self._counter = context.seed, Counter(Variants(branches), (context.seed, None), trials)
        failures, count = self._counter[1].failures(designs), len(designs)
        texts = (np.full(count, each, object) for each in (SIMULATION, "simulation", ""))
        found = Estimate(*share_and_error(failures, trials), *texts)
        is_rare = failures <= effort.failures_needed(failures / trials)
        return self.completed(found, np.flatnonzero(is_rare), designs, context)

    def summary(self) -> list[Exhibit]:
        return list(self._analysis.tables())

    def exhibits(self, design: Mapping[str, Any], context: Context) -> list[Exhibit]:
        shown = super().exhibits(design, context)
        monitored = [each.name for each in self._architecture(design).reconfiguration]
        if monitored and not self.is_repaired:
            settings = self.settings(context.seed, final=True)
            shown += ideal.monitoring_exhibits(self, design, monitored, self._d3h2.watch, settings)
        return shown

    def failure_data(self, design: Mapping[str, Any]) -> list[Datum]:
        software = list(monitoring_events(self._system))
        watchdogs = [name for name in software if name.startswith(WATCHDOG)]
        has_own = self._d3h2.monitoring and self._d3h2.monitoring.watchdog
        events = {
            "detection": [DETECTION, *([] if has_own else watchdogs)],
            "reconfiguration": [name for name in software if name.startswith(RECONFIGURATION)],
            "watchdog": watchdogs,
        }
        return [
            each._replace(parts=tuple(n for part in each.parts for n in events.get(part, [part])))
            for each in written_data(self._source, design)
        ]

    def sketch(self, design: Mapping[str, Any]) -> dict[str, Realisation]:
        architecture, found = self._architecture(design), {}
        for subfunction, own in architecture.implementations.items():
            units = architecture.reconfiguration.get(subfunction, ())
            hosts = architecture.implementations[subfunction.destination or subfunction]
            found[subfunction.name] = Realisation(
                self._d3h2.descriptions.get(subfunction.name, ""),
                list(dict.fromkeys(source.name for each in own for source in each.inputs)),
                [each.resources for each in own],
                [self._system.unit_of(each) or "" for each in hosts if units],
                list(units),
            )
        return found

    def drawings(self, design: Mapping[str, Any], baseline: Any, seed: int) -> list[Drawing]:
        file = self._d3h2
        units = [name for name, each in file.resources.items() if each.unit]
        return [architecture_drawing(self.sketch(design), baseline, units, file.communication)]


def _options(subfunction: Subfunction) -> dict[str, list[Implementation]]:
    """Each way to add up to `most_redundancies` of the candidates, in their order of priority."""
    declared = list(subfunction.section.redundancies)

    def as_listed(each: Implementation) -> int:
        return declared.index(each.name) if each.name in declared else len(declared)

    options = {"none": subfunction.implementations}
    for count in range(1, subfunction.section.most_redundancies + 1):
        for added in combinations(sorted(subfunction.candidates, key=as_listed), count):
            ranked = sorted(added, key=subfunction.candidates.index)
            options["+".join(each.name for each in added)] = [*subfunction.implementations, *ranked]
    return options


def _names_in(data: Mapping[str, Any]) -> dict[str, list[str]]:
    """What the file defines, read before it is checked so that all faults are found in one pass."""
    functions = data.get("functions")
    pairs = [
        (function, name)
        for function in keys_of(functions)
        if isinstance(data["functions"][function], dict)
        for name in keys_of(data["functions"][function].get("subfunctions"))
    ]
    full_names = [f"{function}.{name}" for function, name in pairs]
    locations = data.get("locations")
    return {
        "resource": keys_of(data.get("resources")),
        "software": keys_of(data.get("software")),
        "function": keys_of(functions),
        "function.subfunction": full_names,
        "subfunction": [*(name for _, name in pairs), *full_names],
        "location": with_ancestors(
            map(label, locations if isinstance(locations, list) else [locations])
        ),
    }
