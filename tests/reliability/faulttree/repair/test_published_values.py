"""Repair against reference tables, closed forms and other tools' published figures."""

import math

import pytest
from scipy.integrate import quad

import optiframe
from tests.support import DOOR, close, rows_of


def metrics(events, time=87_600, design=None, **keys):
    problem = {"kind": "fault_tree", "mission_time": time, "top": next(iter(events))}
    return optiframe.evaluate(problem | {"events": events} | keys, design).metrics


def numbers(row, *keys):
    return {key: float(row[key]) for key in keys}


def test_voted_channels(reference):
    for row in rows_of(reference / "repair" / "voting.csv"):
        event = numbers(row, "rate", "detected", "test_interval", "test_coverage")
        group = numbers(row, "copies", "needed", "beta", "beta_detected")
        group["staggered"] = row["staggered"] == "True"
        found = metrics({"a": event | {"repair_time": 8}}, redundancy={"a": group})
        for name, truth in numbers(row, "unavailability", "failure_frequency").items():
            assert (found[name].value, found[name].method) == (close(truth, 1e-7), "exact")


def test_standby_with_crews_as_a_tree_and_from_a_table(reference, write):
    for row in rows_of(reference / "repair" / "crews.csv"):
        group = numbers(row, "needed", "dormancy", "crews")
        copies = group | {"copies": row["copies"], "mode": "standby"}
        tree = metrics({"a": numbers(row, "rate", "repair_time")}, 8760, redundancy={"a": copies})
        table = write("p.csv", f"subsystem,type,rate,MTTR\ns,A,{row['rate']},{row['repair_time']}")
        problem = {"kind": "redundancy", "components": str(table), "mission_time": 8760}
        problem |= group | {"strategy": "standby", "max_per_subsystem": 8}
        listed = optiframe.evaluate(problem, {"s": ",".join("A" * int(row["copies"]))}).metrics
        for name, truth in numbers(
            row, "unavailability", "failure_frequency", "unreliability"
        ).items():
            assert [tree[name].value, listed[name].value] == close([truth] * 2, 1e-6)


def test_the_door(reference):
    names = ["unavailability", "failure_frequency", "unreliability"]
    for row in rows_of(reference / "repair" / "door.csv"):
        design = {name: value for name, value in row.items() if "." in name and value}
        parameters = numbers(row, "repair_time", "monitoring_rate")
        for name, found in optiframe.evaluate(
            DOOR, design, parameters, metrics=names
        ).metrics.items():
            error = math.hypot(found.standard_error, float(row[f"{name}_se"]))
            assert abs(found.value - float(row[name])) < 4 * error < 0.04 * found.value


def test_scrams_mean_and_peak(reference):
    file = reference / "openpsa" / "example_HIPPS.xml"
    found = optiframe.evaluate(file, None, {"mission_time": 8640}).metrics
    values = [found[name].value for name in ("unavailability", "peak_unavailability")]
    assert values == close([0.012526, 0.024920], 5e-5)


@pytest.mark.parametrize(("staggered", "factor"), [(False, 1 / 3), (True, 5 / 24)])
def test_the_mean_of_a_product_is_not_the_product_of_means(staggered, factor):
    group = {"a": {"copies": 2, "staggered": staggered}}
    found = metrics({"a": {"rate": 1e-10, "test_interval": 1e4}}, "long_run", redundancy=group)
    assert found["unavailability"].value == close(factor * 1e-12, 1e-5)


@pytest.mark.parametrize(("interval", "published"), [(8760, "1.3e-02"), (4380, "6.7e-03")])
def test_the_example_of_iec_61508_6(interval, published):
    parts = {"s": (2.5e-6, 0.9), "l": (5e-6, 0.99), "v": (2.5e-6, 0.6), "w": (5e-6, 0.6)}
    events = {
        n: {"rate": r, "detected": d, "test_interval": interval} for n, (r, d) in parts.items()
    }
    groups = {"s": {"copies": 3, "needed": 2, "beta": 0.2, "beta_detected": 0.1}}
    groups["l"] = {"copies": 2, "beta": 0.02, "beta_detected": 0.01}
    gates = {"top": {"or": list(parts)}}
    found = metrics(events, top="top", gates=gates, redundancy=groups, repair_time=8)
    assert f"{found['unavailability'].value:.1e}" == published


def test_the_best_age_of_replacement():
    event = {"weibull": {"shape": 2.5, "scale": 1000}, "replace_at": "age"}
    problem = {"kind": "fault_tree", "mission_time": "long_run", "top": "a"}
    problem["events"] = {"a": event | {"repair_cost": 5, "replacement_cost": 1}}
    problem["variables"] = {"age": {"real": [480, 510], "step": 0.5}}
    best = optiframe.run({"problem": problem, "minimise": "maintenance_cost_rate"}).front.iloc[0]
    assert (best["age"], best["maintenance_cost_rate"]) == (493, close(0.00346204, 2e-6))


@pytest.mark.parametrize(("copies", "total"), [(1, 150_099), (2, 127_591), (3, 190_108)])
def test_the_life_cycle_cost_of_pumps(copies, total):
    formulas = {"total": "cost + 87600 * (maintenance_cost_rate + 100 * unavailability)"}
    events, group = (
        {"a": {"mtbf": 1000, "mttr": 10, "repair_cost": 500}},
        {"copies": copies, "cost": 2e4},
    )
    found = metrics(events, "long_run", redundancy={"a": group}, formulas=formulas)
    assert round(found["total"].value) == total


def test_a_chain_that_is_cut_off_holds_the_truth_within_its_bound():
    """Twenty like units with one crew are a birth-and-death process."""
    weights = [math.perm(20, down) * 1e-4**down for down in range(21)]
    group = {"a": {"copies": 20, "needed": 19, "crews": 1}}
    events = {"a": {"rate": 1e-5, "repair_time": 10}}
    found = metrics(events, "long_run", redundancy=group)["unavailability"]
    assert found.method == "bounded" and "cut off" in found.solver
    truth = sum(weights[2:]) / sum(weights)
    assert abs(found.value - truth) <= found.standard_error < 3e-3 * truth


def test_a_repair_can_fail_a_system_that_has_a_not():
    events = {key: {"rate": 0.01, "repair_time": 25} for key in "ab"}
    found = metrics(events, "long_run", top="top", gates={"top": {"xor": ["a", "b"]}})
    assert found["unavailability"].value == close(2 * 0.2 * 0.8)
    assert found["failure_frequency"].value == close(2 * (0.8**2 * 0.01 + 0.2**2 * 0.04))


@pytest.mark.parametrize("time", ["long_run", 900])
@pytest.mark.parametrize("shape", [1, 1.5, 2])
def test_parts_that_are_only_replaced_stay_in_phase(time, shape):
    def both(age):
        return math.expm1(-((age / 800) ** shape)) ** 2

    event = {"weibull": {"shape": shape, "scale": 800}, "replace_at": 300, "replacement_cost": 6}
    found = metrics({"a": event}, time, redundancy={"a": {"copies": 2}}, trials=4096)
    truths = {"unavailability": quad(both, 0, 300)[0] / 300, "peak_unavailability": both(300)}
    truths |= {"failure_frequency": both(300) / 300, "maintenance_cost_rate": 2 * 6 / 300}
    for name, truth in truths.items():
        assert (found[name].value, found[name].method) == (close(truth, 1e-7), "exact")
