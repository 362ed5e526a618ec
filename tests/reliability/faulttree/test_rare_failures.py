"""Failures that are rare by order, window or stiffness, and the checks on their estimates."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import optiframe
from benchmarks.calibration.families.trees import problem
from optiframe.core.distributions import Lognormal
from optiframe.reliability.faulttree.gates.lowering import lower
from optiframe.reliability.faulttree.model.tree import Event, FaultTree, Gate
from optiframe.reliability.faulttree.monte_carlo import estimation
from optiframe.reliability.faulttree.monte_carlo.guided import GuidedSampler
from optiframe.reliability.faulttree.monte_carlo.trials import Simulator
from optiframe.reliability.lifetimes import Erlang, Fixed, LognormalLife, Weibull
from tests.support import CASES, agrees, close, unreliability

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be trusted")


@pytest.mark.parametrize(
    ("name", "parameters", "truth"),
    [
        ("guard", {}, 4.68903e-8),
        ("stiff_tree", {"method": "simulation"}, 4.81846e-15),
        ("long_chain", {}, 2.36738e-21),
        ("narrow_window", {}, 1.54070e-8),
    ],
)
def test_no_path_is_dropped(name, parameters, truth):
    for seed in (1, 2):
        found = optiframe.evaluate(CASES / "numbers" / f"{name}.yaml", {}, parameters, seed=seed)
        found = found.metrics["unreliability"]
        assert found.method == "simulation" and not found.warning and agrees(found, truth)
        assert found.standard_error < 0.02 * truth


def tangled_tree(seed):
    """Ageing spares that are shared, under a window, a NOT and a rule."""
    rng = np.random.default_rng(seed)
    laws = [
        Erlang(2),
        Weibull(3, 0.5),
        Weibull(0.7, 0.6),
        LognormalLife(Lognormal(-1, 0.4)),
        Erlang(5, 2),
    ]
    events = {n: Event(laws[rng.integers(5)], rng.choice([0, 0.3, 1, 2])) for n in "abcdefg"}
    gates = {
        "left": Gate("spare", ("a", "c", "d")),
        "right": Gate("spare", ("b", "c")),
        "soon": Gate("ppand", ("right", "left"), 0.2),
        "early": Gate("por", ("e", "f")),
        "calm": Gate("not", ("early",)),
        "stuck": Gate("pand", ("coin", "g", "left")),
        "either": Gate("or", ("soon", "stuck")),
        "top": Gate("and", ("either", "calm")),
        "rule": Gate(["seq", "mutex", "pdep", "fdep"][seed % 4], ("f", "d"), 0.4),
    }
    return FaultTree("top", events | {"coin": Event(Fixed(0.3))}, gates)


@pytest.mark.parametrize("seed", range(12))
def test_guided_sequences_agree_with_plain_trials_and_can_be_replayed(seed):
    tree = tangled_tree(seed)
    graph = lower(tree)
    simulator = Simulator(graph, [graph.top], tree.events, 1.0)
    share = simulator.count_failures(seed, 2**17) / 2**17
    sampler = GuidedSampler(simulator, 100_000, seed)
    paths = sampler.paths(0, 4096)
    error = math.hypot(paths.scores.std() / 64, math.sqrt(share / 2**17))
    assert share > 0 and abs(paths.scores.mean() - share) < 4 * error
    failed = simulator.times(sampler.lives(paths, 0), 4096)[0] < np.inf
    assert failed[paths.scores > 0].all()


def test_shared_cold_spares_that_wear_out_reach_their_precision():
    """Only the left post counts, and the right one all but never fails."""
    worn = {"weibull": {"shape": 3, "scale": 10}, "dormancy": 0}
    events = dict.fromkeys("abcde", worn) | {"other": {"rate": 1e-9}}
    gates = {"top": {"spare": list("abcde")}, "rival": {"spare": ["other", "e"]}}
    found = unreliability(problem(events, gates))
    assert agrees(found, math.gamma(4) ** 5 / math.gamma(16) * 1e-15 * (1 - 3e-5))
    assert found.method == "simulation" and found.standard_error < 0.011 * found.value


def unlistable(**more):
    """A NOT under a priority gate rules out guided sequences."""
    events = {"a": {"weibull": {"shape": 3, "scale": 1}}, "b": {"rate": 300}, "c": {"rate": 0.1}}
    gates = {"up": {"not": ["c"]}, "top": {"pand": ["up", "a", "b"]}} | more.pop("gates", {})
    return problem(events | more.pop("events", {}), gates, **more)


def test_what_cannot_be_checked_has_a_warning_and_a_bound_that_holds():
    found, truth = unreliability(unlistable()), math.exp(-0.1) * 6 / 300**3
    assert "may have been missed" in found.warning and agrees(found, truth)
    assert truth < float(found.warning.split("at most ")[1].split()[0]) < 1e-4


@pytest.mark.parametrize(("rate", "is_warned"), [(1e-8, True), (0.5, False)])
def test_a_doubtful_module_taints_the_top_only_where_it_could_matter(rate, is_warned):
    gates = {"ordered": {"pand": ["up", "a", "b"]}, "late": {"pand": ["x", "y"]}}
    gates["top"] = {"or": ["ordered", "late"]}
    events = {"x": {"weibull": {"shape": 2, "scale": 1}}, "y": {"rate": rate}}
    assert bool(unreliability(unlistable(gates=gates, events=events)).warning) == is_warned


def test_the_checks_notice_heavy_weights_and_unequal_halves():
    rng = np.random.default_rng(1)
    even = rng.exponential(size=8192)
    assert not estimation._doubt_in(even / even.mean())
    heavy = np.append(even, 3000)
    assert "few trials" in estimation._doubt_in(heavy / heavy.mean())
    drifting = even * np.repeat([1, 1.3], 4096)
    assert "halves" in estimation._doubt_in(drifting / drifting.mean())


def test_modules_that_fail_in_every_trial_leave_an_error():
    sure = {"weibull": {"shape": 2, "scale": 1e-3}}
    events = {"a": {"rate": 1e9}, "b": sure, "c": {"rate": 1e9}, "d": sure}
    gates = {"x": {"pand": ["a", "b"]}, "y": {"pand": ["c", "d"]}, "top": {"nor": ["x", "y"]}}
    found = unreliability(problem(events, gates))
    assert found.standard_error > 0 and agrees(found, (2 / 1e12) ** 2)


@pytest.mark.parametrize("dormancy", [0, 0.4, 1])
def test_a_lone_group_of_ageing_spares_is_integrated(dormancy):
    law = stats.weibull_min(0.6, scale=50)
    truth = integrate.quad(
        lambda u: law.cdf(1 - (1 - dormancy) * law.ppf(u)), 0, law.cdf(1), epsabs=0, epsrel=1e-12
    )[0]
    events = {"pump": {"weibull": {"shape": 0.6, "scale": 50}}}
    entry = {"copies": 2, "mode": "standby", "dormancy": dormancy}
    given = problem(events, {"top": {"or": ["pump"]}}, redundancy={"pump": entry})
    found = unreliability(given, method="exact")
    assert found.method == "exact" and found.value == close(truth)


def test_eight_cold_spares_keep_their_precision_at_1e_minus_80():
    events = {f"u{i}": {"weibull": {"shape": 2, "scale": 2e4}, "dormancy": 0} for i in range(8)}
    found = unreliability(problem(events, {"top": {"spare": list(events)}}))
    assert found.solver == "numerical integration"
    assert found.value == close(2**8 / math.factorial(16) / 2e4**16, 1e-8)


def test_one_simulated_module_spoils_no_other_importance():
    def birnbaum(**parameters):
        path = CASES / "numbers" / "birnbaum.yaml"
        table = optiframe.evaluate(path, {}, parameters, analyse=True).analysis[-1]
        return {row[0]: row[4:6] for row in table.rows}

    law = stats.weibull_min(2, scale=3000)
    group = integrate.quad(lambda t: law.pdf(t) * law.cdf(1000 - t), 0, 1000)[0]
    for found in (birnbaum(), birnbaum(method="simulation")):
        assert found["demand"] == [close(-math.expm1(-1e-4) * (1 - group), 1e-6), 0]
        assert found["a"][0] == close(group / law.cdf(1000) * (1 - 1e-4), 1e-6)


def test_a_short_lived_spare_does_not_fail_at_the_same_instant_as_its_primary():
    events = {"a": {"rate": 0.1}, "b": {"rate": 5e6, "dormancy": 0}}
    table = optiframe.evaluate(problem(events, {"top": {"spare": ["a", "b"]}}), analyse=True)
    assert {row[0]: row[2] for row in table.analysis[-1].rows} == {"a": 0, "b": 1}


def test_lives_that_are_often_very_short_are_integrated():
    events = {name: {"weibull": {"shape": 0.2, "scale": 1e60}, "dormancy": 0} for name in "abc"}
    found = unreliability(problem(events, {"top": {"spare": list(events)}}), method="exact")
    assert found.value == close(math.gamma(1.2) ** 3 / math.gamma(1.6) * 1e-36, 1e-8)
