import math

import numpy as np
import pytest

from optiframe.plants import Plant, simulate
from tests.support import close

spring = Plant(process={"position": 0.0, "speed": 1.0})


@spring.flow
def flow(t, x, s, p, dx):
    dx.position = x.speed
    dx.speed = -x.position + 0.5 * p.force


@spring.hazard(0.5, "alarm")
def strain(t, x, s, p):
    return p.gain * x.position + p.drag * x.speed


def test_crossings_peak_and_times_match_a_sine():
    course = simulate(spring, 10, gain=0.9, drag=0, force=0, alarm=0.899999)
    rise, brief = math.asin(0.5 / 0.9), math.asin(0.899999 / 0.9)
    expected = [rise, brief, math.pi - brief, math.pi - rise]
    assert [c.time for c in course.crossings] == pytest.approx(
        [*expected, *(t + 2 * math.pi for t in expected)], abs=1e-5
    )
    assert course.peaks["strain"] == close(0.9, 1e-8)
    assert course.time_above("strain") == close(2 * (math.pi - 2 * rise), 1e-7)
    assert course.crossings[0].time_to_accident == close(0.5 / (0.9 * math.cos(rise)), 1e-6)
    assert course.levels["strain"] == pytest.approx(0.9 * np.sin(course.times), abs=1e-7)


def test_the_warning_time_runs_from_the_lowest_threshold_to_the_accident():
    course = simulate(spring, 3, gain=2, drag=0, force=0, alarm=0.8)
    assert course.warning_time("strain") == close(math.asin(0.5) - math.asin(0.25), 1e-7)


def test_the_hazard_equation_of_a_linear_plant_is_its_matrices():
    course = simulate(spring, 10, gain=0.3, drag=0.2, force=1, alarm=0.8)
    phi, psi = course.hazard_equation("strain", ["force"], time=2)
    assert phi == pytest.approx({"position": -0.2, "speed": 0.3}, rel=1e-6)
    assert psi == pytest.approx({"force": 0.1}, rel=1e-6)


def test_an_oscillation_is_followed_after_it_has_died_away():
    spring = Plant(process={"y": 0.0, "v": 0.0})

    @spring.flow
    def flow(t, x, s, p, dx):
        dx.y, dx.v = x.v, 0.25 * (0.55 - x.y) - 0.1 * x.v

    @spring.hazard(0.7)
    def stretch(t, x, s, p):
        return x.y

    overshoot = math.exp(-math.pi * 0.1 / math.sqrt(1 - 0.1**2))
    assert simulate(spring, mission_time=1000).peaks["stretch"] == pytest.approx(
        0.55 * (1 + overshoot)
    )
