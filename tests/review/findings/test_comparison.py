import pytest

import optiframe
from tests.support import FYFFE, refusal

STUDY = {
    "problem": str(FYFFE),
    "minimise": ["cost", "unreliability"],
    "constraints": "weight <= 191",
    "budget": 600,
}


def test_a_clear_winner_is_named_with_its_gap_to_the_proven_front():
    found = optiframe.compare(
        optiframe.run(
            STUDY | {"optimisers": ["random", "nsga2", "exact"], "seeds": [1, 2, 3, 4, 5]}
        )
    )
    assert (
        found.verdict == "exact does better than nsga2 and random. nsga2 does better than random."
    )
    gaps = found.runs.groupby("optimiser")["gap"].median()
    assert gaps["exact"] == pytest.approx(0) and 0 < gaps["nsga2"] < gaps["random"] <= 1
    assert [row[3] for row in found.tables[1].rows] == [f"{3 * 2 / 252:.3g}"] * 3
    assert "reference point is 1.1" in found.tables[0].caption


def test_three_seeds_are_too_few_to_tell():
    results = optiframe.run(STUDY | {"optimisers": ["random", "nsga2"], "seeds": [1, 2, 3]})
    assert (
        "too few seeds to tell nsga2 from random; run at least 4"
        in optiframe.compare(results).verdict
    )


def test_a_run_with_nothing_feasible_ranks_last():
    keys = {
        "minimise": "unreliability",
        "constraints": "weight <= 120",
        "optimisers": ["random", "nsga2"],
        "seeds": [1, 2, 3, 4],
        "budget": 2000,
    }
    found = optiframe.compare(optiframe.run(STUDY | keys))
    assert found.runs.query("optimiser == 'random'")["best"].isna().all()
    assert found.verdict == "nsga2 does better than random."


def test_folders_are_compared_at_equal_budgets_and_only_on_one_problem(tmp_path):
    def run(name, **keys):
        return optiframe.run(
            STUDY | {"optimisers": "random", "constraints": []} | keys, out=tmp_path / name
        )

    found = optiframe.compare(run("short"), run("long", budget=3000), run("again"))
    assert found.runs["optimiser"].tolist() == ["random", "random (long)"]
    assert (
        found.runs["evaluations"].tolist() == [600, 600]
        and found.runs["hypervolume"].nunique() == 1
    )
    assert found.report.exists() and "first 600 evaluations" in found.tables[0].caption
    assert "not the same problem" in refusal(
        optiframe.compare, tmp_path / "short", run("other", parameters={"mixing": False})
    )


def test_a_proven_run_is_the_reference_whatever_the_order_of_objectives(tmp_path):
    study = {"problem": str(FYFFE), "constraints": "weight <= 191"}
    exact = optiframe.run(study | {"minimise": ["cost", "unreliability"]}, out=tmp_path / "exact")
    searched = study | {"minimise": ["unreliability", "cost"], "optimisers": "nsga2", "budget": 300}
    other = optiframe.run(searched, out=tmp_path / "other")
    assert optiframe.compare(exact, other).verdict == "auto proves the front, so none can beat it."
    assert "a report of its own" in refusal(lambda: optiframe.compare(other, out=exact.folder))
