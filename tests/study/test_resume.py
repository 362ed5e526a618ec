import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import optiframe
from optiframe.store import folder as files
from tests.study import models
from tests.support import FYFFE, ROOT, refusal

RECHECKED = 6  # stored designs
UNCERTAIN = """
problem:
  kind: python
  function: noisy.py:evaluate
  vectorised: true
  variables: {x: {real: [0, 1]}, y: {real: [0, 1]}}
  uncertain: {a: {normal: {mean: 0, sd: 0.2}}}
statistics: {within: {probability: cost <= 0.1}}
maximise: within
"""


@pytest.fixture
def study(write):
    write("model.py", models.COUNTED)
    return write("study.yaml", models.STUDY + "budget: 60\noptimisers: nsga2\n")


def start(study, out, flush=1.0, **environment):
    script = (
        "import optiframe.study.execution as e; e._FLUSH_SECONDS = "
        f"{flush}; from optiframe.cli.main import main; main()"
    )
    arguments = [sys.executable, "-c", script, "run", str(study), "--out", str(out)]
    return subprocess.Popen(
        arguments,
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


def stored_rows(out):
    return (
        len(pd.read_parquet(out / "evaluations")) if any(out.glob("evaluations/*.parquet")) else 0
    )


def wait_until(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline, process.communicate()[1]
        time.sleep(0.01)


def assert_same(first, second):
    for table in ("front.parquet", "evaluations", "run_fronts.parquet"):
        pd.testing.assert_frame_equal(
            pd.read_parquet(first / table), pd.read_parquet(second / table), check_exact=True
        )
    runs = [
        pd.read_parquet(each / "comparison.parquet").drop(columns="seconds")
        for each in (first, second)
    ]
    assert runs[0].equals(runs[1])


def test_runs_killed_at_20_seeded_moments_resume_to_the_unbroken_tables(write, tmp_path):
    write("model.py", models.COUNTED)
    write(
        "noisy.py",
        """
        import os, time
        def evaluate(x, y, a):
            time.sleep(float(os.environ.get("PAUSE", 0)) * len(set(x + y)))
            return {"cost": (x - 0.3 - a) ** 2 + (y - 0.6) ** 2}
        """,
    )
    texts = [
        models.STUDY + f"optimisers: {name}"
        for name in ("auto", "random", "nsga2", "annealing", "tpe", "[annealing, random]")
    ]
    texts += [
        models.STUDY + "optimisers: exhaustive\nfix: {x: [0, 0.2, 0.5, 0.7, 1]}",
        UNCERTAIN + "optimisers: quasi_gradient",
    ]
    rng = np.random.default_rng(8)
    for number in range(20):
        study = write("study.yaml", texts[number % len(texts)] + "\nbudget: 160\n")
        unbroken, out = tmp_path / f"unbroken{number % len(texts)}", tmp_path / f"killed{number}"
        optiframe.run(study, out=unbroken)
        process, moment = start(study, out, flush=0.02, PAUSE="0.006"), rng.integers(1, 80)
        wait_until(lambda out=out, moment=moment: stored_rows(out) >= moment, process)
        time.sleep(rng.uniform(0, 0.05))
        process.kill()
        process.communicate()
        assert moment <= stored_rows(out) < stored_rows(unbroken)
        optiframe.run(study, out=out)
        assert_same(out, unbroken)


def test_exact_resumes_from_a_cut_budget(tmp_path):
    study = {
        "problem": str(FYFFE),
        "minimise": ["cost", "unreliability"],
        "constraints": "weight <= 191",
        "optimisers": "exact",
    }
    assert not optiframe.run(study | {"budget": 30}, out=tmp_path / "a").proven
    assert optiframe.run(study, out=tmp_path / "a").proven
    optiframe.run(study, out=tmp_path / "b")
    assert_same(tmp_path / "a", tmp_path / "b")


def test_ctrl_c_loses_nothing_and_a_second_run_is_refused_meanwhile(study, tmp_path, monkeypatch):
    out, calls = tmp_path / "out", tmp_path / "calls.txt"
    process = start(study, out, PAUSE="0.1", CALLS=str(calls))
    wait_until(lambda: stored_rows(out) > 0, process)
    assert "in use by another run" in refusal(optiframe.run, study, out=out)
    process.send_signal(signal.SIGINT)
    errors = process.communicate()[1]
    assert (
        process.returncode == 1
        and "the same command goes on" in errors
        and "Traceback" not in errors
    )
    assert "has not finished" in refusal(optiframe.load, out)
    monkeypatch.setenv("CALLS", str(calls))
    optiframe.run(study, out=out)
    assert len(calls.read_text().splitlines()) <= 60 + 2 + RECHECKED


@pytest.mark.parametrize("writes", range(11))
def test_a_full_disk_leaves_what_can_be_resumed(study, tmp_path, monkeypatch, writes):
    left = iter(range(writes))

    def fsync(_):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with (
        monkeypatch.context() as patch,
        pytest.raises(optiframe.OptiframeError, match="No space left"),
    ):
        patch.setattr(files.os, "fsync", fsync)
        optiframe.run(study, out=tmp_path / "out")
    assert stored_rows(tmp_path / "out") <= 60
    optiframe.run(study, out=tmp_path / "out")
    optiframe.run(study, out=tmp_path / "unbroken")
    assert_same(tmp_path / "out", tmp_path / "unbroken")


@pytest.mark.parametrize("optimiser", ["auto", "random", "nsga2", "annealing", "tpe"])
def test_a_larger_budget_and_more_seeds_pay_only_for_what_is_new(
    study, tmp_path, monkeypatch, optimiser
):
    monkeypatch.setenv("CALLS", str(tmp_path / "calls.txt"))
    study.write_text(models.STUDY + f"optimisers: {optimiser}\nbudget: 70")
    first = optiframe.run(study, out=tmp_path / "out").evaluations
    study.write_text(models.STUDY + f"optimisers: {optimiser}\nbudget: 110\nseeds: [1, 2]")
    for _ in range(2):
        extended = optiframe.run(study, out=tmp_path / "out").evaluations
        calls = (tmp_path / "calls.txt").read_text().splitlines()
        assert (len(extended), len(calls)) == (220, 220 + RECHECKED)
    assert extended.head(70).equals(first)


def test_a_change_is_refused_by_name_and_fresh_deletes_nothing(write, tmp_path):
    write("helper.py", "FACTOR = 2")
    write("price.txt", "3")
    write(
        "model.py",
        """
        import pathlib, helper
        def evaluate(n):
            return {"cost": n * helper.FACTOR * float(pathlib.Path(__file__).with_name("price.txt").read_text())}
        """,
    )
    study = write(
        "study.yaml",
        (
            "problem: {kind: python, function: model.py:evaluate, variables: {n: {integer: [1, 3]}}}\nminimise: "
            ""
            ""
            "cost"
        ),
    )
    out = tmp_path / "results" / "study"
    optiframe.run(study, out=out)
    for name, old, new, cause in [
        ("price.txt", "3", "4", "price.txt has changed"),
        ("helper.py", "2", "20", "helper.py has changed"),
        ("model.py", "n *", "n +", "model.py has changed"),
        (
            "study.yaml",
            "[1, 3]",
            "[1, 4]",
            "problem.variables.n.integer has changed from [1, 3] to [1, 4]",
        ),
    ]:
        original = (tmp_path / name).read_text()
        write(name, original.replace(old, new))
        assert cause in refusal(optiframe.run, study, out=out)
        write(name, original)
    write("price.txt", "5")
    assert optiframe.run(study, out=out, fresh=True).front["cost"][0] == 10
    (aside,) = set(out.parent.iterdir()) - {out}
    assert optiframe.load(aside).front["cost"][0] == 6


def test_a_changed_notebook_function_is_refused(tmp_path):
    def study(price):
        return {
            "problem": {
                "function": lambda n: {"cost": n * price},
                "variables": {"n": {"integer": [1, 3]}},
            },
            "minimise": "cost",
        }

    for _ in range(2):
        optiframe.run(study(2), out=tmp_path)
    assert "price has changed" in refusal(optiframe.run, study(3), out=tmp_path)


def test_other_peoples_folders_and_newer_formats_are_left_alone(study, write, tmp_path):
    write("theirs/thesis.tex", "mine")
    write("app/manifest.json", '{"name": "app"}')
    for name in ("theirs", "app"):
        assert "not optiframe's results" in refusal(
            optiframe.run, study, out=tmp_path / name, fresh=True
        )
        assert len(list((tmp_path / name).iterdir())) == 1
    write("newer/manifest.json", json.dumps({"format_version": 2}))
    assert "format version 2" in refusal(optiframe.run, study, out=tmp_path / "newer")
    assert "format version 2" in refusal(optiframe.load, tmp_path / "newer")


def test_results_of_format_version_1_open_whole_and_extend(tmp_path):
    shutil.copytree(ROOT / "tests" / "fixtures" / "version_1", tmp_path, dirs_exist_ok=True)
    results = optiframe.load(tmp_path / "results")
    assert (
        len(results.evaluations),
        len(results.comparison),
        list(results.baselines["baseline"]),
    ) == (16, 2, ["today"])
    assert results.choose(minimise="cost")[["pump.copies", "grade", "cost"]].tolist() == [
        1,
        "001",
        11,
    ]
    for extension in ("html", "xlsx", "csv"):
        assert optiframe.export(results, tmp_path / f"a.{extension}").stat().st_size
    assert "too few seeds" in optiframe.compare(results).verdict
    study = tmp_path / "study.yaml"
    study.write_text(study.read_text() + "seeds: [1, 2]\n")
    assert len(optiframe.run(study, out=tmp_path / "results").evaluations) == 32


@pytest.mark.parametrize("held", ["dict", "frame", "object", "comprehension"])
def test_a_change_to_data_that_a_script_holds_is_refused(held, tmp_path):
    calls = []

    def model_with(price):
        prices = {"unit": price} if held == "dict" else pd.Series({"unit": price})

        def by_table(n):
            calls.append(n)
            return {"cost": n * prices["unit"]}

        class Model:
            def __call__(self, n):
                self.calls += 1
                return {"cost": n * self.price}

        model = Model()
        model.price, model.calls = price, 0
        inner = {
            10: lambda n: {"cost": sum(10 for _ in range(n))},
            99: lambda n: {"cost": sum(99 for _ in range(n))},
        }
        return {"object": model, "comprehension": inner[price]}.get(held, by_table)

    def study(model, budget):
        problem = {"function": model, "variables": {"n": {"integer": [1, 50]}}}
        return {"problem": problem, "minimise": "cost", "optimisers": "random", "budget": budget}

    model = model_with(10)
    optiframe.run(study(model, 5), out=tmp_path / "out")
    assert len(optiframe.run(study(model, 9), out=tmp_path / "out").evaluations) == 9
    assert "has changed" in refusal(
        lambda: optiframe.run(study(model_with(99), 9), out=tmp_path / "out")
    )
