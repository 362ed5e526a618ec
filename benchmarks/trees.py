"""Public fault trees against Storm and SCRAM, many designs of one tree, and a rare event."""

from __future__ import annotations

import subprocess
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, stats

import optiframe
from benchmarks.timing import REFERENCE, report, storm, timed
from optiframe.reliability.faulttree import solver
from optiframe.reliability.faulttree.formats.openpsa.reader import read_openpsa


def scram(path: Path) -> None:
    options = ["--bdd", "--probability", "true", "--ccf", "true", "-l", "1"]
    subprocess.run(["scram", *options, str(path)], check=True, capture_output=True)


def afresh(path: Path, mission_time: float) -> float:
    """Reading the file included."""
    solver.forget()
    name = "final_unavailability"  # the peers' number, with or without repair
    return (
        optiframe.evaluate(path, None, {"mission_time": mission_time}, metrics=[name])
        .metrics[name]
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
    names = list(read_openpsa([path]).nodes.events)[:4]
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
    """Power is shared by both sides, so it can only be the last of the three to fail."""
    laws = {"power": (2, 30), "a": (1.5, 250), "b": (3, 26), "c": (2, 4e3)}
    problem = {
        "kind": "fault_tree",
        "mission_time": 2,
        "events": {n: {"weibull": {"shape": k, "scale": s}} for n, (k, s) in laws.items()},
        "gates": {
            "left": {"or": ["power", "a"]},
            "right": {"or": ["power", "c"]},
            "top": {"pand": ["left", "b", "right"]},
        },
    }
    power, a, b, c = (stats.weibull_min(k, scale=s) for k, s in laws.values())

    def density(t: float) -> float:
        return b.pdf(t) * a.cdf(t) * (power.sf(t) * c.sf(t) - power.sf(2) * c.sf(2))

    def estimated(seed: int) -> Any:
        return optiframe.evaluate(problem, seed=seed).metrics["unreliability"]

    truth = integrate.quad(density, 0, 2, epsabs=0)[0]
    seconds, found = timed(partial(estimated, 1), 2)
    runs = [estimated(seed) for seed in range(200)]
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
