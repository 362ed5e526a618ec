"""A model's warnings and bounds reach the user by every way."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import optiframe

KIND = """
import numpy as np
from optiframe.plugins import Estimate, Integer, Measurements, Metric, Problem, ProblemFile, Space

class Doubtful(Problem):
    metrics = (Metric("cost"), Metric("risk", scale="log", estimated=True))

    def __init__(self, source):
        source.parse(ProblemFile)
        self.space, self.scale = Space({"n": Integer(1, 3)}), source.parameters["scale"]

    def evaluate(self, designs, context):
        n = designs["n"]
        risk = self.scale * 0.01**n
        method = np.where(n == 3, "upper_bound", "simulation")
        warning = np.where(n == 2, "the halves disagree", "")
        risks = Estimate(risk, risk / 50, method, warning=warning)
        return Measurements({"cost": Estimate(n), "risk": risks})
"""
STUDY = """
problem: {kind: "kind.py:Doubtful", parameters: {scale: 1}}
minimise: [cost, risk]
"""
UNCERTAIN = "uncertain: {scale: [0.5, 1.5]}\nsamples: {search: 8, final: 32}\n"


@pytest.fixture(params=["", UNCERTAIN], ids=["certain", "uncertain"])
def study(write, request):
    write("kind.py", KIND)
    return write("study.yaml", STUDY + request.param)


def test_python_the_tables_and_every_export_have_it(study, tmp_path):
    with pytest.warns(optiframe.OptiframeWarning, match="risk: .*halves disagree"):
        assert "halves" in optiframe.evaluate(study, {"n": 2}).metrics["risk"].warning
    with pytest.warns(optiframe.OptiframeWarning, match="design 2: .*halves disagree"):
        results = optiframe.run(study, out=tmp_path / "out")
    with pytest.warns(optiframe.OptiframeWarning, match="halves disagree"):
        results.choose(minimise="risk", where="cost <= 2")
    for table in ("front.parquet", "run_fronts.parquet", "evaluations"):
        rows = pd.read_parquet(tmp_path / "out" / table).sort_values("n")
        assert rows["risk_warning"].isna().tolist() == [True, False, True]
        assert rows["risk_method"].tolist() == ["simulation", "simulation", "upper_bound"]
    for extension in ("csv", "json", "md", "tex", "html", "svg"):
        text = optiframe.export(results, tmp_path / f"a.{extension}").read_text()
        assert "halves disagree" in text, extension
    sheet = openpyxl.load_workbook(optiframe.export(results, tmp_path / "a.xlsx"))["Front"]
    assert any("halves disagree" in str(cell) for row in sheet.values for cell in row)


def test_the_commands_show_it(write, command):
    write("kind.py", KIND)
    study = write("study.yaml", STUDY)
    shown = command("evaluate", study, "--set", "n=2")
    assert "(!)" in shown.stdout and "warning: risk: the halves disagree" in shown.stderr
    found = json.loads(command("evaluate", study, "--set", "n=2", "--json").stdout)
    assert found["metrics"]["risk"]["warning"] == "the halves disagree"
    assert "halves disagree" in command("run", study).stdout
    chosen = command("choose", "results/study", "--minimise", "risk", "--where", "cost <= 2")
    assert "(!)" in chosen.stdout and "halves disagree" in chosen.stderr


def test_a_metric_of_the_users_may_end_in_warning():
    def model(n):
        return {"risk": 0.1**n, "risk_se": 1e-6, "risk_warning": 2.5 * n}

    problem = {"function": model, "variables": {"n": {"integer": [1, 3]}}}
    assert optiframe.evaluate(problem).metrics["risk_warning"].value == 2.5
    results = optiframe.run({"problem": problem, "minimise": ["risk_warning", "risk"]})
    assert np.array_equal(results.front["risk_warning"], [2.5, 5, 7.5])
    assert results.front["risk_warning_"].isna().all()
    assert results.choose(minimise="risk", where="risk_warning <= 5")["n"] == 2
