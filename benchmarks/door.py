"""The train door: simulation against NumPy, exact answers against Storm, and the whole study."""

from __future__ import annotations

import tempfile
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import optiframe
from benchmarks.timing import REFERENCE, ROOT, report, storm, timed
from optiframe.inputs.yaml_file import read_yaml
from optiframe.reliability.faulttree import solver
from optiframe.reliability.faulttree.model.tree import FaultTree
from optiframe.study.recipe import Recipe

DOOR = ROOT / "problems" / "door" / "door.yaml"
SENSORS = ("DOD", "DCD", "OD", "DV")
TABLE_9 = {
    "1RC": ["PU1"] * 4,
    "1RD": ["PU1", "PUCam", "PU3", "PU4"],
    "2RC": ["PU1,PUCam"] * 4,
    "2RD": ["PU1,PUCam", "PUCam,PU1", "PU3,PU4", "PU4,PU3"],
    "3RC": ["PU1,PUCam,PU3"] * 4,
    "3RD": ["PU1,PUCam,PU3", "PUCam,PU1,PU4", "PU3,PU4,PU1", "PU4,PU3,PUCam"],
}


def design_of(configuration: str) -> dict[str, Any]:
    placed = {
        f"{s}.reconfiguration": u for s, u in zip(SENSORS, TABLE_9[configuration], strict=True)
    }
    return placed | {f"{sensor}.redundancy": "heterogeneous" for sensor in SENSORS}


def numpy_lives(tree: FaultTree, trials: int) -> dict[str, np.ndarray]:
    rng, lives = np.random.default_rng(1), {}
    for name in tree.below([tree.top]):
        if event := tree.events.get(name):
            lives[name] = rng.exponential(1 / event.lifetime.rate, trials)
            if event.modes:
                omits = rng.random(trials) < event.modes[0][1]
                lives[f"{name}.omission"] = np.where(omits, lives[name], np.inf)
                lives[f"{name}.false_positive"] = np.where(omits, np.inf, lives[name])
    return lives


def numpy_gates(tree: FaultTree, lives: dict[str, np.ndarray]) -> float:
    times = dict(lives)
    for name in tree.below([tree.top]):
        if gate := tree.gates.get(name):
            operation = {"or": np.minimum, "and": np.maximum}.get(
                gate.kind, lambda a, b: np.where(a <= b, b, np.inf)
            )
            times[name] = reduce(operation, [times[each] for each in gate.inputs])
    return float(np.mean(times[tree.top] <= 12))


def simulation() -> None:
    problem = Recipe(read_yaml(DOOR)).build().problem
    tree = problem.tree(problem.space.designs(design_of("2RC")).rows()[0])
    for trials in (65_536, 262_144):
        settings = solver.Settings("simulation", solver.Effort(trials, 0.01))
        ours, found = timed(partial(solver.solve, tree, 12, settings), 30)
        whole, value = timed(lambda n=trials: numpy_gates(tree, numpy_lives(tree, n)), 5)
        gates, _ = timed(partial(numpy_gates, tree, numpy_lives(tree, trials)), 5)
        report(
            f"{trials:,} trials: {ours / trials * 1e9:.1f} ns each ({found.value:.4f}); NumPy "
            f"{whole / trials * 1e9:.0f} ns ({value:.4f}), {whole / ours:.0f}x; "
            f"NumPy with its lifetimes reused too, {gates / ours:.0f}x"
        )


def exact(folder: Path) -> None:
    ratios = []
    for configuration in TABLE_9:
        for rate in (0.05, 0.15, 0.25):
            arguments = (
                DOOR,
                design_of(configuration),
                {"mission_time": 10, "monitoring_rate": rate},
            )
            optiframe.evaluate(*arguments, write=folder / "door.dft")
            problem = Recipe(read_yaml(DOOR), arguments[2]).build().problem
            design = problem.space.designs(arguments[1]).rows()[0]

            def afresh(problem: Any = problem, design: Any = design) -> float:
                solver.forget()
                return solver.solve(problem.tree(design), 10, solver.Settings()).value

            ours, value = timed(afresh, 2)
            # Storm's search for symmetries takes minutes here; without it Storm is at its best.
            theirs, expected = timed(partial(storm, folder / "door.dft", 10, symmetry=False))
            ratios.append(theirs / ours)
            report(
                f"  {configuration} {rate}: {ours:.3f} s, Storm {theirs:.3f} "
                f"s, differing by {abs(value - expected):.0e}"
            )
    report(f"exact, with empty caches: {np.exp(np.log(ratios).mean()):.1f}x Storm (geometric mean)")


def whole_study(folder: Path) -> None:
    study = read_yaml(ROOT / "studies" / "door.yaml").data | {"problem": str(DOOR)}
    path = REFERENCE / "door" / "best_known_front.csv"
    for seed in range(1, 6):
        solver.forget()
        seconds, results = timed(
            partial(optiframe.run, study | {"seeds": seed}, out=folder / str(seed))
        )
        line = f"studies/door.yaml, seed {seed}: {seconds:.1f} s, a gap of {results.gap:.3%}"
        if path.exists():
            best, front = pd.read_csv(path), results.front
            gaps = [
                front[front.cost <= row.cost].unreliability.min() / row.unreliability - 1
                for row in best.itertuples()
            ]
            line += f", at most {max(gaps):.3%} behind the best known front"
        report(line)


def main() -> None:
    simulation()
    with tempfile.TemporaryDirectory() as folder:
        exact(Path(folder))
        whole_study(Path(folder))
