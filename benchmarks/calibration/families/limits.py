"""Proven fronts under limits that some design meets exactly, against brute force in rationals."""

from __future__ import annotations

import itertools
import math
import operator
import tempfile
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

import optiframe
from benchmarks.calibration.checks import Claim, Family

_RELATIONS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}
_RELATIONS["=="] = operator.eq

#: For each stage, each option's reliability, cost and power.
Stages = list[list[tuple[Fraction, Fraction, Fraction]]]


def _stages(rng: np.random.Generator, *, is_wide: bool) -> Stages:
    """Powers have both signs. With `is_wide`, two stages' are large, and nearly cancel."""
    unit = Fraction(1, int(rng.choice([10, 100, 1000])))
    count = int(rng.integers(3, 6))
    shifts = [10**6 * is_wide, *[0] * (count - 2), -(10**6) * is_wide]
    return [
        [
            (
                Fraction(int(rng.choice([80, 90, 95, 99])), 100),
                int(rng.integers(1, 5)) * Fraction(1, 10),
                int(rng.integers(-4, 5)) * unit + shift,
            )
            for _ in range(rng.integers(2, 4))
        ]
        for shift in shifts
    ]


def _problem(kind: str, stages: Stages, folder: Path) -> dict[str, Any]:
    numbers = [[tuple(map(float, option)) for option in stage] for stage in stages]
    if kind == "redundancy":
        lines = [
            f"s{s},o{o},{r!r},{cost!r},{power!r}"
            for s, stage in enumerate(numbers)
            for o, (r, cost, power) in enumerate(stage)
        ]
        table = folder / "parts.csv"
        table.write_text("\n".join(["subsystem,type,reliability,cost,power", *lines]))
        return {"kind": kind, "components": str(table), "decimal": ".", "max_per_subsystem": 1}
    if kind == "fault_tree":
        events = {f"e{s}": {"probability": 0.1} for s in range(len(stages))}
        choices = {
            f"s{s}": {
                f"o{o}": {"events": {f"e{s}": {"probability": 1 - r}}, "cost": c, "power": p}
                for o, (r, c, p) in enumerate(stage)
            }
            for s, stage in enumerate(numbers)
        }
        return {
            "kind": kind,
            "events": events,
            "gates": {"top": {"or": list(events)}},
            "choices": choices,
        }

    def model(**design: str) -> dict[str, float]:
        works, cost, power = 1.0, 0.0, 0.0
        for s, stage in enumerate(numbers):
            r, c, p = stage[int(design[f"s{s}"][1])]
            works, cost, power = works * r, cost + c, power + p
        return {"unreliability": 1 - works, "cost": cost, "power": power}

    options = {
        f"s{s}": {"choice": [f"o{o}" for o in range(len(each))]} for s, each in enumerate(stages)
    }
    return {"function": model, "variables": options}


def proven_front(seed: int) -> Claim:
    """The front, with every tie, is proven and is the true one."""
    rng = np.random.default_rng([seed, 6])
    kind = ["redundancy", "fault_tree", "redundancy", "python"][seed % 4]
    stages = _stages(rng, is_wide=kind != "python" and rng.random() < 0.3)
    designs = {}
    for picks in itertools.product(*(range(len(stage)) for stage in stages)):
        works, costs, powers = zip(*(s[o] for s, o in zip(stages, picks, strict=True)), strict=True)
        designs[picks] = {
            "unreliability": 1 - math.prod(works),
            "cost": sum(costs),
            "power": sum(powers),
        }
    some = list(designs.values())[rng.integers(len(designs))]
    limits = [("power", str(rng.choice(list(_RELATIONS))), some["power"] * int(rng.random() < 0.5))]
    if rng.random() < 0.5:
        limits.append(
            ("cost", str(rng.choice(["<=", "<"])), rng.choice([some["cost"], Fraction(1)]))
        )
    objectives = [["unreliability"], ["cost", "unreliability"], ["power", "cost"]][rng.integers(3)]
    points = {
        picks: tuple(values[name] for name in objectives)
        for picks, values in designs.items()
        if all(_RELATIONS[relation](values[name], limit) for name, relation, limit in limits)
    }
    distinct = set(points.values())
    best = {
        p for p in distinct if not any(o != p and all(map(operator.le, o, p)) for o in distinct)
    }
    truth = {picks for picks, point in points.items() if point in best}
    with tempfile.TemporaryDirectory() as folder:
        study = {
            "problem": _problem(kind, stages, Path(folder)),
            "minimise": objectives,
            "constraints": [
                f"{name} {relation} {float(limit)!r}" for name, relation, limit in limits
            ],
            "optimisers": "exact" if seed % 4 == 0 or seed % 8 == 2 else "exhaustive",
        }
        try:
            results = optiframe.run(study, out=Path(folder, "out"))
        except optiframe.NoFeasibleDesign:
            return Claim(not truth)
        rows = results.front[[f"s{s}" for s in range(len(stages))]].to_numpy()
        found = {tuple(int(option[1]) for option in row) for row in rows}
        return Claim(found == truth, declined=not results.proven)


FAMILIES = [
    Family("fronts_under_limits", "brute force in rationals", proven_front, quick=16, whole=200)
]
