"""The quasi-gradient on the acid cooler: against a grid, the paper's findings, and others."""

from __future__ import annotations

import tempfile
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import optiframe
from benchmarks.timing import ROOT, report, timed
from optiframe.inputs.yaml_file import Document, read_yaml
from optiframe.study.definition.resolving import load_study
from optiframe.study.evaluator import Job

STUDY = read_yaml(ROOT / "studies" / "hno3.yaml").data | {
    "problem": str(ROOT / "problems" / "hno3" / "hno3.yaml")
}
SIDE = 17
STARTS = [[0.15, 0.15], [0.15, 0.85], [0.85, 0.15], [0.85, 0.85]]


def scored(points: Any, samples: int = 128, seed: int = 1000) -> dict[str, np.ndarray]:
    """On one shared sample, with 300 histories each."""
    study = STUDY | {"samples": samples, "parameters": {"histories": 300}}
    return (
        load_study(Document(study))
        .evaluator(np.array(points, float), Job(seed, final=False))
        .columns
    )


def descents(budget: float, **options: Any) -> tuple[np.ndarray, float]:
    """Where each of the four starts ends, and the share of gradients that were zero."""
    optimiser = {
        "name": "quasi_gradient",
        "starts": STARTS,
        "samples": 16,
        "anneal": False,
    } | options
    study = STUDY | {
        "optimisers": optimiser,
        "parameters": {"budget": budget},
        "samples": {"search": 16, "final": 16},
        "budget": 600,
    }
    shown = optiframe.run(study).manifest["runs"][0]["exhibits"]
    rows = np.array(
        next(each["rows"] for each in shown if each["title"] == "Where each start ended")
    )
    return rows[:, 3:5], float(rows[:, -1].mean())


def against_the_zone(points: list[Any], low: Any, high: Any) -> None:
    """The grid's best is partly luck, so its zone is scored again on a larger, fresh sample."""
    across = list(product(*np.linspace(low, high, 3).T))
    values = scored([*points, *across], samples=768, seed=2000)["within_budget"].round(3)
    report(f"afresh: the studies score {values[: len(points)]}; the zone {values[len(points) :]}")


def against_a_grid() -> None:
    grid = np.array(list(product(np.linspace(0, 1, SIDE), repeat=2)))
    values = scored(grid)["within_budget"]
    zone = grid[values >= values.max() - 0.02]
    report(
        f"grid of {SIDE} x {SIDE}: best {values.max():.3f} at {grid[values.argmax()]}; {len(zone)} "
        f"points within 0.02, from {zone.min(axis=0)} to {zone.max(axis=0)}"
    )
    points = []
    for seed in (1, 2, 3):
        with tempfile.TemporaryDirectory() as folder:
            seconds, results = timed(partial(optiframe.run, STUDY | {"seeds": seed}, out=folder))
            points.append(results.front[["u1", "u2"]].to_numpy()[0].round(2))
        report(f"studies/hno3.yaml, seed {seed}: {seconds:.0f} s, at {points[-1]}")
    against_the_zone(points, zone.min(axis=0), zone.max(axis=0))


def findings() -> None:
    for title, budget, options in (
        ("as shipped", 5.4, {}),
        ("estimator (6), fixed budget", 5.4, {"estimator": "step", "adaptable_budget": False}),
        ("estimator (10), fixed budget", 5.4, {"adaptable_budget": False}),
        ("a fixed budget of 2", 2, {"adaptable_budget": False}),
        ("an adaptable budget, 2 asked for", 2, {}),
    ):
        ends, zeros = descents(budget, **options)
        found = scored(ends)
        report(
            f"{title}: {zeros:.0%} zero gradients; ends {ends.round(2).tolist()}; "
            f"within 5.4 {found['within_budget'].round(2)}; "
            f"mean cost {found['cost'].round(1)}; failure {found['failure'].round(4)}"
        )


def comparison() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = ROOT / "studies" / "hno3_compare.yaml"
        seconds, results = timed(partial(optiframe.run, path, out=folder, workers=2))
        for name, best in results.comparison.groupby("optimiser")["best"]:
            report(f"{name}: median {best.median():.3f}, from {best.min():.3f} to {best.max():.3f}")
        report(f"{seconds:.0f} s on two workers. {optiframe.compare(folder).verdict}")


def main() -> None:
    against_a_grid()
    findings()
    comparison()
