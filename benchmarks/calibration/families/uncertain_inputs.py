"""Statistics over uncertain inputs: skewed means, quantiles, tail means and small probabilities."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import optiframe
from benchmarks.calibration.checks import Family, Number

_Z_95 = stats.norm.ppf(0.95)


def _lognormal(median: float, error_factor: float) -> dict[str, Any]:
    return {"lognormal": {"median": float(median), "error_factor": float(error_factor)}}


def _problem(
    response: Callable[[np.ndarray], np.ndarray], laws: list[Any], samples: int | None
) -> dict[str, Any]:
    """A vectorised function whose metric `y` is the `response` to a matrix of inputs."""
    names = [f"x{index}" for index in range(len(laws))]

    def model(**inputs: np.ndarray) -> dict[str, np.ndarray]:
        return {"y": response(np.column_stack([inputs[name] for name in names]))}

    problem = {
        "function": model,
        "vectorised": True,
        "uncertain": dict(zip(names, laws, strict=True)),
    }
    return problem | ({"samples": {"final": samples}} if samples else {})


def _statistic(
    problem: dict[str, Any], statistic: dict[str, Any], truth: float, seed: int
) -> Number:
    study = {"problem": problem, "statistics": {"s": statistic}, "minimise": "s"}
    return Number.of(truth, optiframe.evaluate(study, seed=seed).metrics["s"])


def sum_of_products(seed: int) -> Number:
    """Up to eight products of up to six factors, some squared, among up to 30 inputs. Each
    product's mean is of a like size, so none can be missed."""
    rng = np.random.default_rng([seed, 1])
    count = int(rng.choice([3, 6, 12, 30]))
    factors = rng.choice([3, 5, 10, 10], count)
    sigmas = np.log(factors) / _Z_95
    powers = np.zeros((rng.choice([1, 1, 2, 4, 8]), count))
    for row in powers:
        row[rng.choice(count, rng.integers(1, min(count, 6) + 1), replace=False)] = 1
        row[row.argmax()] += rng.random() < 0.15
    means = 10 ** rng.uniform(-7, -6, len(powers))
    scales = means / np.exp(((powers * sigmas) ** 2).sum(axis=1) / 2)
    offset, sign = [(0, 1), (0, 1), (1e-6, 1), (1e-3, -1)][rng.integers(4)]
    problem = _problem(
        lambda x: offset + sign * np.exp(np.log(x) @ powers.T) @ scales,
        [_lognormal(1, each) for each in factors],
        [None, None, 1024][rng.integers(3)],
    )
    found = optiframe.evaluate(problem, seed=seed).metrics["y"]
    return Number.of(offset + sign * means.sum(), found)


def penalised_mean(seed: int) -> Number:
    """A running cost, and a penalty of a like mean for a rare overload: a step or a ramp."""
    rng = np.random.default_rng([seed, 7])
    edge, is_ramp = float(rng.uniform(2, 5.5)), rng.random() < 0.5
    chance = stats.norm.sf(edge)
    share = float(rng.uniform(0.1, 2))
    price = share / (stats.norm.pdf(edge) - edge * chance if is_ramp else chance)
    running, mean = [([1, 3], 2), (_lognormal(1, 3), math.exp((math.log(3) / _Z_95) ** 2 / 2))][
        rng.integers(2)
    ]

    def cost(x: np.ndarray) -> np.ndarray:
        excess = np.maximum((x[:, 1] + x[:, 2]) / math.sqrt(2) - edge, 0)
        return x[:, 0] + price * (excess if is_ramp else excess > 0)

    laws = [running, *[{"normal": {"mean": 0, "sd": 1}}] * 2]
    problem = _problem(cost, laws, [None, 1024][rng.integers(2)])
    return Number.of(mean + share, optiframe.evaluate(problem, seed=seed).metrics["y"])


def tree_mean(seed: int) -> Number:
    """Cut sets that share events, with lognormal rates or probabilities. The events are
    independent, so the mean is the tree's value at each event's mean, found by quadrature."""
    rng = np.random.default_rng([seed, 2])
    count, time = int(rng.integers(2, 8)), float(rng.choice([24, 720]))
    scores, weights = np.polynomial.hermite_e.hermegauss(120)
    events, means = {}, []
    for index in range(count):
        median, factor = 10 ** rng.uniform(-7, -5), rng.choice([3, 10, 10])
        draws = median * np.exp(np.log(factor) / _Z_95 * scores)
        if rng.random() < 0.25:
            events[f"e{index}"] = {"probability": _lognormal(10 * median, factor)}
            chances = np.minimum(10 * draws, 1)
        else:
            events[f"e{index}"] = {"rate": _lognormal(median, factor)}
            chances = -np.expm1(-draws * time)
        means.append(chances @ weights / weights.sum())
    order = int(rng.integers(2, min(count, 6) + 1))
    cuts = [rng.choice(count, order, replace=False) for _ in range(rng.integers(1, 4))]
    gates = {f"c{i}": {"and": [f"e{each}" for each in cut]} for i, cut in enumerate(cuts)}
    used = {name for gate in gates.values() for name in gate["and"]}
    problem = {
        "kind": "fault_tree",
        "mission_time": time,
        "events": {name: event for name, event in events.items() if name in used},
        "gates": gates | {"top": {"or": list(gates)}},
    }
    states = np.array(list(itertools.product([False, True], repeat=count)))
    failed = np.any([states[:, cut].all(axis=1) for cut in cuts], axis=0)
    truth = np.where(states, means, 1 - np.array(means)).prod(axis=1)[failed].sum()
    return Number.of(truth, optiframe.evaluate(problem, seed=seed).metrics["unreliability"])


def tail(seed: int) -> Number:
    """A quantile or tail mean of a normal sum or a lognormal product, in either tail."""
    rng = np.random.default_rng([seed, 3])
    count = int(rng.choice([1, 2, 4, 10]))
    slopes = rng.uniform(0.4, 1.4, count) * (np.arange(count) < 5)
    spread, is_product = float(np.linalg.norm(slopes)), rng.random() < 0.6
    level = float(rng.choice([0.5, 0.9, 0.95, 0.99, 0.999, 0.99999, 0.05, 0.001]))
    score, sign = stats.norm.ppf(level), 1 if level >= 0.5 else -1
    kind = str(rng.choice(["quantile", "mean_beyond"]))
    if kind == "quantile":
        truth = math.exp(spread * score) if is_product else spread * score
    elif is_product:
        truth = math.exp(spread**2 / 2) * stats.norm.sf(sign * (score - spread))
    else:
        truth = sign * spread * stats.norm.pdf(score)
    truth /= 1 if kind == "quantile" else min(level, 1 - level)
    law = {"lognormal": {"mu": 0, "sigma": 1}} if is_product else {"normal": {"mean": 0, "sd": 1}}
    problem = _problem(
        lambda x: np.exp(np.log(x) @ slopes) if is_product else x @ slopes,
        [law] * count,
        [None, None, 512][rng.integers(3)],
    )
    return _statistic(problem, {kind: level, "of": "y"}, truth, seed)


def small_probability(seed: int) -> Number:
    """From 0.3 to 1e-9: of a sum, any or all of several inputs, a radius, or a corner of a box
    passing a threshold. The metric may be flat short of it, or only say yes or no."""
    rng = np.random.default_rng([seed, 4])
    count, truth = int(rng.choice([1, 2, 3, 8])), 10 ** rng.uniform(-9, -0.5)
    shape = rng.choice(["sum", "any", "all", "radius", "corner"])
    law: Any = {"normal": {"mean": 0, "sd": 1}}
    few, slopes = min(count, 3), rng.normal(size=count)
    if shape == "sum":
        edge, response = stats.norm.isf(truth) * np.linalg.norm(slopes), lambda x: x @ slopes
    elif shape == "any":
        edge = stats.norm.isf(-math.expm1(math.log1p(-truth) / count))
        response = lambda x: x.max(axis=1)  # noqa: E731
    elif shape == "all":
        edge, response = stats.norm.isf(truth ** (1 / few)), lambda x: x[:, :few].min(axis=1)
    elif shape == "radius":
        edge, response = stats.chi2.isf(truth, few), lambda x: (x[:, :few] ** 2).sum(axis=1)
    else:
        law, truth = [0, 1], min(truth, 0.1)
        edge = few - (truth * math.factorial(few)) ** (1 / few)
        response = lambda x: x[:, :few].sum(axis=1)  # noqa: E731
    seen = [lambda y: y, lambda y: np.maximum(y, 0), lambda y: 1.0 * (y > 0)][rng.integers(3)]
    problem = _problem(lambda x: seen(response(x) - edge), [law] * count, None)
    if rng.random() < 0.25:
        found = _statistic(problem, {"probability": "y <= 0"}, 1 - truth, seed)
        return Number(truth, 1 - found.value, found.standard_error, found.method, found.warning)
    return _statistic(problem, {"probability": "y > 0"}, truth, seed)


def many_causes(seed: int) -> Number:
    """Any of up to ten margins may run out, each on inputs and a scale of its own, with a tree's
    usual number of samples."""
    rng = np.random.default_rng([seed, 5])
    causes, each = int(rng.integers(3, 11)), int(rng.integers(1, 3))
    edges, scales = (
        rng.uniform(3, 5.5) + rng.uniform(0, 0.3, causes),
        3 ** rng.uniform(0, 6, causes),
    )

    def least_margin(x):
        loads = x.reshape(len(x), causes, each).sum(axis=2) / math.sqrt(each)
        return ((edges - loads) * scales).min(axis=1)

    problem = _problem(least_margin, [{"normal": {"mean": 0, "sd": 1}}] * (causes * each), 512)
    truth = -math.expm1(stats.norm.logcdf(edges).sum())
    return _statistic(problem, {"probability": "y <= 0"}, truth, seed)


def analysed_spread(seed: int) -> Number:
    """One cell of the analyses' table, for a product of lognormal inputs."""
    rng = np.random.default_rng([seed, 9])
    factors = rng.choice([2, 3, 10], rng.integers(1, 4))
    law = stats.lognorm(np.linalg.norm(np.log(factors) / _Z_95))
    problem = _problem(lambda x: x.prod(axis=1), [_lognormal(1, each) for each in factors], None)
    *_, values, errors = optiframe.evaluate(problem, seed=seed, analyse=True).analysis
    truths = [law.mean(), law.std(), *law.ppf([0.05, 0.5, 0.95])]
    cell = seed % 5 + 1
    warning = "in doubt" * (f"y, {values.columns[cell]}:" in values.caption)
    return Number(
        truths[cell - 1], values.rows[0][cell], errors.rows[0][cell], "simulation", warning
    )


FAMILIES = [
    Family("analysed_spread", "closed form", analysed_spread, quick=15, whole=200),
    Family("many_causes", "closed form", many_causes, quick=15, whole=200),
    Family("lognormal_means", "closed form", sum_of_products, quick=20, whole=200),
    Family("penalised_means", "closed form", penalised_mean, quick=15, whole=100),
    Family("uncertain_trees", "quadrature", tree_mean, quick=2, whole=40),
    Family("quantiles_and_tails", "closed form", tail, quick=25, whole=200),
    Family("small_probabilities", "closed form", small_probability, quick=20, whole=200),
]
