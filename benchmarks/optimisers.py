"""The optimisers against stock pymoo, RePyability and known optima. All use their defaults."""

from __future__ import annotations

import time
from functools import partial
from itertools import pairwise
from typing import Any

import moocore
import numpy as np
import pandas as pd
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from benchmarks.searching import Searched, search
from benchmarks.timing import ROOT, report, timed
from optiframe.fronts.indicators import ObjectiveScale

FYFFE = {"problem": "problems/fyffe/fyffe.yaml"}
PARTS = pd.read_csv(ROOT / "problems" / "fyffe" / "parts.csv")
SEEDS = range(1, 10)
BUDGET = 50_000
BEST_STOCK_SHARE = 0.93  # reported for stock pymoo with a better encoding than the one here


def exact_front() -> None:
    from repyability import ComponentOption, NonRepairableRBD
    from surpyval import FixedEventProbability

    stages = dict(list(PARTS.groupby("subsystem")))
    blocks = NonRepairableRBD(
        list(pairwise(["in", *stages, "out"])),
        dict.fromkeys(stages, FixedEventProbability.from_params(0.1)),
    )
    options = {
        name: [
            ComponentOption(
                row.type, reliability=row.reliability, cost={"cost": row.cost, "weight": row.weight}
            )
            for row in rows.itertuples()
        ]
        for name, rows in stages.items()
    }
    theirs, front = timed(
        partial(blocks.redundancy_front, options, budget={"cost": 130, "weight": 191}, max_units=8),
        3,
    )
    study = FYFFE | {
        "minimise": ["cost", "weight", "unreliability"],
        "constraints": ["cost <= 130", "weight <= 191"],
    }
    ours, found = timed(partial(search, study, "exact"), 3)
    points = len(set(zip(found.columns["cost"], found.columns["weight"], strict=True)))
    report(
        f"exact: {points:,} points in {ours:.2f} s; RePyability "
        f"{len(front):,} in {theirs:.2f} s, {theirs / ours:.1f}x"
    )


def best(found: Searched) -> float:
    return float(found.columns["unreliability"][found.feasible].min())


def one_objective() -> None:
    for limit in (159, 175, 191):
        study = FYFFE | {
            "minimise": "unreliability",
            "constraints": ["cost <= 130", f"weight <= {limit}"],
            "budget": BUDGET,
        }
        optimum = best(search(study, "exact"))
        excess = [best(search(study, "annealing", seed)) / optimum - 1 for seed in SEEDS]
        report(
            f"annealing, weight <= {limit}: median excess "
            f"{np.median(excess):.2%}, worst {max(excess):.2%}"
        )


class StockFyffe(Problem):
    """A count for each type, with pymoo's usual integer operators. It keeps what it evaluates."""

    def __init__(self) -> None:
        super().__init__(n_var=len(PARTS), n_obj=2, n_ieq_constr=2, xl=0, xu=3, vtype=int)
        self._members = pd.get_dummies(PARTS["subsystem"]).to_numpy(float)
        self._log_q, self._uses = (
            np.log(1 - PARTS["reliability"].to_numpy()),
            PARTS[["cost", "weight"]].to_numpy(),
        )
        self.feasible: list[np.ndarray] = []

    def _evaluate(self, x: np.ndarray, out: dict[str, Any]) -> None:
        units, (cost, weight) = x @ self._members, (x @ self._uses).T
        risk = 1 - np.prod(1 - np.exp((x * self._log_q) @ self._members), axis=1)
        out["F"] = np.column_stack([np.log10(risk), cost])
        out["G"] = np.column_stack([weight / 191 - 1, ((units < 1) | (units > 8)).sum(axis=1)])
        self.feasible.append(out["F"][(out["G"] <= 0).all(axis=1)])


def two_objectives() -> None:
    study = FYFFE | {
        "minimise": ["unreliability", "cost"],
        "constraints": "weight <= 191",
        "budget": BUDGET,
    }

    def points(found: Searched, count: int | None = None) -> np.ndarray:
        every = np.column_stack([np.log10(found.columns["unreliability"]), found.columns["cost"]])
        return every[:count][found.feasible[:count]]

    objective_scale = ObjectiveScale.of([points(search(study, "exact"))])
    whole = objective_scale.hypervolume(objective_scale.best)
    stock = []
    for seed in SEEDS:
        problem, rounded = StockFyffe(), {"eta": 3.0, "vtype": float, "repair": RoundingRepair()}
        algorithm = NSGA2(
            sampling=IntegerRandomSampling(), crossover=SBX(**rounded), mutation=PM(**rounded)
        )
        began = time.perf_counter()
        minimize(problem, algorithm, ("n_eval", BUDGET), seed=seed)
        stock.append(
            (
                time.perf_counter() - began,
                objective_scale.hypervolume(np.vstack(problem.feasible)) / whole,
            )
        )
    stock_seconds, stock_share = np.median(stock, axis=0)
    report(f"stock pymoo: {stock_share:.3f} of the exact hypervolume in {stock_seconds:.1f} s")
    target = max(stock_share, BEST_STOCK_SHARE)
    for name in ("nsga2", "annealing"):
        shares, seconds = [], []
        for seed in SEEDS:
            found = search(study, name, seed)
            shares.append(objective_scale.hypervolume(points(found)) / whole)
            reached = (
                at
                for count, at in found.clock
                if objective_scale.hypervolume(points(found, count)) >= target * whole
            )
            seconds.append(next(reached, np.inf))
        report(
            f"{name}: {np.median(shares):.3f} (worst {min(shares):.3f}); passes {target:.2f} in "
            f"{np.median(seconds):.2f} s, {stock_seconds / np.median(seconds):.0f}x sooner"
        )


def mixed_variables() -> None:
    limits = ["cost <= 175", "weight <= 200", "volume <= 110"]
    for layout, known in (("series", 0.9316823879070816), ("bridge", 0.9998896375502305)):
        study = {
            "problem": "problems/bridge/bridge.yaml",
            "parameters": {"layout": layout},
            "minimise": "unreliability",
            "constraints": limits,
            "budget": 30_000,
        }
        excess = [best(search(study, "auto", seed)) / (1 - known) - 1 for seed in SEEDS]
        report(f"auto, {layout}: median excess {np.median(excess):.3%}, worst {max(excess):.3%}")


def continuous() -> None:
    """Both are scored on everything that they evaluated."""
    for name, budget in (
        ("zdt1", 3000),
        ("zdt1", 10_000),
        ("zdt1", 25_000),
        ("dtlz2", 3000),
        ("dtlz2", 10_000),
        ("dtlz2", 25_000),
    ):
        peer = get_problem(name)
        objectives = [f"f{i}" for i in range(peer.n_obj)]

        def model(
            peer: Any = peer, objectives: Any = objectives, **design: np.ndarray
        ) -> dict[str, np.ndarray]:
            return dict(
                zip(
                    objectives, peer.evaluate(np.column_stack(list(design.values()))).T, strict=True
                )
            )

        variables = {f"x{i}": {"real": [0, 1]} for i in range(peer.n_var)}
        study = {
            "problem": {"function": model, "vectorised": True, "variables": variables},
            "minimise": objectives,
            "budget": budget,
        }
        volumes: dict[str, list[float]] = {"stock": [], "nsga2": [], "annealing": []}
        for seed in range(1, 6):
            seen: list[np.ndarray] = []
            minimize(
                peer,
                NSGA2(),
                ("n_eval", budget),
                seed=seed,
                callback=lambda a, s=seen: s.append(a.off.get("F")),
            )
            fronts = {"stock": np.vstack(seen)}
            for ours in ("nsga2", "annealing"):
                columns = search(study, ours, seed).columns
                fronts[ours] = np.column_stack([columns[each] for each in objectives])
            for who, front in fronts.items():
                volumes[who].append(moocore.hypervolume(front, ref=np.full(peer.n_obj, 1.1)))
        report(
            f"{name}, {budget:,}: hypervolume "
            + ", ".join(f"{who} {np.median(each):.4f}" for who, each in volumes.items())
        )


def main() -> None:
    for part in (exact_front, two_objectives, continuous, one_objective, mixed_variables):
        part()
