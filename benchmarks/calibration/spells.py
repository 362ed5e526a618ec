"""An independent reading of dynamic gates and triggers under repair, for tiny trees.

It shares no code with the product. A state ranks the nodes that are down by when their spells
began. Gates are a problem file's, each after its inputs, and spares are bare events.
"""

from __future__ import annotations

import math
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from benchmarks.calibration.repair_chain import over

_RENEWALS = {"test_interval", "replace_at"}


class State(NamedTuple):
    broken: frozenset[str]
    since: tuple[tuple[str, int], ...]
    using: tuple[tuple[str, str | None], ...]


class Tree:
    def __init__(self, events: dict, gates: dict) -> None:
        written = {name: next(iter(gate.items())) for name, gate in gates.items()}
        self.events = events
        self.rules = [inputs for kind, inputs in written.values() if kind == "fdep"]
        self.gates = {name: each for name, each in written.items() if each[0] != "fdep"}
        self.spares = {n: inputs for n, (kind, inputs) in self.gates.items() if kind == "spare"}

    def _holds(self, name: str, since: dict, using: dict) -> bool:
        kind, inputs = self.gates[name]
        if kind == "spare":
            if using[name] is None or using[name] in since:
                taken = {
                    n for gate, n in using.items() if not n == inputs[0] == self.spares[gate][0]
                }
                using[name] = next((n for n in inputs if n not in since and n not in taken), None)
            return using[name] is None
        times = [since[each] for each in inputs if each in since]
        if kind in ("or", "xor"):
            return bool(times) if kind == "or" else len(times) % 2 == 1
        gaps = [later - earlier for earlier, later in pairwise(times)]
        least = {"and": -math.inf, "pand": 0, "pand_exclusive": 1}[kind]
        return len(times) == len(inputs) and all(gap >= least for gap in gaps)

    def _struck(self, since: dict) -> set[str]:
        return {each for trigger, *rest in self.rules if trigger in since for each in rest}

    def _read(self, state: State, failed: set[str]) -> State:
        before, using = dict(state.since), dict(state.using)
        now = max(before.values(), default=0) + 1
        since = {name: before.get(name, now) for name in failed}
        for name in self.gates:
            since |= {name: before.get(name, now)} if self._holds(name, since, using) else {}
        ranks = sorted(set(since.values()))
        ranked = tuple(sorted((name, ranks.index(time)) for name, time in since.items()))
        return State(state.broken, ranked, tuple(using.items()))

    def after(self, state: State, broken: set[str]) -> State:
        """What a repair frees recovers with it; what a failure strikes follows step by step."""
        state = state._replace(broken=frozenset(broken))
        failed = broken | self._struck(dict(state.since))
        while (
            held := broken | failed & self._struck(dict(self._read(state, failed).since))
        ) < failed:
            failed = held
        state = self._read(state, failed)
        while not (due := self._struck(dict(state.since))) <= failed:
            state = self._read(state, failed := failed | due)
        return state

    def starts(self):
        coins = {n: each["probability"] for n, each in self.events.items() if "probability" in each}
        new = State(frozenset(), (), tuple((n, inputs[0]) for n, inputs in self.spares.items()))
        for tosses in product([True, False], repeat=len(coins)):
            broken = {name for name, heads in zip(coins, tosses, strict=True) if heads}
            weight = math.prod(p if n in broken else 1 - p for n, p in coins.items())
            yield self.after(new, broken), weight

    def moves(self, state: State):
        idle = {unit for inputs in self.spares.values() for unit in inputs}
        idle -= set(dict(state.using).values())
        for name, event in self.events.items():
            if name in state.broken:
                rate = 1 / event.get("repair_time", math.inf)
            else:
                rate = event.get("rate", 0) * (event.get("dormancy", 1) if name in idle else 1)
            if rate:
                yield self.after(state, set(state.broken ^ {name})), rate


def metrics_of(tree: Tree, top: str, periods: int, most: int) -> dict[str, float] | None:
    """Over a unit of time, whose `periods` end with the renewal of all that is tested or replaced;
    None past the `most` states."""
    starts, edges, tested = list(tree.starts()), [], []
    states = [state for state, _ in starts]
    number = {state: index for index, state in enumerate(states)}
    found = {name for name, each in tree.events.items() if each.keys() & _RENEWALS}

    def numbered(state: State) -> int:
        if number.setdefault(state, len(states)) == len(states):
            states.append(state)
        return number[state]

    for source, state in enumerate(states):
        edges += [(source, numbered(target), rate) for target, rate in tree.moves(state)]
        tested.append(numbered(tree.after(state, set(state.broken - found))))
        if len(states) > most:
            return None
    rates, mass = np.zeros((len(states),) * 2), np.zeros(len(states))
    for source, target, rate in edges:
        rates[source, target] += rate
    mass[: len(starts)] = [weight for _, weight in starts]
    down, test = np.array([top in dict(each.since) for each in states]), np.eye(len(states))[tested]
    across, within = over(rates, 1 / periods)
    absorbing = over(rates * ~down[:, None], 1 / periods)[0]
    first, spent, sudden = mass, 0, mass @ down
    for period in range(periods):
        if period:
            sudden += (mass * ~down) @ test @ down
            mass, first = mass @ test, (first * ~down) @ test + first * down
        mass, first, spent = mass @ across, first @ absorbing, spent + mass @ within
    return {
        "unavailability": spent @ down,
        "final_unavailability": mass @ down,
        "failure_frequency": sudden + (spent * ~down) @ rates @ down,
        "unreliability": first @ down,
    }
