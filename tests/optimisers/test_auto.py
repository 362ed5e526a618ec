import re

import numpy as np
import pytest

import optiframe
from benchmarks.public_problems import Public


def notes(results):
    return " ".join(results.manifest["runs"][0]["notes"])


def test_ninety_mixed_variables_give_one_row_that_nsga2_does_not_beat():
    kinds = [{"real": [0, 1]}, {"integer": [0, 9]}, {"choice": [0, 1, 2]}] * 30
    rng = np.random.default_rng(0)
    bottom = np.ravel([(rng.random(), rng.integers(10), rng.integers(3)) for _ in range(30)])

    def model(**design):
        return {"miss": ((np.array([*design.values()], float).T - bottom) ** 2).sum(axis=1)}

    variables = {f"v{index}": kind for index, kind in enumerate(kinds)}
    study = {
        "problem": {"function": model, "vectorised": True, "variables": variables},
        "minimise": "miss",
        "budget": 2000,
    }
    ours, theirs = (optiframe.run(study | {"optimisers": name}) for name in ("auto", "nsga2"))
    assert len(ours.front) == 1 and ours.front["miss"][0] < theirs.front["miss"][0]
    shares = [int(each) for each in re.findall(r"(\d+)% to ", notes(ours))]
    assert len(shares) == 4 and sum(shares) == pytest.approx(100, abs=2)


def test_it_meets_tight_limits():
    """One design in 100,000 of pymoo's g10 is feasible."""
    problem = Public("g10")
    assert problem.distance(problem.searched("auto", 10_000, seed=1)) < 1e-3


def test_a_small_budget_goes_to_the_surrogate_until_it_is_extended(tmp_path):
    problem = Public("g6")
    results = optiframe.run(problem.study(40), out=tmp_path)
    assert (
        "chose bayesian" in notes(results) and problem.distance(results.front[["f0"]].values) < 0.05
    )
    results = optiframe.run(problem.study(1500), out=tmp_path)
    assert "in turns" in notes(results) and len(results.evaluations) == 1500
