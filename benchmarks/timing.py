"""What the benchmarks share."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT.parent / "shared" / "reference"


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The shortest of several timings, and the last result."""
    best, result = float("inf"), None
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - began)
    return best, result


def report(line: str) -> None:
    print(line, flush=True)


def storm(path: Path, mission_time: float, *, symmetry: bool = True) -> float:
    """Storm's exact answer, in process, with modules on, as they only ever speed it up."""
    import stormpy
    import stormpy.dft

    environment = stormpy.dft.DftEnvironment()
    environment.model_builder_environment.use_symmetry_reduction = symmetry
    environment.analysis_environment.use_modularisation = True
    tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(str(path)))
    question = stormpy.parse_properties(f'Pmin=? [F<={mission_time} "failed"]')
    return float(stormpy.dft.analyze_dft(tree, question, environment=environment)[0])
