"""A group of like units: how many, how they stand by, and what they have in common."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from optiframe.reliability.common_cause import by_beta_factor
from optiframe.reliability.faulttree.model.tree import Event, Gate
from optiframe.reliability.maintenance import Crew, Upkeep


@dataclass(frozen=True)
class Copies:
    """`needed` of `count` must work. With `standby`, only those run, and the rest age at
    `dormancy`; if that is None, at an event's own, or not at all. The share `beta` of each event's
    failures strikes all its copies at once, or `beta_detected` of those that are found at once.
    At most `crews` are repaired at a time. Where anything `is_repaired`, any copy may stand by."""

    count: int
    needed: int = 1
    standby: bool = False
    dormancy: float | None = None
    beta: float = 0.0
    beta_detected: float | None = None
    staggered: bool = False
    crews: int | None = None
    is_repaired: bool = False

    def idle(self, event: Event) -> Event:
        own = 0.0 if event.dormancy == 1 else event.dormancy
        return event._replace(dormancy=own if self.dormancy is None else self.dormancy)

    def post(self, primary: str, units: Sequence[str]) -> Gate:
        """The gate of one place of work. Under repair it takes the first unit that is idle."""
        if self.is_repaired:
            return Gate("spare", tuple(units), units.index(primary))
        return Gate("spare", (primary, *units[self.needed :]))

    def of(self, event: Event, group: str) -> tuple[list[Event], Event | None]:
        """An event's copies in that group, and their common cause. Raises ValueError."""
        beta, upkeep, shared, cause = self.beta, event.upkeep, None, None
        if upkeep:
            detected = beta if self.beta_detected is None else self.beta_detected
            beta, upkeep, shared = upkeep.by_beta_factor(beta, detected)
            if self.staggered:
                shared = shared.first_tested(1 / self.count, every=1 / self.count)
        if beta:
            alone, together = by_beta_factor(event.lifetime, self.count, beta)
            cause = Event(together, event.dormancy, upkeep=shared)
            event = event._replace(lifetime=alone)
        upkeeps = [upkeep and self._upkeep(upkeep, group, index) for index in range(self.count)]
        return [event._replace(upkeep=each) for each in upkeeps], cause

    def _upkeep(self, upkeep: Upkeep, group: str, index: int) -> Upkeep:
        crew = upkeep.crew
        if crew and self.crews:
            raise ValueError(f"has crews of its own, but the crew '{crew.name}' repairs it too")
        if self.crews:
            crew = Crew(f"of {group}", self.crews, index, is_local=True)
        elif crew and crew.is_local:
            crew = crew._replace(name=f"{crew.name} in {group}#{index + 1}")
        upkeep = replace(upkeep, crew=crew)
        return upkeep.first_tested((index + 1) / self.count) if self.staggered else upkeep
