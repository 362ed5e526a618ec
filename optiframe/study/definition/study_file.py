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
    probability: Label | None = None
    quantile: Level | None = None
    mean_beyond: Level | None = None
    of: Label | None = None

    @model_validator(mode="after")
    def _is_one_statistic(self) -> Self:
        if len(self.model_fields_set - {"of"}) != 1:
            raise ValueError("give exactly one of mean, probability, quantile, mean_beyond")
        if (self.of is None) != (self.quantile is None and self.mean_beyond is None):
            raise ValueError("'of' names the metric of a quantile or a mean_beyond, and no other")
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
        return (
            Statistic("mean_beyond", of, self.mean_beyond)
            if self.mean_beyond
            else Statistic("mean", of)
        )


class OptimiserSection(Section):
    """Further keys are the optimiser's options. `label` tells two uses of one optimiser apart."""

    model_config = ConfigDict(extra="allow")
    name: Any
    label: Label | None = None

    shorthands = ("string",)

    @classmethod
    def longhand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"name": value}


class BudgetSection(Section):
    """For each optimiser and seed. A bare number is of evaluations."""

    evaluations: Count | None = None
    seconds: Positive | None = None

    shorthands = ("number", "string")

    @classmethod
    def longhand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"evaluations": value}


class StudyFile(Section):
    problem: Any
    title: Label = ""
    parameters: dict[str, Any] = {}
    uncertain: dict[str, Any] = {}
    samples: SamplesSection | None = None
    statistics: dict[str, StatisticSection] = {}
    fix: dict[str, Any] = {}
    minimise: Names = spelt("minimise", "minimize", default=[])
    maximise: Names = spelt("maximise", "maximize", default=[])
    constraints: Names = []
    optimisers: Annotated[list[OptimiserSection], OneOrMore, Field(min_length=1)] = spelt(
        "optimisers", "optimizers", default=[OptimiserSection(name="auto")]
    )
    budget: BudgetSection = BudgetSection()
    time_limit: Positive | None = None
    seeds: Annotated[list[Annotated[Natural, Field(lt=2**31)]], OneOrMore, Field(min_length=1)] = [
        1
    ]
    baselines: dict[str, dict[str, Any] | None] = {}
