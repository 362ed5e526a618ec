"""Sorting the branches of a history into situations, each of which is sure of a share of the work.

A branch is in two at once. Its configuration is the components' states, the actions that are
pending, how often demands have failed, in all and in a row, and how soon the next is coming. Its
circumstances add what a configuration hides: how rare its past is, the process variables that count
something, which component has outlasted its mean time in a state and by how much, and how near the
process is to an outcome, and when. These only steer the sampling; none can bias it.
"""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.reliability.hybrid.process.calls import ask
from optiframe.reliability.hybrid.process.integrator import CONDITION, PROCESS, TIME, Compiled
from optiframe.reliability.numerics.kernels import lean_kernel
from optiframe.reliability.numerics.random_streams import scramble

# A branch's memory: its rarity, its failed demands, whether a rate has just fallen, when the next
# action was last foreseen, each action's run of failures, then each component's age in mean times.
RARITY, MISSES, HAS_FALLEN, FORESEEN, RUNS = range(5)

# Places in a key, beside those of the state itself.
_NEARNESS_PLACE, _TIME_PLACE, _AGE_PLACE, _MISSES_PLACE, _WAIT_PLACE = range(-5, 0)
RARITY_PLACE, START_PLACE, CHANGE_PLACE = range(3)

_LARGEST_COUNT = 32
_UNHEEDED_BITS = 50  # of a float, which leaves four keys for each doubling
_SHORT_HISTORY = 4
_AGE_STEP = 2.5
_LEVELS = 10  # between the first value of an outcome's condition and 0


@lean_kernel
def memory_size(m: Compiled) -> int:
    return RUNS + m.actions + m.ready_at - m.states_at


@lean_kernel
def term(place: int, value: int) -> np.uint64:
    """A key is the exclusive or of such terms, so that one of them is quick to change."""
    return np.uint64(scramble(np.uint64(place) << np.uint64(32), value))


@lean_kernel
def halvings(number: float) -> int:
    """-log2, rounded up."""
    return int(1023 - (np.float64(number).view(np.int64) >> 52))


@lean_kernel
def rarity(chance: float) -> int:
    """0 for a likely event, 1 under a quarter, and 1 more for each factor of 128."""
    return max(halvings(chance) + 4, 0) // 7


@lean_kernel
def configuration(m: Compiled, z: Floats, memory: Floats) -> np.uint64:
    key, states = term(_MISSES_PLACE, min(int(memory[MISSES]), _LARGEST_COUNT)), z.view(np.int64)
    for place in range(m.states_at, m.ready_at):
        key ^= term(place, states[place])
    for action in range(m.actions):
        run = min(int(memory[RUNS + action]), _LARGEST_COUNT)
        key ^= term(m.due_at + action, 2 * run + (z[m.due_at + action] < np.inf))
    return np.uint64(key)


@lean_kernel
def imminence(m: Compiled, wait: float) -> np.uint64:
    """A failure that is soon mended matters only if it comes just before a demand."""
    if wait == np.inf:
        return np.uint64(0)
    return np.uint64(term(_WAIT_PLACE, min(halvings(max(wait, 1e-300) / m.mission_time), 16) // 2))


@lean_kernel
def distance(m: Compiled, z: Floats, p: Floats, outcome: int) -> float:
    condition = m.triggers[m.actions + outcome, CONDITION]
    return -float(ask(condition, z[TIME], z[PROCESS:], z[m.states_at :], p))


@lean_kernel
def counters(m: Compiled, z: Floats, at_rest: Floats) -> np.uint64:
    """A key for the process variables that seem to count something: small whole numbers, and those
    that only actions change. `at_rest` holds their first values, and NaN for the others."""
    key = np.uint64(0)
    for place in range(PROCESS, m.states_at):
        change = z[place] - at_rest[place]
        if 0 < z[place] <= _LARGEST_COUNT and z[place] == int(z[place]):
            key ^= term(place, int(z[place]))
        elif change > 0 or change < 0:
            key ^= term(place, np.float64(change).view(np.int64) >> _UNHEEDED_BITS)
    return key


@lean_kernel
def circumstances(
    m: Compiled, z: Floats, p: Floats, first_distances: Floats, at_rest: Floats, depth: int
) -> np.uint64:
    """All but the rarity and the ages, which depend on the transition that comes next."""
    key = np.uint64(scramble(counters(m, z, at_rest), 0))
    nearest, furthest = 0, 0
    for outcome in range(len(first_distances)):
        if first_distances[outcome] > 0:
            level = _LEVELS * (1 - distance(m, z, p, outcome) / first_distances[outcome])
            if level >= furthest + 1:
                nearest, furthest = outcome, int(min(level, _LEVELS))
    if furthest and depth > _SHORT_HISTORY:  # a slow drift needs time to get further
        key ^= term(_TIME_PLACE, int(_LEVELS * z[TIME] / m.mission_time))
    return np.uint64(key ^ term(_NEARNESS_PLACE, nearest * (_LEVELS + 1) + furthest))


@lean_kernel
def grow_older(
    m: Compiled, began: Floats, z: Floats, rates: Floats, before: Floats, memory: Floats
) -> None:
    """The memory at `z`, from that `before` the flight that `began`, by the rates at `z`."""
    ages_at = RUNS + m.actions
    for place in range(len(memory)):
        memory[place] = before[place] if place < ages_at else 0.0
    for transition in range(len(m.targets)):
        memory[ages_at + m.targets[transition, 0]] += rates[transition] * (z[TIME] - began[TIME])
    first, last = began.view(np.int64), z.view(np.int64)
    for component in range(m.ready_at - m.states_at):
        place = m.states_at + component
        if first[place] != last[place]:
            memory[ages_at + component] = 0
        elif memory[ages_at + component] > 0 or z[TIME] == began[TIME]:
            memory[ages_at + component] += before[ages_at + component]


@lean_kernel
def oldest(m: Compiled, memory: Floats, but: int) -> tuple[int, np.uint64]:
    """The component, other than `but`, that has most outlasted its mean time, and a key for it."""
    found, age = -1, _AGE_STEP
    for component in range(m.ready_at - m.states_at):
        if memory[RUNS + m.actions + component] > age and component != but:
            found, age = component, memory[RUNS + m.actions + component]
    return found, term(_AGE_PLACE, (found + 1) * 1024 + int(min(age / _AGE_STEP, 1023)))
