import math

import numpy as np
import pandas as pd
import pytest

import optiframe
from optiframe.optimisers.surrogate.improvement import open_boxes

PLANE = {"x": {"real": [0, 1]}, "y": {"real": [0, 1]}}


def run(model, variables, budget, *, options=None, **keys):
    problem = {"function": model, "variables": variables}
    study = {"problem": problem, "optimisers": "bayesian", "budget": budget, "minimise": "f"}
    return optiframe.run(study | keys, **options or {})


def test_it_finds_a_sliver_of_feasible_designs_and_their_best():
    def model(x, y):
        return {"f": x + y, "far": math.hypot(x - 0.8, y - 0.3)}

    best = run(model, PLANE, 40, constraints="far <= 0.02").front["f"][0]
    assert best == pytest.approx(1.1 - 0.02 * math.sqrt(2), abs=2e-3)


def test_it_takes_every_kind_of_variable_with_conditions_and_failures():
    def model(kind, size, n, spares, order):
        if n > 7:
            raise ValueError("too heavy")
        own = (math.log10(size) - 1) ** 2 if kind == "tuned" else {"plain": 1, "poor": 2}[kind]
        return {"f": own + (n - 6) ** 2 / 10 + abs(spares["A"] - 2) + (order[0] != "Q")}

    variables = {
        "kind": {"choice": ["plain", "tuned", "poor"]},
        "size": {"real": [0.1, 1000], "log": True, "when": {"kind": "tuned"}},
        "n": {"integer": [1, 10]},
        "spares": {"mix": ["A", "B"], "least": 1, "most": 4},
        "order": {"ordered": ["P", "Q", "R"], "least": 1, "most": 2},
    }
    results = run(model, variables, 70)
    assert results.front["f"].min() < 0.11
    assert results.evaluations["error"][20:].notna().mean() < 0.25


def test_it_spreads_along_a_front():
    def model(x, y):
        return {"f": x, "g": (1 - x) ** 2 + (y - 0.3) ** 2}

    front = run(model, PLANE, 40, minimise=["f", "g"]).front.sort_values("f")
    area = (np.diff([*front["f"], 1]) * (1 - front["g"]).clip(0)).sum()
    assert area > 0.95 * 2 / 3


def test_a_rough_estimate_counts_for_less():
    """Beyond 0.6 the estimates are wild, and say so. The least true value is at 0.3."""

    def model(x, y, seed):
        error = 3 if x > 0.6 else 1e-3
        noise = np.random.default_rng([seed, int(x * 1e9)]).normal(0, error)
        return {"f": (x - 0.3) ** 2 + (y - 0.5) ** 2 + noise, "f_se": error}

    tried = run(model, PLANE, 48).evaluations
    assert np.hypot(tried["x"] - 0.3, tried["y"] - 0.5).nsmallest(5).max() < 0.06


def test_workers_and_extending_change_no_design(tmp_path):
    def model(x, y):
        return {"f": (x - 0.3) ** 2 + math.sin(5 * y)}

    alone = run(model, PLANE, 18, options={"out": tmp_path}).evaluations
    pd.testing.assert_frame_equal(run(model, PLANE, 18, options={"workers": 2}).evaluations, alone)
    longer = run(model, PLANE, 30, options={"out": tmp_path}).evaluations
    pd.testing.assert_frame_equal(longer[:18], alone)
    assert len(longer) == 30


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_the_open_boxes_fill_what_a_front_leaves(objectives):
    import moocore

    front, corner = np.random.default_rng(objectives).random((6, objectives)), np.ones(objectives)
    lows, highs = open_boxes(front, corner, 0 * corner)
    left = (highs - np.maximum(lows, 0)).prod(axis=1).sum()
    assert left == pytest.approx(1 - moocore.hypervolume(front, ref=corner))


def test_a_pass_or_fail_limit_is_found_as_soon_as_by_chance():
    """A fifth of the designs pass, and none of them is near a corner."""

    def model(x, y):
        return {"f": x + y, "passes": float(0.45 < x < 0.9 and 0.45 < y < 0.9)}

    results = run(model, PLANE, 32, constraints="passes >= 1", seeds=list(range(1, 9)))
    assert results.comparison["best"].notna().all()
