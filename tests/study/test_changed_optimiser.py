"""Extending a study whose optimiser no longer proposes what it did."""

import shutil

import pytest

import optiframe
from optiframe.optimisers.heuristics import exploring
from tests.support import ROOT


def bowl(x, y, n):
    return {"loss": (x - 0.3) ** 2 + (y - 0.6) ** 2 + abs(n - 7)}


def study(optimiser, budget):
    variables = {"x": {"real": [0, 1]}, "y": {"real": [0, 1]}, "n": {"integer": [1, 20]}}
    problem = {"function": bowl, "vectorised": True, "variables": variables}
    return {"problem": problem, "minimise": "loss", "optimisers": optimiser, "budget": budget}


@pytest.fixture
def change(monkeypatch):
    """Makes every built-in search draw other numbers from then on."""

    def apply():
        begin = exploring.Explorer.__init__

        def changed(self, task, rng):
            rng.random(3)
            begin(self, task, rng)

        monkeypatch.setattr(exploring.Explorer, "__init__", changed)

    return apply


@pytest.mark.parametrize("optimiser", ["auto", "annealing", "nsga2", "random"])
def test_it_says_so_keeps_the_results_and_spends_the_rest(optimiser, change, tmp_path):
    before = optiframe.run(study(optimiser, 600), out=tmp_path).evaluations
    change()
    results = optiframe.run(study(optimiser, 900), out=tmp_path)
    (run,) = results.manifest["runs"]
    assert run["restarted_at"] == 600 and "did not propose" in run["notes"][0]
    after = results.evaluations
    assert len(after.drop_duplicates(["x", "y", "n"])) == 900 and after[:600].equals(before)
    assert results.front["loss"][0] <= before["loss"].min()
    if optimiser != "random":  # it goes on from the best, where chance has n = 7 one time in 20
        assert (after["n"][600:650] == 7).mean() > 0.3
    again = optiframe.run(study(optimiser, 1000), out=tmp_path)
    assert again.manifest["runs"][0]["restarted_at"] == 600
    assert again.evaluations[:900].equals(after) and len(again.evaluations) == 1000


def test_an_unchanged_optimiser_is_replayed(tmp_path):
    optiframe.run(study("auto", 300), out=tmp_path)
    (run,) = optiframe.run(study("auto", 500), out=tmp_path).manifest["runs"]
    assert "restarted_at" not in run and run["evaluations"] == 500


def test_a_released_study_goes_on(change, tmp_path):
    shutil.copytree(ROOT / "tests" / "fixtures" / "version_1", tmp_path, dirs_exist_ok=True)
    before = optiframe.load(tmp_path / "results").front
    change()
    results = optiframe.run(tmp_path / "study.yaml", out=tmp_path / "results")
    assert not results.proven and len(results.evaluations) == 16
    assert results.front["cost"].tolist() == before["cost"].tolist()
