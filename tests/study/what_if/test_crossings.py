"""The factors at which the answer changes."""

import math
import time

import pytest

import optiframe
from tests.study.what_if.studies import limited, one_part, what_if
from tests.support import close, refusal


def test_a_probability_stops_at_one():
    (found,) = what_if(limited(one_part({"probability": 0.5}), 0.9))["variations"]
    assert found["factors"][1] == 2 and found["crossings"][0]["factor"] == close(1.8, 3e-4)


def test_a_rival_beats_it_where_their_risks_cross():
    """For one price: one good part, or two poor ones."""
    options = {
        "single": {"cost": 1, "events": {"pump": {"probability": 1e-3}}},
        "pair": {
            "cost": 1,
            "events": {name: {"probability": 0.05} for name in "ab"},
            "gates": {"pump": {"and": ["a", "b"]}},
        },
        "dear": {"cost": 5, "events": {"pump": {"probability": 1.1e-3}}},
    }
    problem = {"kind": "fault_tree", "top": "pump", "choices": {"kind": options}}
    found = what_if({"problem": problem, "minimise": ["cost", "unreliability"]})
    assert found["rivals"] == [{"row": None, "design": {"kind": "pair"}}]
    assert found["variations"][0]["crossings"] == [{"factor": close(2.5, 3e-4), "rival": 0}]


def black_box(calls, pause=0.0):
    def model(n, failure_rate, load):
        calls.append(n)
        time.sleep(pause)
        return {"cost": n, "risk": load * failure_rate**n}

    parameters = {"failure_rate": 0.01, "load": 2}
    problem = {"function": model, "parameters": parameters, "variables": {"n": {"integer": [1, 3]}}}
    return {"problem": problem, "minimise": "cost", "constraints": "risk <= 1e-3"}


def test_a_black_box_has_its_parameters_varied_on_any_workers():
    (found,) = what_if(black_box([]), workers=2)["variations"]
    assert found["label"] == "failure_rate"
    assert [each["factor"] for each in found["crossings"]] == close([5**0.5], 3e-4)
    named = {"what_if": {"parameters": ["load"], "seconds": 600}}
    assert what_if(black_box([]) | named)["variations"][0]["crossings"][0]["factor"] == close(
        5, 3e-4
    )
    assert "did you mean 'load'" in refusal(
        optiframe.check, black_box([]) | {"what_if": {"parameters": "lod"}}
    )


@pytest.mark.parametrize("setting", [False, {"seconds": 0.05}])
def test_it_costs_nothing_where_it_is_off_or_unaffordable(setting):
    found = what_if(black_box(calls := [], 0.05) | {"what_if": setting})
    assert sorted(calls) == [1, 2, 3] and not (found or {}).get("variations")


def test_turning_it_on_keeps_the_stored_study(tmp_path):
    study = limited(one_part({"rate": 0.01}))
    assert what_if(study | {"what_if": False}, out=tmp_path) is None
    assert what_if(study, out=tmp_path)["variations"]


@pytest.mark.parametrize("form", ["option", "table", "function"])
def test_a_rival_may_win_by_its_own_data(write, tmp_path, form):
    def model(make, rate_a, rate_b):
        rate, cost = (rate_a, 10) if make == "A" else (rate_b, 5)
        return {"cost": cost, "unreliability": -math.expm1(-rate)}

    makes = {"A": {"cost": 10}, "B": {"cost": 5, "events": {"pump": {"rate": 0.2}}}}
    table = write("a.csv", "subsystem,type,rate,cost\npump,A,0.001,10\npump,B,0.2,5")
    problem = {
        "option": one_part({"rate": 0.001}, choices={"make": makes}),
        "table": {
            "kind": "redundancy",
            "components": str(table),
            "mission_time": 1,
            "max_per_subsystem": 1,
        },
        "function": {
            "function": model,
            "parameters": {"rate_a": 0.001, "rate_b": 0.2},
            "variables": {"make": {"choice": ["A", "B"]}},
        },
    }[form]
    study = limited(problem, 0.1) | {"minimise": "cost", "optimisers": ["exhaustive"]}
    every = what_if(study, out=tmp_path / "out")
    found = every["variations" if form == "function" else "of_rivals"][-1]
    assert found["crossings"] == [{"factor": close(-math.log(0.9) / 0.2, 3e-4), "rival": 0}]
    assert "change the answer is ÷ 1.9 in" in (tmp_path / "out/report.html").read_text()


def loaded(constraints, rate="1e-3 * load", **keys):
    """Two pumps are needed for the load, and a third would cost more."""
    keys = {"variables": {"n": {"integer": [1, 3]}}, "parameters": {"load": 10}} | keys
    pumps = {"pump": {"copies": "n", "cost": 5, "flow": 6}}
    return {
        "problem": one_part({"rate": rate}, redundancy=pumps, **keys),
        "minimise": "cost",
        "constraints": constraints,
        "what_if": {"seconds": 600, "parameters": "load"},
    }


@pytest.mark.parametrize("rate", [0.01, "1e-3 * load"])
@pytest.mark.parametrize(
    "limit", ["flow >= load", "flow - load >= 0", "flow / load >= 1", "6 * n >= load"]
)
def test_a_constraint_moves_with_the_parameter_that_it_reads(limit, rate, tmp_path):
    (found,) = what_if(loaded([limit, "unreliability <= 0.5"], rate), out=tmp_path)["variations"]
    assert found["crossings"][0]["factor"] == close(1.2, 3e-4)
    assert "change the answer is × 1.2 in load" in (tmp_path / "report.html").read_text()
    if limit != "6 * n >= load":  # which kept the single pump from being stored
        assert found["crossings"][1]["factor"] == close(0.6, 3e-4)


def test_a_parameter_may_act_in_one_direction_only():
    study = loaded("unreliability <= 0.1", "0.01 * max(1, 9 / load)")
    crossing = what_if(study)["variations"][0]["crossings"][0]
    assert crossing["factor"] == close(0.009 / -math.log(0.9), 3e-4)


def test_a_parameter_that_sets_a_range_is_not_varied():
    variables = {"n": {"integer": [1, 3]}, "size": {"real": [1, "load"]}}
    study = loaded("flow >= 10", "0.01 / size", variables=variables) | {"budget": 30}
    assert what_if(study)["unvaried"] == ["load"]


def test_a_statistic_moves_with_the_parameter_that_it_reads():
    problem = one_part({"probability": "p"}, parameters={"target": 0.1})
    study = {
        "problem": problem | {"uncertain": {"p": {"uniform": [0, 0.5]}}},
        "statistics": {"on_target": {"probability": "unreliability <= target"}},
        "maximise": "on_target",
        "what_if": {"seconds": 600, "parameters": "target"},
    }
    assert what_if(study)["variations"][0]["values"]["on_target"] == close([0.2 / 3, 0.6], 0.05)


def test_a_parameter_may_move_a_price_in_a_rival_alone():
    drives = {"fixed": {"cost": 100}, "sized": {"cost": "12 * load"}}
    problem = one_part({"rate": "1e-3 * load"}, parameters={"load": 10}, choices={"drive": drives})
    found = what_if(limited(problem) | {"minimise": "cost"})
    assert found["variations"][0]["crossings"][1] == {"factor": close(1 / 1.2, 3e-4), "rival": 0}


def test_a_slight_input_is_followed_up_if_it_breaks_a_limit(tmp_path):
    """Nine sensors each move the danger more than any of five valves moves the trips."""
    events = {f"{kind}{n}": {"probability": 0.01} for kind in "sv" for n in range(9)}
    gates = {"danger": {"and": [*events][:9]}, "trip": {"or": [*events][9:14]}}
    problem = {"kind": "fault_tree", "events": events, "gates": gates, "top": [*gates]}
    study = {"problem": problem, "minimise": "danger.unreliability"}
    what_if(study | {"constraints": "trip.unreliability <= 0.05"}, out=tmp_path)
    factor, text = (1 - 0.95 / 0.99**4) / 0.01, (tmp_path / "report.html").read_text()
    assert f"change the answer is × {factor:.3g} in the failure probability of v" in text
    assert "What moves trip" in text and "Not every input" not in text


@pytest.mark.parametrize("power", [0, 1])
def test_a_limit_on_steps_is_watched_beyond_the_tornado(power):
    def model(n, failure_rate):
        return {"risk": failure_rate**power / n, "spares": math.ceil(10 * failure_rate)}

    problem = {"function": model, "variables": {"n": {"integer": [1, 2]}}}
    study = {"problem": problem | {"parameters": {"failure_rate": 0.02}}, "minimise": "risk"}
    (found,) = what_if(study | {"constraints": "spares <= 1"})["variations"]
    assert found["crossings"] == [{"factor": close(5, 3e-4), "limit": "spares <= 1"}]


def test_a_rival_may_win_and_then_break_a_limit():
    def model(n, failure_rate):
        loss = [failure_rate, 1.2, 2.5][n]
        return {"loss": loss, "trips": failure_rate * (n == 1)}

    problem = {"function": model, "variables": {"n": {"integer": [0, 2]}}}
    study = {"problem": problem | {"parameters": {"failure_rate": 1}}, "minimise": "loss"}
    (found,) = what_if(study | {"constraints": "trips <= 2.7"})["variations"]
    assert [each["factor"] for each in found["crossings"]] == close([1.2], 3e-4)


def test_the_report_says_what_the_design_was_compared_with(write, tmp_path):
    parts = write("parts.csv", "subsystem,type,rate,cost\na,X,1e-5,3\nb,X,1.05e-5,3")
    problem = {"kind": "redundancy", "components": str(parts), "mission_time": 1000}
    study = {"problem": problem | {"max_per_subsystem": 2}, "minimise": "unreliability"}
    study |= {"constraints": ["cost <= 9", "unreliability <= 0.05"], "what_if": {"seconds": 600}}

    def report(*optimisers):
        optiframe.run(study | {"optimisers": [*optimisers]}, out=(out := tmp_path / optimisers[-1]))
        return (out / "report.html").read_text()

    assert "compared with no other design" in report("exact")
    searched = report("exact", "nsga2")
    assert "change the answer is × 1.05 in" in searched
    assert "stored designs within the limits on cost as given" in searched
