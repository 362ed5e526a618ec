"""Gaps that rest on simulation, against every design solved exactly or by quadrature."""

from __future__ import annotations

import itertools

import numpy as np

import optiframe
from benchmarks.calibration.checks import Claim, Family
from benchmarks.calibration.families.proofs import true_gap
from benchmarks.calibration.laws import GRID, by_then, log_uniform, random_law
from benchmarks.timing import ROOT

GOAL = ["cost", "unreliability"]


def screened_door(seed):
    """Two or three sensors with a few placements each, at other rates and mission times."""
    rng = np.random.default_rng([seed, 18])
    placements = ["PU1", "PUCam", "PU3", "PU1,PUCam", "PUCam,PU1", "PU3,PU1", "PU4,PU3"]
    fixed = {}
    for index, name in enumerate(rng.permutation(["DOD", "DCD", "OD", "DV"])):
        if index < 2:
            fixed[f"{name}.reconfiguration"] = rng.choice(placements, 3, replace=False).tolist()
        else:
            fixed[f"{name}.redundancy"] = "none"
    rates = {name: log_uniform(rng, 1e-3, 0.05) for name in ("monitoring_rate", "detector_rate")}
    study = {"problem": str(ROOT / "problems" / "door" / "door.yaml"), "minimise": GOAL}
    study |= {"fix": fixed, "parameters": rates | {"mission_time": log_uniform(rng, 1, 15)}}
    model = optiframe.Model(study)
    truths = model.evaluate(model.sample(3000).drop_duplicates())[GOAL].to_numpy()
    return _within_its_gap(study | {"optimisers": "exact", "seeds": seed}, truths)


def _within_its_gap(study, truths, risk_of=None):
    results = optiframe.run(study)
    if results.gap is None:
        return Claim(True, certain=False, declined=True)
    front = results.front
    risks = front["unreliability"] if risk_of is None else risk_of(front)
    return Claim(true_gap(truths, np.column_stack([front["cost"], risks])) <= results.gap, False)


def simulated_parts(seed):
    """Stages in series, lost when a guard fails before an ageing part. Guards have grades."""
    rng = np.random.default_rng([seed, 19])
    events, gates, choices, tables = {}, {}, {}, []
    for stage in range(3):
        guards = [random_law(rng, fastest=2) for _ in range(3)]
        shape, scale = rng.uniform(1.5, 3), log_uniform(rng, 1, 5)
        events[f"part{stage}"] = {"weibull": {"shape": shape, "scale": scale}}
        gates[f"lost{stage}"] = {"pand": [f"guard{stage}", f"part{stage}"]}
        costs = rng.integers(0, 9, 3).tolist()
        choices[f"c{stage}"] = {
            f"o{index}": {"cost": cost, "events": {f"guard{stage}": guard.written}}
            for index, (cost, guard) in enumerate(zip(costs, guards, strict=True))
        }
        later = np.exp(-((GRID / scale) ** shape)) - np.exp(-((1 / scale) ** shape))
        tables.append([(c, by_then(g, later)[-1]) for c, g in zip(costs, guards, strict=True)])

    def totals(rows):
        costs, risks = np.transpose(rows)
        return costs.sum(), -np.expm1(np.log1p(-risks).sum())

    def risk_of(front):
        picks = front[list(choices)].map(lambda label: int(label[1])).to_numpy()
        return [totals([t[i] for t, i in zip(tables, row, strict=True)])[1] for row in picks]

    problem = {"kind": "fault_tree", "mission_time": 1, "events": events, "choices": choices}
    problem["gates"] = gates | {"top": {"or": list(gates)}}
    study = {"problem": problem, "minimise": GOAL, "optimisers": "exact", "seeds": seed}
    return _within_its_gap(
        study, np.array([totals(e) for e in itertools.product(*tables)]), risk_of
    )


FAMILIES = [
    Family("screened_doors", "every design", screened_door, quick=1, whole=40),
    Family("simulated_parts", "quadrature", simulated_parts, quick=2, whole=60),
]
