"""One process that meets several models, or one that changes, never mixes them up."""

import importlib

import pytest

import optiframe
from tests.support import close, refusal

LAZY = "def cost(n):\n    import prices\n    return {'cost': prices.EACH * n}\n"
PROBLEM = "function: model.py:cost\nvariables: {n: {integer: [1, 3]}}\n"


def lazy_model(write, folder, price):
    write(f"{folder}/prices.py", f"EACH = {price}\n")
    write(f"{folder}/model.py", LAZY)
    return write(f"{folder}/problem.yaml", PROBLEM)


def test_a_function_imports_the_module_beside_it_whenever_it_is_called(write):
    models = [optiframe.Model(lazy_model(write, name, n)) for name, n in (("a", 1), ("b", 2))]
    assert [each.evaluate([{}])["cost"][0] for each in models * 2] == [1, 2, 1, 2]
    assert optiframe.evaluate(lazy_model(write, "b", 300)).metrics["cost"].value == 300


def test_a_model_keeps_what_it_was_given_or_refuses(write):
    table = write("parts.csv", "subsystem,type,rate\npump,A,0.1\n")
    problem = {"kind": "redundancy", "components": str(table), "max_per_subsystem": 1}
    problem |= {"mission_time": "hours * use", "uncertain": {"use": [1, 1 + 1e-9]}, "samples": 2}
    parameters = {"hours": 1e-3}
    model = optiframe.Model(problem | {"parameters": {"hours": 1}}, parameters)
    parameters["hours"], problem["uncertain"]["use"][1] = 5, 100
    assert model.evaluate([{}])["unreliability"][0] == close(1e-4, 1e-3)
    write("parts.csv", "subsystem,type,rate\npump,A,0.2\n")
    assert "parts.csv: has changed since" in refusal(model.evaluate, [{}])


def test_choices_in_another_order_are_another_problem(tmp_path):
    def study(*names):
        rates = {"first": 0.1, "second": 0.2}
        choices = {n: {"up": {"events": {"a": {"probability": rates[n]}}}} for n in names}
        problem = {"kind": "fault_tree", "top": "a", "events": {"a": {"probability": 0.5}}}
        return {"problem": problem | {"choices": choices}, "minimise": "unreliability"}

    assert optiframe.run(study("first", "second"), out=tmp_path).front["unreliability"][0] == 0.2
    with pytest.raises(optiframe.InputError, match=r"order of problem\.choices has changed"):
        optiframe.run(study("second", "first"), out=tmp_path)


USES_RATES = "import {0}\ndef f(): return {{'cost': {0}.VALUE}}"


def best_cost(problem, out):
    return optiframe.run({"problem": problem, "minimise": "cost"}, out=out).front["cost"][0]


def test_models_that_share_a_helper_on_the_path_both_depend_on_its_data(
    write, monkeypatch, tmp_path
):
    table = write("common/value.txt", "2")
    write("common/shared_rates.py", f"VALUE = float(open({str(table)!r}).read())")
    monkeypatch.syspath_prepend(table.parent)
    for name in "ab":
        write(f"{name}/model.py", USES_RATES.format("shared_rates"))
        problem = str(write(f"{name}/p.yaml", "function: model.py:f"))
        assert best_cost(problem, tmp_path / f"out_{name}") == 2
    write("common/value.txt", "5.5")
    assert "value.txt has changed" in refusal(best_cost, problem, tmp_path / "out_b")
    assert best_cost(problem, tmp_path / "again") == 5.5


@pytest.mark.parametrize("as_object", [False, True])
def test_a_helper_that_the_caller_imported_is_never_stale(write, monkeypatch, tmp_path, as_object):
    name = f"callers_rates_{as_object}"
    monkeypatch.syspath_prepend(write(f"{name}.py", "VALUE = 2").parent)
    rates = importlib.import_module(name)
    write("model.py", USES_RATES.format(name))
    problem = str(write("p.yaml", "function: model.py:f"))
    problem = {"function": lambda: {"cost": rates.VALUE}} if as_object else problem
    assert best_cost(problem, tmp_path / "out") == 2
    write(f"{name}.py", "VALUE = 5.5")
    assert "reload it" in refusal(best_cost, problem, tmp_path / "again")
    importlib.reload(rates)
    assert f"{name}.py has changed" in refusal(best_cost, problem, tmp_path / "out")
    assert best_cost(problem, tmp_path / "again") == 5.5


@pytest.mark.parametrize(
    "files",
    [
        "PARTS.glob('*.txt')",
        "PARTS.rglob('*.txt')",
        "glob.glob(f'{PARTS}/*.txt')",
        "[each for each in PARTS.iterdir() if each.suffix == '.txt']",
        "[PARTS / each for each in os.listdir(PARTS) if each.endswith('.txt')]",
    ],
)
def test_a_file_added_to_a_folder_that_a_model_lists_is_a_change(write, tmp_path, files):
    code = "import glob, os, pathlib\nPARTS = pathlib.Path(__file__).parent / 'parts'\n"
    code += f"def f(): return {{'cost': sum(float(open(each).read()) for each in {files})}}"
    write("model.py", code), write("parts/a.txt", "2")
    problem = str(write("p.yaml", "function: model.py:f"))
    assert best_cost(problem, tmp_path / "out") == 2
    write("parts/notes.md", "not read"), write("other.txt", "not listed")
    assert best_cost(problem, tmp_path / "out") == 2
    write("parts/b.txt", "3")
    assert "*.txt has changed" in refusal(best_cost, problem, tmp_path / "out")


@pytest.mark.parametrize(
    ("read", "change"),
    [
        ("open(HERE / 'current.txt').read()", "link"),
        ("open(HERE / 'extra.txt').read() if EXTRA else 1", "extra.txt"),
        ("open(HERE / 'v1.txt', 'r+').read()", "v1.txt"),
        ("len(list(HERE.glob('v[0-9].txt')))", "v3.txt"),
        ("sum(len(files) for _, _, files in os.walk(HERE / 'parts'))", "parts/new/a.txt"),
    ],
)
def test_a_link_that_moves_or_a_file_that_appears_is_a_change(write, tmp_path, read, change):
    write("v1.txt", "1"), write("v2.txt", "2"), write("parts/a.txt", "")
    (tmp_path / "current.txt").symlink_to("v1.txt")
    code = "import os, pathlib\nHERE = pathlib.Path(__file__).parent\nEXTRA = (HERE / 'extra.txt').exists()\n"
    write("model.py", f"{code}VALUE = float({read})\ndef f(): return {{'cost': VALUE}}")
    problem = str(write("p.yaml", "function: model.py:f"))
    assert best_cost(problem, tmp_path / "out") == best_cost(problem, tmp_path / "out")
    if change == "link":
        (tmp_path / "current.txt").unlink(), (tmp_path / "current.txt").symlink_to("v2.txt")
    else:
        write(change, "5")
    assert "since these results were made" in refusal(best_cost, problem, tmp_path / "out")


def test_a_cache_that_a_model_keeps_is_no_change(write, tmp_path):
    code = "import pathlib\nKEPT = pathlib.Path(__file__).with_name('kept.txt')\n"
    code += "KEPT.read_text() if KEPT.exists() else KEPT.write_text('2')\n"
    write("model.py", code + "def f(): return {'cost': 2}")
    problem = str(write("p.yaml", "function: model.py:f"))
    assert best_cost(problem, tmp_path / "out") == best_cost(problem, tmp_path / "out") == 2


@pytest.mark.parametrize(
    "cell",
    [
        "class Prices:\n EACH = {}\ndef price(): return Prices.EACH",
        "class Part:\n def price(self): return {}\ndef price(): return Part().price()",
        "import functools\n@functools.cache\ndef price(): return {}",
        "LAWS = dict(a=lambda: {})\ndef price(): return LAWS['a']()",
    ],
)
def test_an_edit_to_whatever_a_notebook_function_reaches_is_a_change(tmp_path, cell):
    notebook = {"__name__": "__main__"}
    exec(cell.format(1) + "\ndef f(): return {'cost': price()}", notebook)
    assert best_cost({"function": notebook["f"]}, tmp_path) == 1
    exec(cell.format(1), notebook)
    assert best_cost({"function": notebook["f"]}, tmp_path) == 1
    exec(cell.format(2), notebook)
    assert "has changed" in refusal(best_cost, {"function": notebook["f"]}, tmp_path)
