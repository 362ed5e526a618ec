"""Event trees with shared events, house events, factors and design choices."""

from __future__ import annotations

import itertools
import math
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import optiframe
from benchmarks.calibration.checks import Family, Number
from benchmarks.calibration.laws import log_uniform

EVENTS, HOUSES = list("abcdef"), ["h0", "h1"]
KINDS = {"and": all, "or": any, "atleast": lambda each: sum(each) >= 2}


def random_model(rng, *, for_scram: bool = False):
    """Each event's probability, the gates, and a branch. A branch is a sequence's name, or a fork:
    its gate, and for each of two paths a house to set, a factor and a branch."""
    # SCRAM 0.16 takes no factors beside formulas, and stops at a vote under a set house event.
    chances = {name: log_uniform(rng, 1e-4, 0.6) for name in EVENTS}
    gates, pool = {}, [*EVENTS, *HOUSES]
    for index in range(5):
        gates[f"g{index}"] = (
            str(rng.choice(list(KINDS)[: 2 if for_scram else 3])),
            rng.choice(pool, 3, False).tolist(),
        )
        pool.append(f"g{index}")

    def branch(depth):
        if depth == 3 or (depth and rng.random() < 0.2):
            return f"s{rng.integers(3)}"
        paths = [
            (
                (str(rng.choice(HOUSES)), bool(rng.integers(2))) if rng.random() < 0.3 else None,
                log_uniform(rng, 0.01, 5) if not for_scram and rng.random() < 0.3 else None,
                branch(depth + 1),
            )
            for _ in range(2)
        ]
        return str(rng.choice(list(gates))), paths

    return chances, gates, branch(0)


def as_xml(chances, gates, root, laws=None) -> str:
    def reference(name):
        tag = "gate" if name in gates else "house-event" if name in HOUSES else "basic-event"
        return f'<{tag} name="{name}"/>'

    def written(branch, depth):
        if isinstance(branch, str):
            return f'<sequence name="{branch}"/>'
        text = f'<fork functional-event="f{depth}">'
        for is_failed, (house, factor, rest) in enumerate(branch[1]):
            formula = reference(branch[0]) if is_failed else f"<not>{reference(branch[0])}</not>"
            text += f'<path state="p{is_failed}"><collect-formula>{formula}</collect-formula>'
            if house:
                value = f'<constant value="{str(house[1]).lower()}"/>'
                text += f'<set-house-event name="{house[0]}">{value}</set-house-event>'
            if factor:
                text += f'<collect-expression><float value="{factor}"/></collect-expression>'
            text += f"{written(rest, depth + 1)}</path>"
        return f"{text}</fork>"

    laws = {name: f'<float value="{p}"/>' for name, p in chances.items()} | (laws or {})
    parts = [
        '<opsa-mef><define-initiating-event name="i" event-tree="t"/><define-event-tree name="t">',
        *(f'<define-functional-event name="f{index}"/>' for index in range(3)),
        *(f'<define-sequence name="s{index}"/>' for index in range(3)),
        f"<initial-state>{written(root, 0)}</initial-state></define-event-tree>",
        '<define-fault-tree name="systems">',
    ]
    for name, (kind, inputs) in gates.items():
        opening = 'atleast min="2"' if kind == "atleast" else kind
        formula = f"<{opening}>{''.join(map(reference, inputs))}</{kind}>"
        parts.append(f'<define-gate name="{name}">{formula}</define-gate>')
    parts += [f'<define-basic-event name="{n}">{e}</define-basic-event>' for n, e in laws.items()]
    parts += [f'<define-house-event name="{name}"/>' for name in HOUSES]
    return "\n".join([*parts, "</define-fault-tree></opsa-mef>"])


def by_every_state(chances, gates, root) -> dict[str, float]:
    """Each state of the events takes one path, so this knows nothing of formulas for sequences."""
    totals = dict.fromkeys(("i.s0", "i.s1", "i.s2"), 0.0)
    for failed in itertools.product((False, True), repeat=len(chances)):
        state = dict(zip(chances, failed, strict=True)) | dict.fromkeys(HOUSES, False)
        mass = math.prod(p if state[name] else 1 - p for name, p in chances.items())

        def holds(name, state=state):
            return (
                KINDS[gates[name][0]](map(holds, gates[name][1])) if name in gates else state[name]
            )

        branch = root
        while not isinstance(branch, str):
            house, factor, branch = branch[1][holds(branch[0])]
            state.update([house] if house else [])
            mass *= factor or 1
        totals[f"i.{branch}"] += mass
    return totals


def evaluated(text, design=None, seed=1, **keys):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.xml")).write_text(text)
        problem = {"kind": "fault_tree", "import": str(path), "mission_time": 1, **keys}
        return optiframe.evaluate(problem, design, seed=seed).metrics


def furthest(truths, found, tolerance=0.0):
    checks = [Number.of(truths[n], each, tolerance * truths[n]) for n, each in found.items()]
    return max(checks, key=lambda each: each.errors_out)


def designed_event_tree(seed):
    """Options replace an event, a gate by another, and a gate by a cold spare; an event has
    copies."""
    rng = np.random.default_rng([seed, 31])
    chances, gates, root = random_model(rng)
    text, (rewired, spared) = as_xml(chances, gates, root), rng.choice(list(gates), 2, False)
    inputs, rate = rng.choice([*EVENTS, *HOUSES], 2, False).tolist(), log_uniform(rng, 0.01, 2)
    units = {"main": {"rate": rate}, "idle": {"rate": rate, "dormancy": 0}}
    changes = {
        "better": {"events": {"a": {"probability": 1e-5}}},
        "rewired": {"gates": {str(rewired): {"or": inputs}}},
        "spared": {
            "events": units,
            "gates": {"pair": {"spare": list(units)}, str(spared): {"or": ["pair"]}},
        },
    }
    design = {name: str(rng.choice(["off", "on"])) for name in changes}
    design["b.copies"] = count = int(rng.integers(1, 4))
    common, own = 0.1 * chances["b"], 0.9 * chances["b"]
    chances["b"] = chances["b"] if count == 1 else common + (1 - common) * own**count
    chances["a"] = 1e-5 if design["better"] == "on" else chances["a"]
    if design["rewired"] == "on":
        gates[rewired] = "or", inputs
    if design["spared"] == "on":
        gates[spared], chances["pair"] = ("or", ["pair"]), 1 - (1 + rate) * math.exp(-rate)
    choices = {name: {"off": {}, "on": change} for name, change in changes.items()}
    found = evaluated(
        text, design, choices=choices, redundancy={"b": {"copies": [1, 3], "beta": 0.1}}
    )
    return furthest(by_every_state(chances, gates, root), found)


def uncertain_event_tree(seed):
    """Two events share a deviate, and a third has its own. The mean is by quadrature."""
    from scipy import stats

    rng = np.random.default_rng([seed, 32])
    while True:
        chances, gates, root = random_model(rng)
        low, high = (
            by_every_state(chances | dict.fromkeys("abc", p), gates, root) for p in (0, 0.5)
        )
        if names := [name for name in low if high[name] > 2 * low[name]]:
            break
    mean, factor, shape = log_uniform(rng, 1e-4, 1e-2), rng.uniform(2, 10), rng.uniform(0.5, 4)
    sigma = math.log(factor) / stats.norm.ppf(0.95)

    def deviate(kind, *numbers):
        values = "".join(f'<float value="{each}"/>' for each in numbers)
        return f"<{kind}-deviate>{values}</{kind}-deviate>"

    law = '<exponential><parameter name="rate"/><system-mission-time/></exponential>'
    text = as_xml(chances, gates, root, {"a": law, "b": law, "c": deviate("beta", shape, 200)})
    shared = f'<define-parameter name="rate">{deviate("lognormal", mean, factor, 0.95)}'
    text = text.replace("</define-fault-tree>", f"{shared}</define-parameter></define-fault-tree>")
    scores = np.linspace(-10, 12, 4001)
    drawn = -np.expm1(-mean * np.exp(sigma * scores - sigma**2 / 2))
    weights, truth = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum(), 0.0
    for a, b in itertools.product((0, 1), repeat=2):
        given = chances | {"a": a, "b": b, "c": shape / (shape + 200)}
        mass = weights @ (drawn ** (a + b) * (1 - drawn) ** (2 - a - b))
        truth += mass * by_every_state(given, gates, root)[names[0]]
    return Number.of(truth, evaluated(text, seed=seed, deviates="uncertain")[names[0]])


def scram_event_tree(seed):
    text = as_xml(*random_model(np.random.default_rng([seed, 33]), for_scram=True))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.xml")).write_text(text)
        command = ["scram", "--bdd", "--probability", "true", str(path)]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    found = re.findall(r'<sequence name="(\w+)" value="(\S+)"', report)
    return furthest({f"i.{name}": float(value) for name, value in found}, evaluated(text), 2e-6)


FAMILIES = [
    Family("designed_event_trees", "brute force", designed_event_tree, 12, 300),
    Family("uncertain_event_trees", "brute force and quadrature", uncertain_event_tree, 4, 200),
]
if shutil.which("scram"):
    FAMILIES.append(Family("scram_event_trees", "SCRAM", scram_event_tree, 5, 150))
