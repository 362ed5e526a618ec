"""A model that is the user's own, and gives its metrics by name for one design at a time."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from optiframe.core.errors import InputError
from optiframe.core.metrics import (
    EXACT,
    SIMULATION,
    Estimate,
    Measurements,
    Metric,
    Scale,
    metric_called,
)
from optiframe.core.problem import Context, Problem
from optiframe.core.space import Designs
from optiframe.inputs.code.loading import describe_exception
from optiframe.inputs.sections.schema import Label, Section
from optiframe.inputs.yaml_file import Document


class MetricSection(Section):
    scale: Scale | None = None
    """How it is searched and plotted: `log` suits a probability of failure, and `log_complement`
    one of success. By default its name decides."""
    description: Label = ""
    """What it means, for the report."""


class DesignFailed(Exception):
    """Its text is the whole cause."""


class UnlikeMetrics(Exception):
    """Some designs of a batch have a metric that others lack. A batch that raises is halved, so
    each design gets what it would get alone. The results are held until then."""


class BlackBox(Problem):
    """The model is not run to learn its metrics, as one run may take minutes. `key` is the one
    that names it in the `document`."""

    final_cost = 1

    def __init__(self, document: Document, key: str, *, takes_seed: bool) -> None:
        self._document, self._key, self._seed_unchecked = document, key, takes_seed
        self._held: dict[object, dict[str, float] | str] = {}

    @abstractmethod
    def _run(self, arguments: dict[str, Any], seed: int) -> Mapping[str, Any]:
        """The metrics, from the variables and the uncertain inputs."""

    def evaluate(self, designs: Designs, context: Context) -> Measurements:
        rows = designs.rows()
        for name, values in context.inputs.items():
            for row, value in zip(rows, values.tolist(), strict=True):
                row[name] = value
        streams = [0] * len(rows) if context.streams is None else (context.streams + 1).tolist()
        seeds = [(context.seed + stream * 2654435761) % 2**32 for stream in streams]
        results = [self._result(row, seed) for row, seed in zip(rows, seeds, strict=True)]
        given = [each for each in results if isinstance(each, dict)]
        names = list(dict.fromkeys(name for each in given for name in each))
        if any(len(each) < len(names) for each in given):
            if (designs.codes != designs.codes[0]).any():
                pairs = zip(rows, seeds, results, strict=True)
                self._held |= {repr((row, seed)): result for row, seed, result in pairs}
                raise UnlikeMetrics
            names = [n for n in names if all(n in each for each in given)]
        columns = {
            name: [each.get(name, np.nan) if isinstance(each, dict) else np.nan for each in results]
            for name in names
        }
        errors = {index: each for index, each in enumerate(results) if isinstance(each, str)}
        return Measurements(estimates_in(columns), errors)

    def _result(self, arguments: dict[str, Any], seed: int) -> dict[str, float] | str:
        """The metrics, or why there are none."""
        if self._held and (key := repr((arguments, seed))) in self._held:
            return self._held.pop(key)
        try:
            return {n: _as_number(n, value) for n, value in self._call(arguments, seed).items()}
        except InputError:
            raise
        except DesignFailed as error:
            return str(error)
        except (Exception, SystemExit) as error:
            return describe_exception(error)

    def _call(self, arguments: dict[str, Any], seed: int) -> Mapping[str, Any]:
        result = self._run(arguments, seed)
        if self._seed_unchecked:
            self._seed_unchecked = False
            self._check_errors_given(arguments, result, seed)
        return result

    def _check_errors_given(
        self, arguments: dict[str, Any], result: Mapping[str, Any], seed: int
    ) -> None:
        """A random metric with no standard error would be published as exact."""
        if any(str(name).endswith("_se") for name in result):
            return
        for name, value in self._run(arguments, seed ^ 1).items():
            if name in result and differ(value, result[name]):
                cause = (
                    f"'{name}' changes with the seed, so return its standard error as '{name}_se'"
                )
                raise self._document.error((self._key,), cause)


def differ(first: Any, second: Any) -> bool:
    first, second = np.asarray(first, float), np.asarray(second, float)
    return not np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True)


def described(name: str, section: MetricSection | None, *, is_estimated: bool = False) -> Metric:
    metric = replace(metric_called(name), estimated=is_estimated)
    return replace(metric, scale=section.scale) if section and section.scale else metric


def _as_number(name: str, value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise TypeError(f"the metric '{name}' is {value!r:.40}, not a number") from None


def estimates_in(columns: Mapping[str, Any]) -> dict[str, Estimate]:
    """`risk_se` beside `risk` is that metric's standard error."""
    return {
        str(name): Estimate(
            values,
            columns.get(f"{name}_se", 0.0),
            SIMULATION if f"{name}_se" in columns else EXACT,
        )
        for name, values in columns.items()
        if not (str(name).endswith("_se") and name[:-3] in columns)
    }
