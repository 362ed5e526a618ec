"""Finding out whether a library's algorithm fits a task, without evaluating anything."""

from __future__ import annotations

import warnings

import numpy as np

from optiframe.optimisers.base import Feedback, Optimiser, Probe, Progress, Task

_PACKAGES = {"sklearn": "scikit-learn"}  # where the module has another name


def dry_run(optimiser: Optimiser, task: Task, designs: int) -> str | None:
    """Run it on made-up results, and give what stopped it, if anything did."""
    rng = np.random.default_rng(0)
    spent = 0
    try:
        with warnings.catch_warnings(action="ignore"):
            search = optimiser.start(task, rng)
            while spent < designs:
                codes = search.ask(Progress(spent, task.evaluations, 0.0))
                if codes is None or isinstance(codes, Probe):
                    break
                count = len(codes)
                scores = rng.random((count, len(task.goal.objectives)))
                excesses = rng.random((count, len(task.goal.constraints))) - 0.8
                search.tell(
                    Feedback(codes, scores, excesses, np.zeros(count, bool), np.ones(count, bool))
                )
                spent += max(count, 1)
            search.close()
    except Exception as error:
        return explained(error)
    return None


def explained(error: BaseException) -> str:
    """With the command that installs a missing package, however the library has wrapped that."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ModuleNotFoundError) and cause.name:
            package = cause.name.partition(".")[0]
            package = _PACKAGES.get(package, package)
            return f"it needs the package {package}; install it with 'pip install {package}'"
        cause = cause.__cause__ or cause.__context__
    return f"{type(error).__name__}: {error}"
