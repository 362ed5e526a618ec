"""A problem that is read once, and then evaluates tables of designs."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from optiframe.api.design_tables import as_table, codes_of
from optiframe.api.problems import Given, final_columns, load_evaluator, wanted_metrics
from optiframe.core.errors import Fault, InputError, OptiframeWarning, unknown
from optiframe.core.grids import Stepped
from optiframe.core.metrics import Metric
from optiframe.core.space import Designs
from optiframe.core.variables import Choice, Indexed, Integer, Variable
from optiframe.store.columns import ERROR, RESERVED, Columns, failures
from optiframe.store.estimates import metric_names, new_names
from optiframe.store.frames import to_table
from optiframe.study.derived.wrappers import kind_problem


class Model:
    """A problem, read and compiled once, for a notebook or a search of your own.

    Args:
        problem: A problem, a study or a bare fault tree (.dft or .xml), as a file; or a dict with
            a file's keys. A study adds its parameters, uncertain inputs, statistics and `fix`.
            Only constraints on variables alone are applied.
        parameters: Values in place of the problem's own. One for an uncertain input pins it.

    Raises:
        InputError: The file or a parameter is faulty.
    """

    def __init__(self, problem: Given, parameters: Mapping[str, Any] | None = None) -> None:
        self._evaluator, study = load_evaluator(problem, parameters or {})
        loaded = self._evaluator.model
        self._space, self._narrowed = loaded.problem.space, self._evaluator.space
        if ERROR in self._space:
            cause = "is the name of a column of the results; call the variable something else"
            raise loaded.source.document.error(("variables", ERROR), cause)
        self._default = self._space.default.copy()
        for name in self._evaluator.blueprint.fixed:
            value = _default_of(self._narrowed[name])
            self._default[self._space.columns[name]] = self._space[name].encode(value)
        self._study = study
        self._first = [each.metric.name for each in (study.task.goal.objectives if study else ())]
        self._first += [each.name for each in loaded.problem.metrics]
        self._metrics: dict[str, Metric] = {}
        self._learn(self._evaluator.metric_names)

    def __repr__(self) -> str:
        return f"<Model of {list(self._metrics)} over {list(self._space)}>"

    @property
    def variables(self) -> dict[str, Variable]:
        """Each variable by name, as a `Real`, `Integer`, `Choice`, `Mix` or `Ordered` of
        `optiframe.plugins`, with its `default` filled in. One that a study's `fix` pins, or
        narrows to a list, is a `Choice`, and so is one with a `step`.
        Options and defaults are as tables hold them."""
        return {name: _public(variable) for name, variable in self._narrowed.items()}

    @property
    def metrics(self) -> dict[str, Metric]:
        """Each metric and statistic by name. Those of a Python function whose source does not
        show them are added once it has returned them."""
        return dict(self._metrics)

    def sample(self, n: int, seed: int = 1) -> pd.DataFrame:
        """Draw designs at random, within a study's `fix` and any constraints on variables alone.
        They are independent, so may repeat.

        Args:
            n: How many.
            seed: The same seed gives the same designs.

        Returns:
            A row for each design and a column for each variable, null where it is inactive.

        Raises:
            InputError: `n` or `seed` is not a whole number from 0 up.
        """
        rng = np.random.default_rng(_natural("seed", seed))
        codes = self._narrowed.canonical(self._narrowed.sample(rng, _natural("n", n)))
        return _frame(Designs(self._narrowed, codes), {}, pd.RangeIndex(n))

    def evaluate(
        self,
        designs: pd.DataFrame | Iterable[Mapping[str, Any]],
        *,
        seed: int = 1,
        metrics: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Evaluate designs at the quality that is published, as `optiframe.evaluate` does one.

        Args:
            designs: A DataFrame or a list of dicts. A variable that is left out or null takes its
                default, or its value under `fix`; a value that is given may lie outside `fix`.
                Columns of results are ignored, so a front can be given as it is.
            seed: Fixes the random numbers, which all designs share.
            metrics: The only metrics to compute; by default all.

        Returns:
            The columns of front.parquet and `error`, row for row, with the index of `designs`.
            A design that fails has null metrics and its cause in `error`, which is otherwise null.

        Raises:
            InputError: A value or a column's name is faulty. It names the row and the variable.
                Or a file has changed that is read again for each sample of uncertain inputs.
        """
        seed, table = _natural("seed", seed), as_table(designs)
        if self._evaluator.model.problem.lists_every_metric:
            self._check_names(table)
        if self._evaluator.sampler.rebuilt or not kind_problem(self._evaluator.model.problem):
            self._evaluator.model.refuse_changed_files()
        codes = codes_of(table, self._space, self._default)
        wanted = wanted_metrics(self._evaluator, metrics)
        columns = failures([])
        if len(codes):
            columns = final_columns(self._evaluator, codes, seed, wanted)
        if returned := metric_names(columns):
            if self._study and not wanted:
                self._study.check_returned(returned)
            self._learn(returned)
            self._check_names(table)
        shown = self._shown(columns, wanted)
        return _frame(Designs(self._space, codes), shown, table.index)

    def _learn(self, names: Iterable[str]) -> None:
        """Objectives first, then the metrics that the problem lists, as on a front."""
        describe = (self._study or self._evaluator.model).metric
        ordered = [*self._first, *sorted({*self._metrics, *names})]
        self._metrics = {name: describe(name) for name in ordered}

    def _beside(self, metric: str) -> tuple[str, str, str]:
        """The columns of an estimate's error, method and warning."""
        return new_names(metric, {*self._metrics, *self._space}).stored

    def _check_names(self, table: pd.DataFrame) -> None:
        """A misspelt variable would otherwise take its default unnoticed."""
        columns = set(table)
        estimates = [name for name in table if columns.issuperset(new_names(name, ())[:2])]
        known = {*self._space, *RESERVED}
        for metric in (*self._metrics, *estimates):
            known |= {metric, *self._beside(metric)}
        parameters = self._evaluator.model.source.parameters
        faults = []
        for name in (name for name in table if name not in known):
            cause = unknown("variable", name, self._space)
            if name in parameters:
                cause = "is a parameter, not a variable; give it to Model in 'parameters'"
            row = f"row {table.index[table[name].notna().argmax()]}, " if len(table) else ""
            faults.append(Fault(cause, place=f"{row}{name}"))
        if faults:
            raise InputError(*faults)

    def _shown(self, columns: Columns, wanted: frozenset[str] | None) -> Columns:
        """In the front's order, and all there even if every design failed."""
        count, shown = len(columns[ERROR]), {}
        numbers, texts = np.full(count, np.nan), np.full(count, None, object)
        is_sampled = bool(self._evaluator.sampler.uncertain)
        for name, metric in self._metrics.items():
            if wanted and name not in wanted:
                continue
            shown[name] = columns.get(name, numbers)
            error, method, warning = self._beside(name)
            if error in columns or (name not in columns and (metric.estimated or is_sampled)):
                shown[error] = columns.get(error, numbers)
                shown |= {each: columns.get(each, texts) for each in (method, warning)}
                if len(doubts := shown[warning][pd.notna(shown[warning])]):
                    text = f"{name}, for {len(doubts)} of {count} designs: {doubts[0]}"
                    warnings.warn(text, OptiframeWarning, stacklevel=3)
        return shown | {ERROR: columns[ERROR]}


def _frame(designs: Designs, columns: Columns, index: pd.Index) -> pd.DataFrame:
    """By way of Arrow, so that the types are those of a stored table."""
    table = to_table(designs, columns)
    return table.to_pandas().set_axis(index) if table.num_columns else pd.DataFrame(index=index)


def _default_of(variable: Variable) -> Any:
    return variable.column(variable.default_code[None]).tolist()[0]


def _public(variable: Variable) -> Variable:
    default = _default_of(variable)
    if isinstance(variable, Stepped) and variable.whole and variable.step == 1:
        ends = int(variable.first), int(variable.last)
        return Integer(*ends, default=default, when=variable.when, unit=variable.unit)
    if not isinstance(variable, Indexed):
        return replace(variable, default=default)
    options = variable.column(variable.unrank(np.arange(variable.size))).tolist()
    return Choice(options, default=default, when=variable.when, unit=variable.unit)


def _natural(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 0:
        raise InputError(Fault(f"must be a whole number from 0 up, not {value!r}", place=name))
    return int(value)
