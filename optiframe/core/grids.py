"""A number that goes up in steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optiframe.core.arrays import Array, Floats, Integers
from optiframe.core.rounding import rounded
from optiframe.core.variables import Indexed, Variable, number


@dataclass(frozen=True)
class Stepped(Indexed):
    """`first`, and each `step` above it up to `last`. The code is the number of steps. A `whole`
    one is an integer, and otherwise it is a real. With `log`, it is searched by ratio."""

    kind = "choice"
    first: float
    last: float
    step: float
    whole: bool = False
    log: bool = False

    def _check(self) -> None:
        if self.first > self.last:
            raise ValueError(f"the lower bound {self.first:g} is above the upper, {self.last:g}")
        if self.whole and not float(self.step).is_integer():
            raise ValueError(f"the step of an integer must be a whole number, not {self.step:g}")
        if self.log and self.first <= 0:
            raise ValueError("a log scale needs a lower bound above 0")
        if max(abs(self.first), abs(self.last)) > 1e12 * self.step:
            raise ValueError(f"the step {self.step:g} is too fine for this range")

    @property
    def size(self) -> int:
        steps = (self.last - self.first) / self.step
        return math.floor(steps + 1e-9 + 4e-16 * abs(self.last) / self.step) + 1

    def _usual_code(self) -> Floats:
        return np.zeros(1) if self.whole else self.from_unit(np.array([0.5]))

    def from_unit(self, unit: Floats) -> Floats:
        """Codes from numbers from 0 to 1, on the variable's own scale."""
        steps = unit * self.size
        if self.log:
            steps = ((1 + self.size * self.step / self.first) ** unit - 1) * self.first / self.step
        return np.asarray(np.floor(steps).clip(0, self.size - 1))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self.from_unit(rng.random((count, 1)))

    def encode(self, value: Any) -> Floats:
        steps = (number(value) - self.first) / self.step
        if not 0 <= round(steps) < self.size or abs(steps - round(steps)) > 1e-6 + 1e-15 * steps:
            raise ValueError(f"{value} is not one of {self.describe()}")
        return np.array([float(round(steps))])

    def values(self, codes: Floats) -> Array:
        rise = codes[:, 0] * self.step
        found = rounded(self.first + rise, abs(self.first) + rise)
        whole: Integers = found.astype(np.int64)
        return whole if self.whole else found

    def describe(self) -> str:
        scale = ", log scale" if self.log else ""
        return f"{self.first:.12g} to {self.last:.12g} in steps of {self.step:.12g}{scale}"

    def narrow(self, values: Sequence[Any]) -> Variable:
        if self.whole or len(values) != 2:
            return super().narrow(values)
        first, last = sorted(self.values(np.array([self.encode(v) for v in values])).tolist())
        default = np.clip(self.values(self.default_code[None])[0], first, last)
        return replace(self, first=first, last=last, default=float(default))
