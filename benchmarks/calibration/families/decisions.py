"""Decisions under noise: what a study calls feasible, and the values that it publishes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import optiframe
from benchmarks.calibration.checks import Claim, Family, Number

_LOAD = {"normal": {"mean": 100, "sd": 10}}
_OPTIMISERS = ["auto", "auto", "annealing", "nsga2", "random"]


@dataclass(frozen=True)
class Decision:
    """`truth` gives, for a row, the true value of the metric `watched`; `is_feasible` whether it
    truly meets the limits; and `least` the least cost of a design that does, and is as good in any
    other objective."""

    study: dict[str, Any]
    watched: str
    truth: Callable[[Any], float]
    is_feasible: Callable[[Any], bool]
    least: Callable[[Any], float]


def chance(rng: np.random.Generator) -> Decision:
    """One to three capacities share a load, at a price that rises with the square of each."""
    count, limit = int(rng.integers(1, 4)), float(rng.choice([0.05, 1e-2, 1e-3, 1e-4, 1e-6]))
    prices, names = rng.uniform(1, 1.5, count), [f"c{index}" for index in range(count)]
    needed = stats.norm.isf(limit, 100, 10)

    def model(load: np.ndarray, **sizes: np.ndarray) -> dict[str, np.ndarray]:
        parts = np.column_stack([sizes[name] for name in names])
        return {"cost": np.sqrt(parts**2 @ prices), "margin": parts.sum(axis=1) - load}

    def total(row: Any) -> float:
        return float(sum(row[name] for name in names))

    study: dict[str, Any] = {
        "problem": {
            "function": model,
            "vectorised": True,
            "variables": {name: {"real": [80 / count, 220 / count]} for name in names},
            "uncertain": {"load": _LOAD},
        },
        "minimise": "cost",
    }
    if rng.random() < 0.35:
        study["statistics"] = {"s": {"quantile": limit, "of": "margin"}}
        study["constraints"], truth = "s >= 0", lambda row: total(row) - needed
    else:
        study["statistics"] = {"s": {"probability": "margin < 0"}}
        study["constraints"], truth = (
            f"s <= {limit}",
            lambda row: stats.norm.sf(total(row), 100, 10),
        )
    least = needed / math.sqrt((1 / prices).sum())
    return Decision(study, "s", truth, lambda row: total(row) >= needed, lambda _: least)


def two_limits(rng: np.random.Generator) -> Decision:
    limits = rng.choice([1e-2, 1e-3, 1e-4], 2)
    needed = stats.norm.isf(limits, 100, 10)

    def model(a: Any, b: Any, load_a: Any, load_b: Any) -> dict[str, Any]:
        return {"cost": a + b, "left_a": a - load_a, "left_b": b - load_b}

    study = {
        "problem": {
            "function": model,
            "vectorised": True,
            "variables": {"a": {"real": [100, 170]}, "b": {"real": [100, 170]}},
            "uncertain": {"load_a": _LOAD, "load_b": _LOAD},
        },
        "statistics": {"s": {"probability": "left_a < 0"}, "t": {"probability": "left_b >= 0"}},
        "minimise": "cost",
        "constraints": [f"s <= {limits[0]}", f"t >= {1 - limits[1]}"],
    }
    return Decision(
        study,
        "s",
        lambda row: stats.norm.sf(row["a"], 100, 10),
        lambda row: row["a"] >= needed[0] and row["b"] >= needed[1],
        lambda _: needed.sum(),
    )


def two_objectives(rng: np.random.Generator) -> Decision:
    """Every design of the front lies on the limit."""
    limit = float(rng.choice([1e-2, 1e-3]))
    needed = stats.norm.isf(limit, 100, 10)

    def model(capacity: Any, duty: Any, load: Any) -> dict[str, Any]:
        return {"cost": capacity, "output": duty, "margin": capacity - duty * load}

    study = {
        "problem": {
            "function": model,
            "vectorised": True,
            "variables": {"capacity": {"real": [100, 300]}, "duty": {"real": [1, 2]}},
            "uncertain": {"load": _LOAD},
            "samples": {"final": 2048},
        },
        "statistics": {"s": {"probability": "margin < 0"}},
        "minimise": "cost",
        "maximise": "output",
        "constraints": f"s <= {limit}",
        "optimisers": "nsga2",
    }
    return Decision(
        study,
        "s",
        lambda row: stats.norm.sf(row["capacity"] / row["duty"], 100, 10),
        lambda row: row["capacity"] >= needed * row["duty"],
        lambda row: needed * row["duty"],
    )


def counted_failures(rng: np.random.Generator) -> Decision:
    """A simulator that takes only a seed, with common or separate numbers for each design."""
    limit, is_common = 10 ** rng.uniform(-3.3, -1.5), rng.random() < 0.5

    def model(x: float, seed: int) -> dict[str, float]:
        numbers = np.random.default_rng([seed, 0 if is_common else int(x * 1e12)])
        risk = numbers.binomial(20_000, 10**-x) / 20_000
        return {"cost": x, "risk": risk, "risk_se": math.sqrt(risk * (1 - risk) / 20_000)}

    study = {
        "problem": {"function": model, "variables": {"x": {"real": [1, 6]}}},
        "minimise": "cost",
        "constraints": f"risk <= {limit}",
    }
    least = -math.log10(limit)
    return Decision(
        study, "risk", lambda row: 10 ** -row["x"], lambda row: row["x"] >= least, lambda _: least
    )


def simulated_tree(rng: np.random.Generator) -> Decision:
    """Grades of two pumps in parallel, whose risks crowd around the limit."""
    rates = np.sort(rng.uniform(0.1, 0.2, (2, 5)))[:, ::-1]
    risks = np.outer(*-np.expm1(-rates))
    costs = 100 + np.add.outer(np.arange(5), 1.1 * np.arange(5))
    limit = float(np.quantile(risks, rng.uniform(0.3, 0.7)) * rng.uniform(0.99, 1.01))
    choices = {
        f"grade_{name}": {
            f"g{grade}": {"events": {name: {"rate": float(rate)}}, "cost": 50 + price * grade}
            for grade, rate in enumerate(row)
        }
        for name, row, price in zip("ab", rates, (1, 1.1), strict=True)
    }
    problem = {
        "kind": "fault_tree",
        "mission_time": 1,
        "method": "simulation",
        "trials": 65_536,
        "relative_error": 0.05,
        "events": {"a": {"rate": 0.1}, "b": {"rate": 0.1}},
        "gates": {"top": {"and": ["a", "b"]}},
        "choices": choices,
    }

    def truth(row: Any) -> float:
        return float(risks[int(row["grade_a"][1]), int(row["grade_b"][1])])

    study = {"problem": problem, "minimise": "cost", "constraints": f"unreliability <= {limit}"}
    least = costs[risks <= limit].min()
    return Decision(study, "unreliability", truth, lambda row: truth(row) <= limit, lambda _: least)


def noisy_bowl(rng: np.random.Generator) -> Decision:
    """No limit: many designs are alike, and the luckiest wins."""
    noise = float(rng.uniform(0.02, 0.3))

    def model(x: float, y: float, seed: int) -> dict[str, float]:
        luck = np.random.default_rng([seed, int((x + 1) * 1e12), int((y + 1) * 1e12)]).normal()
        return {"loss": x * x + y * y + noise * luck, "loss_se": noise, "cost": 1}

    variables = {"x": {"real": [-1, 1]}, "y": {"real": [-1, 1]}}
    study = {"problem": {"function": model, "variables": variables}, "minimise": "loss"}
    return Decision(study, "loss", lambda r: r["x"] ** 2 + r["y"] ** 2, lambda _: True, lambda _: 1)


_LIMITED = [chance, counted_failures, two_limits, chance, simulated_tree, counted_failures, chance]
_SHAPES = [*_LIMITED, two_objectives]


def decided(
    shape: Callable[[np.random.Generator], Decision], seed: int, **keys: Any
) -> tuple[Decision, pd.DataFrame]:
    rng = np.random.default_rng([seed, 5])
    decision = shape(rng)
    usual = {"optimisers": str(rng.choice(_OPTIMISERS)), "budget": 600, "seeds": [seed + 1]}
    try:
        return decision, optiframe.run(usual | decision.study | keys).front
    except optiframe.NoFeasibleDesign:
        return decision, pd.DataFrame()


_decided = lru_cache(maxsize=None)(decided)


def feasible(seed: int) -> Claim:
    """Every design of the front truly meets its limits."""
    decision, front = _decided(_SHAPES[seed % len(_SHAPES)], seed)
    holds = all(decision.is_feasible(row) for row in front.to_dict("records"))
    return Claim(holds, certain=False, declined=front.empty)


def published(seed: int) -> Number:
    """The value that decided the choice, for the middle design of the front."""
    shape = noisy_bowl if seed % 3 == 2 else _SHAPES[seed % len(_SHAPES)]
    decision, front = _decided(shape, seed)
    if front.empty:
        return Number(0, 0, 0, "simulation", "no design")
    row, name = front.iloc[len(front) // 2], decision.watched
    warning = row[f"{name}_warning"]
    given = float(row[name]), float(row[f"{name}_se"]), row[f"{name}_method"]
    return Number(float(decision.truth(row)), *given, warning if isinstance(warning, str) else "")


FAMILIES = [
    Family("feasible_under_noise", "closed form", feasible, quick=7, whole=120),
    Family("published_values", "closed form", published, quick=7, whole=180),
]
