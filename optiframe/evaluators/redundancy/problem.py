"""`kind: redundancy`: how many units of which types to put in each subsystem."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.errors import InputError, OptiframeWarning, unknown
from optiframe.core.exhibits import Exhibit
from optiframe.core.metrics import EXACT, Estimate, Measurements, Metric
from optiframe.core.problem import Context, Problem
from optiframe.core.rounding import sums_of
from optiframe.core.selections import Mix
from optiframe.core.space import Designs, Space
from optiframe.core.variables import Choice, Variable
from optiframe.drawings.block_diagrams import Block
from optiframe.drawings.shapes import Drawing, probability_text
from optiframe.evaluators.bases.assembly import Assembly, Piece
from optiframe.evaluators.bases.explained import Explained
from optiframe.evaluators.bases.explaining import Explainer, datum_of
from optiframe.evaluators.bases.failure_exhibits import failure_exhibits
from optiframe.evaluators.bases.repair_metrics import RiskMetrics, nature_of
from optiframe.evaluators.redundancy import upkeep
from optiframe.evaluators.redundancy.catalogue import Parts, has_repair, read_catalogue, usual_name
from optiframe.evaluators.redundancy.drawing import block_diagram
from optiframe.evaluators.redundancy.sections import RedundancyFile, SubsystemSection
from optiframe.evaluators.redundancy.subsystem_trees import SubsystemTrees, whole_tree
from optiframe.inputs.sections.failure_data import COMMON, REPAIR, Datum, written_data
from optiframe.inputs.sections.schema import (
    validate,
)
from optiframe.inputs.sections.source import Source
from optiframe.inputs.tables.reader import DataTable, read_table
from optiframe.inputs.yaml_file import Document
from optiframe.reliability.design_space import (
    RISK,
    LeafTable,
    Leaves,
    Series,
    Structure,
    Term,
    total_of,
)
from optiframe.reliability.faulttree.model.tree import FaultTree
from optiframe.reliability.faulttree.repair.quantities import FINAL
from optiframe.reliability.faulttree.solver import Settings, Solution
from optiframe.reliability.k_out_of_n import Active, ColdStandby, standby_obstacle
from optiframe.reliability.numerics.limits import TooLarge

_OF_GROUPS = "components, by subsystem"  # the place of a setting in the table
_USUAL = (RISK, "reliability")
_MOST_UNITS = 200
_CERTAIN_FAILURE = 800.0  # a hazard whose exponential is 0


@dataclass(frozen=True)
class _Subsystem:
    name: str
    parts: Parts
    active: Active | None
    standby: ColdStandby | None
    trees: SubsystemTrees
    has_a_strategy: bool

    @property
    def variables(self) -> list[str]:
        return [self.name, f"{self.name}.strategy"] if self.has_a_strategy else [self.name]

    def amount(self, resource: str, designs: Designs) -> Floats:
        return sums_of((designs[self.name] * self.parts.resources[resource]).T)

    def chances(self, designs: Designs) -> Floats:
        """Of failing and of not failing, shaped (2, designs)."""
        return np.array([failed := self.unreliability(designs), 1 - failed])

    def hazard(self, designs: Designs) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.minimum(-np.log1p(-self.unreliability(designs)), _CERTAIN_FAILURE))

    def table(self, designs: Designs, seed: int) -> LeafTable:
        return LeafTable.exact(self.chances(designs).T[:, None])

    def unreliability(self, designs: Designs) -> Floats:
        counts = designs[self.name]
        if self.active is None or self.standby is None:
            only = self.active or self.standby
            assert only
            return only.unreliability(counts)
        result = self.active.unreliability(counts)
        cold = designs[f"{self.name}.strategy"] == "standby"
        result[cold] = self.standby.unreliability(counts[cold])
        return result


class RedundancyProblem(Problem, Explained):
    """In series it is separable: the subsystems' hazards add up, and so does each resource."""

    schema = RedundancyFile

    def __init__(self, source: Source) -> None:
        file = source.parse(RedundancyFile)
        table = read_table(
            source.path(file.components),
            required=("subsystem", "type"),
            rename=usual_name,
            sheet=file.sheet,
            encoding=file.encoding,
            decimal=file.decimal,
        )
        self._is_repaired = is_repaired = has_repair(table) or upkeep.names_repair(file)
        self._unit = file.units.get("mission_time", "")
        catalogue, remarks = read_catalogue(table, self._unit, is_repaired=is_repaired)
        for (key, *names), factor in source.scaled.items():
            if key == _OF_GROUPS:
                settings = catalogue[names[0]].settings
                settings[names[1]] = min(float(settings[names[1]]) * factor, 1)
            elif key == "components":
                parts = catalogue[names[0]]
                row = parts.types.index(names[1])
                if names[2:]:
                    parts.upkeeps[row][names[2]] *= factor
                else:
                    parts.lifetimes[row] = parts.lifetimes[row].hastened(factor)
        for remark in remarks:
            warnings.warn(remark, OptiframeWarning, stacklevel=2)
        self._source = source
        self._document, self._time = source.document, file.mission_time or 0.0
        self._faults = [
            self._document.fault(("subsystems", name), unknown("subsystem", name, catalogue))
            for name in file.subsystems
            if name not in catalogue
        ]
        self._faults += file.structure.faults(self._document, catalogue)
        self._faults += [] if is_repaired else upkeep.idle_keys(file, self._document)
        ages = any(each.ages for parts in catalogue.values() for each in parts.lifetimes)
        if ages and file.mission_time is None:
            self._faults.append(
                self._document.fault(("mission_time",), "is required, as the table gives lifetimes")
            )
        self._variables: dict[str, Variable] = {}
        self._subsystems: list[_Subsystem] = []
        for name, parts in catalogue.items():
            self._add(name, parts, file, table)
        events = {each.name: list(each.trees.events.values()) for each in self._subsystems}
        repaired = [name for name, own in events.items() if any(each.upkeep for each in own)]
        maintenance = upkeep.maintenance_of(file)
        self._faults += maintenance.faults(self._document, "subsystem", catalogue, repaired)
        if self._faults:
            raise InputError(*self._faults)
        self.space = Space(self._variables)
        self._resources = list(self._subsystems[0].parts.resources)
        nature = nature_of(self._document, self._time, [e for own in events.values() for e in own])
        self._risks = RiskMetrics(
            self, source, replace(nature, gives_reliability=True), self._resources
        )
        risks = [
            replace(m, estimated=is_repaired or m.name not in _USUAL) for m in self._risks.listed
        ]
        self.metrics = (*risks, *(Metric(name, table.unit(name)) for name in self._resources))
        self.on_request, self._structure = self._risks.on_request, file.structure
        tree_of = self.tree if is_repaired else self._unrepaired_tree
        self.explainer = Explainer(tree_of, self.settings, nature, {None: ""})
        self._formula, self._top = file.structure.formula(catalogue)
        self._is_series, self._shares_crews = file.structure.is_series, bool(maintenance.crew_of)
        self.separable = (
            self
            if self._is_series and {m.name for m in risks} == set(_USUAL) and not is_repaired
            else None
        )
        how = "are in series" if self._is_series else "are joined as the structure says"
        self.assumptions = [
            *remarks,
            f"Subsystems {how}, units fail independently, and nothing is repaired.",
        ]
        if is_repaired:
            self.assumptions[-1] = (
                f"Subsystems {how}. All starts new, and a repair makes a unit as good as new."
            )
            return
        if not self._is_series:
            from optiframe.reliability.bdd.building import build_diagram

            try:
                self._diagram = build_diagram(deepcopy(self._formula), self._top)
            except TooLarge as error:
                raise self._document.error(("structure",), str(error)) from None
        if any(each.standby for each in self._subsystems):
            self.assumptions.append(
                "Standby units do not age; a switch works for the whole mission or not at all."
            )

    def _settings(
        self, name: str, parts: Parts, file: RedundancyFile, table: DataTable
    ) -> SubsystemSection:
        """The file's entry for a subsystem outranks the table's, which outranks the defaults."""
        settings = {key: getattr(file, key) for key in SubsystemSection.model_fields}
        settings |= {"crews": None} if isinstance(file.crews, dict) else {}
        settings |= parts.settings
        if name in file.subsystems:
            settings |= file.subsystems[name].model_dump(exclude_unset=True)
        try:
            return validate(Document(settings), SubsystemSection)
        except InputError as error:
            raise InputError(
                *(table.fault(parts.rows[0], f.place, f.cause) for f in error.faults)
            ) from None

    def _add(self, name: str, parts: Parts, file: RedundancyFile, table: DataTable) -> None:
        settings, time = self._settings(name, parts, file, table), file.mission_time or 0.0
        least, most = max(settings.needed, settings.min_per_subsystem), settings.max_per_subsystem
        if most is None or not least <= most <= _MOST_UNITS:
            cause = (
                "is required"
                if most is None
                else f"must be from {least} to {_MOST_UNITS} for subsystem {name}"
            )
            self._faults.append(self._document.fault(("max_per_subsystem",), cause))
            return
        has_spares = most > settings.needed
        trees = upkeep.subsystem_trees(name, parts, settings, file, table)
        may_run = settings.strategy != "standby" or not has_spares
        may_stand_by = settings.strategy != "active" and has_spares
        active = standby = None
        if self._is_repaired:
            obstacle = trees.obstacle if may_stand_by else None
        else:
            active = Active(parts.lifetimes, time, settings.needed, most) if may_run else None
            obstacle = (
                may_stand_by
                and standby_obstacle(parts.lifetimes, settings.needed, mixing=settings.mixing)
            ) or None
            if may_stand_by:
                standby = ColdStandby(parts.lifetimes, time, settings.needed, settings.switch)
        if obstacle:
            self._faults.append(self._document.fault(("subsystems", name), obstacle))
        self._variables[name] = Mix(parts.types, least, most, settings.mixing)
        if may_run and may_stand_by:
            # With no spare the two strategies are one design.
            self._variables[f"{name}.strategy"] = Choice(
                ["active", "standby"], when=f"{name} > {settings.needed}"
            )
        self._subsystems.append(
            _Subsystem(name, parts, active, standby, trees, may_run and may_stand_by)
        )

    def dependence(self) -> dict[str, bool]:
        return dict.fromkeys(self._resources, False)  # the table holds numbers, not expressions

    @property
    def stages(self) -> Sequence[Sequence[str]]:
        return [each.variables for each in self._subsystems]

    def terms(self, stage: int, designs: Designs) -> dict[str, Floats]:
        subsystem = self._subsystems[stage]
        hazard = subsystem.hazard(designs)
        resources = {name: subsystem.amount(name, designs) for name in self._resources}
        return {"unreliability": hazard, "reliability": -hazard, **resources}

    def total(self, metric: str, sums: Floats) -> Floats:
        if metric == "unreliability":
            return -np.expm1(-sums)
        return np.exp(sums) if metric == "reliability" else sums

    @cached_property
    def _terms(self) -> dict[str, list[Term]]:
        return {
            name: [Term((each.name,), partial(each.amount, name)) for each in self._subsystems]
            for name in self._resources
        }

    def forms(self, metrics: Collection[str]) -> Iterator[Structure | Series | str]:
        risks = self._risks.risks_in(metrics) or [RISK]
        if self._is_repaired:
            yield from self._risks.forms(metrics, self._terms)
        elif len(risks) > 1 or risks[0] not in (RISK, FINAL):
            yield "with no repair, a proof takes the unreliability"
        else:
            parts = enumerate(self._subsystems)
            leaves = [Leaves(tuple(each.variables), (node,), each.table) for node, each in parts]
            yield Structure(self._formula, self._top, leaves, self._terms, risks[0])

    def settings(self, seed: object, *, final: bool) -> Settings:
        return Settings(seed=seed) if final else Settings(seed=seed).for_a_search

    def tree(self, design: Mapping[str, Any]) -> FaultTree:
        trees = [each.trees.trees(design)[0] for each in self._subsystems]
        return whole_tree(self._formula, self._top, trees)

    @cached_property
    def _assembly(self) -> Assembly:
        parts = enumerate(self._subsystems)
        pieces = [Piece(tuple(each.variables), (node,), each.trees.trees) for node, each in parts]
        time = self._time or 1.0
        return Assembly(self._formula, self._top, pieces, time, lambda f: self.settings(0, final=f))

    def assembly(self, top: str | None) -> Assembly | None:
        return None if self._shares_crews else self._assembly

    def _unrepaired_tree(self, design: Mapping[str, Any]) -> FaultTree:
        trees = [each.trees.unrepaired(design) for each in self._subsystems]
        return whole_tree(self._formula, self._top, trees)

    def exhibits(self, design: Mapping[str, Any], context: Context) -> list[Exhibit]:
        seed = context.seed
        shown = self._risks.exhibits(design, None, seed, self._unit) if self._is_repaired else []
        for found in self.explainer.ways_of_failing(design, seed).values():
            shown += failure_exhibits(found)
        return shown

    def sketch(self, design: Mapping[str, Any]) -> dict[str, tuple[dict[str, int], bool]]:
        return {
            e.name: (e.trees.counts(design), e.trees.stands_by(design)) for e in self._subsystems
        }

    def drawings(self, design: Mapping[str, Any], baseline: Any, seed: int) -> list[Drawing]:
        sketch, designs = self.sketch(design), self.space.designs(design)
        if self._is_repaired:
            tree, tops = self.tree(design), [f"{name} fails" for name in sketch]
            found = list(map(self.explainer.probabilities(tree, tops, seed).get, tops))
        else:
            tree, values = (
                self._unrepaired_tree(design),
                (e.unreliability(designs) for e in self._subsystems),
            )
            found = [Solution(float(each[0]), 0.0, EXACT, "") for each in values]
        blocks = []
        for each, solution in zip(self._subsystems, found, strict=True):
            counts, stands_by = own = sketch[each.name]
            is_changed = bool(baseline) and baseline[each.name] != own
            needed, text = each.trees.group.needed, probability_text(solution)
            blocks.append(Block(each.name, counts, needed, stands_by, text, is_changed))
        return [block_diagram(blocks, self._structure, self.explainer.meaning(tree))]

    def failure_data(self, design: Mapping[str, Any]) -> list[Datum]:
        data = written_data(self._source, design)
        for each in self._subsystems:
            for kind in each.trees.counts(design):
                name, place = f"{each.name}: {kind}", ("components", each.name, kind)
                data += datum_of(each.trees.events[kind].lifetime, name, place)
                if each.parts.upkeeps[each.parts.types.index(kind)].get("repair_time"):
                    about: tuple[str, ...] = (name + REPAIR,)
                    data.append(Datum(f"repair time of {name}", (*place, "repair_time"), about))
            for key in ("beta", "beta_detected"):
                if share := float(each.parts.settings.get(key) or 0):
                    about = tuple(f"{each.name}: {kind}{COMMON}" for kind in each.parts.types)
                    data.append(
                        Datum(
                            f"{key} of {each.name}", (_OF_GROUPS, each.name, key), about, 1 / share
                        )
                    )
        return data

    def evaluate(self, designs: Designs, context: Context) -> Measurements:
        plain = {} if self._is_repaired else self._unrepaired(designs)
        wanted = [name for name in self._risks.wanted(context) if name not in plain]
        measured = self._risks.evaluate(wanted, designs, context)
        plain |= {name: total_of(terms, designs) for name, terms in self._terms.items()}
        found = measured.metrics | {name: Estimate(values) for name, values in plain.items()}
        return replace(measured, metrics=found)

    def unreliability(
        self, designs: Designs, context: Context, top: str | None = None
    ) -> tuple[Estimate, dict[int, str]]:
        return Estimate(self._unrepaired(designs)[RISK]), {}

    def _unrepaired(self, designs: Designs) -> dict[str, Floats]:
        if not self._is_series:
            chances = [self._subsystems[node].chances(designs) for node in self._diagram.variables]
            top = self._diagram.many_probabilities(np.reshape(chances, (-1, 2, len(designs))))
            return dict(zip(_USUAL, np.minimum(top, 1), strict=True))
        hazard = sum((each.hazard(designs) for each in self._subsystems), np.zeros(len(designs)))
        return {RISK: -np.expm1(-hazard), "reliability": np.exp(-hazard)}
