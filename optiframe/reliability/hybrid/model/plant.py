"""How a user describes a plant."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, TypeVar

Function = Callable[..., Any]
F = TypeVar("F", bound=Function)


@dataclass(frozen=True)
class Trigger:
    """An action, or with no `action` an outcome, that follows when `condition` comes to hold."""

    name: str
    condition: Function
    action: Function | None = None
    delay: float | Function = 0.0
    fails: float | Function = 0.0
    otherwise: Function | None = None


@dataclass(frozen=True)
class Hazard:
    level: Function
    thresholds: tuple[float | str, ...]


@dataclass(eq=False)
class Description:
    """What a Plant has been told."""

    process: dict[str, float]
    components: dict[str, IntEnum]
    parts: dict[str, Function] = field(default_factory=dict)
    actions: list[Trigger] = field(default_factory=list)
    outcomes: list[Trigger] = field(default_factory=list)
    hazards: dict[str, Hazard] = field(default_factory=dict)
    metrics: dict[str, Function] = field(default_factory=dict)


def description_of(plant: Plant) -> Description:
    return plant._told


class Plant:
    """Components with states, and process variables with equations. Its methods are decorators.

    Functions of the plant take the time `t`, the process `x`, the components' states `s`, and `p`:
    the parameters, design variables and uncertain inputs. Each is read by name, as in `x.level`.
    They are compiled with Numba, so they and their helpers may use arithmetic, `math` and simple
    NumPy, but not other Python objects.

    Args:
        process: Each process variable's first value.
        components: Each component's first state, a member of an IntEnum that lists its states.

    Raises:
        TypeError: A state is not a member of an IntEnum.
        ValueError: A name is not an identifier. From a decorator: the plant already has that
            function, or an outcome, hazard or metric of that name.
    """

    def __init__(
        self, *, process: Mapping[str, float], components: Mapping[str, IntEnum] | None = None
    ) -> None:
        self._told = Description(
            {name: float(value) for name, value in process.items()}, dict(components or {})
        )
        for name, state in self._told.components.items():
            if not isinstance(state, IntEnum):
                raise TypeError(
                    f"the state of the component '{name}' must be a member of an IntEnum"
                )
        for name in (*process, *self._told.components):
            if not name.isidentifier():
                raise ValueError(
                    f"'{name}' cannot be written as x.{name}; use letters, digits and _"
                )

    def _set(self, part: str, function: F) -> F:
        if part in self._told.parts:
            raise ValueError(f"the plant already has its {part} function")
        self._told.parts[part] = function
        return function

    def flow(self, function: F) -> F:
        """`function(t, x, s, p, dx)` sets the derivatives, as `dx.level = ...`; others are 0."""
        return self._set("flow", function)

    def readings(self, function: F) -> F:
        """`function(t, x, s, p)` sets the process variables that follow from the others. One that
        it leaves alone keeps its last value, as a stuck sensor does."""
        return self._set("readings", function)

    def rates(self, function: F) -> F:
        """`function(t, x, s, p, rate)` sets the rate at which each component goes to a state, as
        `rate.pump_stuck_on = ...` for the state STUCK_ON of `pump`; others are 0."""
        return self._set("rates", function)

    def start(self, function: F) -> F:
        """`function(x, p, chance)` may change the first process values, and set the probability
        that a component starts in another state, as `chance.operator_absent = 0.1`."""
        return self._set("start", function)

    def when(
        self,
        condition: Function,
        *,
        delay: float | Function = 0.0,
        fails: float | Function = 0.0,
        otherwise: Function | None = None,
    ) -> Callable[[F], F]:
        """Mark an `action(t, x, s, p)`, which changes states or process values.

        Args:
            condition: A function of `(t, x, s, p)`. The action follows each time that it becomes
                true or rises above 0.
            delay: The time until it acts: a number, or a function like the condition. As with a
                timer that is running, a condition that comes true again meanwhile is not heeded.
            fails: The probability that it does not act: a number, or such a function.
            otherwise: An action that is taken at once when it fails.

        Returns:
            The decorator.

        Raises:
            ValueError: `delay` is negative, or `fails` is not from 0 to 1.
        """
        if not callable(delay) and not delay >= 0:
            raise ValueError(f"the delay must not be negative, not {delay}")
        if not callable(fails) and not 0 <= fails <= 1:
            raise ValueError(f"fails is a probability, from 0 to 1, not {fails}")

        def register(action: F) -> F:
            self._told.actions.append(
                Trigger(action.__name__, condition, action, delay, fails, otherwise)
            )
            return action

        return register

    def outcome(self, condition: F) -> F:
        """A history ends when `condition(t, x, s, p)` is true or above 0, once every action due at
        that instant is done. Its probability is a metric with the function's name."""
        self._told.outcomes.append(Trigger(self._unused(condition.__name__), condition))
        return condition

    def hazard(self, *thresholds: float | str) -> Callable[[F], F]:
        """Mark a `level(t, x, s, p)` as a hazard level, for which 1 is the accident.

        Args:
            thresholds: Each a number, or the name of a parameter or variable.

        Returns:
            The decorator.

        Raises:
            TypeError: It is used with no brackets.
        """
        if any(callable(each) for each in thresholds):
            raise TypeError("give the thresholds in brackets, as @plant.hazard(0.7, 0.9)")

        def register(level: F) -> F:
            self._told.hazards[self._unused(level.__name__)] = Hazard(level, thresholds)
            return level

        return register

    def metric(self, function: F) -> F:
        """`function(p, result)` is a further metric, such as a cost, from the others as
        `result.<name>`. It is plain Python, and their errors are carried through it."""
        self._told.metrics[self._unused(function.__name__)] = function
        return function

    def figures(self, function: Callable[[Any], Sequence[Any]]) -> Callable[[Any], Sequence[Any]]:
        """`function(p)` gives Figures and Tables on a design, for the report."""
        return self._set("figures", function)

    def _unused(self, name: str) -> str:
        if name in (
            *self._told.metrics,
            *self._told.hazards,
            *(each.name for each in self._told.outcomes),
        ):
            raise ValueError(f"the plant already has an outcome, hazard or metric called '{name}'")
        return name
