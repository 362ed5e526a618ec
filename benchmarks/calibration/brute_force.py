"""An independent reading of the gates, for tiny trees: follow every order of failures.

It shares no code with the solvers. A history records the round in which each node failed, and
nothing is merged or simplified.
"""

import copy
import itertools
import math

import numpy as np

from optiframe.reliability.faulttree.model.tree import Event, FaultTree, Gate
from optiframe.reliability.lifetimes import Erlang, Fixed

NEVER = math.inf
RULES = ("fdep", "pdep", "seq", "mutex")
NEGATIONS = ("not", "nand", "nor", "xor")


def gate_time(gate, times):
    """When a gate without spares fails, from when its inputs do."""
    first, count = times[0], sum(time < NEVER for time in times)
    pairs = list(itertools.pairwise(times))
    match gate.kind:
        case "and" | "or" | "at_least":
            needed = {"and": len(times), "or": 1}.get(gate.kind, int(gate.value))
            return sorted(times)[needed - 1]
        case "pand":
            return times[-1] if all(a <= b for a, b in pairs) else NEVER
        case "pand_exclusive":
            return times[-1] if all(a < b for a, b in pairs) else NEVER
        case "por":
            return first if all(first <= time for time in times[1:]) else NEVER
        case "por_exclusive":
            return first if all(first < time for time in times[1:]) else NEVER
    holds = {"not": not count, "nor": not count, "nand": count < len(times), "xor": count % 2}
    return 0 if holds[gate.kind] else NEVER


class History:
    def __init__(self, tree, coins):
        self.tree, self.coins, self.round = tree, coins, 0
        self.times = dict.fromkeys([*tree.events, *tree.gates], NEVER)
        self.using = {name: 0 for name, gate in tree.gates.items() if gate.kind == "spare"}

    def __deepcopy__(self, _):
        other = copy.copy(self)
        other.times, other.using = dict(self.times), dict(self.using)
        return other

    def in_use(self):
        return {
            self.tree.gates[g].inputs[i] for g, i in self.using.items() if self.times[g] == NEVER
        }

    def after(self, events):
        """The history once these fail together; None if a restriction forbids it."""
        new = copy.deepcopy(self)
        new.round += 1
        new.times.update(dict.fromkeys(events, new.round))
        for name, gate in self.tree.gates.items():
            times = [new.times[each] for each in gate.inputs]
            if gate.kind == "seq" and times != sorted(times):
                return None
            if gate.kind == "mutex" and sum(time < NEVER for time in times) > 1:
                return None
            if gate.kind == "spare" and new.times[name] == NEVER and times[new.using[name]] < NEVER:
                free = [
                    i
                    for i, unit in enumerate(gate.inputs)
                    if times[i] == NEVER and unit not in new.in_use()
                ]
                if free:
                    new.using[name] = free[0]
                else:
                    new.times[name] = new.round
            elif gate.kind not in (*RULES, "spare"):
                new.times[name] = gate_time(gate, times)
        return new

    def with_dependents(self, also_due=()):
        due = list(also_due)
        for name, gate in self.tree.gates.items():
            if (
                gate.kind in ("fdep", "pdep")
                and self.coins.get(name, True)
                and self.times[gate.inputs[0]] < NEVER
            ):
                due += gate.inputs[1:]
        due = [event for event in dict.fromkeys(due) if self.times[event] == NEVER]
        for attempt in [due, *([event] for event in due)] if due else []:
            if new := self.after(attempt):
                return new.with_dependents()
        return self

    def rate(self, name):
        event = self.tree.events[name]
        spares = {unit for g in self.using for unit in self.tree.gates[g].inputs[1:]}
        dormant = name in spares and name not in self.in_use()
        return event.lifetime.rate * (event.dormancy if dormant else 1)


def _chain(history, source, edges, failed):
    failed.append(history.times[history.tree.top] < NEVER)
    for name, event in history.tree.events.items():
        is_running = isinstance(event.lifetime, Erlang) and history.times[name] == NEVER
        if is_running and history.rate(name) and (new := history.after([name])):
            edges.append((source, len(failed), history.rate(name)))
            _chain(new.with_dependents(), len(failed), edges, failed)


def probability(tree, time):
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import expm_multiply

    probabilities = {
        n: e.lifetime.probability for n, e in tree.events.items() if isinstance(e.lifetime, Fixed)
    }
    probabilities |= {name: gate.value for name, gate in tree.gates.items() if gate.kind == "pdep"}
    total = 0.0
    for tosses in itertools.product([True, False], repeat=len(probabilities)):
        coins = dict(zip(probabilities, tosses, strict=True))
        weight = math.prod(
            probabilities[name] if heads else 1 - probabilities[name]
            for name, heads in coins.items()
        )
        first = History(tree, coins).after([name for name in tree.events if coins.get(name)])
        edges, failed = [(0, 0, 0.0)], []
        _chain(first.with_dependents(), 0, edges, failed)
        sources, targets, rates = map(np.array, zip(*edges, strict=True))
        flows = (
            np.append(rates, -rates),
            (np.append(targets, sources), np.append(sources, sources)),
        )
        generator = coo_array(flows, shape=(len(failed),) * 2).tocsc()
        total += weight * expm_multiply(generator * time, np.eye(1, len(failed))[0]) @ failed
    return total


def random_tree(seed):
    """Five events under gates of every kind but pPAND. Spares are bare events with private
    primaries, and restrictions meet no failure at time 0, which is all that History models."""
    rng = np.random.default_rng(seed)
    names = list("abcde")
    events = {n: Event(Erlang(rng.uniform(0.3, 1.5)), rng.choice([0, 0.4, 1])) for n in names}
    gates, pool = {}, list(names)

    def some(options, most=3):
        count = rng.integers(2, min(most, len(options)) + 1)
        return tuple(map(str, rng.choice(options, count, replace=False)))

    feature = seed % 6
    if feature in (0, 1):
        gates["s1"] = Gate("spare", ("a", "e") if feature else ("a", "d", "e"))
        gates |= {"s2": Gate("spare", ("b", "e"))} if feature else {}
        pool = [*gates, "a", "c", "d" if feature else "b"]
    elif feature in (2, 3):
        events |= {name: Event(Fixed(rng.uniform(0.2, 0.8))) for name in names[: feature - 1]}
    kinds = ["and", "or", "at_least", "pand", "pand_exclusive", "por", "por_exclusive"]
    for index in range(3):
        gates[f"g{index}"] = Gate(str(rng.choice(kinds)), some(pool), 2)
        pool.append(f"g{index}")
    gates["last"] = Gate(str(rng.choice([*kinds[:3], *NEGATIONS[1:]])), some(pool), 2)
    gates["flip"] = Gate(str(rng.choice(["not", "or", "or"])), ("g2",))
    gates["top"] = Gate(
        "at_least", ("last", "flip", "g1", *(n for n in ("s1", "s2") if n in gates)), 2
    )
    if rng.random() < 0.6:
        trigger = str(rng.choice(["c", "g0"] if feature > 1 else ["c"]))
        dependents = (
            ("a", "e") if feature < 2 else some(["a", "b", "d", "e"], 2)[: 1 if feature == 5 else 2]
        )
        gates["cause"] = Gate(str(rng.choice(["fdep", "pdep"])), (trigger, *dependents), 0.6)
    if feature in (4, 5):
        gates["rule"] = Gate("seq" if feature == 4 else "mutex", some([*names, "g0"]))
    return FaultTree("top", events, gates)
