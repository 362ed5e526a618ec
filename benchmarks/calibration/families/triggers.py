"""Triggers under priority gates and shared spares, with repairs, tests or neither."""

from __future__ import annotations

from functools import partial

import numpy as np

import optiframe
from benchmarks.calibration import spells
from benchmarks.calibration.checks import Family, Number

_MOST_STATES, _PERIODS = 250, 3


def random_model(rng, renewals: list[str]) -> tuple[dict, dict]:
    """`t` and `u` are triggers, and the first may strike the second."""

    def some(options, least=2, most=2):
        return rng.choice(options, rng.integers(least, most + 1), replace=False).tolist()

    repaired, scale, events = rng.choice([0, 0.5, 1]), rng.choice([1, 1, 1e-3]), {}
    renewal = str(rng.choice(renewals)) if rng.random() < 0.4 else ""
    for name in "abstu":
        events[name] = {"rate": scale * rng.uniform(0.2, 1.2)}
        events[name] |= {"repair_time": rng.uniform(0.2, 2)} if rng.random() < repaired else {}
        if renewal and "repair_time" not in events[name]:
            events[name][renewal] = 1 / _PERIODS
        if rng.random() < 0.2:
            events[name] = {"probability": scale * rng.uniform(0.1, 0.6)}
    gates, pool = {}, list(events)
    if shares := rng.random() < 0.5:
        gates = {"sa": {"spare": ["a", "s"]}, "sb": {"spare": [str(rng.choice([*"abb"])), "s"]}}
        gates["sb"]["spare"] += ["b"] * (gates["sb"]["spare"][0] == "a")
        events["s"] |= {"dormancy": float(rng.choice([0, 0.5]))} if "rate" in events["s"] else {}
        pool = [*gates, "t", "u"]
    gates["cause"] = {str(rng.choice(["or", "and"])): ["t", "u"]}
    gates["first"] = {"fdep": ["t", *some([*"absu"], 1)]}
    gates["second"] = {"fdep": [str(rng.choice(["u", "cause"])), *some([*"abs"], 1)]}
    # Each rival is read in turn, so that the first wins a tie.
    gates["lead"] = {"and": [*pool, "cause"]}
    kinds = ["or", "and", "pand", "pand", "pand_exclusive"]
    gates["inner"] = {str(rng.choice(kinds)): some(pool)}
    gates["outer"] = {str(rng.choice(kinds[2:])): some([*pool, "inner"], 2, 3)}
    other = "sb" if shares else "inner"
    gates["last"] = {str(rng.choice(["or", "or", "xor"])): ["outer", other]}
    gates["top"] = {"or": ["lead", "last"]}
    return events, gates


def triggered_system(seed: int, *, is_simulated: bool) -> Number:
    rng, truths = np.random.default_rng([seed, 19, is_simulated]), None
    while not truths:
        events, gates = random_model(rng, ["test_interval", *["replace_at"] * is_simulated])
        top = "sb" if "sb" in gates and rng.random() < 0.3 else "top"
        truths = spells.metrics_of(spells.Tree(events, gates), top, _PERIODS, _MOST_STATES)
    problem = {"kind": "fault_tree", "mission_time": 1.0, "events": events, "gates": gates}
    problem["top"], prefix = ("top", "") if top == "top" else (["top", top], f"{top}.")
    if "xor" in gates["last"] and all(len(e.keys() - {"dormancy"}) == 1 for e in events.values()):
        del truths["unreliability"]  # which, with nothing repaired, is read at the end
    names = list(truths)
    if is_simulated:
        problem |= {"method": "simulation", "relative_error": 0.02}
        names = [names[seed % len(names)]]
    found = optiframe.evaluate(problem, seed=seed, metrics=[prefix + n for n in names]).metrics
    numbers = (Number.of(truths[name], found[prefix + name]) for name in names)
    return max(numbers, key=lambda each: each.errors_out)


FAMILIES = [
    Family(
        "triggers_under_repair",
        "a separate Markov chain",
        partial(triggered_system, is_simulated=False),
        12,
        400,
    ),
    Family(
        "simulated_triggers",
        "a separate Markov chain",
        partial(triggered_system, is_simulated=True),
        4,
        300,
    ),
]
