"""Random lifetimes for a mission of length 1, and integrals over them, from SciPy alone."""

from __future__ import annotations

import math

import numpy as np
from scipy import stats

GRID = np.unique([*np.geomspace(1e-24, 1, 16_000), *np.linspace(0.01, 1, 8000)])


def log_uniform(rng, low, high):
    return float(math.exp(rng.uniform(math.log(low), math.log(high))))


class Law:
    """A SciPy distribution, with the same lifetime as a problem file writes it."""

    def __init__(self, frozen, written):
        self.pdf, self.cdf, self.sf, self.written = frozen.pdf, frozen.cdf, frozen.sf, written
        failed, sound = frozen.cdf(GRID), frozen.sf(GRID)
        self.steps = np.where(failed < 0.5, np.diff(failed, prepend=0), -np.diff(sound, prepend=1))


def random_law(rng, fastest=1e3):
    """From all but never failing to failing at once."""
    exposure = log_uniform(rng, 1e-7, fastest)
    match rng.integers(6):
        case 0 | 1:
            return Law(stats.expon(scale=1 / exposure), {"rate": exposure})
        case 2:
            rate = 3 * exposure ** (1 / 3)
            return Law(stats.gamma(3, scale=1 / rate), {"rate": rate, "phases": 3})
        case 3:
            sigma = rng.uniform(0.5, 1.5)
            mu = -sigma * math.log(exposure) / 3
            law = stats.lognorm(sigma, scale=math.exp(mu))
            return Law(law, {"lognormal": {"mu": mu, "sigma": sigma}})
    shape = rng.uniform(0.5, 4)
    scale = exposure ** (-1 / shape)
    return Law(stats.weibull_min(shape, scale=scale), {"weibull": {"shape": shape, "scale": scale}})


def by_then(law: Law, condition):
    """For each time of the grid, the chance of a failure by then, each moment of which counts as
    much as `condition` there."""
    return np.cumsum(law.steps * (condition + np.append(condition[0], condition[:-1])) / 2)
