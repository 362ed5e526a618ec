"""The runner's own cost: on workers, for each evaluation, and at a million evaluations."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.timing import report, timed

MODEL = """
import time

def slow(x, y, n):
    until = time.process_time() + 0.05
    while time.process_time() < until:
        pass
    return {"cost": x + n, "risk": (1 + y) / (1 + x) / n}

def quick(x, y, n):
    return {"cost": x + n, "risk": (1 + y) / (1 + x) / n}
"""
STUDY = """
problem:
  kind: python
  function: model.py:{function}
  vectorised: {vectorised}
  variables: {{x: {{real: [0, 1]}}, y: {{real: [0, 1]}}, n: {{integer: [1, 9]}}}}
minimise: [cost, risk]
optimisers: {optimiser}
budget: {budget}
"""
# A child's getrusage would include the peak of the process that started it.
COMMAND = """
import atexit
from optiframe.cli.main import main
atexit.register(lambda: print(open("/proc/self/status").read()))
main()
"""


def whole_command(
    function: str, optimiser: str, budget: int, *flags: str
) -> tuple[float, float, float]:
    """Seconds for the command, seconds for its search, and its peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.py").write_text(MODEL)
        text = STUDY.format(
            function=function, vectorised=function == "quick", optimiser=optimiser, budget=budget
        )
        Path(folder, "study.yaml").write_text(text)
        command = [sys.executable, "-c", COMMAND, "run", "study.yaml", *flags]
        seconds, done = timed(
            partial(subprocess.run, command, cwd=folder, check=True, capture_output=True, text=True)
        )
        runs = pd.read_parquet(Path(folder, "results", "study", "comparison.parquet"))
    return seconds, runs["seconds"][0], int(done.stdout.split("VmHWM:")[1].split()[0]) / 1024


def main() -> None:
    alone, shared = (
        whole_command("slow", "nsga2", 1000, *flags) for flags in ((), ("--workers", "2"))
    )
    report(
        f"1,000 designs of 50 ms: {alone[0]:.1f} s alone, {shared[0]:.1f} s on two workers, "
        f"{alone[0] / shared[0]:.2f}x ({alone[1] / shared[1]:.2f}x for the search alone)"
    )
    small, large = (whole_command("quick", "random", budget) for budget in (100_000, 1_000_000))
    report(
        f"a million evaluations: {large[1]:.1f} µs each in the search, "
        f"storing included; {large[0]:.1f} s for the command"
    )
    report(
        f"against 100,000: {large[0] / small[0]:.1f}x for the command, "
        f"{large[1] / small[1]:.1f}x for the search; {large[2]:.0f} MB at most"
    )
