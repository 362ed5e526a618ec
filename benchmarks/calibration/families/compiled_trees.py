"""Design spaces that mix every feature, compiled, against each design's whole tree as one chain."""

from __future__ import annotations

import numpy as np

import optiframe
from benchmarks.calibration.checks import Claim, Family
from benchmarks.calibration.families.proofs import true_gap
from benchmarks.calibration.laws import log_uniform


def random_event(rng):
    if rng.random() < 0.15:
        return {"probability": rng.choice([rng.uniform(0.01, 0.3), "0.1 * load"]).item()}
    rate = log_uniform(rng, 0.02, 1)
    event = {"rate": [rate, rate, f"{rate!r} * load", f"{rate!r} / n"][rng.integers(4)]}
    return event | ({"dormancy": float(rng.choice([0, 0.4]))} if rng.random() < 0.4 else {})


def random_gate(rng, inputs, *, is_static=False):
    dynamic = [] if is_static else ["spare", "spare", "pand", "por"]
    kind = str(rng.choice(["or"] * 4 + ["and"] * 2 + ["at_least", *dynamic]))
    if kind == "at_least":
        return {
            kind: "n" if len(inputs) > 1 and rng.random() < 0.3 else min(2, len(inputs)),
            "of": inputs,
        }
    return {kind: inputs}


def random_problem(rng):
    """Static gates over a few trains, which share supplies."""
    events = {f"e{index}": random_event(rng) for index in range(rng.integers(6, 9))}
    supplies, unused, gates = list(events)[:2], list(events)[2:], {}
    if rng.random() < 0.3:
        gates["g0"], supplies[0] = random_gate(rng, supplies[:]), "g0"
    trains = []
    while unused:
        parts = [unused.pop() for _ in range(min(rng.integers(1, 3), len(unused)))]
        if rng.random() < 0.6:
            parts.append(str(rng.choice(supplies)))
            if rng.random() < 0.5:
                gates[name := f"g{len(gates)}"] = {"or": parts[-2:]}
                parts[-2:] = [name]
        trains.append(name := f"g{len(gates)}")
        gates[name] = {"nor": parts} if rng.random() < 0.04 else random_gate(rng, parts)
    nodes, choices, entries = [*events, *gates], {}, {}
    while len(trains) > 1:
        inputs = [
            trains.pop(rng.integers(len(trains)))
            for _ in range(min(rng.integers(2, 4), len(trains)))
        ]
        inputs += [str(rng.choice(supplies))] * (rng.random() < 0.3)
        trains.append(name := f"g{len(gates)}")
        gates[name] = random_gate(rng, inputs, is_static=rng.random() < 0.85)
        nodes += [name] * (rng.random() < 0.3)
    for index in range(rng.integers(1, 4)):
        target = str(rng.choice(nodes))
        lower = [n for n in nodes[: max(nodes.index(target), len(events))] if n != target]
        lower = lower if target in gates else [n for n in events if n < target]
        own = {f"x{index}a": random_event(rng), f"x{index}b": random_event(rng)}
        inputs = [*own, *(rng.choice(lower, 1).tolist() if lower and rng.random() < 0.5 else ())]
        choices[f"c{index}"] = {
            "plain": {"cost": 0},
            "graded": {"cost": "2 * n", "events": {target: random_event(rng)}},
            "rewired": {
                "cost": 3 + index,
                "events": own,
                "gates": {target: random_gate(rng, inputs)},
            },
        }
    for name in rng.choice(nodes, rng.integers(0, 3), replace=False).tolist():
        entries[name] = {
            "copies": "n" if rng.random() < 0.3 else [1, 2],
            "mode": [["active"], ["active", "standby"]][rng.integers(2)],
            "beta": [0, 0, 0.2, "0.1 * n"][rng.integers(4)],
            "cost": int(rng.integers(1, 5)),
        } | ({"grade": "c0"} if rng.random() < 0.3 else {})
    if rng.random() < 0.4:
        members = rng.choice(list(events), 3, replace=False).tolist()
        members[0] = str(rng.choice([members[0], members[0], "outside", next(iter(gates))]))
        events |= {"outside": {"rate": 0.1}} if members[0] == "outside" else {}
        kind = rng.choice(["fdep", "fdep", "pdep", "seq", "mutex"])
        gates["rule"] = {"pdep": 0.5, "of": members} if kind == "pdep" else {str(kind): members}
    if rng.random() < 0.15:
        events["valve"] = {"rate": 0.3, "modes": {"open": 0.3, "shut": 0.7}}
        for gate, mode in zip(rng.choice(list(gates)[:4], 2), ("open", "shut"), strict=True):
            list(gates[gate].values())[-1].append(f"valve.{mode}")
    return {
        "kind": "fault_tree",
        "mission_time": 1,
        "most_states": 20_000,
        "trials": 16_384,
        "relative_error": 0.05,
        "top": trains[0],
        "variables": {"n": {"integer": [1, 2]}, "load": {"real": [0.5, 1.5], "step": 1}},
        "events": events,
        "gates": gates,
        "choices": choices,
        "redundancy": entries,
    }


def valid_problem(rng):
    while True:
        problem = random_problem(rng)
        try:
            return problem, optiframe.Model(problem)
        except optiframe.InputError:
            continue


def compiled_tree(seed):
    problem, model = valid_problem(np.random.default_rng([seed, 16]))
    designs = model.sample(12, seed)
    found = model.evaluate(designs)
    whole = optiframe.Model(problem, {"method": "markov"})
    holds = []
    for row in range(len(designs)):
        try:
            truth = whole.evaluate(designs[row : row + 1])["unreliability"].iloc[0]
        except optiframe.InputError:
            continue  # it has no chain
        value, error = found[["unreliability", "unreliability_se"]].iloc[row]
        holds.append(np.isclose(value, truth, 1e-9, 5 * np.nan_to_num(error), equal_nan=True))
    return Claim(all(holds), declined=not holds)


def proven_mixture(seed):
    """The proof against the same compiled space, listed."""
    rng = np.random.default_rng([seed, 17])
    problem, _ = valid_problem(rng)
    study = {"problem": problem | {"formulas": {"bill": "cost + 2 / load"}}}
    study["minimise"] = ["bill", "unreliability"]
    try:
        listed, proved = (optiframe.run(study | {"optimisers": n}) for n in ("exhaustive", "exact"))
    except optiframe.InputError:
        return Claim(True, declined=True)
    truths, found = (each.front[study["minimise"]].to_numpy() for each in (listed, proved))
    if listed.front["unreliability_se"].any():
        return Claim(True, declined=True)
    return Claim(true_gap(truths, found) <= (proved.gap or 0) and proved.proven >= listed.proven)


FAMILIES = [
    Family("compiled_trees", "one Markov chain", compiled_tree, quick=25, whole=400),
    Family("proven_mixtures", "every design", proven_mixture, quick=4, whole=60),
]
