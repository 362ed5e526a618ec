import json
import math
import random
import shutil
from itertools import combinations
from statistics import fmean

import pytest

import optiframe
from benchmarks import cut_sets as peer
from tests.support import DOOR, ROOT, close, unreliability


def analysed(events, gates, design=None, **keys):
    problem = {"kind": "fault_tree", "mission_time": 1, "events": events, "gates": gates} | keys
    return optiframe.evaluate(problem, design, analyse=True)


def listed(found):
    return {" ".join(each["events"]): each["probability"] for each in found.cut_sets["likeliest"]}


def test_the_command_gives_the_fixed_keys(write, command):
    write(
        "t.dft",
        "toplevel t; t and g c; g or a b; a prob=0.1; b prob=0.2; c prob=0.5;".replace("; ", ";\n"),
    )
    found = json.loads(command("evaluate", "t.dft", "--analyse", "--json").stdout)
    assert found["cut_sets"]["count_by_order"] == [0, 2]
    assert found["cut_sets"]["likeliest"][0] == {"events": ["b", "c"], "probability": 0.1}
    share = 0.04 / 0.14
    assert found["importance"]["a"] == close(
        {"birnbaum": 0.4, "criticality_importance": share, "fussell_vesely": share}
        | {"raw": 0.5 / 0.14, "rrw": 1.4}
    )
    assert found["importance"]["c"]["rrw"] is None


def test_sets_beyond_any_float_are_counted_and_ranked():
    events = {f"e{i}_{j}": {"probability": 0.1 + 0.01 * j} for i in range(40) for j in range(7)}
    gates = {f"g{i}": {"or": [f"e{i}_{j}" for j in range(7)]} for i in range(40)}
    found = analysed(events, gates | {"top": {"and": list(gates)}})
    assert found.cut_sets["count_by_order"] == [0] * 39 + [7**40]
    assert list(listed(found).values()) == close([0.16**40] + [0.16**39 * 0.15] * 9)


def test_a_reduction_worth_keeps_its_digits():
    events = {"a": {"probability": 0.3}, "b": {"probability": 1e-15}}
    assert analysed(events, {"top": {"or": ["a", "b"]}}).importance["a"]["rrw"] == close(3e14)


@pytest.mark.parametrize("name", ["chinese", "baobab1", "das9201", "das9204", "edf9202"])
def test_the_aralia_trees_agree_with_scram(reference, tmp_path, name):
    found = peer.afresh(path := reference / "openpsa" / f"aralia_{name}.xml")
    if name == "chinese":
        assert found.cut_sets["count_by_order"] == [0, 12, 0, 24, 188, 168]
    if not shutil.which("scram"):
        pytest.skip("SCRAM is not installed")
    peer.scram(path, tmp_path / "report.xml")
    counts, importance = peer.scrams_answers(tmp_path / "report.xml")
    assert found.cut_sets["count_by_order"] == counts
    assert peer.largest_difference(found.importance, importance) < 1e-5


def test_with_not_gates_importance_is_that_of_the_tree_solved_again(reference):
    problem = {"kind": "fault_tree", "import": str(reference / "openpsa" / "aralia_das9601.xml")}
    importance = optiframe.evaluate(problem, analyse=True).importance
    for name in sorted(importance, key=lambda name: importance[name]["birnbaum"])[::30]:
        sound, failed = (
            unreliability(problem | {"events": {name: {"probability": p}}}).value for p in (0, 1)
        )
        assert importance[name]["birnbaum"] == pytest.approx(failed - sound, abs=1e-14)


def test_a_pair_that_is_tested_together_is_no_product_of_means():
    events = {name: {"rate": 1e-7, "test_interval": 1000} for name in "ab"}
    found = analysed(events, {"top": {"and": ["a", "b"]}}, mission_time=5000)
    assert listed(found) == close({"a b": 1e-8 / 3}, 1e-3) and not found.cut_sets["nominal"]
    expected = {"birnbaum": 5e-5, "criticality_importance": 1, "fussell_vesely": 1, "raw": 1.5e4}
    assert found.importance["a"].pop("rrw") is None and found.importance["a"] == close(
        expected, 1e-3
    )


def test_a_single_point_is_one_that_the_dynamic_gates_allow():
    events = {name: {"rate": 1} for name in ("power", "a", "b")}
    gates = {"left": {"or": ["power", "a"]}, "right": {"or": ["power", "b"]}}
    for kind, expected in {"pand": ["power"], "pand_exclusive": []}.items():
        sets = analysed(events, gates | {"top": {kind: ["left", "right"]}}).cut_sets
        assert sets["single_points"] == expected and sets["ignores_order"]


def test_a_restriction_does_not_stop_a_trigger():
    events = {name: {"rate": 1} for name in "abc"}
    gates = {"top": {"or": ["a", "b"]}, "m": {"mutex": ["a", "b"]}, "f": {"fdep": ["c", "a", "b"]}}
    assert analysed(events, gates).cut_sets["single_points"] == ["a", "b", "c"]


def test_a_negated_priority_gate_loses_no_cut_set():
    gates = {"top": {"and": ["a", "b", "n"]}, "n": {"not": ["p"]}, "p": {"pand": ["a", "b"]}}
    assert [*listed(analysed({name: {"rate": 1} for name in "ab"}, gates))] == ["a b"]


@pytest.mark.parametrize("seed", range(120))
def test_whatever_fails_a_restricted_or_negated_tree_holds_a_cut_set(seed):
    rng = random.Random(seed)
    gates = {"g": {rng.choice(["and", "or", "pand", "por", "spare"]): rng.sample("abcd", 2)}}
    gates["h"] = {rng.choice(["or", "nand", "nor", "xor"]): ["g", rng.choice("abcd")]}
    gates["top"] = {"and": ["h", "k"]} if seed % 3 else {"or": ["g", "k"]}
    gates["k"] = {rng.choice(["and", "or"]): rng.sample("abcd", 2)}
    gates["trigger"] = {"fdep": rng.sample("abcd", rng.randint(2, 3))}
    if seed % 3 < 2:
        gates["rule"] = {rng.choice(["mutex", "seq"]): rng.sample("abcdg", 2)}
    problem = {"kind": "fault_tree", "mission_time": 1, "top": "top", "gates": gates}
    found = analysed({name: {"rate": 1} for name in "abcd"}, gates, top="top").cut_sets
    for failing in (set(each) for size in range(1, 5) for each in combinations("abcd", size)):
        events = {name: {"rate": int(name in failing)} for name in "abcd"}
        if unreliability(problem | {"events": events}).value:
            assert any(failing >= set(each["events"]) for each in found["likeliest"])
            assert len(failing) > 1 or failing <= set(found["single_points"])


def test_a_shared_spare_that_is_kept_after_a_repair_is_named():
    events = {name: {"rate": 1} for name in "abx"}
    gates = {"top": {"or": ["l", "r"]}, "l": {"spare": ["a", "x"]}, "r": {"spare": ["b", "x"]}}
    never, repaired = (
        next(
            each.caption
            for each in analysed(events, gates, **keys).analysis
            if each.title.startswith("Minimal")
        )
        for keys in ({}, {"repair_time": 0.01})
    )
    assert "no single point of failure." in never
    assert "while all is new. But a gate keeps a shared spare (x)" in repaired


@pytest.mark.parametrize("dormancy", [0, 1])
def test_a_unit_whose_trigger_is_failed_takes_its_crew_only_if_it_ages(dormancy):
    events = {name: {"rate": 1} for name in "abct"}
    events["a"]["dormancy"] = dormancy
    gates = {"top": {"or": ["s", "c"]}, "s": {"spare": ["a", "b"]}, "f": {"fdep": ["t", "a"]}}
    keys = {"repair_time": 1, "crews": {"shop": {"size": 1, "repairs": ["a", "c"]}}}
    found = analysed(events, gates, mission_time="long_run", **keys)
    c_is_up = 2 / 5 if dormancy else 1 / 2  # one crew for two machines, or for one
    risk = found.metrics["unavailability"].value
    assert found.importance["t"]["raw"] * risk == close(1 - c_is_up / 2)


@pytest.mark.parametrize("upkeep", [{}, {"repair_time": 1}])
def test_a_dependent_fails_too_late_to_make_its_trigger_a_single_point(upkeep):
    events = {name: {"rate": 1} for name in ("switch", "power")}
    gates = {"top": {"pand": ["switch", "power"]}, "f": {"fdep": ["power", "switch"]}}
    assert analysed(events, gates, **upkeep).cut_sets["single_points"] == []


@pytest.mark.parametrize("upkeep", [{}, {"repair_time": 1}])
def test_gates_with_one_primary_use_it_together(upkeep):
    events = {name: {"rate": 1} for name in ("grid", "diesel", "battery")}
    gates = {"a": {"spare": ["grid", "diesel"]}, "b": {"spare": ["grid", "battery"]}}
    found = analysed(events, gates | {"top": {"or": ["a", "b"]}}, **upkeep)
    assert listed(found).keys() == {"battery grid", "diesel grid"}


def test_a_cold_spare_is_no_single_point():
    events = {"grid": {"rate": 1}, "diesel": {"rate": 1, "dormancy": 0}, "bus": {"rate": 1}}
    gates = {"top": {"or": ["mains", "bus"]}, "mains": {"spare": ["grid", "diesel"]}}
    gates["f"] = {"fdep": ["diesel", "bus"]}
    assert analysed(events, gates).cut_sets["single_points"] == ["bus"]


def test_one_event_cannot_fail_in_two_modes():
    events = {"v": {"rate": 1, "modes": {"open": 0.25, "shut": 0.75}}, "b": {"probability": 0.5}}
    found = analysed(events, {"top": {"at_least": 2, "of": ["v.open", "v.shut", "b"]}})
    failed = -math.expm1(-1) / 2
    assert listed(found) == close({"b v.shut": 0.75 * failed, "b v.open": 0.25 * failed})


def test_a_common_cause_counts_once():
    events = {name: {"rate": 0.1} for name in "ab"}
    gates = {"train": {"and": ["a", "b"]}}
    found = analysed(events, gates, redundancy={"train": {"copies": 2, "beta": 0.5}})
    rows = [row for row in found.analysis[-1].rows if row[1] == "event"]
    assert sum(row[2] for row in rows) == pytest.approx(1) and len(rows) == 6


def test_the_doors_table_opens_with_its_parts():
    found = optiframe.evaluate(DOOR, {"DOD.redundancy": "homogeneous"}, analyse=True)
    table = next(each for each in found.analysis if each.title == "Importance of events and gates")
    assert {row[0] for row in table.rows[:2]} == {"PU1", "PUDriver"}
    assert all(row[4] is not None for row in table.rows[:14]) and "criticality" not in table.columns
    assert {"PU1", "Motor"} <= set(found.cut_sets["single_points"])


def test_a_standby_switch_has_its_importance(write):
    parts = write("parts.csv", "subsystem,type,rate\npump,A,0.5")
    problem = {"kind": "redundancy", "components": str(parts), "mission_time": 1, "needed": 2}
    problem |= {"strategy": "standby", "max_per_subsystem": 4}
    design = {"pump": "A,A,A,A"}
    found = optiframe.evaluate(problem | {"switch": 0.9}, design, analyse=True)
    sure, stuck = (unreliability(problem | {"switch": p}, design).value for p in (1, 0))
    assert found.importance["pump: switch"]["birnbaum"] == close(stuck - sure)
    assert found.importance["pump: switch"]["rrw"] == close(
        found.metrics["unreliability"].value / sure
    )
    assert found.cut_sets["count_by_order"] == [0, 2, 4]


def test_each_of_several_tops_has_its_own_tables():
    found = optiframe.evaluate(ROOT / "problems/safety_function/safety_function.yaml", analyse=True)
    tables = {each.title: each for each in found.analysis}
    for top in ("blind", "jumpy"):
        names = {row[0] for row in tables[f"{top}: Importance of events and gates"].rows}
        assert names == {f"{part}_{top}" for part in ("sensor", "solver", "valve")}
    assert found.cut_sets is None


def test_shares_are_of_the_top_and_a_struck_mode_is_only_nominal():
    events = {"v": {"rate": 1, "modes": {"open": 0.25, "shut": 0.75}}}
    found = analysed(events, {"top": {"or": ["v.open", "v.shut"]}})
    table = next(each for each in found.analysis if each.title == "The likeliest cut sets")
    assert [row[-1] for row in table.rows] == close([0.75, 0.25])
    copies = {"top": {"copies": 2, "beta": 0.1}}
    assert analysed(events, {"top": {"or": ["v.open"]}}, redundancy=copies).cut_sets["nominal"]


def test_criticality_importance_averages_a_product_with_a_crew_too():
    """The repairs are so quick that the crew hardly matters; a product of means would give 3/4."""
    events = {"a": {"rate": 2e-6, "test_interval": 8760, "repair_time": 0.1}}
    keys = {"mission_time": 87600, "top": "a", "redundancy": {"a": {"copies": 2, "crews": 1}}}
    assert analysed(events, {}, **keys).importance["a#1"]["criticality_importance"] == close(
        1, 1e-3
    )
    events = {name: {"rate": 1, "repair_time": 1} for name in "ab"}
    found = analysed(events, {"top": {"pand": ["a", "b"]}}, mission_time="long_run")
    assert found.importance["a"]["criticality_importance"] == close(0.5 * 0.5 / 0.125)


def pair_with_a_common_cause(write, law):
    return write(
        "pair.xml",
        '<opsa-mef><define-fault-tree name="t"><define-gate name="pair"><and><event name="a"/>'
        '<event name="b"/></and></define-gate><define-CCF-group name="g" model="beta-factor">'
        '<members><basic-event name="a"/><basic-event name="b"/></members>'
        f'<distribution>{law}</distribution><factor><float value="0.1"/></factor>'
        "</define-CCF-group></define-fault-tree></opsa-mef>",
    )


def test_a_share_of_a_tested_law_is_one_event(write):
    numbers = "".join(f'<float value="{each}"/>' for each in (0.4, 0.25, 0.25))
    path = pair_with_a_common_cause(
        write, f"<periodic-test>{numbers}<system-mission-time/></periodic-test>"
    )
    found = analysed({}, {}, **{"import": str(path)})
    down = [-math.expm1(-0.1 * (step + 0.5) / 2000) for step in range(2000)]
    common, own = fmean(0.1 * q for q in down), fmean((0.9 * q) ** 2 for q in down)
    risk = fmean(1 - (1 - 0.1 * q) * (1 - (0.9 * q) ** 2) for q in down)
    assert found.cut_sets["single_points"] == ["[a b]"]
    assert listed(found) == close({"[a b]": common, "[a] [b]": own}, 1e-6)
    assert set(found.importance) == {"[a b]", "[a]", "[b]"}
    measures = [found.importance["[a b]"][key] for key in ("birnbaum", "raw", "rrw")]
    assert measures == close([1 - own, 1 / risk, risk / own], 1e-6)


def test_a_share_of_a_law_under_a_dynamic_gate_is_one_event(write):
    law = '<exponential><float value="1"/><system-mission-time/></exponential>'
    gates = {"top": {"pand": ["c", "pair"]}}
    keys = {"import": str(pair_with_a_common_cause(write, law)), "top": "top"}
    found = analysed({"c": {"probability": 0.5}}, gates, **keys)
    down = -math.expm1(-1)
    assert listed(found) == close({"[a b] c": 0.05 * down, "[a] [b] c": 0.5 * (0.9 * down) ** 2})
    assert found.importance["[a b]"]["birnbaum"] == close(0.5 * (1 - (0.9 * down) ** 2))
    assert found.importance["[a b]"]["raw"] == close(0.5 / found.metrics["unreliability"].value)


def test_a_sequence_under_repair_is_explained_at_the_time_of_its_value(write):
    numbers = "".join(f'<float value="{each}"/>' for each in (0.1, 2, 2))
    path = write(
        "a.xml",
        '<opsa-mef><define-initiating-event name="i" event-tree="t"/><define-event-tree name="t">'
        '<define-sequence name="s"/><initial-state><collect-formula><event name="a"/></collect-formula>'
        '<sequence name="s"/></initial-state></define-event-tree><model-data><define-basic-event name="a">'
        f"<periodic-test>{numbers}<system-mission-time/></periodic-test></define-basic-event></model-data></opsa-mef>",
    )
    problem = {"kind": "fault_tree", "import": str(path), "mission_time": 1}
    found = optiframe.evaluate({"problem": problem, "minimise": "i.s"}, analyse=True)
    (table,) = (each for each in found.analysis if "likeliest" in each.title)
    assert [found.metrics["i.s"].value, table.rows[0][2]] == close([-math.expm1(-0.1)] * 2)
