"""Repair, tests, crews, standby and priority gates together; and the proofs of their fronts."""

from __future__ import annotations

import math
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.integrate import quad
from scipy.signal import fftconvolve

import optiframe
from benchmarks.calibration.checks import Claim, Family, Number
from benchmarks.calibration.repair_chain import Plant, Unit, metrics_of

MISSION = 1000.0
TOPS = [
    ("or", "g"),
    ("or", "g", ("and", "b", "c")),
    ("and", "g", ("or", "b", "c")),
    ("two", "g", "b", "c"),
    ("or", ("pand", "b", "g"), ("and", "b", "c")),
    ("and", ("pand", "g", "b"), "c"),
    ("pand", ("or", "b", "c"), "g"),
]


def spread(rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_event(rng, scale: float) -> dict:
    event = {
        "rate": scale * spread(rng, 0.3, 3),
        "repair_time": spread(rng, 1e-3, 60),
        "repair_cost": 7.0,
    }
    if rng.random() < 0.5:
        event["test_interval"] = MISSION / int(rng.choice([1, 2, 4]))
        event["repair_time"] *= rng.random() < 0.8
    return event


def units_of(owner: str, event: dict, share=1.0, crew=None, tested=None) -> list[Unit]:
    rate, interval, detected = (
        share * event["rate"],
        event.get("test_interval"),
        event.get("detected", 0),
    )
    tested, hidden = tested or (interval and (interval, interval)), rate * (1 - detected)
    coverage, time, cost = event.get("test_coverage", 1), event["repair_time"], event["repair_cost"]
    units = [
        Unit(owner, hidden * coverage, time, tested, crew, cost),
        Unit(owner, rate * detected, time, None, crew, cost),
        Unit(owner, hidden * (1 - coverage), math.inf),
    ]
    return [each for each in units if each.rate]


def gates_of(node, name: str = "top") -> dict:
    names = [each if isinstance(each, str) else f"{name}{i}" for i, each in enumerate(node[1:])]
    gates = {name: {"at_least": 2, "of": names} if node[0] == "two" else {node[0]: names}}
    for each, inner in zip(node[1:], names, strict=True):
        gates |= {} if isinstance(each, str) else gates_of(each, inner)
    return gates


def random_system(rng) -> tuple[dict, Plant]:
    scale, top = spread(rng, 1e-7, 2e-3), TOPS[rng.integers(len(TOPS))]
    events = {name: random_event(rng, scale) for name in ("g" if top == TOPS[0] else "gbc")}
    count = int(rng.integers(2, 4 + (top == TOPS[0])) if top in TOPS[:2] else 2)
    needed, interval = int(rng.integers(1, count)), events["g"].get("test_interval")
    group = {"copies": count, "needed": needed, "beta": 0.1 * (rng.random() < 0.3)}
    group["staggered"] = bool(interval and rng.random() < 0.5)
    dormancy = float(rng.choice([0, 0.3])) if rng.random() < 0.5 else None
    group |= {} if dormancy is None else {"mode": "standby", "dormancy": dormancy}
    if count == 2 and "test_interval" in events.get("c", {}) and events["c"]["repair_time"]:
        events["c"][str(rng.choice(["detected", "test_coverage"]))] = 0.7
    problem = {"kind": "fault_tree", "mission_time": MISSION, "top": "top", "events": events}
    problem |= {"gates": gates_of(top), "redundancy": {"g": group}}
    crews, kind = dict.fromkeys(events), rng.integers(3)
    if kind == 1:
        group["crews"], crews["g"] = 1, ("own", 1)
    elif kind == 2:
        problem["crews"] = {"shop": {"size": 1, "repairs": list(events)[:2]}}
        crews |= dict.fromkeys(list(events)[:2], ("shop", 1))
    units = []
    for index in range(count):
        tested = (interval * (index + 1) / count, interval) if group["staggered"] else None
        units += units_of("g", events["g"], 1 - group["beta"], crews["g"], tested)
    shared = (interval / count,) * 2 if group["staggered"] else None
    units += units_of("cause", events["g"], group["beta"], None, shared)
    units += [u for name in list(events)[1:] for u in units_of(name, events[name], 1, crews[name])]
    return problem, Plant(units, needed, dormancy, top)


def repaired_system(seed: int, *, is_simulated: bool) -> Number:
    rng = np.random.default_rng([seed, 14, is_simulated])
    problem, plant = random_system(rng)
    is_long_run = rng.random() < 0.3 and all(each.repair_time < math.inf for each in plant.units)
    truths = metrics_of(plant, MISSION, is_long_run=is_long_run)
    problem |= {"mission_time": "long_run"} if is_long_run else {}
    names = list(truths)
    if is_simulated:
        problem |= {"method": "simulation", "relative_error": 0.02}
        names = [names[seed % len(names)]]
    found = optiframe.evaluate(problem, seed=seed, metrics=names).metrics
    return max((Number.of(truths[n], found[n]) for n in names), key=lambda each: each.errors_out)


def course_by_renewal(event: dict, cells: int = 40_000):
    """The unavailability in the middle of each cell, from the sums of lives and repairs."""
    ends, weibull = (np.arange(cells + 1) - 0.5).clip(0) * MISSION / cells, event["weibull"]
    lives, rest = np.divmod(ends, age := event.get("replace_at", 2 * MISSION))
    hazards = (lives * age ** weibull["shape"] + rest ** weibull["shape"]) / weibull[
        "scale"
    ] ** weibull["shape"]
    life, repair = np.diff(-np.expm1(-hazards)), np.diff(-np.expm1(-ends / event["repair_time"]))
    failures, turn = np.zeros(cells), life
    while turn.sum() > 1e-7 * life.sum():
        failures += turn
        turn = fftconvolve(fftconvolve(turn, repair)[:cells], life)[:cells].clip(0)
    return fftconvolve(failures, 1 - repair.cumsum())[:cells].clip(0)


def ageing_under_repair(seed: int) -> Number:
    rng, events = np.random.default_rng([seed, 15]), {}
    for name in "abc":
        shape, exposure = rng.uniform(1, 3.5), spread(rng, 1e-3, 3)
        weibull = {"shape": shape, "scale": MISSION / exposure ** (1 / shape)}
        events[name] = {"weibull": weibull, "repair_time": spread(rng, 5, 100)}
        events[name] |= {"replace_at": rng.uniform(150, 600)} if rng.random() < 0.4 else {}
    a, b, c = map(course_by_renewal, events.values())
    top, curve = [
        (("two", *"abc"), a * b + a * c + b * c - 2 * a * b * c),
        (("and", *"abc"), a * b * c),
        (("or", "a", ("and", "b", "c")), a + b * c - a * b * c),
    ][rng.integers(3)]
    truths = {
        "unavailability": curve.mean(),
        "final_unavailability": curve[-1],
        "peak_unavailability": curve.max(),
    }
    name = list(truths)[seed % 3]
    problem = {
        "kind": "fault_tree",
        "mission_time": MISSION,
        "events": events,
        "relative_error": 0.02,
    }
    found = optiframe.evaluate(
        problem | {"gates": gates_of(top)}, seed=seed, metrics=[name]
    ).metrics
    return Number.of(truths[name], found[name], 5e-4 * truths[name])


def timetabled_parts(seed: int) -> Number:
    """Parts that are only replaced, or only tested, stay in phase with one another for ever."""
    rng, events, laws = np.random.default_rng([seed, 18]), {}, []
    for name in "abc":
        age, scale = MISSION / int(rng.choice([1, 2, 4])), spread(rng, 1e3, 1e6)
        shape = float(rng.choice([1, 1.5, 2, 3]))
        events[name] = {"weibull": {"shape": shape, "scale": scale}, "replace_at": age}
        if shape == 1 and rng.random() < 0.5:
            events[name] = {"mtbf": scale, "test_interval": age}
        laws.append((age, scale, shape))
    top = [("two", *"abc"), ("and", *"abc")][seed % 2]

    def down(time: float) -> float:
        a, b, c = (-math.expm1(-((time % age / scale) ** shape)) for age, scale, shape in laws)
        return a * b * c if top[0] == "and" else a * b + a * c + b * c - 2 * a * b * c

    spans = pairwise(np.linspace(0, MISSION, 5))
    mean = sum(quad(down, *span, epsabs=0, epsrel=1e-11)[0] for span in spans) / MISSION
    truths = {"unavailability": mean, "peak_unavailability": down(MISSION * (1 - 1e-13))}
    problem = {"kind": "fault_tree", "events": events, "gates": gates_of(top)}
    problem["mission_time"] = "long_run" if rng.random() < 0.7 else 3 * MISSION
    found = optiframe.evaluate(problem, metrics=list(truths)).metrics
    return max((Number.of(truths[n], found[n]) for n in truths), key=lambda each: each.errors_out)


def random_space(rng, *, is_tested: bool) -> dict:
    """Two or three stages, on a supply that two of them may share."""
    names = "xyz"[: rng.integers(2, 4)]
    scale = spread(rng, 1e-6, 1e-3)
    problem = {"kind": "fault_tree", "mission_time": MISSION, "top": "top", "repair_time": 5}
    problem |= {
        "variables": {},
        "choices": {},
        "redundancy": {},
        "events": {"bus": {"rate": scale / 9}},
    }
    for name in names:
        event = {"repair_cost": float(rng.integers(1, 400)), "repair_time": spread(rng, 1, 50)}
        if is_tested and rng.random() < 0.7:
            problem["variables"][f"t{name}"] = {"choice": [250, 500, 1000][rng.integers(2) :]}
            event |= {"test_interval": f"t{name}", "test_cost": 2}
        problem["choices"][f"{name}_grade"] = {
            grade: {
                "cost": int(rng.integers(1, 9)),
                "events": {name: event | {"rate": scale * spread(rng, 0.2, 3)}},
            }
            for grade in ("plain", "other")
        }
        group = {
            "copies": [1, 2],
            "grade": f"{name}_grade",
            "cost": 1,
            "beta": 0.05 * rng.integers(2),
        }
        group |= [{}, {"crews": 1}, {"mode": "standby"}, {"staggered": "test_interval" in event}][
            rng.integers(4)
        ]
        problem["redundancy"][name] = group
    shape = rng.integers(3)
    top = (
        ("or", *names, "bus")
        if shape
        else ("or", ("and", ("or", "x", "bus"), ("or", "y", "bus")), *names[2:])
    )
    problem["gates"] = gates_of(top) | {"other": {"or": ["x", "bus"]}}
    return problem


def assembled_design(seed: int) -> Number:
    rng = np.random.default_rng([seed, 16])
    problem = random_space(rng, is_tested=True)
    problem["choices"].pop("z_grade", None)
    problem["redundancy"].pop("z", None)
    problem["events"]["z"] = {"rate": 1e-6}
    problem |= {"top": ["top", "other"]} if seed % 2 else {}
    problem |= {"mission_time": "long_run"} if seed % 3 == 0 else {}
    model = optiframe.Model(problem)
    designs = model.sample(3, seed)
    # A crew of the whole problem's, though it keeps nothing waiting, has each tree taken whole.
    whole = optiframe.Model(problem | {"crews": {"idle": {"repairs": "bus"}}})
    found, truths = model.evaluate(designs), whole.evaluate(designs)
    numbers = [
        Number(truths[name][row], found[name][row], 0.0, found[f"{name}_method"][row])
        for name in model.metrics
        if f"{name}_method" in found
        for row in range(len(designs))
    ]
    return max(numbers, key=lambda each: each.errors_out)


def proven_repair(seed: int) -> Claim:
    rng = np.random.default_rng([seed, 17])
    problem = random_space(rng, is_tested=seed % 4 > 0) | {"top": ["top", "other"]}
    risks = [
        "unavailability",
        "peak_unavailability",
        "failure_frequency",
        "final_unavailability",
        "unreliability",
    ]
    if rng.random() < 0.4:
        problem["mission_time"], risks = "long_run", risks[:3]
    risk = f"top.{rng.choice(risks)}"
    study = {"problem": problem, "formulas": {"bill": "cost + 1000 * maintenance_cost_rate"}}
    study |= [
        {"minimise": ["cost", risk]},
        {"minimise": ["bill", risk]},
        {"minimise": ["bill", risk, "other.failure_frequency"]},
        {
            "minimise": "total",
            "formulas": {"total": f"cost + 3e3 * {risk} + 1e4 * other.unavailability"},
        },
        {"maximise": "top.availability", "constraints": [f"cost <= {rng.integers(12, 30)}"]},
    ][rng.integers(5)]
    names = np.atleast_1d(study.get("minimise", "top.unavailability")).tolist()
    every = optiframe.run(study | {"optimisers": ["exhaustive"]}).front
    try:
        found = optiframe.run(study | {"optimisers": ["exact"]})
    except optiframe.InputError:
        return Claim(True, declined=len(every) > 0 and risk != "top.unreliability")
    first, second = (each[names].to_numpy() for each in (found.front, every))
    is_near = np.isclose(first[:, None], second, rtol=1e-9, atol=0).all(axis=2)
    return Claim(found.proven and bool(is_near.any(axis=0).all() and is_near.any(axis=1).all()))


FAMILIES = [
    Family(
        "repaired_systems",
        "a separate Markov chain",
        partial(repaired_system, is_simulated=False),
        16,
        300,
    ),
    Family(
        "simulated_repair",
        "a separate Markov chain",
        partial(repaired_system, is_simulated=True),
        15,
        300,
    ),
    Family("ageing_under_repair", "the renewal equation", ageing_under_repair, 6, 150),
    Family("timetabled_parts", "quadrature", timetabled_parts, 8, 200),
    Family("assembled_designs", "the whole tree", assembled_design, 6, 100),
    Family("proven_repair", "every design", proven_repair, 8, 120),
]
