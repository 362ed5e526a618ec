"""`exact`: a front that is proven, or else known to be within a gap of the true one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from optiframe.core.errors import InputError
from optiframe.inputs.rules import rules_of
from optiframe.optimisers.base import Optimiser, ProvingSearch, Search, Steps, Task
from optiframe.optimisers.exact.aims import Obstacle, metrics_read
from optiframe.optimisers.exact.effort import Effort
from optiframe.optimisers.exact.finalists import Finalists, propose
from optiframe.optimisers.exact.staged_front import Outgrown, stage_obstacle, staged_front
from optiframe.reliability.design_space import Branches, Series, Structure

_SHARE_OF_SECONDS = 0.85  # the rest is for evaluating the front


class Method(Protocol):
    def finalists(self, effort: Effort, most: int, seed: int) -> Finalists: ...


@dataclass(frozen=True)
class _Stages:
    task: Task

    def finalists(self, effort: Effort, most: int, seed: int) -> Finalists:
        try:
            return staged_front(self.task, most)
        except Outgrown as error:
            raise Obstacle(f"it would outgrow its memory: {error}") from None


def methods(task: Task, obstacles: list[str]) -> Iterator[tuple[Method, str]]:
    """Each that may serve, the surest first, with what it rests on. Why the others cannot is added
    to `obstacles`."""
    insight = task.insight
    formulas = set(insight.formulas if insight else ()).intersection(task.goal.metric_names)
    if not (obstacle := stage_obstacle(task)) and not formulas and not rules_of(task.space):
        yield _Stages(task), "every metric is a sum over separate stages"
    if task.uncertain and insight and insight.problem:
        obstacles.append("it has uncertain inputs")
    elif not (insight and insight.problem):
        obstacles.append(
            obstacle or "formulas and constraints on variables are not sums over stages"
        )
        if insight and insight.is_rebuilt:
            obstacles[-1] = "the problem is built again for each setting of its variables"
    else:
        for form in insight.problem.forms(metrics_read(task)):
            try:
                yield _method_for(task, form)
            except Obstacle as error:
                obstacles.append(str(error))


def _method_for(task: Task, form: Structure | Series | Branches | str) -> tuple[Method, str]:
    if isinstance(form, Structure):
        from optiframe.optimisers.exact.structured.proof import Proof

        return Proof(task, form), "the system is made of parts that are solved one by one"
    if isinstance(form, Series):
        from optiframe.optimisers.exact.enclosing import Enclosing

        return Enclosing(task, form), "the system is made of stages that are solved one by one"
    if isinstance(form, Branches):
        from optiframe.optimisers.exact.screening.race import Race

        return Race(task, form), "every design can be screened on shared trials"
    raise Obstacle(form)


def reasons(obstacles: list[str]) -> str:
    return "; and ".join(dict.fromkeys(filter(None, obstacles)))


@dataclass(frozen=True)
class Exact(Optimiser):
    """The proven front of a separable problem, a fault tree or a block diagram.

    Fronts are composed through independent modules, with branch and bound over shared events. A
    proof that runs out of effort or memory gives its best front and a gap. A tree that must be
    simulated is screened on shared trials, and its gap has a confidence. It refuses uncertain
    inputs, a real variable with no step, and a goal that favours a higher risk.

    Args:
        most_partial_designs: The most partial designs that it may keep, which bounds its memory.
        effort: About how many seconds a proof may take. It is counted in operations, so results
            are the same on any machine. A study's budget of seconds takes its place.

    Raises:
        InputError: In the run, if it can give neither a proof nor a front.

    Source:
        It keeps non-dominated partial designs, as in Nemhauser and Ullmann (1969), "Discrete
        dynamic programming and capital allocation", Management Science 15(9). Its bounds condense
        a posynomial, as in Duffin (1970), "Linearizing geometric programs", SIAM Review 12(2).
    """

    most_partial_designs: int = 500_000
    effort: float = 30.0

    def __post_init__(self) -> None:
        if not self.effort > 0:
            raise ValueError("effort must be above 0")

    def refusal(self, task: Task) -> str | None:
        obstacles: list[str] = []
        return None if next(methods(task, obstacles), None) else reasons(obstacles)

    def finishes(self, task: Task) -> bool:
        return True

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        return _Proving(task, self, rng)

    def first_result(
        self, task: Task, rng: np.random.Generator, obstacles: list[str]
    ) -> tuple[Finalists, str] | None:
        """From the first of the `methods` that works, with what it rests on."""
        insight = task.insight
        seconds = insight and insight.seconds and insight.seconds * _SHARE_OF_SECONDS
        report = insight.report if insight else lambda doing, share: None
        effort = Effort(seconds or self.effort, by_clock=bool(seconds), report=report)
        for method, why in methods(task, obstacles):
            # From a child, so that a search that follows has the numbers that it would have had.
            seed = 2 * int(rng.spawn(1)[0].integers(2**30))
            try:
                return method.finalists(effort, self.most_partial_designs, seed), why
            except Obstacle as error:
                obstacles.append(str(error))
        return None


class _Proving(ProvingSearch):
    def __init__(self, task: Task, options: Exact, rng: np.random.Generator) -> None:
        self._task, self._options, self._rng = task, options, rng

    def steps(self) -> Steps:
        obstacles: list[str] = []
        if (found := self._options.first_result(self._task, self._rng, obstacles)) is None:
            advice = "use auto"
            if any("memory" in each for each in obstacles):
                advice = "tighten the limits, raise most_partial_designs, or use auto"
            raise InputError(f"exact cannot finish: {reasons(obstacles)}; {advice}")
        yield from propose(self, found[0])
