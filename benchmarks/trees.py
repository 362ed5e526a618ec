"""Public fault trees against Storm and SCRAM, many designs of one tree, and a rare event."""

from __future__ import annotations

import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import optiframe
from benchmarks.timing import REFERENCE, report, storm, timed
from optiframe.evaluators.faulttree import solver
from optiframe.evaluators.faulttree.openpsa import read_openpsa
from tests.evaluators.faulttree.test_solvers import RARE, rare_truth


def scram(path: Path) -> None:
    options = ["--bdd", "--probability", "true", "--ccf", "true", "-l", "1"]
    subprocess.run(["scram", *options, str(path)], check=True, capture_output=True)


def afresh(path: Path, mission_time: float) -> float:
    """Reading the file included."""
    solver.forget()
    return (
        optiframe.evaluate(path, None, {"mission_time": mission_time})
        .metrics["unreliability"]
        .value
    )


def public_trees() -> None:
    cases = [
        (REFERENCE / "galileo" / row.file, row.time, partial(storm, mission_time=row.time))
        for row in pd.read_csv(REFERENCE / "galileo" / "expected.csv").itertuples()
    ]
    cases += [
        (REFERENCE / "openpsa" / row.file, row.mission_time, scram)
        for row in pd.read_csv(REFERENCE / "openpsa" / "expected.csv").itertuples()
    ]
    shares = []
    for path, time, peer in cases:
        ours, _ = timed(partial(afresh, path, time), 2)
        theirs, _ = timed(partial(peer, path))
        shares.append((ours / (3 * theirs + 0.2), path.name, ours, theirs))
    for share, name, ours, theirs in sorted(shares, reverse=True)[:4]:
        report(
            f"  {name}: {ours:.2f} s, peer {theirs:.2f} s; {share:.0%} of 3x the peer plus 0.2 s"
        )
    report(
        f"{sum(share[0] <= 1 for share in shares)} of {len(shares)} trees are within that allowance"
    )
    seconds, _ = timed(partial(afresh, REFERENCE / "galileo" / "own_pand_chain.dft", 1))
    report(f"own_pand_chain.dft, by simulation once its chain proves too large: {seconds:.1f} s")
    ftpp = REFERENCE / "galileo" / "dftcalc_ftpp_standard.dft"
    report(
        f"ftpp: ours {afresh(ftpp, 1):.10f}, Storm {storm(ftpp, 1):.10f}, without "
        f"symmetry reduction {storm(ftpp, 1, symmetry=False):.10f}"
    )


def many_designs() -> None:
    path = REFERENCE / "openpsa" / "aralia_edfpa14p.xml"
    names = list(read_openpsa([path]).events)[:4]
    choices = {
        n: {str(i): {"cost": i, "events": {n: {"probability": 0.02 / (1 + i)}}} for i in range(10)}
        for n in names
    }
    problem = {"kind": "fault_tree", "import": str(path), "choices": choices}
    solver.forget()
    ours, results = timed(
        partial(optiframe.run, {"problem": problem, "minimise": ["cost", "unreliability"]})
    )
    each, _ = timed(partial(scram, path), 5)
    count = len(results.evaluations)
    report(
        f"{count:,} designs of edfpa14p, report included: {ours:.1f} s; "
        f"SCRAM {each:.2f} s each, {each * count / ours:.0f}x"
    )


def rare_event() -> None:
    truth = rare_truth()
    seconds, found = timed(partial(solver.solve, RARE, 2, solver.Settings()), 2)
    runs = [solver.solve(RARE, 2, solver.Settings(seed=seed)) for seed in range(200)]
    covered = np.mean([abs(run.value - truth) <= 1.96 * run.standard_error for run in runs])
    report(
        f"shared Weibull events, risk {truth:.2g}: {found.standard_error / truth:.2%} "
        f"error in {seconds:.2f} s; {covered:.1%} of 200 intervals cover"
    )


def main() -> None:
    rare_event()
    if REFERENCE.is_dir():
        public_trees()
        many_designs()
    else:
        report(f"the public trees are absent from {REFERENCE}")
