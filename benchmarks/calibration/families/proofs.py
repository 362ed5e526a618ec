"""Proven fronts and stated gaps, against every design of the space tried in turn."""

from __future__ import annotations

import itertools
import tempfile
from pathlib import Path

import numpy as np

import optiframe
from benchmarks.calibration.checks import Claim, Family
from benchmarks.calibration.laws import log_uniform


def random_gates(rng, events, *, negations):
    """Gates that share inputs, with the top last."""
    gates, unused = {}, list(events)
    while len(unused) > 1 or not gates:
        count = min(int(rng.integers(2, 5)), len(unused))
        inputs = [unused.pop(rng.integers(len(unused))) for _ in range(count)]
        if rng.random() < 0.5:
            inputs += [n for n in [str(rng.choice([*events, *gates]))] if n not in inputs]
        kind = str(rng.choice(["and", "or", "or", "at_least", *["nand", "xor"] * negations]))
        gate = {kind: inputs}
        if kind == "at_least":
            gate = {kind: int(rng.integers(1, len(inputs) + 1)), "of": inputs}
        unused.append(name := f"g{len(gates)}")
        gates[name] = gate
    return gates


def truth_table(events, gates):
    """The top in each state of the events, with an axis for each."""
    states = dict(zip(events, np.indices([2] * len(events)), strict=True))
    for name, gate in gates.items():
        kind, inputs = next(iter(gate.items()))
        failed = sum(states[each] for each in gate.get("of", inputs))
        needed = {"or": 1, "at_least": inputs}.get(kind) or len(inputs)
        states[name] = 1 * (failed % 2 if kind == "xor" else (failed >= needed) != (kind == "nand"))
    return states[name].astype(float)


def graded_tree(rng):
    """A problem, and the cost, weight and risk of each of its designs. One choice may grade several
    events, and many are alike, so that designs tie."""
    events = [f"e{index}" for index in range(rng.integers(5, 11))]
    gates = random_gates(rng, events, negations=rng.random() < 0.25)
    is_alike, unit = rng.random() < 0.25, rng.choice([1, 1, 0.1, np.pi])
    rarest = float(rng.choice([0.1, 1e-3, 1e-7]))
    usual = {name: 0.05 if is_alike else log_uniform(rng, rarest, 0.5) for name in events}
    left, choices = list(rng.permutation(events)), {}
    while left and len(choices) < 8:
        own = [str(left.pop()) for _ in range(min(rng.choice([1, 1, 1, 1, 2, 3]), len(left)))]
        choices[f"c{len(choices)}"] = {
            f"o{level}": {
                "cost": float(unit * (level if is_alike else rng.integers(0, 15) * level)),
                "weight": int(level if is_alike else rng.integers(-1, 6)),
                "events": {
                    name: {"probability": usual[name] * factor**level}
                    for name in own
                    for factor in [
                        0.3 if is_alike else rng.choice([0, 0.1, 0.5, 1.2, rng.random()])
                    ]
                },
            }
            for level in range(rng.integers(2, 5))
        }
    problem = {"kind": "fault_tree", "top": list(gates)[-1], "gates": gates, "choices": choices}
    problem["events"] = {name: {"probability": chance} for name, chance in usual.items()}
    picks = np.array(list(itertools.product(*(range(len(each)) for each in choices.values()))))
    chances = {name: np.full(len(picks), chance) for name, chance in usual.items()}
    totals = {"cost": 0.0, "weight": 0.0}
    for options, picked in zip(choices.values(), picks.T, strict=True):
        listed = list(options.values())
        for name in totals:
            totals[name] = totals[name] + np.array([each[name] for each in listed])[picked]
        for name in listed[0]["events"]:
            chances[name] = np.array([each["events"][name]["probability"] for each in listed])[
                picked
            ]
    risks = truth_table(events, gates).reshape(1, -1)
    for name in events:
        halves = risks.reshape(len(risks), 2, -1)
        risks = halves[:, 0] * (1 - chances[name][:, None]) + halves[:, 1] * chances[name][:, None]
    return problem, totals | {"unreliability": risks[:, 0]}


def random_goal(rng, values):
    """A study's keys, its objectives for each design, and which designs are feasible."""
    cost, _, risk = values.values()
    worth = float(np.ptp(cost) / (risk.mean() or 1))
    known = values | {"total": cost + worth * risk, "product": (cost + 1) * risk}
    names = [
        ["cost", "unreliability"],
        ["cost", "unreliability"],
        ["cost", "weight", "unreliability"],
        ["unreliability"],
        ["cost"],
        ["total"],
        ["weight", "product"],
    ][rng.integers(7)]
    formulas = {
        "total": f"cost + {worth!r} * unreliability",
        "product": "(cost + 1) * unreliability",
    }
    limits, feasible = [], np.ones(len(risk), bool)
    for name, column in values.items():
        if rng.random() < (0.3 if len(names) > 1 else 0.7):
            limit = float(np.quantile(column, rng.uniform(0, 0.7), method="lower"))
            limit = limit if name == "weight" else limit * (1 + 1e-7)
            sign = "<=" if name != "weight" else str(rng.choice(["<=", "<=", "<", ">=", "=="]))
            limits.append(f"{name} {sign} {limit!r}")
            feasible &= {"<=": column <= limit, "<": column < limit, ">=": column >= limit}.get(
                sign, column == limit
            )
    study = {"minimise": names, "formulas": formulas, "constraints": limits}
    return study, np.column_stack([known[name] for name in names]), feasible


def true_gap(truths, found):
    """In the last column, at no more of the others."""
    gap = 0.0
    for some in np.array_split(truths, len(truths) // 2000 + 1):
        fits = (found[:, :-1] <= some[:, None, :-1] + 1e-9).all(axis=2)
        best = np.where(fits, found[:, -1], np.inf).min(axis=1, initial=np.inf)
        is_worse = best > some[:, -1] + 1e-9 * np.abs(some[:, -1])
        with np.errstate(divide="ignore"):
            gap = max(gap, np.abs(best[is_worse] / some[is_worse, -1] - 1).max(initial=0))
    return gap


def judged(study, truths, feasible):
    """Whether the front is as true as it says, with no infeasible or invented point on it."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            results = optiframe.run(study, out=folder)
        except optiframe.NoFeasibleDesign:
            is_proven = optiframe.load(folder).proven
            return Claim(not feasible.any(), declined=not is_proven)
        found, gap = results.front[study["minimise"]].to_numpy(), results.gap
    truths = truths[feasible]
    is_real = all(np.isclose(truths, row, 1e-9, 0).all(axis=1).any() for row in found[:50] + 0.0)
    is_within = gap is None or true_gap(truths, found) <= gap * (1 + 1e-9)
    return Claim(is_real and is_within, declined=gap is None and is_real)


def proven_front(seed):
    rng = np.random.default_rng([seed, 13])
    problem, values = graded_tree(rng)
    study, truths, feasible = random_goal(rng, values)
    return judged(study | {"problem": problem, "optimisers": "exact"}, truths, feasible)


def starved_proof(seed):
    """With too little effort and memory for most proofs."""
    rng = np.random.default_rng([seed, 14])
    problem, values = graded_tree(rng)
    options = {
        "effort": log_uniform(rng, 1e-4, 0.03),
        "most_partial_designs": int(rng.integers(6, 40)),
    }
    study = {"problem": problem, "minimise": ["cost", "unreliability"]}
    truths = np.column_stack([values[name] for name in study["minimise"]])
    study["optimisers"] = {"name": "exact", **options}
    return judged(study, truths, np.ones(len(truths), bool))


def block_diagram(seed):
    """Links that may go both ways, against a search for a way through in every state."""
    rng = np.random.default_rng([seed, 15])
    names = [f"s{index}" for index in range(rng.integers(3, 7))]
    links = [[str(rng.choice(["in", *names[:i]])), name] for i, name in enumerate(names)]
    links += [[name, str(rng.choice([*names[i + 1 :], "out"]))] for i, name in enumerate(names)]
    links += [list(map(str, rng.choice(names, 2, replace=False))) for _ in range(rng.integers(4))]
    states = dict(zip(names, np.indices([2] * len(names)) == 0, strict=True))
    fed = {"in": np.ones([2] * len(names), bool)}
    for start, end in links * (len(names) + 1):
        fed[end] = fed.get(end, False) | (fed.get(start, False) & states.get(end, True))
    parts = rng.uniform([0.5, 1, 1], [0.99, 5, 5], (len(names), 2, 3)).round(2)
    mixes = np.array([(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)])
    picks = np.array(list(itertools.product(range(len(mixes)), repeat=len(names))))
    risks = 1.0 * ~fed["out"].reshape(1, -1)
    for part, picked in zip(parts, picks.T, strict=True):
        failed = ((1 - part[:, 0]) ** mixes).prod(axis=1)[picked, None]
        halves = risks.reshape(len(risks), 2, -1)
        risks = halves[:, 0] * (1 - failed) + halves[:, 1] * failed
    totals = sum((mixes @ part[:, 1:])[picked] for part, picked in zip(parts, picks.T, strict=True))
    values = {
        "cost": totals[:, 0].round(9),
        "weight": totals[:, 1].round(9),
        "unreliability": risks[:, 0],
    }
    study, truths, feasible = random_goal(rng, values)
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            f"{n},{t},{r},{c},{w}"
            for n, both in zip(names, parts, strict=True)
            for t, (r, c, w) in zip("AB", both, strict=True)
        ]
        (table := Path(folder, "parts.csv")).write_text(
            "\n".join(["subsystem,type,reliability,cost,weight", *rows])
        )
        problem = {"kind": "redundancy", "components": str(table), "max_per_subsystem": 2}
        study |= {"problem": problem | {"structure": {"links": links}}, "optimisers": "exact"}
        return judged(study, truths, feasible)


FAMILIES = [
    Family("proven_trees", "every design", proven_front, quick=20, whole=300),
    Family("starved_proofs", "every design", starved_proof, quick=10, whole=150),
    Family("block_diagrams", "every design", block_diagram, quick=6, whole=100),
]
