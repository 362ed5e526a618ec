"""Dynamic fault trees with stiff rates, rare orders, narrow windows and ageing events."""

from __future__ import annotations

import importlib.util
import math
import tempfile
from pathlib import Path

import numpy as np
from scipy import integrate

import optiframe
from benchmarks.calibration import brute_force
from benchmarks.calibration.checks import Family, Number
from benchmarks.calibration.laws import GRID, Law, by_then, log_uniform, random_law
from benchmarks.timing import storm
from optiframe.reliability.faulttree.model.tree import FaultTree, Gate
from optiframe.reliability.lifetimes import Fixed

WITH_A_VALUE = ("at_least", "ppand", "pdep")
ORDERED = ["pand", "pand", "por", "pand_exclusive", "por_exclusive"]


def problem(events, gates, time=1.0, **more):
    tree = {"events": events, "gates": gates, "top": "top"}
    return {"kind": "fault_tree", "mission_time": time, **tree, **more}


def unreliability(given, seed=1, **parameters):
    return optiframe.evaluate(given, {}, parameters, seed=seed).metrics["unreliability"]


def written(gate: Gate):
    inputs = list(gate.inputs)
    return (
        {gate.kind: gate.value, "of": inputs} if gate.kind in WITH_A_VALUE else {gate.kind: inputs}
    )


def some(rng, options, most=3):
    count = rng.integers(2, min(most, len(options)) + 1)
    return [str(each) for each in rng.choice(options, count, replace=False)]


def random_gates(rng, pool, kinds, count):
    """Each gate takes the one before it, so that all bear on the last, which is `top`."""
    gates, pool = {}, list(pool)
    for index in range(count):
        inputs = some(rng, pool)
        if index and pool[-1] not in inputs and rng.random() < 0.7:
            inputs[rng.integers(len(inputs))] = pool[-1]
        pool.append(f"g{index}")
        gates[pool[-1]] = Gate(str(rng.choice(kinds)), tuple(inputs), 2)
    last = dict.fromkeys([pool[-1], *some(rng, pool[-count:])[:1]])
    return gates | {"top": Gate(str(rng.choice(["or", "or", "and"])), tuple(last))}


def problem_of(tree: FaultTree, time=1.0):
    events = {
        name: {"probability": event.lifetime.probability}
        if isinstance(event.lifetime, Fixed)
        else {"rate": event.lifetime.rate, "dormancy": float(event.dormancy)}
        for name, event in tree.events.items()
    }
    return problem(events, {name: written(gate) for name, gate in tree.gates.items()}, time)


def small_tree(seed):
    tree = brute_force.random_tree(1000 + seed)
    truth = brute_force.probability(tree, 1.2)
    # The oracle's error is absolute, where ours is relative.
    return Number.of(truth, unreliability(problem_of(tree, 1.2)), truth_error=1e-12)


def stiff_tree(rng):
    """Constant rates over ten decades, with shared spares, dependencies, rules, modes and NOT."""
    names = [f"e{index}" for index in range(rng.integers(5, 10))]
    events = {
        name: {"rate": log_uniform(rng, 1e-7, 1e3), "dormancy": float(rng.choice([0, 0.1, 1]))}
        for name in names
    }
    pool, gates = names[3:], {}
    for index in range(rng.integers(0, 3)):
        gates[f"s{index}"] = Gate("spare", (names[index], *names[2 : rng.integers(3, 5)]))
    pool = [*pool, *gates] if gates else list(names)
    last = names[-1]
    match rng.integers(6):
        case 0:
            events[last]["phases"] = 3
        case 1:
            events[last] = {"probability": log_uniform(rng, 1e-6, 0.5)}
        case 2:
            events[last]["modes"] = {"usual": 0.999, "odd": 0.001}
            pool += [f"{last}.usual", f"{last}.odd"]
    kinds = [*ORDERED, "and", "or", "at_least"]
    gates |= random_gates(rng, pool, kinds, rng.integers(2, 6))
    if rng.random() < 0.2:
        gates |= {"rest": gates["top"], "sound": Gate("not", (str(rng.choice(pool)),))}
        gates["top"] = Gate("and", ("rest", "sound"))
    if rng.random() < 0.5:
        kind = str(rng.choice(["fdep", "pdep", "seq", "mutex"]))
        gates["rule"] = Gate(kind, tuple(some(rng, names[:-1])), log_uniform(rng, 1e-4, 1))
    return problem(events, {name: written(gate) for name, gate in gates.items()})


def rare_tree(seed):
    rng = np.random.default_rng([seed, 1])
    while not (truth := unreliability(given := stiff_tree(rng), method="exact").value) > 1e-60:
        pass
    return Number.of(truth, unreliability(given, seed, method="simulation"))


def storm_tree(seed):
    """Only what Storm reads as we do: bare spares, and no ties under priority gates."""
    rng = np.random.default_rng([seed, 2])
    names = list("abcdefg")
    events = {
        name: {"rate": log_uniform(rng, 1e-2, 10), "dormancy": float(rng.choice([0, 0.3, 1]))}
        for name in names
    }
    gates = {"s": Gate("spare", ("a", "c")), "t": Gate("spare", ("b", "c", "d"))}
    gates |= random_gates(rng, ["s", "t", *"efg"], ["and", "or", "at_least", "pand", "por"], 3)
    gates |= {"rest": gates["top"], "both": Gate("and", ("s", "t"))}
    gates["top"] = Gate("or", ("rest", "both"))
    given = problem(events, {name: written(gate) for name, gate in gates.items()})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tree.dft")
        found = optiframe.evaluate(given, write=path).metrics["unreliability"]
        truth = storm(path, 1, symmetry=False)
    return Number.of(truth, found, truth_error=2e-7 * truth + 1e-9)


def orders(tree: FaultTree, laws: dict[str, Law]):
    """Every order in which some events fail within the mission: its probability, the events, and
    the history. Without spares or windows, nothing else decides the outcome."""
    pending = [((), brute_force.History(tree, {}).after([]), np.ones(len(GRID)))]
    for order, history, so_far in pending:
        rest = [name for name in laws if name not in order]
        yield so_far[-1] * math.prod(laws[name].sf(1) for name in rest), order, history
        for name in rest:
            is_news = history.times[name] == math.inf
            after = history.after([name]).with_dependents() if is_news else history
            pending.append(((*order, name), after, by_then(laws[name], so_far)))


def ageing_model(rng):
    while True:
        laws = {name: random_law(rng) for name in "abcde"}
        gates = random_gates(rng, laws, [*ORDERED, "and", "or"], rng.integers(2, 5))
        if rng.random() < 0.3:
            gates["rule"] = Gate("fdep", tuple(some(rng, list(laws))))
        found = orders(FaultTree("top", dict.fromkeys(laws), gates), laws)
        failing = [each for each in found if each[2].times["top"] < math.inf]
        if sum(chance for chance, _, _ in failing) > 1e-60:
            events = {name: law.written for name, law in laws.items()}
            return problem(events, {n: written(gate) for n, gate in gates.items()}), laws, failing


def ageing_tree(seed):
    given, _, failing = ageing_model(np.random.default_rng([seed, 3]))
    truth = sum(chance for chance, _, _ in failing)
    return Number.of(truth, unreliability(given, seed), truth_error=1e-5 * truth)


def fails_with_top(history, order, name):
    """Whether one failure leads to both: a trigger and its dependents share an instant."""
    replay = brute_force.History(history.tree, {}).after([])
    for event in order:
        was_sound = replay.times[name] == math.inf
        if replay.times[event] == math.inf:
            replay = replay.after([event]).with_dependents()
        if replay.times["top"] < math.inf:
            return was_sound and replay.times[name] < math.inf


def importance(seed):
    """The Birnbaum importance or the failure criticality index of one event."""
    rng = np.random.default_rng([seed, 4])
    given, laws, failing = ageing_model(rng)
    tables = optiframe.evaluate(given, seed=seed, analyse=True).analysis
    rows = [row for row in tables[-1].rows if row[0] in laws]
    name, _, *measures = rows[rng.integers(len(rows))]
    total = sum(chance for chance, _, _ in failing)
    ends, lasts = laws[name].cdf(1), laws[name].sf(1)
    if seed % 2 or lasts < 1e-200:
        truth = sum(p for p, order, history in failing if fails_with_top(history, order, name))
        truth, (value, error), scale = truth / total, measures[:2], 1.0
    else:
        with_it = sum(p for p, order, _ in failing if name in order) / ends
        without = sum(p for p, order, _ in failing if name not in order) / lasts
        truth, (value, error), scale = with_it - without, measures[2:4], with_it + without
    if value is None:
        return Number(truth, 0, 0, "simulation", "not given")
    method = "simulation" if error else "exact"
    return Number(float(truth), value, error, method, truth_error=float(1e-5 * scale))


def window(seed):
    """b must follow a within a window, or else follow c. Perhaps a must follow d as well."""
    rng = np.random.default_rng([seed, 5])
    a, b, c, d = (random_law(rng) for _ in range(4))
    width, is_chained = log_uniform(rng, 1e-8, 0.3), rng.random() < 0.5
    nodes, weights = np.polynomial.legendre.leggauss(24)
    armed = by_then(a, d.cdf(GRID)) if is_chained else a.cdf(GRID)
    # A narrow window is integrated on its own, as a difference would lose its digits.
    within = GRID[:, None] - np.minimum(width, GRID[:, None]) * (1 + nodes) / 2
    narrow = (a.pdf(within) * (d.cdf(within) if is_chained else 1)) @ weights * width / 2
    before = np.exp(
        np.interp(np.log(np.maximum(GRID - width, 1e-300)), np.log(GRID), np.log(armed))
    )
    recent = np.where(1.5 * width < GRID, narrow, armed - np.where(width < GRID, before, 0))
    truth = by_then(b, recent * c.sf(GRID) + c.cdf(GRID))[-1]
    events = {name: law.written for name, law in zip("abcd", (a, b, c, d), strict=True)}
    gates = {
        "first": {"pand": ["d", "a"]} if is_chained else {"or": ["a"]},
        "soon": {"ppand": width, "of": ["first", "b"]},
        "late": {"pand": ["c", "b"]},
        "top": {"or": ["soon", "late"]},
    }
    return Number.of(truth, unreliability(problem(events, gates), seed), 1e-4 * truth)


def spare_group(seed):
    """Two or three ageing units, cold to hot, the second with a valve in series. A third of the
    groups are simulated instead of integrated."""
    rng = np.random.default_rng([seed, 6])
    laws = [random_law(rng, fastest=20) for _ in range(rng.integers(2, 4))]
    paces = [1.0, *(float(rng.choice([0, 0, 0.05, 0.5, 1])) for _ in laws[1:])]
    sticks = float(rng.choice([0, 1e-3]))

    def over_takeovers(function, end):
        found = integrate.tanhsinh(function, 0, end, rtol=1e-11, atol=0, minlevel=5, maxlevel=8)
        return found.integral

    def first_two_spent(time):
        def by_takeover(share, time):
            at = share * time
            fails = laws[1].cdf(paces[1] * at + (time - at))
            return laws[0].pdf(at) * time * (sticks + (1 - sticks) * fails)

        bounds = np.zeros(np.shape(time)), np.ones(np.shape(time))
        options = {"rtol": 1e-11, "atol": 0, "minlevel": 5, "maxlevel": 8}
        return integrate.tanhsinh(by_takeover, *bounds, args=(time,), **options).integral

    truth = float(first_two_spent(np.array(1.0)))
    if len(laws) == 3:  # by parts: the later the last unit is woken, the less it ages
        last, saved = laws[2], 1 - paces[2]
        truth = truth * last.cdf(paces[2]) + saved * over_takeovers(
            lambda rest: first_two_spent(1 - rest) * last.pdf(paces[2] + saved * rest), 1
        )
    events = {f"u{i}": law.written | {"dormancy": paces[i]} for i, law in enumerate(laws)}
    units = ["second" if name == "u1" else name for name in events]
    gates = {"second": {"or": ["u1", "valve"]}, "top": {"spare": units}}
    given = problem(events | {"valve": {"probability": sticks}}, gates)
    return Number.of(truth, unreliability(given, seed, method="auto" if seed % 3 else "simulation"))


FAMILIES = [
    Family("small_trees", "brute force", small_tree, 10, 200),
    Family("stiff_trees", "exact against simulated", rare_tree, 30, 500),
    Family("ageing_trees", "quadrature over every order", ageing_tree, 15, 300),
    Family("windows", "quadrature", window, 15, 300),
    Family("spare_groups", "quadrature", spare_group, 15, 300),
    Family("importance", "quadrature over every order", importance, 6, 150),
]
if importlib.util.find_spec("stormpy"):
    FAMILIES.append(Family("storm_trees", "Storm", storm_tree, 5, 150))
