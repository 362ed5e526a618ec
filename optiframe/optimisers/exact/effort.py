"""How much a proof may do: counted in operations, so that it repeats, unless seconds are given."""

from __future__ import annotations

import time
from collections.abc import Callable
from copy import copy

_OPERATIONS_A_SECOND = 1e9


class Effort:
    """In seconds, real or nominal. `report` hears what is going on, and the share used."""

    def __init__(
        self, amount: float, *, by_clock: bool, report: Callable[[str, float], None]
    ) -> None:
        self._began = time.perf_counter() if by_clock else None
        self._operations = [0.0]  # shared with every part of it
        self._whole = self._until = amount
        self._report = report

    @property
    def _used(self) -> float:
        if self._began is None:
            return self._operations[0] / _OPERATIONS_A_SECOND
        return time.perf_counter() - self._began

    @property
    def left(self) -> float:
        """In operations."""
        return max(self._until - self._used, 0.0) * _OPERATIONS_A_SECOND

    def part(self, share: float, most_seconds: float = float("inf")) -> Effort:
        """That share of what is left. Whatever it does not use stays with the whole."""
        part = copy(self)
        part._until = self._used + min(share * self.left / _OPERATIONS_A_SECOND, most_seconds)
        return part

    def spend(self, operations: float, doing: str = "proving the front") -> None:
        self._operations[0] += operations
        self._report(doing, min(self._used / self._whole, 1.0))
