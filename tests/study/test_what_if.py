import json
import math
import time

import pytest

import optiframe
from tests.support import close, refusal


def what_if(study, **options):
    results = optiframe.run({"what_if": {"seconds": 600}} | study, **options)
    return json.loads((results.folder / "recommended.json").read_text()).get("what_if")


def limited(problem, limit=0.05):
    return {
        "problem": problem,
        "minimise": "unreliability",
        "constraints": f"unreliability <= {limit}",
    }


def one_part(law, **keys):
    return {"kind": "fault_tree", "mission_time": 1, "top": "pump", "events": {"pump": law}} | keys


@pytest.mark.parametrize(
    "form", ["rate", "mtbf", "weibull", "expression", "parameter", "component", "import", "table"]
)
def test_a_rate_is_scaled_however_it_is_written(write, form):
    bare = {"kind": "fault_tree", "mission_time": 1}
    problem = {
        "rate": one_part({"rate": "1%"}),
        "mtbf": one_part({"mtbf": 100}),
        "weibull": one_part({"weibull": {"shape": 2, "scale": 10}}),
        "expression": one_part({"rate": "0.004 + 0.006"}),
        "parameter": one_part({"rate": "2 * base"}, parameters={"base": 0.005}),
        "component": bare
        | {
            "components": {"unit": {"events": {"pump": {"rate": 0.01}}, "outputs": ["pump"]}},
            "instances": {"one": "unit"},
            "top": "one.pump",
        },
        "import": bare | {"import": str(write("a.dft", "toplevel t;\nt or a;\na lambda=0.01;"))},
        "table": bare
        | {
            "kind": "redundancy",
            "components": str(write("a.csv", "subsystem,type,mtbf\npump,A,100")),
            "max_per_subsystem": 1,
        },
    }[form]
    (found,) = what_if(limited(problem))["variations"]
    assert found["values"]["unreliability"] == close([-math.expm1(-0.01 * f) for f in (1 / 3, 3)])
    assert found["crossings"][0]["factor"] == close(-math.log(0.95) / 0.01, 3e-4)


def test_an_uncertain_rate_is_scaled_as_a_whole():
    (found,) = what_if(limited(one_part({"rate": [1e-4, 3e-4]}), 1e-3))["variations"]
    assert found["values"]["unreliability"][1] == close(6e-4, 0.02)
    assert found["crossings"][0]["factor"] == close(5, 0.05) and found["crossings"][0]["is_bound"]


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


@pytest.mark.parametrize("form", ["repair_time", "mttr", "column", "setting"])
def test_a_repair_time_is_an_input_too(write, form):
    problem = one_part({"rate": 1e-3, form: 10})
    if form in ("column", "setting"):
        text = (
            "subsystem,type,rate,MTTR\npump,A,1e-3,10"
            if form == "column"
            else "subsystem,type,rate\npump,A,1e-3"
        )
        problem = {
            "kind": "redundancy",
            "components": str(write("a.csv", text)),
            "max_per_subsystem": 1,
        }
        problem |= {"repair_time": 10} if form == "setting" else {}
    study = {"problem": problem | {"mission_time": "long_run"}, "minimise": "unavailability"}
    highs = [each["values"]["unavailability"][1] for each in what_if(study)["variations"]]
    assert highs == close([0.03 / 1.03] * 2)


def test_inputs_are_ranked_by_the_ratio_across_their_bars():
    events = {"a": {"probability": 0.016}, "b": {"probability": 0.1}}
    problem = {"kind": "fault_tree", "events": events, "gates": {"top": {"or": ["a", "b"]}}}
    found = what_if(
        {"problem": problem | {"redundancy": {"b": {"copies": 2}}}, "minimise": "unreliability"}
    )
    ratios = [
        high / low
        for low, high in (each["values"]["unreliability"] for each in found["variations"])
    ]
    assert len(ratios) == 2 and ratios[0] > ratios[1]


@pytest.mark.parametrize(
    "law",
    [
        '<float value="0.01"/>',
        '<exponential><float value="0.01"/><system-mission-time/></exponential>',
        '<uniform-deviate><float value="0.00999"/><float value="0.01001"/></uniform-deviate>',
    ],
)
def test_an_imported_common_cause_group_is_one_input(write, law):
    path = write(
        "a.xml",
        '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><and><event name="a"/><event name="b"/></and></define-gate>'
        '<define-CCF-group name="g" model="beta-factor"><members><basic-event name="a"/><basic-event name="b"/></members>'
        f'<distribution>{law}</distribution><factor><float value="0.1"/></factor></define-CCF-group></define-fault-tree></opsa-mef>',
    )
    problem = {
        "kind": "fault_tree",
        "import": str(path),
        "mission_time": 1,
        "deviates": "uncertain",
    }
    found = what_if({"problem": problem, "minimise": "unreliability"})
    (only,), each = found["variations"], -math.expm1(-0.03) if "exponential" in law else 0.03
    assert only["label"].endswith("of a and b") and "unvaried" not in found
    assert only["values"]["unreliability"][1] == close(
        1 - (1 - 0.1 * each) * (1 - (0.9 * each) ** 2), 1e-4
    )


def test_a_part_that_cannot_be_varied_is_named(tmp_path):
    events = {"pump": {"lognormal": {"mu": 0, "sigma": 1}}, "valve": {"rate": 0.1}}
    problem = {
        "kind": "fault_tree",
        "mission_time": 1,
        "events": events,
        "gates": {"top": {"or": [*events]}},
    }
    assert what_if({"problem": problem, "minimise": "unreliability"}, out=tmp_path)["unvaried"] == [
        "pump"
    ]
    assert "may matter more: pump" in (tmp_path / "report.html").read_text()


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


def test_an_event_tree_has_its_frequency_and_what_it_sets_varied(write):
    def times(value):
        return f'<collect-expression><float value="{value}"/></collect-expression>'

    end = '<collect-formula><event name="crew"/></collect-formula><sequence name="s"/>'
    path = write(
        "a.xml",
        '<opsa-mef><define-initiating-event name="i" event-tree="t"/><define-event-tree name="t">'
        f'<define-functional-event name="f"/><define-sequence name="s"/><initial-state>{times(2)}'
        f'<fork functional-event="f"><path state="day">{times(0.9)}{end}</path>'
        f'<path state="night">{times(0.1)}<set-basic-event name="crew"><float value="0.2"/>'
        f"</set-basic-event>{end}</path></fork></initial-state></define-event-tree><model-data>"
        '<define-basic-event name="crew"><float value="0.01"/></define-basic-event></model-data></opsa-mef>',
    )
    found = what_if({"problem": {"kind": "fault_tree", "import": str(path)}, "minimise": "i.s"})
    day, night = 2 * 0.9 * 0.01, 2 * 0.1 * 0.2
    highs = [each["values"]["i.s"][1] for each in found["variations"]]
    assert highs == close([3 * (day + night), day + 3 * night, 3 * day + night])
    assert found["unvaried"] == ["the factors on the paths of i"]


@pytest.mark.parametrize("written", [10, "hours", "2 * 5"])
def test_a_setting_at_the_top_is_an_input_however_it_is_written(written):
    keys = {"repair_time": written, "parameters": {"hours": 10}}
    problem = one_part({"rate": 1e-3}, mission_time="long_run", **keys)
    found = what_if({"problem": problem, "minimise": "unavailability"})
    highs = [each["values"]["unavailability"][1] for each in found["variations"]]
    assert highs == close([0.03 / 1.03] * 2)


@pytest.mark.parametrize("form", ["column", "percentage"])
def test_a_tables_beta_is_an_input(write, form):
    def study(beta):
        text = f"subsystem,type,rate,mttr{',beta' * (form == 'column')}\npump,A,1e-4,10"
        table = write(f"{beta}.csv", text + f",{beta / 100}" * (form == "column"))
        problem = {"kind": "redundancy", "components": str(table), "max_per_subsystem": 2}
        problem["mission_time"] = "long_run"
        if form == "percentage":
            problem["beta"] = f"{beta}%"
        return {"problem": problem, "minimise": "unavailability"}

    (found,) = (each for each in what_if(study(9))["variations"] if "beta" in each["label"])
    again = [optiframe.run(study(beta)).front["unavailability"][0] for beta in (3, 27)]
    assert found["values"]["unavailability"] == close(again)


@pytest.mark.parametrize(
    "law",
    [
        [0.01, 0.03],
        {"normal": {"mean": 0.02, "sd": 0.002}},
        {"lognormal": {"mean": 0.02, "sd": 0.005}},
    ],
)
@pytest.mark.parametrize("form", ["tree", "function"])
def test_an_uncertain_parameter_is_one_input(law, form):
    def model(p_fail):
        return {"unreliability": p_fail}

    problem = {"function": model} if form == "function" else one_part({"probability": "p_fail"})
    problem |= {"parameters": {"p_fail": 0.5}}
    study = {"problem": problem, "uncertain": {"p_fail": law}, "minimise": "unreliability"}
    (found,) = what_if(study)["variations"]
    assert found["label"] == "p_fail"
    assert found["values"]["unreliability"] == close([0.02 / 3, 0.06], 0.01)


@pytest.mark.parametrize("form", ["option", "option over an import", "repaired"])
def test_other_data_of_a_part_do_not_hide_that_its_life_was_not_varied(write, form):
    life = {"lognormal": {"mu": 0, "sigma": 1}}
    choices = {"make": {"worn": {"events": {"pump": life}}}}
    path = write("a.dft", "toplevel t;\nt or pump;\npump lambda=0.01;")
    problem = {
        "option": one_part({"rate": 0.01}, choices=choices),
        "option over an import": {
            "kind": "fault_tree",
            "import": str(path),
            "mission_time": 1,
            "choices": choices,
        },
        "repaired": one_part(life | {"repair_time": 0.1}),
    }[form]
    metric = "unavailability" if form == "repaired" else "unreliability"
    assert what_if({"problem": problem, "minimise": metric})["unvaried"] == ["pump"]


def test_the_chance_of_a_dependency_is_an_input():
    problem = one_part({"probability": 0}, gates={"spreads": {"pdep": 0.1, "of": ["fire", "pump"]}})
    problem["events"]["fire"] = {"probability": 0.02}
    found = what_if({"problem": problem, "minimise": "unreliability"})["variations"]
    assert [each["values"]["unreliability"][1] for each in found] == close([0.006] * 2)
