import math

import pytest
from scipy import stats

import optiframe
from optiframe import OptiframeWarning
from tests.support import ROOT, agrees, close, refusal, rows_of, unreliability

# expected.csv has 0.0180602837 here, which Storm gives only with its symmetry reduction on. With
# that off it gives this, and test_a_private_trigger_only_adds_to_a_rate shows which is right.
WITHOUT_SYMMETRY_REDUCTION = {"dftcalc_ftpp_standard.dft": 0.019218576424930495}


@pytest.mark.filterwarnings("ignore::optiframe.OptiframeWarning")
def test_galileo_trees_match_storm(reference):
    for row in rows_of(reference / "galileo" / "expected.csv"):
        found = unreliability(reference / "galileo" / row["file"], mission_time=row["time"])
        expected = WITHOUT_SYMMETRY_REDUCTION.get(row["file"], float(row["unreliability"]))
        assert (row["file"], found.method, found.value) == (
            row["file"],
            "exact",
            close(expected, 1e-6),
        )
    chain = unreliability(reference / "galileo" / "own_pand_chain.dft", mission_time=1)
    assert abs(chain.value - 0.11637) < 4 * math.hypot(chain.standard_error, 0.00032)


def test_a_private_trigger_only_adds_to_a_rate(write):
    """The smallest tree on which Storm's symmetry reduction goes wrong: it gives 0.6462."""
    common = (
        "toplevel T; T 2of3 a b c; a csp A S; b csp B S; c csp C S; C lambda=1; S lambda=1 dorm=0;"
    )
    triggered = common + "A lambda=1; B lambda=1; F fdep M A; G fdep N B; M lambda=1; N lambda=1;"
    faster = unreliability(write("b.dft", common + "A lambda=2; B lambda=2;"), mission_time=1)
    assert unreliability(write("a.dft", triggered), mission_time=1).value == close(faster.value)
    assert faster.value == close(0.7010730683993643)


def test_open_psa_trees_match_scram(reference):
    for row in rows_of(reference / "openpsa" / "expected.csv"):
        file, time = reference / "openpsa" / row["file"], {"mission_time": row["mission_time"]}
        (found,) = optiframe.evaluate(
            file, None, time, metrics=["final_unavailability"]
        ).metrics.values()
        expected = close(float(row["probability"]), 1e-5)
        assert (row["file"], found.method, found.value) == (row["file"], "exact", expected)


def model(*definitions):
    return (
        "<opsa-mef><define-fault-tree "
        f'name="t">{"".join(definitions)}</define-fault-tree></opsa-mef>'
    )


def gate(name, formula):
    return f'<define-gate name="{name}">{formula}</define-gate>'


def event(name, value):
    return f'<define-basic-event name="{name}"><float value="{value}"/></define-basic-event>'


A, B, C = (f'<event name="{name}"/>' for name in "abc")
EVENTS = event("a", 0.1) + event("b", 0.2) + event("c", 0.3)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (f"<iff>{A}{B}</iff>", 0.1 * 0.2 + 0.9 * 0.8),
        (f"<imply>{A}{B}</imply>", 1 - 0.1 * 0.8),
        (f'<cardinality min="1" max="2">{A}{B}{C}</cardinality>', 1 - 0.9 * 0.8 * 0.7 - 0.006),
        (f"<and>{A}<or><not>{B}</not>{C}</or></and>", 0.1 * (1 - 0.2 * 0.7)),
        (A, 0.1),
    ],
)
def test_open_psa_formulas(write, formula, expected):
    assert unreliability(write("a.xml", model(gate("top", formula), EVENTS))).value == close(
        expected
    )


@pytest.mark.parametrize(
    ("kind", "factors", "shares"),
    [
        ("MGL", [0.2, 0.25], (0.8, 0.075, 0.05)),
        ("alpha-factor", [0.7, 0.2, 0.1], (0.7 / 1.4, 0.2 / 1.4, 0.3 / 1.4)),
    ],
)
def test_common_cause_models(write, kind, factors, shares):
    members = "".join(f'<basic-event name="{name}"/>' for name in "abc")
    listed = "".join(f'<factor><float value="{value}"/></factor>' for value in factors)
    group = (
        f'<define-CCF-group name="g" model="{kind}"><members>{members}</members>'
        "<distribution><float "
        f'value="0.1"/></distribution><factors>{listed}</factors></define-CCF-group>'
    )
    single, pair, triple = (1 - 0.1 * share for share in shares)
    found = unreliability(write("a.xml", model(gate("top", f"<or>{A}{B}</or>"), group)))
    assert found.value == close(1 - single**2 * pair**3 * triple)


def test_a_model_in_several_files_takes_choices(write):
    write("logic.xml", model(gate("top", f"<and>{A}{B}</and>")))
    write("data.xml", f"<opsa-mef><model-data>{EVENTS}</model-data></opsa-mef>")
    problem = write(
        "p.yaml",
        """
        kind: fault_tree
        import: [logic.xml, data.xml]
        choices:
          grade:
            001: {cost: 1}
            no: {cost: 5, weight: 2, events: {a: {probability: 0.01}}}
        """,
    )
    found = optiframe.evaluate(problem, {"grade": "no"}).metrics
    assert [found[name].value for name in ("cost", "weight", "unreliability")] == [
        5,
        2,
        close(0.002),
    ]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.dft", "toplevel A;\nA or B x;\nB and A x;\nx lambda=1;", "cycle: A -> B -> A"),
        (
            "a.dft",
            "toplevel A;\nA or pump valve;\npumps lambda=1;\nvalve lambda=1;",
            "line 2: A: unknown event or gate 'pump'; did you mean 'pumps'",
        ),
        ("a.dft", "toplevel A;\nA lambda=-1;", "line 2: A: the rate lambda must not be negative"),
        ("a.dft", "toplevel A;\nA lambda=1 interval=2;", "inspections"),
        ("a.dft", "toplevel A;\nA lambda=1", "no ';'"),
        ("a.xml", '<!DOCTYPE x [<!ENTITY lol "lol">]><opsa-mef/>', "entity 'lol'"),
        (
            "a.xml",
            '<!DOCTYPE x SYSTEM "other.dtd"><opsa-mef/>',
            "external reference to 'other.dtd'",
        ),
        (
            "a.xml",
            '<opsa-mef><xi:include href="more.xml"/></opsa-mef>',
            "'more.xml' does not exist",
        ),
        ("a.xml", '<opsa-mef><define-event-tree name="e"/></opsa-mef>', "event tree"),
        ("a.xml", model(gate("top", A), event("a", 1.5)), "from 0 to 1"),
        ("a.xml", model(gate("x", A), gate("y", B), EVENTS), "it could be x, y"),
        ("a.yaml", "kind: fault_tree\ntop: a\nevents: {a: {rate: 1, repair: 2}}", "repair_time"),
        (
            "a.yaml",
            (
                "kind: fault_tree\ntop: pump\nevents: {pump: {rate: 1}}\nchoices: "
                "{c: {x: {events: {pmup: {rate: 2}}}}}"
            ),
            "did you mean 'pump'",
        ),
    ],
)
def test_a_bad_tree_is_refused_by_name(write, name, text, cause):
    message = refusal(unreliability, write(name, text), mission_time=1)
    assert name in message and cause in message


def test_a_cold_spare_with_no_dormancy_is_hot_and_warns(write):
    path = write("a.dft", '/* two */ toplevel "T"; "T" csp a b; a lambda=.5; b lambda=.5; // end')
    with pytest.warns(OptiframeWarning, match="'b' gives no dormancy"):
        assert unreliability(path, mission_time=2).value == close(math.expm1(-1) ** 2)


@pytest.mark.parametrize("kinds", [("or", "or"), ("or", "and")])
def test_a_chain_5000_gates_deep_works(write, kinds):
    lines, expected = ["toplevel g5000; g0 prob=0.5;"], 0.5
    for index in range(1, 5001):
        kind = kinds[index % 2]
        chance = 1e-4 if kind == "or" else 0.9999
        lines.append(f"g{index} {kind} g{index - 1} e{index}; e{index} prob={chance};")
        expected = expected + chance - expected * chance if kind == "or" else expected * chance
    assert unreliability(write("a.dft", "\n".join(lines))).value == close(expected)


def test_components_have_their_own_events_and_share_through_ports(write):
    problem = write(
        "p.yaml",
        """
        kind: fault_tree
        top: loss
        components:
          drive: {inputs: supply, outputs: stops, events: {motor: {probability: 0.1}}, gates: {stops: {or: [motor, supply]}}}
          train:
            inputs: [power]
            outputs: [dry, leaks]
            events: {seal: {probability: 0.2}}
            instances: {drive: {component: drive, inputs: {supply: power}}}
            gates: {dry: {or: [drive, seal]}, leaks: {or: [seal]}}
        events: {grid: {probability: 0.01}}
        instances:
          left: {component: train, inputs: {power: grid}}
          right: {component: train, inputs: {power: grid}}
        gates: {loss: {and: [left.dry, right.dry]}}
        """,
    )
    assert unreliability(problem).value == close(0.01 + 0.99 * 0.28**2)
    problem.write_text(problem.read_text().replace("component: drive", "component: train"))
    assert "contains itself" in refusal(unreliability, problem)


@pytest.mark.parametrize("needed", [1, 2])
@pytest.mark.parametrize("beta", [0, 0.1])
def test_copies_match_closed_forms(needed, beta):
    problem = {
        "kind": "fault_tree",
        "mission_time": 2,
        "top": "pump",
        "events": {"pump": {"rate": 0.3}},
        "redundancy": {
            "pump": {
                "copies": [2, 4],
                "needed": needed,
                "mode": ["active", "standby"],
                "beta": beta,
                "cost": 5,
            }
        },
    }
    own, spared = 0.6 * (1 - beta), math.exp(-0.6 * beta)
    active = stats.binom.cdf(needed - 1, 4, math.exp(-own))
    standby = stats.poisson.sf(4 - needed, needed * own)
    for mode, alone in (("active", active), ("standby", standby)):
        found = optiframe.evaluate(problem, {"pump.copies": 4, "pump.mode": mode}).metrics
        assert found["unreliability"].value == close(1 - spared * (1 - alone))
        assert (found["unreliability"].method, found["cost"].value) == ("exact", 20)


def test_a_design_written_out_reads_back_the_same(tmp_path):
    problem = ROOT / "problems" / "reactor_cooling" / "reactor_cooling.yaml"
    design = {"pump.copies": 3, "pump.mode": "standby", "sensor.copies": 2}
    found = optiframe.evaluate(problem, design, write=tmp_path / "a.dft").metrics["unreliability"]
    assert unreliability(tmp_path / "a.dft", mission_time=720).value == close(found.value)
    assert "Open-PSA has no" in refusal(
        optiframe.evaluate, problem, design, write=tmp_path / "a.xml"
    )
    static = {
        "kind": "fault_tree",
        "mission_time": 3,
        "top": "the top",
        "events": {
            "a b": {"weibull": {"shape": 2, "scale": 9}},
            "a_b": {"rate": 0.1},
            "1": {"probability": 0.3},
        },
        "gates": {"the top": {"xor": ["a b", "a_b", "1"]}},
        "redundancy": {"a b": {"copies": 2, "beta": 0.1}},
    }
    found = optiframe.evaluate(static, write=tmp_path / "a.xml").metrics["unreliability"]
    assert unreliability(tmp_path / "a.xml", mission_time=3).value == close(found.value)


def test_the_method_can_be_overridden():
    problem = {
        "kind": "fault_tree",
        "mission_time": 1,
        "events": {"a": {"rate": 1}, "b": {"rate": 1}},
        "gates": {"top": {"pand": ["a", "b"]}},
    }
    assert unreliability(problem).solver == "Markov chain"
    simulated = unreliability(problem, method="simulation")
    assert simulated.method == "simulation" and agrees(simulated, math.expm1(-1) ** 2 / 2)
    assert "no exact answer" in refusal(unreliability, problem, method="decision_diagram")


def test_an_interval_of_rates_is_carried_to_statistics_and_criticality():
    problem = {
        "kind": "fault_tree",
        "mission_time": 1,
        "samples": {"search": 16, "final": 128},
        "events": {"a": {"rate": [0.1, 0.5]}, "b": {"rate": 0.2}},
        "gates": {"top": {"or": ["a", "b"]}},
    }
    study = {
        "problem": problem,
        "statistics": {"high": {"quantile": 0.9, "of": "unreliability"}},
        "minimise": "high",
    }
    found = optiframe.evaluate(study, analyse=True)
    assert agrees(found.metrics["high"], -math.expm1(-0.66))
    assert agrees(found.metrics["unreliability"], 1 - (math.exp(-0.3) - math.exp(-0.7)) / 0.4)
    spread = next(
        each for each in found.analysis if each.title == "Spread of the failure criticality index"
    )
    assert {row[0]: row[3] for row in spread.rows}["a"] == pytest.approx(0.6, abs=0.02)
