"""Compiling a plant's functions, and laying out its state for the engine."""

from __future__ import annotations

import dis
import inspect
import itertools
import math
import re
import types
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaWarning

from optiframe.core.arrays import Floats
from optiframe.core.errors import Fault, InputError, unknown
from optiframe.inputs.code.fingerprints import reach_hashes
from optiframe.inputs.code.imports import source_of
from optiframe.inputs.code.loading import describe_exception
from optiframe.reliability.hybrid.model.plant import Description, Function, Trigger
from optiframe.reliability.hybrid.process.integrator import PROCESS, STEP, Compiled

_MOST_STARTS = 256


class Fields:
    """Values by name, for the functions that run as plain Python. A misspelt name is an error."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        vars(self).update(values)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(unknown("name", name, vars(self)))

    def __setattr__(self, name: str, value: Any) -> None:
        getattr(self, name)
        vars(self)[name] = value


def fault_in(function: Function, cause: str, line: int | None = None) -> Fault:
    code = function.__code__
    return Fault(cause, code.co_filename, line or code.co_firstlineno, function.__name__)


class CompiledPlant:
    def __init__(self, plant: Description, parameters: Sequence[str]) -> None:
        self.plant, self.parameters = plant, list(parameters)
        self.triggers = [*plant.actions, *plant.outcomes]
        self.transitions = {
            f"{name}_{state.name.lower()}": (index, state)
            for index, (name, first) in enumerate(plant.components.items())
            for state in type(first)
        }
        self._records = {
            "x": _record(plant.process, "f8"),
            "s": _record(plant.components, "i8"),
            "p": _record(parameters, "f8"),
            "rate": _record(self.transitions, "f8"),
        }
        self._compiled: list[Any] = []  # they must outlive their addresses
        self._helpers: dict[Function, Any] = {}
        self._faults: list[Fault] = []
        parts = (("flow", "x"), ("readings", None), ("rates", "rate"))
        self._parts = np.array(
            [self._address(plant.parts.get(part), out=out) for part, out in parts], np.int64
        )
        self._triggers = np.array(
            [self._addresses(each) for each in self.triggers], np.int64
        ).reshape(-1, 5)
        self.levels = np.array(
            [self._address(each.level, asks=True) for each in plant.hazards.values()], np.int64
        )
        if self._faults:
            raise InputError(*self._faults)
        self.states_at = PROCESS + len(plant.process)

    def _addresses(self, trigger: Trigger) -> list[int]:
        settings = [
            self._address(each, asks=True) if callable(each) else 0
            for each in (trigger.delay, trigger.fails)
        ]
        actions = [self._address(each) for each in (trigger.action, trigger.otherwise)]
        return [self._address(trigger.condition, asks=True), *actions, *settings]

    def _address(
        self, function: Function | None, *, asks: bool = False, out: str | None = None
    ) -> int:
        if function is None:
            return 0
        function = getattr(function, "py_func", function)
        names = ["x", "s", "p", *([out] if out else [])]
        if len(inspect.signature(function).parameters) != len(names) + 1:
            expected = ", ".join(["t", *names[:3], *([{"x": "dx"}.get(out, out)] if out else [])])
            self._faults.append(fault_in(function, f"must take ({expected})"))
            return 0
        signature = (numba.float64 if asks else numba.void)(
            numba.float64, *map(self._records.get, names)
        )
        try:
            with warnings.catch_warnings(action="ignore", category=NumbaWarning):
                compiled = numba.cfunc(signature, error_model="numpy", boundscheck=True)(
                    self._with_helpers(function)
                )
        except Exception as error:
            self._faults.append(self._compile_fault(function, error))
            return 0
        self._compiled.append(compiled)
        return int(compiled.address)

    def _with_helpers(self, function: Function) -> Function:
        """A copy in which each plain Python function that it calls is compiled too."""

        def converted(value: Any, within: tuple[Any, ...] = ()) -> Any:
            if inspect.ismodule(value) and value not in within and _is_users(value):
                used = vars(value).keys() & set(function.__code__.co_names)
                copy = types.ModuleType(value.__name__)
                vars(copy).update({n: converted(vars(value)[n], (*within, value)) for n in used})
                return copy
            if not inspect.isfunction(value) or value.__module__.partition(".")[0] in (
                "numpy",
                "numba",
            ):
                return value
            if value not in self._helpers:
                self._helpers[value] = value  # in case it calls itself
                self._helpers[value] = numba.njit(
                    self._with_helpers(value), error_model="numpy", boundscheck=True
                )
            return self._helpers[value]

        code, namespace = function.__code__, function.__globals__
        namespace = namespace | {
            name: converted(namespace[name]) for name in code.co_names if name in namespace
        }
        cells = tuple(
            types.CellType(converted(cell.cell_contents)) for cell in function.__closure__ or ()
        )
        return types.FunctionType(code, namespace, function.__name__, function.__defaults__, cells)

    def _compile_fault(self, function: Function, error: Exception) -> Fault:
        text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
        lines = re.findall(
            rf'{re.escape(function.__code__.co_filename.rpartition("/")[2])}", line (\d+)', text
        )
        if field := re.search(r"Field '(\w+)' was not found|KeyError\('(\w+)'\)|^'(\w+)'$", text):
            every = [name for record in self._records.values() for name in record.fields]
            cause = unknown("name", next(filter(None, field.groups())), every)
        else:
            remarks = [
                each
                for each in text.splitlines()
                if each.strip() and not each.startswith("Failed in")
            ]
            cause = f"cannot be compiled: {remarks[0][:200] if remarks else type(error).__name__}"
        return fault_in(function, cause, int(lines[0]) if lines else None)

    @cached_property
    def reads_the_clock(self) -> bool:
        """What depends on the time itself can change with no warning from the process."""
        parts = [
            each for name, each in self.plant.parts.items() if name not in ("start", "figures")
        ]
        levels = [each.level for each in self.plant.hazards.values()]
        conditions = [each.condition for each in self.triggers]
        return any(map(_uses_first_argument, [*parts, *levels, *conditions]))

    def layout(self, mission_time: float, tolerance: float, longest_step: float | None) -> Compiled:
        ready_at = self.states_at + len(self.plant.components)
        constants = [
            [0 if callable(v) else v for v in (each.delay, each.fails)] for each in self.triggers
        ]
        return Compiled(
            self._parts,
            self._triggers,
            np.array(constants, float).reshape(-1, 2),
            len(self.plant.actions),
            np.array(list(self.transitions.values()), np.int64).reshape(-1, 2),
            self.states_at,
            ready_at,
            ready_at + len(self.triggers),
            float(mission_time),
            float(tolerance),
            float(longest_step or mission_time / (500 if self.reads_the_clock else 20)),
        )

    def starts(self, m: Compiled, values: Mapping[str, float]) -> tuple[Floats, Floats]:
        """Each possible first state, and its probability."""
        process = Fields(self.plant.process)
        options = [{int(first): 1.0} for first in self.plant.components.values()]
        if start := self.plant.parts.get("start"):
            chances = Fields(dict.fromkeys(self.transitions, 0.0))
            try:
                start(process, Fields(values), chances)
            except Exception as error:
                raise InputError(
                    fault_in(start, f"stopped with {describe_exception(error)}")
                ) from None
            self._spread(options, vars(chances), start)
        combinations = list(
            itertools.islice(
                itertools.product(*(each.items() for each in options)), _MOST_STARTS + 1
            )
        )
        if start and len(combinations) > _MOST_STARTS:
            raise InputError(
                fault_in(start, f"gives more than the limit of {_MOST_STARTS} first states")
            )
        states = np.zeros((len(combinations), m.due_at + len(self.triggers)))
        states[:, STEP] = m.longest_step / 10
        states[:, PROCESS : m.states_at] = list(vars(process).values())
        states.view(np.int64)[:, m.states_at : m.ready_at] = [
            [state for state, _ in each] for each in combinations
        ]
        states[:, m.ready_at : m.due_at], states[:, m.due_at :] = 1, np.inf
        return states, np.array(
            [math.prod(chance for _, chance in each) for each in combinations], float
        )

    def _spread(
        self, options: list[dict[int, float]], chances: Mapping[str, float], start: Function
    ) -> None:
        firsts = list(map(int, self.plant.components.values()))
        for name, (component, state) in self.transitions.items():
            if chances[name] and state != firsts[component]:
                options[component][int(state)] = chances[name]
                options[component][firsts[component]] -= chances[name]
                if not all(chance > -1e-12 for chance in options[component].values()):
                    cause = (
                        f"chance.{name} is {chances[name]:g}; a component's "
                        "chances must be from 0 to 1 in all"
                    )
                    raise ValueError(str(fault_in(start, cause)))
        options[:] = [
            {state: chance for state, chance in each.items() if chance > 0} for each in options
        ]


def _is_users(module: types.ModuleType) -> bool:
    """A package with no `__init__.py` has no file."""
    return bool(
        source_of(module) or (hasattr(module, "__path__") and not vars(module).get("__file__"))
    )


def _record(names: Any, kind: str) -> Any:
    return numba.from_dtype(np.dtype([(name, kind) for name in names] or [("_", kind)], align=True))


def compiled(plant: Description, parameters: tuple[str, ...]) -> CompiledPlant:
    """Compiling freezes its helpers and their constants, which a notebook may since have
    changed."""
    return _compiled(plant, parameters, tuple(reach_hashes(plant).items()))


@lru_cache(maxsize=16)
def _compiled(plant: Description, parameters: tuple[str, ...], _state: object) -> CompiledPlant:
    return CompiledPlant(plant, parameters)


def _uses_first_argument(function: Function) -> bool:
    first = function.__code__.co_varnames[0]
    return any(
        first in (each.argval if isinstance(each.argval, tuple) else [each.argval])
        for each in dis.get_instructions(function)
        if "LOAD_FAST" in each.opname or each.opname in ("LOAD_DEREF", "LOAD_CLOSURE")
    )
