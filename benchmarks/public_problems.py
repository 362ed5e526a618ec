"""Public test problems from pymoo, as studies. Those `HELD_OUT` played no part in tuning."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import moocore
import numpy as np
from pymoo.problems import get_problem

from benchmarks.searching import search

_EQUALITY = 1e-4  # the usual tolerance for the g problems

TUNED_ON = [
    *(f"g{number}" for number in (1, 2, 4, 5, 6, 7, 9, 10, 13, 16, 18, 19)),
    *("ackley:10", "rastrigin:10", "rosenbrock:10", "schwefel:10", "rastrigin:30"),
    *("pressure_vessel", "zdt1:6", "zdt1:30", "zdt4:10", "dtlz2:7", "welded_beam", "osy", "tnk"),
]
HELD_OUT = [
    *(f"g{number}" for number in (3, 8, 11, 12, 14, 24)),
    *("griewank:10", "zakharov:10", "cantilevered_beam", "zdt3:8", "bnh", "truss2d", "carside"),
]


@dataclass(frozen=True)
class Public:
    """A name of pymoo's, with the number of variables after any colon."""

    name: str

    @cached_property
    def peer(self) -> Any:
        name, _, size = self.name.partition(":")
        return get_problem(name, **({"n_var": int(size)} if size else {}))

    @property
    def objectives(self) -> list[str]:
        return [f"f{index}" for index in range(self.peer.n_obj)]

    def values(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The objectives, and what must be at most 0."""
        with np.errstate(all="ignore"):
            scores, below, equal = self.peer.evaluate(designs, return_values_of=["F", "G", "H"])
        return scores, np.hstack([below, np.abs(equal) - _EQUALITY])

    def study(self, budget: int) -> dict[str, Any]:
        peer = self.peer
        limits = [f"g{index}" for index in range(peer.n_ieq_constr + peer.n_eq_constr)]

        def model(**design: np.ndarray) -> dict[str, np.ndarray]:
            found = np.hstack(self.values(np.column_stack(list(design.values()))))
            return dict(zip([*self.objectives, *limits], found.T, strict=True))

        ranges = zip(peer.xl.tolist(), peer.xu.tolist(), strict=True)
        # A search may try the default first, and several optima lie at the usual one, the middle.
        shares = np.random.default_rng(0).random(peer.n_var).tolist()
        variables = {
            f"x{index}": {"real": [low, high], "default": low + shares[index] * (high - low)}
            for index, (low, high) in enumerate(ranges)
        }
        return {
            "problem": {"function": model, "vectorised": True, "variables": variables},
            "minimise": self.objectives,
            "constraints": [f"{name} <= 0" for name in limits],
            "budget": budget,
        }

    def searched(self, optimiser: str, budget: int, seed: int) -> np.ndarray:
        """The objectives of the feasible designs that one of our optimisers tries."""
        found = search(self.study(budget), optimiser, seed)
        return np.column_stack([found.columns[each] for each in self.objectives])[found.feasible]

    def feasible(self, designs: np.ndarray) -> np.ndarray:
        scores, excesses = self.values(designs)
        return scores[(excesses <= 0).all(axis=1) & np.isfinite(scores).all(axis=1)]

    def distance(self, feasible: np.ndarray) -> float:
        """Of the objectives of the feasible designs: how far the best is above the optimum, as a
        share of it or of 1 if that is more; or the share of the best hypervolume that they miss."""
        if not len(feasible):
            return np.inf
        if self.peer.n_obj == 1:
            optimum = _LEAST.get(self.name) or float(np.min(self.peer.pareto_front()))
            return max(feasible.min() - optimum, 0) / (abs(optimum) or 1)
        front = _front(self.name)
        corner = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
        return 1 - moocore.hypervolume(feasible, ref=corner) / moocore.hypervolume(
            front, ref=corner
        )


_LEAST = {"pressure_vessel": 5885.3328, "cantilevered_beam": 92.7693}


@cache
def _front(name: str) -> np.ndarray:
    """From a long run of pymoo's NSGA-II, as pymoo would fetch some fronts from the web."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize

    problem, seen = Public(name), []

    def keep(algorithm: Any) -> None:
        seen.append(problem.feasible(algorithm.off.get("X")))

    minimize(problem.peer, NSGA2(200), ("n_gen", 300), seed=1, callback=keep)
    return np.asarray(moocore.filter_dominated(np.vstack(seen)))
