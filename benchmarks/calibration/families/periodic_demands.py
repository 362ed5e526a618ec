"""A pair that is quickly mended, found down at periodic demands, beside a dull path."""

from __future__ import annotations

import math
from enum import IntEnum

import numpy as np

from benchmarks.calibration.families.dynamic import MISSION, Case, family
from benchmarks.calibration.laws import log_uniform
from optiframe.plants import Plant


class Part(IntEnum):
    UP = 0
    DOWN = 1
    MENDED = 2


pair = Plant(
    components={"left": Part.UP, "right": Part.UP, "wall": Part.UP},
    process={"clock": 0.0, "misses": 0.0},
)


@pair.flow
def flow(t, x, s, p, dx):
    dx.clock = 1.0


@pair.rates
def rates(t, x, s, p, rate):
    rate.left_down = rate.right_down = p.failure
    left, right = p.repair * (s.left == Part.DOWN), p.repair * (s.right == Part.DOWN)
    if p.leaves_a_mark:
        rate.left_mended, rate.right_mended = left, right
    else:
        rate.left_up, rate.right_up = left, right
    rate.wall_down = p.wall


@pair.when(lambda t, x, s, p: x.clock - p.period)
def demand(t, x, s, p):
    x.clock = 0.0
    x.misses = x.misses + p.unit if s.left == Part.DOWN and s.right == Part.DOWN else 0.0


@pair.outcome
def loss(t, x, s, p):
    return x.misses > (p.in_a_row - 0.5) * p.unit or s.wall == Part.DOWN


def pair_case(rng) -> Case:
    demands, in_a_row = int(rng.integers(4, 11)), int(rng.integers(1, 4))
    period = MISSION / (demands + 0.5)
    repair = log_uniform(rng, 1, 100) / period
    failure = repair * log_uniform(rng, 1e-4, 1e-2)
    settled = -math.expm1(-(failure + repair) * period) / (failure + repair)
    one = np.array(
        [[1 - failure * settled, failure * settled], [repair * settled, 1 - repair * settled]]
    )
    by_misses, missed = np.eye(1, 4 * in_a_row).reshape(in_a_row, 4), 0.0
    for _ in range(demands):
        found = by_misses @ np.kron(one, one)
        missed += found[-1, 3]
        by_misses = np.zeros_like(found)
        by_misses[0, :3], by_misses[1:, 3] = found[:, :3].sum(axis=0), found[:-1, 3]
    wall = missed * log_uniform(rng, 0.1, 3) / MISSION
    parameters = {"failure": failure, "repair": repair, "period": period, "wall": wall}
    truth = missed + (1 - missed) * -math.expm1(-wall * MISSION)
    parameters |= {"unit": rng.choice([1, 0.3, 50]), "leaves_a_mark": rng.random() < 0.3}
    return pair, parameters | {"in_a_row": in_a_row}, {"loss": truth}


FAMILIES = [family("periodic_demands", "Recursion over the demands", pair_case, quick=3, whole=120)]
