import math

import pytest

import optiframe
from tests.support import CASES, ROOT, close, refusal, rows_of

FILES = CASES / "files"
SYSTEMS = """
<define-fault-tree name="systems">
  <define-gate name="spray"><or><event name="pump"/><event name="flood"/></or></define-gate>
  <define-basic-event name="pump"><parameter name="p"/></define-basic-event>
  <define-basic-event name="fan"><float value="0.2"/></define-basic-event>
  <define-house-event name="flood"/>
  <define-parameter name="p"><float value="0.1"/></define-parameter>
</define-fault-tree>"""
SPRAY = '<collect-formula><gate name="spray"/></collect-formula>'
FLOOD = '<set-house-event name="flood" {}><constant value="true"/></set-house-event>'


def times(value):
    return f'<collect-expression><float value="{value}"/></collect-expression>'


def model(instructions, more="", end='<sequence name="s"/>'):
    return (
        '<opsa-mef><define-initiating-event name="i" event-tree="t"/><define-event-tree name="t">'
        '<define-functional-event name="f"/><define-sequence name="s"/>'
        f"<initial-state>{instructions}{end}</initial-state></define-event-tree>{more}{SYSTEMS}</opsa-mef>"
    )


def values(problem, design=None, **parameters):
    return {n: e.value for n, e in optiframe.evaluate(problem, design, parameters).metrics.items()}


def test_every_reference_sequence_agrees_with_scram(reference):
    rows = rows_of(reference / "event_trees" / "expected.csv")
    for file in {row["file"] for row in rows}:
        found = optiframe.evaluate(reference / "event_trees" / file).metrics
        assert {name: (each.value, each.method) for name, each in found.items()} == {
            f"{row['initiating_event']}.{row['sequence']}": (
                close(float(row["probability"]), 1e-5),
                "exact",
            )
            for row in rows
            if row["file"] == file
        }


@pytest.mark.parametrize(
    ("instructions", "expected"),
    [
        (SPRAY + SPRAY, 0.1),
        (times(30) + SPRAY, 3),
        (FLOOD.format("") + SPRAY, 1),
        (SPRAY + FLOOD.format(""), 0.1),
        (SPRAY + FLOOD.format('direction="backward"'), 1),
        (
            '<set-parameter name="p"><mul><float value="3"/><parameter name="p"/></mul></set-parameter>'
            + SPRAY,
            0.3,
        ),
        ('<set-basic-event name="pump"><float value="0.4"/></set-basic-event>' + SPRAY, 0.4),
        (
            '<set-gate name="spray"><and><gate name="spray"/><event name="fan"/></and></set-gate>'
            + SPRAY,
            0.02,
        ),
        (
            f'<if><test-initiating-event name="i"/><block>{times(2)}{times(3)}</block>{times(7)}</if>',
            6,
        ),
        (f'<if><test-initiating-event name="j"/>{times(2)}{times(7)}</if>', 7),
    ],
)
def test_each_instruction(write, instructions, expected):
    assert values(write("a.xml", model(instructions))) == {"i.s": close(expected)}


def test_a_parameter_may_test_the_path(write):
    paths = "".join(
        f'<path state="{state}">{times(0.5)}{SPRAY}<sequence name="s"/></path>'
        for state in ("hot", "cold")
    )
    test = '<ite><test-functional-event name="f" state="hot"/><float value="0.5"/><float value="0.1"/></ite>'
    text = model("", end=f'<fork functional-event="f">{paths}</fork>').replace(
        '<float value="0.1"/>', test
    )
    assert values(write("a.xml", text)) == {"i.s": close(0.3)}


def test_groups_links_and_consequences(write):
    more = f"""
    <define-initiating-event name="fire">{times(4)}</define-initiating-event>
    <define-initiating-event-group name="g" event-tree="first"><initiating-event name="fire"/></define-initiating-event-group>
    <define-event-tree name="first"><define-sequence name="on"><event-tree name="t"/></define-sequence>
      <initial-state><collect-formula><event name="fan"/></collect-formula><sequence name="on"/></initial-state>
    </define-event-tree>
    <define-consequence name="c1"><initiating-event name="i"/><sequence name="s"/></define-consequence>
    <define-consequence name="c2"><initiating-event name="fire"/><sequence name="s"/></define-consequence>
    <define-consequence-group name="damage"><consequence name="c1"/><consequence name="c2"/></define-consequence-group>"""
    expected = {"i.s": 0.1, "fire.s": 0.08, "c1": 0.1, "c2": 0.08, "damage": 0.18}
    assert values(write("a.xml", model(SPRAY, more))) == close(expected)


@pytest.mark.parametrize(
    ("instructions", "more", "cause"),
    [
        ('<rule name="r"/>', '<define-rule name="r"><rule name="r"/></define-rule>', "cycle"),
        ('<rule name="q"/>', "", "unknown rule 'q'"),
        ('<event-tree name="t"/>', "", "belongs in a <define-sequence>"),
        (times(-1), "", "negative"),
    ],
)
def test_a_faulty_event_tree_is_refused_and_leaves_the_fault_trees(
    write, instructions, more, cause
):
    path = write("a.xml", model(instructions, more))
    assert cause in refusal(values, path)
    with pytest.warns(optiframe.OptiframeWarning, match="event trees are left out"):
        assert values(path, top="spray") == {"unreliability": close(0.1)}


def test_what_has_no_one_meaning_is_refused(write):
    again = '<set-basic-event name="pump"><float value="0.4"/></set-basic-event>'
    assert "two probabilities" in refusal(values, write("a.xml", model(SPRAY + again + SPRAY)))
    problem = {"kind": "fault_tree", "import": str(write("b.xml", model(again + SPRAY)))}
    assert "cannot be changed" in refusal(
        values, problem | {"events": {"pump": {"probability": 0}}}
    )
    problem = {"kind": "fault_tree", "import": str(write("c.xml", model(FLOOD.format("") + SPRAY)))}
    assert "have copies" in refusal(values, problem | {"redundancy": {"spray": {"copies": 2}}})


def test_a_top_and_its_sequences_serve_together():
    path = FILES / "tree_beside_event_tree.xml"
    assert values(path) == {"leak.damage": close(0.28)}
    assert values(path, top="no_spray") == {"unreliability": close(0.28)}
    problem = {
        "kind": "fault_tree",
        "import": str(path),
        "top": "pump",
        "formulas": {"risk": "10 * leak.damage"},
    }
    assert values(problem) == close({"unreliability": 0.1, "leak.damage": 0.28, "risk": 2.8})


def test_under_repair_a_demand_meets_the_systems_as_they_are(write):
    problem = {"kind": "fault_tree", "import": str(write("a.xml", model(times(2) + SPRAY)))}
    problem["events"] = {"pump": {"rate": 0.1, "repair_time": 2}}
    assert values(problem, mission_time="long_run") == {"i.s": close(2 / 6)}
    assert values(problem, mission_time=3) == {"i.s": close(-math.expm1(-1.8) / 3, 1e-7)}


def test_the_tank_farm_trades_cost_against_risk(tmp_path):
    results = optiframe.run(ROOT / "studies" / "tank_farm.yaml", out=tmp_path)
    neither = 0.012 - 0.01 * 0.002
    both = neither + (1 - neither) * (1 - 0.97 * 0.95) * (1 - 0.96 * 0.999)
    leaks = 1 - 0.95 * 0.97
    assert results.front["risk"][0] == close(0.5 * both * (2e3 * (1 - leaks) + 8e4 * leaks))
    sequences = results.front[["overfill.stopped", "overfill.held_in_bund", "overfill.escaped"]]
    assert results.manifest["proven"] and list(sequences.sum(axis=1)) == close(
        [0.5] * len(sequences)
    )


def test_one_sequence_is_proven_as_a_top_is(write):
    problem = {"kind": "fault_tree", "import": str(write("a.xml", model(SPRAY)))}
    problem["redundancy"] = {"pump": {"copies": [1, 4], "cost": 1}}
    results = optiframe.run(
        {"problem": problem, "minimise": ["cost", "i.s"], "optimisers": "exact"}
    )
    assert results.manifest["proven"] and list(results.front["i.s"]) == close(
        [0.1, 0.01, 1e-3, 1e-4]
    )


def test_paths_that_part_before_one_factor_are_added(write):
    paths = "".join(f'<path state="{s}"><rule name="r"/><sequence name="s"/></path>' for s in "abc")
    rule = f'<define-rule name="r">{times(0.25)}{SPRAY}</define-rule>'
    text = model("", rule, f'<fork functional-event="f">{paths}</fork>')
    assert values(write("a.xml", text)) == {"i.s": close(0.075)}


@pytest.mark.filterwarnings("ignore::optiframe.OptiframeWarning")
@pytest.mark.parametrize(
    ("factors", "expected"),
    [
        (["<mul>{f}{rate}{outage}</mul>"], 0.1 * 1e-4 * 720),
        (
            ["<mul>{f}<exponential>{rate}<system-mission-time/></exponential></mul>"],
            -0.1 * math.expm1(-0.876),
        ),
        (["{f}", "{outage}"], 0.1 * 720 / 8760),
        (["<add>{f}{rate}</add>"], 0.976),
    ],
)
def test_a_frequency_stays_per_year_beside_hours(write, factors, expected):
    given = {"f": (0.1, "years-1"), "rate": (1e-4, "hours-1"), "outage": (720, "hours")}
    data = "".join(
        f'<define-parameter name="{name}" unit="{unit}"><float value="{value}"/></define-parameter>'
        for name, (value, unit) in given.items()
    )
    text = "".join(f"<collect-expression>{each}</collect-expression>" for each in factors)
    text = text.format(**{name: f'<parameter name="{name}"/>' for name in given})
    assert values(write("a.xml", model(text, f"<model-data>{data}</model-data>"))) == {
        "i.s": close(expected)
    }


def test_a_vote_counts_each_house_event_that_is_set(write):
    vote = (
        '<define-fault-tree name="more"><define-house-event name="fire"/><define-gate name="vote">'
        '<atleast min="3"><event name="flood"/><event name="fire"/><event name="fan"/>'
        '<event name="pump"/></atleast></define-gate></define-fault-tree>'
    )
    both = FLOOD.format("") + FLOOD.format("").replace("flood", "fire")
    path = write("a.xml", model(both + SPRAY.replace("spray", "vote"), vote))
    assert values(path) == {"i.s": close(1 - 0.8 * 0.9)}
