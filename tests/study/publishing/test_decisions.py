"""Limits under noise and under rounding, and the values that are published."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optiframe
from optiframe.core.goals import Constraint
from optiframe.core.metrics import Metric
from optiframe.inputs.yaml_file import read_yaml
from tests.support import CASES, close

NUMBERS = CASES / "numbers"


def noisy(name, **variables):
    return {"function": f"{NUMBERS / 'noisy.py'}:{name}", "variables": variables}


def test_the_winner_is_published_without_its_luck():
    problem = noisy("bowl", x={"real": [-1, 1]}, y={"real": [-1, 1]})
    study = {"problem": problem, "minimise": "loss", "budget": 60, "optimisers": "random"}
    rows = pd.concat([optiframe.run(study | {"seeds": [seed]}).front for seed in range(25)])
    errors = (rows["loss"] - rows["x"] ** 2 - rows["y"] ** 2) / rows["loss_se"]
    assert len(rows) == 25 and abs(errors.mean()) < 0.6


@pytest.mark.filterwarnings("ignore::optiframe.OptiframeWarning")
def test_a_model_with_only_a_seed_is_repeated_until_its_limit_is_met():
    study = {
        "problem": noisy("risk", x={"real": [1, 6]}),
        "minimise": "cost",
        "constraints": "risk <= 1e-3",
        "budget": 300,
    }
    found = [optiframe.run(study | {"seeds": [seed]}).front["x"][0] for seed in range(8)]
    # Here the first values leave nothing undecided between 2.9 and 3.35.
    found.append(optiframe.run(study | {"seeds": [16], "optimisers": "annealing"}).front["x"][0])
    assert min(found) >= 3 and max(found) < 3.09


@pytest.mark.filterwarnings("ignore::optiframe.OptiframeWarning")
def test_a_chance_constraint_is_met_and_closely():
    study = read_yaml(NUMBERS / "chance_constraint.yaml").data
    study["problem"]["function"] = f"{NUMBERS / 'margin.py'}:evaluate"
    best = stats.norm.isf(1e-3, 100, 10)
    found = np.array([optiframe.run(study | {"seeds": [s]}).front["cost"][0] for s in range(20)])
    assert ((found >= best) & (found < 1.03 * best)).sum() >= 19


@pytest.mark.parametrize("name", ["shortfall", "shortfall_proven"])
def test_a_risk_beyond_plain_samples_decides_and_proves_nothing(name, tmp_path):
    results = optiframe.run(NUMBERS / f"{name}.yaml", out=tmp_path)
    assert results.front["capacity"].tolist() == [150] and not results.proven


def test_workers_do_not_change_what_is_confirmed(tmp_path):
    fronts = [
        optiframe.run(NUMBERS / "chance_constraint.yaml", out=tmp_path / str(n), workers=n).front
        for n in (None, 2)
    ]
    pd.testing.assert_frame_equal(*fronts, check_exact=True)


def test_a_limit_that_no_sample_can_show_is_said_to_be_so():
    study = {
        "problem": noisy("risk", x={"choice": [2, 11, 12]}),
        "minimise": "cost",
        "constraints": "risk <= 1e-10",
    }
    with pytest.raises(optiframe.NoFeasibleDesign, match="cannot tell") as caught:
        optiframe.run(study)
    assert "exists" not in str(caught.value)


def test_a_simulation_that_never_saw_a_failure_says_so():
    problem = noisy("risk", x={"choice": [11, 12]})
    with pytest.warns(optiframe.OptiframeWarning, match="taken on trust"):
        optiframe.run({"problem": problem, "minimise": "cost", "constraints": "risk <= 1e-3"})


def test_a_value_that_is_published_past_its_limit_says_so():
    def model(seed):
        return {"cost": 1, "risk": 0.0505 if seed == 3 else 0.04, "risk_se": 0.001}

    study = {"problem": {"function": model}, "minimise": "cost", "constraints": "risk <= 0.05"}
    with pytest.warns(optiframe.OptiframeWarning, match="confirmed on other random numbers"):
        results = optiframe.run(study)
    assert (results.manifest["final_seed"], results.front["risk"][0]) == (3, 0.0505)


def steady(n):
    return {"cost": n, "risk": 0.1 / n, "risk_se": 0.002}


def test_choose_and_baselines_need_confidence_too(tmp_path):
    problem = {"function": steady, "variables": {"n": {"integer": [1, 5]}}}
    results = optiframe.run({"problem": problem, "minimise": ["cost", "risk"]})
    assert results.choose(minimise="cost", where="risk <= 0.051")["n"] == 3
    assert results.choose(minimise="cost", where="risk <= 0.056")["n"] == 2
    with pytest.raises(optiframe.NoFeasibleDesign, match="can be shown, with 95% confidence"):
        results.choose(where="risk <= 0.021")
    study = {"problem": problem, "minimise": "cost", "constraints": "risk <= 0.051"}
    results = optiframe.run(study | {"baselines": {"today": {"n": 2}}}, out=tmp_path)
    assert results.front["n"].tolist() == [3]
    report = (tmp_path / "report.html").read_text()
    assert "cannot tell whether it meets" in report and "leaves out 1 design" in report


@pytest.mark.parametrize("optimiser", ["exact", "auto", "exhaustive", "nsga2", "annealing"])
@pytest.mark.parametrize(("name", "best"), [("zero_limit", 0.11791), ("limit_one", 1 - 0.999**14)])
def test_a_sum_that_equals_its_limit_meets_it(name, best, optimiser):
    study = read_yaml(NUMBERS / f"{name}.yaml").data
    study["problem"]["components"] = str(NUMBERS / f"{name}.csv")
    results = optiframe.run(study | {"optimisers": optimiser})
    assert results.front["unreliability"].tolist() == [close(best)]
    assert results.choose(where=study["constraints"][0].replace("<=", "==")).name == 0


def test_a_functions_rounding_is_forgiven_but_no_tiny_probability():
    left = np.array([0.1 + 0.2 - 0.3, 5e-17, 1e-300])
    assert Constraint(Metric("power"), "<=", 0).met(left).tolist() == [True, False, False]
    assert not Constraint(Metric("power"), ">", 0).met(left)[0]
    assert Constraint(Metric("mass"), "==", 0.3).met(np.array([1e6 + 0.1 + 0.2 - 1e6]))[0]
    halves = np.array([0.5**54])
    assert not Constraint(Metric("x"), "<=", 1e-18).met(halves)[0]
    for metric in (Metric("p_loss"), Metric("x", scale="log")):
        assert not Constraint(metric, "<=", 0).met(halves)[0]
