import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import optiframe
from optiframe import Model
from tests.support import CASES, FYFFE, close, refusal


def mixed(x, n, grade, extra, units, order, flag, load):
    if n == 3:
        raise ValueError("three will not do")
    cost = x + n + (extra or 0) + 10 * units["a"] + 20 * units["b"] + 100 * len(order) + bool(flag)
    return {"cost": cost, "risk": load / cost / len(grade)}


MIXED = {
    "function": mixed,
    "parameters": {"load": 2},
    "variables": {
        "x": {"real": [0, 1]},
        "n": {"integer": [1, 4]},
        "grade": {"choice": ["low", "premium"]},
        "extra": {"choice": [5, 7], "when": {"grade": "premium"}},
        "units": {"mix": ["a", "b"], "most": 3},
        "order": {"ordered": ["p", "q"]},
        "flag": {"choice": [False, True], "when": "n >= 2"},
    },
}


def loaded(x, y, load):
    return {"cost": x + y + load}


TAIL = {
    "problem": {
        "function": loaded,
        "vectorised": True,
        "variables": {"x": {"real": [0, 1]}, "y": {"integer": [0, 5]}},
        "uncertain": {"load": [0, 1]},
    },
    "statistics": {"worst": {"cvar": 0.9, "of": "cost"}},
    "fix": {"x": [0.1, 0.2], "y": 4},
    "minimise": "worst",
    "budget": 8,
}


def test_rows_keep_their_order_defaults_and_failures():
    given = [{}, {"n": 3}, {"grade": "premium", "units": {"b": 2}, "order": ["q", "p"], "x": None}]
    table = Model(MIXED, parameters={"load": 3}).evaluate(given)
    assert list(table) == [*MIXED["variables"], "cost", "risk", "error"]
    assert table["cost"][[0, 2]].tolist() == [111.5, 246.5]
    assert table["risk"][0] == close(1 / 111.5)
    assert table["error"].isna().tolist() == [True, False, True]
    assert "three will not do" in table["error"][1] and np.isnan(table["cost"][1])
    assert table["extra"].isna().tolist() == [True, True, False]


def test_samples_repeat_and_output_can_be_fed_back():
    model = Model(MIXED)
    designs = model.sample(60, seed=4)
    assert designs.equals(model.sample(60, seed=4)) and not designs.equals(model.sample(60, seed=5))
    table = model.evaluate(designs.set_axis(range(160, 100, -1)))
    assert table.index[0] == 160 and table["error"].notna().equals(table["n"] == 3)
    pd.testing.assert_frame_equal(table[list(designs)].reset_index(drop=True), designs)
    pd.testing.assert_frame_equal(model.evaluate(table), table)
    pd.testing.assert_frame_equal(model.evaluate(table.convert_dtypes()), table)
    again = model.evaluate(table.to_dict("records"))
    pd.testing.assert_frame_equal(again, table.reset_index(drop=True))
    assert list(model.evaluate([])) == list(model.evaluate([{"n": 3}])) == list(table)


def test_a_front_is_reproduced():
    study = {
        "problem": str(FYFFE),
        "minimise": ["unreliability", "cost"],
        "constraints": "cost <= 50",
    }
    front = optiframe.run(study).front
    pd.testing.assert_frame_equal(Model(study).evaluate(front).drop(columns="error"), front)


def test_a_study_brings_its_statistics_and_fix():
    model = Model(TAIL)
    assert list(model.metrics) == ["worst", "cost"]
    x, y = model.variables.values()
    assert (x.kind, x.low, x.high, y.kind, y.options) == ("real", 0.1, 0.2, "choice", (4,))
    designs = model.sample(3)
    assert designs["x"].between(0.1, 0.2).all() and (designs["y"] == 4).all()
    table = model.evaluate(designs[["x"]], seed=7)
    assert list(table) == [*optiframe.run(TAIL).front, "error"]
    for row in table.itertuples():
        alone = optiframe.evaluate(TAIL, {"x": row.x}, seed=7).metrics["worst"]
        assert (row.worst, row.worst_se, row.worst_method) == (
            alone.value,
            alone.standard_error,
            alone.method,
        )
        assert abs(row.worst - (row.x + 4.95)) < 4 * row.worst_se < 0.01
    assert list(model.evaluate([])) == list(table)


def test_cvar_resumes_a_study_of_mean_beyond(tmp_path):
    first = optiframe.run(
        TAIL | {"statistics": {"worst": {"mean_beyond": 0.9, "of": "cost"}}}, out=tmp_path
    )
    before = first.evaluations
    after = optiframe.run(TAIL | {"budget": 12}, out=tmp_path).evaluations
    assert len(after) == 12 and after.iloc[:8].equals(before)
    both = {"worst": {"cvar": 0.9, "mean_beyond": 0.9, "of": "cost"}}
    assert "exactly one" in refusal(Model, TAIL | {"statistics": both})


def test_a_bare_tree_is_read_once(write):
    path = write("pair.dft", 'toplevel "T";\n"T" and "A" "B";\n"A" lambda=0.1;\n"B" lambda=0.2;\n')
    model = Model(path, {"mission_time": 2})
    path.unlink()
    table = model.evaluate(model.sample(2))
    assert table["unreliability"].tolist() == close([np.expm1(-0.2) * np.expm1(-0.4)] * 2)
    assert table["unreliability_method"].tolist() == ["exact"] * 2


def test_a_simulation_agrees_with_evaluate():
    tree, settings = CASES / "numbers" / "ccf_under_pand.yaml", {"method": "simulation"}
    row = Model(tree, settings).evaluate([{}, {}], seed=5).iloc[1]
    alone = optiframe.evaluate(tree, parameters=settings, seed=5).metrics["unreliability"]
    assert (row["unreliability"], row["unreliability_se"]) == (alone.value, alone.standard_error)
    assert alone.standard_error > 0


def test_a_warning_is_kept_and_issued():
    study = TAIL | {
        "samples": {"final": 16},
        "statistics": {"worst": {"quantile": 0.9999, "of": "cost"}},
    }
    with pytest.warns(optiframe.OptiframeWarning, match="worst, for 1 of 1 designs"):
        assert Model(study).evaluate([{}])["worst_warning"].notna().all()


@pytest.mark.parametrize(
    ("designs", "text"),
    [
        ([{}, {"x": 2}], "row 1, x: 2 is outside 0 to 1"),
        ([{"n": 1}, {"n": True}], "row 1, n: 'true' is not a finite number"),
        (pd.DataFrame({"n": [1, 1.5]}, index=["a", "b"]), "row b, n: 1.5 is not a whole number"),
        ([{"grade": "low"}, {}, {"grade": "premum"}], "row 2, grade: unknown option 'premum'"),
        ([{}, {"grad": "low"}], "row 1, grad: unknown variable 'grad'; did you mean 'grade'?"),
        ([{"units": "a,a,a,a"}], "row 0, units:"),
        ([{"load": 1}], "is a parameter"),
        ([[0.5]], "row 0: must be a dict"),
        ({"x": 0.5}, "put one design in a list"),
    ],
)
def test_bad_designs_are_named(designs, text):
    assert text in refusal(Model(MIXED).evaluate, designs)


def test_metrics_that_only_a_call_shows_are_learnt():
    problem = {
        "function": lambda x: {f"m{i}": x * i for i in (1, 2)},
        "variables": {"x": {"real": [0, 1]}},
    }
    table = Model(problem).evaluate([{"x": 0.25}])
    model = Model(problem)
    assert model.evaluate(table)["m2"][0] == 0.5 and list(model.metrics) == ["m1", "m2"]
    assert "unknown variable 'z'" in refusal(Model(problem).evaluate, [{"z": 1}])
    misspelt = Model({"problem": problem, "minimise": "m3"})
    assert "unknown metric 'm3'" in refusal(misspelt.evaluate, [{}])
    assert "n: must be a whole number" in refusal(model.sample, -1)


def test_a_vectorised_batch_has_no_python_work_for_each_row():
    problem = {
        "function": lambda x, n, grade, units: {"cost": x * n + units.sum(axis=1)},
        "vectorised": True,
        "variables": {name: MIXED["variables"][name] for name in ("x", "n", "grade", "units")},
    }
    model, events = Model(problem), []

    def count(*_):
        events[-1] += 1
        return count

    for size in (1000, 1000, 50_000):
        events.append(0)
        tracer = sys.gettrace()
        sys.settrace(count)
        try:
            model.evaluate(model.sample(size))
        finally:
            sys.settrace(tracer)
    assert events[2] < events[1] + 5000


def test_result_types_are_exported_and_the_import_stays_light():
    assert isinstance(optiframe.check(MIXED), optiframe.Checked)
    found = optiframe.evaluate(MIXED)
    assert isinstance(found, optiframe.Evaluation)
    assert isinstance(found.metrics["cost"], optiframe.Value)
    code = "import optiframe, sys; sys.exit('numpy' in sys.modules or 'pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_study_of_a_python_model_does_not_load_the_compiler(write, tmp_path):
    write("model.py", "def evaluate(x):\n    return {'cost': x}")
    problem = {"kind": "python", "function": "model.py:evaluate"}
    study = {"problem": problem | {"variables": {"x": {"real": [0, 1]}}}, "minimise": "cost"}
    study |= {"optimisers": "random", "budget": 5}
    code = f"import optiframe, sys; optiframe.run({study}); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0
