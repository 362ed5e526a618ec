"""Refining the real variables of good designs with SciPy's SLSQP."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.space import Space
from optiframe.optimisers.base import Feedback, Proposal
from optiframe.optimisers.heuristics.moves import Reals

Evaluate = Callable[[Floats], Feedback]

_STEP = 1e-7
_PATIENCE, _SETTLED = 3, 1e-9  # iterations that change so little
_MARGIN = 1e-9  # SLSQP ends on a limit to within rounding, which may be the wrong side of it


class _Abandoned(Exception):
    pass


def as_steps(
    solver: Callable[[Evaluate], None], hear: Callable[[Feedback], None]
) -> Generator[Proposal, Feedback, None]:
    """Turn a solver that calls a function into proposals. It runs in a thread, strictly in turn
    with the caller, so the result is as repeatable as the solver's own."""
    asked: queue.SimpleQueue[Any] = queue.SimpleQueue()
    answered: queue.SimpleQueue[Feedback | None] = queue.SimpleQueue()

    def evaluate(codes: Floats) -> Feedback:
        asked.put(codes)
        if (feedback := answered.get()) is None:
            raise _Abandoned
        return feedback

    def work() -> None:
        try:
            solver(evaluate)
            asked.put(None)
        except _Abandoned:
            asked.put(None)
        except Exception as error:
            asked.put(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        while (request := asked.get()) is not None:
            if isinstance(request, Exception):
                raise request
            hear(feedback := (yield request))
            answered.put(feedback)
    finally:
        answered.put(None)


def polish(
    evaluate: Evaluate,
    space: Space,
    reals: Reals,
    start: Floats,
    weights: Floats,
    ceilings: Floats | None = None,
    iterations: int = 100,
) -> None:
    """Minimise the weighted scores over the active reals of `start`, within the constraints and,
    if given, with no score above its ceiling. What is found is heard through `evaluate`."""
    from scipy.optimize import minimize

    active = space.active(start[None])
    names = [name for name, columns in space.columns.items() if columns.start in reals.starts]
    which = np.flatnonzero([active[name][0] for name in names])
    if not len(which):
        return
    columns = reals.starts[which]
    known: dict[bytes, Floats] = {}

    def measured(points: Floats) -> Floats:
        """For each point: the objective, then each limit's excess."""
        if points.tobytes() not in known:
            codes = np.tile(start, (len(points), 1))
            codes[:, columns] = reals.from_unit(points.clip(0, 1), which)
            feedback = evaluate(codes)
            if feedback.failed.any():
                raise _Abandoned
            parts = [feedback.scores @ weights, feedback.excesses]
            parts += [] if ceilings is None else [(feedback.scores - ceilings) * weights]
            known[points.tobytes()] = np.column_stack(parts)
        return known[points.tobytes()]

    def slopes(point: Floats) -> Floats:
        steps = np.where(point + _STEP > 1, -_STEP, _STEP)
        return np.asarray(
            (measured(point + np.diag(steps)) - measured(point[None])) / steps[:, None]
        )

    first = reals.to_unit(start[columns], which).clip(0, 1)
    # Dividing by the first slopes frees SLSQP's tolerances from the metrics' units.
    sizes = np.linalg.norm(slopes(first), axis=0)
    sizes = np.where(sizes > 0, sizes, 1.0)
    origin = measured(first[None])[0, 0]
    limits = {
        "type": "ineq",
        "fun": lambda point: -measured(point[None])[0, 1:] / sizes[1:] - _MARGIN * (sizes[1:] != 1),
        "jac": lambda point: -(slopes(point)[:, 1:] / sizes[1:]).T,
    }
    iterates: list[Floats] = []

    def stop_unless_it_pays(point: Floats) -> None:
        values = measured(point[None])[0] / sizes
        iterates.append(np.array([values[0], values[1:].max(initial=0)]))
        if len(iterates) > _PATIENCE:
            changes = np.ptp(iterates[-1 - _PATIENCE :], axis=0)
            if (changes <= _SETTLED * np.abs(iterates[-1])).all():
                raise _Abandoned

    minimize(
        lambda point: (measured(point[None])[0, 0] - origin) / sizes[0],
        first,
        jac=lambda point: slopes(point)[:, 0] / sizes[0],
        method="SLSQP",
        bounds=[(0, 1)] * len(which),
        constraints=[limits] if len(sizes) > 1 else [],
        callback=stop_unless_it_pays,
        options={"maxiter": iterations, "ftol": 1e-11},
    )
