"""A small repaired system's Markov chain, written out plainly as an oracle.

It shares no code with the product. The system is a group of copies `g`, and the events `b` and `c`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

UP, HIDDEN, WAITING, MENDING = range(4)


@dataclass(frozen=True)
class Unit:
    """One that is `tested` has a first time and an interval. `crew` is a name and a size."""

    owner: str
    rate: float
    repair_time: float
    tested: tuple[float, float] | None = None
    crew: tuple[str, int] | None = None
    repair_cost: float = 0.0


class State(NamedTuple):
    conditions: tuple[int, ...]
    in_use: frozenset[int]
    in_order: bool


@dataclass(frozen=True)
class Plant:
    """The copies come first among the `units`, and a crew takes the earliest that waits. `top` is
    a nest of (kind, input, ...), with at most one pand. `dormancy` is None for active copies."""

    units: list[Unit]
    needed: int
    dormancy: float | None
    top: tuple

    @property
    def copies(self) -> list[int]:
        return [index for index, each in enumerate(self.units) if each.owner == "g"]

    def is_down(self, node, state: State) -> bool:
        failed = [u.owner for u, c in zip(self.units, state.conditions, strict=True) if c != UP]
        if node == "g":
            return "cause" in failed or len(self.copies) - failed.count("g") < self.needed
        if isinstance(node, str):
            return node in failed
        count = sum(self.is_down(each, state) for each in node[1:])
        least = {"or": 1, "two": 2}.get(node[0], len(node) - 1)
        return count >= least and (node[0] != "pand" or state.in_order)

    def after(self, state: State, index: int, condition: int) -> State:
        conditions = list(state.conditions)
        conditions[index] = condition
        for index, unit in enumerate(self.units):
            mates = [c for u, c in zip(self.units, conditions, strict=True) if u.crew == unit.crew]
            if conditions[index] == WAITING and (
                not unit.crew or mates.count(MENDING) < unit.crew[1]
            ):
                conditions[index] = MENDING
        sound = [each for each in self.copies if conditions[each] == UP]
        in_use = frozenset(sorted(sound, key=lambda each: each not in state.in_use)[: self.needed])
        new = State(tuple(conditions), in_use if self.dormancy is not None else state.in_use, False)
        for _, first, second in (n for n in (self.top, *self.top[1:]) if n[0] == "pand"):
            is_both = self.is_down(first, new) and self.is_down(second, new)
            new = new._replace(
                in_order=is_both and (state.in_order or not self.is_down(second, state))
            )
        return new

    def moves(self, state: State):
        """Each with its rate, or the unit whose test makes it, and its cost."""
        for index, (unit, condition) in enumerate(zip(self.units, state.conditions, strict=True)):
            if condition == UP:
                is_idle = (
                    self.dormancy is not None and index in self.copies and index not in state.in_use
                )
                rate = unit.rate * (self.dormancy if is_idle else 1)
                is_hidden = unit.tested or unit.repair_time == math.inf
                cost = 0 if is_hidden else unit.repair_cost
                yield self.after(state, index, HIDDEN if is_hidden else WAITING), rate, None, cost
            elif condition == MENDING:
                yield self.after(state, index, UP), 1 / unit.repair_time, None, 0
            elif condition == HIDDEN and unit.tested:
                yield (
                    self.after(state, index, WAITING if unit.repair_time else UP),
                    1,
                    index,
                    unit.repair_cost,
                )


def over(rates, span):
    """The transition matrix and its integral, from sums of terms that are not negative."""
    exits = rates.sum(axis=1)
    doublings = max(math.ceil(math.log2(exits.max() * span * 8 + 1)), 0)
    step, size = span / 2**doublings, len(rates)
    joined = np.block([[rates - np.diag(exits), np.eye(size)], [np.zeros((size, 2 * size))]])
    shifted = (joined + np.eye(2 * size) * exits.max()) * step
    term = total = np.eye(2 * size)
    for order in range(1, 18):
        total = total + (term := term @ shifted / order)
    matrix, integral = np.hsplit(total[:size] * math.exp(-exits.max() * step), 2)
    for _ in range(doublings):
        matrix, integral = matrix @ matrix, integral + matrix @ integral
        matrix /= matrix.sum(axis=1, keepdims=True)
    return matrix, integral


def metrics_of(plant: Plant, time: float, *, is_long_run: bool = False) -> dict[str, float]:
    """In the long run, `time` is a period of the tests. Their own cost is left out."""
    states = [State((UP,) * len(plant.units), frozenset(range(plant.needed)), False)]
    number, edges = {states[0]: 0}, []
    for source, state in enumerate(states):
        for target, rate, tester, cost in plant.moves(state):
            if rate and number.setdefault(target, len(states)) == len(states):
                states.append(target)
            edges += [(source, number[target], rate, tester, cost)] if rate else []
    size, down = len(states), np.array([plant.is_down(plant.top, each) for each in states])
    rates, costs = np.zeros((size, size)), defaultdict(lambda: np.zeros(size))
    jumps = defaultdict(lambda: np.eye(size))
    for source, target, rate, tester, cost in edges:
        costs[tester][source] += rate * cost
        if tester is None:
            rates[source, target] += rate
        else:
            jumps[tester][source] = np.eye(size)[target]
    tests = defaultdict(list, {time: []})
    for index, unit in enumerate(plant.units):
        for moment in (
            np.arange(unit.tested[0], time * (1 + 1e-9), unit.tested[1]) if unit.tested else ()
        ):
            tests[time * round(moment / time, 11)].append(index)

    def follow(mass, rates, is_absorbing=False):
        spent, cost, now, spans = 0, 0, 0, {}
        for moment in sorted(tests):
            if (key := round((moment - now) / time, 9)) not in spans:
                spans[key] = over(rates, moment - now)
            spent, mass, now = spent + mass @ spans[key][1], mass @ spans[key][0], moment
            final = mass @ down
            for index in tests[moment]:
                cost += mass @ costs[index]
                mass = (
                    (mass * ~down) @ jumps[index] + mass * down
                    if is_absorbing
                    else mass @ jumps[index]
                )
        return mass, spent, cost + spent @ costs[None], final

    start = np.eye(size)[0]
    if is_long_run:
        period = follow(np.eye(size), rates)[0]
        for _ in range(60):
            period = period @ period
            period /= period.sum(axis=1, keepdims=True)
        start = period[0]
    _, spent, cost, final = follow(start, rates)
    found = {
        "unavailability": spent @ down / time,
        "failure_frequency": (spent * ~down) @ rates @ down / time,
        "maintenance_cost_rate": cost / time,
    }
    if not is_long_run:
        first = follow(start, rates * ~down[:, None], is_absorbing=True)[3]
        found |= {"final_unavailability": final, "unreliability": first}
    return found
