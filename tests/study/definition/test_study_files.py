import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optiframe
from tests.study import models
from tests.support import DOOR, FYFFE, ROOT, agrees, refusal


def test_all_faults_are_reported_together_with_lines_and_suggestions(write):
    study = write(
        "study.yaml",
        f"""
        problem: {DOOR}
        fix: {{DOD.redundancy: heterogenous}}
        minimize: [cots, unreliability]
        constraints: [cost <= lots]
        optimisers: [nsga, {{name: annealing, chain: 4}}]
        budget: {{evaluations: -5}}
        seed: [1, 2]
        baselines: {{today: {{DV.redundncy: none}}}}
        """,
    )
    lines = refusal(optiframe.run, study).splitlines()
    assert [int(line.split("line ")[1][0]) for line in lines] == [2, 3, 4, 5, 5, 6, 7, 8]
    for meant in ("heterogeneous", "cost", "nsga2", "chains", "seeds", "DV.redundancy"):
        assert f"did you mean '{meant}'" in "".join(lines)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"problem": "absent.yaml"}, "no such file"),
        ({"parameters": {"max_per_subsytem": 3}}, "did you mean 'max_per_subsystem'"),
        (
            {"parameters": {"max_per_subsystem": 0}},
            "parameters.max_per_subsystem: must be at least 1",
        ),
        ({"minimise": []}, "name something to minimise"),
        ({"maximise": "cost"}, "already an objective"),
        ({"optimisers": ["nsga2", "nsga2"]}, "listed twice"),
        ({"statistics": {"m": {"mean": "cost"}}}, "no uncertain inputs"),
    ],
)
def test_a_bad_study_is_refused_by_cause(keys, cause):
    assert cause in refusal(optiframe.check, {"problem": str(FYFFE), "minimise": "cost"} | keys)


def test_results_are_plain_parquet_as_designed(write, tmp_path):
    write("model.py", models.COUNTED)
    study = write(
        "study.yaml", models.STUDY + "optimisers: [random, nsga2]\nseeds: [1, 2]\nbudget: 80\n"
    )
    optiframe.run(study, out=tmp_path / "out")
    front, every, runs = (
        pd.read_parquet(tmp_path / "out" / name)
        for name in ("front.parquet", "evaluations", "comparison.parquet")
    )
    assert list(front) == ["x", "n", "grade", "extra", "cost", "risk"]
    assert set(every) == {*front, "optimiser", "seed", "evaluation", "feasible", "error"}
    assert list(runs) == ["optimiser", "seed", "evaluations", "seconds", "hypervolume"]
    assert all(
        list(run["evaluation"]) == list(range(1, 81))
        for _, run in every.groupby(["optimiser", "seed"])
    )
    assert every["extra"].isna().equals(every["grade"] == "no") and set(every["grade"]) == {
        "no",
        "001",
    }
    assert every["feasible"].equals(every["n"] != 7)
    worked = every[every["feasible"]]
    unbeaten = [
        not ((worked["cost"] < c) & (worked["risk"] <= r)).any()
        for c, r in zip(worked["cost"], worked["risk"], strict=True)
    ]
    assert set(front["cost"]) == set(worked["cost"][unbeaten])
    manifest = json.loads((tmp_path / "out" / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["proven"], list(manifest["inputs"])) == (
        1,
        False,
        ["model.py"],
    )


def test_the_same_seed_gives_the_same_tables_in_separate_processes(
    write, command, tmp_path, monkeypatch
):
    study = write(
        "study.yaml",
        (
            f"problem: {DOOR}\nminimise: [cost, unreliability]\noptimisers: [nsga2, "
            f"annealing]\nbudget: 40\nparameters: {{method: simulation, trials: 8192}}"
        ),
    )
    for name in "12":
        monkeypatch.setenv("PYTHONHASHSEED", name)
        command("run", study, "--out", name)
    for table in ("front.parquet", "evaluations"):
        assert pd.read_parquet(tmp_path / "1" / table).equals(
            pd.read_parquet(tmp_path / "2" / table)
        )


def test_a_search_that_finds_nothing_new_ends(write):
    write(
        "stuck.py",
        """
        from optiframe.plugins import Optimiser, Search

        class Repeating(Search):
            def ask(self, progress):
                return self.codes
            def tell(self, feedback):
                pass

        class Stuck(Optimiser):
            def start(self, task, rng):
                search = Repeating()
                search.codes = task.space.sample(rng, 3)
                return search
        """,
    )
    study = write("study.yaml", f"problem: {FYFFE}\nminimise: cost\noptimisers: stuck.py:Stuck")
    (run,) = optiframe.run(study, out=study.parent / "out").manifest["runs"]
    assert (run["optimiser"], run["evaluations"], run["ended"]) == ("Stuck", 3, "nothing new found")


def test_plugins_are_found_by_entry_point(write, monkeypatch, tmp_path):
    write("extra-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: extra\nVersion: 1.0\n")
    write(
        "extra-1.0.dist-info/entry_points.txt",
        """
        [optiframe.optimisers]
        dice = optiframe.optimisers.heuristics.random_search:Random
        [optiframe.kinds]
        script = optiframe.evaluators.python.problem:FunctionProblem
        """,
    )
    monkeypatch.syspath_prepend(tmp_path)
    problem = {
        "kind": "script",
        "function": lambda n: {"cost": n},
        "variables": {"n": {"integer": [2, 5]}},
    }
    assert (
        optiframe.run({"problem": problem, "minimise": "cost", "optimisers": "dice"}).front["n"][0]
        == 2
    )


STATISTICS = {
    "average": ({"mean": "cost"}, 2.0),
    "within": ({"probability": "cost <= 2.5"}, stats.norm.cdf(0.5)),
    "high": ({"quantile": 0.95, "of": "cost"}, 2 + stats.norm.ppf(0.95)),
    "worst": ({"mean_beyond": 0.9, "of": "cost"}, 2 + stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1),
    "least": ({"mean_beyond": 0.1, "of": "cost"}, 2 - stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1),
}


def test_statistics_match_closed_forms_with_honest_errors():
    problem = {
        "function": lambda x, a, b: {"cost": 2 + 0.6 * a + 0.8 * b * np.sign(a), "size": x},
        "vectorised": True,
        "variables": {"x": {"real": [0, 1]}},
        "uncertain": {name: {"normal": {"mean": 0, "sd": 1}} for name in "ab"},
    }
    study = {
        "problem": problem,
        "statistics": {name: each for name, (each, _) in STATISTICS.items()},
        "minimise": "high",
    }
    runs = [optiframe.evaluate(study, seed=seed).metrics for seed in range(100)]
    for name, (_, truth) in STATISTICS.items():
        assert 0.87 <= np.mean([agrees(run[name], truth, 1.96) for run in runs]) < 1
    assert (runs[0]["size"].method, runs[0]["size"].standard_error) == ("exact", 0)


@pytest.mark.parametrize("optimiser", ["auto", "exhaustive", "random", "nsga2", "annealing", "tpe"])
def test_any_parameter_of_any_kind_may_be_uncertain(write, optimiser):
    parts = write("parts.csv", "subsystem,type,rate,cost\ns,a,0.1,1")
    problem = {
        "kind": "redundancy",
        "components": str(parts),
        "max_per_subsystem": 5,
        "mission_time": 1,
    }
    study = {
        "problem": problem,
        "uncertain": {"mission_time": [0, 10]},
        "samples": {"search": 16, "final": 128},
        "statistics": {"safe": {"probability": "unreliability <= 0.1"}},
        "minimise": "cost",
        "constraints": "safe >= 0.7",
        "optimisers": optimiser,
    }
    found = optiframe.run(study).front.iloc[0]
    assert found["cost"] == 4 and abs(found["safe"] + np.log1p(-(0.1**0.25))) < 4 * found["safe_se"]


def test_published_schemas_accept_the_bundled_files_and_catch_a_slip():
    from jsonschema import Draft202012Validator
    from referencing import Registry, Resource

    from optiframe.inputs.yaml_file import read_yaml

    published = {
        name: json.loads((ROOT / "schemas" / f"{name}.json").read_text())
        for name in ("problem", "study")
    }
    registry = Registry().with_resource(
        "problem.json", Resource.from_contents(published["problem"])
    )
    for name, folder in (("problem", "problems"), ("study", "studies")):
        validator = Draft202012Validator(published[name], registry=registry)
        for path in (ROOT / folder).rglob("*.yaml"):
            validator.validate(read_yaml(path).data)
            assert not validator.is_valid(read_yaml(path).data | {"slip": 1})


def tail_study(level):
    problem = {
        "function": lambda load: {"cost": load},
        "vectorised": True,
        "uncertain": {"load": {"normal": {"mean": 0, "sd": 1}}},
    }
    return {
        "problem": problem,
        "statistics": {"far": {"quantile": level, "of": "cost"}},
        "minimise": "far",
    }


def test_a_far_quantile_has_an_honest_error():
    found = [optiframe.evaluate(tail_study(0.99), seed=seed).metrics["far"] for seed in range(100)]
    misses = np.array([(each.value - stats.norm.ppf(0.99)) / each.standard_error for each in found])
    assert np.mean(np.abs(misses) < 2) >= 0.88 and misses.std() > 0.5


def test_a_quantile_beyond_plain_samples_is_reached_or_else_warns():
    study = tail_study(0.99999)
    found = optiframe.evaluate(study).metrics["far"]
    assert agrees(found, stats.norm.ppf(0.99999)) and found.standard_error < 0.02
    with pytest.warns(optiframe.OptiframeWarning, match="far: a few extreme samples"):
        optiframe.evaluate(study | {"samples": {"final": 16}})
