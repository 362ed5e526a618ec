"""Estimating a node's probability of failure: plainly where it is common, by weight where rare."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from optiframe.evaluators.faulttree.blocks import BLOCK
from optiframe.evaluators.faulttree.importance import Sampler
from optiframe.evaluators.faulttree.trials import Simulator

_MOST_NUMBERS = 2**27  # leaves times trials, for one estimate at the usual effort
_USUAL_TRIALS = 262_144
_LEAST_TRIALS = 16_384


@dataclass(frozen=True)
class Effort:
    """`trials` of plain simulation; importance sampling takes over where those would leave more
    than `relative_error`, and aims at that."""

    trials: int = _USUAL_TRIALS
    relative_error: float = 0.01

    @property
    def whole_blocks(self) -> int:
        return -(-self.trials // BLOCK) * BLOCK

    def affords(self, work: int) -> int:
        """The most trials of that much work each, so that a huge tree still ends in seconds."""
        numbers = _MOST_NUMBERS * max(self.trials // _USUAL_TRIALS, 1)
        return max(numbers // max(work, 1) // BLOCK * BLOCK, _LEAST_TRIALS)


@dataclass(frozen=True)
class Simulated:
    """With `is_bound`, no failure was seen and `value` is a 95% upper bound."""

    value: float
    standard_error: float
    method: str
    is_bound: bool = False


def estimate_plainly(simulator: Simulator, seed: object, effort: Effort) -> Simulated | None:
    """None if failure is too rare for the effort."""
    trials = min(effort.whole_blocks, effort.affords(len(simulator.leaves)))
    failures = simulator.count_failures(seed, trials)
    share = failures / trials
    if failures * effort.relative_error**2 <= 1 - share:
        return None
    # If every trial fails, one survivor's worth of error is still owed.
    variance = share * max(1 - share, 1 / trials) / trials
    return Simulated(share, math.sqrt(variance), "simulation")


def estimate(simulator: Simulator, seed: object, effort: Effort) -> Simulated:
    return estimate_plainly(simulator, seed, effort) or _estimate_rare(simulator, seed, effort)


def _estimate_rare(simulator: Simulator, seed: object, effort: Effort) -> Simulated:
    sampler = Sampler(simulator, seed)
    if sampler.ceiling == 0:
        return Simulated(0.0, 0.0, "decision diagram")
    # The pilot fixes the number of trials, as stopping on the estimate itself would bias it.
    most = min(8 * effort.trials, effort.affords(simulator.work))
    wanted = min(1.5 * (sampler.spread / effort.relative_error) ** 2, most)
    batches = sampler.batches(max(int(wanted), _LEAST_TRIALS))
    scores = np.concatenate([batch.scores for batch in batches]) / sampler.ceiling
    trials = len(scores)
    if not scores.any():
        bound = -math.expm1(math.log(0.05) * len(sampler.laws) / trials) * sampler.ceiling
        return Simulated(bound, bound / 3, "importance sampling", is_bound=True)
    mean = float(scores.mean())
    error = max(float((scores / mean).std()) / math.sqrt(trials), 1 / trials) * mean
    return Simulated(min(mean * sampler.ceiling, 1), error * sampler.ceiling, "importance sampling")
