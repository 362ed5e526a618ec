"""Which numbers are varied, and how."""

import math

import pytest

import optiframe
from tests.study.what_if.studies import limited, one_part, what_if
from tests.support import close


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


def test_an_input_that_adds_little_downtime_is_still_varied():
    events = {f"m{n}": {"rate": 1e-6, "repair_time": 72} for n in range(12)}
    events["plc"] = {"rate": 1e-4, "repair_time": 0.25}
    problem = {"kind": "fault_tree", "events": events, "gates": {"top": {"or": [*events]}}}
    study = {"problem": problem | {"mission_time": "long_run"}, "minimise": "failure_frequency"}
    assert what_if(study)["variations"][0]["label"] == "failure rate of plc"


def test_an_imported_event_is_scaled_on_a_path_that_sets_its_parameter(write):
    crew = '<collect-formula><event name="crew"/></collect-formula>'
    path = write(
        "a.xml",
        '<opsa-mef><define-initiating-event name="i" event-tree="t"/><define-event-tree name="t">'
        '<define-sequence name="s"/><initial-state><set-parameter name="stress"><float value="10"/>'
        f'</set-parameter>{crew}<sequence name="s"/></initial-state></define-event-tree><model-data>'
        '<define-parameter name="stress"><float value="1"/></define-parameter>'
        '<define-basic-event name="crew"><mul><float value="0.005"/><parameter name="stress"/></mul>'
        "</define-basic-event></model-data></opsa-mef>",
    )
    found = what_if({"problem": {"kind": "fault_tree", "import": str(path)}, "minimise": "i.s"})
    highs = {each["label"]: each["values"]["i.s"][1] for each in found["variations"]}
    assert highs["failure probability of crew on every path"] == close(0.15)


def test_an_imported_pdep_is_named_as_not_varied(write):
    text = "toplevel t; t and a b; d pdep=0.3 a b; a lambda=0.1; b lambda=0.1;"
    path = write("t.dft", text.replace("; ", ";\n"))
    problem = {"kind": "fault_tree", "import": str(path), "mission_time": 1}
    assert what_if({"problem": problem, "minimise": "unreliability"})["unvaried"] == [
        "probability of d"
    ]


def test_an_uncertain_mtbf_is_scaled_as_a_rate():
    (found,) = what_if(limited(one_part({"mtbf": [9999, 10001]})))["variations"]
    assert found["values"]["unreliability"][1] == close(3e-4, 1e-3)


def labels(study):
    return {each["label"] for each in what_if(study)["variations"]}


def test_failure_data_that_only_a_formula_reads_are_inputs():
    parameters = {"demand_rate": 0.1, "p_ignition": 0.1, "discount_rate": 0.05}
    formulas = {"loss": "demand_rate * p_ignition * unreliability / discount_rate"}
    problem = one_part({"rate": 0.01}, parameters=parameters)
    found = labels({"problem": problem, "formulas": formulas, "minimise": "loss"})
    assert found == {"demand_rate", "p_ignition", "failure rate of pump"}


def test_a_parameter_of_an_imported_tree_is_an_input(write):
    path = write("a.dft", "param x;\ntoplevel t;\nt and a b;\na lambda=x;\nb lambda=x;")
    problem = {"kind": "fault_tree", "import": str(path), "mission_time": 1}
    study = {"problem": problem | {"parameters": {"x": 0.01}}, "minimise": "unreliability"}
    first = what_if(study)["variations"][0]
    assert first["label"] == "x"
    assert first["values"]["unreliability"][1] == close(math.expm1(-0.03) ** 2)


def test_a_function_has_its_beta_and_repair_time_varied():
    def model(beta, repair_time, load):
        return {"risk": beta * repair_time * load}

    problem = {"function": model, "parameters": {"beta": 0.1, "repair_time": 2, "load": 1}}
    assert labels({"problem": problem, "minimise": "risk"}) == {"beta", "repair_time"}


@pytest.mark.parametrize("under", ["or", "pand"])
def test_a_part_that_may_fail_to_start_has_only_its_rate_scaled(write, under):
    numbers = "".join(f'<float value="{each}"/>' for each in (0.01, 0.8, 0))
    path = write(
        "a.xml",
        '<opsa-mef><model-data><define-basic-event name="diesel">'
        f"<GLM>{numbers}<system-mission-time/></GLM></define-basic-event></model-data></opsa-mef>",
    )
    problem = one_part({"probability": float(under == "pand")}, top="top")
    problem |= {"import": str(path), "gates": {"top": {under: ["pump", "diesel"]}}}
    every = what_if({"problem": problem, "minimise": "unreliability"})["variations"]
    (found,) = (each for each in every if each["label"] == "failure rate of diesel")
    expected = [1 - 0.99 * math.exp(-0.8 * factor) for factor in (1 / 3, 3)]
    assert found["values"]["unreliability"] == close(expected, 0.03 if under == "pand" else 1e-9)


@pytest.mark.parametrize("repair", [0, 0.1])
def test_an_imported_failure_on_demand_is_an_input(write, repair):
    numbers = "".join(f'<float value="{each}"/>' for each in (0.02, 1e-3, repair))
    path = write(
        "a.xml",
        '<opsa-mef><define-fault-tree name="f"><define-gate name="t"><event name="a"/></define-gate>'
        f'<define-basic-event name="a"><GLM>{numbers}<system-mission-time/></GLM>'
        "</define-basic-event></define-fault-tree></opsa-mef>",
    )
    problem = {"kind": "fault_tree", "import": str(path), "mission_time": 5}
    found = what_if({"problem": problem, "minimise": "final_unavailability"})
    ends = {each["label"]: each["values"]["final_unavailability"] for each in found["variations"]}
    steady, left = 1e-3 / (1e-3 + repair), math.exp(-5 * (1e-3 + repair))
    truths = [steady + (0.02 * factor - steady) * left for factor in (1 / 3, 3)]
    assert ends["probability at the start of a"] == close(truths)
