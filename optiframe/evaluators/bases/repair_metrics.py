"""The metrics of a problem that has fault trees: which there are, and their values under repair."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.exhibits import Exhibit
from optiframe.core.metrics import EXACT, Estimate, Measurements, Metric
from optiframe.core.problem import Context
from optiframe.core.space import Designs
from optiframe.evaluators.bases.assembly import MOST_OPTIONS, Assembly, Found
from optiframe.evaluators.bases.repair_exhibits import unavailability_over_time
from optiframe.evaluators.bases.rows import seed_of
from optiframe.inputs.sections.source import Source
from optiframe.inputs.yaml_file import Document
from optiframe.reliability.design_space import Series, Stage, Structure, Term
from optiframe.reliability.faulttree.model.tree import Event, FaultTree
from optiframe.reliability.faulttree.repair import enclosures
from optiframe.reliability.faulttree.repair import quantities as q
from optiframe.reliability.faulttree.repair.solver import UnderRepair
from optiframe.reliability.faulttree.solver import Settings, Unsolvable
from optiframe.reliability.maintenance import LONG_RUN

_OF_A_MISSION = (q.FINAL, q.FIRST, q.SURVIVAL)
EVERY_QUANTITY = (q.MEAN, q.AVAILABILITY, q.FINAL, q.PEAK, q.FREQUENCY, q.FIRST, q.SURVIVAL)


class Meaning(NamedTuple):
    """`top` is None for the tree's own."""

    top: str | None
    quantity: str


@dataclass(frozen=True)
class Nature:
    """What holds for every design. `tops` gives the prefix of each one's metrics; None is the
    tree's own. A problem that `is_a_snapshot` has events whose unavailability is known at one time
    only. One that `is_timed` has tests or replacements that keep to a timetable."""

    time: float
    tops: Mapping[str | None, str]
    is_repaired: bool = False
    is_timed: bool = False
    is_coherent: bool = True
    is_a_snapshot: bool = False
    gives_reliability: bool = False


def nature_of(document: Document, time: float, events: Sequence[Event]) -> Nature:
    """Raises InputError if the mission time does not suit those events."""
    upkeeps = [each.upkeep for each in events if each.upkeep]
    is_repaired = bool(upkeeps) or any(each.lifetime.is_snapshot for each in events)
    recovers = not all(each.lifetime.is_permanent for each in events)
    if time == LONG_RUN and (recovers or not is_repaired):
        cause = "long_run needs a repair_time or a test_interval, and no other formula of time"
        raise document.error(("mission_time",), cause)
    if is_repaired and not time:
        raise document.error(("mission_time",), "must be above 0, or long_run, under repair")
    is_timed = any(each.tests or each.renewals for each in upkeeps)
    return Nature(time, {None: ""}, is_repaired, is_timed, not recovers, is_repaired and recovers)


class Trees(Protocol):
    def tree(self, design: Mapping[str, Any]) -> FaultTree: ...
    def settings(self, seed: object, *, final: bool) -> Settings: ...
    def assembly(self, top: str | None) -> Assembly | None: ...
    def unreliability(
        self, designs: Designs, context: Context, top: str | None = None
    ) -> tuple[Estimate, dict[int, str]]: ...


class RiskMetrics:
    """`listed` are those that a study names or, with none, all that suit the problem. The rest are
    `on_request`. A name that is `taken` keeps its other meaning."""

    def __init__(
        self, problem: Trees, source: Source, nature: Nature, taken: Collection[str]
    ) -> None:
        self._problem, self._document, self.nature = problem, source.document, nature
        time_unit = source.document.data.get("units") or {}
        unit = f"per {time_unit['mission_time']}" if "mission_time" in time_unit else ""
        self.meanings: dict[str, Meaning] = {}
        metrics, usual = {}, []
        quantities = [n for n in EVERY_QUANTITY if nature.time < LONG_RUN or n not in _OF_A_MISSION]
        for top, prefix in nature.tops.items():
            for quantity in quantities:
                if quantity != q.SURVIVAL or nature.gives_reliability:
                    self.meanings[prefix + quantity] = Meaning(top, quantity)
                    metrics[prefix + quantity] = _metric(prefix, quantity, unit)
                    usual += [prefix + quantity] * self._is_usual(quantity)
            self.meanings[prefix + q.COST] = Meaning(top, q.COST)
        self.meanings[q.COST] = Meaning(None, q.COST)
        metrics |= {
            n: Metric(n, estimated=True) for n, m in self.meanings.items() if m.quantity == q.COST
        }
        usual += [q.COST] * (nature.is_repaired and not nature.is_a_snapshot and bool(nature.tops))
        others = {*taken, *source.defined_names}
        for name in sorted(metrics.keys() & taken) if nature.is_repaired else ():
            cause = f"'{name}' is a metric under repair, so no resource may have that name"
            raise self._document.error((), cause)
        others -= set() if nature.is_repaired else set(usual)
        metrics = {n: m for n, m in metrics.items() if others.isdisjoint([n, m.complement])}
        self.meanings = {name: self.meanings[name] for name in metrics}
        named = [name for name in metrics if name in source.named_metrics]
        named += [n for n, m in metrics.items() if m.complement in named]
        named += [c for n in named if (c := metrics[n].complement) and c in metrics]
        is_chosen = nature.is_repaired and source.study and named
        shown = {*named, *(() if is_chosen else usual)}
        self.listed = [each for name, each in metrics.items() if name in shown]
        self.on_request = [each for name, each in metrics.items() if name not in shown]

    def _is_usual(self, quantity: str) -> bool:
        if not self.nature.is_repaired:
            return quantity in (q.FIRST, q.SURVIVAL)
        return quantity == q.FINAL or not self.nature.is_a_snapshot

    def wanted(self, context: Context) -> list[str]:
        if context.metrics is None:
            return [each.name for each in self.listed]
        return [name for name in self.meanings if name in context.metrics]

    def evaluate(self, names: Sequence[str], designs: Designs, context: Context) -> Measurements:
        by_top: dict[str | None, dict[str, str]] = defaultdict(dict)
        for name in names:
            by_top[self.meanings[name].top][self.meanings[name].quantity] = name
        found, errors = dict[str, Estimate](), dict[int, str]()
        for top, own in by_top.items():
            known = self.quantities(top, own, designs, context, errors)
            found |= {name: known[quantity] for quantity, name in own.items()}
        return Measurements({name: found[name] for name in names}, errors)

    def quantities(
        self,
        top: str | None,
        wanted: Collection[str],
        designs: Designs,
        context: Context,
        errors: dict[int, str],
    ) -> dict[str, Estimate]:
        """Of any node that is a top. The cause for each row that has none is added to `errors`."""
        known = (
            {}
            if self.nature.is_repaired
            else self._unrepaired(top, wanted, designs, context, errors)
        )
        if rest := set(wanted) - known.keys():
            known |= self._repaired(top, rest, designs, context, errors)
        return known

    def _unrepaired(
        self,
        top: str | None,
        wanted: Collection[str],
        designs: Designs,
        context: Context,
        errors: dict[int, str],
    ) -> dict[str, Estimate]:
        """What follows from the unreliability, where a failure lasts."""
        found = {q.COST: Estimate(np.zeros(len(designs)))} if q.COST in wanted else {}
        scales = {q.FIRST: 1.0, q.FINAL: 1.0}
        if self.nature.is_coherent:
            scales |= {q.PEAK: 1.0} | ({q.FREQUENCY: self.nature.time} if self.nature.time else {})
        if names := [name for name in wanted if name in scales]:
            risk, causes = self._problem.unreliability(designs, context, top)
            errors |= causes
            for name in names:
                value, error = (
                    np.divide(each, scales[name]) for each in (risk.value, risk.standard_error)
                )
                found[name] = Estimate(value, error, risk.method, risk.solver, risk.warning)
        return found

    def _repaired(
        self,
        top: str | None,
        wanted: Collection[str],
        designs: Designs,
        context: Context,
        errors: dict[int, str],
    ) -> dict[str, Estimate]:
        count = len(designs)
        if q.FREQUENCY in wanted and not self.nature.time:
            raise self._document.error(("mission_time",), f"is required for a {q.FREQUENCY}")
        columns: dict[str, list[Any]] = {
            name: [
                np.full(count, np.nan),
                np.zeros(count),
                *(np.full(count, t, object) for t in (EXACT, "", "")),
            ]
            for name in wanted
        }
        for found in self._assembled(top, wanted, designs, context):
            for name in found.values.keys() & columns.keys():
                columns[name][0], columns[name][3] = found.values[name], found.solvers.copy()
        is_left = {name: np.isnan(each[0]) for name, each in columns.items()}
        rows = np.flatnonzero(np.any([*is_left.values()], axis=0))
        for row, design in zip(
            rows.tolist(), designs.take(rows).rows() if len(rows) else (), strict=True
        ):
            design |= {name: float(values[row]) for name, values in context.inputs.items()}
            seed = seed_of(context, row)
            left = [name for name in wanted if is_left[name][row]]
            try:
                solver, node = self.solver(design, top, seed, final=context.final)
                solutions = solver.solve(node, [name for name in left if name != q.COST])
                solutions |= {q.COST: solver.cost_rate(node)} if q.COST in left else {}
            except Unsolvable as error:
                raise self._document.error(("method",), str(error)) from None
            except ValueError as error:
                errors[row] = str(error)
                continue
            for name, solution in solutions.items():
                for column, each in zip(columns[name], fields(Estimate), strict=True):
                    column[row] = getattr(solution, each.name)
        return {name: Estimate(*each) for name, each in columns.items()}

    def solver(
        self, design: Mapping[str, Any], top: str | None, seed: object, *, final: bool
    ) -> tuple[UnderRepair, str]:
        """With the name of that top in it."""
        tree, settings = self._problem.tree(design), self._problem.settings(seed, final=final)
        node = tree.top if top is None else top
        return UnderRepair(tree, [node], self.nature.time or 1.0, settings), node

    def exhibits(
        self, design: Mapping[str, Any], top: str | None, seed: int, unit: str
    ) -> list[Exhibit]:
        solver, node = self.solver(design, top, (seed, None), final=True)
        return unavailability_over_time(solver, node, self.nature.time, unit)

    def _assembled(
        self, top: str | None, wanted: Collection[str], designs: Designs, context: Context
    ) -> Iterator[Found]:
        if not (assembly := self._problem.assembly(top)):
            return
        if of_curves := [name for name in wanted if name in q.OF_CURVES]:
            yield assembly.curves(of_curves, designs, context)
        if q.FIRST in wanted or q.SURVIVAL in wanted:
            yield assembly.first_failures(designs, context)
        if q.COST in wanted and top is None and not assembly.has_switches:
            costs = [assembly.cost_of(each, context, designs) for each in assembly.pieces]
            yield Found(
                {q.COST: np.sum(costs, axis=0)}, np.full(len(designs), "part by part", object)
            )

    def risks_in(self, names: Collection[str]) -> list[str]:
        """Those of the metrics that are not sums, each in the sense in which less is better."""
        found = []
        for name, (_, quantity) in self.meanings.items():
            if name in names and name != q.COST:
                found.append(name.removesuffix(quantity) + q.COMPLEMENTS.get(quantity, quantity))
        return list(dict.fromkeys(found))

    def forms(
        self, names: Collection[str], resources: Mapping[str, Sequence[Term]]
    ) -> Iterator[Structure | Series | str]:
        """Under repair, for a goal that reads those metrics."""
        risks = self.risks_in(names) or self.risks_in([each.name for each in self.listed])[:1]
        meanings = [self.meanings[name] for name in risks if name in self.meanings]
        assemblies = [
            each
            for m in meanings
            if (each := self._problem.assembly(m.top)) and m.quantity != q.COST
        ]
        whole = (
            self._problem.assembly(None) if q.COST in names and q.COST in self.meanings else None
        )
        if (
            not risks
            or len(assemblies) < len(risks)
            or (q.COST in names and q.COST in self.meanings and (not whole or whole.has_switches))
        ):
            yield "under repair, its parts cannot be solved apart"
            return
        resources = {**resources, **({q.COST: whole.cost_terms()} if whole else {})}
        quantities = [each.quantity for each in meanings]
        for quantity, each in zip(quantities, assemblies, strict=True):
            if quantity == q.FIRST and not each.is_a_series:
                yield f"under repair, {q.FIRST} is proven only for independent parts in series"
                return
            if quantity == q.FREQUENCY and not each.is_coherent:
                yield f"a {q.FREQUENCY} is not proven with NOT gates"
                return
        is_steady = self.nature.time == LONG_RUN and not self.nature.is_timed
        if len(risks) == 1 and (
            quantities[0] in (q.FINAL, q.FIRST) or (is_steady and quantities[0] != q.FREQUENCY)
        ):
            (only,) = assemblies
            yield Structure(only.formula, only.top, only.leaves(quantities[0]), resources, risks[0])
            return
        stages = [
            Stage(stage.inputs, risk, partial(stage.features, quantity), MOST_OPTIONS)
            for risk, (quantity, each) in enumerate(zip(quantities, assemblies, strict=True))
            for stage in each.stages
        ]

        def solve(designs: Designs) -> Floats:
            found = self.evaluate(risks, designs, Context()).metrics
            return np.array(
                [np.where(found[n].method == EXACT, found[n].value, np.nan) for n in risks]
            )

        enclosing: list[Callable[..., Any]] = [
            partial(enclosures.enclosed, each) for each in quantities
        ]
        yield Series(risks, stages, resources, enclosing, enclosures.FEATURES, solve)


def _metric(prefix: str, quantity: str, unit: str) -> Metric:
    if complement := q.COMPLEMENTS.get(quantity):
        return Metric(prefix + quantity, "", "log_complement", True, prefix + complement)
    return Metric(prefix + quantity, unit * (quantity == q.FREQUENCY), "log", estimated=True)
