"""Plants with rare failures, demands, repair and routine changes, against answers of their own.

Each family is one plant whose shape is set by its parameters, so it is compiled once. Every oracle
adds only positive terms, and so keeps its digits however rare the outcome.
"""

from __future__ import annotations

import itertools
import math
from enum import IntEnum
from typing import Any

import numpy as np
from scipy import integrate

import optiframe
from benchmarks.calibration.checks import Family, Number
from optiframe.plants import Plant

MISSION = 100.0
Case = tuple[Plant, dict[str, float], dict[str, float]]  # with parameters, and true probabilities


class Part(IntEnum):
    UP = 0
    DOWN = 1
    MENDED = 2


def power_of_ten(rng: np.random.Generator, low: float, high: float, share: float = 1.0) -> float:
    """Log-uniform in that `share` of cases, and otherwise 0."""
    return float(10 ** rng.uniform(low, high) * (rng.random() < share))


def exponential(rates: np.ndarray, time: float) -> np.ndarray:
    """The transition matrix of a CTMC, by uniformisation and squaring."""
    leaving = rates.sum(axis=1)
    fastest = max(leaving.max(), 1 / time)
    squarings = max(math.ceil(math.log2(fastest * time)), 0)
    step = (rates + np.diag(fastest - leaving)) * time / 2**squarings
    term = total = np.eye(len(rates))
    for order in range(1, 30):
        term = term @ step / order
        total = total + term
    return np.linalg.matrix_power(total / total.sum(axis=1, keepdims=True), 2**squarings)


# Five units with repair, rare first states, a load that comes and goes, and wear. The loss of the
# first calls on the second, and that of the second on the third.

UNITS = "abcde"
station = Plant(components=dict.fromkeys([*UNITS, "load"], Part.UP), process={"wear": 1.0})


def units_down(s: Any) -> int:
    return s.a + 2 * s.b + 4 * s.c + 8 * s.d + 16 * s.e


def holds(down: int, cut_set: float) -> bool:
    return down & int(cut_set) == int(cut_set)


@station.start
def _latent(x: Any, p: Any, chance: Any) -> None:
    chance.d_down, chance.e_down = p.latent_d, p.latent_e


@station.flow
def _wear(t: float, x: Any, s: Any, p: Any, dx: Any) -> None:
    dx.wear = p.growth * x.wear


@station.rates
def _station_rates(t: float, x: Any, s: Any, p: Any, rate: Any) -> None:
    pace = x.wear * (p.stress if s.load == Part.DOWN else 1.0)
    rate.a_down, rate.b_down, rate.c_down = p.fail_a * pace, p.fail_b * pace, p.fail_c * pace
    rate.d_down, rate.e_down = p.fail_d * x.wear, p.fail_e * x.wear
    rate.a_up, rate.b_up, rate.c_up = p.mend_a * x.wear, p.mend_b * x.wear, p.mend_c * x.wear
    rate.d_up, rate.e_up = p.mend_d * x.wear, p.mend_e * x.wear
    rate.load_down = rate.load_up = p.busy * x.wear


def _lose_b(t: float, x: Any, s: Any, p: Any) -> None:
    s.b = Part.DOWN


def _lose_c(t: float, x: Any, s: Any, p: Any) -> None:
    s.c = Part.DOWN


def _nothing(t: float, x: Any, s: Any, p: Any) -> None:
    pass


station.when(lambda t, x, s, p: s.a, fails=lambda t, x, s, p: p.miss_b, otherwise=_lose_b)(_nothing)
station.when(lambda t, x, s, p: s.b, fails=lambda t, x, s, p: p.miss_c, otherwise=_lose_c)(_nothing)


@station.outcome
def blackout(t: float, x: Any, s: Any, p: Any) -> bool:
    return holds(units_down(s), p.cut_1) or holds(units_down(s), p.cut_2)


@station.outcome
def fire(t: float, x: Any, s: Any, p: Any) -> bool:
    return holds(units_down(s), p.cut_3)


def station_truth(p: dict[str, float]) -> dict[str, float]:
    """Wear scales every rate alike, so it only stretches the clock."""

    def number(state: int) -> int:
        lost = holds(state, p["cut_1"]) or holds(state, p["cut_2"])
        return 64 if lost else 65 if holds(state, p["cut_3"]) else state

    def after_losing(state: int, unit: int) -> list[tuple[int, float]]:
        state |= 1 << unit
        if unit > 1 or state >> (unit + 1) & 1:
            return [(state, 1.0)]
        miss = p[f"miss_{UNITS[unit + 1]}"]
        return [(state, 1 - miss), *((to, miss * q) for to, q in after_losing(state, unit + 1))]

    rates, first = np.zeros((66, 66)), np.zeros(66)
    for state in (each for each in range(64) if number(each) == each):
        rates[state, state ^ 32] = p["busy"]
        for unit, name in enumerate(UNITS):
            if state >> unit & 1:
                rates[state, state ^ 1 << unit] += p[f"mend_{name}"]
            else:
                rate = p[f"fail_{name}"] * (p["stress"] if state & 32 and unit < 3 else 1)
                for to, chance in after_losing(state, unit):
                    rates[state, number(to)] += rate * chance
    for d, e in itertools.product((0, 1), repeat=2):
        chance = abs(1 - d - p["latent_d"]) * abs(1 - e - p["latent_e"])
        first[number(8 * d + 16 * e)] += chance
    clock = math.expm1(p["growth"] * MISSION) / p["growth"] if p["growth"] else MISSION
    last = first @ exponential(rates, clock)
    return {"blackout": last[64], "fire": last[65]}


def station_case(rng: np.random.Generator, rarest: float = -8) -> Case:
    while True:
        p = {f"fail_{name}": power_of_ten(rng, rarest, -2) for name in UNITS}
        p |= {f"mend_{name}": power_of_ten(rng, -2, 2, 0.6) for name in UNITS}
        for name in ("latent_d", "latent_e", "miss_b", "miss_c"):
            p[name] = power_of_ten(rng, rarest + 1, -1, 0.6)
        for name in ("cut_1", "cut_2", "cut_3"):
            p[name] = sum(1 << int(i) for i in rng.choice(5, rng.integers(2, 5), replace=False))
        p["busy"], p["stress"] = power_of_ten(rng, -2.5, 0, 0.7), power_of_ten(rng, 0, 1)
        p["growth"] = rng.uniform(-0.04, 0.015) * (rng.random() < 0.5)
        truth = station_truth(p)
        if min(truth.values()) > 0:
            return station, p, truth


# A vessel is vented once in each cycle, after a delay. It bursts if venting fails too often in a
# row, and wears out if that happens too often in all. A valve that is down makes failure likelier.

vessel = Plant(
    components={"valve": Part.UP, "load": Part.UP, "shell": Part.UP},
    process={"phase": 0.0, "run": 0.0, "misses": 0.0},
)


@vessel.flow
def _cycle(t: float, x: Any, s: Any, p: Any, dx: Any) -> None:
    dx.phase = 1 / p.period


@vessel.rates
def _vessel_rates(t: float, x: Any, s: Any, p: Any, rate: Any) -> None:
    rate.valve_down, rate.valve_up, rate.shell_down = p.fail, p.mend, p.crack
    rate.load_down = rate.load_up = p.busy


def _miss(t: float, x: Any, s: Any, p: Any) -> None:
    x.phase, x.run, x.misses = 0.0, x.run + 1, x.misses + 1


@vessel.when(
    lambda t, x, s, p: x.phase - 1,
    delay=lambda t, x, s, p: p.lag * p.period,
    fails=lambda t, x, s, p: p.miss_down if s.valve == Part.DOWN else p.miss_up,
    otherwise=_miss,
)
def _vent(t: float, x: Any, s: Any, p: Any) -> None:
    x.phase, x.run = p.lag, 0.0


@vessel.outcome
def burst(t: float, x: Any, s: Any, p: Any) -> bool:
    return x.run >= p.longest_run or s.shell == Part.DOWN


@vessel.outcome
def worn_out(t: float, x: Any, s: Any, p: Any) -> bool:
    return x.misses >= p.most_misses


def vessel_case(rng: np.random.Generator, rarest: float = -8) -> Case:
    longest = int(rng.integers(2, 5))
    demands, most = int(rng.integers(8, 60)), longest + int(rng.integers(0, 3))
    p = {"period": MISSION / (demands + 0.5), "lag": rng.uniform(0, 0.4)}
    p |= {"longest_run": longest, "most_misses": most, "busy": power_of_ten(rng, -2.5, 0, 0.7)}
    p |= {"fail": power_of_ten(rng, rarest, -2), "mend": power_of_ten(rng, -2, 1, 0.7)}
    p |= {"miss_up": power_of_ten(rng, rarest + 2, -1.5), "miss_down": power_of_ten(rng, -3, 0)}
    p["crack"] = power_of_ten(rng, 2 * rarest, rarest / 2, 0.5)
    between = exponential(np.array([[0, p["fail"]], [p["mend"], 0]]), p["period"])
    miss, crack = np.array([p["miss_up"], p["miss_down"]]), p["crack"] * p["period"]
    alive, truth = np.zeros((longest, most, 2)), {"burst": 0.0, "worn_out": 0.0}
    alive[0, 0, 0] = 1
    for _ in range(demands):
        truth["burst"] -= alive.sum() * math.expm1(-crack)
        alive = alive @ between * math.exp(-crack)
        missed, vented = alive * miss, (alive * (1 - miss)).sum(axis=0)
        truth["burst"] += missed[-1].sum()
        truth["worn_out"] += missed[:-1, -1].sum()
        alive[:] = 0
        alive[0], alive[1:, 1:] = vented, missed[:-1, :-1]
    truth["burst"] -= alive.sum() * math.expm1(-crack / 2)
    return vessel, p, truth


# A seal leaks at a rate that grows with its age, and the level rises until it is mended for good.
# Two trips in turn may stop the pump, each after a delay. The wall may give way in a span of time.

sump = Plant(
    components=dict.fromkeys(["seal", "pump", "wall", "load"], Part.UP),
    process={"level": 0.0, "age": 0.0},
)


@sump.start
def _leaking(x: Any, p: Any, chance: Any) -> None:
    chance.seal_down = p.latent


@sump.flow
def _fill(t: float, x: Any, s: Any, p: Any, dx: Any) -> None:
    dx.age, dx.level = 1 / MISSION, (s.seal == Part.DOWN) / p.grace


@sump.rates
def _sump_rates(t: float, x: Any, s: Any, p: Any, rate: Any) -> None:
    rate.seal_down = p.leak * (1 + p.ageing * x.age) if s.seal == Part.UP else 0.0
    rate.seal_mended = p.mend if s.seal == Part.DOWN else 0.0
    rate.wall_down = p.crack if x.age < p.span else 0.0
    rate.load_down = rate.load_up = p.busy


def _stop_pump(t: float, x: Any, s: Any, p: Any) -> None:
    s.pump = Part.DOWN


sump.when(
    lambda t, x, s, p: x.level - 0.4,
    delay=lambda t, x, s, p: p.lag_1 * p.grace,
    fails=lambda t, x, s, p: p.miss_1,
)(_stop_pump)
sump.when(
    lambda t, x, s, p: x.level - 0.7,
    delay=lambda t, x, s, p: p.lag_2 * p.grace,
    fails=lambda t, x, s, p: p.miss_2,
)(_stop_pump)


@sump.outcome
def spill(t: float, x: Any, s: Any, p: Any) -> float:
    return 1.0 if s.wall == Part.DOWN else x.level - 1


@sump.outcome
def stopped(t: float, x: Any, s: Any, p: Any) -> bool:
    return s.pump == Part.DOWN


def sump_truth(p: dict[str, float]) -> dict[str, float]:
    first, second = (
        (1 - p[f"miss_{i}"]) * math.exp(-p["mend"] * p["grace"] * level)
        for i, level in ((1, 0.4), (2, 0.7))
    )
    endings = [  # the outcome, its chance once there is a leak, and how long after
        ("stopped", first, 0.4 + p["lag_1"]),
        ("stopped", p["miss_1"] * second, 0.7 + p["lag_2"]),
        ("spill", p["miss_1"] * p["miss_2"] * math.exp(-p["mend"] * p["grace"]), 1.0),
    ]
    last_crack = p["span"] * MISSION

    def cracked(time: float) -> float:
        return -math.expm1(-p["crack"] * min(time, last_crack))

    def over_leaks(function: Any, wait: float) -> float:
        """The mean of a function of the time that is `wait` after the leak, within the mission."""

        def at(time: float) -> float:
            hazard = p["leak"] * time * (1 + p["ageing"] * time / MISSION / 2)
            density = p["leak"] * (1 + p["ageing"] * time / MISSION) * math.exp(-hazard)
            return density * function(time + wait)

        kinks = [max(last_crack - wait, 0)]
        later = integrate.quad(at, 0, MISSION - wait, points=kinks, epsabs=0, epsrel=1e-10)[0]
        return p["latent"] * function(wait) + (1 - p["latent"]) * later

    truth = {"stopped": 0.0, "spill": cracked(MISSION)}
    for name, chance, share in endings:
        truth[name] += chance * over_leaks(lambda time: 1 - cracked(time), share * p["grace"])
        forestalled = over_leaks(lambda time: cracked(MISSION) - cracked(time), share * p["grace"])
        truth["spill"] -= chance * forestalled
    return truth


def sump_case(rng: np.random.Generator, rarest: float = -8) -> Case:
    p = {"grace": power_of_ten(rng, -1, 1.7), "busy": power_of_ten(rng, -2.5, 0, 0.8)}
    p |= {"leak": power_of_ten(rng, rarest, -2), "ageing": power_of_ten(rng, -1, 1, 0.5)}
    p["mend"] = rng.uniform(0, -2 * rarest) / p["grace"] * (rng.random() < 0.6)
    for trip in (1, 2):
        p[f"lag_{trip}"] = rng.uniform(0, 0.29)
        p[f"miss_{trip}"] = power_of_ten(rng, rarest + 2, -0.3)
    p |= {"latent": power_of_ten(rng, rarest, -2, 0.4), "crack": 0.0, "span": rng.uniform(0.02, 1)}
    # The dull path is near enough to the other in size for either to matter.
    p["crack"] = sump_truth(p)["spill"] / MISSION * power_of_ten(rng, -2, 1, 0.7)
    return sump, p, sump_truth(p)


def checked(case: Case, outcome: str, seed: int, **settings: Any) -> Number:
    plant, parameters, truth = case
    problem = {"kind": "dynamic", "plant": plant, "mission_time": MISSION, "threads": 1}
    problem |= {"parameters": {name: float(parameters[name]) for name in sorted(parameters)}}
    found = optiframe.evaluate(problem | settings, seed=seed)
    return Number.of(truth[outcome], found.metrics[outcome])


def family(name: str, oracle: str, generate: Any, quick: int, whole: int) -> Family:
    def case(seed: int) -> Number:
        rng = np.random.default_rng([seed, *name.encode()])
        made = generate(rng)
        # A quarter of the usual effort, which is the harder test of an error.
        effort = {"histories": {"search": 1024}, "relative_error": 0.04}
        return checked(made, rng.choice(sorted(made[2])), seed, **effort)

    return Family(name, oracle, case, quick, whole)


def plain_case(seed: int) -> Number:
    """An outcome that 8,000 histories should meet at least 15 times."""
    rng = np.random.default_rng([seed, *b"dynamic_plain"])
    while True:
        made = (station_case, vessel_case, sump_case)[seed % 3](rng, rarest=-3.5)
        if likely := [name for name, chance in made[2].items() if chance > 15 / 8000]:
            return checked(
                made, rng.choice(likely), seed, estimator="plain", histories={"final": 8000}
            )


FAMILIES = [
    family("dynamic_repair", "Matrix exponential", station_case, quick=5, whole=100),
    family("dynamic_demands", "Recursion over the demands", vessel_case, quick=2, whole=140),
    family("dynamic_races", "Quadrature", sump_case, quick=6, whole=100),
    Family("dynamic_plain", "Those three", plain_case, quick=9, whole=150),
]
