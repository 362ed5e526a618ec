"""What troubles the users of other tools, tried on every optimiser.

The models are separable and small, so that all but quasi_gradient can take them; it meets the same
troubles in test_quasi_gradient.py.
"""

import math

import numpy as np
import pandas as pd
import pytest

import optiframe
from optiframe.optimisers.registry import OPTIMISERS
from optiframe.plugins import (
    Choice,
    Estimate,
    Integer,
    Measurements,
    Metric,
    Optimiser,
    Problem,
    Search,
    Space,
)
from optiframe.testing import check_optimiser
from tests.support import refusal

NAMES = [*(name for name in OPTIMISERS if name != "quasi_gradient"), "pymoo:NSGA3", "optuna:NSGAII"]
every_optimiser = pytest.mark.parametrize("optimiser", NAMES)


class Ladder(Problem):
    """Each step of n costs 1 and halves the risk; the colour changes nothing."""

    def __init__(self, steps, trouble=None):
        self.space = Space({"n": Integer(1, steps), "colour": Choice(["001", "no"])})
        self.metrics = [Metric("cost"), Metric("risk", scale="log")]
        self.separable, self.stages, self.trouble, self.calls = (
            self,
            [["n"], ["colour"]],
            trouble,
            [],
        )

    def terms(self, stage, designs):
        n = designs["n"] if stage == 0 else np.zeros(len(designs))
        return {"cost": n * 1.0, "risk": -n * math.log(2)}

    def total(self, metric, sums):
        return np.exp(sums) if metric == "risk" else sums

    def evaluate(self, designs, context):
        self.calls += designs.rows()
        values = {name: self.total(name, sums) for name, sums in self.terms(0, designs).items()}
        if self.trouble:
            self.trouble(designs["n"], values)
        return Measurements({name: Estimate(each) for name, each in values.items()})


def study(problem, optimiser, **keys):
    return {
        "problem": {"kind": lambda _: problem},
        "optimisers": [optimiser],
        "minimise": ["cost", "risk"],
        "budget": 1000,
    } | keys


@pytest.mark.parametrize(
    "optimiser", [name for name in [*NAMES, "quasi_gradient", "pymoo:DE"] if name != "exact"]
)
def test_it_keeps_the_contract(optimiser):
    mixed, small = (
        "every kind of variable, with failures and a constraint",
        "a space smaller than the budget",
    )
    refused = {
        "exhaustive": [mixed, "real variables", "a statistic"],
        "quasi_gradient": [mixed, small, "real variables"],
        "pymoo:DE": [mixed],
    }.get(optimiser, [])
    assert len(check_optimiser(optimiser, budget=60, refuses=refused)) == 4 - len(refused)


def test_the_contract_can_fail():
    class Once(Search):
        def __init__(self, codes):
            self.left = [codes]

        def ask(self, progress):
            return self.left.pop() if self.left else None

        def tell(self, feedback):
            pass

    class Idle(Optimiser):
        def start(self, task, rng):
            return Once(task.space.default[None])

    class Uphill(Optimiser):
        def refusal(self, task):
            return None if list(task.space) == ["x", "y"] else "it takes x and y"

        def start(self, task, rng):
            return Once(np.array([[1, 0], [0.9, 0.1]]))

    with pytest.raises(AssertionError, match="only one design"):
        check_optimiser(Idle)
    with pytest.raises(AssertionError, match="least cost"):
        check_optimiser(Uphill)
    with pytest.raises(AssertionError, match="refused are: 'every kind"):
        check_optimiser("exhaustive", refuses=())
    with pytest.warns(optiframe.OptiframeWarning, match="'real variables'"):
        check_optimiser("exhaustive")


@every_optimiser
def test_failures_are_recorded_and_kept_off_the_front(optimiser):
    def trouble(n, values):
        if (n == 2).any():
            raise ZeroDivisionError("no flow")
        values["risk"][n == 3], values["cost"][n == 4] = np.nan, -np.inf

    results = optiframe.run(study(Ladder(6, trouble), optimiser))
    causes = results.evaluations.dropna(subset="error").groupby("n")["error"].first()
    assert (
        "ZeroDivisionError: no flow" in causes[2]
        and "risk is NaN" in causes[3]
        and "cost is infinite" in causes[4]
    )
    assert set(results.front["n"]) == {1, 5, 6} and not results.proven
    assert results.manifest["runs"][0]["failed"] == 6


@every_optimiser
def test_if_all_fail_it_stops_early_with_the_first_error(optimiser):
    def trouble(n, values):
        values["cost"][:] = np.nan

    problem = Ladder(900, trouble)
    with pytest.raises(optiframe.OptiframeError, match="The first error: cost is NaN"):
        optiframe.run(study(problem, optimiser))
    assert len(problem.calls) < 500


@every_optimiser
def test_with_nothing_feasible_it_names_the_nearest_miss(optimiser):
    with pytest.raises(
        optiframe.NoFeasibleDesign, match=r"risk <= 0.01, with risk = 0.03125.*n = 5"
    ):
        optiframe.run(study(Ladder(5), optimiser, constraints=["risk <= 0.01"]))


@every_optimiser
def test_a_small_space_is_covered_once_and_its_whole_front_kept(optimiser):
    """140 tied designs are more than any population; the last risks are far below 1e-18."""
    problem = Ladder(70)
    results = optiframe.run(study(problem, optimiser))
    assert len(problem.calls) == len({tuple(each.values()) for each in problem.calls}) == 140
    front = pd.read_parquet(results.folder / "front.parquet")
    assert len(front) == 140 and front["risk"].nunique() == 70 and results.proven
    assert set(front["colour"]) == {"001", "no"}


@every_optimiser
def test_neither_the_sense_nor_the_unit_changes_the_front(optimiser, write):
    def designs(price, **goal):
        rows = [
            f"{s},{t},{r},{c * price}"
            for s in "ab"
            for t, r, c in (("001", 0.999999999, 3), ("no", 0.9, 0.7))
        ]
        parts = write(f"{price}.csv", "\n".join(["subsystem,type,reliability,cost", *rows]))
        problem = {"kind": "redundancy", "components": str(parts), "max_per_subsystem": 2}
        front = optiframe.run(
            {"problem": problem, "optimisers": [optimiser], "budget": 500} | goal
        ).front
        assert front["unreliability"].min() < 3e-18
        return sorted(zip(front["a"], front["b"], strict=True))

    usual = designs(1, minimise=["cost", "unreliability"])
    assert designs(1, minimise="cost", maximise="reliability") == usual
    assert designs(1e-7, minimise=["cost", "unreliability"]) == usual


@pytest.mark.parametrize("optimiser", ["nsga2", "annealing", "tpe", "pymoo:NSGA2"])
def test_the_unit_of_cost_does_not_steer_a_search(optimiser):
    def path(unit):
        def model(x, n):
            return {"cost": unit * (x + n), "risk": (2 - x) / n**2, "over": unit * (x * n - 9)}

        problem = {
            "function": model,
            "variables": {"x": {"real": [0, 1]}, "n": {"integer": [1, 30]}},
        }
        keys = {
            "minimise": ["cost", "risk"],
            "constraints": "over <= 0",
            "optimisers": optimiser,
            "budget": 130,
        }
        return optiframe.run({"problem": problem, **keys}).evaluations[["x", "n"]].to_numpy()

    assert path(1024.0) == pytest.approx(path(1.0))


@pytest.mark.parametrize(
    ("optimiser", "cause"),
    [
        ("exact", "not a sum over separate stages"),
        ("exhaustive", "'x' is real"),
        ("quasi_gradient", "one objective"),
        ("pymoo:DE", "one objective"),
        ("pymoo:MOEAD", "constraints"),
        ({"name": "pymoo:NSGA2", "popsize": 3}, "did you mean 'pop_size'"),
        ({"name": "nsga2", "population": "many"}, "valid integer"),
        ("optuna:TPX", "unknown Optuna sampler"),
    ],
)
def test_an_optimiser_that_does_not_fit_says_so_before_any_evaluation(optimiser, cause):
    calls = []
    problem = {"function": lambda x: calls.append(x), "variables": {"x": {"real": [0, 1]}}}
    keys = {"minimise": ["a", "b"], "constraints": "c <= 1", "optimisers": [optimiser]}
    assert cause in refusal(optiframe.run, {"problem": problem, **keys}) and not calls
