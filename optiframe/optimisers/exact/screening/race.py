"""Finding the front of a simulated tree among all of its designs, with a gap and its confidence.

A pilot picks a leader for each amount of resources, and those are solved. Every design then meets
the best leader that uses no more, on the same fresh trials, and drops out once the paired
differences show that it cannot be safer by more than a tolerance. The rest race again on more.

The gap fails only if a design of the true front drops out wrongly. There is at most one for each
amount of resources, so the doubt is shared among those, and not among all designs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from optiframe.core.arrays import Array, Floats, Integers
from optiframe.core.metrics import UPPER_BOUND
from optiframe.core.space import Designs
from optiframe.fronts.dominance import nondominated
from optiframe.optimisers.base import Task
from optiframe.optimisers.exact.aims import Aims, Obstacle
from optiframe.optimisers.exact.blocks import Blocks
from optiframe.optimisers.exact.effort import Effort
from optiframe.optimisers.exact.finalists import CONFIDENCE, Finalists, errors_out, floor_of
from optiframe.optimisers.exact.screening.budgets import Budgets
from optiframe.optimisers.exact.screening.heats import LOOKS, Heat, Rows
from optiframe.reliability.design_space import Branches

_TOLERANCE = 9e-4  # of a leader's risk
_PILOT_TRIALS, _HEATS = 2**16, (2**18, 2**20, 2**22)
_LEAST_RISK = 0.005  # below which plain trials see too few failures
_MOST_DESIGNS, _MOST_SURVIVORS, _AT_ONCE = 10**12, 3_000_000, 2**17
_MOST_LEADERS, _MOST_RIVALS, _MOST_TIES = 300, 12, 40


class Race:
    """Raises Obstacle, here and in `finalists`. Nothing is simulated until then."""

    def __init__(self, task: Task, branches: Branches) -> None:
        self._task, self._branches = task, branches
        self._aims = Aims(task, branches.resources)
        self._blocks = Blocks(task, self._aims, ())
        if not self._aims.is_plain:
            raise Obstacle("a screening needs the risk and plain resources as its objectives")
        if (task.space.size or math.inf) > _MOST_DESIGNS:
            raise Obstacle("there are too many designs to screen")
        self._rows = Rows(task, self._blocks, branches)

    def finalists(self, effort: Effort, most: int, seed: int) -> Finalists:
        blocks, self._seed, self._effort = self._blocks, seed, effort
        self._sizes = [len(each) for each in blocks.options]
        if not all(self._sizes):
            raise Obstacle("no design meets the constraints on variables")
        self._budgets = Budgets([blocks.amounts(c) for c in self._aims.columns], self._sizes)
        self._traded = np.array([each.is_traded for each in self._aims.columns], bool)
        self._solved: dict[tuple[int, ...], tuple[float, float]] = {}
        pilot = self._heat("pilot", _PILOT_TRIALS, None)
        self._solve(self._by_local_search(pilot))
        self._solve(self._uniform_rivals(pilot))
        levels = len(np.unique(self._budgets.least[-1], axis=0))
        far = errors_out(2 * levels * LOOKS * (len(self._sizes) + len(_HEATS)))
        floors: list[tuple[Integers, Floats]] = []
        picks, doubts = None, None
        for number, trials in enumerate(_HEATS):
            leaders, risks, errors = self._leaders()
            tolerances = np.maximum(_TOLERANCE * risks, np.where(np.isfinite(errors), errors, 0))
            heat = self._heat(
                number, trials, None if picks is None else np.vstack([picks, leaders])
            )
            heat.lead_with(leaders, tolerances, far)
            lows = risks - errors_out(2 * _MOST_LEADERS * len(_HEATS)) * errors
            if (found := self._survivors(heat, leaders, picks)) is None:
                return self._handed_over(None, pilot)
            floors.append((leaders, lows - tolerances))
            picks, met, gains, bounds = found
            doubts = np.where(met < 0, 0, lows[met] - bounds)
            self._solve(self._promising(picks, np.where(met < 0, 0, risks[met] - gains), gains > 0))
            is_open = np.array([tuple(each) not in self._solved for each in picks[:1000].tolist()])
            if not effort.left or (len(picks) <= 1000 and not is_open.any()):
                break
        assert picks is not None and doubts is not None
        return self._handed_over([*floors, self._least_by_state(picks, doubts)], heat)

    def _heat(self, name: object, trials: int, needed: Integers | None) -> Heat:
        self._effort.spend(
            0, "screening every design" if name in ("pilot", 0) else "racing the best"
        )
        return Heat(self._rows, (self._seed, "race", name), trials, needed, self._effort)

    def _resources(self, picks: Integers) -> Floats:
        return self._budgets.least[-1][self._budgets.states_of(picks)]

    def _designs(self, picks: Integers) -> Designs:
        return Designs(self._task.space, self._blocks.assembled(picks, range(len(self._sizes))))

    def _best_by_state(self, picks: Integers, scores: Floats) -> Integers:
        order = np.argsort(scores, kind="stable")
        return order[np.unique(self._budgets.states_of(picks[order]), return_index=True)[1]]

    def _on_front(self, picks: Integers, risks: Floats) -> Integers:
        """One row for each point, of those that fit."""
        resources = self._resources(picks)
        rows = np.flatnonzero((resources <= self._budgets.ceilings).all(axis=1))
        losses = np.column_stack([resources[rows][:, self._traded], risks[rows]])
        kept = np.flatnonzero(nondominated(losses))
        kept = kept[np.unique(losses[kept], axis=0, return_index=True)[1]]
        return (
            rows[kept[np.unique(np.linspace(0, len(kept) - 1, _MOST_LEADERS).round().astype(int))]]
            if len(kept)
            else kept
        )

    def _by_local_search(self, pilot: Heat) -> Integers:
        picks, seen = self._budgets.one_for_each(), set[tuple[int, ...]]()
        rng = np.random.default_rng(self._seed)
        picks = np.vstack([picks, rng.integers(self._sizes, size=(4096, len(self._sizes)))])
        for _ in range(12):
            risks = pilot.risks(picks)
            best = self._best_by_state(picks, risks)
            picks, risks = picks[best], risks[best]
            front = self._on_front(picks, risks)
            among = picks[front if len(picks) > 2 * _MOST_LEADERS else slice(None)]
            if not (starts := [each for each in among.tolist() if tuple(each) not in seen]):
                break
            seen.update(map(tuple, starts))
            best_picks, best_risks = picks[front], risks[front]
            picks = np.vstack([picks, *self._neighbours(np.array(starts))])
        if not len(front):
            raise Obstacle("no design is within the limits")
        if best_risks.min() < _LEAST_RISK:
            raise Obstacle("failure is too rare to screen designs on plain trials")
        return best_picks

    def _neighbours(self, picks: Integers) -> Iterator[Integers]:
        for block, size in enumerate(self._sizes):
            changed = np.repeat(picks, size, axis=0)
            changed[:, block] = np.arange(len(changed)) % size
            yield changed

    def _uniform_rivals(self, pilot: Heat) -> Integers:
        """Designs that treat all blocks of one size alike, and that the pilot cannot tell from the
        leaders. The best is often such a one, by less than any race could show."""
        leaders = self._leaders()[0]
        size = max(self._sizes, key=lambda each: (self._sizes.count(each) > 1, each))
        options = np.arange(size)[:, None]
        picks = np.where(np.equal(self._sizes, size), options, leaders[0])
        risks, own = pilot.risks(picks), pilot.risks(leaders)
        within = (self._resources(leaders) <= self._resources(picks)[:, None]).all(axis=2)
        ratios = risks / np.where(within, own, np.inf).min(axis=1)
        rows = np.argsort(ratios, kind="stable")[:_MOST_RIVALS]
        return picks[rows[ratios[rows] < 1 + 2 * _TOLERANCE]]

    def _solve(self, picks: Integers) -> None:
        for each in picks:
            if (key := tuple(each.tolist())) not in self._solved:
                self._effort.spend(3e7, "solving the best")
                found = self._branches.solve(self._designs(each[None]), self._seed)
                value, error, method, warning = (
                    np.ravel(part)[0]
                    for part in (found.value, found.standard_error, found.method, found.warning)
                )
                is_doubted = bool(warning) or method == UPPER_BOUND
                self._solved[key] = float(value), math.inf if is_doubted else float(error)

    def _leaders(self) -> tuple[Integers, Floats, Floats]:
        """The safest first."""
        picks = np.array(list(self._solved))
        risks, errors = np.array(list(self._solved.values())).T
        rows = self._on_front(picks, risks)
        rows = rows[np.argsort(risks[rows], kind="stable")]
        return picks[rows], risks[rows], errors[rows]

    def _survivors(
        self, heat: Heat, leaders: Integers, entrants: Integers | None
    ) -> tuple[Integers, Integers, Floats, Floats] | None:
        """The designs that are left, each with its leader, and by how much it seems safer and may
        be. Without `entrants`, all designs are built up block by block, and a partial one drops out
        on the failures that it has so far. None if too many are left."""
        own = self._resources(leaders)[:, self._traded]
        picks = np.zeros((1, 0), np.int64) if entrants is None else entrants
        last = len(self._sizes) - 1
        for block in range(last + 1) if entrants is None else [last]:
            least = self._budgets.least[block]
            within = np.asarray((own <= least[:, None, self._traded]).all(axis=2))
            leader_of = np.where(within.any(axis=1), within.argmax(axis=1), -1)
            fits = np.asarray((least <= self._budgets.ceilings).all(axis=1))
            size = self._sizes[block] if entrants is None else 1
            parts: list[list[Array]] = []
            for some in np.array_split(picks, len(picks) * size // _AT_ONCE + 1):
                if entrants is None:
                    options = np.tile(np.arange(size), len(some))
                    some = np.column_stack([np.repeat(some, size, axis=0), options])
                states = self._budgets.states_of(some)
                some, met = some[fits[states]], leader_of[states[fits[states]]]
                rows, gains, bounds = heat.run(some, met)
                parts.append([some[rows], met[rows], gains, bounds])
                is_spent = entrants is None and not self._effort.left and len(parts) > 50
                if is_spent or sum(len(each[0]) for each in parts) > _MOST_SURVIVORS:
                    return None
            picks, met, gains, bounds = map(np.concatenate, zip(*parts, strict=True))
        return picks, met, gains, bounds

    def _promising(self, picks: Integers, risks: Floats, seems_safer: Array) -> Integers:
        if not len(picks):
            return picks
        best = self._best_by_state(picks, risks)
        best = best[self._on_front(picks[best], risks[best])]
        return picks[best[seems_safer[best]]]

    def _least_by_state(self, picks: Integers, lows: Floats) -> tuple[Integers, Floats]:
        """The lowest bound among the designs still in the race, by what they use."""
        for key, (risk, error) in self._solved.items():
            if not error:
                lows[(picks == key).all(axis=1)] = risk
        best = self._best_by_state(picks, lows)
        return picks[best], lows[best]

    def _with_swapped_blocks(self, heat: Heat, leaders: Integers) -> Integers:
        """The designs that may tie with a leader by symmetry."""
        found = {tuple(each): index for index, each in enumerate(leaders.tolist())}
        pending = list(found)
        while pending and len(found) < len(leaders) + _MOST_TIES:
            design = pending.pop(0)
            for first, second in combinations(range(len(design)), 2):
                other = list(design)
                other[first], other[second] = design[second], design[first]
                if self._sizes[first] == self._sizes[second] and tuple(other) not in found:
                    both = np.array([design, other])
                    if not np.ptp(self._resources(both), axis=0).any() and heat.may_tie(both):
                        found[tuple(other)] = found[design]
                        pending.append(tuple(other))
        return np.array(list(found)[len(leaders) :], np.int64).reshape(-1, len(self._sizes))

    def _handed_over(self, floors: list[tuple[Integers, Floats]] | None, heat: Heat) -> Finalists:
        leaders, _, errors = self._leaders()
        floor = None
        if floors:
            picks, lows = map(np.concatenate, zip(*floors, strict=True))
            floor = floor_of(self._task, self._aims, self._designs(picks), lows.clip(0), CONFIDENCE)
        ties = self._with_swapped_blocks(heat, leaders[errors == 0])
        return Finalists(
            self._designs(leaders).codes,
            self._designs(ties).codes,
            is_proven=False,
            floor=floor,
            is_rough=floor is None,
            unlisted_ties="maybe",
        )
