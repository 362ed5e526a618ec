"""What a generated case claims beside what is true, and the score of many such cases."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

#: An exact value is wrong past this relative distance, unless its oracle is coarser.
EXACT_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Number:
    """A published value. `truth_error` is the oracle's own standard error, where it has one."""

    truth: float
    value: float
    standard_error: float
    method: str
    warning: str = ""
    truth_error: float = 0.0

    @classmethod
    def of(cls, truth: float, found, truth_error: float = 0.0) -> Number:
        """From one of the metrics that `optiframe.evaluate` returns."""
        given = found.value, found.standard_error, found.method, found.warning
        return cls(float(truth), *given, float(truth_error))

    @property
    def is_flagged(self) -> bool:
        return self.method == "upper_bound" or bool(self.warning)

    @property
    def errors_out(self) -> float:
        distance = max(abs(self.value - self.truth) - EXACT_TOLERANCE * abs(self.truth), 0.0)
        error = math.hypot(self.standard_error, self.truth_error)
        return distance / error if error else math.inf if distance else 0.0


@dataclass(frozen=True)
class Claim:
    """A statement that a study made. A `certain` one, such as "proven", must always hold; any
    other, such as "feasible" under noise, is made with 95% confidence. `declined` says that the
    study could not tell, and so claimed nothing."""

    holds: bool
    certain: bool = True
    declined: bool = False


Check = Number | Claim


@dataclass(frozen=True)
class Family:
    """`case(seed)` makes one random model and checks it against an independent answer. The tests
    run the first `quick` seeds, and the benchmark the first `whole`."""

    name: str
    oracle: str
    case: Callable[[int], Check]
    quick: int
    whole: int


@dataclass(frozen=True)
class Score:
    """Lists hold seeds. `wrong` are false certainties, `far_out` unflagged estimates over five
    errors out, and `missed` the 95% statements that do not hold, out of `uncertain`."""

    cases: int
    certain: int
    wrong: list[int]
    uncertain: int
    missed: list[int]
    far_out: list[int]
    flagged: list[int]

    @classmethod
    def of(cls, checks: Sequence[Check]) -> Score:
        certain, wrong, uncertain, missed, far_out, flagged = [], [], [], [], [], []
        for seed, check in enumerate(checks):
            if isinstance(check, Claim):
                is_certain, is_flagged, holds = check.certain, check.declined, check.holds
                is_counted = not is_flagged
            else:
                is_certain, is_flagged = check.method == "exact", check.is_flagged
                holds = check.errors_out <= (5 if is_certain else 1.96)
                if check.method == "upper_bound":
                    holds = check.truth <= check.value + 2 * check.truth_error
                is_counted = not check.warning or is_certain
                far_out += [seed] * (
                    not is_flagged and not is_certain and bool(check.errors_out > 5)
                )
            flagged += [seed] * is_flagged
            if is_counted:
                (certain if is_certain else uncertain).append(seed)
                (wrong if is_certain else missed).extend([seed] * (not holds))
        return cls(len(checks), len(certain), wrong, len(uncertain), missed, far_out, flagged)

    @property
    def coverage(self) -> float:
        return 1 - len(self.missed) / self.uncertain if self.uncertain else math.nan
