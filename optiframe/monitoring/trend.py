"""The slope of a logged hazard level, with its uncertainty."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Floats

_AGREEMENT = 4.0  # standard errors within which slopes over different windows must agree
_RISING = 2.0  # standard errors that a slope must clear
_NOISE_ROWS = 2_000
_MOST_ROWS = 50_000


@dataclass(frozen=True)
class Trend:
    """A least-squares line over the last `window` of time. `time_to_accident` is None for a level
    that is not rising by more than its noise."""

    time_to_accident: float | None
    time_to_accident_error: float | None
    rate: float
    rate_error: float
    window: float


def noise_of(times: Floats, levels: Floats) -> float:
    """The scatter of each reading about the line through its two neighbours. The largest few are
    left out, as they may be true turns."""
    spans = times[2:] - times[:-2]
    share = np.divide(
        times[1:-1] - times[:-2], spans, out=np.full(len(spans), 0.5), where=spans > 0
    )
    misses = levels[1:-1] - (1 - share) * levels[:-2] - share * levels[2:]
    squares = np.sort(misses**2 / (1 + share**2 + (1 - share) ** 2))
    kept = squares[: max(len(squares) - max(len(squares) // 20, 2), 0)]
    return (
        math.sqrt(kept.mean() / 0.759) if len(kept) else 0.0
    )  # a normal's lower 95% has that variance


def resolution_of(levels: Floats) -> float:
    """The step of a level that is rounded so coarsely that it moves as a staircase; otherwise 0."""
    moves = np.abs(np.diff(levels))
    is_still = np.pad(moves == 0, 1)
    stairs = moves[(moves > 0) & is_still[:-2] & is_still[2:]]
    if len(stairs) < 3 or 2 * len(stairs) < np.count_nonzero(moves):
        return 0.0
    step = float(moves[moves > 0].min())
    return step if np.median(stairs) < 1.5 * step else 0.0


def trend_at(times: Floats, levels: Floats, end: int, window: float | None) -> Trend:
    """As known at row `end`, from that row and the earlier ones.

    With no `window`, it is the longest whose slope agrees with that of every shorter one (Lepski's
    method), so it is long for a noisy level and short after a turn.
    """
    noise = noise_of(*(each[max(end + 1 - _NOISE_ROWS, 0) : end + 1] for each in (times, levels)))
    resolution = resolution_of(levels[max(end + 1 - _MOST_ROWS, 0) : end + 1])
    noise = max(noise, resolution / math.sqrt(12))
    two_moments = int(np.searchsorted(times, times[end])) - 1
    if two_moments < 0:
        return Trend(None, None, 0.0, 0.0, 0.0)
    if window is None:
        start = _steady_since(times, levels, two_moments, end, noise, resolution)
    else:
        start = min(int(np.searchsorted(times, times[end] - window * (1 + 1e-12))), two_moments)
    ages, values = times[start : end + 1] - times[end], levels[start : end + 1]
    rate, spread = _slope(ages, values)
    level = float(values.mean() - rate * ages.mean())
    if len(ages) > 4:
        noise = max(noise, float(np.std(values - level - rate * ages, ddof=2)))
    error, span = noise / math.sqrt(spread), float(-ages[0])
    if rate <= _RISING * error or rate * span <= 1e-13:
        return Trend(None, None, rate, error, span)
    left = 0.0 if levels[end] >= 1 else max(1 - level, 0) / rate
    # The line's own error at the moment when it reaches 1, turned into time.
    left_error = noise * math.sqrt(1 / len(ages) + (left - ages.mean()) ** 2 / spread) / rate
    return Trend(left, left_error if left else 0.0, rate, error, span)


def _slope(times: Floats, values: Floats) -> tuple[float, float]:
    """The slope, and the times' sum of squares."""
    offsets = times - times.mean()
    spread = float(offsets @ offsets)
    return float(offsets @ (values - values[-1])) / spread, spread


def _steady_since(
    times: Floats, levels: Floats, start: int, end: int, noise: float, resolution: float
) -> int:
    low, high = -math.inf, math.inf
    starts: list[int] = []
    longest = 0
    while not starts or (starts[-1] > 0 and end - starts[-1] < _MOST_ROWS and low <= high):
        rate, spread = _slope(times[start : end + 1] - times[end], levels[start : end + 1])
        longest = len(starts) if low <= rate <= high else longest
        margin = _AGREEMENT * max(noise, 1e-14) / math.sqrt(spread)
        # Rounding does not average out as noise does: a whole stair can hide in any window.
        margin = max(margin, 2 * resolution / (times[end] - times[start]))
        low, high = max(low, rate - margin), min(high, rate + margin)
        starts.append(start)
        start = max(end - math.ceil(1.3 * (end - start)), 0)
    # If a longer one disagrees, the last that agreed may already reach back past the turn.
    return starts[longest if longest == len(starts) - 1 else max(longest - 2, 0)]
