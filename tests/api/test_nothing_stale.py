"""One process that meets several models, or one that changes, never mixes them up."""

import pytest

import optiframe
from tests.support import close, refusal

LAZY = "def cost(n):\n    import prices\n    return {'cost': prices.EACH * n}\n"
PROBLEM = "function: model.py:cost\nvariables: {n: {integer: [1, 3]}}\n"


def lazy_model(write, folder, price):
    write(f"{folder}/prices.py", f"EACH = {price}\n")
    write(f"{folder}/model.py", LAZY)
    return write(f"{folder}/problem.yaml", PROBLEM)


def test_a_function_imports_the_module_beside_it_whenever_it_is_called(write):
    models = [optiframe.Model(lazy_model(write, name, n)) for name, n in (("a", 1), ("b", 2))]
    assert [each.evaluate([{}])["cost"][0] for each in models * 2] == [1, 2, 1, 2]
    assert optiframe.evaluate(lazy_model(write, "b", 300)).metrics["cost"].value == 300


def test_a_model_keeps_what_it_was_given_or_refuses(write):
    table = write("parts.csv", "subsystem,type,rate\npump,A,0.1\n")
    problem = {"kind": "redundancy", "components": str(table), "max_per_subsystem": 1}
    problem |= {"mission_time": "hours * use", "uncertain": {"use": [1, 1 + 1e-9]}, "samples": 2}
    parameters = {"hours": 1e-3}
    model = optiframe.Model(problem | {"parameters": {"hours": 1}}, parameters)
    parameters["hours"], problem["uncertain"]["use"][1] = 5, 100
    assert model.evaluate([{}])["unreliability"][0] == close(1e-4, 1e-3)
    write("parts.csv", "subsystem,type,rate\npump,A,0.2\n")
    assert "parts.csv: has changed since" in refusal(model.evaluate, [{}])


def test_choices_in_another_order_are_another_problem(tmp_path):
    def study(*names):
        rates = {"first": 0.1, "second": 0.2}
        choices = {n: {"up": {"events": {"a": {"probability": rates[n]}}}} for n in names}
        problem = {"kind": "fault_tree", "top": "a", "events": {"a": {"probability": 0.5}}}
        return {"problem": problem | {"choices": choices}, "minimise": "unreliability"}

    assert optiframe.run(study("first", "second"), out=tmp_path).front["unreliability"][0] == 0.2
    with pytest.raises(optiframe.InputError, match=r"order of problem\.choices has changed"):
        optiframe.run(study("second", "first"), out=tmp_path)
