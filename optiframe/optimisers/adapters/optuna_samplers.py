"""`tpe`, and `optuna:Name` for any other of Optuna's samplers."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna

from optiframe.core.arrays import Floats
from optiframe.core.errors import unknown
from optiframe.core.selections import Mix
from optiframe.core.variables import Indexed
from optiframe.optimisers.adapters import unit_box
from optiframe.optimisers.adapters.dry_runs import dry_run
from optiframe.optimisers.base import Feedback, Optimiser, Search, Steps, Task
from optiframe.optimisers.heuristics.exploring import Explorer, spread


@dataclass(frozen=True)
class TPE(Optimiser):
    """Optuna's tree-structured Parzen estimator, for a slow model. It gives the best found.

    Args:
        startup: How many designs are evaluated before the estimator guides the search.
        batch: How many designs are proposed at a time, so that workers have something to share.

    Raises:
        ValueError: An option is below 1.

    Source:
        Bergstra, Bardenet, Bengio and Kégl (2011), "Algorithms for hyper-parameter optimization",
        Advances in Neural Information Processing Systems 24.
    """

    default_budget = 1_000  # each proposal weighs every earlier one
    startup: int = 16
    batch: int = 4

    def __post_init__(self) -> None:
        if self.startup < 1 or self.batch < 1:
            raise ValueError("startup and batch must be at least 1")

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        options = {"n_startup_trials": self.startup, "multivariate": True, "group": True}
        return _Trials(task, rng, optuna.samplers.TPESampler, options, self.batch)


@dataclass(frozen=True)
class OptunaSampler(Optimiser):
    """Any of Optuna's samplers. It refuses a study on which a short dry run fails.

    Args:
        name: The sampler's class, written after the colon, as in `optuna:RandomSampler`.
        options: The arguments of that class, written as further keys.

    Raises:
        ValueError: The sampler or an option is unknown.

    Source:
        Akiba, Sano, Yanase, Ohta and Koyama (2019), "Optuna: a next-generation hyperparameter
        optimization framework", KDD 2019.
    """

    default_budget = 1_000
    name: str
    options: Mapping[str, Any]

    def __post_init__(self) -> None:
        accepted = inspect.signature(self._sampler()).parameters
        for option in self.options:
            if option not in accepted:
                raise ValueError(unknown("option", option, accepted))

    def _sampler(self) -> Any:
        names = [
            n for n in optuna.samplers.__all__ if n.endswith("Sampler") and not n.startswith("Base")
        ]
        for name in names:
            if self.name.lower() in (name.lower(), name.lower().removesuffix("sampler")):
                return getattr(optuna.samplers, name)
        raise ValueError(unknown("Optuna sampler", self.name, names))

    def refusal(self, task: Task) -> str | None:
        return dry_run(self, task, designs=16)

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        return _Trials(task, rng, self._sampler(), self.options, batch=4)


@contextmanager
def _quiet() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(
            action="ignore", category=optuna.exceptions.ExperimentalWarning
        ):
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)


class _Trials(Explorer):
    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        sampler: Any,
        options: Mapping[str, Any],
        batch: int,
    ) -> None:
        super().__init__(task, rng)
        self._batch = batch
        accepted = inspect.signature(sampler).parameters
        # Unscrambled, a low-discrepancy sequence is the same for every seed.
        seeded = {"seed": int(rng.integers(2**31)), "scramble": True}
        seeded = {key: value for key, value in seeded.items() if key in accepted}
        with _quiet():
            directions = [optuna.study.StudyDirection.MINIMIZE] * len(task.goal.objectives)
            self._study = optuna.create_study(
                sampler=sampler(**{**seeded, **options}), directions=directions
            )
        self._scales: Floats | None = None

    def steps(self) -> Steps:
        while True:
            with _quiet():
                trials = [self._study.ask() for _ in range(self._batch)]
                codes = np.array([self._suggest(trial) for trial in trials])
            feedback = yield from self.propose(codes)
            with _quiet():
                self._report(trials, feedback)

    def _suggest(self, trial: optuna.Trial) -> Floats:
        """Only the active variables are asked for, which is how Optuna learns of conditions."""
        space = self.space
        row = space.default.copy()
        for name, variable in space.items():
            if variable.size == 1 or (
                space.conditions[name] and not space.active(row[None])[name][0]
            ):
                continue
            unit = []
            for index, levels in enumerate(unit_box.sides(variable)):
                key = f"{name}[{index}]"
                if levels is None:
                    unit.append(trial.suggest_float(key, 0, 1))
                elif isinstance(variable, Indexed) or (isinstance(variable, Mix) and index):
                    unit.append((trial.suggest_categorical(key, range(levels)) + 0.5) / levels)
                else:
                    unit.append((trial.suggest_int(key, 0, levels - 1) + 0.5) / levels)
            row[space.columns[name]] = unit_box.decode(variable, np.array([unit]))[0]
        return row

    def _report(self, trials: list[optuna.Trial], feedback: Feedback) -> None:
        if self._scales is None and not feedback.failed.all():
            self._scales = spread(feedback.excesses)
        for row, trial in enumerate(trials):
            if feedback.failed[row] or self._scales is None:
                # Samplers ignore a failed trial, and would return to it; a pruned one ranks last.
                self._study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                continue
            for index, excess in enumerate((feedback.excesses[row] / self._scales).tolist()):
                trial.set_constraint(str(index), excess)
            self._study.tell(trial, feedback.scores[row].tolist())
