"""What every problem whose designs are fault trees has in common."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from cachetools import LRUCache

from optiframe.core.arrays import Floats, Integers
from optiframe.core.distributions import draw_inputs
from optiframe.core.errors import Fault, InputError, OptiframeWarning, unknown
from optiframe.core.exhibits import Exhibit
from optiframe.core.metrics import EXACT, Estimate, Measurements, Metric
from optiframe.core.problem import Context, Problem
from optiframe.core.space import Designs
from optiframe.evaluators.bases import tree_exhibits
from optiframe.evaluators.bases.assembly import Assembly
from optiframe.evaluators.bases.explained import Explained
from optiframe.evaluators.bases.explaining import Explainer
from optiframe.evaluators.bases.failure_exhibits import by_index, failure_exhibits, titled
from optiframe.evaluators.bases.repair_metrics import RiskMetrics, nature_of
from optiframe.evaluators.bases.rows import seed_of
from optiframe.evaluators.bases.upkeep_section import CrewSection, Maintenance, MissionTime
from optiframe.inputs.sections.schema import Count, Names, NonNegative, Positive
from optiframe.inputs.sections.source import ProblemFile, Source
from optiframe.inputs.time_units import hours_in
from optiframe.reliability.faulttree.analysis.failure_criticality import failure_criticality
from optiframe.reliability.faulttree.formats.galileo_writing import write_galileo
from optiframe.reliability.faulttree.formats.openpsa.writing import write_openpsa
from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.definitions import seen_from
from optiframe.reliability.faulttree.model.tree import Event, FaultTree
from optiframe.reliability.faulttree.monte_carlo.estimation import Effort
from optiframe.reliability.faulttree.solver import (
    ORDER_RULE,
    Method,
    Settings,
    Solution,
    Unsolvable,
    order_may_matter,
    solve,
    with_order_checked,
)

_CRITICALITY_SAMPLES = 100
_MOST_WATCHED = 6


class TreeFile(ProblemFile):
    later_keys: ClassVar[tuple[str, ...]] = ("repair_time", "crews")

    mission_time: MissionTime | None = None
    """The length of the mission, in the unit of the lifetimes, or under repair `long_run`. It is
    required if any event ages, except that Open-PSA files get 8,760 with a warning."""
    repair_time: NonNegative | None = None
    """The mean time of a repair, for each part that gives none. A fixed probability has none."""
    crews: dict[str, CrewSection] = {}
    """Repair crews by name. Without one, a repair never waits."""
    method: Method = "auto"
    """How to solve the tree: by a binary decision diagram (BDD), a continuous-time Markov chain
    (CTMC), any `exact` method, or Monte Carlo simulation. `auto` takes the first that can solve
    each module. One that cannot solve the tree is refused."""
    trials: Count = Effort.trials
    """The Monte Carlo trials of a published value. A search uses a quarter, and a tree of over 500
    events fewer."""
    relative_error: Positive = Effort.relative_error
    """The standard error, as a share of the value, that a simulation aims for."""
    most_states: Count = Settings.most_states
    """The most states of a Markov chain that is tried."""
    watch: Names = []
    """The events and gates whose failure criticality index the analyses follow. By default the
    most critical."""


class TreeProblem(Problem, Explained):
    """A subclass gives each design's tree and resources, calls `list_metrics`, and is rebuilt
    from a `Source`."""

    is_costly_to_sample = True

    def __init__(self, source: Source, file: TreeFile, resources: Sequence[str]) -> None:
        self._source, self._file = source, file
        self._exact: LRUCache[str, Solution] = LRUCache(1024)  # a finalist is asked for again
        self.mission_time, self._resource_names = file.mission_time or 0.0, resources
        self.maintenance = Maintenance(file.repair_time, file.crews)

    def list_metrics(
        self,
        events: Iterable[Event],
        tops: Mapping[str | None, str] | None = None,
        *,
        is_coherent: bool,
        explained: Mapping[str | None, str] | None = None,
    ) -> None:
        """Once every event that a design may have is known. `explained` are further gates for a
        review, with their names there. Raises InputError."""
        nature = nature_of(self._source.document, self.mission_time, list(events))
        nature = replace(
            nature,
            tops=nature.tops if tops is None else tops,
            is_coherent=is_coherent and nature.is_coherent,
        )
        self.risks = RiskMetrics(self, self._source, nature, self._resource_names)
        self.metrics = (*map(Metric, self._resource_names), *self.risks.listed)
        self.on_request, self.is_repaired = self.risks.on_request, nature.is_repaired
        named = {top: top or "" for top in nature.tops} | {**(explained or {})}
        self.explainer = Explainer(
            self.tree, self.settings, nature, named, watched=self._file.watch
        )

    def assembly(self, top: str | None) -> Assembly | None:
        """Under repair, where its parts can be solved apart."""
        return None

    @abstractmethod
    def tree(self, design: Mapping[str, Any]) -> FaultTree: ...

    @abstractmethod
    def resource(self, name: str, designs: Designs, context: Context) -> Floats: ...

    def dependence(self) -> dict[str, bool]:
        return self._source.resource_dependence(self._resource_names)

    def settings(self, seed: object, *, final: bool) -> Settings:
        file = self._file
        found = Settings(
            file.method, Effort(file.trials, file.relative_error), file.most_states, seed
        )
        return found if final else found.for_a_search

    def evaluate(self, designs: Designs, context: Context) -> Measurements:
        wanted = [
            n for n in self._resource_names if context.metrics is None or n in context.metrics
        ]
        resources = {name: Estimate(self.resource(name, designs, context)) for name in wanted}
        risks = self.risks.evaluate(self.risks.wanted(context), designs, context)
        return replace(risks, metrics=resources | risks.metrics)

    def unreliability(
        self, designs: Designs, context: Context, top: str | None = None
    ) -> tuple[Estimate, dict[int, str]]:
        """With no repair, and with the cause for each row that has none. Unless overridden, tree by
        tree."""
        count = len(designs)
        blank = Estimate(np.empty(count), np.zeros(count), *np.full((3, count), "", object))
        return self.completed(blank, np.arange(count), designs, context, top)

    def completed(
        self, found: Any, rows: Integers, designs: Designs, context: Context, top: str | None = None
    ) -> tuple[Estimate, dict[int, str]]:
        """An `Estimate` of arrays, with those `rows` filled in from their whole trees."""
        errors = {}
        for row, design in zip(rows.tolist(), designs.take(rows).rows(), strict=True):
            design |= {name: float(values[row]) for name, values in context.inputs.items()}
            seed = seed_of(context, row)
            try:
                each = self._solution(design, top, seed, final=context.final)
            except Unsolvable as error:
                raise self._source.document.error(("method",), str(error)) from None
            except ValueError as error:
                errors[row], found.value[row] = str(error), np.nan
                continue
            for field in fields(Estimate):
                getattr(found, field.name)[row] = getattr(each, field.name)
        return found, errors

    def _solution(
        self, design: Mapping[str, Any], top: str | None, seed: object, *, final: bool
    ) -> Solution:
        settings = self.settings(seed, final=final)
        if not final:
            return solve(seen_from(self.tree(design), top), self.mission_time, settings)
        if (found := self._exact.get(key := repr((design, top)))) is None:
            tree = seen_from(self.tree(design), top)
            if (found := with_order_checked(tree, self.mission_time, settings)).method == EXACT:
                self._exact[key] = found
        return found

    def solved(self, designs: Designs, seed: int) -> Estimate:
        return self.unreliability(designs, Context(seed))[0]

    def exhibits(self, design: Mapping[str, Any], context: Context) -> list[Exhibit]:
        shown: list[Exhibit] = []
        seed, watched, time = context.seed, self._file.watch, self.mission_time
        ways = self.explainer.ways_of_failing(design, seed)
        for top, name in self.explainer.tops.items():
            own: list[Exhibit] = []
            if top in self.risks.nature.tops and self.is_repaired:
                own += self.risks.exhibits(design, top, seed, self.time_unit)
            elif top in self.risks.nature.tops and time:
                tree, settings = seen_from(self.tree(design), top), self.settings(seed, final=True)
                own.append(tree_exhibits.over_time(tree, time, self.time_unit, settings))
            if found := ways.get(top):
                own += failure_exhibits(found, watched)
                ranked = [each for each in by_index(found) if each != found.tree.top]
                followed = [each for each in watched if each in ranked]
                followed = followed or [n for n in ranked if n in found.tree.events][:_MOST_WATCHED]
                if self._source.uncertain and followed and not top:
                    own += self._criticality_spread(design, followed, seed)
            shown += titled(own, name)
        return shown

    @property
    def time_unit(self) -> str:
        return self._file.units.get("mission_time", "")

    def _criticality_spread(
        self, design: Mapping[str, Any], names: list[str], seed: int
    ) -> list[Exhibit]:
        rng = np.random.default_rng(seed)
        inputs = draw_inputs(self._source.uncertain, rng, _CRITICALITY_SAMPLES)
        values = np.zeros((len(names), _CRITICALITY_SAMPLES))
        for sample in range(_CRITICALITY_SAMPLES):
            drawn = {name: float(draws[sample]) for name, draws in inputs.items()}
            problem = self if drawn.keys() <= self.uncertain.keys() else self.rebuilt(drawn)
            settings = self.settings(seed, final=False)
            settings = replace(settings, effort=replace(settings.effort, trials=32_768))
            found = failure_criticality(
                problem.tree({**design, **drawn}), problem.mission_time, settings
            )
            values[:, sample] = [found.get(name, (0.0,))[0] if found else np.nan for name in names]
        if np.isnan(values).any():
            return []
        return tree_exhibits.criticality_spread(dict(zip(names, values, strict=True)))

    def rebuilt(self, parameters: Mapping[str, Any]) -> TreeProblem:
        return type(self)(self._source.pinned(parameters))  # type: ignore[call-arg]

    def write(self, design: Mapping[str, Any], path: Path) -> None:
        writers = {".dft": write_galileo, ".xml": write_openpsa}
        if path.suffix.lower() not in writers:
            raise InputError(Fault(unknown("format", path.suffix, writers), path))
        try:
            tree = relevance.pruned(self.tree(design))
            text = writers[path.suffix.lower()](tree, self.mission_time)
        except ValueError as error:
            raise InputError(Fault(str(error), path)) from None
        path.write_text(text, encoding="utf-8")
        if hours_in(unit := self.time_unit) not in (None, 1) and self.mission_time:
            cause = (
                f"the file states no unit; its rates and times are in {unit}, so solve it with a "
                f"mission time of {self.mission_time:g}"
            )
            warnings.warn(str(Fault(cause, path)), OptiframeWarning, stacklevel=2)
        if not self.is_repaired and order_may_matter(tree):
            with suppress(Unsolvable):
                found = with_order_checked(tree, self.mission_time, self.settings(0, final=False))
                if ORDER_RULE in found.solver:
                    cause = (
                        "Storm will order simultaneous failures by another rule, which matters here"
                    )
                    warnings.warn(str(Fault(cause, path)), OptiframeWarning, stacklevel=2)
