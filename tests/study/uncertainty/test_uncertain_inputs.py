"""Statistics over uncertain inputs, and their labels."""

import math

import numpy as np
import pytest
from scipy import stats

import optiframe
from optiframe.evaluators.python.function_source import reached_metrics
from tests.support import CASES, agrees

NUMBERS = CASES / "numbers"
LOAD = {"load": {"normal": {"mean": 100, "sd": 10}}}


@pytest.mark.parametrize("seed", [25, 26, 27])
def test_the_mean_of_a_lognormal_product_is_accurate(seed):
    found = optiframe.evaluate(NUMBERS / "pra_mean.yaml", seed=seed).metrics["unreliability"]
    assert agrees(found, 2.6117e-13, 3) and found.standard_error < 0.04 * found.value
    assert not found.warning


def test_a_risk_that_no_plain_sample_meets_is_measured():
    found = optiframe.evaluate(NUMBERS / "shortfall_proven.yaml", {"capacity": 145}).metrics
    for name in ("p_overload", "overload"):
        assert agrees(found[name], stats.norm.sf(4.5)) and found[name].standard_error < 3e-7
    assert (found["cost"].method, found["cost"].value) == ("exact", 145)


def test_a_plain_mean_stays_precise_beside_a_rare_event():
    found = optiframe.evaluate(NUMBERS / "chance_constraint.yaml", {"capacity": 140}).metrics
    assert agrees(found["margin"], 40) and found["margin"].standard_error < 0.01
    assert agrees(found["p_overload"], stats.norm.sf(4))


def test_equal_samples_are_a_bound_or_a_warning():
    def model(load):
        return {"shortfall": np.maximum(load - 130, 0)}

    study = {
        "problem": {"function": model, "vectorised": True, "uncertain": {"load": [80, 120]}},
        "statistics": {"p": {"probability": "shortfall > 0"}},
        "minimise": "p",
    }
    with pytest.warns(optiframe.OptiframeWarning, match="shortfall: all 8,192 samples"):
        found = optiframe.evaluate(study).metrics
    assert found["shortfall"].method == "simulation"
    assert found["p"].method == "upper_bound"
    assert found["p"].value == pytest.approx(1 - 0.05 ** (1 / 8192))


def opaque(capacity, load):
    return dict(zip(("cost", "margin"), (capacity, capacity - load), strict=True))


def plain(capacity, load):
    return {"cost": capacity, "margin": capacity - load}


@pytest.mark.parametrize(("function", "is_proven"), [(plain, True), (opaque, False)])
def test_a_cost_that_ignores_the_inputs_meets_its_own_value(function, is_proven):
    variables = {"capacity": {"choice": [140, 150, 160]}}
    problem = {"function": function, "variables": variables, "uncertain": LOAD, "samples": 8}
    results = optiframe.run({"problem": problem, "maximise": "cost", "constraints": "cost <= 150"})
    assert results.front["cost"].tolist() == [150] and results.proven == is_proven


@pytest.mark.parametrize(("cost", "method"), [(5, "exact"), ("max(5, 100 * q)", "simulation")])
def test_a_trees_cost_is_exact_unless_an_input_enters_it(cost, method):
    tree = {
        "kind": "fault_tree",
        "uncertain": {"q": [0.01, 0.02]},
        "samples": {"final": 16},
        "events": {"a": {"probability": "q"}},
        "gates": {"top": {"or": ["a"]}},
        "redundancy": {"a": {"copies": [1, 2], "cost": cost}},
    }
    assert optiframe.evaluate(tree).metrics["cost"].method == method


def branching(size, load):
    cost = size
    if load > 190:
        cost = 2 * size
    return {"cost": cost}


def early_return(size, load):
    if load > 190:
        return {"cost": 2 * size}
    return {"cost": size}


def through_an_alias(size, load):
    parts = [size]
    same = parts
    same.append(load > 190)
    return {"cost": sum(parts)}


def through_a_loop(size, load):
    cost = size
    for _ in range(int(load / 190)):
        cost += 1
    return {"cost": cost}


def through_a_mask(size, load):
    cost = size * 1.0
    cost[load > 190] = 0
    return {"cost": cost}


def through_a_handler(size, load):
    try:
        math.sqrt(190 - load)
    except ValueError:
        size = 0
    return {"cost": size}


def untouched(size, load):
    if load < 0:
        raise ValueError("a load cannot be negative")
    price = 3 * math.sqrt(size)
    stress = max(load, 1) / size
    return {"cost": price, "stress": stress}


def test_inputs_are_followed_through_a_functions_source():
    for each in (branching, early_return, through_an_alias, through_a_loop, through_a_mask):
        assert reached_metrics(each, ["load"]) == {"cost": True}, each
    assert reached_metrics(through_a_handler, ["load"]) == {"cost": True}
    assert reached_metrics(untouched, ["load"]) == {"cost": False, "stress": True}


@pytest.mark.parametrize("vectorised", [True, False])
def test_far_inputs_that_the_model_refuses_do_not_fail_it(vectorised):
    def model(load):
        if np.any(load < 40):
            raise ValueError("out of range")
        return {"y": np.exp((load - 100) / 5)}

    problem = {"function": model, "vectorised": vectorised, "uncertain": LOAD, "samples": 32}
    found = optiframe.evaluate(problem).metrics["y"]
    assert agrees(found, math.exp(2)) and found.standard_error < 0.2


def test_a_model_that_fails_for_likely_inputs_still_fails():
    problem = {"function": lambda load: {"y": math.sqrt(load - 90)}, "uncertain": LOAD}
    with pytest.raises(optiframe.OptiframeError, match="at load = "):
        optiframe.evaluate(problem | {"samples": 8})


@pytest.mark.parametrize(
    ("law", "beyond"),
    [
        ({"triangular": [20, 50, 101]}, 1 / (81 * 51)),
        ({"normal": {"mean": 60, "sd": 8}}, 2.8665e-7),
    ],
)
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_cliff_at_the_end_of_a_range_reaches_a_simulated_mean(law, beyond, seed):
    def model(load, seed):
        usual = 1e-7 * (1 + 0.01 * np.random.default_rng(seed).normal())
        return {"risk": 1.0 if load > 100 else usual, "risk_se": 1e-9}

    problem = {"function": model, "uncertain": {"load": law}, "samples": {"final": 64}}
    found = optiframe.evaluate(problem, seed=seed).metrics["risk"]
    assert abs(found.value - beyond - 1e-7) < 4 * found.standard_error < 2 * beyond
