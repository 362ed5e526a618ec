import numpy as np
import pytest

import optiframe
from optiframe.core.selections import Mix, Ordered
from optiframe.core.space import Space
from optiframe.core.variables import Choice, Integer, Real
from optiframe.optimisers.adapters import unit_box
from optiframe.optimisers.heuristics.exploring import shuffled_ranks
from optiframe.optimisers.heuristics.moves import Moves
from tests.support import FYFFE, ROOT

SPACE = Space(
    {
        "x": Real(1e-3, 10, log=True),
        "n": Integer(-3, 4),
        "c": Choice(["a", "b", "c"]),
        "mix": Mix(["a", "b", "c"], 0, 3, when={"c": "a"}),
        "alike": Mix(["a", "b"], 1, 3, mixing=False),
        "one_type": Mix(["a"], 1, 3),
        "order": Ordered(["p", "q", "r"], 0),
        "full": Ordered(["p", "q"], 2),
    }
)


def test_moves_stay_valid_and_reach_every_value():
    rng, moves = np.random.default_rng(0), Moves(SPACE)
    codes, visited = np.tile(SPACE.default, (50, 1)), []
    for _ in range(300):
        moves.apply(codes, np.arange(50), rng)
        assert SPACE.first_invalid(codes) is None
        visited.append(codes.copy())
    for name, variable in SPACE.items():
        assert variable.size in (
            None,
            len(np.unique(np.vstack(visited)[:, SPACE.columns[name]], axis=0)),
        )


def test_the_unit_box_covers_every_value():
    rng = np.random.default_rng(0)
    for variable in SPACE.values():
        codes = unit_box.decode(
            variable, rng.uniform(-0.1, 1.1, (4000, len(unit_box.sides(variable))))
        )
        assert variable.valid(codes).all() and variable.size in (
            None,
            len(np.unique(codes, axis=0)),
        )


def test_a_huge_space_is_shuffled_without_repeats():
    ranks = next(shuffled_ranks(10**17, np.random.default_rng(0), 5000))
    assert len(set(ranks.tolist())) == 5000 and ranks.min() < 1e15 and ranks.max() > 9e16


@pytest.mark.parametrize("seed", range(24))
def test_exact_finds_the_designs_that_enumeration_finds(seed, write):
    rng = np.random.default_rng(seed)
    rows = [
        f"{s},{t},{rng.choice([0.7, 0.8, 0.95])},{rng.integers(1, 4)},{rng.choice([0.1, 0.2, 0.7])},{rng.integers(-1, 3)}"
        for s in "abc"
        for t in "xy"
    ]
    parts = write("parts.csv", "\n".join(["subsystem,type,reliability,cost,weight,score", *rows]))
    problem = {
        "kind": "redundancy",
        "components": str(parts),
        "max_per_subsystem": 3,
        "mission_time": 1,
    }
    problem |= {"subsystems": {"a": {"strategy": "free", "switch": 0.9, "mixing": False}}}
    goal = [
        {"minimise": ["cost", "unreliability"]},
        {"minimise": "cost", "constraints": ["reliability >= 0.8", "weight < 3"]},
        {"minimise": ["cost", "weight", "unreliability"], "maximise": "score"},
        {"maximise": "reliability", "constraints": ["cost == 12", "weight >= 0.6"]},
        {
            "minimise": ["weight", "cost"],
            "constraints": "unreliability <= 0.25",
            "fix": {"b": ["x,x", "x,y"]},
        },
        {"maximise": ["score", "reliability"], "constraints": "4 <= cost <= 11"},
    ][seed % 6]
    fronts = [
        optiframe.run({"problem": problem, "optimisers": name, **goal}).front
        for name in ("exact", "exhaustive")
    ]
    exact, listed = (
        sorted(map(str, each[["a", "a.strategy", "b", "c"]].to_numpy().tolist())) for each in fronts
    )
    assert exact == listed


def test_auto_falls_back_when_exact_is_too_large(write):
    rows = [f"{s},{t},0.{60 + t},{1 + t}" for s in "ab" for t in range(30)]
    parts = write("parts.csv", "\n".join(["subsystem,type,reliability,cost", *rows]))
    problem = {"kind": "redundancy", "components": str(parts), "max_per_subsystem": 12}
    results = optiframe.run(
        {"problem": problem, "minimise": ["cost", "unreliability"], "budget": 300}
    )
    notes = " ".join(results.manifest["runs"][0]["notes"])
    assert "passed over exact" in notes and "chose nsga2" in notes and not results.proven


@pytest.mark.parametrize("optimiser", ["nsga2", "annealing"])
def test_a_search_comes_close_to_the_proven_front(optimiser):
    study = {
        "problem": str(FYFFE),
        "minimise": ["cost", "unreliability"],
        "constraints": "weight <= 191",
    }
    volumes = optiframe.run(
        study | {"optimisers": ["exact", optimiser], "budget": 20_000}
    ).comparison["hypervolume"]
    assert 0.96 * volumes[0] < volumes[1] <= volumes[0]


def test_auto_polishes_reals_to_the_best_known_bridge():
    limits = ["cost <= 175", "weight <= 200", "volume <= 110"]
    study = {
        "problem": str(ROOT / "problems/bridge/bridge.yaml"),
        "minimise": "unreliability",
        "constraints": limits,
    }
    best = optiframe.run(study | {"budget": 8000}).front["unreliability"][0]
    assert best == pytest.approx(1 - 0.9998896375502305, rel=0.01)
