"""The dynamic engine on the heated tank: against solve_ivp, and its two estimators."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.timing import ROOT, report, timed
from optiframe.core.problem import Context
from optiframe.inputs.yaml_file import read_yaml
from optiframe.study.recipe import Recipe

RATES = np.array([2.2831e-3, 2.8571e-3, 1.5625e-3])


def scipy_history(rng: np.random.Generator) -> int:
    """The outcome's number, or -1."""
    on, free = np.array([1, 0, 1]), np.ones(3, bool)
    time, state, limit = 0.0, np.array([7.0, 30.9261, 0.0]), rng.exponential()
    while True:
        pumps, net, total = (
            int(on[0] + on[1]),
            int(on[0] + on[1] - on[2]),
            2 * float(RATES[free].sum()),
        )

        def flow(
            _: float, y: Any, pumps: int = pumps, net: int = net, total: float = total
        ) -> list[float]:
            stress = (
                3.0295 * math.exp(0.05756 * (y[1] - 20)) + 0.7578 * math.exp(-0.2301 * (y[1] - 20))
            ) / 3.7873
            return [1.5 * net, (1.5 * pumps * (15 - y[1]) + 23.88915) / y[0], total * stress]

        crossings = [(0, 4, -1), (0, 10, 1), (1, 100, 1), (2, limit, 1), (0, 6, -1), (0, 8, 1)]
        events = []
        for index, level, direction in crossings:
            events.append(lambda _, y, index=index, level=level: y[index] - level)
            events[-1].terminal, events[-1].direction = True, direction
        course = solve_ivp(flow, (time, 1000), state, events=events, rtol=1e-6, max_step=50)
        fired = next((i for i, times in enumerate(course.t_events) if len(times)), -1)
        if fired < 3:
            return fired
        time, state = course.t[-1], course.y[:, -1].copy()
        if fired == 3:
            unit = rng.choice(3, p=RATES * free / RATES[free].sum())
            on[unit], free[unit], state[2], limit = rng.integers(2), False, 0.0, rng.exponential()
        else:
            on = np.where(free, [1, 1, 0] if fired == 4 else [0, 0, 1], on)
            state[0] += 1e-9 * crossings[fired][2]


def engine(histories: int, **parameters: Any) -> tuple[float, Any]:
    """On one thread."""
    document = read_yaml(ROOT / "problems" / "heated_tank" / "heated_tank.yaml")
    problem = (
        Recipe(
            document, {"threads": 1, "histories": {"search": 8, "final": histories}, **parameters}
        )
        .build()
        .problem
    )
    design = problem.space.designs({})
    problem.evaluate(design, Context(final=False))
    seconds, measured = timed(partial(problem.evaluate, design, Context()))
    return seconds, measured.metrics["overflow"]


def main() -> None:
    rng = np.random.default_rng(1)
    theirs, outcomes = timed(lambda: [scipy_history(rng) for _ in range(400)])
    ours, found = engine(100_000, estimator="plain")
    report(
        f"histories a second: {1e5 / ours:,.0f} (overflow {found.value[0]:.3f}); solve_ivp "
        f"{400 / theirs:.0f} ({outcomes.count(1) / 400:.2f}), {(1e5 / ours) / (400 / theirs):.0f}x"
    )
    free_seconds, free = engine(20_000, rate_scale=0.0006)
    plain_seconds, _ = engine(200_000, rate_scale=0.0006, estimator="plain")
    chance = free.value[0]
    needed = chance * (1 - chance) / free.standard_error[0] ** 2
    report(
        f"overflow {chance:.2g} to {free.standard_error[0] / chance:.1%}: "
        f"free flight {free_seconds:.1f} s; plain needs "
        f"{needed:.2g} histories at its measured pace, "
        f"{needed * plain_seconds / 2e5 / free_seconds:.0f}x as long"
    )
