import math

import numpy as np
import pandas as pd
import pytest

import optiframe
from optiframe.inputs.code.loading import load_object
from optiframe.inputs.yaml_file import read_yaml
from optiframe.plants import simulate
from optiframe.testing import check_problem
from tests.support import DOOR, FYFFE, REFERENCE, ROOT, agrees, close, rows_of, unreliability

PROBLEMS, STUDIES = ROOT / "problems", ROOT / "studies"
TANK = PROBLEMS / "heated_tank" / "heated_tank.yaml"


@pytest.mark.parametrize("path", sorted(PROBLEMS.glob("*/*.yaml")), ids=lambda path: path.stem)
def test_every_problem_keeps_the_contract(path):
    check_problem(path, designs=3)


@pytest.mark.parametrize("path", sorted(STUDIES.rglob("*.yaml")), ids=lambda path: path.stem)
def test_every_study_is_valid(path):
    assert optiframe.check(path).metrics


def test_problems_use_only_the_public_interface():
    lines = [line for path in PROBLEMS.rglob("*.py") for line in path.read_text().splitlines()]
    modules = {
        line.split()[1] for line in lines if line.startswith(("from optiframe", "import optiframe"))
    }
    assert modules == {"optiframe.plants", "optiframe.plugins"}


@pytest.mark.parametrize("table", ["table8", "table9", "redundancy", "best_known_front"])
def test_the_door_matches_storm(table):
    for row in rows_of(REFERENCE / "door" / f"{table}.csv"):
        design = {name: value or None for name, value in row.items() if "." in name}
        parameters = {
            name: row[name] for name in ("mission_time", "monitoring_rate") if name in row
        }
        found = optiframe.evaluate(DOOR, design, parameters).metrics
        assert found["unreliability"].value == pytest.approx(float(row["unreliability"]), abs=2e-9)
        assert "cost" not in row or found["cost"].value == float(row["cost"])
        if table != "redundancy":
            simulated = unreliability(DOOR, design, **parameters, method="simulation")
            assert (
                agrees(simulated, float(row["unreliability"])) and simulated.standard_error <= 0.001
            )


def test_the_door_with_no_redundancy_is_a_closed_form():
    in_series = 2 * 0.0387 + 0.005 + 3 * 0.016 + 0.018 + 2 * 0.01
    assert unreliability(DOOR).value == close(
        1 - math.exp(-12 * in_series) * (1 - math.expm1(-12 * 0.0387) ** 2)
    )


def test_door_redundancy_gives_the_eight_cost_levels(tmp_path):
    results = optiframe.run(STUDIES / "door_redundancy.yaml", out=tmp_path)
    assert results.proven and sorted(set(results.front["cost"])) == [
        1005,
        1275,
        1280,
        1305,
        1310,
        1335,
        1340,
        1370,
    ]


def test_the_door_study_matches_the_best_known_front(tmp_path):
    front = optiframe.run(STUDIES / "door.yaml", out=tmp_path).front
    for row in rows_of(REFERENCE / "door" / "best_known_front.csv"):
        assert (
            front.query(f"cost <= {row['cost']}")["unreliability"].min()
            <= float(row["unreliability"]) + 0.001
        )
    assert not front["unreliability_se"].any()


def test_exact_gives_fyffes_optima_and_front(tmp_path):
    front = optiframe.run(STUDIES / "fyffe_three_objectives.yaml", out=tmp_path).front
    points = front.drop_duplicates(["cost", "weight"]).sort_values(["cost", "weight"])
    expected = pd.read_csv(REFERENCE / "redundancy" / "fyffe_front_3obj.csv").sort_values(
        ["cost", "weight"]
    )
    assert len(points) == 4184
    assert np.allclose(
        points[["cost", "weight", "reliability"]],
        expected[["cost", "weight", "reliability"]],
        rtol=1e-12,
    )
    for row in rows_of(REFERENCE / "redundancy" / "fyffe_optima.csv"):
        limits = ["cost <= 130", f"weight <= {row['weight_limit']}"]
        found = optiframe.run(
            {"problem": str(FYFFE), "maximise": "reliability", "constraints": limits}
        ).front
        assert found["reliability"][0] == pytest.approx(float(row["reliability"]), abs=1e-10)


@pytest.mark.parametrize("estimator", ["free_flight", "plain"])
def test_the_heated_tank_matches_the_independent_simulation(estimator):
    found = optiframe.evaluate(TANK, None, {"estimator": estimator}).metrics
    for name, expected in {"dry_out": 0.09606, "overflow": 0.48807, "overheating": 0.16354}.items():
        assert abs(found[name].value - expected) < 4 * math.hypot(
            found[name].standard_error, 0.00025
        )


def test_a_reliable_tank_matches_its_leading_terms():
    """Overheating takes one failure: the valve sticks shut, the level rises to 8, the pumps stop,
    and the tank boils within a day. Overflow takes two failures, and dry-out three."""
    found, rarer = (
        optiframe.evaluate(TANK, None, {"rate_scale": scale}).metrics for scale in (1e-4, 1e-5)
    )
    above_20 = 30.9261 - 20
    pace = (3.0295 * math.exp(0.05756 * above_20) + 0.7578 * math.exp(-0.2301 * above_20)) / 3.7873
    to_boil = 1 / 1.5 + (100 - 30.9261) * 8 / 23.88915
    truth, hot = 1e-5 * 1.5625e-3 * pace * (1000 - to_boil), rarer["overheating"]
    assert abs(hot.value - truth) < 4 * hot.standard_error + 1e-3 * truth
    for name, failures in {"overheating": 1, "overflow": 2, "dry_out": 3}.items():
        errors = [each[name].standard_error / each[name].value for each in (found, rarer)]
        ratio = found[name].value / rarer[name].value / 10**failures
        assert max(errors) < 0.025 and abs(ratio - 1) < 4 * math.hypot(*errors) + 0.01


def test_both_estimators_agree_on_the_cooler():
    def estimate(estimator, histories):
        parameters = {
            "a1": 0.6,
            "a2": 0.7,
            "estimator": estimator,
            "histories": {"final": histories},
        }
        return optiframe.evaluate(
            PROBLEMS / "hno3" / "hno3.yaml", {"u1": 0.35, "u2": 0.3}, parameters
        ).metrics

    plain, free = estimate("plain", 200_000), estimate("free_flight", 60_000)
    for name in ("shutdown", "failure", "cost"):
        assert abs(plain[name].value - free[name].value) < 4 * math.hypot(
            plain[name].standard_error, free[name].standard_error
        )


def scenario(name, **values):
    data = read_yaml(PROBLEMS / name / f"{name}.yaml").data
    return simulate(
        load_object(data["plant"], PROBLEMS / name),
        data["mission_time"],
        **data["parameters"] | values,
    )


def test_the_oil_tank_matches_its_closed_forms():
    design = {"alarm": 0.7, "relief_area": 0, "response_time": 300, "inflow": 35}
    shut, rate = scenario("oil_tank", **design, outlet_area=0), 35 / (850 * 8 * 10)
    assert [c.time for c in shut.crossings] == close(
        [(level - 0.3) / rate for level in (0.7, 0.9, 1)], 1e-8
    )
    assert shut.time_to_accident["overflow"] == pytest.approx(
        np.maximum(0.7 / rate - shut.times, 0), rel=1e-8, abs=1e-6
    )
    inflow, outflow = 35 / (850 * 8), 0.001 * math.sqrt(2 * 9.81) / 8

    def clock(height):
        root = outflow * math.sqrt(height)
        return -2 / outflow**2 * (root + inflow * math.log(inflow - root))

    assert scenario("oil_tank", **design).crossings[-1].time == close(clock(10) - clock(3), 1e-7)


@pytest.mark.parametrize(("wet", "friction"), [(0, 0.4), (1, 0.22)])
def test_the_stopping_distance_matches_its_closed_form(wet, friction):
    course = scenario("take_off", wet=wet, safety_area=240, decision_speed=65)
    position, speed = course.process["position"], course.process["speed"]
    k = 1.225 * 24.6 * (0.08 - friction * 0.1) / 2
    expected = (
        10500 / (2 * k) * math.log(1 + k * speed.max() ** 2 / (friction * 10500 * 9.81 + 6000))
    )
    assert position[-1] - position[speed.argmax()] == close(expected, 1e-7)
    assert course.peaks["overrun"] == close(expected / (1740 - position[speed.argmax()]), 1e-7)


def test_the_take_off_maps_show_accidents_below_v1_and_safe_stops_above():
    found = optiframe.evaluate(PROBLEMS / "take_off" / "take_off.yaml", analyse=True)
    maps = [each.layers[0] for each in found.analysis if each.title.startswith("Rejected take-off")]
    assert len(maps) == 2
    for contours in maps:
        on_runway = np.array(contours.z)[:, contours.x <= 1500]
        assert (on_runway[contours.y < 65] > 1).any() and (on_runway[contours.y > 65] < 1).any()
