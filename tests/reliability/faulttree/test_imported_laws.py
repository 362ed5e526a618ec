"""Open-PSA events keep their law in time wherever they are used."""

import math

import pytest

import optiframe
from tests.support import CASES, agrees, close, refusal, unreliability

NUMBERS = CASES / "numbers"
CLOCK = "<system-mission-time/>"
REPAIRED = f'<GLM><float value="0"/><float value="1e-3"/><float value="0.1"/>{CLOCK}</GLM>'
TESTED = f'<periodic-test><float value="1e-3"/><float value="70"/><float value="70"/>{CLOCK}</periodic-test>'
FALLING = f'<sub><float value="1"/><exponential><float value="1e-3"/>{CLOCK}</exponential></sub>'


@pytest.fixture
def pump(write):
    def problem(expression, **more):
        path = write(
            "pump.xml",
            f"""<opsa-mef><define-fault-tree name="t">
            <define-gate name="no_flow"><basic-event name="pump"/></define-gate>
            <define-basic-event name="pump">{expression}</define-basic-event>
            </define-fault-tree></opsa-mef>""",
        )
        return {"kind": "fault_tree", "import": str(path), "mission_time": 1000, **more}

    return problem


@pytest.mark.parametrize(
    ("name", "truth"), [("ccf_under_pand", 0.06708), ("half_duty_under_pand", 0.134513)]
)
def test_under_a_priority_gate(name, truth, tmp_path):
    found = optiframe.evaluate(NUMBERS / f"{name}.yaml", write=tmp_path / "a.dft")
    assert found.metrics["unreliability"].value == close(truth, 1e-5)
    earlier = unreliability(NUMBERS / f"{name}.yaml", mission_time=300).value
    assert unreliability(tmp_path / "a.dft", mission_time=300).value == close(earlier)


def test_in_standby(tmp_path):
    results = optiframe.run(NUMBERS / "shifted_weibull_standby.yaml", out=tmp_path)
    (best,) = results.front.to_dict("records")
    assert results.proven and (best["cost"], best["unreliability"]) == (20, close(0.006306, 1e-4))


def test_written_files_keep_the_law_or_are_refused(tmp_path):
    source, time = NUMBERS / "shifted_weibull.xml", {"mission_time": 1000}
    optiframe.evaluate(source, {}, time, write=tmp_path / "a.xml")
    found = unreliability(tmp_path / "a.xml", mission_time=450)
    assert found.value == close(-math.expm1(-0.04))
    assert "'pump' changes with time" in refusal(
        optiframe.evaluate, source, {}, time, write=tmp_path / "a.dft"
    )


def test_a_lifetime_that_open_psa_lacks_is_written_with_a_warning(tmp_path):
    events = {"a": {"rate": 1, "phases": 2}}
    given = {"kind": "fault_tree", "mission_time": 1, "top": "a", "events": events}
    with pytest.warns(optiframe.OptiframeWarning, match="no other mission time"):
        optiframe.evaluate(given, write=tmp_path / "a.xml")


def test_criticality_follows_the_law(pump):
    half_duty = (
        f'<exponential><float value="2e-3"/><div>{CLOCK}<int value="2"/></div></exponential>'
    )
    given = pump(
        half_duty,
        top="both",
        events={"other": {"rate": 1e-3}},
        gates={"both": {"and": ["pump", "other"]}},
    )
    rows = {row[0]: row for row in optiframe.evaluate(given, analyse=True).analysis[-1].rows}
    assert abs(rows["pump"][2] - 0.5) < 4 * rows["pump"][3] < 0.01


@pytest.mark.parametrize("expression", [REPAIRED, TESTED])
def test_what_is_repaired_may_stand_by(pump, expression):
    standby = pump(expression, redundancy={"pump": {"copies": 2, "mode": "standby"}})
    exact = unreliability(standby)
    assert exact.method == "exact" and exact.value < unreliability(pump(expression)).value
    asked = {"method": "simulation"}
    found = optiframe.evaluate(standby, None, asked, metrics=["unreliability"]).metrics
    assert agrees(found["unreliability"], exact.value)


def test_what_recovers_by_a_formula_is_refused_where_a_failure_time_is_needed(pump):
    expression = FALLING
    ordered = {"top": "late", "events": {"a": {"rate": 1}}}
    ordered["gates"] = {"late": {"pand": ["a", "no_flow"]}}
    standby = {"redundancy": {"pump": {"copies": 2, "mode": "standby"}}}
    for more in (ordered, standby):
        message = refusal(optiframe.check, pump(expression, **more))
        assert "'pump' can recover" in message
    static = pump(expression, redundancy={"pump": {"copies": 2}})
    alone = unreliability(pump(expression)).value
    assert agrees(unreliability(static, method="simulation"), alone**2)
    table = optiframe.evaluate(static, analyse=True).analysis[-1]
    assert [row[2:5] for row in table.rows] == [[None, None, close(alone)]] * 2


def test_events_that_jump_at_one_instant_tie(pump):
    step = f'<ite><geq>{CLOCK}<int value="500"/></geq><float value="1e-3"/><int value="0"/></ite>'
    given = pump(
        f'{step}</define-basic-event><define-basic-event name="twin">{step}',
        top="late",
        events={"a": {"rate": 1e-2}, "b": {"rate": 0}},
        gates={"late": {"pand": ["pump", "twin", "a"]}},
    )
    found = unreliability(given)
    assert not found.warning and agrees(found, 1e-6 * (math.exp(-5) - math.exp(-10)))
    given["gates"] |= {"cut": {"fdep": ["pump", "b"]}, "late": {"pand": ["twin", "pump", "b"]}}
    with pytest.warns(optiframe.OptiframeWarning, match="one instant"):
        unreliability(given)
