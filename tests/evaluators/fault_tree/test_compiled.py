"""A compiled space against closed forms. Random mixtures are in the calibration suite."""

import numpy as np
import pytest

import optiframe
from optiframe.evaluators.fault_tree.problem import FaultTreeProblem
from tests.support import DOOR, close, refusal


@pytest.fixture
def no_whole_trees(monkeypatch):
    def refuse(self, design):
        raise AssertionError("a whole tree was built")

    monkeypatch.setattr(FaultTreeProblem, "tree", refuse)


def test_standby_trains_on_a_shared_bus_with_a_real_variable(no_whole_trees):
    names = ["left", "right"]
    problem = {"kind": "fault_tree", "mission_time": 1, "variables": {"load": {"real": [0.1, 3]}}}
    problem["events"] = {"bus": {"rate": 0.01}} | {f"{n} pump": {"rate": "load / 2"} for n in names}
    problem["gates"] = {n: {"or": [f"{n} pump", "bus"]} for n in names} | {"top": {"and": names}}
    problem["redundancy"] = {
        n: {"copies": [1, 3], "mode": "standby", "cost": "load"} for n in names
    }
    model = optiframe.Model(problem)
    found = model.evaluate(model.sample(3000))
    exposure = found["load"] / 2

    def spent(copies):
        return 1 - np.exp(-exposure) * (
            1 + (copies > 1) * exposure + (copies > 2) * exposure**2 / 2
        )

    both = spent(found["left.copies"]) * spent(found["right.copies"])
    assert found["unreliability"].to_numpy() == close((1 - np.exp(-0.01) * (1 - both)).to_numpy())
    assert found["cost"].to_numpy() == close(
        (found["load"] * (found["left.copies"] + found["right.copies"])).to_numpy()
    )
    assert model.evaluate(found[7:8])["unreliability"][7] == found["unreliability"][7]


def test_a_design_whose_numbers_are_out_of_range_fails_alone():
    problem = {"kind": "fault_tree", "top": "a", "variables": {"x": {"real": [0, 2], "default": 0}}}
    found = optiframe.Model(problem | {"events": {"a": {"probability": "x"}}}).evaluate(
        [{"x": 0.5}, {"x": 1.5}, {"x": 1}, {}]
    )
    assert found["unreliability"].fillna(-1).tolist() == [0.5, -1, 1, 0]
    assert "events.a.probability: must be from 0 to 1, not 1.5" in found["error"][1]


def test_a_variable_mission_time_reaches_every_part():
    problem = {"kind": "fault_tree", "top": "a", "variables": {"years": {"integer": [1, 3]}}}
    problem |= {"mission_time": "2 * years", "events": {"a": {"rate": "0.1 * years"}}}
    problem["formulas"] = {"hours": "mission_time * 8760"}
    found = optiframe.Model(problem).evaluate([{"years": 3}, {"years": 1}])
    assert found["unreliability"].tolist() == close(-np.expm1([-1.8, -0.2]))
    assert found["hours"].tolist() == [52560, 17520]


def test_the_doors_search_counts_what_each_whole_tree_would():
    search = {"problem": str(DOOR), "minimise": ["cost", "unreliability"], "optimisers": "random"}
    shared, whole = (
        optiframe.run(search | {"budget": 40, "parameters": {"method": method}}).evaluations
        for method in ("auto", "simulation")
    )
    assert shared["unreliability"].tolist() == whole["unreliability"].tolist()


@pytest.mark.parametrize(
    ("structure", "cause"),
    [
        ({"paths": [["A", "b"]]}, "structure.paths[0]: unknown subsystem 'b'; did you mean 'B'?"),
        ({"cuts": [["A"]]}, "the subsystem 'B' is in none of them"),
        ({"links": [["in", "A"], ["out", "B"], ["B", "A"]]}, "nothing leads from 'in' to 'out'"),
        ({"links": [["in", "A"], ["A", "out"], ["A", "B"]]}, "'B' is on no way from 'in' to 'out'"),
        ({"paths": [["A", "B"]], "cuts": [["A"], ["B"]]}, "only one of paths, cuts and links"),
    ],
)
def test_a_faulty_block_diagram_is_refused(structure, cause, write):
    table = write("parts.csv", "subsystem,type,reliability\nA,x,0.9\nB,x,0.8\n")
    problem = {"kind": "redundancy", "components": str(table), "max_per_subsystem": 2}
    assert cause in refusal(optiframe.check, problem | {"structure": structure})
