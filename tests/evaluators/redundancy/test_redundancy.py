import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import optiframe
from tests.support import REFERENCE, close, refusal, rows_of, unreliability


@pytest.fixture
def problem(write):
    def make(table, **keys):
        return {
            "kind": "redundancy",
            "components": str(write("parts.csv", table)),
            "max_per_subsystem": 4,
            **keys,
        }

    return make


@pytest.mark.parametrize("needed", [1, 2, 3])
def test_a_mixed_vote_matches_brute_force(problem, needed):
    probabilities = [0.9, 0.9, 0.7, 0.55]
    states = itertools.product([0, 1], repeat=4)
    expected = sum(
        math.prod(r if up else 1 - r for r, up in zip(probabilities, s, strict=True))
        for s in states
        if sum(s) < needed
    )
    made = problem(
        "subsystem,type,reliability,cost\ns,a,0.9,2\ns,b,0.7,1\ns,c,0.55,0.5", needed=needed
    )
    found = optiframe.evaluate(made, {"s": "a,a,b,c"}).metrics
    assert (found["unreliability"].value, found["cost"].value) == (close(expected), 5.5)


def test_many_nines_keep_their_precision(problem):
    made = problem("subsystem,type,reliability\ns,a,0.999999999\nt,a,0.999999999")
    assert unreliability(made, {"s": "a,a", "t": "a,a,a"}).value == close(1e-18 + 1e-27, 1e-12)


def test_each_kind_of_lifetime_is_read(problem):
    made = problem(
        (
            "Subsystem,Type,Failure "
            "rate,MTBF,shape,scale\ns,a,0.1,,,\ns,b,,5,,\ns,c,,,2,4\ns,d,0.5,,3,"
        ),
        mission_time=2,
    )
    expected = [-math.expm1(-0.2), -math.expm1(-0.4), -math.expm1(-0.25), stats.gamma.cdf(1, 3)]
    assert [unreliability(made, {"s": name}).value for name in "abcd"] == close(expected)


@pytest.mark.parametrize("time", [1e-3, 1, 5])
def test_cold_standby_matches_convolution(problem, time):
    table = "subsystem,type,rate,shape,scale\ns,a,0.3,,\ns,b,0.8,2,\ns,c,,0.6,2\ns,d,,3,1.5"
    made = problem(table, mission_time=time, strategy="standby", switch=0.9)
    laws = {
        "a": stats.expon(scale=1 / 0.3),
        "b": stats.gamma(2, scale=1 / 0.8),
        "c": stats.weibull_min(0.6, scale=2),
        "d": stats.weibull_min(3, scale=1.5),
    }
    for first, second in ("ab", "bb", "cc", "cd", "dd"):
        both = integrate.quad(
            lambda t, f=first, s=second: laws[f].cdf(time - t) * laws[s].pdf(t),
            0,
            time,
            epsabs=0,
            epsrel=1e-10,
            limit=200,
        )[0]
        design = {"s": [first, second]}
        assert unreliability(made, design, switch=1).value == close(both, 1e-7)
        assert unreliability(made, design).value == close(
            0.1 * laws[first].cdf(time) + 0.9 * both, 1e-7
        )


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (
            "subsystem,type,reliability\ns,a,0.9\ns,b,95",
            "line 3: column reliability: must be from 0 to 1",
        ),
        ("subsystem,type,reliability\ns,a,0.9\ns,a,0.8", "lists the type 'a' twice"),
        ("subsystem,type,reliability,cost\ns,a,0.9,1\ns,b,0.8,", "line 3: column cost: is empty"),
        ("subsystem,type,relability\ns,a,0.9", "'relability' meant"),
        ("subsystem,type,rate\ns,a,0.9", "mission_time: is required"),
    ],
)
def test_a_bad_table_is_refused_by_place(problem, table, cause):
    assert cause in refusal(optiframe.check, problem(table))


def test_exact_gives_the_k_out_of_n_optima():
    folder = REFERENCE / "redundancy"
    made = {
        "kind": "redundancy",
        "components": str(folder / "kofn_components.csv"),
        "max_per_subsystem": 8,
        "subsystems": {"1": {"needed": 4}, "2": {"needed": 2}},
    }
    for row in rows_of(folder / "kofn_optima.csv"):
        limits = [f"reliability >= {row['reliability_floor']}", f"weight <= {row['weight_limit']}"]
        found = optiframe.run(
            {"problem": made, "minimise": "cost", "constraints": limits, "optimisers": "exact"}
        )
        assert found.proven and set(found.front["cost"]) == {float(row["cost"])}
        assert np.isclose(found.front["reliability"], float(row["reliability"]), rtol=1e-10).any()


def test_exact_gives_the_standby_optima():
    folder = REFERENCE / "redundancy"
    made = {
        "kind": "redundancy",
        "components": str(folder / "standby_components.csv"),
        "max_per_subsystem": 6,
        "mixing": False,
        "mission_time": 100,
        "switch": 0.99,
    }
    for row, strategy in zip(
        rows_of(folder / "standby_optima.csv"), ["standby", "free"], strict=True
    ):
        study = {
            "problem": made | {"strategy": strategy},
            "maximise": "reliability",
            "constraints": ["cost <= 130", "weight <= 170"],
        }
        assert optiframe.run(study).front["reliability"][0] == close(
            float(row["reliability"]), 1e-10
        )


def one_part(write, heading, value, **keys):
    parts = write("one.csv", f"subsystem,type,{heading}\ns,a,{value}")
    return {
        "kind": "redundancy",
        "components": str(parts),
        "max_per_subsystem": 1,
        "mission_time": 2,
    } | keys


@pytest.mark.parametrize(
    ("heading", "value", "unit", "hazard"),
    [
        ("failure rate (FIT)", 500, "", 1e-6),
        ("rate (per 10^6 h)", 5, "", 1e-5),
        ("rate (failures per million hours)", 5, "years", 5e-6 * 2 * 8760),
        ("rate [%/1000 h]", 5, "h", 1e-4),
        ("rate (h^-1)", 0.1, "", 0.2),
        ("rate (1/year)", 0.1, "", 0.2),
        ("MTBF (years)", 4, "hours", 2 / 4 / 8760),
        ("MTBF (years)", 4, "", 0.5),
        ("MTBF (cycles)", 4, "cycles", 0.5),
    ],
)
def test_the_unit_of_a_lifetime_is_converted(write, heading, value, unit, hazard):
    given = one_part(write, heading, value, units={"mission_time": unit} if unit else {})
    assert unreliability(given).value == close(-math.expm1(-hazard))


def test_a_unit_that_cannot_be_converted_is_refused(write):
    assert "the unit 'E-6' is not known" in refusal(
        optiframe.check, one_part(write, "rate (E-6)", 1)
    )
    given = one_part(write, "MTBF (km)", 1, units={"mission_time": "h"})
    assert "does not fit a mission time in h" in refusal(optiframe.check, given)


@pytest.fixture
def two_stages(write):
    parts = write(
        "two.csv", "subsystem,type,reliability,cost,weight\na,x,0.5,1,1\na,y,0.9,2,9\nb,x,0.6,1,1"
    )
    return {"kind": "redundancy", "components": str(parts), "max_per_subsystem": 8}


def test_exact_finds_the_nearest_miss_between_two_limits(two_stages):
    best = max((1 - 0.5**n) * (1 - 0.4 ** (9 - n)) for n in range(1, 9))
    limits = ["weight <= 9", f"unreliability <= {0.99 * (1 - best)}"]
    with pytest.raises(optiframe.NoFeasibleDesign, match=f"unreliability = {1 - best:.10g}"):
        optiframe.run({"problem": two_stages, "minimise": "cost", "constraints": limits})


def test_choosing_by_what_was_not_searched_for_warns(two_stages):
    results = optiframe.run({"problem": two_stages, "minimise": ["cost", "unreliability"]})
    with pytest.warns(optiframe.OptiframeWarning, match="a better design may exist"):
        results.choose(minimise="weight")
