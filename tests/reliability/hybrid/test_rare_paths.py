"""Plants of other shapes than the calibration suite's, and the checks on an estimate."""

import math
from enum import IntEnum

import numpy as np
import pytest
from scipy import stats

import optiframe
from optiframe.core.problem import Context
from optiframe.inputs.yaml_file import Document
from optiframe.plants import Plant
from optiframe.reliability.hybrid.monte_carlo.checks import checked
from optiframe.reliability.hybrid.monte_carlo.tally import Sums, Tally
from optiframe.study.recipe import Recipe
from tests.support import ROOT, agrees

TANK = ROOT / "tests" / "cases" / "numbers" / "tank2.yaml"
SPILL = 1e-5 * -math.expm1(-98e-5) + 1e-9


class Part(IntEnum):
    UP = 0
    DOWN = 1


def solved(plant, seed=1, **settings):
    problem = {"kind": "dynamic", "plant": plant, "mission_time": 100} | settings
    return optiframe.evaluate(problem, seed=seed).metrics


def is_right(found, truth, error):
    return agrees(found, truth) and 0 < found.standard_error <= error * found.value


@pytest.mark.parametrize("busy", [0, 0.01, 1])
def test_a_rare_failure_on_demand_is_met_however_busy_the_plant(busy):
    found = optiframe.evaluate(TANK, None, {"busy": busy}).metrics["spill"]
    assert is_right(found, SPILL, 0.02) and found.method == "simulation" and not found.warning


def test_so_is_it_in_each_sample_of_an_uncertain_input():
    problem = {"kind": "dynamic", "plant": f"{TANK.with_suffix('.py')}:plant", "mission_time": 100}
    problem |= {"uncertain": {"busy": {"uniform": [0, 0.3]}}, "samples": {"final": 64}}
    assert is_right(optiframe.evaluate(problem).metrics["spill"], SPILL, 0.03)


def test_results_do_not_depend_on_the_threads():
    one, three = (optiframe.evaluate(TANK, None, {"threads": n}).metrics for n in (1, 3))
    assert one == three


def drift():
    """Only routine changes, but the level rises for all the time that the valve is down."""
    plant = Plant(components={"valve": Part.UP}, process={"level": 0.0})

    @plant.flow
    def flow(t, x, s, p, dx):
        dx.level = s.valve

    @plant.rates
    def rates(t, x, s, p, rate):
        rate.valve_down, rate.valve_up = 0.1, 0.4

    @plant.outcome
    def lost(t, x, s, p):
        return x.level - 60

    # It must be mended fewer times in 60 down than it fails in 40 up.
    return plant, stats.skellam.sf(0, 0.1 * 40, 0.4 * 60)


def shocks():
    """Five rare shocks add up in a variable that neither the states nor the outcome show."""
    plant = Plant(components={"hit": Part.UP, "fan": Part.UP}, process={"damage": 0.0})

    @plant.rates
    def rates(t, x, s, p, rate):
        rate.hit_down, rate.fan_down, rate.fan_up = 1e-5, 0.05, 0.05

    @plant.when(lambda t, x, s, p: s.hit == Part.DOWN)
    def absorb(t, x, s, p):
        s.hit, x.damage = Part.UP, x.damage + 0.22

    @plant.outcome
    def lost(t, x, s, p):
        return x.damage > 1

    return plant, stats.poisson.sf(4, 1e-3)


def retries():
    """Six tries in quick succession, after a rare first state or a rare failure."""
    plant = Plant(components={"grid": Part.UP, "fan": Part.UP}, process={"tries": 0.0, "go": 2.0})

    @plant.start
    def start(x, p, chance):
        chance.grid_down = 1e-7

    @plant.rates
    def rates(t, x, s, p, rate):
        rate.fan_down, rate.fan_up, rate.grid_down = 0.05, 0.05, 1e-9

    def missed(t, x, s, p):
        x.tries, x.go = x.tries + 1, 0.0

    @plant.when(lambda t, x, s, p: s.grid * (x.go - 1), fails=0.01, otherwise=missed)
    def crank(t, x, s, p):
        pass

    @plant.flow
    def flow(t, x, s, p, dx):
        dx.go = 1e4 * (x.tries > 0)

    @plant.outcome
    def lost(t, x, s, p):
        return x.tries >= 6

    return plant, 2e-7 * 1e-12


def early_and_late():
    """A dull path, and one ten times larger that needs a failure in the first hundredth."""
    plant = Plant(components=dict.fromkeys(("a", "b", "wall", "fan"), Part.UP), process={"y": 0.0})

    @plant.flow
    def flow(t, x, s, p, dx):
        dx.y = s.a

    @plant.rates
    def rates(t, x, s, p, rate):
        rate.a_down, rate.b_down, rate.wall_down = 1e-6, 1e-6 * (x.y > 99), 5e-16
        rate.fan_down = rate.fan_up = 0.05

    @plant.outcome
    def lost(t, x, s, p):
        return s.b == Part.DOWN or s.wall == Part.DOWN

    return plant, 5e-13 + 5e-14


SHAPES = [drift, shocks, retries, early_and_late]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_rare_path_of_another_shape_is_found(shape):
    plant, truth = shape()
    found = solved(plant, histories={"search": 1024}, relative_error=0.1)["lost"]
    assert is_right(found, truth, 0.1) and not found.warning


def coin():
    plant = Plant(components={"a": Part.UP}, process={})

    @plant.rates
    def rates(t, x, s, p, rate):
        rate.a_down = p.rate

    @plant.outcome
    def lost(t, x, s, p):
        return s.a == Part.DOWN

    @plant.metric
    def price(p, result):
        return 2 * p.rate

    @plant.metric
    def bill(p, result):
        return result.price + 1e6 * result.lost

    @plant.metric
    def fine(p, result):
        return 100.0 * (result.lost > 0.9)

    return plant


COIN = coin()


def test_only_what_no_chance_touches_is_exact():
    found = solved(COIN, parameters={"rate": 1e-3})
    assert (found["price"].method, found["price"].standard_error) == ("exact", 0)
    for name in ("lost", "bill", "fine"):
        assert found[name].method == "simulation" and found[name].standard_error > 0
    assert {each.method for each in solved(COIN, parameters={"rate": 0}).values()} == {"exact"}


def warnings_for(rate, histories):
    problem = {"kind": "dynamic", "plant": COIN, "mission_time": 100, "estimator": "plain"}
    problem |= {"parameters": {"rate": rate}, "histories": {"final": histories}}
    built = Recipe(Document(problem), {}).build().problem
    found = built.evaluate(built.space.designs({}), Context()).metrics
    return {name: each.warning[0] for name, each in found.items() if each.warning[0]}


def test_a_doubt_is_passed_on_to_the_metrics_that_it_touches():
    few, unseen = warnings_for(4e-5, 1000), warnings_for(1e-12, 1000)
    assert set(few) == {"lost", "bill"} and "few histories" in few["bill"]
    assert set(unseen) == {"bill"} and "'lost', which was never seen" in unseen["bill"]
    assert not warnings_for(1e-3, 1000)


def half(scores):
    powers = np.array([[np.sum(scores**order)] for order in range(1, 5)])
    return [Tally(len(scores), 0, np.zeros(1), Sums(powers, powers[1:2]), 1.0, 0, np.zeros(0))]


@pytest.mark.parametrize(
    ("shift", "outlier", "unexplored", "warning"),
    [(0, 0, 0, ""), (0.1, 0, 0, "halves"), (0, 2e3, 0, "few"), (0, 0, 0.1, "configurations")],
)
def test_each_check_warns_and_keeps_the_run_going(shift, outlier, unexplored, warning):
    one, other = np.random.default_rng(1).exponential(size=(2, 20_000))
    other[0] += outlier
    found = checked([half(one + shift), half(other)], unexplored, 1e-6, 0.02, is_plain=False)
    assert warning in found.warnings[0]
    assert bool(found.warnings[0]) == bool(warning) == (not found.is_settled[0])


@pytest.mark.parametrize("estimator", ["plain", "free_flight"])
def test_endless_switching_is_named_though_its_demands_may_fail(estimator):
    plant = Plant(components={"a": Part.UP}, process={"y": 0.0})

    @plant.flow
    def flow(t, x, s, p, dx):
        dx.y = 1 - 2 * s.a

    @plant.when(lambda t, x, s, p: x.y - 5, fails=1e-9)
    def stop(t, x, s, p):
        s.a = Part.DOWN

    @plant.when(lambda t, x, s, p: 5 - x.y)
    def go(t, x, s, p):
        s.a = Part.UP

    @plant.outcome
    def never(t, x, s, p):
        return False

    with pytest.raises(optiframe.OptiframeError, match="endless switching"):
        solved(plant, estimator=estimator)


def test_a_daily_shift_is_not_stepped_over():
    plant = Plant(components={"a": Part.UP}, process={"u": 0.0})

    def breaks(t, x, s, p):
        s.a = Part.DOWN

    @plant.when(lambda t, x, s, p: t % 0.25 > 0.22, fails=2e-3, otherwise=breaks)
    def begin(t, x, s, p):
        x.u = 0.0

    @plant.outcome
    def lost(t, x, s, p):
        return s.a == Part.DOWN

    found = solved(plant, estimator="plain", histories={"final": 1024})["lost"]
    assert is_right(found, 1 - (1 - 2e-3) ** 400, 0.05)


def test_a_rare_yes_or_no_on_a_stock_draws_a_warning():
    plant = Plant(components={"wall": Part.UP}, process={"stock": 1000.0})

    @plant.rates
    def rates(t, x, s, p, rate):
        rate.wall_down = 1e-9

    @plant.outcome
    def lost(t, x, s, p):
        return x.stock < 0 or s.wall == Part.DOWN

    with pytest.warns(optiframe.OptiframeWarning, match="limit - x.stock"):
        solved(plant, histories={"final": 64})


def test_a_slight_daily_peak_is_not_stepped_over():
    plant = Plant(components={"a": Part.UP}, process={"u": 0.0})

    @plant.rates
    def rates(t, x, s, p, rate):
        rate.a_down = 1e-4 * (1.1 if t % 0.2 > 0.15 else 1.0)

    @plant.outcome
    def lost(t, x, s, p):
        return s.a == Part.DOWN

    assert is_right(solved(plant, histories={"final": 256})["lost"], -math.expm1(-0.01025), 0.005)


@pytest.mark.parametrize(
    "is_over", [lambda t, x, s, p: x.level - 4.999, lambda t, x, s, p: x.level > 4.9]
)
def test_a_surge_that_comes_and_goes_within_a_step_is_seen(is_over):
    plant = Plant(components={"drain": Part.UP}, process={"level": 0.0, "out": 0.0})

    @plant.flow
    def flow(t, x, s, p, dx):
        if s.drain == Part.DOWN:
            dx.out, dx.level = 10.0, 100 * (1 - x.out)

    @plant.rates
    def rates(t, x, s, p, rate):
        rate.drain_down = 1e-3

    is_over.__name__ = "over"
    plant.outcome(is_over)
    (found,) = solved(plant, histories={"final": 1024}, longest_step=5).values()
    assert abs(found.value / -math.expm1(-1e-3 * 99.9) - 1) < 0.01


def test_a_narrow_range_of_a_variable_is_not_stepped_over():
    plant = Plant(components={"a": Part.UP}, process={"speed": 0.0})

    @plant.flow
    def flow(t, x, s, p, dx):
        dx.speed = 10.0

    @plant.rates
    def rates(t, x, s, p, rate):
        rate.a_down = 1e-3 if 432 < x.speed < 435 else 1e-6

    @plant.outcome
    def lost(t, x, s, p):
        return s.a == Part.DOWN

    assert is_right(
        solved(plant, histories={"final": 4096})["lost"], -math.expm1(-3e-4 - 99.7e-6), 0.06
    )


def test_a_plant_is_compiled_again_when_a_constant_has_changed():
    plant, usual = Plant(components={"a": Part.UP}, process={}), 1e-4

    @plant.rates
    def rates(t, x, s, p, rate):
        rate.a_down = usual

    @plant.outcome
    def lost(t, x, s, p):
        return s.a == Part.DOWN

    for usual in (1e-4, 1e-3):
        assert is_right(
            solved(plant, histories={"final": 64})["lost"], -math.expm1(-100 * usual), 0.06
        )


def test_a_narrow_range_is_seen_in_each_sample_of_an_uncertain_input():
    plant = Plant(components={"a": Part.UP}, process={"speed": 0.0})

    @plant.flow
    def flow(t, x, s, p, dx):
        dx.speed = p.ramp * (s.a == Part.DOWN)

    @plant.rates
    def rates(t, x, s, p, rate):
        rate.a_down = 1e-4

    @plant.outcome
    def lost(t, x, s, p):
        return 0.5 < x.speed < 0.7

    keys = {"uncertain": {"ramp": [1, 1.5]}, "samples": {"final": 32}, "histories": {"final": 16}}
    found = solved(plant, **keys)["lost"]
    assert abs(found.value / -math.expm1(-1e-4 * (100 - math.log(1.5))) - 1) < 0.02
