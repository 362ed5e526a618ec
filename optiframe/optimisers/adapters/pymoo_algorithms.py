"""`pymoo:Name`: any of pymoo's algorithms, with its own operators, on the unit box."""

from __future__ import annotations

import importlib
import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymoo.algorithms
import pymoo.util
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.problems.static import StaticProblem
from pymoo.termination.max_gen import MaximumGenerationTermination

from optiframe.core.arrays import Floats
from optiframe.core.errors import unknown
from optiframe.optimisers.adapters import unit_box
from optiframe.optimisers.adapters.dry_runs import dry_run, explained
from optiframe.optimisers.base import DEFAULT_BUDGET, Feedback, Optimiser, Search, Steps, Task
from optiframe.optimisers.heuristics.exploring import Explorer, spread


def _module_names() -> list[str]:
    root = Path(pymoo.algorithms.__file__).parent
    paths = sorted([*root.glob("moo/**/*.py"), *root.glob("soo/**/*.py")])
    return [
        ".".join(["pymoo.algorithms", *p.relative_to(root).with_suffix("").parts]) for p in paths
    ]


@cache
def _algorithm_called(wanted: str) -> type:
    """Its own module is tried first, as some others need libraries that are absent."""

    def is_own(module: str) -> bool:
        return module.rpartition(".")[2].replace("_", "") == wanted.lower()

    known = []
    for module in sorted(_module_names(), key=is_own, reverse=True):
        try:
            members = vars(importlib.import_module(module))
        except (Exception, SystemExit) as error:
            if is_own(module):
                raise ValueError(f"pymoo cannot load {wanted}: {explained(error)}") from None
            continue
        for name, each in members.items():
            if isinstance(each, type) and each.__module__ == module and hasattr(each, "ask"):
                if name.lower() == wanted.lower():
                    return each
                known.append(name)
    raise ValueError(unknown("pymoo algorithm", wanted, known))


@dataclass(frozen=True)
class PymooAlgorithm(Optimiser):
    """Any of pymoo's algorithms, with its own operators. It refuses a study that does not fit it.

    Args:
        name: The algorithm's class, written after the colon, as in `pymoo:SMSEMOA`.
        options: The arguments of that class, written as further keys.

    Raises:
        ValueError: The algorithm or an option is unknown, or pymoo cannot load it.

    Source:
        Blank and Deb (2020), "pymoo: multi-objective optimization in Python", IEEE Access 8.
    """

    name: str
    options: Mapping[str, Any]

    def __post_init__(self) -> None:
        # pymoo takes any keyword and ignores those that it does not know.
        signatures = (inspect.signature(each.__init__) for each in self._algorithm().__mro__[:-1])
        accepted = {name for each in signatures for name in each.parameters} - {
            "self",
            "kwargs",
            "args",
        }
        for option in self.options:
            if option not in accepted:
                raise ValueError(unknown("option", option, sorted(accepted)))

    def _algorithm(self) -> Any:
        return _algorithm_called(self.name)

    def refusal(self, task: Task) -> str | None:
        if ".soo." in self._algorithm().__module__ and len(task.goal.objectives) > 1:
            return "it takes one objective only"
        return dry_run(self, task, designs=250)

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        algorithm, options = self._algorithm(), dict(self.options)
        if "ref_dirs" in options:
            options["ref_dirs"] = np.array(options["ref_dirs"], float)
        elif "ref_dirs" in inspect.signature(algorithm).parameters:
            options["ref_dirs"] = _directions(
                len(task.goal.objectives), options.get("pop_size", 100)
            )
        if has_targets := "ref_points" in options:
            options["ref_points"] = np.array(options["ref_points"], float)
        return _Generations(task, rng, partial(algorithm, **options), keeps_units=has_targets)


def _directions(objectives: int, most: int) -> Floats:
    from pymoo.util.ref_dirs import get_reference_directions

    fitting = [n for n in range(1, most) if math.comb(n + objectives - 1, n) <= most]
    return np.asarray(
        get_reference_directions("das-dennis", objectives, n_partitions=max(fitting, default=1))
    )


class _Horizon(MaximumGenerationTermination):
    """For an algorithm that paces itself by its last generation. Only the runner ends it."""

    def _update(self, algorithm: Any) -> float:
        return 0.0


class _Generations(Explorer):
    """An algorithm that ends before the budget does is started again. One that is given points to
    aim at `keeps_units`."""

    def __init__(
        self, task: Task, rng: np.random.Generator, make: Callable[[], Any], *, keeps_units: bool
    ) -> None:
        super().__init__(task, rng)
        self._make, self._keeps_units = make, keeps_units
        self._problem = Problem(
            n_var=sum(len(unit_box.sides(variable)) for variable in self.space.values()),
            n_obj=len(task.goal.objectives),
            n_ieq_constr=len(task.goal.constraints),
            xl=0.0,
            xu=1.0,
        )
        self._spare_rng, legacy = rng.spawn(2)
        self._legacy_state: Any = np.random.RandomState(legacy.integers(2**31)).get_state()
        self._scales: Floats | None = None
        self._worst = np.full(self._problem.n_obj + self._problem.n_ieq_constr, -np.inf)

    @contextmanager
    def _seeded(self) -> Iterator[None]:
        """Some algorithms do not pass their generator on, so that pymoo makes an unseeded one; and
        the cma package draws from NumPy's global one."""

        def default_rng(seed: int | None) -> np.random.Generator:
            return self._spare_rng if seed is None else np.random.default_rng(seed)

        usual, state = pymoo.util.np, np.random.get_state()
        pymoo.util.np = SimpleNamespace(random=SimpleNamespace(default_rng=default_rng))
        np.random.set_state(self._legacy_state)
        try:
            yield
        finally:
            pymoo.util.np, self._legacy_state = usual, np.random.get_state()
            np.random.set_state(state)

    def steps(self) -> Steps:
        while True:
            known = len(self.seen)
            yield from self._one_run()
            if len(self.seen) == known:
                return

    def _one_run(self) -> Steps:
        with self._seeded():
            algorithm, ending = self._make(), NoTermination()
            if isinstance(algorithm, RVEA):
                budget = self.task.evaluations or DEFAULT_BUDGET
                ending = _Horizon(max(budget // algorithm.pop_size, 1))
            algorithm.setup(
                self._problem, termination=ending, seed=int(self.rng.integers(1, 2**31))
            )
        while algorithm.has_next():
            with self._seeded():
                if (infills := algorithm.ask()) is None:
                    return
            batch = Population.create(infills) if isinstance(infills, Individual) else infills
            feedback = yield from self.propose(
                unit_box.decode_all(self.space, batch.get("X").astype(float))
            )
            scores, excesses = np.hsplit(self._finite(feedback), [self._problem.n_obj])
            results = StaticProblem(self._problem, F=scores, G=excesses)
            algorithm.evaluator.eval(results, batch, skip_already_evaluated=False)
            try:
                with self._seeded():
                    algorithm.tell(infills=infills)
            except StopIteration:
                return

    def _finite(self, feedback: Feedback) -> Floats:
        """Every column on one scale, as pymoo compares them or adds them up, and failures as worse
        than anything."""
        values = np.hstack([feedback.scores, feedback.excesses])
        if self._scales is None and not feedback.failed.all():
            self._scales = spread(values)
            if self._keeps_units:
                self._scales[: self._problem.n_obj] = 1
        values /= 1 if self._scales is None else self._scales
        self._worst = np.maximum(self._worst, values[~feedback.failed].max(axis=0, initial=-np.inf))
        values[feedback.failed] = np.where(
            np.isfinite(self._worst), 2 * np.abs(self._worst) + 1, 1e30
        )
        return values
