"""Repaired and tested systems against RePyability, and the proof of the safety function."""

from __future__ import annotations

from functools import partial
from itertools import product
from typing import Any

import numpy as np

import optiframe
from benchmarks.timing import ROOT, report, timed
from optiframe.core.problem import Context
from optiframe.core.space import Designs
from optiframe.inputs.yaml_file import Document
from optiframe.reliability.faulttree.repair import exact
from optiframe.study.recipe import Recipe

MISSION, REPAIR_TIME, RATE = 87_600, 8, 2.5e-6
INTERVALS = [730 * months for months in (3, 4, 6, 8, 12, 24)]
WANTED = Context(metrics=frozenset(["unavailability"]))


def problem_of(stages: str, interval: dict[str, Any]) -> dict[str, Any]:
    """Stages in series, each of up to three tested units."""
    events = {name: {"rate": RATE, "test_interval": f"{name}_interval"} for name in stages}
    return {
        "kind": "fault_tree",
        "mission_time": MISSION,
        "repair_time": REPAIR_TIME,
        "variables": {f"{name}_interval": interval for name in stages},
        "events": events,
        "gates": {"top": {"or": list(stages)}},
        "redundancy": {name: {"copies": [1, 3]} for name in stages},
    }


def theirs(stages: str, design: dict[str, Any]) -> float:
    from repyability import RepairableRBD
    from surpyval import Exponential

    layers = [[f"{name}{i}" for i in range(design[f"{name}.copies"])] for name in stages]
    pairs = zip([["in"], *layers], [*layers, ["out"]], strict=True)
    parts = {
        unit: {
            "reliability": Exponential.from_params([RATE]),
            "repairability": Exponential.from_params([1 / REPAIR_TIME]),
            "inspection": {"interval": design[f"{name}_interval"]},
        }
        for name, layer in zip(stages, layers, strict=True)
        for unit in layer
    }
    edges = [edge for first, second in pairs for edge in product(first, second)]
    return float(RepairableRBD(edges, parts).mission_unavailability(MISSION))


def compared(
    what: str, stages: str, interval: dict[str, Any], designs: list[dict[str, Any]]
) -> None:
    """Each batch meets a newly compiled problem, with nothing solved yet."""
    times = []
    for _ in range(5):
        problem = Recipe(Document(problem_of(stages, interval))).build().problem
        problem.evaluate(problem.space.designs(designs[0] | {"a_interval": INTERVALS[0]}), WANTED)
        codes = np.array([problem.space.encode(each) for each in designs])
        batch = Designs(problem.space, codes)
        exact.forget()
        times.append(timed(partial(problem.evaluate, batch, WANTED)))
    ours, found = min(times, key=lambda each: each[0])
    again, _ = timed(partial(problem.evaluate, batch, WANTED), 5)
    some = [timed(partial(theirs, stages, each), 2) for each in designs[:12]]
    each = np.mean([seconds for seconds, _ in some])
    values = np.asarray(found.metrics["unavailability"].value)[:12]
    apart = np.abs(values / [value for _, value in some] - 1).max()
    report(
        f"{what}: {1e3 * ours / len(designs):.3f} ms each, {each * len(designs) / ours:.0f}x "
        f"RePyability ({1e3 * each:.0f} ms); {each * len(designs) / again:.0f}x with its parts "
        f"already solved. They differ by at most {apart:.0e}"
    )


def through_a_model(design: dict[str, Any]) -> None:
    model = optiframe.Model(problem_of("a", {"choice": INTERVALS}))
    ours, _ = timed(partial(model.evaluate, [design], metrics=["unavailability"]), 20)
    seconds, _ = timed(partial(theirs, "a", design), 5)
    report(f"the same through Model.evaluate, solved: {1e3 * ours:.1f} ms, {seconds / ours:.1f}x")


def main() -> None:
    rng, listed, real = np.random.default_rng(1), {"choice": INTERVALS}, {"real": [2190, 17520]}
    compared("a tested pair", "a", listed, [pair := {"a.copies": 2, "a_interval": 8760}])
    through_a_model(pair)
    batch = [
        {f"{name}.copies": int(rng.integers(1, 4)) for name in "abc"}
        | {f"{name}_interval": int(rng.choice(INTERVALS)) for name in "abc"}
        for _ in range(1000)
    ]
    compared("1,000 designs of three stages", "abc", listed, batch)
    pairs = [{"a.copies": 2, "a_interval": each} for each in rng.uniform(2190, 17520, 300)]
    compared("300 pairs that share no interval", "a", real, pairs)
    study = ROOT / "studies" / "safety_function.yaml"
    seconds, results = timed(partial(optiframe.run, study))
    report(
        f"the safety function: {seconds:.1f} s, "
        f"{len(results.front):,} on the front, a gap of {results.gap}"
    )
