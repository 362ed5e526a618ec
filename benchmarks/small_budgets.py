"""`auto` at 80 evaluations, against Optuna's GPSampler. Times are the processor's."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import optuna

from benchmarks.public_problems import HELD_OUT, TUNED_ON, Public
from benchmarks.timing import report

BUDGET, SEEDS = 80, range(1, 4)
LEVEL = 0.02


def gp_sampler(problem: Public, seed: int) -> np.ndarray:
    import torch

    torch.set_num_threads(1)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    ranges = list(enumerate(zip(problem.peer.xl, problem.peer.xu, strict=True)))
    tried = []

    def objective(trial: optuna.Trial) -> list[float]:
        tried.append([trial.suggest_float(f"x{index}", *ends) for index, ends in ranges])
        scores, excesses = problem.values(np.array(tried[-1:]))
        trial.set_user_attr("excesses", np.nan_to_num(excesses[0], nan=1e9, posinf=1e9).tolist())
        return scores[0].tolist()

    has_limits = problem.peer.n_ieq_constr + problem.peer.n_eq_constr
    sampler = optuna.samplers.GPSampler(
        seed=seed,
        constraints_func=(lambda trial: trial.user_attrs["excesses"]) if has_limits else None,
    )
    directions = ["minimize"] * len(problem.objectives)
    optuna.create_study(directions=directions, sampler=sampler).optimize(objective, BUDGET)
    return problem.feasible(np.array(tried))


def measured(problem: Public, search: Callable[[int], np.ndarray]) -> tuple[float, float]:
    """The median distance from the optimum, and the mean seconds."""
    began = time.process_time()
    found = [search(seed) for seed in SEEDS]
    seconds = (time.process_time() - began) / len(SEEDS)
    return float(np.median([problem.distance(each) for each in found])), seconds


def is_level(problem: Public, ours: float, theirs: float) -> bool:
    """Within 2% of their hypervolume, or of their best value counted as 1 + its distance."""
    if len(problem.objectives) > 1:
        return max(1 - ours, 0) >= (1 - LEVEL) * max(1 - theirs, 0)
    return 1 + ours <= (1 + LEVEL) * (1 + theirs)


def compare(title: str, names: Sequence[str]) -> None:
    level, neither, shares = 0, 0, []
    for problem in map(Public, names):
        ours, our_time = measured(problem, partial(problem.searched, "auto", BUDGET))
        theirs, their_time = measured(problem, partial(gp_sampler, problem))
        level += (is_met := is_level(problem, ours, theirs))
        neither += bool(np.isinf([ours, theirs]).all())
        shares.append(our_time / their_time)
        report(
            f"{problem.name}: auto {ours:.3g} in {our_time:.1f} s, GPSampler {theirs:.3g} in "
            f"{their_time:.1f} s{'' if is_met else '; BEHIND'}"
        )
    report(
        f"{title}: level or ahead on {level} of {len(names)} (neither is feasible on {neither}), "
        f"in {np.median(shares):.2f} of the time (at most {max(shares):.2f})"
    )


def main() -> None:
    report(f"median distance from the optimum over {len(SEEDS)} seeds")
    for warm_up in (partial(Public("g6").searched, "auto", 20), partial(gp_sampler, Public("g6"))):
        warm_up(1)  # so that neither is charged for its imports
    compare("tuned on", TUNED_ON)
    compare("held out", HELD_OUT)
