import sys

import numpy as np
import pytest

import optiframe
from tests.support import refusal

FOUR = {name: {"real": [0, 1]} for name in "abcd"}


def bowl(a, b, c, d):
    return {"miss": sum((each - 0.7) ** 2 for each in (a, b, c, d)), "total": a + b + c + d}


def on_the_bowl(optimiser, budget, **keys):
    """The least miss is 0.16, with each variable at a half."""
    problem = {"function": bowl, "vectorised": True, "variables": FOUR}
    goal = {"minimise": "miss", "constraints": "total <= 2"}
    return optiframe.run(
        {"problem": problem, "optimisers": [optimiser], "budget": budget} | goal | keys
    )


@pytest.mark.parametrize("name", ["ISRES", "SRES", "PatternSearch", "DE"])
def test_a_seed_fixes_the_designs(name):
    first, again, other = (
        on_the_bowl(f"pymoo:{name}", 500, seeds=[seed]).evaluations[[*FOUR]] for seed in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other)


@pytest.mark.parametrize("name", ["MOEAD", "CTAEA", "NSGA3"])
def test_a_unit_does_not_steer_the_search(name):
    def path(unit):
        def model(x, y):
            return {"a": unit * x, "b": (1 + y) * (1 - np.sqrt(x / (1 + y)))}

        problem = {"function": model, "variables": {name: {"real": [0, 1]} for name in "xy"}}
        keys = {"minimise": ["a", "b"], "optimisers": f"pymoo:{name}", "budget": 400}
        return optiframe.run({"problem": problem, **keys}).evaluations[["x", "y"]].to_numpy()

    assert path(8192.0) == pytest.approx(path(1.0))


def test_nelder_mead_runs():
    assert on_the_bowl("pymoo:NelderMead", 600).front["miss"][0] == pytest.approx(0.16, abs=0.02)


def test_rvea_runs():
    def model(x, y, n):
        return {"a": x + n / 10, "b": (1 - x) ** 2 + y, "c": 1 / n + y}

    variables = {"x": {"real": [0, 1]}, "y": {"real": [0, 1]}, "n": {"integer": [1, 5]}}
    keys = {"minimise": ["a", "b", "c"], "optimisers": "pymoo:RVEA", "budget": 600}
    tried = optiframe.run(
        {"problem": {"function": model, "variables": variables}, **keys}
    ).evaluations
    assert len(tried) == 600 and tried["y"][-100:].median() < 0.25  # the front has y at 0


def test_each_seed_has_its_own_low_discrepancy_points():
    tried = on_the_bowl("optuna:QMCSampler", 64, seeds=[1, 2, 3]).evaluations
    assert len(tried.drop_duplicates([*FOUR])) >= 3 * 64 - 2


def test_a_missing_package_is_named_with_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "cmaes", None)
    assert "pip install cmaes" in refusal(on_the_bowl, "optuna:CmaEsSampler", 50, constraints=[])
