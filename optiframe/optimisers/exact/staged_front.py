"""Dynamic programming over the non-dominated partial designs of a separable problem.

A partial design is a row of sums, one for each objective and for each direction in which a
constraint pulls, all to be minimised. Partial designs with equal sums are one state, which
remembers every way of reaching it.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from optiframe.core.arrays import Flags, Floats, Integers
from optiframe.core.goals import Constraint, Goal, Objective
from optiframe.core.rounding import in_whole_units, rounded
from optiframe.core.space import Designs
from optiframe.fronts.dominance import levels, nondominated
from optiframe.fronts.screening import not_plainly_beaten
from optiframe.optimisers.base import Task
from optiframe.optimisers.exact.finalists import Finalists

_MOST_OPTIONS = 2_000_000
_CANDIDATES_AT_ONCE = 2_000_000
_CANDIDATES_A_STATE = 200
_MOST_TIES = 20_000


class Outgrown(Exception):
    """The text says how large it would be."""


def stage_obstacle(task: Task) -> str | None:
    if task.separable is None:
        return "the problem is not a sum over separate stages"
    for names in task.separable.stages:
        size = task.space.subspace(names).size
        if size is None or size > _MOST_OPTIONS:
            how_many = "endless" if size is None else f"{size:,}"
            return f"'{names[0]}' alone has {how_many} options, which would outgrow memory"
    return None


@dataclass(frozen=True)
class _Ways:
    """How a stage's states are reached: by entry i from `parents[i]`, with `options[i]`. The
    entries of state s are those from `starts[s]` up to `starts[s + 1]`."""

    starts: Integers
    parents: Integers
    options: Integers


def staged_front(task: Task, most_states: int) -> Finalists:
    front = _Programme(task, most_states).front()
    if front.is_feasible or len(task.goal.constraints) < 2:
        return front
    misses = [front.designs]
    for missed in task.goal.constraints:
        others = tuple(each for each in task.goal.constraints if each is not missed)
        goal = Goal((Objective(missed.metric, missed.relation[0] == ">"),), others)
        with suppress(Outgrown):
            misses.append(_Programme(replace(task, goal=goal), most_states).front().designs)
    return replace(front, designs=np.vstack(misses))


class _Programme:
    def __init__(self, task: Task, most_states: int) -> None:
        assert task.separable
        self._task, self._separable, self._most_states = task, task.separable, most_states
        self._spaces = [task.space.subspace(names) for names in self._separable.stages]
        self._codes = [space.unrank(np.arange(space.size or 0)) for space in self._spaces]
        terms = [
            self._separable.terms(stage, Designs(space, codes))
            for stage, (space, codes) in enumerate(zip(self._spaces, self._codes, strict=True))
        ]
        columns: list[Floats] = []

        def column_for(metric: str, sign: int) -> int:
            wanted = sign * np.concatenate([stage[metric] for stage in terms])
            same = [index for index, each in enumerate(columns) if np.array_equal(each, wanted)]
            columns.extend([] if same else [wanted])
            return same[0] if same else len(columns) - 1

        for objective in task.goal.objectives:
            column_for(objective.source, objective.sign)
        self._objectives = len(columns)
        self._limits = [
            (constraint, sign, column_for(constraint.metric.name, sign))
            for constraint in task.goal.constraints
            for sign in {"<": [1], ">": [-1], "=": [1, -1]}[constraint.relation[0]]
        ]
        stages = np.cumsum([len(each) for each in self._codes])[:-1]
        counted = [in_whole_units(column, len(self._codes)) for column in columns]
        self._units = np.array([per_one for _, per_one in counted])
        every = np.column_stack([column for column, _ in counted])
        self._terms = np.split(every, stages)
        self._largest = np.sum([np.abs(each).max(axis=0) for each in self._terms], axis=0)
        is_whole = (every == np.rint(every)).all(axis=0)
        #: Where terms of both signs are added in floating point, rounding is that of the largest.
        self._cancelling = self._largest * (
            (every.min(axis=0) < 0) & (every.max(axis=0) > 0) & ~is_whole
        )

    def front(self) -> Finalists:
        least = np.array([each.min(axis=0) for each in self._terms])
        ceilings = (
            self._ceilings(self._largest / self._units) * self._units + 1e-13 * self._cancelling
        )
        states = np.zeros((1, least.shape[1]))
        history = []
        for stage, terms in enumerate(self._terms):
            room = ceilings - least[stage + 1 :].sum(axis=0)
            options = np.flatnonzero((terms + least[:stage].sum(axis=0) <= room).all(axis=1))
            options = options[self._worth_keeping(terms[options])[0]]
            states, ways = self._extend(stage, states, options, room)
            history.append(ways)
        states = rounded(states, np.maximum(self._cancelling, np.abs(states))) / self._units
        feasible = np.ones(len(states), bool)
        for constraint, sign, column in self._limits:
            feasible &= constraint.met(
                self._separable.total(constraint.metric.name, sign * states[:, column])
            )
        best = np.flatnonzero(feasible)[nondominated(states[feasible, : self._objectives])]
        if not len(best):
            extremes = np.array([each.argmin(axis=0) for each in self._terms]).T
            return Finalists(self._assemble(extremes), is_feasible=False)
        return self._trace(best[np.argsort(np.arange(len(best)) * 0.618 % 1)], history)

    def _ceilings(self, largest: Floats) -> Floats:
        """The largest sum in each column that the constraints allow, erring on the high side."""
        ceilings = np.full(len(largest), np.inf)
        for constraint, sign, column in self._limits:
            low, high = -largest[column] - 1, largest[column] + 1
            for _ in range(2200):  # enough to halve any interval of floats down to one step
                middle = (low + high) / 2
                if not low < middle < high or high - low < 1e-11 * abs(high):
                    break
                low, high = (
                    (middle, high) if self._within(constraint, sign, middle) else (low, middle)
                )
            ceilings[column] = min(ceilings[column], high + 1e-11 * abs(high))
        return ceilings

    def _within(self, constraint: Constraint, sign: int, total: float) -> bool:
        with np.errstate(over="ignore"):
            value = self._separable.total(constraint.metric.name, np.array([sign * total]))
        return bool(sign * value[0] <= sign * constraint.limit or constraint.met(value)[0])

    def _extend(
        self, stage: int, states: Floats, options: Integers, room: Floats
    ) -> tuple[Floats, _Ways]:
        where = f"at stage {stage + 1} of {len(self._terms)}"
        if len(states) * len(options) > _CANDIDATES_A_STATE * self._most_states:
            raise Outgrown(f"{len(states):,} partial designs meet {len(options):,} options {where}")
        terms = self._terms[stage][options]
        pairs = np.empty(0, np.int64)
        for found in self._screened(states, terms, room):
            pairs = np.append(pairs, found)
            if len(pairs) > 4 * self._most_states:
                pairs = pairs[
                    self._worth_keeping(states[pairs // len(terms)] + terms[pairs % len(terms)])[0]
                ]
            if len(pairs) > 4 * self._most_states:
                raise Outgrown(f"over {len(pairs):,} partial designs are not dominated {where}")
        parents, chosen = np.divmod(pairs, max(len(terms), 1))
        sums = states[parents] + terms[chosen]
        kept, ranks = self._worth_keeping(sums)
        order = np.flatnonzero(kept)[np.lexsort(ranks[kept].T)]
        is_first = np.ones(len(order), bool)
        is_first[1:] = (ranks[order[1:]] != ranks[order[:-1]]).any(axis=1)
        if is_first.sum() > self._most_states:
            raise Outgrown(f"{is_first.sum():,} partial designs are not dominated {where}")
        starts = np.append(np.flatnonzero(is_first), len(order))
        return sums[order[is_first]], _Ways(starts, parents[order], options[chosen[order]])

    def _screened(self, states: Floats, terms: Floats, room: Floats) -> Iterator[Integers]:
        """The pairs, as state * options + option, that fit and are not plainly beaten."""
        step = max(_CANDIDATES_AT_ONCE // max(len(terms), 1), 1)
        for start in range(0, len(states), step):
            some = states[start : start + step]
            sums = [
                np.add.outer(own, added).ravel() for own, added in zip(some.T, terms.T, strict=True)
            ]
            fits = np.ones(len(sums[0]), bool)
            for column in np.flatnonzero(np.isfinite(room)):
                fits &= sums[column] <= room[column]
            pairs = np.flatnonzero(fits)
            sums = [column[pairs] for column in sums]
            yield start * len(terms) + pairs[not_plainly_beaten(sums, self._objectives)]

    def _worth_keeping(self, sums: Floats) -> tuple[Flags, Floats]:
        """Those that nothing beats in an objective while being as good in all else, and the sums
        as ranks. One that only uses more of a limit may yet tie, so it stays."""
        ranks = levels(sums)
        kept = nondominated(ranks)
        count = self._objectives
        if count < sums.shape[1] and len(sums):
            _, group = np.unique(
                ranks[:, :count] @ (len(sums) + 1.0) ** np.arange(count), return_inverse=True
            )
            leaders = ranks[kept]
            for each in np.intersect1d(group[kept], group[~kept]):
                rows = np.flatnonzero((group == each) & ~kept)
                own = ranks[rows[0], :count]
                better = leaders[
                    (leaders[:, :count] <= own).all(axis=1) & (leaders[:, :count] < own).any(axis=1)
                ]
                kept[rows] = ~_covered(ranks[rows, count:], better[:, count:])
        return kept, ranks

    def _trace(self, best: Integers, history: list[_Ways]) -> Finalists:
        """Follow the ways back. Each state's first way leads the rows, and so survives the cap."""
        states, paths = best, np.empty((len(best), 0), np.int64)
        is_cut = False
        for ways in reversed(history):
            extra = np.diff(ways.starts)[states] - 1
            rows = np.repeat(np.arange(len(states)), extra)
            offsets = np.arange(len(rows)) - np.repeat(np.cumsum(extra) - extra, extra) + 1
            room = len(best) + _MOST_TIES - len(states)
            is_cut |= len(rows) > room
            entries = np.concatenate(
                [ways.starts[states], (ways.starts[states[rows]] + offsets)[:room]]
            )
            paths = np.column_stack([ways.options[entries], np.vstack([paths, paths[rows[:room]]])])
            states = ways.parents[entries]
        codes = self._assemble(paths)
        note = (
            f"Every point of the front is listed, but only {_MOST_TIES:,} "
            "of the designs that tie with them."
        )
        return Finalists(
            codes[: len(best)],
            codes[len(best) :],
            [note] * is_cut,
            unlisted_ties="some" if is_cut else None,
        )

    def _assemble(self, paths: Integers) -> Floats:
        whole = self._task.space
        codes = np.tile(whole.default, (len(paths), 1))
        for space, options, chosen in zip(self._spaces, self._codes, paths.T, strict=True):
            for name, columns in space.columns.items():
                codes[:, whole.columns[name]] = options[chosen, columns]
        return codes


def _covered(points: Floats, others: Floats) -> Flags:
    """Whether some row of `others` is at least as good in every column."""
    others = others[nondominated(others)]
    step = max(2**22 // max(others.size, 1), 1)
    blocks = (points[start : start + step, None] for start in range(0, len(points), step))
    return np.concatenate([np.any(np.all(others <= block, axis=2), axis=1) for block in blocks])
