"""What files may say of repair, and what is made of it."""

import math

import pytest

import optiframe
from tests.support import ROOT, close, refusal

TESTED = {"rate": 1e-4, "test_interval": 700, "first_test": 300, "repair_time": 100}
PLAIN = {"kind": "fault_tree", "mission_time": 1000, "top": "top"}
PLAIN |= {
    "events": {"a": {"rate": 1e-3}, "b": {"rate": 2e-3}},
    "gates": {"top": {"or": ["a", "b"]}},
}
REPAIRED = PLAIN | {"repair_time": 10}
OPENPSA = """<opsa-mef><define-fault-tree name="f"><define-gate name="top"><event name="a"/>
</define-gate><define-basic-event name="a">{}</define-basic-event></define-fault-tree></opsa-mef>"""


def values(problem, design=None, parameters=None, **options):
    found = optiframe.evaluate(problem, design, parameters, **options).metrics
    return {name: each.value for name, each in found.items()}


def law(tag, *numbers):
    floats = "".join(f'<float value="{each}"/>' for each in numbers)
    return f"<{tag}>{floats}<system-mission-time/></{tag}>"


@pytest.mark.parametrize(
    ("change", "place", "cause"),
    [
        ({"events": {"a": TESTED | {"test_interval": 0}}}, "events.a.test_interval", "above 0"),
        ({"events": {"a": TESTED | {"detected": 1.2}}}, "events.a.detected", "from 0 to 1"),
        ({"events": {"a": {"rate": 1, "detected": 0.5}}}, "events.a", "needs a test_interval"),
        ({"events": {"a": {"probability": 0.1, "mttr": 5}}}, "events.a", "fixed probability"),
        ({"crews": {"shop": {"repairs": ["a", "c"]}}}, "crews.shop.repairs", "unknown event 'c'"),
        (
            {"events": {"a": TESTED}, "redundancy": {"a": {"copies": 2, "staggered": True}}},
            "redundancy.a",
            "first_test",
        ),
        (
            {
                "crews": {"shop": {"repairs": "a"}},
                "choices": {"c": {"x": {}, "y": {"gates": {"a": {"or": "b"}}}}},
            },
            "crews.shop",
            "a gate in some option",
        ),
        ({"redundancy": {"a": {"copies": 1, "availability": 1}}}, "availability", "no resource"),
        ({"gates": {"top": {"por": ["a", "b"]}}}, "gates.top", "no meaning under repair"),
        ({"redundancy": {"a": {"copies": 2, "crew": 1}}}, "redundancy.a.crew", "'crews'?"),
        ({"redundancy": {"a": {"copies": 2, "staggered": True}}}, "staggered", "test_interval"),
        ({"mission_time": "long_run", "repair_time": None}, "mission_time", "needs a repair_time"),
        ({"top": ["top", "a"], "redundancy": {"top": {"copies": 2}}}, "top", "group of copies"),
    ],
)
def test_a_fault_is_named_with_its_place(change, place, cause):
    problem = REPAIRED | change | {"events": PLAIN["events"] | change.get("events", {})}
    message = refusal(optiframe.evaluate, problem)
    assert place in message and cause in message


def test_only_what_is_asked_for_is_computed():
    assert list(values(PLAIN)) == ["unreliability"]
    asked = values(PLAIN, metrics=["unavailability", "failure_frequency"])
    failed = -math.expm1(-3)
    assert asked == close({"unavailability": 1 - failed / 3, "failure_frequency": failed / 1000})
    study = {"problem": REPAIRED, "minimise": "failure_frequency"}
    assert list(values(study)) == ["failure_frequency"] and len(values(REPAIRED)) == 7


def test_words_that_version_1_left_free_keep_their_meaning():
    problem = PLAIN | {"parameters": {"repair_time": 8}}
    problem["redundancy"] = {"a": {"copies": 1, "crews": 2, "crew": 3, "availability": 4}}
    expected = {"crew": 3, "availability": 4, "crews": 2, "unreliability": -math.expm1(-3)}
    assert values(problem) == close(expected) == values(problem, None, {"repair_time": 9})


def test_a_fixed_probability_outlasts_the_default_repair():
    events = {"a": {"probability": 0.01}, "b": {"rate": 0}}
    assert values(REPAIRED | {"events": events})["final_unavailability"] == close(0.01)


def test_an_uncertain_repair_time_reaches_the_mean():
    problem = REPAIRED | {"mission_time": "long_run", "top": "a", "uncertain": {"slow": [0, 1000]}}
    problem["events"] = PLAIN["events"] | {"a": {"rate": 1e-3, "repair_time": "slow"}}
    found = optiframe.evaluate(problem, metrics=["unavailability"]).metrics["unavailability"]
    assert abs(found.value - (1 - math.log(2))) < 4 * found.standard_error < 0.01


@pytest.mark.parametrize("has_choices", [False, True])
def test_several_tops_share_a_spare(has_choices):
    """The first to fail takes the one cold spare."""
    events = {"a": {"rate": 1}, "b": {"rate": 1}, "s": {"rate": 0, "dormancy": 0}}
    gates = {"left": {"spare": ["a", "s"]}, "right": {"spare": ["b", "s"]}}
    problem = PLAIN | {
        "mission_time": 1,
        "top": ["left", "right"],
        "events": events,
        "gates": gates,
    }
    problem |= {"choices": {"c": {"x": {}, "y": {}}}} if has_choices else {}
    second = math.expm1(-1) ** 2 / 2
    assert values(problem) == close({"left.unreliability": second, "right.unreliability": second})


# The last column is SCRAM 0.16's probability at 2,600 hours.
@pytest.mark.parametrize(
    ("expression", "scram"),
    [
        (law("GLM", 0.5, 1e-4, 1e-3), 1 / 11 + (0.5 - 1 / 11) * math.exp(-2.86)),
        (law("periodic-test", 1e-4, 700, 300), 0.0198013),
        (law("periodic-test", 1e-4, 0.01, 700, 300), 0.0283017),
        (law("periodic-test", 1e-4, 3e-4, 0.01, 700, 300, 0.01, 20, 0, 0.9, 0.05), 0.043331),
    ],
)
def test_scrams_number_is_the_final_unavailability(write, tmp_path, expression, scram):
    time, copy = {"mission_time": 2600}, tmp_path / "copy.xml"
    found = values(write("a.xml", OPENPSA.format(expression)), None, time, write=copy)
    assert found["final_unavailability"] == close(scram, 1e-5) and found["unreliability"] > 0.2
    assert values(copy, None, time) == close(found)
    nested = write("b.xml", OPENPSA.format(f'<add>{expression}<float value="0"/></add>'))
    assert values(nested, None, time) == close({"final_unavailability": scram}, 1e-5)


@pytest.mark.parametrize(
    ("suffix", "event"),
    [(".xml", TESTED | {"detected": 0.6, "test_coverage": 0.9}), (".dft", {"rate": 1e-3})],
)
def test_a_design_reads_back_as_it_was_written(tmp_path, suffix, event):
    problem = REPAIRED | {"events": PLAIN["events"] | {"a": event}}
    problem["redundancy"] = {"a": {"copies": 2, "beta": 0.1}}
    found = values(problem, write=(file := tmp_path / f"design{suffix}"))
    assert values(file, None, {"mission_time": 1000}) == close(found)


def test_a_table_converts_its_repair_times_and_joins_a_block_diagram(write):
    rows = (
        "subsystem,type,MTBF (years),MTTR (days),repair cost\nx,A,1,36.5,3\nx,B,2,73,1\ny,A,1,365,0"
    )
    problem = {
        "kind": "redundancy",
        "components": str(write("p.csv", rows)),
        "max_per_subsystem": 2,
    }
    problem |= {"mission_time": "long_run", "structure": {"paths": [["x"], ["y"]]}}
    found = values(problem, {"x": "A,B"})
    assert found["unavailability"] == close(1 / 11**2 / 2)
    assert found["maintenance_cost_rate"] == close((3 + 1 / 2) * 10 / 11)


def test_with_no_repair_a_column_of_repair_costs_is_a_resource(write):
    table = write("p.csv", "subsystem,type,reliability,repair cost\nx,A,0.9,3")
    problem = {"kind": "redundancy", "components": str(table), "max_per_subsystem": 2}
    assert values(problem)["repair_cost"] == 3


def test_the_safety_function_is_proven_and_its_report_shows_the_bands(tmp_path):
    study = ROOT / "studies" / "safety_function.yaml"
    results = optiframe.run(study, out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert results.proven and "SIL 3" in page and "PFDavg alone does not establish a SIL" in page
    names = ["life_cycle_cost", "blind.unavailability", "jumpy.failure_frequency"]
    model = optiframe.Model(study)
    others = model.evaluate(model.sample(1000)).query("`blind.unavailability` <= 1e-2")
    front = results.front[names].to_numpy()
    assert (front <= others[names].to_numpy()[:, None] * (1 + 1e-9)).all(axis=2).any(axis=1).all()


def test_a_top_that_needs_a_fixed_probability_is_simulated_in_proportion():
    events = {
        "worn": {"weibull": {"shape": 2, "scale": 2000}},
        "pump": {"rate": 5e-4, "repair_time": 100},
        "demand": {"probability": 0.02},
    }
    problem = {"kind": "fault_tree", "mission_time": 1000, "events": events, "top": "top"}

    def first_failure(*inputs):
        given = problem | {"gates": {"top": {"and": list(inputs)}}}
        return optiframe.evaluate(given, metrics=["unreliability"]).metrics["unreliability"]

    whole, alone = first_failure(*events), first_failure("worn", "pump")
    error = math.hypot(whole.standard_error, 0.02 * alone.standard_error)
    assert abs(whole.value - 0.02 * alone.value) < 4 * error < 0.2 * whole.value


@pytest.mark.parametrize("upkeep", [{}, {"repair_time": 1e15}])
def test_a_dependent_fails_just_after_its_trigger(upkeep):
    events = {"switch": {"rate": 1}, "power": {"rate": 2}}
    gates = {"top": {"pand": ["switch", "power"]}, "f": {"fdep": ["power", "switch"]}}
    problem = PLAIN | {"mission_time": 1, "events": events, "gates": gates} | upkeep
    found = values(problem, metrics=["unavailability", "unreliability"])
    power, either = -math.expm1(-2), -math.expm1(-3)
    assert found["unreliability"] == close(power - 2 / 3 * either)
    assert found["unavailability"] == close(1 - power / 2 - 2 / 3 * (1 - either / 3))


@pytest.mark.parametrize(("struck", "is_said"), [(["a"], False), (["a", "b"], True)])
def test_a_tie_of_dependents_under_repair_is_stated(struck, is_said):
    gates = {"top": {"pand": ["a", "b"]}, "f": {"fdep": ["t", *struck]}}
    problem = REPAIRED | {"events": PLAIN["events"] | {"t": {"rate": 1e-3}}, "gates": gates}
    for name, found in optiframe.evaluate(problem, metrics=["unavailability"]).metrics.items():
        assert ("the rule used" in found.solver) == is_said, name


@pytest.mark.parametrize("top", ["top", ["duty", "alarm"]])
def test_a_spare_that_is_used_directly_too_draws_a_warning(top):
    events = {"a": {"rate": 1e-3}, "b": {"rate": 1e-3, "dormancy": 0}}
    gates = {"duty": {"spare": ["a", "b"]}, "alarm": {"and": ["a", "b"]}}
    gates |= {"top": {"or": ["duty", "alarm"]}} if top == "top" else {}
    with pytest.warns(optiframe.OptiframeWarning, match="events.b.*is never dormant"):
        found = values(PLAIN | {"top": top, "events": events, "gates": gates})
    assert list(found.values()) == close([math.expm1(-1) ** 2] * len(found))


@pytest.mark.parametrize("upkeep", [{}, {"repair_time": 10}])
def test_of_several_tops_the_first_wins_a_shared_spare(upkeep):
    events = {name: {"probability": 0} for name in ("a", "b", "s")} | {"t": {"rate": 1e-3}}
    gates = {"A": {"spare": ["a", "s"]}, "B": {"spare": ["b", "s"]}, "f": {"fdep": ["t", "a", "b"]}}
    problem = PLAIN | {"top": ["A", "B"], "events": events, "gates": gates} | upkeep
    found = optiframe.evaluate(problem, metrics=["A.unreliability", "B.unreliability"]).metrics
    assert [each.value for each in found.values()] == close([0, -math.expm1(-1)])
    assert all("the rule used" in each.solver for each in found.values())


def test_what_one_test_repairs_comes_back_together():
    """One by one, each test that finds both failed would fail the xor in passing."""
    events = {name: {"rate": 1e-2, "test_interval": 100} for name in "ab"}
    found = values(PLAIN | {"events": events, "gates": {"top": {"xor": ["a", "b"]}}})
    assert found["failure_frequency"] == close(-math.expm1(-2) / 100)


def test_failures_that_are_not_rare_leave_no_heavy_histories():
    events = {"a": {"rate": 7e-3}, "b": {"rate": 7e-3, "dormancy": 0, "repair_time": 20}}
    problem = PLAIN | {"mission_time": 350, "repair_time": 50}
    problem |= {"events": events | {"c": {"rate": 2e-3}}, "gates": {"top": {"spare": [*"abc"]}}}
    name, rough = "final_unavailability", {"method": "simulation", "trials": 20_000}
    truth = values(problem, metrics=[name])[name]
    for seed in range(3):
        found = optiframe.evaluate(problem | rough, seed=seed, metrics=[name]).metrics[name]
        assert abs(found.value - truth) < 3 * found.standard_error < 0.3 * truth
