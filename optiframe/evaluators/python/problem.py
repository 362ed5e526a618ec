"""`kind: python`: a problem from any function that returns its metrics by name."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from optiframe.core.arrays import Array
from optiframe.core.errors import InputError, OptiframeWarning, unknown
from optiframe.core.metrics import (
    Measurements,
)
from optiframe.core.problem import Context
from optiframe.core.space import Designs
from optiframe.evaluators.bases.black_box import (
    BlackBox,
    MetricSection,
    described,
    differ,
    estimates_in,
)
from optiframe.evaluators.python.function_source import reached_metrics, returned_names
from optiframe.inputs.code.reach import starts_a_program, texts_in
from optiframe.inputs.sections.source import ProblemFile, Source
from optiframe.inputs.sections.variables import VariableSection, declared_space


class FunctionFile(ProblemFile):
    function: Any
    """The function, as `file.py:name`; that file is run. It takes variables, parameters and
    uncertain inputs by name, and returns a dict of metrics. One that simulates takes `seed`, and
    returns `<metric>_se` too."""
    vectorised: bool = False
    """Whether the function takes and returns arrays, with an entry for each design."""
    variables: dict[str, VariableSection] = {}
    """The design variables by name."""
    metrics: dict[str, MetricSection] = {}
    """Settings for the function's metrics, by name."""

    @classmethod
    def longhand(cls, value: Any) -> Any:
        return {"vectorised" if key == "vectorized" else key: item for key, item in value.items()}


class FunctionProblem(BlackBox):
    schema = FunctionFile

    def __init__(self, source: Source) -> None:
        file = source.parse(FunctionFile)
        self.space = declared_space(source.document, file.variables)
        self.uncertain = source.uncertain
        self._function = source.load("function", file.function)
        self._vectorised = file.vectorised
        if not callable(self._function):
            raise source.document.error(("function",), "must name a function, as file.py:name")
        self._fixed, self._takes_seed = self._match_arguments(source)
        super().__init__(source.document, "function", takes_seed=self._takes_seed)
        if not file.files and starts_a_program(self._function):
            cause = (
                "starts a program, whose inputs optiframe cannot see, so edits to them will go "
                "unnoticed when a study is resumed; list them under 'files'"
            )
            warnings.warn(
                str(source.document.fault(("function",), cause)), OptiframeWarning, stacklevel=2
            )
        #: It may give any of these as a metric, if only for some designs.
        self.mentioned = texts_in(self._function) | set(file.metrics)
        returned = returned_names(self._function)
        self.lists_every_metric = returned is not None
        names = [
            n for n in returned or () if not (n.endswith("_se") and n[:-3] in (returned or ()))
        ]
        self.metrics = tuple(
            described(name, file.metrics.get(name), is_estimated=f"{name}_se" in (returned or ()))
            for name in dict.fromkeys([*names, *file.metrics])
        )

    def _match_arguments(self, source: Source) -> tuple[dict[str, Any], bool]:
        """The parameters that the function takes, and whether it takes a `seed`."""
        self._unwanted: set[str] = set()  # inputs that only formulas and constraints read
        try:
            declared = inspect.signature(self._function).parameters
        except (TypeError, ValueError):
            return {}, False
        named = {
            n: p for n, p in declared.items() if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
        }
        takes_any = any(each.kind == each.VAR_KEYWORD for each in declared.values())
        sections = {"variables": list(self.space), "uncertain": list(self.uncertain)}
        given, in_formulas = [*self.space, *source.parameters], source.named_in_formulas
        self._unwanted = set() if takes_any else {*self.space, *self.uncertain} - set(named)
        faults = [
            source.document.fault(
                (key, name), f"for the function: {unknown('argument', name, named)}"
            )
            for key, names in sections.items()
            for name in names
            if name in self._unwanted and name not in in_formulas
        ]
        faults += [
            source.document.fault(("variables", name), "is also a parameter or an uncertain input")
            for name in self.space
            if name in source.parameters
        ]
        faults += [
            source.document.fault(
                ("function",), f"its argument '{name}' is not a variable or parameter"
            )
            for name, each in named.items()
            if each.default is each.empty and name not in [*given, "seed"]
        ]
        if faults:
            raise InputError(*faults)
        fixed = {
            name: float(value) if isinstance(value, float) else value
            for name, value in source.parameters.items()
            if takes_any or name in named
        }
        return fixed, "seed" in named and "seed" not in given

    def dependence(self) -> dict[str, bool]:
        return reached_metrics(self._function, self.uncertain)

    def evaluate(self, designs: Designs, context: Context) -> Measurements:
        if not self._vectorised:
            return super().evaluate(designs, context)
        arguments = {name: _with_gaps(designs, name) for name in designs.space}
        arguments |= {name: values.copy() for name, values in context.inputs.items()}
        result = self._call(arguments, context.seed)
        self._check_scalars(arguments, result, context.seed)
        return Measurements(estimates_in(result))

    def _run(self, arguments: dict[str, Any], seed: int) -> Mapping[str, Any]:
        seeding = {"seed": seed} if self._takes_seed else {}
        if self._unwanted:
            arguments = {n: each for n, each in arguments.items() if n not in self._unwanted}
        result = self._function(**(self._fixed | arguments | seeding))
        if not hasattr(result, "items"):
            given = type(result).__name__
            raise TypeError(f"the function must return a dict of metrics, not {given}")
        return result

    def _check_scalars(
        self, arguments: dict[str, Any], result: Mapping[str, Any], seed: int
    ) -> None:
        """One number for a whole batch is a constant, or else a sum that lacks its `axis`."""
        scalars = [n for n, v in result.items() if not np.ndim(v) and not str(n).endswith("_se")]
        if not scalars or all(len(each) == 1 for each in arguments.values()):
            return
        for row in (slice(1), slice(-1, None)):
            alone = self._call({name: each[row] for name, each in arguments.items()}, seed)
            for name in scalars:
                if differ(alone[name], result[name]):
                    cause = (
                        f"'{name}' is one number for a whole batch, but a vectorised function must "
                        "give one for each design"
                    )
                    raise self._document.error(("function",), cause)


def _with_gaps(designs: Designs, name: str) -> Array:
    """Where a variable is inactive: NaN for a number, None for anything else."""
    values = designs[name]
    if not designs.space.conditions[name]:
        return values
    is_number = values.dtype.kind in "if"
    values = values.astype(float if is_number else object)
    values[~designs.active[name]] = np.nan if is_number else None
    return values
