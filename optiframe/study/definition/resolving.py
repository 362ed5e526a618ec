"""Resolving a study against its problem, with every fault found in one pass."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from optiframe.core.arrays import Floats
from optiframe.core.errors import Fault, InputError, unknown
from optiframe.core.goals import Constraint, Goal, Objective
from optiframe.core.metrics import Metric
from optiframe.core.statistics import Statistic
from optiframe.evaluators.kinds import code_key
from optiframe.inputs.code.fingerprints import modules_used
from optiframe.inputs.code.imports import depend_on_modules
from optiframe.inputs.file_tracking import tracking_files
from optiframe.inputs.limits import OBJECTIVES
from optiframe.inputs.sections.failure_data import parameter
from optiframe.inputs.sections.schema import in_file_order, keys_of, validate
from optiframe.inputs.sections.source import words_in
from optiframe.inputs.sections.uncertain import DistributionSection
from optiframe.inputs.yaml_file import Document, Place
from optiframe.optimisers.base import Insight, Optimiser, Task
from optiframe.reliability.design_space import Compiled
from optiframe.store.columns import RESERVED
from optiframe.study.definition.optimiser_options import make_optimiser
from optiframe.study.definition.study_file import StudyFile
from optiframe.study.derived.reading import AnyName
from optiframe.study.derived.wrappers import kind_problem
from optiframe.study.evaluator import Blueprint, Evaluator
from optiframe.study.recipe import Additions, LoadedProblem, Recipe, read_document
from optiframe.study.uncertainty.sampling import Sampling

_AMERICAN = {"minimise": "minimize", "maximise": "maximize", "optimisers": "optimizers"}
_LEAST_IN_A_TAIL = 5  # samples
_FAR = 0.02


@dataclass(frozen=True)
class Study:
    """`named` gives the place at which the study first names each metric."""

    document: Document
    file: StudyFile
    evaluator: Evaluator
    task: Task
    optimisers: Mapping[str, Optimiser]
    baselines: Mapping[str, Floats]
    named: Mapping[str, Place]
    inputs: frozenset[Path]
    read_by_the_model: frozenset[Path]
    written_by_the_model: frozenset[Path]

    @property
    def title(self) -> str:
        stem = self.document.file.stem if self.document.file else "Study"
        return self.file.title or self.evaluator.model.file.title or stem

    def metric(self, name: str) -> Metric:
        return _metric(self.evaluator.model, self.task.statistics, name)

    def budget(self, optimiser: Optimiser) -> int | None:
        """The evaluations that it may spend; None for no limit."""
        if self.file.budget.evaluations or self.file.budget.seconds:
            return self.file.budget.evaluations
        if optimiser.finishes(self.task):
            return None
        return min(each.default_budget for each in self.optimisers.values())

    @property
    def sampled_metrics(self) -> list[str]:
        """Those of the goal's metrics that the uncertain inputs may reach."""
        statistics, sampler = self.task.statistics, self.evaluator.sampler
        return [
            name
            for name in (self.task.goal.metric_names if sampler.uncertain else ())
            if sampler.dependence.get(statistics[name].of if name in statistics else name, True)
        ]

    @property
    def search_sampling(self) -> Sampling:
        """Wide where the study asks about a tail in which a search would have too few samples."""
        statistics, goal = self.task.statistics, self.task.goal
        tails = [
            statistics[name].level
            for name in goal.metric_names
            if name in statistics and statistics[name].kind in ("quantile", "mean_beyond")
        ]
        tails += [
            each.limit
            for each in goal.constraints
            if (statistic := statistics.get(each.metric.name)) and statistic.kind == "probability"
        ]
        count = self.evaluator.sampler.count(final=False)
        is_far = any(min(tail, 1 - tail) < min(_LEAST_IN_A_TAIL / count, _FAR) for tail in tails)
        return "wide" if is_far else "plain"

    def check_returned(self, metrics: list[str]) -> None:
        """For a model whose metrics were not known until it ran."""
        faults = [
            self.document.fault(place, unknown("metric", name, metrics))
            for name, place in self.named.items()
            if name not in metrics
        ]
        if faults:
            raise InputError(*faults)


def is_study(document: Document) -> bool:
    return (
        "kind" not in document.data
        and not code_key(document.data)
        and any(
            key in document.data
            for key in ("problem", "minimise", "minimize", "maximise", "maximize")
        )
    )


def load_study(document: Document, overrides: Mapping[str, Any] | None = None) -> Study:
    if "kind" in document.data and "problem" not in document.data:
        cause = (
            "is a problem, not a study; a study names it with 'problem:' and says what to minimise"
        )
        raise InputError(Fault(cause, document.file))
    return _Resolver(document).study(overrides or {})


def _metric(model: LoadedProblem, statistics: Mapping[str, Statistic], name: str) -> Metric:
    if name not in statistics:
        metric = model.metric(name)
        return replace(metric, estimated=True) if name in model.derived.late else metric
    if statistics[name].kind == "probability":
        return Metric(name, estimated=True)
    return replace(model.metric(statistics[name].of), name=name, estimated=True, complement=None)


class _Resolver:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.faults: list[Fault] = []
        self.named: dict[str, Place] = {}
        self.file = self._readable_part()

    def _readable_part(self) -> StudyFile:
        """The study without its faulty keys, so that the rest can still be checked."""
        try:
            return validate(self.document, StudyFile)
        except InputError as error:
            self.faults += error.faults
        data = {"problem": None}
        for key, value in self.document.data.items():
            try:
                validate(Document({"problem": "", key: value}), StudyFile)
                data[key] = value
            except InputError:
                continue
        return validate(Document(data | {"problem": data["problem"] or ""}), StudyFile)

    @contextmanager
    def _at(self, key: str, *steps: str | int) -> Iterator[Place]:
        """Note a fault in what the study has there, and go on."""
        place = (_AMERICAN[key] if _AMERICAN.get(key) in self.document.data else key, *steps)
        try:
            yield place
        except InputError as error:
            own = [f for f in error.faults if f.place.partition(".")[0] == "problem"]
            others = InputError(*(each for each in error.faults if each not in own))
            self.faults += [*own, *self.document.placed(others, *place)]
        except ValueError as error:
            self.faults.append(self.document.fault(place, str(error)))

    def study(self, overrides: Mapping[str, Any]) -> Study:
        model = None
        with tracking_files() as tracker, self._at("parameters"):
            if recipe := self._recipe(overrides):
                model = recipe.build()
                data = recipe.document.data
                if callable(code := data.get(code_key(data) or "")):
                    depend_on_modules(modules_used(code))
        with tracking_files() as optimiser_files:
            optimisers = self._optimisers()
        if not (self.file.minimise or self.file.maximise or self.faults):
            self.faults.append(self.document.fault((), "name something to minimise or maximise"))
        if (count := len(self.file.minimise) + len(self.file.maximise)) > OBJECTIVES:
            cause = (
                f"has {count} objectives, and the limit is {OBJECTIVES}; join some in a formula, "
                "or make them constraints"
            )
            self.faults.append(self.document.fault((), cause))
        if model is None or recipe is None:
            raise InputError(*in_file_order(self.faults))
        statistics = self._statistics(model)
        goal = self._goal(model, statistics)
        baselines = self._baselines(model)
        thresholds = {n: e.probability for n, e in self.file.statistics.items() if e.probability}
        with self._at("fix"):
            evaluator = Evaluator(
                Blueprint(recipe, self.file.fix, statistics, goal.metric_names, thresholds),
                model,
                tracker.folders,
            )
        for name in model.problem.space:
            if name in RESERVED:
                cause = "is the name of a column of the results; call the variable something else"
                self.faults.append(recipe.document.fault(("variables", name), cause))
        for index, name in enumerate(self.file.what_if.parameters):
            if not parameter(model.source, name):
                numbers = [each for each in model.source.numbers if parameter(model.source, each)]
                cause = unknown("parameter that can be scaled", name, numbers)
                self.faults.append(self.document.fault(("what_if", "parameters", index), cause))
        if len(set(self.file.seeds)) < len(self.file.seeds):
            self.faults.append(self.document.fault(("seeds",), "a seed is listed twice"))
        if self.faults:
            raise InputError(*in_file_order(self.faults))
        uncertain = bool(evaluator.sampler.uncertain)
        separable = None if uncertain else model.problem.separable
        own = kind_problem(model.problem)
        insight = Insight(
            own if isinstance(own, Compiled) else None,
            model.derived.formulas,
            self.file.budget.seconds,
            is_rebuilt=own is None,
        )
        budget = self.file.budget.evaluations
        task = Task(evaluator.space, goal, budget, separable, statistics, uncertain, None, insight)
        for index, (name, optimiser) in enumerate(optimisers.items()):
            with self._at("optimisers", index):
                if reason := optimiser.refusal(task):
                    raise ValueError(f"{name} cannot handle this study: {reason}")
        if self.faults:
            raise InputError(*self.faults)
        inputs = frozenset(tracker.inputs | optimiser_files.inputs)
        return Study(
            self.document,
            self.file,
            evaluator,
            task,
            optimisers,
            baselines,
            self.named,
            inputs,
            frozenset(tracker.inputs),
            frozenset(tracker.outputs),
        )

    def _recipe(self, overrides: Mapping[str, Any]) -> Recipe | None:
        given = self.file.problem
        document = None
        with self._at("problem"):
            if isinstance(given, dict):
                document = self.document.part("problem")
            elif not isinstance(given, str | Path):
                raise ValueError("must be a file's name, or a problem written in place")
            elif given or not self.faults:
                path = self.document.folder / str(given).replace("\\", "/")
                try:
                    document = read_document(path)
                except InputError as error:
                    if path.is_file():
                        raise
                    raise ValueError(str(error)) from None
        if document is None:
            return None
        added: dict[str, Any] = {}
        if self.file.uncertain:
            added["uncertain"] = {**(document.data.get("uncertain") or {}), **self.file.uncertain}
            self._check_uncertain(document)
        if self.file.samples:
            added["samples"] = self.file.samples.model_dump()
        file, statistics = self.file, keys_of(self.document.data.get("statistics"))
        words = frozenset(
            words_in([file.minimise, file.maximise, self.document.data.get("statistics")])
        )
        return Recipe(
            replace(document, data=document.data | added),
            {**file.parameters, **overrides},
            Additions(
                replace(self.document, data={}), file.formulas, file.constraints, statistics, words
            ),
        )

    def _check_uncertain(self, problem: Document) -> None:
        """A study may make one of the problem's parameters uncertain."""
        known = [*keys_of(problem.data.get("parameters")), *keys_of(problem.data.get("uncertain"))]
        known += [key for key, value in problem.data.items() if isinstance(value, int | float)]
        for name in self.file.uncertain:
            with self._at("uncertain", name):
                if name not in known and not code_key(problem.data):
                    raise ValueError(unknown("parameter", name, known))
            validate(self.document.part("uncertain").part(name), DistributionSection)

    def _optimisers(self) -> dict[str, Optimiser]:
        found: dict[str, Optimiser] = {}
        for index, section in enumerate(self.file.optimisers):
            with self._at("optimisers", index):
                name, optimiser = make_optimiser(
                    section.name, section.model_extra or {}, self.document.folder
                )
                if (section.label or name) in found and not section.label and section.model_extra:
                    name += f"({', '.join(f'{k}={v}' for k, v in section.model_extra.items())})"
                if (section.label or name) in found:
                    raise ValueError(f"'{section.label or name}' is listed twice; give one a label")
                found[section.label or name] = optimiser
        return found

    def _known_metrics(
        self, model: LoadedProblem, statistics: Mapping[str, Any]
    ) -> dict[str, None]:
        names = dict.fromkeys([*(each.name for each in model.problem.metrics), *statistics])
        return names if model.problem.lists_every_metric else AnyName(names)

    def _statistics(self, model: LoadedProblem) -> dict[str, Statistic]:
        found = {}
        metrics = self._known_metrics(model, {})
        for name, section in self.file.statistics.items():
            with self._at("statistics", name):
                if not (model.problem.uncertain or model.source.document.data.get("uncertain")):
                    raise ValueError("the problem has no uncertain inputs to take a statistic over")
                if name in list(metrics) or name in model.problem.space or name in RESERVED:
                    raise ValueError("this name is taken by a metric, a variable or a column")
                found[name] = section.statistic(metrics, model.source.parameters)
        return found

    def _goal(self, model: LoadedProblem, statistics: Mapping[str, Statistic]) -> Goal:
        given = self.document.data.get("statistics")
        known = self._known_metrics(model, dict.fromkeys([*keys_of(given), *self.file.formulas]))
        objectives, constraints = [], []
        for key, names in (("minimise", self.file.minimise), ("maximise", self.file.maximise)):
            for index, name in enumerate(names):
                with self._at(key, index) as place:
                    if name not in known and name in model.problem.space:
                        hint = f"name it in a formula, as in 'formulas: {{aim: {name}}}'"
                        raise ValueError(f"'{name}' is a variable, not a metric; {hint}")
                    if name not in known:
                        others = (each.name for each in model.problem.on_request)
                        raise ValueError(unknown("metric", name, [*known, *others]))
                    if name in self.named:
                        raise ValueError(f"'{name}' is already an objective")
                    self.named[name] = place
                    objectives.append(
                        Objective(_metric(model, statistics, name), key == "maximise")
                    )
        self.faults += model.derived.faults
        for name, relation, limit, document, place in model.derived.limits:
            self.named.setdefault(name, place if document.file == self.document.file else ())
            constraints.append(Constraint(_metric(model, statistics, name), relation, limit))
        return Goal(tuple(objectives), tuple(constraints))

    def _baselines(self, model: LoadedProblem) -> dict[str, Floats]:
        found = {}
        for name, values in self.file.baselines.items():
            with self._at("baselines", name):
                found[name] = model.problem.space.encode(values or {})
        return found
