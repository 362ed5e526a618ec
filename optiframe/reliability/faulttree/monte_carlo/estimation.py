"""A node's probability of failure by Monte Carlo, with an error that has been checked.

The first method that can reach the error asked for is used:

1. Plain trials.
2. Trials drawn given that the static relaxation fails. Like the first, this only counts failures,
   so its error is binomial whatever paths lead to them.
3. Guided failure sequences, checked in independent halves and against the other methods.
4. Tilted trials. Nothing can show that these missed no path, so they come with a warning.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.faulttree.monte_carlo.blocks import BLOCK
from optiframe.reliability.faulttree.monte_carlo.guided import GuidedSampler
from optiframe.reliability.faulttree.monte_carlo.importance_sampling import ImportanceSampler
from optiframe.reliability.faulttree.monte_carlo.trials import Simulator
from optiframe.reliability.numerics.limits import TooLarge

_MOST_NUMBERS = 2**27  # leaves times trials, for one estimate at the usual effort
_USUAL_TRIALS = 262_144
_LEAST_TRIALS = 16_384
_LEAST_FAILURES = 100  # for an error that can be read as a normal one
_GUIDED_WORK = 300  # edges times spells, for each plain trial of the effort
_TABLE_ERROR = 2e-4  # relative; covers the guided sampler's tables of hazards
_RARE = "importance sampling"


@dataclass(frozen=True)
class Effort:
    """`trials` of plain simulation; importance sampling takes over where those would leave more
    than `relative_error`, and aims at that."""

    trials: int = _USUAL_TRIALS
    relative_error: float = 0.01

    @property
    def whole_blocks(self) -> int:
        return -(-self.trials // BLOCK) * BLOCK

    @property
    def rougher(self) -> Effort:
        """For searches and side questions."""
        return Effort(max(self.trials // 4, 1), 3 * self.relative_error)

    @property
    def guided_states(self) -> int:
        return min(max(self.trials, 50_000), 1_000_000)

    def affords(self, work: int) -> int:
        """The most trials of that much work each, so that a huge tree still ends in seconds."""
        numbers = _MOST_NUMBERS * max(self.trials // _USUAL_TRIALS, 1)
        return max(numbers // max(work, 1) // BLOCK * BLOCK, _LEAST_TRIALS)

    def failures_needed(self, share: Any) -> Any:
        """Where that share of the trials fails."""
        return np.maximum((1 - share) / self.relative_error**2, _LEAST_FAILURES)


@dataclass(frozen=True)
class Simulated:
    """With `is_bound`, few failures were seen or none, and `value` is a 95% upper bound. `doubt`
    says why the error may be too small; `at_most` is then a 95% bound that does not rest on it."""

    value: float
    standard_error: float
    method: str
    is_bound: bool = False
    doubt: str = ""
    at_most: float = 1.0


@dataclass(frozen=True)
class _Count:
    """Failures among trials that were drawn given something of probability `ceiling`."""

    failures: int
    trials: int
    ceiling: float = 1.0

    @property
    def share(self) -> float:
        return self.failures / self.trials

    @property
    def at_most(self) -> float:
        from scipy.special import gammaincinv

        return self.ceiling * min(float(gammaincinv(self.failures + 1, 0.95)) / self.trials, 1.0)

    def estimate(self, method: str) -> Simulated:
        if self.failures < _LEAST_FAILURES:
            # An error of a third of the bound says that no failure was seen.
            error = self.at_most / (2 if self.failures else 3)
            return Simulated(self.at_most, error, method, is_bound=True)
        share, error = map(float, share_and_error(np.array(self.failures), self.trials))
        return Simulated(share * self.ceiling, error * self.ceiling, method)

    def contradicts(self, value: float) -> bool:
        expected = value / self.ceiling * self.trials
        return abs(math.sqrt(self.failures) - math.sqrt(expected)) > 2.5 + 0.05 * expected**0.5


def share_and_error(failures: Array, trials: int) -> tuple[Floats, Floats]:
    """Few survivors, or none, say little of their own spread (Agresti and Coull, 1998)."""
    share = np.minimum(failures / trials, 1 - 0.5 / trials)
    return share, np.sqrt(share * np.minimum(1 - failures / trials + 2 / trials, 1) / trials)


def estimate_plainly(simulator: Simulator, seed: object, effort: Effort) -> Simulated | None:
    """None if failure is too rare for the effort."""
    trials = min(effort.whole_blocks, effort.affords(len(simulator.leaves)))
    count = _Count(simulator.count_failures(seed, trials), trials)
    enough = count.failures > effort.failures_needed(count.share)
    return count.estimate("simulation") if enough else None


def estimate(simulator: Simulator, seed: object, effort: Effort) -> Simulated:
    found = estimate_plainly(simulator, seed, effort) or _estimate_rare(simulator, seed, effort)
    if simulator.is_stepwise and simulator.may_tie:
        return replace(found, doubt="events that fail at one instant were taken in turn", at_most=1)
    return found


def _estimate_rare(simulator: Simulator, seed: object, effort: Effort) -> Simulated:
    sampler = ImportanceSampler(simulator, seed)
    if sampler.ceiling == 0:
        return Simulated(0.0, 0.0, "decision diagram")

    def counted(trials: float, stage: str) -> _Count:
        failed = [batch.scores > 0 for batch in sampler.batches(int(trials), stage)]
        return _Count(sum(int(f.sum()) for f in failed), sum(map(len, failed)), sampler.ceiling)

    # The pilot fixes the number of trials, as stopping on the estimate itself would bias it.
    pilot = counted(_LEAST_TRIALS, "pilot")
    wanted = 1.3 * effort.failures_needed(pilot.share) / max(pilot.share, 1e-12)
    most = max(min(8 * effort.trials, effort.affords(simulator.work)), _LEAST_TRIALS)
    guided = None
    if wanted > min(max(2 * effort.trials, _LEAST_TRIALS), most):
        with suppress(TooLarge):
            guided = _guided(GuidedSampler(simulator, effort.guided_states, seed), pilot, effort)
        if guided and not (guided.doubt or guided.is_bound):
            return guided
    count = counted(max(min(wanted, most), _LEAST_TRIALS), "main")
    if count.failures >= _LEAST_FAILURES:
        return count.estimate(_RARE)
    if guided:
        found = guided.value, guided.standard_error, guided.doubt
    else:
        sampler.tilt()
        scores = np.concatenate([batch.scores for batch in sampler.batches(most, "tilted")])
        found = *_mean_and_error(scores), "some ways to fail may have been missed"
    value, error, doubt = found
    if not value or not doubt:
        return count.estimate(_RARE)
    return Simulated(min(value, 1), error, _RARE, doubt=doubt, at_most=max(count.at_most, value))


def _mean_and_error(scores: Floats) -> tuple[float, float]:
    mean = float(scores.mean())
    return mean, mean and mean * float((scores / mean).std()) / math.sqrt(len(scores))


def _guided(sampler: GuidedSampler, pilot: _Count, effort: Effort) -> Simulated:
    """Trials are added until the estimate is precise and passes its checks."""
    if not sampler.can_fail:
        return Simulated(0.0, 0.0, "a search of its states")
    scores, work = np.empty(0), 0
    while True:
        paths = sampler.paths(len(scores), max(len(scores) // 2, effort.trials // 32, 2048))
        scores, work = np.append(scores, paths.scores), work + paths.work
        value, error = _mean_and_error(scores)
        doubt = _doubt_in(scores / value) if value else ""
        if value and (
            pilot.contradicts(value) or value * len(scores) < _LEAST_FAILURES * sampler.forecast
        ):
            doubt = "two methods disagree"
        is_spent = work > _GUIDED_WORK * max(effort.trials, 65_536) or len(scores) > 2**22
        if is_spent or not value or (not doubt and error <= effort.relative_error * value):
            error = math.hypot(error, _TABLE_ERROR * value)
            return Simulated(min(value, 1), error, _RARE, not value, doubt)


def _doubt_in(scores: Floats) -> str:
    """Why the spread of weighted trials, whose mean is 1, cannot be trusted; or nothing."""
    (first, first_error), (second, second_error) = map(_mean_and_error, np.array_split(scores, 2))
    if abs(first - second) > 4 * math.hypot(first_error, second_error) + _TABLE_ERROR:
        return "two independent halves of the trials disagree"
    # The relative variance of the variance, at the limit that MCNP's manual advises.
    squares = (scores - 1) ** 2 + _TABLE_ERROR**2
    if (squares**2).sum() > 0.1 * squares.sum() ** 2:
        return "a few trials carry most of the weight"
    return ""
