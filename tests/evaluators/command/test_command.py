import json
import math
import os
import re
import sys
import textwrap
from pathlib import Path

import pandas as pd
import psutil
import pytest

import optiframe
from tests.support import ROOT, close, refusal

READ = "import json, os, subprocess, sys, time\ndesign = json.load(open('design.json', encoding='utf-8'))\n"
PRICE = "print(json.dumps({'cost': design['n'], 'risk': 2.0 ** -design['n']}))\n"


@pytest.fixture(autouse=True)
def own_temporary_folder(tmp_path, monkeypatch):
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr("tempfile.tempdir", None)


@pytest.fixture
def study(write):
    def written(code, problem=(), **keys):
        write("solve.py", READ + textwrap.dedent(code))
        usual = {
            "kind": "command",
            "command": ["python", "-S", "solve.py"],
            "files": ["solve.py"],
            "variables": {"n": {"integer": [1, 6]}},
        }
        whole = {"problem": usual | dict(problem), "minimise": ["cost", "risk"]} | keys
        return write("study.yaml", json.dumps(whole, indent=1))

    return written


def causes(results):
    return results.evaluations.dropna(subset="error").set_index("n")["error"]


def test_labels_reach_the_deck_and_the_arguments_as_text(study, write, tmp_path):
    labels = ["001", "no", "a b; touch made", "$(touch made)", "{{ n }}", "µ'\""]
    (tmp_path / "deck.txt").write_bytes(b"{{label}}\r\n{{ n }} {{ load }} {{1, 2}}\r\n")
    code = """
        deck = open('deck.txt', 'rb').read().decode()
        assert deck == f"{design['label']}\\r\\n{design['n']} 1.5 {{{{1, 2}}}}\\r\\n", deck
        assert sys.argv[1:] == ['--label=' + design['label']] and not os.path.exists('made')
        print('converged')
        print(json.dumps({'cost': len(design['label']), 'risk': 1, 'state': 'fine'}))
    """
    problem = {
        "command": ["python", "solve.py", "--label={{ label }}"],
        "templates": ["deck.txt"],
        "parameters": {"load": 1.5},
        "variables": {"label": {"choice": labels}, "n": {"integer": [3, 3]}},
    }
    found = optiframe.run(study(code, problem), out=tmp_path / "out").evaluations
    assert dict(zip(found["label"], found["cost"], strict=True)) == {x: len(x) for x in labels}
    assert not list((tmp_path / "tmp").glob("optiframe-runs*/*"))


def test_a_bad_run_fails_its_design_and_keeps_its_folder(study, tmp_path):
    code = """
        if design['n'] == 2:
            print('step 1', 'mesh is tangled', sep='\\n', file=sys.stderr)
            sys.exit(3)
        texts = {3: 'not json', 4: '{"cost": 1}', 5: '{"cost": 1, "risk": NaN}'}
        if design['n'] != 6:
            open('result.json', 'w').write(texts.get(design['n'], '{"cost": 9, "risk": 0.5}'))
    """
    (tmp_path / "result.json").write_text('{"cost": 0, "risk": 0}')  # left by a trial run
    problem = {"output": "result.json", "files": ["solve.py", "result.json"]}
    results = optiframe.run(study(code, problem), out=tmp_path / "out")
    found = causes(results)
    assert "status 3" in found[2] and "step 1 | mesh is tangled" in found[2]
    assert "is not JSON" in found[3] and "'risk'" in found[4] and "nan" in found[5]
    assert "did not write result.json" in found[6]
    assert results.front["n"].tolist() == [1] and not results.proven
    for n, cause in found.items():
        folder = Path(re.search("Its folder is (.*)", cause)[1])
        assert json.loads((folder / "design.json").read_text()) == {"n": n}


@pytest.mark.skipif(sys.platform == "win32", reason="it starts a session")
def test_no_process_outlives_its_design(study, tmp_path):
    code = f"""
        child = subprocess.Popen([sys.executable, '-S', '-c', 'import time; time.sleep(600)'], start_new_session=True)
        open({str(tmp_path)!r} + f'/{{child.pid}}.pid', 'w').close()
        if design['n'] == 2:
            print('iteration 7', flush=True)
            time.sleep(600)
        {PRICE}
    """
    results = optiframe.run(study(code, time_limit=3), out=tmp_path / "out")
    assert list(causes(results).index) == [2]
    assert re.search("time limit.*iteration 7.*Its folder is", causes(results)[2])
    children = [int(path.stem) for path in tmp_path.glob("*.pid")]
    alive = [p.pid for p in psutil.process_iter(["status"]) if p.info["status"] != "zombie"]
    assert len(children) >= 6 and not set(children) & set(alive)


def test_resuming_runs_nothing_twice_and_notices_edits(study, write, tmp_path):
    log = tmp_path / "calls"
    code = f"print(design['n'], file=open({str(log)!r}, 'a'))\n{PRICE}"
    problem = {"templates": ["deck.txt"], "variables": {"n": {"integer": [1, 500]}}}
    write("deck.txt", "{{ n }}")
    keys = {"optimisers": "bayesian", "minimise": "cost"}
    first = optiframe.run(study(code, problem, budget=12, **keys), out=tmp_path / "out").evaluations
    log.unlink()
    path = study(code, problem, budget=20, **keys)
    second = optiframe.run(path, out=tmp_path / "out").evaluations
    pd.testing.assert_frame_equal(second[:12], first)
    assert len(second) == 20 and len(log.read_text().split()) <= 8 + 6  # six are checked again
    write("deck.txt", "{{ n }} 2")
    with pytest.raises(optiframe.OptiframeError, match=r"deck\.txt"):
        optiframe.run(path, out=tmp_path / "out")


@pytest.mark.skipif(sys.platform == "win32", reason="it runs a script by its first line")
def test_an_update_of_an_installed_program_is_noticed(study, write, tmp_path, monkeypatch):
    program = write("bin/simulate", f"#!{sys.executable}\n{READ}{PRICE}")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{program.parent}{os.pathsep}{os.environ['PATH']}")
    path = study("", {"command": ["simulate"], "files": []})
    assert optiframe.run(path, out=tmp_path / "out").proven
    program.write_text(program.read_text().replace("2.0", "3.0"))
    with pytest.raises(optiframe.OptiframeError, match="simulate"):
        optiframe.run(path, out=tmp_path / "out")


def test_the_files_reach_a_cluster(study, write, tmp_path):
    distributed = pytest.importorskip("distributed")
    write("data/scale.txt", "3")
    code = "design['n'] *= int(open('data/scale.txt').read())\n" + PRICE
    path = study(code, {"files": ["solve.py", "data"]})
    options = {"n_workers": 1, "processes": False, "dashboard_address": None, "protocol": "tcp"}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        found = optiframe.run(path, out=tmp_path / "out", scheduler=cluster.scheduler_address)
    assert found.front["cost"].tolist() == [3, 6, 9, 12, 15, 18]


def test_a_simulated_metric_needs_its_error(study):
    problem = {"command": ["python", "solve.py", "{{ seed }}"]}
    noisy = "import random; random.seed(sys.argv[1]); found = {'cost': 1, 'risk': random.gauss(0.5, 0.01)}\n"
    assert "'risk_se'" in refusal(
        optiframe.evaluate, study(noisy + "print(json.dumps(found))", problem)
    )
    path = study(noisy + "print(json.dumps(found | {'risk_se': 0.01}))", problem)
    risk = optiframe.evaluate(path).metrics["risk"]
    assert (risk.method, risk.standard_error) == ("simulation", 0.01)


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        ({"command": ["no-such-solver"]}, "no program 'no-such-solver'"),
        ({"command": "python solve.py"}, "as a list of words"),
        ({"templates": ["deck.txt"]}, r"deck\.txt.*2.*did you mean 'n'"),
        ({"files": ["solve.py", "absent.py"]}, r"absent\.py"),
        ({"output": "../result.json"}, "inside the design's own folder"),
    ],
)
def test_a_bad_file_is_refused_before_any_run(study, write, problem, cause):
    write("deck.txt", "TITLE\n{{ nn }}")
    assert re.search(cause, refusal(optiframe.check, study(PRICE, problem)))


def test_the_example_matches_a_numerical_integral():
    from scipy.integrate import solve_ivp

    def warming(time, steel):
        return 7.5 * 100 * (20 + 345 * math.log10(8 * time / 60 + 1) - steel) / (7850 * 600)

    course = solve_ivp(warming, (0, 3e4), [20], events=lambda _, steel: steel[0] - 550, rtol=1e-9)
    design = {"material": "board", "thickness": 20, "section_factor": 100}
    found = optiframe.evaluate(ROOT / "problems/fire_protection/fire_protection.yaml", design)
    assert found.metrics["resistance"].value == close(course.t_events[0][0] / 60, 1e-3)


@pytest.mark.skipif(sys.platform == "win32", reason="it makes links")
def test_a_folder_is_copied_whole(study, write, tmp_path):
    write("elsewhere/load.txt", "5")
    (tmp_path / "case" / "out").mkdir(parents=True)
    (tmp_path / "case" / "site").symlink_to("../elsewhere")
    (tmp_path / "case" / "loop").symlink_to(".")
    code = (
        "open('case/out/log', 'w')\ndesign['n'] = int(open('case/site/load.txt').read())\n" + PRICE
    )
    path = study(code, {"files": ["solve.py", "case"]})
    assert set(optiframe.run(path, out=tmp_path / "out").front["cost"]) == {5}
    write("elsewhere/load.txt", "6")
    with pytest.raises(optiframe.OptiframeError, match=r"load\.txt"):
        optiframe.run(path, out=tmp_path / "out")


@pytest.mark.parametrize("form", ["argument", "option", "flag", "parameter", "list", "template"])
def test_a_file_that_is_named_by_its_full_path_is_watched(study, write, tmp_path, form):
    data, usual = write("far away/loads.txt", "1"), ["python", "-S", "solve.py"]
    write("deck.txt", f"TABLES [{data}] * 2 / 3")
    problem = {
        "argument": {"command": [*usual, str(data)]},
        "option": {"command": [*usual, f"--data={data}"]},
        "flag": {"command": [*usual, f"-i{data}"]},
        "parameter": {"parameters": {"data": str(data)}},
        "list": {"parameters": {"data": {"site": [str(data)]}}},
        "template": {"templates": ["deck.txt"]},
    }[form]
    path = study(PRICE, problem | {"variables": {"n": {"integer": [1, 1]}}})
    optiframe.run(path, out=tmp_path / "out")
    data.write_text("2")
    assert "loads.txt has changed" in refusal(optiframe.run, path, out=tmp_path / "out")


@pytest.mark.parametrize("name", ["tmp", "tmp/case_{{ n }}.txt"])
def test_a_folder_that_is_not_watched_draws_a_warning(study, tmp_path, name):
    with pytest.warns(optiframe.OptiframeWarning, match="will go unnoticed"):
        optiframe.check(study(PRICE, {"command": ["python", "solve.py", str(tmp_path / name)]}))


def test_a_longer_time_limit_says_that_failures_stand(study, tmp_path):
    code = "assert design['n'] != 2\n" + PRICE
    optiframe.run(study(code, time_limit=30), out=tmp_path / "out")
    with pytest.warns(optiframe.OptiframeWarning, match="not tried again"):
        optiframe.run(study(code, time_limit=60), out=tmp_path / "out")
