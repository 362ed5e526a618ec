"""Proofs and gaps of fault trees and block diagrams. Random ones are in the calibration suite."""

import itertools
import json
import math
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import optiframe
from benchmarks.calibration import every_family, score
from benchmarks.calibration.families.proofs import true_gap
from benchmarks.proofs import network_study
from optiframe.api.problems import load_evaluator
from optiframe.optimisers.exact.effort import Effort
from optiframe.optimisers.exact.screening.race import Race
from optiframe.optimisers.exact.structured import decomposition
from tests.support import FYFFE, close, refusal, rows_of

GOAL = ["cost", "unreliability"]


def graded(names, gates, rng=None, **more):
    """Each event at 0.05, or better for a price."""
    prices = {n: rng.integers(1, 30, 2).cumsum().tolist() if rng else [1, 3] for n in names}
    choices = {
        name: {"plain": {"cost": 0}}
        | {
            label: {"cost": cost, "events": {name: {"probability": chance}}}
            for label, cost, chance in zip(
                ("good", "best"), prices[name], (0.02, 0.004), strict=True
            )
        }
        for name in names
    }
    events = {name: {"probability": 0.05} for name in names}
    problem = {"kind": "fault_tree", "events": events, "gates": gates, "choices": choices}
    return {"problem": problem | more, "minimise": GOAL}


def tangled(count, cuts):
    rng = np.random.default_rng(3)
    names = [f"e{index}" for index in range(count)]
    gates = {f"c{i}": {"and": rng.choice(names, 3, replace=False).tolist()} for i in range(cuts)}
    return graded(names, gates | {"top": {"or": list(gates)}}, rng)


@pytest.mark.parametrize("family", ["proven_trees", "block_diagrams"])
def test_branch_and_bound_alone_equals_brute_force(family, monkeypatch):
    monkeypatch.setattr(decomposition, "_MOST_WIDTH", 0)
    found = score(every_family()[family], 12)
    assert found.certain == 12 and not found.wrong


@pytest.mark.parametrize("name", ["plant_63", "das9201_20", "das9601_13"])
def test_the_reference_fronts_are_proven(name, reference):
    results = optiframe.run(
        {"problem": str(reference / "upgrades" / f"{name}.yaml"), "minimise": GOAL}
    )
    true = pd.read_csv(reference / "upgrades" / f"{name}_front.csv")[GOAL].to_numpy()
    assert results.front.drop_duplicates("cost")[GOAL].to_numpy() == close(true)
    assert results.proven and (results.manifest["gap"], results.manifest["gap_confidence"]) == (
        0,
        1,
    )


def test_the_reference_networks_are_proven(reference, tmp_path):
    folder = reference / "networks"
    instances, structures = (
        json.loads((folder / f"{n}.json").read_text()) for n in ("instances", "structures")
    )
    for row in rows_of(folder / "optima.csv")[11::20]:
        structure = structures[row["structure"]]
        study = network_study(
            instances[row["instance"]], structure["minimal_path_sets"], tmp_path / "a.csv"
        )
        for form in ({}, {"structure": {"cuts": structure["minimal_cut_sets"]}}):
            results = optiframe.run(study | {"problem": study["problem"] | form})
            assert results.proven and results.front["reliability"][0] == close(
                float(row["reliability"])
            )


def test_a_proof_that_is_cut_short_states_a_true_gap_and_repeats(write, command):
    study = tangled(13, 25)
    true = optiframe.run(study)
    assert true.proven and "auto chose exact" in true.manifest["runs"][0]["notes"][0]
    short = study | {"optimisers": {"name": "exact", "effort": 0.1, "most_partial_designs": 50}}
    first, second = optiframe.run(short), optiframe.run(short)
    assert not first.proven and first.front.equals(second.front)
    assert true_gap(true.front[GOAL].to_numpy(), first.front[GOAL].to_numpy()) <= first.gap < 1
    assert (
        "% safer at the same cost" in command("run", write("short.yaml", json.dumps(short))).stdout
    )
    assert "% safer at the same cost" in (first.folder / "report.html").read_text()


def test_a_front_too_large_for_memory_comes_with_a_true_gap():
    study = {"problem": str(FYFFE), "minimise": ["cost", "weight", "unreliability"]}
    study["constraints"] = ["cost <= 70", "weight <= 130"]
    true = optiframe.run(study).front[study["minimise"]].to_numpy()
    short = optiframe.run(study | {"optimisers": {"name": "exact", "most_partial_designs": 300}})
    assert 0 < true_gap(true, short.front[study["minimise"]].to_numpy()) <= short.gap


def test_a_budget_of_seconds_still_ends_with_a_front_and_its_gap():
    results = optiframe.run(tangled(32, 40) | {"budget": {"seconds": 2}})
    assert results.gap > 0 and results.front["cost"].min() == 0


def test_a_long_proof_shows_progress_and_stops_on_ctrl_c(write, tmp_path):
    study = write("long.yaml", json.dumps(tangled(32, 40) | {"budget": {"seconds": 600}}))
    arguments = [sys.executable, "-m", "optiframe", "run", study]
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as running:
        assert any("of the effort is used" in line for line in running.stderr)
        time.sleep(0.2)
        running.send_signal(signal.SIGINT)
        assert running.wait(60) == 1 and "interrupted" in running.stderr.read()


def test_symmetric_designs_are_all_kept_and_are_folded_on_the_screen(write, command):
    study = graded(list("abcd"), {"top": {"at_least": 2, "of": list("abcd")}})
    listed, proved = (optiframe.run(study | {"optimisers": n}) for n in ("exhaustive", "exact"))
    designs = [set(each.front[list("abcd")].itertuples(index=False)) for each in (listed, proved)]
    assert designs[0] == designs[1] and len(designs[0]) > 2 * listed.front["cost"].nunique()
    screen = command("run", write("ties.yaml", json.dumps(study | {"optimisers": "exact"}))).stdout
    assert "+5" in screen and "left out" not in screen


def test_ties_past_counting_are_said_to_be_left_out():
    names = [f"e{index}" for index in range(30)]
    results = optiframe.run(graded(names, {"top": {"or": names}}))
    assert results.proven and len(results.front) < 6000
    assert results.front.set_index("cost").loc[30, "unreliability"].min() == close(1 - 0.98**30)
    assert "tie with these are left out" in (results.folder / "report.html").read_text()


def test_a_grade_that_reaches_everywhere_is_taken_case_by_case():
    names = [f"e{index}" for index in range(24)]
    gates = {f"g{i}": {"and": [f"e{2 * i}", f"e{2 * i + 1}", f"v{i}"]} for i in range(12)}
    study = graded(names, gates | {"top": {"or": list(gates)}}, np.random.default_rng(1))
    valves = {
        label: {"cost": cost, "events": {f"v{i}": {"probability": chance} for i in range(12)}}
        for label, cost, chance in (("plain", 0, 0.3), ("good", 100, 0.1))
    }
    study["problem"]["choices"]["valves"] = valves
    both = optiframe.run(study)
    each = pd.concat([optiframe.run(study | {"fix": {"valves": label}}).front for label in valves])
    assert both.proven and true_gap(each[GOAL].to_numpy(), both.front[GOAL].to_numpy()) == 0


def test_what_exact_cannot_prove_is_refused_with_its_reason():
    study = tangled(6, 4) | {"optimisers": "exact"}
    assert "a higher risk may be better" in refusal(
        optiframe.run, study | {"minimise": "cost", "maximise": "unreliability"}
    )
    bent = {"formulas": {"off": "abs(unreliability - 1e-4)"}, "minimise": "off"}
    assert "a higher risk may be better for 'off'" in refusal(optiframe.run, study | bent)
    study["problem"] |= {"variables": {"x": {"real": [0, 1]}}}
    assert "'x' is real; give it a step" in refusal(optiframe.run, study)


def test_trees_that_share_a_timed_event_are_screened_within_their_gap():
    stages = range(4)
    gates = {f"lost{i}": {"pand": ["alarm", f"pump{i}"]} for i in stages}
    choices = {
        f"c{i}": {
            f"o{k}": {"cost": k * (i + 2), "events": {f"pump{i}": {"rate": 0.4 / 2**k}}}
            for k in range(3)
        }
        for i in stages
    }
    problem = {"kind": "fault_tree", "mission_time": 1, "events": {"alarm": {"rate": 1}}}
    problem |= {"gates": gates | {"top": {"or": list(gates)}}, "choices": choices}
    evaluator, study = load_evaluator({"problem": problem, "minimise": GOAL}, {})
    race = Race(study.task, [*evaluator.model.problem.forms(["unreliability"])][-1])
    found = race.finalists(Effort(30, by_clock=False, report=lambda *_: None), 0, 2)
    times = (np.arange(4000) + 0.5) / 4000

    def truth(picks):
        rates = 0.4 / 2.0 ** np.array(picks)[:, None]
        spared = (1 - np.exp(-rates * times) + np.exp(-rates)).prod(axis=0)
        return np.dot(picks, range(2, 6)), (np.exp(-times) * (1 - spared)).mean()

    truths = np.array([truth(each) for each in itertools.product(range(3), repeat=4)])
    front, floor = np.array([truth(each) for each in found.designs]), np.array(found.floor.losses)
    assert true_gap(truths, floor) == 0 and true_gap(floor, front) < 0.01
    assert math.isclose(found.floor.confidence, 0.99)
