import contextlib
import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

import optiframe
from optiframe import OptiframeWarning
from tests.support import CASES, agrees, close, refusal, unreliability

FILES = CASES / "files"
pytestmark = pytest.mark.filterwarnings("error::optiframe.OptiframeWarning", "ignore:.*a histogram")
CLOCK, HOURS, YEARS = (
    f"<system-mission-time{unit}/>" for unit in ("", ' unit="hours"', ' unit="years"')
)
RATE = '<parameter name="rate"/>'


def numbers(*values):
    return "".join(f'<float value="{each}"/>' for each in values)


def one_event(law, parameters=""):
    return (
        '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><event name="a"/></define-gate>'
        f'<define-basic-event name="a">{law}</define-basic-event>{parameters}</define-fault-tree></opsa-mef>'
    )


def parameter(content, unit, name="rate"):
    return f'<define-parameter name="{name}" unit="{unit}">{content}</define-parameter>'


@pytest.mark.parametrize(
    ("file", "time", "metric", "expected", "within"),
    [
        ("repaired_pair.xml", 8760, "unreliability", 0.156, 3e-3),
        ("repaired_pair.xml", 8760, "final_unavailability", 9.80296e-5, 1e-5),
        ("tested_pair.xml", 721, "unreliability", 2.044e-4, 1e-4),
        ("tested_pair.xml", 721, "final_unavailability", 4e-10, 1e-4),
        ("with_mttr.yaml", 8760, "final_unavailability", 10 / 1010, 1e-7),
        ("rate_in_fit.xml", 8760, "unreliability", -math.expm1(-50e-9 * 8760), 1e-9),
        ("typed_reference.yaml", 8760, "unreliability", 0.001, 1e-9),
        ("psa_switch.xml", 8760, "unreliability", 0.1, 1e-9),
        ("psa_periodic5.xml", 8760, "final_unavailability", 0.378024, 1e-3),
        ("storm_tree.json", 1, "unreliability", (1 - 1 / math.e) ** 2, 1e-9),
    ],
)
def test_the_cases_are_read_right(file, time, metric, expected, within):
    found = optiframe.evaluate(FILES / file, None, {"mission_time": time}, metrics=[metric])
    assert found.metrics[metric].value == close(expected, within)


def test_two_units_and_a_probability_of_seven_are_refused():
    assert "line 7: l: has two units" in refusal(unreliability, FILES / "psa_unit_clash.xml")
    assert "from 0 to 1, not 7" in refusal(unreliability, FILES / "psa_glm_bad_gamma.xml")


def test_a_dormancy_that_belies_its_gate_warns(write):
    with pytest.warns(OptiframeWarning, match="not hot although this is a hsp"):
        assert unreliability(FILES / "hot_gate_cold_spare.dft", mission_time=1).value == close(
            1 - 2 / math.e
        )
    with pytest.warns(OptiframeWarning, match="above 1"):
        unreliability(
            write("a.dft", "toplevel T; T wsp A B; A lambda=1; B lambda=1 dorm=2;"), mission_time=1
        )


@pytest.mark.parametrize(
    ("law", "parameters", "unit", "hazard", "warning"),
    [
        (RATE + HOURS, parameter(numbers(876), "years-1"), "", 0.2, ""),
        (RATE + YEARS, parameter(numbers(1e-4), "hours-1"), "", 1.752, ""),
        (RATE + HOURS, parameter(numbers(1e3), "fit"), "years", 0.01752, ""),
        (
            RATE + HOURS,
            parameter(f'<div>{numbers(1)}<parameter name="life"/></div>', "hours-1")
            + parameter(numbers(0.01), "years", "life"),
            "",
            2 / 87.6,
            "",
        ),
        (RATE + CLOCK, parameter(numbers(1e6), "fit"), "", 2e-3, "taken to be in hours"),
        (RATE + CLOCK, parameter(numbers(0.1), "years-1"), "", 0.2, "taken to be in years"),
        (numbers(0.1) + HOURS, "", "", 0.2, "no unit are taken to be in hours"),
        (
            RATE + numbers(3),
            parameter(numbers(0.1), "years-1"),
            "h",
            0.3,
            "no unit are taken to be in years",
        ),
        (
            f"<mul>{RATE}{numbers(1e-9)}</mul>{HOURS}",
            parameter(numbers(1e6), "fit"),
            "",
            2e-3,
            "by hand",
        ),
        (
            f"<add>{RATE}{numbers(0.1)}</add>{HOURS}",
            parameter(numbers(876), "years-1"),
            "",
            0.4,
            "no unit are taken",
        ),
        (
            f"<sqrt><pow>{RATE}{numbers(2)}</pow></sqrt>{HOURS}",
            parameter(numbers(876), "years-1"),
            "",
            0.2,
            "",
        ),
        (RATE + HOURS, parameter(numbers(0.1), "years"), "", 0.2, "not that of a rate"),
    ],
)
def test_units_are_converted_or_their_assumption_named(
    write, law, parameters, unit, hazard, warning
):
    path = write("a.xml", one_event(f"<exponential>{law}</exponential>", parameters))
    problem = {
        "kind": "fault_tree",
        "import": str(path),
        "mission_time": 2,
        "units": {"mission_time": unit},
    }
    with pytest.warns(OptiframeWarning, match=warning) if warning else contextlib.nullcontext():
        assert unreliability(problem).value == close(-math.expm1(-hazard))


@pytest.mark.parametrize("name", ["acos", "asin", "atan", "cosh", "sinh", "tanh"])
def test_the_remaining_functions(write, name):
    path = write("a.xml", one_event(f"<div><{name}>{numbers(0.3)}</{name}>{numbers(2)}</div>"))
    assert unreliability(path).value == close(getattr(math, name)(0.3) / 2)


def test_a_shared_deviate_stays_shared():
    path, sigma = FILES / "shared_lognormal.xml", math.log(5) / stats.norm.ppf(0.95)
    with pytest.warns(OptiframeWarning, match="read as its mean"):
        assert unreliability(path).value == close(1e-6)
    found = unreliability(path, deviates="uncertain")
    assert agrees(found, 1e-6 * math.exp(sigma**2)) and found.standard_error < 0.03 * found.value
    assert unreliability(path, deviates="uncertain", p=0.1).value == close(0.01)


@pytest.mark.parametrize(
    ("deviate", "law"),
    [
        (f"<uniform-deviate>{numbers(1, 3)}</uniform-deviate>", stats.uniform(1, 2)),
        (f"<normal-deviate>{numbers(2, 0.3)}</normal-deviate>", stats.norm(2, 0.3)),
        (f"<lognormal-deviate>{numbers(0, 1)}</lognormal-deviate>", stats.lognorm(1)),
        (f"<gamma-deviate>{numbers(0.5, 3)}</gamma-deviate>", stats.gamma(0.5, scale=3)),
        (f"<beta-deviate>{numbers(2, 5)}</beta-deviate>", stats.beta(2, 5)),
        (
            f"<histogram>{numbers(0)}<bin>{numbers(1, 3)}</bin><bin>{numbers(4, 1)}</bin></histogram>",
            stats.rv_histogram(([3, 1], [0, 1, 4]), density=False),
        ),
    ],
)
def test_each_deviate_in_a_common_cause_group(write, deviate, law):
    text = (
        '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><and><event name="a"/><event name="b"/></and></define-gate>'
        '<define-CCF-group name="g" model="beta-factor"><members><basic-event name="a"/><basic-event name="b"/></members>'
        f"<distribution><exponential>{deviate}{CLOCK}</exponential></distribution><factor>{numbers(0.1)}</factor>"
        "</define-CCF-group></define-fault-tree></opsa-mef>"
    )

    def at(level):
        total = -math.expm1(-law.ppf(level))
        return 0.1 * total + (1 - 0.1 * total) * (0.9 * total) ** 2

    truth = integrate.fixed_quad(np.vectorize(at), 0, 1, n=300)[0]
    found = unreliability(write("a.xml", text), mission_time=1, deviates="uncertain")
    assert agrees(found, truth) and found.standard_error < 0.02 * truth


def test_files_beside_the_model_are_included_once(write, tmp_path):
    data = '<opsa-mef><model-data><define-parameter name="rate"><float value="0.3"/></define-parameter></model-data></opsa-mef>'
    write("model/data/rates.xml", data), write("outside.xml", data)
    write("model/data/more.xml", '<opsa-mef><include file="rates.xml"/></opsa-mef>')

    def including(text):
        return write("model/a.xml", one_event(RATE).replace("<opsa-mef>", f"<opsa-mef>{text}"))

    for text in (
        '<include file="data/more.xml"/><xi:include href="data\\rates.xml"/>',
        '<xi:include href="data/rates.xml" xpointer="xpointer(/opsa-mef/*)"/>',
    ):
        assert unreliability(including(text)).value == close(0.3)
    for name in ("../outside.xml", tmp_path / "outside.xml", "file:outside.xml"):
        assert "is not followed" in refusal(unreliability, including(f'<include file="{name}"/>'))
    assert "cycle" in refusal(unreliability, including('<include file="a.xml"/>'))


def test_galileo_parameters_take_values_variables_and_distributions(write):
    path = write(
        "a.dft", 'param x; param d;\ntoplevel T; T wsp A B; A lambda=2 * x; B lambda="2*x" dorm=d;'
    )
    assert "line 1: x: this parameter has no value" in refusal(
        unreliability, path, mission_time=1, d=0
    )
    assert unreliability(path, mission_time=1, x=0.5, d=0).value == close(1 - 2 / math.e)
    problem = {"kind": "fault_tree", "import": str(path), "mission_time": 1}
    varied = problem | {"variables": {"x": {"real": [0.1, 1]}, "d": {"choice": [0, 1]}}}
    found = optiframe.Model(varied).evaluate([{"x": 0.5, "d": 0}, {"x": 1, "d": 1}])
    assert list(found["unreliability"]) == close([1 - 2 / math.e, (1 - math.exp(-2)) ** 2])
    drawn = problem | {"parameters": {"d": 0}, "uncertain": {"x": [0, 0.5]}}
    assert agrees(unreliability(drawn), 3 / math.e - 1)


def storms(*nodes):
    listed = [
        {"data": {"id": str(index), "name": "part", **each}} for index, each in enumerate(nodes)
    ]
    return json.dumps({"toplevel": "0", "parameters": ["x"], "nodes": listed}, indent=1)


def test_storms_json_with_parameters_and_equal_names(write):
    text = storms(
        {"type": "vot", "voting": 2, "children": ["1", "2", "3"]},
        {"type": "be_exp", "rate": "x/2", "dorm": "1"},
        {"type": "be", "distribution": "probability", "prob": 0.3},
        {"type": "be", "distribution": "const", "failed": True},
        {"type": "compound"},
    )
    assert unreliability(write("a.json", text), mission_time=1, x=2).value == close(
        1 - 0.7 / math.e
    )


@pytest.mark.parametrize(
    ("node", "cause"),
    [
        ({"type": "be", "rate": "1", "transient": True}, "line 8: part: transient"),
        ({"type": "be"}, "needs a value for 'rate'"),
        ({"type": "or", "children": ["7"]}, "no node has the id '7'"),
        ({"type": "xor"}, "unknown type 'xor'"),
    ],
)
def test_bad_json_is_refused_by_node(write, node, cause):
    assert cause in refusal(unreliability, write("a.json", storms(node)), mission_time=1)


def test_made_up_names_are_written_as_storm_can_read_them(tmp_path):
    optiframe.evaluate(FILES / "write_copies.yaml", write=tmp_path / "c.dft")
    assert not set("()[]") & set((tmp_path / "c.dft").read_text())
    assert unreliability(tmp_path / "c.dft", mission_time=1000).value == close(0.0958559, 1e-6)


@pytest.mark.parametrize(
    ("tree", "remark"),
    [
        ("T pand A B; F fdep C A B;", "order simultaneous failures"),
        ("T wsp G H; G or A C; H or B C;", "within two spares"),
    ],
)
def test_a_file_that_storm_reads_otherwise_is_written_with_a_warning(write, tmp_path, tree, remark):
    path = write("a.dft", f"toplevel T; {tree} A lambda=1; B lambda=1; C lambda=1;")
    with pytest.warns(OptiframeWarning, match=remark):
        optiframe.evaluate(path, None, {"mission_time": 1}, write=tmp_path / "b.dft")


def test_too_many_copies_are_refused_before_any_is_made():
    assert "limit of 1,000,000" in refusal(
        optiframe.check, CASES / "running" / "too_many_copies.yaml"
    )


def test_a_tree_in_years_is_written_with_a_warning(tmp_path):
    problem = {"kind": "fault_tree", "top": "a", "events": {"a": {"rate": 0.1}}, "mission_time": 2}
    with pytest.warns(OptiframeWarning, match="are in years"):
        optiframe.evaluate(problem | {"units": {"mission_time": "years"}}, write=tmp_path / "a.xml")


@pytest.mark.parametrize(
    ("unit", "value", "hourly"),
    [
        ("years-1", 0.0876, f"<div>{RATE}<mul>{numbers(24, 365)}</mul></div>"),
        ("years-1", 0.0876, f"<div><div>{RATE}{numbers(24)}</div>{numbers(365)}</div>"),
        ("fit", 1e4, f"<mul>{RATE}<pow>{numbers(10, -9)}</pow></mul>"),
        ("fit", 1e4, f"<mul>{RATE}{numbers(1e-3, 1e-6)}</mul>"),
    ],
)
def test_a_conversion_by_hand_is_seen_through_arithmetic(write, unit, value, hourly):
    law = f"<exponential>{hourly}{HOURS}</exponential>"
    path = write("a.xml", one_event(law, parameter(numbers(value), unit)))
    with pytest.warns(OptiframeWarning, match="by hand"):
        assert unreliability(path, mission_time=1000).value == close(-math.expm1(-0.01))


def test_replacing_a_member_of_a_common_cause_group_draws_a_warning(write):
    path = write(
        "a.xml",
        '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><and><event name="a"/><event name="b"/></and></define-gate>'
        '<define-CCF-group name="g" model="beta-factor"><members><basic-event name="a"/><basic-event name="b"/></members>'
        f"<distribution>{numbers(0.01)}</distribution><factor>{numbers(0.1)}</factor></define-CCF-group></define-fault-tree></opsa-mef>",
    )

    def with_option(name):
        option = {"events": {name: {"probability": 0.05}}}
        return {"kind": "fault_tree", "import": str(path), "choices": {"pump": {"poor": option}}}

    with pytest.warns(OptiframeWarning, match=r"out of its common-cause group.*'\[a\]'"):
        optiframe.check(with_option("a"))
    assert unreliability(with_option("[a]")).value == close(1e-3 + 0.999 * 0.05 * 0.009)


@pytest.mark.parametrize(
    ("collected", "unit", "remark"),
    [
        ('<collect-formula><basic-event name="{}"/></collect-formula>', "years-1", "not converted"),
        ('<collect-expression><parameter name="{}"/></collect-expression>', "float", "has no unit"),
    ],
)
def test_initiators_in_unlike_units_draw_a_warning(write, collected, unit, remark):
    trees = "".join(
        f'<define-initiating-event name="I{n}" event-tree="T{n}"/><define-event-tree name="T{n}">'
        f'<define-sequence name="S{n}"/><initial-state>{collected.format(n)}<sequence name="S{n}"/></initial-state></define-event-tree>'
        for n in "pq"
    )
    data = parameter(numbers(0.1), unit, "p") + parameter(numbers(1e-5), "hours-1", "q")
    for n in "pq" if "formula" in collected else ():
        data += f'<define-basic-event name="{n}"><parameter name="{n}"/></define-basic-event>'
    with pytest.warns(OptiframeWarning, match=remark):
        optiframe.check(
            write("a.xml", f"<opsa-mef>{trees}<model-data>{data}</model-data></opsa-mef>")
        )


def test_a_spare_that_storm_would_wake_draws_a_warning(tmp_path):
    problem = {
        "kind": "fault_tree",
        "mission_time": 1,
        "events": {"pump": {"rate": 1}, "power": {"rate": 0.1}},
        "gates": {"loss": {"or": ["train", "power"]}, "train": {"or": ["pump", "power"]}},
        "redundancy": {"train": {"copies": 2, "mode": "standby"}},
    }
    with pytest.warns(OptiframeWarning, match="wakes the whole spare 'train#2' with 'power'"):
        optiframe.evaluate(problem, write=tmp_path / "a.dft")
