"""A stored study is not built on once the code behind its values has changed."""

import json

import pandas as pd
import pytest

import optiframe
from tests.support import CASES, refusal

# The environment stands in for a library that is corrected between two runs.
MODEL = """
import os, random

def evaluate(n, mode):
    correction = float(os.environ.get("CORRECTION", 1)) if mode == "standby" else 1
    return {"cost": n, "risk": correction * 0.5**n, "seconds": random.random()}

def simulate(n, mode):
    value = float(os.environ.get("CORRECTION", 1)) * 0.5**n
    return {"cost": n, "risk": value * random.gauss(1, 0.01), "risk_se": value * 0.01}
"""


def study(write, function, budget):
    write("model.py", MODEL)
    variables = "{n: {integer: [1, 60]}, mode: {choice: [active, voting, standby]}}"
    return write(
        "study.yaml",
        f"""
        problem: {{kind: python, function: "model.py:{function}", variables: {variables}}}
        minimise: [cost, risk]
        optimisers: random
        budget: {budget}
        """,
    )


def as_by_other_code(folder, **changes):
    manifest = json.loads((folder / "manifest.json").read_text()) | changes
    del manifest["code"]
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize("function", ["evaluate", "simulate"])
def test_a_correction_is_named_and_noise_is_not(function, write, tmp_path, monkeypatch):
    out = tmp_path / "out"
    for budget in (30, 40):
        front = optiframe.run(study(write, function, budget), out=out).front
    monkeypatch.setenv("CORRECTION", "1.5")
    message = refusal(optiframe.run, study(write, function, 50), out=out)
    assert "for the design n = " in message and "risk has changed from" in message
    assert "--fresh" in message
    pd.testing.assert_frame_equal(optiframe.load(out).front, front)


def test_a_finished_study_by_other_code_is_checked(write, tmp_path, monkeypatch):
    path, out = study(write, "evaluate", 30), tmp_path / "out"
    optiframe.run(path, out=out)
    as_by_other_code(out)
    monkeypatch.setenv("CORRECTION", "1.001")
    assert "mode = standby, risk has changed" in refusal(optiframe.run, path, out=out)
    monkeypatch.delenv("CORRECTION")
    assert "code" in optiframe.run(path, out=out).manifest


def test_a_proof_by_other_code_is_made_again(tmp_path):
    path = CASES / "numbers" / "zero_limit.yaml"
    optiframe.run(path, out=tmp_path)
    (part,) = (tmp_path / "evaluations").glob("*.parquet")
    worse = {"radio": "basic", "unreliability": 0.1981, "reliability": 0.8019, "cost": 3.0}
    pd.read_parquet(part).assign(**worse, power=-0.1).to_parquet(part)
    as_by_other_code(tmp_path)
    results = optiframe.run(path, out=tmp_path)
    assert results.proven and results.front["radio"].tolist() == ["good"]


def test_equal_samples_that_other_code_called_exact_decide_nothing(tmp_path):
    path = CASES / "numbers" / "shortfall_proven.yaml"
    optiframe.run(path, out=tmp_path)
    (part,) = (tmp_path / "evaluations").glob("*.parquet")
    table = pd.read_parquet(part)
    for name in ("p_overload", "overload", "shortfall"):
        table = table.assign(**{name: 0.0, f"{name}_se": 0.0, f"{name}_method": "exact"})
    table.drop(columns=[n for n in table if n.endswith("_warning")]).to_parquet(part)
    as_by_other_code(tmp_path, sampling="plain", proven=True)
    results = optiframe.run(path, out=tmp_path)
    assert not results.proven and results.front["capacity"].tolist() == [150]
