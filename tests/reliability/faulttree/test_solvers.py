import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import optiframe
from benchmarks.calibration import brute_force
from optiframe.core.distributions import Lognormal
from optiframe.reliability.bdd import building
from optiframe.reliability.faulttree import solver
from optiframe.reliability.faulttree.analysis.ways_of_failing import without_repair
from optiframe.reliability.faulttree.model.tree import Event, FaultTree, Gate
from optiframe.reliability.faulttree.monte_carlo.estimation import Effort
from optiframe.reliability.faulttree.solver import Settings, solve, with_order_checked
from optiframe.reliability.lifetimes import Erlang, Fixed, LognormalLife, Weibull
from tests.support import agrees, close

QUICK = Settings("simulation", Effort(16_384, 0.05))


def tree(events, **gates):
    events = {
        name: each if isinstance(each, Event) else Event(each) for name, each in events.items()
    }
    return FaultTree(
        "top",
        events,
        {
            name: Gate(kind, tuple(inputs.split()), *value)
            for name, (kind, inputs, *value) in gates.items()
        },
    )


@pytest.mark.parametrize("seed", range(150))
def test_every_method_agrees_with_brute_force_on_random_trees(seed):
    random = brute_force.random_tree(seed)
    truth = brute_force.probability(random, 1.2)
    for method in ("exact", "markov"):
        assert solve(random, 1.2, Settings(method)).value == pytest.approx(truth, abs=1e-10)
    estimate = solve(random, 1.2, replace(QUICK, seed=seed))
    assert abs(estimate.value - truth) <= 4.5 * estimate.standard_error + 1e-10


@pytest.mark.parametrize("seed", range(60))
def test_importance_sampling_agrees_with_exact_on_random_rare_trees(seed):
    random = brute_force.random_tree(seed)
    exact = solve(random, 1e-4, Settings("exact")).value
    estimate = solve(random, 1e-4, replace(QUICK, seed=seed))
    assert (
        estimate.value >= exact
        if estimate.method == "upper_bound"
        else agrees(estimate, exact, 4.5)
    )


def test_exact_methods_keep_their_precision_at_1e_minus_18():
    events = {name: Erlang(1e-6) for name in "abc"}
    each = -math.expm1(-1e-6)
    assert solve(tree(events, top=("and", "a b c")), 1, Settings()).value == close(each**3, 1e-12)
    assert solve(tree(events, top=("pand", "a b c")), 1, Settings()).value == close(
        each**3 / 6, 1e-12
    )
    cold = {name: Event(Erlang(1e-6), 0) for name in "abc"}
    assert solve(tree(cold, top=("spare", "a b c")), 1, Settings()).value == close(
        stats.gamma.cdf(1e-6, 3), 1e-12
    )
    assert solve(tree({"a": Erlang(41.5)}, top=("not", "a")), 1, Settings()).value == close(
        math.exp(-41.5), 1e-12
    )


@pytest.mark.parametrize("fast", [1e2, 1e4, 1e9])
def test_a_stiff_chain_keeps_its_precision(fast):
    slow = 1e-12
    stiff = tree({"a": Erlang(fast), "b": Erlang(slow)}, top=("pand", "a b"))
    assert solve(stiff, 1, Settings()).value == close(slow * (1 - 1 / fast), 1e-8)


@pytest.mark.parametrize("stepwise", [False, True])
def test_a_window_and_other_lifetimes_match_quadrature(stepwise):
    first, second = stats.weibull_min(2, scale=1.5), stats.lognorm(0.5, scale=math.exp(0.1))
    truth = integrate.quad(lambda t: second.pdf(t) * (first.cdf(t) - first.cdf(t - 0.3)), 0, 2)[0]
    events = {"a": Weibull(2, 1.5), "b": LognormalLife(Lognormal(0.1, 0.5)), "c": Fixed(0.0)}
    last = {"late": ("spare", "b")} if stepwise else {"late": ("or", "b c")}
    found = solve(tree(events, top=("ppand", "a late", 0.3), **last), 2, Settings())
    assert found.method == "simulation" and agrees(found, truth)


def test_failure_modes_exclude_each_other():
    valve = Event(Weibull(2, 1), modes=(("open", 0.2), ("shut", 0.5), ("leak", 0.3)))
    for settings in (Settings(), QUICK):
        either = solve(tree({"v": valve}, top=("or", "v.shut v.leak")), 1, settings)
        assert agrees(either, 0.8 * -math.expm1(-1))
        assert solve(tree({"v": valve}, top=("and", "v.open v.leak")), 1, settings).value == 0


def test_a_not_under_a_priority_gate_is_read_at_the_mission_time():
    found = solve(
        tree({"a": Erlang(1), "b": Erlang(2)}, up=("not", "a"), top=("pand", "up b")), 1, Settings()
    )
    assert agrees(found, math.exp(-1) * -math.expm1(-2))


RARE = tree(
    {"power": Weibull(2, 300), "a": Weibull(1.5, 2000), "b": Weibull(3, 40), "c": Weibull(2, 4e4)},
    left=("or", "power a"),
    right=("or", "power c"),
    both=("pand", "left b"),
    top=("pand", "both right"),
)


def rare_truth():
    """b, then right, with left before b: either a came first or it was power, too early to count."""
    power, a, b, c = (
        stats.weibull_min(k, scale=s) for k, s in ((2, 300), (1.5, 2000), (3, 40), (2, 4e4))
    )

    def right_later(t):
        return (
            -math.expm1(power.logsf(2) + c.logsf(2) - power.logsf(t) - c.logsf(t))
            * power.sf(t)
            * c.sf(t)
        )

    return integrate.quad(lambda t: b.pdf(t) * a.cdf(t) * right_later(t), 0, 2, epsabs=0)[0]


def test_a_rare_weibull_tree_is_estimated_closely_and_its_intervals_are_honest():
    truth = rare_truth()
    found = solve(RARE, 2, Settings())
    assert "importance sampling" in found.solver and agrees(found, truth)
    assert found.standard_error < 0.01 * truth
    quick = Settings(effort=Effort(2048, 0.1))
    covered = [agrees(solve(RARE, 2, replace(quick, seed=seed)), truth, 1.96) for seed in range(60)]
    assert np.mean(covered) >= 0.85


def test_an_unseen_failure_is_an_upper_bound():
    events = {"a": Weibull(2, 10), "b": Weibull(2, 10)}
    gates = {"x": ("pand", "a b"), "y": ("pand", "b a"), "top": ("and", "x y")}
    found = solve(tree(events, **gates), 1, replace(QUICK, method="auto"))
    assert (found.method, found.value) == ("exact", 0)
    # With a NOT under a priority gate the states cannot be listed, so nothing shows it impossible.
    gates |= {"up": ("not", "c"), "y": ("pand", "up b a")}
    found = solve(tree(events | {"c": Erlang(1)}, **gates), 1, replace(QUICK, method="auto"))
    assert found.method == "upper_bound" and 0 < found.value < 1e-7 and found.standard_error > 0


def test_designs_share_random_numbers():
    events = {name: Erlang(1) for name in "abc"}
    base = solve(tree(events, top=("pand", "a b")), 1, QUICK).value
    nearly = tree(events | {"c": Erlang(1e-9)}, early=("or", "c a"), top=("pand", "early b"))
    assert solve(nearly, 1, QUICK).value == base


def test_what_is_too_large_is_simulated_and_says_so(monkeypatch):
    random = brute_force.random_tree(4)
    found = solve(random, 1, Settings(most_states=3))
    assert "over 3 states" in found.solver and agrees(found, solve(random, 1, Settings()).value)
    events = {f"e{i}": Fixed(0.003) for i in range(12)}
    votes = tree(events, top=("at_least", " ".join(events), 3))
    monkeypatch.setitem(building.build_diagram.__kwdefaults__, "most_nodes", 20)
    monkeypatch.setattr("optiframe.reliability.faulttree.monte_carlo.relaxation._MOST_NODES", 20)
    solver.forget()
    found = solve(votes, 1, Settings())
    solver.forget()
    assert "decision diagram needs over" in found.solver and agrees(
        found, stats.binom.sf(2, 12, 0.003)
    )
    assert found.standard_error < 0.02 * found.value


def test_it_says_when_the_order_of_simultaneous_failures_matters():
    events = {name: Erlang(1) for name in "tab"}
    racing = tree(events, top=("pand", "b a"), cause=("fdep", "t a b"))
    assert (
        "order of simultaneous failures matters" in with_order_checked(racing, 1, Settings()).solver
    )
    calm = tree(events, top=("spare", "b a"), cause=("fdep", "t a b"))
    assert "order" not in with_order_checked(calm, 1, Settings()).solver


@pytest.mark.parametrize("scale", [1, 1e-7])
def test_importance_matches_closed_forms(scale):
    a, b, c = (-math.expm1(-rate * scale) for rate in (1, 2, 3))
    events = {"a": Erlang(scale), "b": Erlang(2 * scale), "c": Erlang(3 * scale)}
    found = without_repair(
        tree(events, either=("or", "a b"), top=("and", "either c")), None, 1, Settings(), []
    )
    either = a + b - a * b
    c_last = integrate.quad(
        lambda t: 3 * scale * math.exp(-3 * scale * t) * -math.expm1(-3 * scale * t), 0, 1, epsabs=0
    )[0]
    for name, truth in {"c": c_last / (either * c), "a": (1 - c_last / (either * c)) / 3}.items():
        assert abs(found.indices[name][0] - truth) < 4 * found.indices[name][1]
    assert found.worths["a"].birnbaum == (close((1 - b) * c), 0)
    dynamic = (
        without_repair(tree(events, top=("pand", "a b")), None, 1, Settings(), [])
        .worths["a"]
        .birnbaum
    )
    in_order = b - 2 / 3 * -math.expm1(-3 * scale) if scale == 1 else scale**2
    assert dynamic == (close(in_order / a, 1e-6), 0)


def two_events(gate, first, second):
    events = {"a": first, "b": second}
    return {"kind": "fault_tree", "mission_time": 1000, "events": events, "gates": {"top": gate}}


@pytest.mark.parametrize(
    ("given", "truth", "relative_error"),
    [
        # b must last unusually long. With u = sqrt(t), the integral of u^4 exp(-u) is 24.
        (
            two_events(
                {"pand": ["a", "b"]},
                {"weibull": {"shape": 2, "scale": 1e6}},
                {"weibull": {"shape": 0.5, "scale": 1}},
            ),
            24e-12,
            0.02,
        ),
        # a must fail unusually early.
        (
            two_events({"pand": ["a", "b"]}, {"weibull": {"shape": 3, "scale": 1000}}, {"rate": 1}),
            6e-9,
            0.02,
        ),
        # A narrow window can be met at any time.
        (
            two_events({"ppand": 0.01, "of": ["a", "b"]}, {"rate": 1e-3}, {"rate": 1e-3}),
            1e-5 * (1 - np.exp(-2)) / 2,
            0.02,
        ),
    ],
)
def test_errors_are_honest_where_it_is_the_order_that_is_rare(given, truth, relative_error):
    for seed in range(5):
        found = optiframe.evaluate(given, seed=seed).metrics["unreliability"]
        assert abs(found.value - truth) < 4 * found.standard_error < 4 * relative_error * truth
