"""How fieldbuses scale with their terminals, and a long log against reading it with pandas."""

from __future__ import annotations

import tempfile
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import optiframe
from benchmarks.timing import report, timed


def network(terminals: int, transmissions: int) -> dict[str, Any]:
    """Four segments of two buses, joined in a row by pairs of gateways. No two rates are alike."""
    segments = [[f"bus{s}{side}" for side in "ab"] for s in range(4)]
    nodes: dict[str, Any] = {bus: {"silent": 1e-6} for pair in segments for bus in pair}
    links = []
    for index, (left, right) in enumerate(pairwise(segments)):
        for side in "ab":
            nodes[f"gateway{index}{side}"] = {"silent": 2e-6, "babbling": 1e-7}
            links += [[f"gateway{index}{side}", bus] for bus in left + right]
    for index in range(terminals):
        nodes[f"T{index}"] = {"silent": 1e-7 * (1 + index / terminals), "babbling": 1e-8}
        links += [[f"T{index}", bus] for bus in segments[index % 4]]
    pairs = [["T0", f"T{terminals - 1 - index}"] for index in range(transmissions)]
    return {
        "kind": "fieldbus",
        "mission_time": 1e4,
        "nodes": nodes,
        "links": links,
        "transmissions": pairs,
    }


def main() -> None:
    for terminals in (50, 100, 200, 400, 800, 1600):
        times = [
            timed(partial(optiframe.evaluate, network(terminals, count)), 3)[0]
            for count in (1, terminals // 2)
        ]
        report(
            f"{terminals} terminals: {times[0]:.3f} s with one transmission, "
            f"{times[1]:.3f} s with {terminals // 2}"
        )
    rng, rows = np.random.default_rng(1), np.arange(1_000_000)
    levels = {
        f"hazard{i}": (0.5 + 0.4 * np.sin(rows / (3e4 * i)) + rng.normal(0, 0.01, len(rows))).round(
            4
        )
        for i in (1, 2, 3)
    }
    stamps = pd.Timestamp("2024-03-13") + pd.to_timedelta(rows, "s")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for name, column in (("numbers", rows), ("timestamps", stamps)):
            pd.DataFrame({"time": column, **levels}).to_csv(path, index=False)
            ours, _ = timed(partial(optiframe.monitor, path, out=Path(folder, "map.html")))
            theirs, _ = timed(partial(pd.read_csv, path))
            report(
                f"a million rows with {name}, page included: {ours:.1f} "
                f"s, {ours / theirs:.0f}x pandas.read_csv alone"
            )
