import math
from enum import IntEnum

import numpy as np
import pytest
from scipy import integrate

import optiframe
from optiframe.core.problem import Context
from optiframe.inputs.yaml_file import Document
from optiframe.plants import Plant
from optiframe.study.recipe import Recipe
from tests.support import agrees, close, refusal

ESTIMATORS = ["plain", "free_flight"]


class Part(IntEnum):
    UP = 0
    DOWN = 1


def heater():
    """Once its cooling fails, at a rate that rises with time, it warms at 1 a unit of time. At 1 a
    trip is demanded; it acts after 0.5, or fails. At 2 it burns."""
    plant = Plant(
        components={"cooling": Part.UP, "power": Part.UP}, process={"heat": 0.0, "age": 0.0}
    )

    @plant.start
    def start(x, p, chance):
        chance.cooling_down = p.latent

    @plant.flow
    def flow(t, x, s, p, dx):
        dx.age = 1
        dx.heat = s.cooling == Part.DOWN

    @plant.rates
    def rates(t, x, s, p, rate):
        rate.cooling_down = 2 * p.scale * x.age

    @plant.when(lambda t, x, s, p: x.heat - 1, delay=0.5, fails=lambda t, x, s, p: p.miss)
    def trip(t, x, s, p):
        s.power = Part.DOWN

    @plant.outcome
    def tripped(t, x, s, p):
        return s.power == Part.DOWN

    @plant.outcome
    def burnt(t, x, s, p):
        return x.heat > 2

    @plant.metric
    def loss(p, result):
        return 3 + result.tripped + 10 * result.burnt

    return plant


HEATER = {
    "kind": "dynamic",
    "plant": heater(),
    "mission_time": 4,
    "parameters": {"scale": 0.1, "miss": 0.2, "latent": 0.05},
}


def heater_truth(scale=0.1, miss=0.2, latent=0.05):
    def failed_by(time):
        return latent + (1 - latent) * -math.expm1(-scale * time**2)

    tripped, burnt = (1 - miss) * failed_by(2.5), miss * failed_by(2)
    return {"tripped": tripped, "burnt": burnt, "loss": 3 + tripped + 10 * burnt}


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_intervals_cover_a_closed_form_95_times_in_100(estimator):
    problem = (
        Recipe(Document(HEATER), {"estimator": estimator, "histories": {"final": 1500}})
        .build()
        .problem
    )
    runs = [
        problem.evaluate(problem.space.designs({}), Context(seed)).metrics for seed in range(200)
    ]
    for name, truth in heater_truth().items():
        scores = np.array(
            [(run[name].value[0] - truth) / run[name].standard_error[0] for run in runs]
        )
        assert 0.91 <= np.mean(np.abs(scores) < 1.96) <= 0.985
        assert abs(scores.mean()) < 4 / math.sqrt(200)


def test_free_flight_reaches_what_plain_simulation_can_only_bound():
    rare = {"scale": 1e-9, "miss": 1e-4, "latent": 0}
    found = optiframe.evaluate(HEATER, None, rare).metrics["burnt"]
    assert (
        agrees(found, heater_truth(**rare)["burnt"]) and found.standard_error < 0.02 * found.value
    )
    plain = optiframe.evaluate(HEATER, None, rare | {"estimator": "plain"}).metrics["burnt"]
    assert plain.method == "upper_bound" and plain.value > found.value


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_repair_matches_a_markov_chain(estimator):
    plant = Plant(components={"a": Part.UP, "b": Part.UP}, process={})

    @plant.rates
    def rates(t, x, s, p, rate):
        rate.a_down = rate.b_down = 0.2
        rate.a_up = rate.b_up = 2.0

    @plant.outcome
    def both(t, x, s, p):
        return s.a == Part.DOWN and s.b == Part.DOWN

    generator = np.array([[-0.4, 0.4, 0], [2, -2.2, 0.2], [0, 0, 0]])
    truth = integrate.solve_ivp(lambda _, y: y @ generator, (0, 10), [1, 0, 0], rtol=1e-9).y[2, -1]
    found = optiframe.evaluate(
        {"kind": "dynamic", "plant": plant, "mission_time": 10, "estimator": estimator}
    )
    assert agrees(found.metrics["both"], truth)


def test_a_crossing_is_located_and_not_rounded_to_a_step():
    plant = Plant(components={"a": Part.UP}, process={"y": 1.0})

    @plant.flow
    def flow(t, x, s, p, dx):
        dx.y = x.y * (s.a == Part.UP)

    @plant.rates
    def rates(t, x, s, p, rate):
        rate.a_down = 0.3

    @plant.outcome
    def reached(t, x, s, p):
        return x.y - 5

    problem = {
        "kind": "dynamic",
        "plant": plant,
        "mission_time": 10,
        "tolerance": 1e-10,
        "histories": 8,
    }
    assert optiframe.evaluate(problem).metrics["reached"].value == close(5**-0.3, 1e-8)


FAULTY = """
import math
from enum import IntEnum
from optiframe.plants import Plant

class Part(IntEnum):
    UP = 0
    DOWN = 1

plant = Plant(components={"pump": Part.UP}, process={"y": 1.0})

@plant.flow
def flow(t, x, s, p, dx):
    dx.y = FLOW

@plant.rates
def rates(t, x, s, p, rate):
    rate.pump_down = RATE

@plant.when(lambda t, x, s, p: x.y - 50)
def stop(t, x, s, p):
    s.pump = Part.DOWN

@plant.when(lambda t, x, s, p: 50 - x.y)
def go(t, x, s, p):
    s.pump = Part.UP

@plant.outcome
def high(t, x, s, p):
    return x.y - 1000
"""


@pytest.mark.parametrize(
    ("flow", "rate", "cause"),
    [
        ("1", "2 - x.y", "plant.py, line 15: rates: rate.pump_down is negative"),
        ("math.sqrt(3 - t)", "0", "plant.py, line 11: flow: gives NaN"),
        ("100 if s.pump == Part.UP else -100", "0", "endless switching between"),
        ("float(open('y').read())", "0", "plant.py, line 13: flow: cannot be compiled"),
        ("x.yy", "0", "line 11: flow: unknown name 'yy'; did you mean 'y'"),
        ("(1.0, 2.0)[int(x.y)]", "0", "raised IndexError"),
    ],
)
def test_a_fault_in_the_plant_is_pointed_at(write, flow, rate, cause):
    write("plant.py", FAULTY.replace("FLOW", flow).replace("RATE", rate))
    with pytest.raises(optiframe.OptiframeError) as caught:
        optiframe.evaluate(
            write("p.yaml", "kind: dynamic\nplant: plant.py:plant\nmission_time: 10")
        )
    assert cause in str(caught.value)


def test_a_plant_needs_an_outcome():
    assert "no outcome" in refusal(
        optiframe.check, {"kind": "dynamic", "plant": Plant(process={}), "mission_time": 1}
    )


BUSY = """
from enum import IntEnum
from optiframe.plants import Plant

State = IntEnum("State", ["SOUND", "FAILED"], start=0)
plant = Plant(components={"fan": State.SOUND, "vessel": State.SOUND}, process={"x": 0.0})

@plant.rates
def rates(t, x, s, p, rate):
    rate.fan_failed, rate.fan_sound = p.routine, 0.1
    rate.vessel_failed = RATE

@plant.outcome
def rupture(t, x, s, p):
    return s.vessel == State.FAILED
"""


@pytest.mark.parametrize(
    ("rate", "routine", "truth"),
    [("1e-9", 0.01, 1e-6), ("1e-6 if 333 < t < 335 else 1e-10", 0, 2e-6 + 998e-10)],
    ids=["among routine transitions", "in a brief window"],
)
def test_a_rare_failure_is_not_missed(write, rate, routine, truth):
    plant = write("busy.py", BUSY.replace("RATE", rate))
    problem = {
        "kind": "dynamic",
        "plant": f"{plant}:plant",
        "mission_time": 1000,
        "parameters": {"routine": routine},
    }
    found = optiframe.evaluate(problem).metrics["rupture"]
    assert found.value == pytest.approx(truth, rel=1e-3, abs=4 * found.standard_error)
    assert found.standard_error < 0.03 * truth


def test_a_helper_is_compiled_when_it_is_called_through_its_module(write):
    write("laws/wear.py", "def twice(x): return 2 * x\ndef rate(t): return twice(1e-3)")
    write(
        "plant.py",
        "import enum, laws.wear\nfrom optiframe.plants import Plant\n"
        "Part = enum.IntEnum('Part', 'UP DOWN', start=0)\n"
        "plant = Plant(components={'a': Part.UP}, process={})\n"
        "@plant.rates\ndef rates(t, x, s, p, rate): rate.a_down = laws.wear.rate(t)\n"
        "@plant.outcome\ndef lost(t, x, s, p): return s.a == Part.DOWN\n",
    )
    problem = write("p.yaml", "kind: dynamic\nplant: plant.py:plant\nmission_time: 100")
    assert agrees(optiframe.evaluate(problem).metrics["lost"], -math.expm1(-0.2))
