"""Trees with awkward names and made-up nodes, written out and solved by Storm and by SCRAM."""

from __future__ import annotations

import importlib.util
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import optiframe
from benchmarks.calibration.checks import Family, Number
from benchmarks.calibration.families.trees import problem, some
from benchmarks.calibration.laws import log_uniform
from benchmarks.timing import storm

NAMES = [
    *("pump A", "pump_A", "pump-A", "Pump (A)", "2oo3", "a.b", "a--b", "-", "1", "1e-3", "ü", "é"),
    *("泵", "阀", "toplevel", "param", "or", "lambda", "dorm", "prob", "a", "x=1", "a;b", "a//b"),
    *("/*", 'say "x"', "it's", "<&>", "[1]", "a*", "a+", "$", "#1", "%", "a:b", "a,b", "a\\b"),
    *("design", "failed", "constantBeTrigger", "toplevel x", "parameter drift", "a\tb"),
]


def awkward_tree(rng, *, is_static: bool):
    """Nodes with copies, common causes and, unless it `is_static`, standby, modes and
    dependencies."""
    names = [str(each) for each in rng.choice(NAMES, 9, replace=False)]
    events = {name: {"rate": log_uniform(rng, 0.02, 2)} for name in names[:6]}
    a, b, c, d, e, f, train, vote, top = names
    events[f] = {"probability": 0.2} if rng.random() < 0.5 else events[f]
    gates = {
        train: {str(rng.choice(["or", "and"])): [a, b]},
        vote: {"at_least": 2, "of": [c, d, e]},
    }
    gates[top] = {str(rng.choice(["or", "and"])): [train, vote, f]}
    mode = "active" if is_static else str(rng.choice(["active", "standby"]))
    copies = {"copies": 2, "beta": float(rng.choice([0, 0.1])), "mode": mode}
    redundancy = {name: dict(copies) for name in some(rng, [a, train, c, f], 2)}
    if is_static:
        events[e] = {"weibull": {"shape": 2, "scale": 3}}
        gates[vote] = {"xor": [c, d, e]} if rng.random() < 0.3 else gates[vote]
    elif (extra := rng.integers(4)) == 0:
        events[e]["modes"] = {"stuck open": 0.3, "(other)": 0.7}
        gates[vote]["of"][2] = f"{e}.stuck open"
    elif extra == 1:
        gates["the rule"] = {"pdep": 0.4, "of": [d, e]}
    elif extra == 2:
        events[b]["phases"] = events[e]["phases"] = 2
        gates |= {"the rule": {str(rng.choice(["seq", "fdep"])): [d, e]}}
    if train in redundancy and ("phases" in events[b] or (a in redundancy and mode == "standby")):
        redundancy[train]["beta"] = 0  # an Erlang event has none, and Storm no cause in two spares
    return problem(events, gates, redundancy=redundancy) | {"top": top}


def written(seed, suffix, peer):
    given = awkward_tree(np.random.default_rng([seed, 34]), is_static=suffix == ".xml")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tree").with_suffix(suffix)
        found = optiframe.evaluate(given, write=path).metrics["unreliability"]
        truth, again = peer(path), optiframe.evaluate(path, None, {"mission_time": 1})
    checks = [Number.of(truth, each, 2e-6 * truth) for each in (found, *again.metrics.values())]
    return max(checks, key=lambda each: each.errors_out)


def scram(path):
    command = ["scram", "--bdd", "--probability", "true", "--mission-time", "1", str(path)]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    (found,) = re.findall(r'<sum-of-products [^>]*probability="(\S+)"', report)
    return float(found)


def for_storm(seed):
    return written(seed, ".dft", lambda path: storm(path, 1, symmetry=False))


FAMILIES = []
if importlib.util.find_spec("stormpy"):
    FAMILIES.append(Family("written_for_storm", "Storm", for_storm, 5, 300))
if shutil.which("scram"):
    FAMILIES.append(
        Family("written_for_scram", "SCRAM", lambda s: written(s, ".xml", scram), 8, 300)
    )
