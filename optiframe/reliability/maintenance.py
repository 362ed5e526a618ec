"""How a part is repaired, tested and replaced. Each of those makes it as good as new."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from optiframe.reliability.lifetimes import Lifetime

LONG_RUN = math.inf
_NEAR = 1e-9  # of an interval, within which two moments are one


class Schedule(NamedTuple):
    """At `first`, and then at every `interval`."""

    first: float
    interval: float

    def rate(self, time: float) -> float:
        """How many for each unit of a mission that long, counting any at its very end."""
        if time == LONG_RUN:
            return 1 / self.interval
        return max(math.floor((time - self.first) / self.interval + _NEAR) + 1, 0) / time


class Flaws(NamedTuple):
    """Those of a test in Open-PSA's fullest form. It lasts for `duration`, while the part fails at
    `rate` and may be out of service. It `breaks` a sound part, and `finds` a failed one, with those
    probabilities. A repair leaves the part failed with the probability `botched`."""

    duration: float
    rate: float
    is_available: bool
    breaks: float
    finds: float
    botched: float


class Crew(NamedTuple):
    """A free member takes the waiting part of the lowest `rank`. One that `is_local` belongs to
    a group of copies, and is copied with it."""

    name: str
    size: int
    rank: int = 0
    is_local: bool = False


@dataclass(frozen=True)
class Upkeep:
    """Without `tests` a failure is known at once. With them only the `detected` share is, and they
    find the share `coverage` of the rest. `repair_time` is the mean of an exponential repair; None
    leaves it to `settled`. It is infinite where nothing is repaired."""

    repair_time: float | None = None
    tests: Schedule | None = None
    detected: float = 0.0
    coverage: float = 1.0
    replace_at: float | None = None
    repair_cost: float = 0.0
    test_cost: float = 0.0
    replacement_cost: float = 0.0
    crew: Crew | None = None
    failed_at_start: float = 0.0
    flaws: Flaws | None = None
    is_staggered: bool = False

    def settled(self, repair_time: float | None) -> Upkeep:
        """With a repair time: its own, that default, or what its other keys imply. Raises
        ValueError."""
        if self.repair_time is not None:
            return self
        if repair_time is None:
            if not (self.tests or self.replace_at):
                raise ValueError("repair_cost needs a repair_time, which is 0 for at once")
            repair_time = 0.0 if self.tests or self.repair_cost else math.inf
        return replace(self, repair_time=repair_time)

    @property
    def renewals(self) -> Schedule | None:
        """With no repair to shift them, replacements keep to a timetable."""
        age = self.replace_at if self.repair_time == math.inf else None
        return Schedule(age, age) if age else None

    def first_tested(self, share: float, *, every: float = 1.0) -> Upkeep:
        """After that share of its interval, and from then on at `every` share of it. Raises
        ValueError."""
        if not self.tests:
            return self
        if self.is_staggered:
            raise ValueError("cannot be staggered, as copies within it already are")
        first, interval = self.tests
        if first != interval:
            raise ValueError("cannot be staggered, as a first_test is given")
        return replace(self, tests=Schedule(share * interval, every * interval), is_staggered=True)

    def by_beta_factor(self, beta: float, beta_detected: float) -> tuple[float, Upkeep, Upkeep]:
        """The share of all failures that are common, each member's upkeep, and the common cause's.
        That is tested and replaced with the members, so costs only its repairs, and waits
        for no crew."""
        detected = self.detected if self.tests else 1.0
        common = beta_detected * detected + beta * (1 - detected)
        alone, together = (
            replace(self, detected=min(part / (whole or 1), 1) * bool(self.tests))
            for part, whole in (
                ((1 - beta_detected) * detected, 1 - common),
                (beta_detected * detected, common),
            )
        )
        return common, alone, replace(together, test_cost=0.0, replacement_cost=0.0, crew=None)

    def shares(self, lifetime: Lifetime) -> Iterator[tuple[str, Lifetime, Upkeep]]:
        """Independent parts whose OR it is: what is detected at once, found by a test, or never
        found. The tests and replacements are paid for once. Raises ValueError."""
        if not self.tests or (self.detected, self.coverage) == (0, 1):
            yield "", lifetime, self
            return
        plain = replace(self, detected=0.0, coverage=1.0)
        hidden = (1 - self.detected) * self.coverage
        unpaid = replace(plain, tests=None, test_cost=0.0, replacement_cost=0.0)
        yield " (tested)", lifetime.thinned(hidden), plain
        if self.detected:
            yield " (detected)", lifetime.thinned(self.detected), unpaid
        if unseen := (1 - self.detected) * (1 - self.coverage):
            yield " (never found)", lifetime.thinned(unseen), replace(unpaid, repair_time=math.inf)
