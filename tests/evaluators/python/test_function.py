import os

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


def least_cost(function, **keys):
    problem = {"function": function, "variables": {"n": {"integer": [1, 4]}}} | keys
    return optiframe.run({"problem": problem, "minimise": "cost"}).front


def test_one_number_for_a_batch_is_taken_only_if_it_is_a_constant():
    assert least_cost(lambda n: {"cost": n, "mass": 7}, vectorised=True)["mass"].tolist() == [7]
    assert "'cost' is one number for a whole batch" in refusal(
        lambda: least_cost(lambda n: {"cost": np.sum(n)}, vectorised=True)
    )


def test_a_random_metric_must_come_with_its_error():
    assert least_cost(lambda n, seed: {"cost": n})["cost"].tolist() == [1]
    assert "return its standard error as 'cost_se'" in refusal(
        least_cost, lambda n, seed: {"cost": n + np.random.default_rng(seed).random()}
    )


def test_a_bad_value_under_fix_is_placed(write):
    write("model.py", "def f(x):\n    return {'cost': len(x)}")
    study = write(
        "study.yaml",
        """
        problem: {kind: python, function: "model.py:f", variables: {x: {choice: [plain, premium]}}}
        minimise: cost
        fix: {x: premum}
        """,
    )
    assert "fix.x: unknown option 'premum'; did you mean 'premium'?" in refusal(
        optiframe.check, study
    )


def test_a_risk_of_zero_does_not_move_the_knee():
    risks = [0.1, 1e-2, 1e-5, 8e-6, 7e-6, 6e-6, 5e-6, 0]
    problem = {
        "function": lambda n: {"cost": n, "risk": risks[n]},
        "variables": {"n": {"integer": [0, 7]}},
    }
    assert optiframe.run({"problem": problem, "minimise": ["cost", "risk"]}).choose()["n"] == 2


ON_THE_PATH = (
    "import os, sys\nsys.path.insert(0, os.path.join(os.path.dirname(__file__), '{}'))\n"
    "import prices\n"
)


@pytest.mark.parametrize(
    ("place", "imports"),
    [
        ("model/data", "from data import prices\n"),
        ("model/lib", ON_THE_PATH.format("lib")),
        ("common", ON_THE_PATH.format("../common")),
        ("common", ON_THE_PATH.format("../common") + "sys.path.pop(0)\n"),
    ],
)
def test_no_helper_is_stale_wherever_it_lies(write, monkeypatch, tmp_path, place, imports):
    monkeypatch.setattr("sys.dont_write_bytecode", False)
    for folder, value in (("a", 1), ("b", 2), ("a", 3)):
        write(f"{folder}/{place}/prices.py", f"VALUE = {value}")
        write(f"{folder}/model/model.py", f"{imports}def f(): return {{'cost': prices.VALUE}}")
        problem = write(f"{folder}/model/p.yaml", "function: model.py:f")
        assert optiframe.evaluate(problem).metrics["cost"].value == value


def test_a_helper_outranks_the_callers_module_of_that_name(write, monkeypatch):
    monkeypatch.syspath_prepend(write("mine/rival.py", "VALUE = 1").parent)
    mine = __import__("rival")
    write("model/rival.py", "VALUE = 2")
    write("model/model.py", "import rival\ndef f(): return {'cost': rival.VALUE}")
    problem = write("model/p.yaml", "function: model.py:f")
    assert optiframe.evaluate(problem).metrics["cost"].value == 2 != mine.VALUE


def test_a_table_beside_the_models_folder_is_one_of_its_files(write, tmp_path):
    table = write("data/costs.txt", "1 2 3 4")
    code = f"def f(n): return {{'cost': float(open({str(table)!r}).read().split()[n])}}"
    write("model/model.py", code)
    problem = write("model/p.yaml", "function: model.py:f\nvariables: {n: {integer: [0, 3]}}")
    study = {"problem": str(problem), "minimise": "cost"}
    optiframe.run(study, out=tmp_path / "out")
    write("data/costs.txt", "1 2 3 4 5")
    with pytest.raises(optiframe.OptiframeError, match=r"costs\.txt"):
        optiframe.run(study, out=tmp_path / "out")


def test_models_in_one_folder_keep_the_paths_that_they_add_when_called(write):
    models = []
    for value in (1, 2):
        write(f"vendor{value}/rates.py", f"VALUE = {value}")
        write(
            f"model{value}.py",
            f"import os, sys\ndef f():\n    sys.path.append(os.path.dirname(__file__) + '/vendor{value}')\n"
            "    import rates\n    return {'cost': rates.VALUE}",
        )
        models.append(optiframe.Model(write(f"p{value}.yaml", f"function: model{value}.py:f")))
    assert [each.evaluate([{}])["cost"][0] for each in models * 2] == [1, 2, 1, 2]


@pytest.mark.parametrize("holder", ["model", "costing"])
def test_a_parquet_file_that_a_model_names_is_one_of_its_files(write, tmp_path, holder):
    import pandas as pd

    pd.DataFrame({"cost": [1.0]}).to_parquet(tmp_path / "costs.parquet")
    code = "import pathlib, pyarrow.parquet as pq\nHERE = pathlib.Path(__file__).parent\n"
    code += "def f(): return {'cost': pq.read_table(HERE / 'costs.parquet')['cost'][0].as_py()}"
    write(f"{holder}.py", code)
    write("model.py", code if holder == "model" else "from costing import f")
    study = {"problem": str(write("p.yaml", "function: model.py:f")), "minimise": "cost"}
    optiframe.run(study, out=tmp_path / "out")
    pd.DataFrame({"cost": [1.0, 2.0]}).to_parquet(tmp_path / "costs.parquet")
    with pytest.raises(optiframe.OptiframeError, match=r"costs\.parquet"):
        optiframe.run(study, out=tmp_path / "out")


def test_a_helper_imported_at_the_call_is_read_again_after_a_quick_edit(write, monkeypatch):
    monkeypatch.setattr("sys.dont_write_bytecode", False)
    write("model.py", "def f():\n    import late\n    return {'cost': late.VALUE}")
    problem = write("p.yaml", "function: model.py:f")
    for value in (1, 2, 3):
        os.utime(write("late.py", f"VALUE = {value}"), (1e9, 1e9))  # as if within one second
        assert optiframe.evaluate(problem).metrics["cost"].value == value
