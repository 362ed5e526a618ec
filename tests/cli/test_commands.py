import json
import subprocess
import sys

import pytest

from tests.study import models
from tests.support import DOOR, FYFFE


def test_help_loads_no_numeric_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "optiframe", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {
        line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()
    }
    assert "typer" in loaded and not loaded & {
        "numpy",
        "scipy",
        "pandas",
        "pyarrow",
        "numba",
        "pymoo",
        "pydantic",
    }


def test_evaluate_prints_json_alone_on_standard_output(command, write):
    done = command(
        "evaluate",
        DOOR,
        "--set",
        "DV.redundancy=homogeneous",
        "--param",
        "method=simulation",
        "--json",
    )
    metrics = json.loads(done.stdout)["metrics"]
    assert {"value": 1280, "standard_error": 0, "method": "exact"}.items() <= metrics[
        "cost"
    ].items()
    assert (
        metrics["unreliability"]["method"] == "simulation"
        and 0 < metrics["unreliability"]["standard_error"] <= 0.001
    )
    write("chatty.py", "def f(grade):\n    print('hello')\n    return {'length': len(grade)}")
    problem = write(
        "p.yaml", "kind: python\nfunction: chatty.py:f\nvariables: {grade: {choice: [no, 001]}}"
    )
    assert (
        json.loads(command("evaluate", problem, "--set", "grade=001", "--json").stdout)["metrics"][
            "length"
        ]["value"]
        == 3
    )


def test_run_prints_the_front_and_counts_failures(command, write, tmp_path):
    write("model.py", models.COUNTED)
    done = command("run", write("trial.yaml", models.STUDY + "budget: 100"))
    assert "risk" in done.stdout and "ValueError: seven (model.py, line 8)" in done.stdout
    assert "auto chose" in done.stderr and (tmp_path / "results" / "trial" / "report.html").exists()
    assert (
        json.loads(command("choose", "results/trial", "--minimise", "cost", "--json").stdout)["n"]
        == 1
    )
    assert (
        "no stored design meets"
        in command("choose", "results/trial", "--where", "cost <= 0", status=3).stderr
    )


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["run", "absent.yaml"], 2, "absent.yaml: no such file"),
        (["run", DOOR], 2, "is a problem, not a study"),
        (["run", "tight.yaml"], 3, "The nearest miss breaks cost <= 10, with cost = 34"),
        (["evaluate", DOOR, "--set", "DOD"], 2, "NAME=VALUE"),
        (["evaluate", DOOR, "--param", "mision_time=1"], 2, "did you mean 'mission_time'"),
        (["export", ".", "--to", "a.csv"], 2, "holds no results"),
    ],
)
def test_exit_statuses(command, write, arguments, status, cause):
    write("tight.yaml", f"problem: {FYFFE}\nminimise: unreliability\nconstraints: [cost <= 10]")
    done = command(*arguments, status=status)
    assert cause in done.stderr and not done.stdout


def test_init_never_overwrites(command, tmp_path):
    command("init", "work")
    assert "43,046,721 designs" in command("check", "work/studies/door.yaml").stdout
    (tmp_path / "work" / "studies" / "door.yaml").write_text("mine")
    assert "nothing was copied" in command("init", "work", status=2).stderr
    assert (tmp_path / "work" / "studies" / "door.yaml").read_text() == "mine"
