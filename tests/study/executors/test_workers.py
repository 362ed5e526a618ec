import os
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest

import optiframe
from tests.study import models
from tests.support import DOOR

TROUBLED = """
import os, time
def evaluate(n):
    if n == 5:
        os._exit(1)
    if n == 11:
        time.sleep(600)
    return {"cost": n}
"""
TROUBLED_STUDY = (
    "problem: {kind: python, function: troubled.py:evaluate, variables: {n: {integer: [1, 24]}}}\nminimise: "
    ""
    ""
    "cost\ntime_limit: 3"
)


def assert_only_the_troubled_failed(results):
    errors = results.evaluations.set_index("n")["error"]
    assert len(errors) == 24 and set(errors.dropna().index) == {5, 11}
    assert "died" in errors[5] and "time limit of 3 s" in errors[11]


def test_results_do_not_depend_on_the_number_of_workers(write, tmp_path):
    write("model.py", models.COUNTED)
    studies = [
        write("study.yaml", models.STUDY + "optimisers: [nsga2, annealing]\nbudget: 150"),
        {
            "problem": str(DOOR),
            "parameters": {"method": "simulation", "trials": 8192},
            "minimise": ["cost", "unreliability"],
            "budget": 60,
        },
    ]
    for number, study in enumerate(studies):
        alone, *others = (
            optiframe.run(study, out=tmp_path / f"{number}{count}", workers=count)
            for count in (None, 3)
        )
        assert all(
            each.evaluations.equals(alone.evaluations) and each.front.equals(alone.front)
            for each in others
        )


def test_a_notebook_function_reaches_the_workers():
    price = 3
    problem = {
        "function": lambda n: {"cost": n * price, "pid": os.getpid()},
        "variables": {"n": {"integer": [1, 9]}},
    }
    front = optiframe.run({"problem": problem, "minimise": "cost"}, workers=2).front
    assert front["cost"][0] == 3 and front["pid"][0] != os.getpid()


def test_a_crash_or_a_hang_costs_one_design(write, tmp_path):
    write("troubled.py", TROUBLED)
    assert_only_the_troubled_failed(
        optiframe.run(write("study.yaml", TROUBLED_STUDY), out=tmp_path / "out", workers=2)
    )


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes on loopback, working in a folder of their own."""
    distributed = pytest.importorskip("distributed")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, processes=True
    ) as scheduler:
        arguments = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            scheduler.scheduler_address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-dashboard",
        ]
        quiet = {
            "stdout": subprocess.DEVNULL,
            "stderr": subprocess.DEVNULL,
            "cwd": elsewhere,
            "env": os.environ | {"PAUSE": "0.02"},
        }
        workers = [
            subprocess.Popen([*arguments, flag], **quiet) for flag in ("--no-nanny", "--nanny")
        ]
        try:
            scheduler.wait_for_workers(2, timeout=90)
            yield scheduler.scheduler_address, workers[0]
        finally:
            for worker in workers:
                worker.terminate()
                worker.wait()


def test_dask_workers_get_the_files_and_one_may_be_killed(cluster, write, tmp_path):
    address, victim = cluster
    write("project/data/prices.txt", "0.25")
    write(
        "project/helper.py",
        (
            "import pathlib\ndef price():\n    return float((pathlib.Path(__file__).parent "
            "/ 'data/prices.txt').read_text())"
        ),
    )
    write(
        "project/model.py",
        "import helper" + models.COUNTED.replace("n + x +", "n + helper.price() * x +"),
    )
    study = write("project/study.yaml", models.STUDY + "optimisers: nsga2\nbudget: 200")
    alone = optiframe.run(study, out=tmp_path / "alone")
    seen_when_killed = []

    def hide_the_files_and_kill_a_worker():
        while not any((tmp_path / "dask").glob("evaluations/*.parquet")):
            time.sleep(0.02)
        (tmp_path / "project" / "data").rename(tmp_path / "hidden")
        victim.kill()
        seen_when_killed.append(len(pd.read_parquet(tmp_path / "dask" / "evaluations")))

    threading.Thread(target=hide_the_files_and_kill_a_worker, daemon=True).start()
    remote = optiframe.run(study, out=tmp_path / "dask", scheduler=address)
    assert seen_when_killed[0] < 200
    assert (
        remote.evaluations.equals(alone.evaluations)
        and remote.manifest["inputs"] == alone.manifest["inputs"]
    )
    write("other/troubled.py", TROUBLED)
    assert_only_the_troubled_failed(
        optiframe.run(
            write("other/study.yaml", TROUBLED_STUDY), out=tmp_path / "out", scheduler=address
        )
    )
