import numpy as np
import pytest

import optiframe
from optiframe.optimisers.quasi_gradient.descent import Schedule

SQUARE = {"x": {"real": [0, 1]}, "y": {"real": [0, 1]}}
NOISE = {"a": {"normal": {"mean": 0, "sd": 0.15}}, "b": {"normal": {"mean": 0, "sd": 0.15}}}


def target(x, y, a, b):
    return {"cost": (x - 0.3 - a) ** 2 + (y - 0.7 - b) ** 2, "sum": x + y + a}


def lopsided(x, y, a, b):
    """The mean is least at x = 0.5, but the spread grows with x, so the 0.9 quantile,
    (x - 0.5)^2 + 2 x 0.15 z, is least at 0.5 - 0.15 z."""
    return {"cost": (x - 0.5) ** 2 + 2 * x * a + (y - 0.4) ** 2}


def study(model, statistic, sense, **keys):
    problem = {"function": model, "vectorised": True, "variables": SQUARE, "uncertain": NOISE}
    return {
        "problem": problem,
        "statistics": {"aim": statistic},
        sense: "aim",
        "optimisers": "quasi_gradient",
    } | keys


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    ("model", "statistic", "sense", "optimum"),
    [
        (target, {"probability": "cost <= 0.06"}, "maximise", (0.3, 0.7)),
        (target, {"probability": "cost > 0.25"}, "minimise", (0.3, 0.7)),
        (target, {"quantile": 0.95, "of": "cost"}, "minimise", (0.3, 0.7)),
        (lopsided, {"quantile": 0.9, "of": "cost"}, "minimise", (0.5 - 0.15 * 1.28155, 0.4)),
    ],
)
def test_it_ends_within_003_of_a_known_optimum(model, statistic, sense, optimum, seed):
    results = optiframe.run(study(model, statistic, sense, seeds=seed, budget=4000))
    assert np.linalg.norm(results.front[["x", "y"]].to_numpy() - optimum, axis=1).max() < 0.03
    assert len(results.evaluations) == 4000


def test_it_ends_on_a_constraint_that_binds():
    found = optiframe.run(
        study(target, {"mean": "cost"}, "minimise", constraints="sum <= 0.8")
    ).front.iloc[0]
    assert found["sum"] <= 0.8 and np.hypot(found["x"] - 0.2, found["y"] - 0.6) < 0.03


def test_the_sequences_meet_the_conditions_for_convergence():
    schedule = Schedule(0.15, 0.12, 32, samples_grow=True)
    early, late = 10**4, 10**8
    decay = np.log(schedule.step(early) / schedule.step(late)) / np.log(late / early)
    assert 0.5 < decay <= 1
    noise = [k**1.05 / (schedule.radius(k) ** 2 * schedule.samples(k)) for k in (early, late)]
    assert noise[1] < 0.8 * noise[0] and schedule.radius(late) < schedule.radius(early)


def test_budget_changes_and_the_map_are_recorded():
    results = optiframe.run(study(target, {"probability": "cost <= 0.06"}, "maximise", budget=1000))
    shown = {each["title"]: each for each in results.manifest["runs"][0]["exhibits"]}
    reasons = {row[3] for row in shown["Changes of the adaptable budget"]["rows"]}
    assert {"a little above the median", "the budget asked for"} <= reasons
    assert (
        shown["Paths of the quasi-gradient over the optimal zone"]["layers"][0]["type"]
        == "Contours"
    )


def test_it_survives_failures_and_reports_when_all_fail_or_none_is_feasible():
    def patchy(x, y, a, b):
        return {"cost": np.where(x > 0.5, np.nan, target(x, y, a, b)["cost"])}

    results = optiframe.run(study(patchy, {"mean": "cost"}, "minimise", budget=1500))
    assert results.evaluations["error"].notna().any() and abs(results.front["x"][0] - 0.3) < 0.03
    with pytest.raises(optiframe.OptiframeError, match="The first error"):
        optiframe.run(study(lambda x, y, a, b: {"cost": x * np.nan}, {"mean": "cost"}, "minimise"))
    with pytest.raises(optiframe.NoFeasibleDesign, match="sum <= -1"):
        optiframe.run(
            study(target, {"mean": "cost"}, "minimise", constraints="sum <= -1", budget=300)
        )


@pytest.mark.parametrize("budget", [1, 7, 45, 130, {"seconds": 0.5}])
def test_any_budget_gives_a_result(budget):
    results = optiframe.run(study(target, {"mean": "cost"}, "minimise", budget=budget))
    assert len(results.front) == 1 and (
        isinstance(budget, dict) or len(results.evaluations) == budget
    )
