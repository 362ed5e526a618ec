"""`auto` at 10,000 evaluations, against `nsga2` and pymoo's differential evolution (DE)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.optimize import minimize

from benchmarks.public_problems import HELD_OUT, TUNED_ON, Public
from benchmarks.timing import report

BUDGET, SEEDS = 10_000, range(1, 6)
IGNORED, ALLOWED = 1e-3, 1.5  # a distance, and a ratio of distances


def differential_evolution(problem: Public, seed: int) -> np.ndarray:
    """Stock pymoo, scored on everything that it evaluates."""
    seen: list[np.ndarray] = []
    minimize(
        problem.peer,
        DE(),
        ("n_eval", BUDGET),
        seed=seed,
        callback=lambda algorithm: seen.append(algorithm.off.get("X")),
    )
    return problem.feasible(np.vstack(seen))


def keeps_up(problem: Public) -> bool:
    searches: dict[str, Callable[[int], np.ndarray]] = {
        name: partial(problem.searched, name, BUDGET) for name in ("auto", "nsga2")
    }
    if len(problem.objectives) == 1:
        searches["DE"] = partial(differential_evolution, problem)
    distances = np.array([[problem.distance(f(seed)) for seed in SEEDS] for f in searches.values()])
    medians, feasible = np.median(distances, axis=1), np.isfinite(distances).sum(axis=1)
    is_met = feasible[0] == feasible.max() and medians[0] <= max(
        ALLOWED * medians[1:].min(), IGNORED
    )
    figures = (f"{n} {d:.3g} ({f})" for n, d, f in zip(searches, medians, feasible, strict=True))
    report(f"{problem.name}: {', '.join(figures)}{'' if is_met else '; BEHIND'}")
    return bool(is_met)


def compare(title: str, names: Sequence[str]) -> None:
    met = sum(keeps_up(Public(name)) for name in names)
    report(f"{title}: auto keeps up on {met} of {len(names)}")


def main() -> None:
    report(f"median distance from the optimum (and feasible runs) over {len(SEEDS)} seeds")
    compare("tuned on", TUNED_ON)
    compare("held out", HELD_OUT)
