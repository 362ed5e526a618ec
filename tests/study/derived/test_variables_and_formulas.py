"""Variables, constraints and formulas in every kind of problem."""

import json
import math
from enum import IntEnum

import numpy as np
import pytest

import optiframe
from optiframe.plants import Plant
from tests.support import DOOR, FYFFE, close, refusal

VOTED = {
    "kind": "fault_tree",
    "mission_time": 1000,
    "top": "sensor",
    "variables": {
        "channels": {"integer": [1, 4]},
        "votes": {"integer": [1, 4], "default": 2},
        "interval": {"real": [100, 500], "step": 100},
    },
    "constraints": ["votes <= channels"],
    "events": {"sensor": {"rate": "1e-6 * interval"}},
    "redundancy": {"sensor": {"copies": "channels", "needed": "votes", "cost": "10 + votes"}},
    "formulas": {"total": "cost + 1e3 * unreliability + 5 * mission_time / interval"},
}


def voted(channels, votes, interval):
    failed = -math.expm1(-1e-3 * interval)
    risk = sum(
        math.comb(channels, k) * (1 - failed) ** k * failed ** (channels - k) for k in range(votes)
    )
    cost = channels * (10 + votes)
    return cost, risk, cost + 1e3 * risk + 5000 / interval


EVERY = [(n, k, t) for n in range(1, 5) for k in range(1, n + 1) for t in range(100, 501, 100)]


def test_a_rate_a_cost_a_count_and_a_vote_follow_the_variables():
    model = optiframe.Model(VOTED)
    found = model.evaluate(model.sample(200))
    truths = [voted(*row) for row in found[list(VOTED["variables"])].itertuples(index=False)]
    assert found[["cost", "unreliability", "total"]].to_numpy() == close(np.array(truths))
    assert list(model.variables) == list(VOTED["variables"]) and optiframe.check(VOTED).size == 50


@pytest.mark.parametrize(
    "optimiser", ["auto", "exact", "exhaustive", "annealing", "nsga2", "random", "tpe"]
)
def test_a_design_that_breaks_a_constraint_on_variables_costs_no_budget(optimiser):
    study = {"problem": VOTED, "minimise": "total", "optimisers": optimiser, "budget": 50}
    results = optiframe.run(study)
    spent = results.evaluations
    assert (spent["votes"] <= spent["channels"]).all() and spent["error"].isna().all()
    assert results.front["total"][0] == close(min(voted(*each)[2] for each in EVERY))
    assert results.proven or optimiser == "tpe"


def test_evaluating_a_design_that_breaks_one_says_so():
    assert "breaks the constraint votes <= channels" in refusal(optiframe.evaluate, VOTED)
    errors = optiframe.Model(VOTED).evaluate([{"channels": 2}, {}, {"channels": 3}])["error"]
    assert errors.notna().tolist() == [False, True, False]
    with pytest.raises(optiframe.NoFeasibleDesign, match="No design meets"):
        optiframe.run({"problem": VOTED, "minimise": "cost", "constraints": "votes > 2 * channels"})


@pytest.mark.parametrize("optimiser", ["exact", "exhaustive"])
@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("cost <= interval / 10", lambda n, k, t: voted(n, k, t)[0] <= t / 10),
        ("0.3 <= 0.1 * channels + 0.2 * votes - 0.2", lambda n, k, t: n + 2 * k >= 5),
        ("unreliability * interval < 3", lambda n, k, t: voted(n, k, t)[1] * t < 3),
        ("2 <= votes <= channels - 1", lambda n, k, t: 2 <= k < n),
    ],
)
def test_either_side_of_a_constraint_is_an_expression(text, holds, optimiser):
    study = {"problem": VOTED, "minimise": "total", "constraints": text, "optimisers": optimiser}
    results = optiframe.run(study)
    assert results.proven
    assert results.front["total"][0] == close(
        min(voted(*each)[2] for each in EVERY if holds(*each))
    )


def test_a_narrow_constraint_on_many_variables_is_still_searched():
    names = [f"x{index}" for index in range(12)]

    def loss(**x):
        return {"loss": sum((x[name] - index % 2) ** 2 for index, name in enumerate(names))}

    problem = {"function": loss, "variables": {name: {"integer": [0, 9]} for name in names}}
    study = {"problem": problem, "minimise": "loss", "constraints": f"{' + '.join(names)} <= 7"}
    assert optiframe.run(study | {"budget": 1500}).front["loss"][0] == 0


def test_other_kinds_are_built_again_for_their_variables(write):
    door = DOOR.read_text().replace("Motor: {rate: 0.01}", "Motor: {rate: 0.01 / quality}")
    door += "variables: {quality: {choice: [1, 4]}}\nformulas: {bill: cost + 100 * quality}\n"
    found = optiframe.Model(write("door.yaml", door)).evaluate([{"quality": 4}, {}])
    lasting = 1 - found["unreliability"]
    assert lasting[0] / lasting[1] == close(math.exp(0.09)) and found["bill"].tolist() == [
        1405,
        1105,
    ]


def test_formulas_and_constraints_on_mixes_keep_a_redundancy_problem_provable(write):
    table = write(
        "parts.csv", "subsystem,type,reliability,cost\nmain pump,A,0.9,3\nvalve,A,0.8,1\n"
    )
    problem = {"kind": "redundancy", "components": str(table), "max_per_subsystem": 5}
    study = {"problem": problem, "minimise": "bill", "constraints": "valve <= main pump"}
    results = optiframe.run(study | {"formulas": {"bill": "cost + 500 * (1 - reliability)"}})
    bills = [
        3 * p + v + 500 * (1 - (1 - 0.1**p) * (1 - 0.2**v))
        for p in range(1, 6)
        for v in range(1, p + 1)
    ]
    assert results.proven and results.front["bill"][0] == close(min(bills))


def test_one_less_a_reliability_keeps_its_digits(write):
    table = write("parts.csv", "subsystem,type,rate\npump,A,1e-18\n")
    problem = {
        "kind": "redundancy",
        "components": str(table),
        "max_per_subsystem": 1,
        "mission_time": 1,
    }
    found = optiframe.evaluate(problem | {"formulas": {"loss": "1e9 * (1 - reliability)"}})
    assert found.metrics["loss"].value == close(1e-9)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            {"variables": VOTED["variables"] | {"votes": {"integer": [1, "channels"]}}},
            "variables.votes.integer: A range cannot depend",
        ),
        ({"redundancy": {"sensor": {"copies": [1, "channels"]}}}, "add a constraint"),
        ({"uncertain": {"wear": [0, "interval"]}}, "cannot depend on the variable 'interval'"),
        (
            {"formulas": {"a": "b + 1", "b": "cost"}},
            "formulas.a: a formula reads only those before it",
        ),
        ({"formulas": {"cost": "1"}}, "formulas.cost: this name is taken"),
        ({"formulas": {"a": "2 * cots"}}, "did you mean 'cost'"),
        ({"formulas": {"a": "__import__('os')"}}, "unknown function"),
        ({"constraints": ["1 <= 2"]}, "names no metric and no variable"),
        ({"parameters": {"votes": 2}}, "variables.votes: is also a parameter"),
        (
            {"variables": VOTED["variables"] | {"a": {"integer": [1, 5], "step": 0.5}}},
            "whole number",
        ),
    ],
)
def test_faults_are_placed(change, cause):
    assert cause in refusal(optiframe.check, VOTED | change)


def test_a_range_set_by_another_kinds_variable_is_refused():
    problem = {"kind": "redundancy", "components": str(FYFFE.with_name("parts.csv"))}
    problem |= {"variables": {"most": {"integer": [2, 4]}}, "max_per_subsystem": "most"}
    assert "add a constraint" in refusal(optiframe.check, problem)


def test_steps_are_short_decimals_and_a_log_integer_is_drawn_by_ratio():
    variables = {
        "x": {"real": [0.1, 0.75], "step": 0.1},
        "n": {"integer": [1, 10_000], "log": True},
    }
    problem = {"function": lambda x, n: {"y": x * n}, "variables": variables}
    drawn = optiframe.Model(problem).sample(2000)
    assert sorted(set(drawn["x"])) == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert 70 < drawn["n"].median() < 140 and drawn["n"].dtype == np.int64
    assert "steps of 0.1" in refusal(optiframe.evaluate, problem, {"x": 0.25})
    study = {"problem": problem, "minimise": "y", "fix": {"x": [0.3, 0.6]}, "budget": 400}
    assert optiframe.run(study).front[["x", "n"]].to_numpy().tolist() == [[0.3, 1]]


def test_only_the_metrics_that_are_asked_for_are_computed(write, command):
    unsolvable = VOTED | {"method": "decision_diagram", "formulas": {"bill": "2 * cost"}}
    unsolvable["redundancy"] = {"sensor": VOTED["redundancy"]["sensor"] | {"mode": "standby"}}
    arguments = (
        "evaluate",
        write("voted.yaml", json.dumps(unsolvable)),
        "--set",
        "channels=3",
        "--json",
    )
    command(*arguments, status=2)
    found = json.loads(command(*arguments, "--metric", "bill").stdout)["metrics"]
    assert {name: each["value"] for name, each in found.items()} == {"bill": 72}
    assert "did you mean 'cost'" in refusal(
        optiframe.evaluate, VOTED, {"votes": 1}, metrics=["cots"]
    )


class Valve(IntEnum):
    SOUND = 0
    OPEN = 1
    SHUT = 2


valve = Plant(components={"valve": Valve.SOUND}, process={"clock": 0.0})


@valve.rates
def _rates(t, x, s, p, rate):
    rate.valve_open = rate.valve_shut = 1.5


@valve.outcome
def flooded(t, x, s, p):
    return s.valve == Valve.OPEN


@valve.outcome
def starved(t, x, s, p):
    return s.valve == Valve.SHUT


def test_outcomes_that_share_trials_give_a_formula_their_covariance():
    problem = {"kind": "dynamic", "plant": valve, "mission_time": 1, "estimator": "plain"}
    problem |= {"histories": {"final": 40_000}}
    problem["formulas"] = {"either": "flooded + starved", "none": "either - flooded - starved"}
    found, either = optiframe.evaluate(problem).metrics, -math.expm1(-3)
    assert found["either"].standard_error == close(math.sqrt(either * (1 - either) / 40_000), 0.1)
    assert found["none"].value == 0 and found["none"].standard_error < 1e-12


def test_errors_of_unknown_correlation_add_up_and_a_kink_is_never_exact():
    def noisy(seed):
        return {"a": 1.0, "a_se": 0.1, "b": 2.0, "b_se": 0.2, "c": 5.0}

    formulas = {"sum": "3 * a - b", "floor": "max(a, 1.15)", "plain": "2 * c"}
    found = optiframe.evaluate({"function": noisy, "formulas": formulas}).metrics
    assert found["sum"].standard_error == close(0.5) and found["floor"].standard_error > 0
    assert [found[name].method for name in formulas] == ["simulation", "simulation", "exact"]


def test_under_uncertainty_a_formula_is_worked_out_for_each_sample():
    problem = {"kind": "fault_tree", "top": "a", "events": {"a": {"probability": "p"}}}
    problem |= {"uncertain": {"p": [0.1, 0.3], "price": [0, 2]}}
    study = {
        "problem": problem | {"formulas": {"loss": "price / unreliability"}},
        "minimise": "high",
    }
    study |= {"statistics": {"q": {"quantile": 0.9, "of": "unreliability"}}}
    found = optiframe.evaluate(study | {"formulas": {"high": "10 * q"}}).metrics
    for name, truth in (("loss", 5 * math.log(3)), ("high", 2.8)):
        assert abs(found[name].value - truth) < 4 * found[name].standard_error < 0.1 * truth


def test_a_changed_formula_is_another_study(tmp_path):
    study = {"problem": VOTED, "minimise": "bill", "formulas": {"bill": "total"}}
    optiframe.run(study, out=tmp_path)
    changed = study | {"formulas": {"bill": "2 * total"}}
    assert "formulas.bill has changed" in refusal(optiframe.run, changed, out=tmp_path)


@pytest.mark.parametrize("mission", [1, "k"])
@pytest.mark.parametrize("copies", [[1, 3], "n"])
def test_a_vote_may_exceed_the_fewest_copies(copies, mission):
    count = "n" if copies == "n" else "a.copies"
    problem = {"kind": "fault_tree", "mission_time": mission, "top": "a"}
    problem["variables"] = {key: {"integer": [1, 3]} for key in {"k", count} - {"a.copies"}}
    problem["events"] = {"a": {"rate": 0.1}}
    problem["redundancy"] = {"a": {"copies": copies, "needed": "k"}}
    problem["constraints"] = [f"k <= {count}"]
    p = -math.expm1(-0.1 * (2 if mission == "k" else 1))
    found = optiframe.evaluate(problem, {"k": 2, count: 3}).metrics["unreliability"]
    assert found.value == close(3 * p**2 - 2 * p**3)


def test_a_constant_vote_may_not():
    problem = {"kind": "fault_tree", "top": "a", "events": {"a": {"probability": 0.1}}}
    problem["redundancy"] = {"a": {"copies": [1, 3], "needed": 2}}
    assert "from at least 'needed'" in refusal(optiframe.evaluate, problem)


def test_a_variable_as_an_objective_draws_a_hint():
    assert "in a formula" in refusal(optiframe.run, {"problem": VOTED, "maximise": "interval"})
