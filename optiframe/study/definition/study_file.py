"""How a file writes a study."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from optiframe.core.errors import unknown
from optiframe.core.statistics import Statistic
from optiframe.inputs.expressions import comparisons
from optiframe.inputs.sections.schema import (
    Count,
    Label,
    Names,
    Natural,
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Section,
    spelt,
)
from optiframe.inputs.sections.source import SamplesSection


def _is_a_level(value: float) -> float:
    if not 0 < value < 1:
        raise ValueError(f"must be between 0 and 1, not {value:g}")
    return value


Level = Annotated[Number, AfterValidator(_is_a_level)]


class StatisticSection(Section):
    mean: Label | None = None
    """The metric whose mean is taken."""
    probability: Label | None = None
    """One comparison, such as `cost <= 5.4`, whose probability is taken."""
    quantile: Level | None = None
    """The level of a quantile of the metric `of`, between 0 and 1."""
    mean_beyond: Level | None = None
    """A level between 0 and 1. The statistic is the mean of the metric `of` beyond that quantile
    (CVaR): over the upper tail from 0.5 up, and otherwise over the lower."""
    cvar: Level | None = None
    """The level of a conditional value at risk (CVaR). It is the same as `mean_beyond`."""
    of: Label | None = None
    """The metric of a `quantile`, `mean_beyond` or `cvar`."""

    @model_validator(mode="after")
    def _is_one_statistic(self) -> Self:
        if len(self.model_fields_set - {"of"}) != 1:
            raise ValueError("give exactly one of mean, probability, quantile, mean_beyond, cvar")
        if (self.of is None) != ((self.quantile or self.mean_beyond or self.cvar) is None):
            raise ValueError(
                "'of' names the metric of a quantile, a mean_beyond or a cvar, and no other"
            )
        return self

    def statistic(self, metrics: Mapping[str, Any], parameters: Mapping[str, Any]) -> Statistic:
        if self.probability is not None:
            (of, relation, limit), *more = comparisons(self.probability, metrics, parameters)
            if more:
                raise ValueError("a probability takes one comparison")
            return Statistic("probability", of, relation=relation, limit=limit)
        of = self.mean or self.of or ""
        if of not in metrics:
            raise ValueError(unknown("metric", of, metrics))
        if self.quantile:
            return Statistic("quantile", of, self.quantile)
        if level := self.mean_beyond or self.cvar:
            return Statistic("mean_beyond", of, level)
        return Statistic("mean", of)


class OptimiserSection(Section):
    """Further keys are the optimiser's options. `label` tells two uses of one optimiser apart."""

    model_config = ConfigDict(extra="allow")
    name: Any
    """A built-in optimiser, `pymoo:Name`, `optuna:Name`, `file.py:Name`, or an installed plugin."""
    label: Label | None = None
    """Its name in the results, to tell two uses of one optimiser apart."""

    shorthands = ("string",)

    @classmethod
    def longhand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"name": value}


class BudgetSection(Section):
    """For each optimiser and seed. A bare number is of evaluations."""

    evaluations: Count | None = None
    """The most distinct designs that each run may evaluate."""
    seconds: Positive | None = None
    """The longest that each run may search, in seconds."""

    shorthands = ("number", "string")

    @classmethod
    def longhand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"evaluations": value}


class WhatIfSection(Section):
    """`false` turns it off."""

    seconds: NonNegative | None = None
    """The most time that it may take. By default a fifth of the study's, and at least a second."""
    parameters: Names = []
    """The parameters to vary, in place of the failure data that optiframe finds."""

    shorthands = ("boolean",)

    @classmethod
    def longhand(cls, value: Any) -> Any:
        word = str(value).lower()
        return {"seconds": 0} if word in ("false", "off", "no") else {} if word == "true" else value


class StudyFile(Section):
    problem: Any
    """A problem file or bare fault tree, relative to this file; or a problem written in place."""
    title: Label = ""
    """The report's title. By default the problem's, or else this file's stem."""
    parameters: dict[str, Any] = {}
    """Values in place of the problem's parameters, or of its own keys such as `mission_time`. One
    for an uncertain input pins it."""
    uncertain: dict[str, Any] = {}
    """A distribution for each of the problem's parameters that is to be uncertain, written as in a
    problem. It adds to or replaces the problem's own."""
    samples: SamplesSection | None = None
    """How many samples of the uncertain inputs a design gets, in place of the problem's setting."""
    statistics: dict[str, StatisticSection] = {}
    """Further metrics by name, each a statistic of a metric over the uncertain inputs."""
    fix: dict[str, Any] = {}
    """By variable, a value that pins it or a list that narrows it. For a real, two values are a
    range."""
    minimise: Names = spelt("minimise", "minimize", default=[])
    """The metrics to make small. A study needs at least one objective."""
    maximise: Names = spelt("maximise", "maximize", default=[])
    """The metrics to make large."""
    constraints: Names = []
    """Limits such as `cost <= 1400`. Either side is an expression. One on an estimate must be met
    with confidence, and a design that breaks one on variables alone is never evaluated."""
    formulas: dict[str, Any] = {}
    """Further metrics by name, each an expression of metrics, statistics, variables, parameters and
    earlier formulas."""
    optimisers: Annotated[list[OptimiserSection], OneOrMore, Field(min_length=1)] = spelt(
        "optimisers", "optimizers", default=[OptimiserSection(name="auto")]
    )
    """The optimisers to run, each a name or `{name: ..., <options>}`. By default `auto`."""
    budget: BudgetSection = BudgetSection()
    """What each optimiser may spend on each seed. By default the least of the optimisers' own
    budgets, usually 10,000 evaluations; one that ends by itself has no limit."""
    time_limit: Positive | None = None
    """Seconds for one evaluation, after which the design is recorded as failed. No limit by
    default."""
    seeds: Annotated[list[Annotated[Natural, Field(lt=2**31)]], OneOrMore, Field(min_length=1)] = [
        1
    ]
    """Each optimiser runs once for each of these whole numbers, from 0 to below 2^31."""
    baselines: dict[str, dict[str, Any] | None] = {}
    """Named designs to show beside the front, each as values by variable. A variable left out takes
    its default."""
    descriptions: dict[str, Label] = {}
    """What a name means, for the report. They add to the problem's."""
    what_if: WhatIfSection = WhatIfSection()
    """How the recommended design fares if a failure rate is wrong; `false` turns this off."""
