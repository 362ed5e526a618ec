"""Proofs of the reference fronts and optima, and compiled evaluation against SCRAM."""

from __future__ import annotations

import json
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import optiframe
from benchmarks.timing import REFERENCE, report, timed
from benchmarks.trees import scram
from optiframe.inputs.yaml_file import read_yaml
from optiframe.reliability.faulttree import solver

UPGRADES, NETWORKS = REFERENCE / "upgrades", REFERENCE / "networks"
MOST_UNITS = 8  # in a subsystem; no best design has over 6


def fronts() -> None:
    for path in sorted(UPGRADES.glob("*.yaml")):
        solver.forget()
        study = {"problem": str(path), "minimise": ["cost", "unreliability"]}
        seconds, results = timed(partial(optiframe.run, study))
        front, known = (
            results.front.drop_duplicates("cost"),
            path.with_name(f"{path.stem}_front.csv"),
        )
        line = f"{path.stem}: {seconds:.1f} s, {len(front):,} points, a gap of {results.gap}"
        if known.exists():
            true = pd.read_csv(known)[["cost", "unreliability"]]
            is_same = len(true) == len(front) and np.allclose(front[list(true)], true, 1e-9, 0)
            line += ", the true front" if is_same else ", NOT the true front"
        report(line)


def network_study(instance: dict[str, Any], paths: list[list[int]], table: Path) -> dict[str, Any]:
    rows = [
        (subsystem + 1, kind, chance, *(use[subsystem][kind] for use in instance["use"]))
        for subsystem, chances in enumerate(instance["reliability"])
        for kind, chance in enumerate(chances)
    ]
    pd.DataFrame(rows, columns=["subsystem", "type", "reliability", "cost", "weight"]).to_csv(
        table, index=False
    )
    problem = {"kind": "redundancy", "components": str(table), "max_per_subsystem": MOST_UNITS}
    limits = [
        f"{n} <= {most}" for n, most in zip(("cost", "weight"), instance["limits"], strict=True)
    ]
    problem["structure"] = {"paths": paths}
    return {"problem": problem, "maximise": "reliability", "constraints": limits}


def networks(folder: Path) -> None:
    instances, structures = (
        json.loads((NETWORKS / f"{name}.json").read_text()) for name in ("instances", "structures")
    )
    times, right = [], 0
    for row in pd.read_csv(NETWORKS / "optima.csv").itertuples():
        paths = structures[str(row.structure)]["minimal_path_sets"]
        study = network_study(instances[row.instance], paths, folder / "parts.csv")
        seconds, results = timed(partial(optiframe.run, study))
        times.append(seconds)
        right += results.proven and abs(results.front["reliability"][0] - row.reliability) < 1e-10
    report(
        f"networks: {right} of {len(times)} optima proven and equal, in {sum(times):.0f} s; "
        f"the longest takes {max(times):.1f} s"
    )


def repeated(problem: dict[str, Any], times: int) -> dict[str, Any]:
    """That many plants in series, on the same buses."""
    text = json.dumps({key: problem[key] for key in ("events", "gates", "choices", "redundancy")})
    whole: dict[str, Any] = {"events": {}, "gates": {}, "choices": {}, "redundancy": {}}
    for index in range(times):
        own = (
            text.replace('"top"', f'"top{index}"')
            .replace('"c', f'"c{index}_')
            .replace('"s', f'"s{index}_')
        )
        for word in ("choices", "cost", "copies", "std", "standby"):
            own = own.replace(f'"{word[0]}{index}_{word[1:]}"', f'"{word}"')
        for key, part in json.loads(own).items():
            whole[key] |= part
    whole["gates"]["top"] = {"or": [f"top{index}" for index in range(times)]}
    return problem | whole


def evaluation(folder: Path) -> None:
    problem, count = read_yaml(UPGRADES / "buses_1000_standby.yaml").data, 20_000
    optiframe.evaluate(problem, write=folder / "design.xml")
    theirs, _ = timed(partial(scram, folder / "design.xml"), 5)
    figures = []
    for times in (1, 10):

        def afresh(times: int = times) -> None:
            solver.forget()
            model = optiframe.Model(repeated(problem, times))
            model.evaluate(model.sample(count))

        seconds, _ = timed(afresh)
        tracemalloc.start()
        afresh()
        figures.append((seconds, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    (seconds, memory), (longer, more) = figures
    report(
        f"buses_1000_standby, {count:,} designs with reading and compiling: {seconds:.2f} s, "
        f"{theirs * count / seconds:,.0f}x SCRAM ({theirs:.2f} s each). Ten times the tree: "
        f"{longer / seconds:.1f}x the time, {more / memory:.1f}x the memory"
    )


def main() -> None:
    if not REFERENCE.is_dir():
        report(f"the reference problems are absent from {REFERENCE}")
        return
    with tempfile.TemporaryDirectory() as folder:
        fronts()
        evaluation(Path(folder))
        networks(Path(folder))
