"""Start-up, models that are awkward for workers, and Windows by imitation."""

import os
import pickletools
import shutil
import subprocess
import sys
import time
from pathlib import PureWindowsPath

import cloudpickle
import psutil
import pytest

import optiframe
from optiframe.inputs.yaml_file import Document
from optiframe.study.definition.resolving import load_study
from optiframe.study.evaluator import Job
from optiframe.study.executors.parcels import Roots, parcel_of, unpack
from tests.support import CASES, refusal

RUNNING = CASES / "running"
STUDY = "problem: {function: model.py:f, variables: {n: {integer: [1, 4]}}}\nminimise: [cost]\n"


def test_a_worker_that_grows_keeps_its_model(tmp_path):
    results = optiframe.run(RUNNING / "memory_study.yaml", out=tmp_path, workers=2)
    assert len(results.front) == 16 and results.manifest["proven"]


def test_the_time_limit_counts_no_loading_importing_or_compiling(write, tmp_path):
    write("slow_library.py", "import time\ntime.sleep(1.5)")
    write(
        "model.py",
        """
        import time
        time.sleep(1.5)
        def f(n):
            import slow_library
            from numba.core.compiler_lock import global_compiler_lock
            with global_compiler_lock:
                time.sleep(1.5 * (n == 2))
            time.sleep(600 * (n == 4))
            return {"cost": n}
        """,
    )
    found = optiframe.run(
        write("s.yaml", STUDY + "time_limit: 1"), out=tmp_path / "out"
    ).evaluations
    assert list(found[found["error"].notna()]["n"]) == [4]


def test_a_tree_under_a_time_limit_is_proven(tmp_path):
    results = optiframe.run(RUNNING / "limit_study.yaml", out=tmp_path)
    assert len(results.front) == 3 and results.manifest["proven"]


def test_an_optional_metric_gives_one_result_on_any_number_of_workers(tmp_path, command):
    alone, shared = (
        optiframe.run(RUNNING / "optional_metric.yaml", out=tmp_path / str(n), workers=n)
        for n in (None, 2)
    )
    assert alone.evaluations.equals(shared.evaluations) and alone.front.equals(shared.front)
    assert alone.front["margin"].fillna(-1).tolist() == [-1, -1, 1, 2]
    for suffix in ("xlsx", "csv", "json"):
        command("export", alone.folder, "--to", f"front.{suffix}")


@pytest.mark.parametrize("uncertain", [{}, {"u": [0, 1]}])
@pytest.mark.parametrize(
    "goal", [{"minimise": "margin"}, {"minimise": "aim", "formulas": {"aim": "2 * margin"}}]
)
def test_a_design_fails_only_for_a_metric_that_is_needed(goal, uncertain):
    calls = []

    def model(n, u=0):
        calls.append((n, u))
        found = {"cost": n + u} | ({"margin": n} if n % 3 else {})
        return found | ({"spare": 1} if n % 2 else {})

    problem = {
        "function": model,
        "variables": {"n": {"integer": [0, 29]}},
        "uncertain": uncertain,
        "samples": 2,
    }
    found = optiframe.run({"problem": problem, **goal}).evaluations
    assert sorted(found[found["error"].notna()]["n"]) == list(range(0, 30, 3))
    assert uncertain or len(calls) < 35
    table = optiframe.Model(problem).evaluate([{"n": 1}, {"n": 2}, {"n": 3}])
    assert table["error"].isna().all() and table["spare"].notna().tolist() == [True, False, True]


@pytest.mark.parametrize(
    "code",
    [
        "import subprocess\ndef f(n): return {'cost': subprocess.call(['solver'])}",
        "from os import system\ndef go(): return system('solver')\ndef f(n): return {'cost': go()}",
        "import launcher\ndef f(n): return {'cost': launcher.Solver().go()}",
    ],
)
def test_a_model_that_starts_a_program_should_list_its_files(write, recwarn, code):
    write(
        "launcher.py",
        "class Solver:\n def go(self):\n  from subprocess import call\n  return call(['solver'])",
    )
    write("model.py", code)
    optiframe.check(
        write("a.yaml", STUDY.replace("model.py:f,", "model.py:f, files: launcher.py,"))
    )
    assert not recwarn
    with pytest.warns(optiframe.OptiframeWarning, match="will go unnoticed"):
        optiframe.check(write("b.yaml", STUDY))


def test_a_rename_that_is_briefly_refused_is_tried_again(write, tmp_path, monkeypatch):
    refused = []

    def grudging(real):
        def move(source, target):
            refused.append(source)
            if len(refused) % 3:
                raise PermissionError(13, "The file is in use")
            return real(source, target)

        return move

    monkeypatch.setattr(os, "replace", grudging(os.replace))
    monkeypatch.setattr(os, "rename", grudging(os.rename))
    write("model.py", "def f(n): return {'cost': n}")
    for fresh in (False, True):
        assert (
            optiframe.run(write("s.yaml", STUDY), out=tmp_path / "out", fresh=fresh).front["cost"][
                0
            ]
            == 1
        )
    assert len(refused) > 20


def test_paths_on_two_drives_travel_and_return():
    roots = Roots(
        map(PureWindowsPath, [r"C:\work\a", r"D:\data", r"c:\Work\b\c", r"\\host\share\x"])
    )
    for path in map(
        PureWindowsPath, [r"C:\work\b\m.py", r"D:\data\parts.csv", r"\\host\share\x\y"]
    ):
        portable = roots.portable(path)
        assert not {"\\", ":"} & set(portable) and roots.local(portable) == path


def test_a_parcel_holds_no_path_of_this_machine(write, tmp_path):
    table = write("here/parts.csv", "subsystem,type,reliability\npump,A,0.9")
    for given in (table, str(table)):
        problem = {"kind": "redundancy", "components": given, "max_per_subsystem": 1}
        study = load_study(
            Document(
                {"problem": problem, "minimise": "unreliability"}, tmp_path / "here" / "s.yaml"
            )
        )
        parcel, _ = parcel_of(study)
        texts = [
            each for _, each, _ in pickletools.genops(parcel.blueprint) if isinstance(each, str)
        ]
        assert not [each for each in texts if each.startswith(("/", "pathlib"))]
        assert b"pathlib" not in cloudpickle.dumps(parcel)
    shutil.rmtree(tmp_path / "here")
    evaluator = cloudpickle.loads(unpack(parcel, tmp_path / "there")).build()
    assert (
        evaluator(study.task.space.default[None], Job(1, True)).columns["unreliability"][0] == 0.1
    )


def test_a_worker_and_its_programs_end_with_the_parent(write, tmp_path):
    write(
        "model.py",
        """
        import os, pathlib, subprocess, sys, time
        PARENT = os.getppid()
        os.getppid = lambda: PARENT  # as on Windows, where it never changes
        def f(n):
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
            pathlib.Path("draft").write_text(f"{os.getpid()} {child.pid}")
            os.rename("draft", "pids")
            time.sleep(600)
        """,
    )
    command = [sys.executable, "-m", "optiframe", "run", write("s.yaml", STUDY), "--workers", "1"]
    parent = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
    while not (tmp_path / "pids").exists() and parent.poll() is None:
        time.sleep(0.1)
    others = [psutil.Process(int(each)) for each in (tmp_path / "pids").read_text().split()]
    parent.kill(), parent.wait()
    _, left = psutil.wait_procs(others, timeout=5)
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in left)


def test_a_new_title_or_assumption_costs_no_evaluation(write, tmp_path):
    write("model.py", "def f(n):\n open(__file__ + '.log', 'a').write('x')\n return {'cost': n}")
    problem, log = (
        "function: model.py:f\nvariables: {n: {integer: [1, 4]}}\n",
        tmp_path / "model.py.log",
    )
    write("p.yaml", problem + "title: Old")
    optiframe.run(study := write("s.yaml", "problem: p.yaml\nminimise: cost"), out=tmp_path / "out")
    calls = log.read_text()
    write("p.yaml", problem + "title: New words\nassumptions: [Prices of May]  # and a comment")
    optiframe.run(study, out=tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "New words" in report and "Prices of May" in report and log.read_text() == calls
    write("p.yaml", problem.replace("4", "5"))
    assert "--fresh" in refusal(optiframe.run, study, out=tmp_path / "out")


def test_over_31_objectives_are_refused():
    def study(count):
        names = [f"m{index}" for index in range(count)]
        problem = {
            "function": lambda n: dict.fromkeys(names, n),
            "variables": {"n": {"integer": [1, 2]}},
        }
        return {"problem": problem, "minimise": names}

    assert len(optiframe.run(study(31)).front) == 1
    assert "the limit is 31" in refusal(optiframe.run, study(32))


def test_python_gives_whole_numbers_and_true_places():
    def study(bounds):
        variables = {"x": {"real": [0, 1]}, "n": {"integer": bounds}}
        problem = {"function": lambda n, x: {"cost": x - n}, "variables": variables}
        return {"problem": problem, "minimise": "cost", "budget": 100}

    assert repr(optiframe.run(study([1, 3])).choose()["n"]) == "3"
    assert refusal(optiframe.run, study([1, "x"])).startswith("problem.variables.n.integer")
