"""A continuous-time Markov chain (CTMC) with cycles, which may be very stiff.

Only numbers that are not negative are added and multiplied, so small probabilities keep their
digits. `outputs` are shaped (states, kinds), and their means are what is asked for.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.numerics.kernels import kernel
from optiframe.reliability.numerics.limits import TooLarge

MOST_DENSE_STATES = 1_300
_STEADY = 1e-10  # the relative error that stopping early may leave


class Rates(NamedTuple):
    """State `sink`, unless it is -1, is never left."""

    states: int
    sources: Array
    targets: Array
    rates: Floats
    sink: int = -1

    @property
    def exits(self) -> Floats:
        return np.bincount(self.sources, self.rates, self.states).astype(float)


def normalised(matrix: Floats) -> Floats:
    """Rounding in the rows' sums would otherwise double with each squaring."""
    return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))


def limit_of(matrix: Floats) -> Floats:
    """A transition matrix to a power beyond every time scale in it."""
    for _ in range(200):
        matrix, before = normalised(matrix @ matrix), matrix
        if (np.abs(matrix - before) <= 1e-14 * matrix + 1e-200).all():
            break
    return matrix


class Squarings:
    """The transition matrices of a short step doubled again and again, for a small chain."""

    def __init__(self, chain: Rates, longest: float) -> None:
        exits = chain.exits
        self._fastest = fastest = max(float(exits.max(initial=0)), 1 / longest)
        self._step = np.diag(1 - exits / fastest)
        np.add.at(self._step, (chain.sources, chain.targets), chain.rates / fastest)
        self._powers = [normalised(self._briefly(np.eye(chain.states), np.ones(1)))]
        while 2 ** len(self._powers) <= fastest * longest:
            self._powers.append(normalised(self._powers[-1] @ self._powers[-1]))

    @staticmethod
    def work(chain: Rates, longest: float) -> float:
        return (math.log2(chain.exits.max(initial=0) * longest + 2) + 40) * chain.states**3 / 12

    def _briefly(self, columns: Floats, jumps: Floats) -> Floats:
        """Over at most one mean jump, by uniformisation."""
        term = total = columns
        for count in range(1, 26):
            term = self._step @ term * (jumps / count)
            total = total + term
        return np.asarray(total * np.exp(-jumps))

    def before(self, outputs: Floats, times: Floats) -> Floats:
        """Their means that long after each state, shaped (states, times, kinds)."""
        whole, rest = np.divmod(np.repeat(times, outputs.shape[1]) * self._fastest, 1)
        columns = self._briefly(np.tile(outputs, len(times)), rest)
        for power in self._powers:
            whole, is_odd = np.divmod(whole, 2)
            columns[:, is_odd > 0] = power @ columns[:, is_odd > 0]
        return columns.reshape(len(outputs), len(times), -1)

    def matrix(self, time: float) -> Floats:
        return normalised(self.before(np.eye(len(self._step)), np.array([time]))[:, 0])


class Uniformised:
    """For a large chain. It stops once nothing changes but for what leaks into the sink, which it
    does not follow. Raises TooLarge once it has done `most_work`."""

    def __init__(self, chain: Rates, most_work: float) -> None:
        exits, kept = chain.exits, chain.targets != chain.sink
        self._fastest = 1.02 * float(exits.max(initial=0)) or 1.0
        leaks = np.bincount(chain.sources[~kept], chain.rates[~kept], chain.states)
        moves = chain.sources[kept], chain.targets[kept], chain.rates[kept] / self._fastest
        self._chain = *moves, 1 - exits / self._fastest, leaks / self._fastest
        self._steps_left = most_work / (len(chain.rates) + 10 * chain.states + 50)

    def after(self, start: Floats, outputs: Floats, times: Floats) -> tuple[Floats, Floats]:
        """The outputs' means at those times, and the states' probabilities at the last."""
        jumps = times * self._fastest
        most = int(min(jumps[-1] + 10 * math.sqrt(jumps[-1]) + 40, self._steps_left, 2e7))
        means, end, steps = _uniformise(*self._chain, start, outputs, jumps, max(most, 1))
        if steps < 0:
            raise TooLarge("its Markov chain is too stiff for its size")
        self._steps_left -= steps
        return means, end


@kernel
def _poisson(count: int, mean: float) -> float:
    if not mean:
        return 0.0 if count else 1.0
    if count < 1000:
        return math.exp(count * math.log(mean) - mean - math.lgamma(count + 1.0))
    excess = count * math.log1p((mean - count) / count) + count - mean  # Stirling's series
    return math.exp(excess - 1 / (12 * count)) / math.sqrt(2 * math.pi * count)


@kernel
def _beyond(last: int, mean: float, leak: float) -> float:
    """The weight of all steps after the last, in each of which that share leaks away."""
    reach = 10 * math.sqrt(mean) + 40
    if mean - reach > last:
        return math.exp(-mean * leak - last * math.log1p(-leak))
    total = 0.0
    for count in range(last + 1, int(mean + reach) + 1):
        total += _poisson(count, mean) * math.exp((count - last) * math.log1p(-leak))
    return total


@kernel
def _uniformise(
    sources: Array,
    targets: Array,
    moves: Floats,
    stays: Floats,
    leaks: Floats,
    start: Floats,
    outputs: Floats,
    jumps: Floats,
    most: int,
) -> tuple[Floats, Floats, int]:
    means, end = np.zeros((len(jumps), outputs.shape[1])), np.zeros(len(start))
    mass, following, now = start.copy(), start.copy(), np.zeros(outputs.shape[1])
    last, step, leak = jumps[-1], 0, 0.0
    while True:
        for kind in range(len(now)):
            now[kind] = 0.0
            for state in range(len(mass)):
                now[kind] += mass[state] * outputs[state, kind]
        for time, mean in enumerate(jumps):
            if abs(step - mean) <= 10 * math.sqrt(mean) + 40:
                weight = _poisson(step, mean)
                for kind in range(len(now)):
                    means[time, kind] += weight * now[kind]
                for state in range(len(mass) if time == len(jumps) - 1 else 0):
                    end[state] += weight * mass[state]
        if step + 1 > last + 10 * math.sqrt(last) + 39:
            return means, end, step
        if step >= most:
            return means, end, -1
        for state in range(len(mass)):
            following[state] = mass[state] * stays[state]
        for edge in range(len(moves)):
            following[targets[edge]] += mass[sources[edge]] * moves[edge]
        if step % 16 == 15:
            # If each state's mass keeps within two ratios of the last step's, it always will.
            least, greatest, lost, total = math.inf, 0.0, 0.0, 1e-300
            for state in range(len(mass)):
                if following[state] > 1e-250 and stays[state] < 1:
                    ratio = following[state] / mass[state]
                    least, greatest = min(least, ratio), max(greatest, ratio)
                elif following[state] > mass[state]:
                    greatest = math.inf
                lost, total = lost + mass[state] * leaks[state], total + mass[state]
            if greatest - least <= max(_STEADY / (last + 1), 2e-15) and last < 1e7:
                leak = lost / total
                break
        mass, following, step = following, mass, step + 1
    for time, mean in enumerate(jumps):
        weight = _beyond(step, mean, leak)
        for kind in range(len(now)):
            means[time, kind] += weight * now[kind]
    for state in range(len(mass)):
        end[state] += weight * mass[state]
    return means, end, step


def stationary(chain: Rates) -> Floats:
    """Of a large chain in which every state leads back to the others. Raises TooLarge."""
    order = np.argsort(chain.targets, kind="stable")
    starts = np.searchsorted(chain.targets[order], np.arange(chain.states + 1))
    found = np.zeros(chain.states)
    found[0] = 1
    if not _gauss_seidel(starts, chain.sources[order], chain.rates[order], chain.exits, found):
        raise TooLarge("its Markov chain does not settle")
    return np.asarray(found / found.sum())


@kernel
def _gauss_seidel(
    starts: Array, sources: Array, rates: Floats, exits: Floats, mass: Floats
) -> bool:
    for sweep in range(5000):
        least, greatest = math.inf, -math.inf  # rounding may move all alike, which is no change
        for state in range(len(mass)):
            inflow = 0.0
            for edge in range(starts[state], starts[state + 1]):
                inflow += mass[sources[edge]] * rates[edge]
            new = 0.15 * mass[state] + 0.85 * inflow / exits[state]  # damped, against cycles
            if new > 1e-250:
                change = (new - mass[state]) / new
                least, greatest = min(least, change), max(greatest, change)
            mass[state] = new
        if greatest - least < 1e-13 and sweep > 2:
            return True
    return False
