import numpy as np
import pytest

import optiframe
from tests.support import refusal

VARIABLES = {
    "grade": {"choice": ["standard", "premium"]},
    "extra": {"integer": [1, 3], "when": "grade == premium"},
    "units": {"mix": ["a", "b"], "most": 2},
    "order": {"ordered": ["p", "q"]},
}


def one_at_a_time(grade, extra, units, order, price):
    return {
        "cost": price * units["a"] + (extra or 0) + len(order),
        "risk": 0.1 ** (units["b"] + (grade == "premium")),
    }


def all_at_once(grade, extra, units, order, price):
    lengths = np.array([len(each) for each in order])
    return {
        "cost": price * units[:, 0] + np.nan_to_num(extra) + lengths,
        "risk": 0.1 ** (units[:, 1] + (grade == "premium")),
    }


def test_scalar_and_vectorised_models_see_the_same_designs():
    problem = {"variables": VARIABLES, "parameters": {"price": 2.5}}
    tables = [
        optiframe.run({"problem": problem | keys, "minimise": ["cost", "risk"]}).evaluations
        for keys in ({"function": one_at_a_time}, {"function": all_at_once, "vectorised": True})
    ]
    assert len(tables[0]) == 4 * 5 * 4
    assert tables[0].drop(columns="risk").equals(tables[1].drop(columns="risk"))
    assert np.allclose(tables[0]["risk"], tables[1]["risk"])
    assert tables[0]["extra"].isna().equals(tables[0]["grade"] == "standard")


def test_arguments_that_do_not_match_are_refused():
    message = refusal(
        optiframe.check, {"function": one_at_a_time, "variables": {"grad": {"choice": ["a"]}}}
    )
    assert "did you mean 'grade'" in message and "'price' is not a variable" in message


def test_a_misspelt_metric_is_caught_even_if_the_source_does_not_show_it():
    problem = {
        "function": lambda x: dict.fromkeys(["weight"], x),
        "variables": {"x": {"real": [0, 1]}},
    }
    study = {"problem": problem, "minimise": "wieght"}
    for function in (optiframe.run, optiframe.check):
        assert "did you mean 'weight'" in refusal(function, study)


def test_a_fault_in_the_models_file_names_its_line(write):
    write("model.py", "import math\ndef evaluate(x:\n")
    problem = write("p.yaml", "kind: python\nfunction: model.py:evaluate")
    assert "model.py, line 2" in refusal(optiframe.check, problem)


def test_two_models_keep_their_own_helpers(write):
    for value in (1, 2):
        write(f"{value}/helper.py", f"VALUE = {value}")
        write(
            f"{value}/model.py", "import helper\ndef evaluate():\n    return {'cost': helper.VALUE}"
        )
        problem = write(f"{value}/p.yaml", "kind: python\nfunction: model.py:evaluate")
        assert optiframe.evaluate(problem).metrics["cost"].value == value


def test_a_noisy_model_is_published_on_fresh_numbers():
    def noisy(n, seed):
        luck = np.random.default_rng([seed, n]).normal()
        return {"loss": 1 + 0.1 * luck, "loss_se": 0.1}

    results = optiframe.run(
        {
            "problem": {"function": noisy, "variables": {"n": {"integer": [1, 1000]}}},
            "minimise": "loss",
        }
    )
    searched = results.evaluations.set_index("n")["loss"]
    published = results.front.iloc[0]
    assert not results.proven and published["loss_se"] == 0.1
    assert published["loss"] != searched[published["n"]] and published["loss"] > searched.min()
    assert published["loss"] == pytest.approx(1, abs=0.3)
