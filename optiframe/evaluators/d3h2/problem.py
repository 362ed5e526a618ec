"""`kind: d3h2`: which redundancies to add, and where to run their reconfiguration."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import Any

from optiframe.core.errors import InputError
from optiframe.core.exhibits import Exhibit
from optiframe.core.problem import Context
from optiframe.core.rounding import sum_of
from optiframe.core.selections import Ordered
from optiframe.core.space import Space
from optiframe.core.variables import Choice, Variable, label
from optiframe.evaluators.bases.tree_problem import TreeProblem
from optiframe.evaluators.d3h2 import ideal
from optiframe.evaluators.d3h2.compatibility import Analysis, cost_of
from optiframe.evaluators.d3h2.failure_logic import Architecture, FailureLogic, monitoring_events
from optiframe.evaluators.d3h2.locations import with_ancestors
from optiframe.evaluators.d3h2.sections import D3H2File
from optiframe.evaluators.d3h2.system import Implementation, Subfunction, System
from optiframe.inputs.sections.schema import in_file_order, keys_of
from optiframe.inputs.sections.source import Source
from optiframe.reliability.faulttree.model.tree import FaultTree
from optiframe.reliability.faulttree.solver import Settings, Solution, solve, solve_plainly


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
        self._logic = FailureLogic(system)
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

    def resources(self, design: Mapping[str, Any]) -> dict[str, float]:
        file, architecture = self._d3h2, self._architecture(design)
        used = [
            r for each in architecture.implementations.values() for i in each for r in i.resources
        ]
        placements = architecture.reconfiguration.values()
        used += [unit for units in placements for unit in units]
        costs = [file.base_cost]
        if placements and (monitoring := file.monitoring):
            used += file.communication
            costs += [monitoring.detection.cost, monitoring.reconfiguration.cost]
            if any(len(units) > 1 for units in placements):
                costs.append((monitoring.watchdog or monitoring.detection).cost)
        costs.append(cost_of(file, (r for r in used if r not in self._borrowed)))
        return {"cost": sum_of(costs)}

    def solve_in_search(self, tree: FaultTree, settings: Settings) -> Solution:
        """Nearly every design has a structure of its own, so a chain is seldom used twice, and
        plain simulation is far quicker wherever failure is common enough for it."""
        quick = (
            solve_plainly(tree, self.mission_time, settings) if settings.method == "auto" else None
        )
        return quick or solve(tree, self.mission_time, settings)

    def summary(self) -> list[Exhibit]:
        return list(self._analysis.tables())

    def exhibits(self, design: Mapping[str, Any], context: Context) -> list[Exhibit]:
        shown = super().exhibits(design, context)
        if monitored := [each.name for each in self._architecture(design).reconfiguration]:
            settings = self.settings(context.seed, final=True)
            shown += ideal.monitoring_exhibits(self, design, monitored, self._d3h2.watch, settings)
        return shown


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
