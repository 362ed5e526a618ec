"""Cut sets, importance measures and what-if factors."""

from __future__ import annotations

import copy
import json
import math
from collections import Counter
from dataclasses import replace
from itertools import combinations, product

import numpy as np

import optiframe
from benchmarks.calibration import brute_force
from benchmarks.calibration.checks import Claim, Family, Number
from benchmarks.calibration.families.repair import MISSION, TOPS, random_system
from benchmarks.calibration.families.trees import (
    ageing_model,
    problem,
    problem_of,
    random_gates,
    some,
    written,
)
from benchmarks.calibration.laws import log_uniform
from benchmarks.calibration.repair_chain import Unit, metrics_of
from optiframe.reliability.faulttree.model.tree import Event, FaultTree, Gate
from optiframe.reliability.lifetimes import Erlang, Fixed


def analysed(given, seed=1):
    return optiframe.evaluate(given, seed=seed, analyse=True)


def minimal(sets):
    sets = set(map(frozenset, sets))
    return {each for each in sets if not any(other < each for other in sets)}


def counts_of(sets):
    return np.bincount([len(each) for each in sets], minlength=1)[1:].tolist()


def measures(risk, sound, failed):
    return {
        "birnbaum": failed - sound,
        "fussell_vesely": 1 - sound / risk,
        "raw": failed / risk,
        "rrw": risk / sound if sound else None,
    }


def one_measure(found, name, key, truth, truth_error) -> Number | Claim:
    own = found.importance.get(name, {})
    if key not in own:
        return Claim(True, declined=True)
    if truth is None or own[key] is None:
        return Claim(truth is own[key])
    error = own.get(f"{key}_se", 0)
    return Number(truth, own[key], error, "simulation" if error else "exact", "", truth_error)


def static_tree(seed):
    """Two halves that may be modules, with NOT in every other tree."""
    rng = np.random.default_rng([seed, 30])
    chances = {name: log_uniform(rng, 1e-7, 0.9) for name in "abcdefghij"}
    kinds = ["and", "or", "at_least", *["nand", "nor", "xor"] * (seed % 2)]
    gates = {}
    for side, pool in (("l", "abcde"), ("r", "fghij" if rng.random() < 0.5 else "dfghij")):
        for name, gate in random_gates(rng, pool, kinds, rng.integers(2, 5)).items():
            gates[side + name] = gate._replace(
                inputs=[n if n in pool else side + n for n in gate.inputs]
            )
    gates["top"] = Gate(str(rng.choice(kinds)), ("ltop", "rtop", "a")[: rng.integers(2, 4)], 2)
    failing = []
    for states in product([0, math.inf], repeat=len(chances)):
        times = dict(zip(chances, states, strict=True))
        for name, gate in gates.items():
            times[name] = brute_force.gate_time(gate, [times[each] for each in gate.inputs])
        failing += [{name for name in chances if not times[name]}] * (not times["top"])

    def risk(**fixed):
        own = (chances | fixed).items()
        return sum(math.prod(p if n in each else 1 - p for n, p in own) for each in failing)

    events = {name: {"probability": each} for name, each in chances.items()}
    found = analysed(problem(events, {name: written(gate) for name, gate in gates.items()}))
    sets = minimal(failing) - {frozenset()}
    products = sorted((math.prod(chances[name] for name in each) for each in sets), reverse=True)
    listed = found.cut_sets["likeliest"]
    holds = (
        found.cut_sets["count_by_order"] == counts_of(sets)
        and {frozenset(each["events"]) for each in listed} <= sets
        and np.allclose([each["probability"] for each in listed], products[:10], 1e-12, 0)
        and {frozenset([name]) for name in found.cut_sets["single_points"]}
        == {s for s in sets if len(s) == 1}
    )
    for name, own in found.importance.items() if failing else ():
        sound, failed = risk(**{name: 0}), risk(**{name: 1})
        for key, truth in measures(risk(), sound, failed).items():
            slack = 1e-13 * {"birnbaum": failed + sound, "fussell_vesely": 1}.get(key, 0)
            holds &= truth is own[key] or abs(own[key] - truth) <= 1e-9 * abs(truth) + slack
    return Claim(bool(holds))


def modes_and_triggers(seed):
    """Where a cut set's probability is not called nominal, it and its share are true."""
    rng = np.random.default_rng([seed, 36])
    chances, share = {name: rng.uniform(0.05, 0.6) for name in "abcv"}, rng.uniform(0.1, 0.9)
    gates = random_gates(rng, [*"abc", "v.x", "v.y", "v"], ["and", "or", "at_least"], 3)
    struck = str(rng.choice(["", "a", "v"]))
    risk, together = 0.0, Counter()
    for *states, mode in product(*[[0, 1]] * 4, "xy"):
        own = {name for name, state in zip(chances, states, strict=True) if state}
        weight = math.prod(p if name in own else 1 - p for name, p in chances.items())
        weight *= share if mode == "x" else 1 - share
        failed = own | {struck} if "c" in own else own
        times = {name: 0 if name in failed else math.inf for name in chances}
        times |= {f"v.{each}": times["v"] if each == mode else math.inf for each in "xy"}
        for name, gate in gates.items():
            times[name] = brute_force.gate_time(gate, [times[each] for each in gate.inputs])
        if not times["top"]:
            risk += weight
            own |= {f"v.{mode}"} if "v" in own else set()
            subsets = (each for size in range(5) for each in combinations(sorted(own), size))
            together.update({" & ".join(each): weight for each in subsets})
    events = {name: {"probability": each} for name, each in chances.items()}
    events["v"]["modes"] = {"x": share, "y": 1 - share}
    rules = {"rule": {"fdep": ["c", struck]}} if struck else {}
    found = analysed(problem(events, {name: written(gate) for name, gate in gates.items()} | rules))
    rows = [row for each in found.analysis if "likeliest" in each.title for row in each.rows]
    truths = [[together[row[0]], together[row[0]] / (risk or 1)] for row in rows]
    is_true = np.allclose([row[2:] for row in rows], truths, 1e-9, 0)
    return Claim(bool(is_true or (struck == "v" and found.cut_sets["nominal"])))


def shared_spares(seed):
    """A cut set is one that fails the top in some order, of its events and of what they strike."""
    rng = np.random.default_rng([seed, 31])
    gates = {
        f"s{name}": Gate(
            "spare", (name, *rng.permutation(["x", "y"])[: rng.integers(1, 3)].tolist())
        )
        for name in "abc"[: rng.integers(2, 4)]
    }
    gates |= random_gates(rng, [*gates, "d"], ["and", "or", "at_least"], rng.integers(2, 4))
    gates |= {"rest": gates.pop("top"), "all": Gate("and", tuple(n for n in gates if n[0] == "s"))}
    gates["top"] = Gate("or", ("rest", "all"))
    if rng.random() < 0.4:
        gates["rule"] = Gate("fdep", ("d", *some(rng, ["a", "x"])[: rng.integers(1, 3)]))
    names = sorted({name for gate in gates.values() for name in gate.inputs if name not in gates})
    tree = FaultTree("top", dict.fromkeys(names, Event(Erlang(1.0))), gates)

    def fails(history, left):
        if "rule" in gates and history.times["d"] < math.inf:
            left = left | set(gates["rule"].inputs[1:])
        return history.times["top"] < math.inf or any(
            fails(history.after([name]), left) for name in left if history.times[name] == math.inf
        )

    start, sets = brute_force.History(tree, {}).after([]), set()
    for size in range(len(names) + 1):
        larger = [set(each) for each in combinations(names, size)]
        sets |= {frozenset(e) for e in larger if not any(s < e for s in sets) and fails(start, e)}
    events = {name: {"rate": 1.0} for name in names}
    found = analysed(
        problem(events, {name: written(gate) for name, gate in gates.items()})
    ).cut_sets
    listed = {frozenset(each["events"]) for each in found["likeliest"]}
    return Claim(found["count_by_order"] == counts_of(sets) and listed <= sets)


def dynamic_cut_sets(seed):
    """Whatever fails the top in some order holds a cut set, and single points are just those."""
    tree = brute_force.random_tree(5000 + seed)
    tossed = [n for n, each in tree.events.items() if isinstance(each.lifetime, Fixed)]
    running = [name for name in tree.events if name not in tossed]
    tossed += [name for name, gate in tree.gates.items() if gate.kind == "pdep"]

    def failing(history, failed):
        if history.times["top"] < math.inf:
            yield failed
        for name in running:
            is_running = history.times[name] == math.inf and history.rate(name)
            if is_running and (new := history.after([name])):
                yield from failing(new.with_dependents(), failed | {name})

    sets = set()
    for tosses in product([True, False], repeat=len(tossed)):
        start = brute_force.History(tree, coins := dict(zip(tossed, tosses, strict=True)))
        heads = frozenset(name for name in tossed if coins[name])
        sets |= set(failing(start.after(heads & tree.events.keys()).with_dependents(), heads))
    found = analysed(problem_of(tree)).cut_sets
    if frozenset() in sets or not sets:
        return Claim(not found or not found["single_points"])
    listed = [set(each["events"]) for each in found["likeliest"]]
    return Claim(
        all(any(own <= each for own in listed) for each in sets)
        and set(found["single_points"])
        == {name for each in sets if len(each) == 1 for name in each}
    )


def dynamic_worth(seed):
    tree, rng = brute_force.random_tree(3000 + seed), np.random.default_rng([seed, 32])
    found = analysed(problem_of(tree))
    if (risk := brute_force.probability(tree, 1)) < 1e-9 or not found.importance:
        return Number.of(risk, found.metrics["unreliability"], 1e-12)
    name = str(rng.choice(list(found.importance)))
    event = tree.events[name]
    never = event._replace(lifetime=event.lifetime.never_ending())
    sound = brute_force.probability(replace(tree, events={**tree.events, name: never}), 1)
    sound *= sound > 1e-13
    failed = sound + (risk - sound) / event.lifetime.probabilities(1)[0]
    key, truth = list(measures(risk, sound, failed).items())[seed // 6 % 4]
    return one_measure(found, name, key, truth, 1e-10)


def simulated_worth(seed):
    rng = np.random.default_rng([seed, 33])
    given, laws, failing = ageing_model(rng)
    found = analysed(given, seed)
    name = str(
        rng.choice([name for name, own in found.importance.items() if laws[name].sf(1) > 1e-200])
    )
    failed = sum(p for p, order, _ in failing if name in order) / laws[name].cdf(1)
    sound = sum(p for p, order, _ in failing if name not in order) / laws[name].sf(1)
    key, truth = list(measures(sum(each[0] for each in failing), sound, failed).items())[
        1 + seed % 3
    ]
    return one_measure(
        found, name, key, truth, 2e-5 * max(abs(truth or 0), key == "fussell_vesely")
    )


def repaired_worth(seed):
    rng = np.random.default_rng([seed, 34])
    while (system := random_system(rng))[1].top == TOPS[0]:
        pass
    (given, plant), name = system, "bc"[seed % 2]
    rest = [each for each in plant.units if each.owner != name]
    risk, sound, soon, sooner = (
        metrics_of(replace(plant, units=units), MISSION)["unavailability"]
        for units in (plant.units, rest, *([*rest, Unit(name, r, math.inf)] for r in (1e8, 2e8)))
    )
    failed = 2 * sooner - soon  # at an infinite rate, so that nothing can fail before it
    key, truth = list(measures(risk, sound, failed).items())[seed // 2 % 4]
    scale = {"birnbaum": failed + risk, "fussell_vesely": 1, "raw": 1 + failed / risk}.get(
        key, truth or 0
    )
    return one_measure(analysed(given), name, key, truth, 1e-8 * scale)


def what_if_factor(seed):
    """Just past a factor the study that is run again says so, and just short of it does not."""
    rng = np.random.default_rng([seed, 35])
    laws = ["rate", "mtbf", "probability"]
    ranges = {"rate": (1e-3, 0.05), "mtbf": (20, 1e3), "probability": (1e-3, 0.05)}
    events = {
        n: {law: log_uniform(rng, *ranges[law])}
        for n, law in zip("abc", rng.permutation(laws).tolist(), strict=True)
    }
    gates = {"pair": {"and": ["b", "c"]}, "top": {"or": ["a", "pair"]}}
    better = {"cost": 2, "events": {"a": {"rate": log_uniform(rng, 1e-4, 1e-2)}}}
    copies = {n: {"copies": [1, 3], "cost": int(rng.integers(1, 4)), "beta": 0.05} for n in "abc"}
    given = problem(
        events, gates, redundancy=copies, choices={"grade": {"plain": {}, "better": better}}
    )
    study = {"problem": given, "minimise": ["cost", "unreliability"], "what_if": False}
    limit = optiframe.run(study).front["unreliability"].median() * 1.5
    study |= {"constraints": f"unreliability <= {limit}"} | (
        {"minimise": "cost"} if seed % 2 else {}
    )
    results = optiframe.run(study | {"what_if": {"seconds": 600}})
    design = results.choose()[list(optiframe.check(study).variables)].dropna()
    found = json.loads((results.folder / "recommended.json").read_text())["what_if"]
    variations = [*found["variations"], *found.get("of_rivals", ())]
    crossings = [(each["place"], own) for each in variations for own in each.get("crossings", ())]
    if not crossings:
        return Claim(True, declined=True)
    (*place, key), crossing = crossings[rng.integers(len(crossings))]

    def is_on_the_front(factor):
        changed = section = copy.deepcopy(given)
        for step in place:
            section = section[step]
        section[key] *= 1 / factor if key == "mtbf" else factor
        # For a limit the design runs alone, as a rival may have beaten it on the way.
        alone = {"fix": design.to_dict()} if "limit" in crossing else {}
        try:
            front = optiframe.run(study | alone | {"problem": changed}).front
        except optiframe.NoFeasibleDesign:
            return False
        return (front[design.index] == design).all(axis=1).any()

    factor, step = crossing["factor"], 1.002 if crossing["factor"] >= 1 else 1 / 1.002
    is_first = all(
        own is crossing or not 0 < math.log(own["factor"]) / math.log(factor * step) < 1
        for where, own in crossings
        if where == [*place, key]
    )
    is_next_to_one = abs(math.log(factor)) < 0.003
    return Claim(
        not is_on_the_front(factor * step)
        and (not is_first or is_next_to_one or bool(is_on_the_front(factor / step)))
    )


FAMILIES = [
    Family("static_cut_sets", "every state", static_tree, 20, 400),
    Family("modes_and_triggers", "every state", modes_and_triggers, 10, 200),
    Family("shared_spares", "every order", shared_spares, 8, 150),
    Family("dynamic_cut_sets", "every order", dynamic_cut_sets, 6, 600),
    Family("dynamic_worths", "brute force", dynamic_worth, 12, 240),
    Family("simulated_worths", "quadrature over every order", simulated_worth, 4, 150),
    Family("repaired_worths", "a separate Markov chain", repaired_worth, 8, 160),
    Family("what_if_factors", "the study run again", what_if_factor, 2, 60),
]
