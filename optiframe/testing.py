"""Contract tests for an optimiser or a kind of problem of your own. Call them from any test.

Each raises AssertionError, saying which promise was broken.
"""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from optiframe.api.problems import document_of
from optiframe.api.running import run
from optiframe.core.errors import InputError, NoFeasibleDesign, OptiframeError, OptiframeWarning
from optiframe.core.problem import Context, Problem
from optiframe.core.space import Designs
from optiframe.study.recipe import Recipe

__all__ = ["check_optimiser", "check_problem"]


def _mixed(
    x: float, n: int, grade: str, extra: float | None, units: dict[str, int], order: tuple[str, ...]
) -> dict[str, float]:
    if n == 3:
        raise ValueError("a design that fails")
    cost = n + x + (extra or 0) + sum(units.values()) + len(order)
    return {"cost": cost, "risk": (2 - x) * (0.01 if grade == "premium" else 0.1) ** n}


def _discrete(a: int, b: str) -> dict[str, float]:
    return {"cost": a + len(b), "risk": 1 / (a * len(b))}


def _bowl(x: float, y: float, noise: float = 0.0) -> dict[str, float]:
    return {"cost": (x - 0.3) ** 2 + (y - 0.6) ** 2 + noise}


_REALS = {"x": {"real": [0, 1]}, "y": {"real": [0, 1]}}
_STUDIES: dict[str, dict[str, Any]] = {
    "every kind of variable, with failures and a constraint": {
        "problem": {
            "function": _mixed,
            "variables": {
                "x": {"real": [0, 1]},
                "n": {"integer": [1, 6]},
                "grade": {"choice": ["standard", "premium"]},
                "extra": {"real": [0.01, 10], "log": True, "when": {"grade": "premium"}},
                "units": {"mix": ["a", "b"], "most": 3},
                "order": {"ordered": ["p", "q", "r"]},
            },
        },
        "minimise": ["cost", "risk"],
        "constraints": ["cost <= 12"],
    },
    "a space smaller than the budget": {
        "problem": {
            "function": _discrete,
            "variables": {"a": {"integer": [1, 4]}, "b": {"choice": ["x", "xx"]}},
        },
        "minimise": ["cost"],
    },
    "real variables": {"problem": {"function": _bowl, "variables": _REALS}, "minimise": ["cost"]},
    "a statistic": {
        "problem": {
            "function": _bowl,
            "variables": _REALS,
            "uncertain": {"noise": [0, 0.1]},
            "samples": 8,
        },
        "statistics": {"typical": {"mean": "cost"}},
        "minimise": ["typical"],
    },
}


#: The cost that a search should reach in each trial with one objective. Over a quarter of the bowl
#: is below its mark, so random designs pass, and a search that climbs or stands still does not.
_MARKS = dict(zip(list(_STUDIES)[1:], (2, 0.09, 0.15), strict=True))
_FAIR_BUDGET = 40


def check_optimiser(
    optimiser: Any, *, budget: int = 120, refuses: Collection[str] | None = None
) -> list[str]:
    """Try an optimiser on four small studies. It must refuse each, always, or else propose valid
    designs, search, end, and repeat itself for the same seed.

    Args:
        optimiser: An `Optimiser`, its class, or what a study would list.
        budget: The evaluations of each trial.
        refuses: The names of just the trials that it should refuse; `()` for none. Without this, a
            refusal draws a warning that names the trial.

    Returns:
        The names of the trials that it accepted.

    Raises:
        AssertionError: It broke a promise, which the message names, or refused every trial.
    """
    refusals = {
        name: refusal for name in _STUDIES if (refusal := _try_twice(optimiser, name, budget))
    }
    accepted = [name for name in _STUDIES if name not in refusals]
    assert accepted, "it refused every trial"
    untried = "; ".join(f"'{name}' ({refusal})" for name, refusal in refusals.items())
    if refuses is not None:
        assert set(refuses) == set(refusals), f"the trials that it refused are: {untried or 'none'}"
    elif refusals:
        remark = f"it refused {untried}; list those under `refuses` if that is meant"
        warnings.warn(remark, OptiframeWarning, stacklevel=2)
    return accepted


def _try_twice(optimiser: Any, name: str, budget: int) -> str | None:
    """Its refusal, if it gives one."""
    tables, refusal = [], None
    for _ in range(2):
        try:
            tables.append(
                _evaluations(_STUDIES[name] | {"optimisers": [optimiser], "budget": budget})
            )
        except InputError as error:
            refusal = str(error)
            assert "cannot handle" in refusal, f"on {name}: {error}"
        except OptiframeError as error:
            raise AssertionError(f"on {name}: {error}") from error
    if refusal:
        assert not tables, f"on {name}: it refused once and accepted once"
        return refusal
    first, second = tables
    assert len(first), f"on {name}: it proposed nothing"
    assert first.equals(second), (
        f"on {name}: the same seed gave other designs; use only the rng given"
    )
    if budget >= _FAIR_BUDGET:
        assert len(first) > 1, f"on {name}: it evaluated only one design"
        best = first["cost"].min()
        assert best <= _MARKS.get(name, np.inf), f"on {name}: its least cost was {best:.3g}"
    return None


def _evaluations(study: Mapping[str, Any]) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        with suppress(NoFeasibleDesign):
            run(study, out=folder)
        return pd.read_parquet(f"{folder}/evaluations")


def check_problem(problem: str | PathLike[str] | Mapping[str, Any], *, designs: int = 6) -> None:
    """Try a problem on random designs. It must give every metric that it lists, the same for one
    seed whatever else is in the batch, and any stages must add up to the same.

    Args:
        problem: A problem file, or a dict with the same keys.
        designs: How many to try.

    Raises:
        AssertionError: It broke a promise, which the message names.
        InputError: The file is faulty.
    """
    built = Recipe(document_of(problem)).build().problem
    space = built.space
    batch = Designs(space, space.canonical(space.sample(np.random.default_rng(0), designs)))
    together = _values(built, batch)
    for row in reversed(range(designs)):
        for name, value in _values(built, batch.take(slice(row, row + 1))).items():
            same = np.allclose(value, together[name][row], rtol=1e-12, atol=0, equal_nan=True)
            assert same, f"{name} changes with the rest of the batch, or from call to call"
    if separable := built.separable:
        staged = sorted(name for stage in separable.stages for name in stage)
        assert staged == sorted(space), "the stages must hold each variable once"
        terms = [
            separable.terms(i, _part(batch, list(stage)))
            for i, stage in enumerate(separable.stages)
        ]
        for name, values in together.items():
            total = separable.total(name, np.sum([each[name] for each in terms], axis=0))
            assert np.allclose(total, values, rtol=1e-9, atol=0), (
                f"the stages' {name} is not what evaluate gives"
            )


def _part(batch: Designs, names: list[str]) -> Designs:
    space = batch.space.subspace(names)
    return Designs(space, np.hstack([batch.codes[:, batch.space.columns[name]] for name in space]))


def _values(problem: Problem, batch: Designs) -> dict[str, Any]:
    inputs = {name: np.full(len(batch), law.median) for name, law in problem.uncertain.items()}
    measured = problem.evaluate(batch, Context(seed=1, final=False, inputs=inputs))
    if not measured.errors:
        missing = [each.name for each in problem.metrics if each.name not in measured.metrics]
        assert not missing, f"the metric {missing[0]} is listed but not returned"
    for name, estimate in measured.metrics.items():
        assert np.shape(estimate.value) in ((), (len(batch),)), (
            f"{name} must have one value for each design"
        )
        assert not (np.asarray(estimate.standard_error) < 0).any(), (
            f"{name} has a negative standard error"
        )
    return {
        name: np.broadcast_to(each.value, len(batch)) for name, each in measured.metrics.items()
    }
