"""One course of a plant, with its hazard levels."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.errors import InputError, OptiframeError, unknown
from optiframe.monitoring.urgency import time_to_accident
from optiframe.reliability.hybrid.model.compiling import CompiledPlant, compiled, fault_in
from optiframe.reliability.hybrid.model.diagnosis import PlantFault, catching_raised, diagnose
from optiframe.reliability.hybrid.model.plant import Plant, description_of
from optiframe.reliability.hybrid.process.flights import NOT_A_NUMBER
from optiframe.reliability.hybrid.process.integrator import PROCESS, TIME
from optiframe.reliability.hybrid.process.tracing import levels_and_rates, trace

ACCIDENT = 1.0
TOLERANCE = 1e-9


@dataclass(frozen=True)
class Crossing:
    """A moment at which a hazard level passes a threshold.

    Attributes:
        hazard: The hazard's name.
        threshold: The level passed; 1 is the accident.
        time: When.
        rising: Whether it passed upwards.
        time_to_accident: As estimated at that moment.
    """

    hazard: str
    threshold: float
    time: float
    rising: bool
    time_to_accident: float


class Scenario:
    """A plant's course from its likeliest first state, with no random failure. Use `simulate`.

    Args:
        plant: The compiled plant.
        values: The values of `p`, with `mission_time`.
        tolerance: The integrator's error tolerance.
        longest_step: The integrator's longest step; by default a share of the mission.
        keep_course: Whether to keep the course itself, and not only its peaks and crossings.

    Attributes:
        thresholds: Each hazard's thresholds below 1, rising.
        peaks: Each hazard's highest level.
        crossings: Each `Crossing`, in order of time.
        end: The time at which the course ends.
    """

    def __init__(
        self,
        plant: CompiledPlant,
        values: Mapping[str, float],
        tolerance: float = TOLERANCE,
        longest_step: float | None = None,
        *,
        keep_course: bool = True,
    ) -> None:
        self._plant, self._values = plant, values
        self._p = np.array(list(values.values()))
        self._layout = plant.layout(values["mission_time"], tolerance, longest_step)
        self._names = list(plant.plant.hazards)
        self.thresholds = {name: self._thresholds_of(name) for name in self._names}
        rows = [
            (i, level)
            for i, name in enumerate(self._names)
            for level in (*self.thresholds[name], ACCIDENT)
        ]
        owners, levels = (
            np.array([i for i, _ in rows], np.int64),
            np.array([level for _, level in rows], float),
        )
        starts, chances = plant.starts(self._layout, values)
        with catching_raised() as raised:
            self._trace = found = trace(
                self._layout,
                self._p,
                starts[chances.argmax()],
                plant.levels,
                owners,
                levels,
                keep_course,
            )
        if raised or found.ending <= NOT_A_NUMBER:
            raise PlantFault(
                raised[0] if raised else diagnose(plant, found.ending, found.trouble, values)
            )
        self.end: float = found.end
        self.peaks: dict[str, float] = dict(zip(self._names, found.peaks.tolist(), strict=True))
        times, which, ways, rates = found.crossings[found.crossings[:, 0].argsort(kind="stable")].T
        crossed = levels[which.astype(int)]
        names = [self._names[owner] for owner in owners[which.astype(int)]]
        columns = (crossed, times, ways > 0, time_to_accident(crossed, rates))
        self.crossings = list(map(Crossing, names, *(each.tolist() for each in columns)))

    def _thresholds_of(self, name: str) -> list[float]:
        hazard = self._plant.plant.hazards[name]
        for each in hazard.thresholds:
            if isinstance(each, str) and each not in self._values:
                raise InputError(fault_in(hazard.level, unknown("threshold", each, self._values)))
        levels = (
            self._values[each] if isinstance(each, str) else float(each)
            for each in hazard.thresholds
        )
        return sorted({level for level in levels if level < ACCIDENT})

    @property
    def times(self) -> Floats:
        """The moments at which the course is kept."""
        return np.asarray(self._trace.states[:, TIME])

    @property
    def process(self) -> dict[str, Floats]:
        """Each process variable's values, to match `times`."""
        return dict(zip(self._plant.plant.process, self._trace.states.T[PROCESS:], strict=False))

    @cached_property
    def _levels_and_rates(self) -> Floats:
        return np.asarray(
            levels_and_rates(self._layout, self._p, self._plant.levels, self._trace.states)
        )

    @property
    def levels(self) -> dict[str, Floats]:
        """Each hazard's level H, to match `times`."""
        return dict(zip(self._names, self._levels_and_rates[0].T, strict=True))

    @property
    def time_to_accident(self) -> dict[str, Floats]:
        """Each hazard's (1 - H) / (dH/dt), to match `times`."""
        return dict(zip(self._names, time_to_accident(*self._levels_and_rates).T, strict=True))

    def _times(self, hazard: str, threshold: float, *, rising: bool) -> list[float]:
        return [
            c.time
            for c in self.crossings
            if (c.hazard, c.threshold, c.rising) == (hazard, threshold, rising)
        ]

    def time_above(self, hazard: str) -> float:
        """The time in all that the named `hazard` spends above its lowest threshold."""
        lowest = min(self.thresholds[hazard], default=ACCIDENT)
        ups, downs = (self._times(hazard, lowest, rising=way) for way in (True, False))
        return math.fsum(down - up for up, down in zip(ups, [*downs, self.end], strict=False))

    def warning_time(self, hazard: str) -> float:
        """The time from the named `hazard` last rising through its lowest threshold to its first
        accident; the mission time if there is no accident."""
        accidents = self._times(hazard, ACCIDENT, rising=True)
        if not accidents:
            return self._values["mission_time"]
        warnings = self._times(hazard, min(self.thresholds[hazard], default=ACCIDENT), rising=True)
        return accidents[0] - max(
            (time for time in warnings if time <= accidents[0]), default=accidents[0]
        )

    def hazard_equation(
        self, hazard: str, inputs: Sequence[str], time: float = 0.0
    ) -> tuple[dict[str, float], dict[str, float]]:
        """The coefficients of dH/dt = Phi x + Psi u. They are slopes, so exact for a linear plant.

        Args:
            hazard: The hazard's name.
            inputs: The parameters that make up u.
            time: They are taken at the last moment kept up to this one.

        Returns:
            Phi by process variable, and Psi by input.

        Raises:
            ValueError: The hazard or an input is unknown.

        Source:
            Equation 12 of Favarò and Saleh (2016); see `simulate`.
        """
        state = self._trace.states[max(np.searchsorted(self.times, time, side="right") - 1, 0)]
        function = self._plant.levels[[self._names.index(hazard)]]

        def slope(place: int, *, of_input: bool) -> float:
            nudge = 1e-3 * (abs((self._p if of_input else state)[place]) or 1)
            rates = []
            for side in (1, -1):
                z, p = state.copy(), self._p.copy()
                (p if of_input else z)[place] += side * nudge
                rates.append(levels_and_rates(self._layout, p, function, z[None])[1, 0, 0])
            return float((rates[0] - rates[1]) / (2 * nudge))

        phi = {
            name: slope(PROCESS + i, of_input=False)
            for i, name in enumerate(self._plant.plant.process)
        }
        return phi, {name: slope(list(self._values).index(name), of_input=True) for name in inputs}


def simulate(plant: Plant, /, mission_time: float, **parameters: float) -> Scenario:
    """Follow a plant with no random failure.

    Args:
        plant: The `Plant`.
        mission_time: For how long.
        parameters: The values that it reads from `p`.

    Returns:
        Its `Scenario`.

    Raises:
        InputError: The plant cannot be compiled, or a threshold is unknown.
        OptiframeError: The plant fails on the way, as by giving NaN.

    Source:
        Favarò and Saleh (2016), "Toward Risk Assessment 2.0: Safety Supervisory Control and
        Model-based Hazard Monitoring for Risk-informed Safety Interventions".
    """
    values = {
        name: float(value)
        for name, value in sorted({"mission_time": mission_time, **parameters}.items())
    }
    try:
        return Scenario(compiled(description_of(plant), tuple(values)), values)
    except PlantFault as fault:
        raise OptiframeError(str(fault)) from None
