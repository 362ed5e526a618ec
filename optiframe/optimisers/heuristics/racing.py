"""Several searches that take turns, each with a share of the budget that follows what it finds."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optiframe.optimisers.base import DEFAULT_BUDGET, Feedback, Steps, Task
from optiframe.optimisers.heuristics.annealing import Annealing, Chains
from optiframe.optimisers.heuristics.coordinates import Coordinates
from optiframe.optimisers.heuristics.differential import Differential
from optiframe.optimisers.heuristics.exploring import Explorer
from optiframe.optimisers.heuristics.moves import Moves
from optiframe.optimisers.heuristics.payoffs import Payoffs
from optiframe.optimisers.heuristics.polishing import Polishing

_MEMORY = 0.1  # of the evaluations so far, over which a gain fades
_EARNED = 0.6  # the most of the budget that is shared out by gains
POLISHING = "polishing of the real variables"


@dataclass
class _Entrant:
    """It has its `usual` share while nothing pays. `gain` and `effort` are recent ones."""

    name: str
    search: Explorer
    usual: float
    gain: float = 0.0
    effort: float = 0.0
    debt: float = 0.0
    spent: int = 0


def _usual_weights(task: Task) -> dict[str, float]:
    """Set by trial on `benchmarks.public_problems`, Fyffe's problem and the bridge."""
    moves = Moves(task.space)
    variables = max(moves.movable.sum(), 1)
    real = (moves.is_real & moves.movable).sum() / variables
    is_noisy = task.uncertain or any(each.metric.estimated for each in task.goal.objectives)
    can_polish = bool(real) and not is_noisy
    if len(task.goal.objectives) > 1:
        return {"nsga2": 8, "annealing": 1.5, "coordinate search": 1.5, POLISHING: can_polish}
    # Annealing is best at discrete choices under tight limits, given many moves for each.
    moves_each = (task.evaluations or DEFAULT_BUDGET) / variables
    return {
        "annealing": (1 - real) ** 2 * np.clip(moves_each / 2, 10, 15 if real else 300),
        "differential evolution": 1.5 + 5.5 * real**2,
        "coordinate search": 2,
        POLISHING: (1.5 if real == 1 else 3) * can_polish,
    }


def _entrants(task: Task, rng: np.random.Generator) -> list[_Entrant]:
    from optiframe.optimisers.heuristics.nsga2 import NSGA2, Evolution

    starts: dict[str, Callable[[Task, np.random.Generator], Explorer]] = {
        "annealing": partial(Chains, options=Annealing()),
        "differential evolution": Differential,
        "coordinate search": Coordinates,
        "nsga2": partial(Evolution, options=NSGA2()),
        POLISHING: Polishing,
    }
    weights, found = _usual_weights(task), []
    for name, weight in weights.items():
        if share := weight / sum(weights.values()):
            budget = task.evaluations and math.ceil(task.evaluations * min(1.2 * share, 1))
            found.append(
                _Entrant(name, starts[name](replace(task, evaluations=budget), rng), share)
            )
    return found


class Race(Explorer):
    """Each hears the others' results, and takes from them what it can use."""

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        super().__init__(task, rng)
        self._entrants = _entrants(task, rng)
        self._payoffs = Payoffs(len(task.goal.objectives))
        self._last_to_gain: _Entrant | None = None
        self._total_gain = 0.0
        for each in self._entrants:
            each.search.seen = self.seen

    @property
    def names(self) -> list[str]:
        return [each.name for each in self._entrants]

    @property
    def account(self) -> str:
        total = sum(each.spent for each in self._entrants) or 1
        ranked = sorted(self._entrants, key=lambda each: -each.spent)
        shares = ", ".join(f"{each.spent / total:.0%} to {each.name}" for each in ranked)
        last = self._last_to_gain
        return f"It gave {shares}." + (f" The last gain was by {last.name}." if last else "")

    def _shares(self, running: list[_Entrant]) -> list[float]:
        rates = np.array([each.gain / (each.effort + 20) for each in running])
        usual = np.array([each.usual for each in running])
        if not rates.any():
            return list(usual)
        recent = sum(each.gain for each in running)
        earned = _EARNED * min(recent / (1e-4 * self._total_gain + 1e-300), 1)
        return list((1 - earned) * usual / usual.sum() + earned * rates / rates.sum())

    def steps(self) -> Steps:
        running = list(self._entrants)
        if self.task.starts is not None and len(self.task.starts):
            feedback = yield self.task.starts
            self._payoffs.gain(feedback)
            for each in running:
                each.search.adopt(replace(feedback, new=~feedback.failed))
        while any(each.name != POLISHING for each in running):
            entrant = min(running, key=lambda each: each.debt)
            if (proposal := entrant.search.ask(self.progress)) is None:
                running.remove(entrant)
                continue
            feedback = yield proposal
            entrant.search.tell(feedback)
            for other in running:
                if other is not entrant:
                    other.search.adopt(feedback)
            self._credit(entrant, feedback)
            cost = max(feedback.new.sum(), len(feedback.new) / 3, 1)
            shares = self._shares(running)
            entrant.debt += cost * sum(shares)
            for each, share in zip(running, shares, strict=True):
                each.debt -= cost * share
            errors = (
                () if feedback.errors is None else feedback.errors[:, : feedback.scores.shape[1]]
            )
            if np.any(errors):  # a model that is found to simulate has no slopes to follow
                running = [each for each in running if each.name != POLISHING]

    def _credit(self, entrant: _Entrant, feedback: Feedback) -> None:
        was_feasible, count = self._payoffs.is_feasible, int(feedback.new.sum())
        gain = self._payoffs.gain(feedback)
        fading = np.exp(-count / (_MEMORY * len(self.seen) + 100))
        if was_feasible != self._payoffs.is_feasible:  # gains are now in another unit
            fading, self._total_gain = 0, 0.0
        for each in self._entrants:
            each.gain, each.effort = each.gain * fading, each.effort * fading
        self._total_gain = self._total_gain * fading**0.2 + gain
        kept = np.exp(-count / max(50, 2 * count))  # so that a search that stalls soon gives way
        entrant.gain, entrant.effort = kept * entrant.gain + gain, kept * entrant.effort + count
        entrant.spent += count
        self._last_to_gain = entrant if gain else self._last_to_gain

    def close(self) -> None:
        super().close()
        for each in self._entrants:
            each.search.close()
