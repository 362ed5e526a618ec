"""Running an optimiser through the runner, in memory."""

from __future__ import annotations

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import ROOT
from optiframe.inputs.yaml_file import Document
from optiframe.store.columns import take
from optiframe.store.run_log import RunLog
from optiframe.study.definition.resolving import load_study
from optiframe.study.executors.dispatch import Dispatcher
from optiframe.study.runner import Budget, Run


@dataclass(frozen=True)
class Searched:
    """Every evaluation in order, with (evaluations, seconds) marks."""

    columns: dict[str, np.ndarray]
    feasible: np.ndarray
    clock: list[tuple[int, float]]
    seconds: float


def search(study: dict[str, Any], optimiser: Any, seed: int = 1) -> Searched:
    """The time covers the optimiser, the runner and the model, but no files."""
    loaded = load_study(Document({**study, "optimisers": [optimiser]}, ROOT / "study.yaml"))
    (chosen,) = loaded.optimisers.values()
    with tempfile.TemporaryDirectory() as folder:
        run_log = RunLog(Path(folder), "benchmark", seed, loaded.task.space, loaded.task.goal)
    budget = Budget([loaded.budget(chosen)])
    run = Run(loaded.task, run_log, Dispatcher(loaded.evaluator), budget, lambda _: None)
    began = time.perf_counter()
    run.perform(chosen)
    seconds = time.perf_counter() - began
    columns = take(run_log.columns, run_log.rows)
    return Searched(columns, run_log.feasible(columns), run_log.clock, seconds)
