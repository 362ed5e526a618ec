"""Finding the best designs that meet their limits with confidence, where the limits are estimated.

A search ends on the boundary of its own random numbers, which is not the true one. Starting from
its finalists, this tries other designs that it stored, then designs between those that fail and
those that pass, and then more simulation, for as long as the objectives stand to gain.
"""

from __future__ import annotations

import numpy as np

from optiframe.core.arrays import Flags, Floats, Integers
from optiframe.core.goals import Goal
from optiframe.core.space import Space
from optiframe.core.variables import Integer, Real
from optiframe.fronts.dominance import dominated_by, nondominated
from optiframe.store.columns import Columns, has_failed, take
from optiframe.store.confidence import overshoots, possibly_met, surely_met
from optiframe.store.estimates import Estimates
from optiframe.study.publishing.replications import Replications
from optiframe.study.publishing.shortlist import Finalists, best_layers

_WORTHWHILE, _WORTHWHILE_ON_A_FRONT = 0.003, 0.005  # of one objective; of each of several
_MOST_REPEATS = 256
_STORED_ROUNDS, _LINE_STEPS = 5, 6
_DEPTHS = np.array([0, 0.05, 0.2, 0.5, 0.8])
_OUTWARDS = np.array([0.15, 0.6])  # of the way to the boldest design that is like the best
_PROMISING = 1.645  # standard errors
_LAST_RESORTS = 16


class Confirmation:
    """For one run. `rows` are those of `tried` that it has looked at, and `allowance` is how many
    more final evaluations it may make. A design passes if it clears each limit by `errors_out`."""

    def __init__(
        self,
        run: Finalists,
        tried: Replications,
        goal: Goal,
        space: Space,
        errors_out: float,
        allowance: int,
    ) -> None:
        self._run, self._tried, self._goal, self._space = run, tried, goal, space
        self._limits, self._errors_out, self._allowance = goal.constraints, errors_out, allowance
        self.rows = tried.rows_of(run.codes)
        self._repeats = 1
        self._room = max(int(nondominated(goal.losses(run.columns)).sum()), 2)
        self._is_real, self._is_whole = np.zeros((2, space.width), bool)
        for name, variable in space.items():
            self._is_real[space.columns[name]] = isinstance(variable, Real) and variable.size != 1
            self._is_whole[space.columns[name]] = isinstance(variable, Integer)
        self._stored_keys = space.keys_of(run.others)

    def settle(self) -> Integers:
        """The rows, once nothing more is worth trying or can be afforded."""
        if not len(self.rows):
            return self.rows
        while True:
            for turn in range(_STORED_ROUNDS if self._repeats == 1 else 1):
                if not self._try_stored(is_first=self._repeats == 1 and not turn):
                    break
            if self._repeats == 1 and self._is_real.any() and not len(self._passed):
                rng = np.random.default_rng(self._run.seed)
                self._try(self._space.canonical(self._space.sample(rng, _LAST_RESORTS)))
            self._close_in()
            if self._repeats < _MOST_REPEATS and not len(self._undecided()):
                self._look_outwards()
            if self._repeats == _MOST_REPEATS or not len(undecided := self._undecided()):
                return self.rows
            self._repeats *= 4
            if self._allowance < self._repeats or self._is_only_a_tip(undecided):
                return self.rows
            self._try_harder(undecided)

    def _look_outwards(self) -> None:
        """With one objective in a continuum, nothing may be undecided only because nothing has been
        tried just outside the best design that passes."""
        if len(self._goal.objectives) > 1 or not (self._is_real.any() and len(self._passed)):
            return
        outside, searched = self._open(margin=2), self._goal.losses(self._run.others_columns)
        codes = np.vstack([self._tried.codes[outside], self._run.others])
        losses = np.vstack([self._losses(outside), searched])
        best = self._tried.codes[self._passed[self._losses(self._passed).argmin()]]
        is_alike = ((codes == best) | self._is_real).all(axis=1)
        if len(rows := np.flatnonzero(is_alike & self._would_gain(losses, 2))):
            boldest = codes[rows[losses[rows].argmin()]]
            self._try(self._space.canonical(best + _OUTWARDS[:, None] * (boldest - best)))
            self._close_in()

    def _is_only_a_tip(self, undecided: Integers) -> bool:
        """Whether these would add little to a long front in a continuum."""
        front = nondominated(self._losses(self._passed)).sum()
        return self._space.size is None and self._repeats > 4 and 4 * len(undecided) < front

    def _columns(self, rows: Integers) -> Columns:
        return take(self._tried.columns, rows)

    def _losses(self, rows: Integers) -> Floats:
        return self._goal.losses(self._columns(rows))

    def _passes(self, rows: Integers) -> Flags:
        columns = self._columns(rows)
        return ~has_failed(columns) & surely_met(self._limits, columns, self._errors_out)

    @property
    def _passed(self) -> Integers:
        return self.rows[self._passes(self.rows)]

    def _overshoots(self, rows: Integers) -> Floats:
        """As they would be with as many repeats as new designs get."""
        columns = self._columns(rows)
        shrinking = np.sqrt(np.minimum(self._tried.counts[rows] / self._repeats, 1))
        for name in {each.metric.name for each in self._limits}:
            Estimates.of(columns, name).standard_error[:] *= shrinking
        return overshoots(self._limits, columns, self._errors_out)

    def _would_gain(self, losses: Floats, margin: float = 1.0) -> Flags:
        """Whether designs with these objectives would add enough to the front."""
        passed = self._losses(self._passed)
        slack = margin * negligible(losses, self._space)
        return ~dominated_by(losses + slack, passed[nondominated(passed)])

    def _open(self, margin: float = 1.0) -> Integers:
        """The rows that would add to the front if only they passed."""
        rows = self.rows[~self._passes(self.rows) & ~has_failed(self._columns(self.rows))]
        return rows[self._would_gain(self._losses(rows), margin)]

    def _undecided(self) -> Integers:
        rows = self._open(margin=2)
        return rows[possibly_met(self._limits, self._columns(rows), _PROMISING)]

    def _try(self, codes: Floats) -> Integers:
        """The rows of as many of these designs as the allowance covers."""
        codes = codes[: max(self._allowance, 0) // self._repeats]
        before = int(self._tried.counts.sum())
        rows = self._tried.rows_of(codes, self._repeats)
        self._allowance -= int(self._tried.counts.sum()) - before
        self.rows = np.union1d(self.rows, rows)
        return rows

    def _try_stored(self, *, is_first: bool) -> bool:
        """Try the search's other designs: those that look likely to pass, going by how the nearest
        design fared against its own search value, and some at several depths inside the limits."""
        run, searched = self._run, self._run.others_columns
        if not len(run.others):
            return False
        row_of = dict(
            zip(self._space.keys_of(self._tried.codes[self.rows]), self.rows, strict=True)
        )
        rows = np.array([row_of.get(key, -1) for key in self._stored_keys])
        losses = self._goal.losses(searched)
        left = np.flatnonzero((rows < 0) & self._would_gain(losses))
        passed = losses[np.isin(rows, self._passed)]  # as the search saw them, on common numbers
        left = left[~dominated_by(losses[left], passed[nondominated(passed)])]
        if len(left) <= self._room + len(_DEPTHS) and self._repeats == 1:
            return bool(len(self._try(run.others[best_layers(left, losses, len(left))])))
        seen = expected = overshoots(self._limits, searched, 0)
        known = np.flatnonzero(rows >= 0)
        known = known[~has_failed(self._columns(rows[known]))]
        if len(known) and len(left):
            now = (
                self._overshoots(rows[known])
                if self._is_real.any()
                else overshoots(self._limits, self._columns(rows[known]), 0)
            )
            expected = seen + (now - seen[known])[_nearest(run.others, known)]
        picks = best_layers(left[(expected[left] <= 0).all(axis=1)], losses, self._room)
        is_stuck = self._repeats == 1 and not len(picks) and not len(self._brackets()[0])
        if len(left) and (is_first or is_stuck or not len(self._passed)):
            picks = np.union1d(picks, _at_depths(left, seen, losses))
        return bool(len(self._try(run.others[picks])))

    def _brackets(self) -> tuple[Integers, Integers]:
        """Pairs of a design that fails and one that passes, alike but for their numbers, between
        which the front is expected to gain the most."""
        outside, inside = self._open(), self._passed
        if not (len(outside) and len(inside)):
            return outside[:0], inside[:0]
        kinds = self._tried.codes[:, ~(self._is_real | self._is_whole)]
        inner_losses, inner = self._losses(inside), self._overshoots(inside)
        span = np.ptp(self._losses(np.append(outside, inside)), axis=0) + np.finfo(float).tiny
        pairs, expected = [], []
        for row, losses, over in zip(
            outside, self._losses(outside), self._overshoots(outside), strict=True
        ):
            gaps = _crossing(over[None], inner)[:, None] * (inner_losses - losses)
            price = (np.maximum(gaps, 0) / span).sum(axis=1)
            is_alike = (kinds[inside] == kinds[row]).all(axis=1)
            if is_alike.any() and (over > 0).any():
                best = np.flatnonzero(is_alike)[price[is_alike].argmin()]
                pairs.append((row, inside[best]))
                expected.append(losses + gaps[best])
        if not pairs:
            return outside[:0], inside[:0]
        hoped = np.array(expected)
        chosen = best_layers(np.flatnonzero(self._would_gain(hoped)), hoped, self._room)
        first, second = np.array(pairs)[chosen].T
        return first, second

    def _close_in(self) -> None:
        """Narrow each bracket by false position (the Illinois method), until its ends are about as
        good, or its inner end only just passes."""
        outside, inside = self._brackets()
        pulls = np.ones((2, len(outside), 1))
        for _ in range(_LINE_STEPS):
            if not len(outside):
                return
            over, under = pulls[0] * self._overshoots(outside), pulls[1] * self._overshoots(inside)
            shares = (1.03 * _crossing(over, under)).clip(0.02, 0.9)[:, None]
            ends = self._tried.codes[outside], self._tried.codes[inside]
            codes = ends[0] + shares * (ends[1] - ends[0])
            rows = self._try(self._space.canonical(np.where(self._is_whole, codes.round(), codes)))
            if len(rows) < len(outside):
                return
            passes, columns = self._passes(rows), self._columns(rows)
            going = (rows != outside) & (rows != inside) & ~has_failed(columns)
            going &= ~passes | surely_met(self._limits, columns, self._errors_out + 1)
            outside, inside = np.where(passes, outside, rows), np.where(passes, rows, inside)
            pulls = np.where(np.array([passes, ~passes])[:, :, None], pulls / 2, 1.0)
            going &= self._would_gain(self._losses(outside))
            outside, inside, pulls = outside[going], inside[going], pulls[:, going]

    def _try_harder(self, undecided: Integers) -> None:
        """Repeat those that should pass then and, unless a line search can stand in, the rest."""
        losses = self._goal.losses(self._tried.columns)
        is_likely = (self._overshoots(undecided) <= 0).all(axis=1)
        picks = best_layers(undecided[is_likely], losses, self._room)
        if not (self._is_real.any() and len(self._brackets()[0])):
            picks = np.append(picks, best_layers(undecided[~is_likely], losses, self._room))
        if not len(self._passed):  # the cheapest may all have been lucky, so the safest goes first
            rows = self._open()
            safest = rows[np.lexsort([-losses[rows, 0], self._overshoots(rows).max(axis=1)])[:1]]
            picks = np.append(safest, picks[picks != safest[0]][: max(self._room // 2, 1)])
        self._try(self._tried.codes[picks])


def negligible(losses: Floats, space: Space) -> Floats:
    """The gain that is not worth chasing. In a continuum there is always one more, ever smaller."""
    share = _WORTHWHILE if losses.shape[1] == 1 else _WORTHWHILE_ON_A_FRONT
    return np.abs(losses) * (share if space.size is None else 0.0)


def _crossing(outside: Floats, inside: Floats) -> Floats:
    """The share of the way from outside to inside at which the last limit comes to be met."""
    shares = outside / np.maximum(outside - np.minimum(inside, 0), np.finfo(float).tiny)
    return np.asarray(np.where(outside > 0, shares, 0).max(axis=1))


def _nearest(codes: Floats, known: Integers) -> Integers:
    """For each design, the place in `known` of the one that is most like it."""
    from scipy.spatial import KDTree

    scaled = codes / np.maximum(np.ptp(codes, axis=0), np.finfo(float).tiny ** 0.5)
    return np.asarray(KDTree(scaled[known]).query(scaled)[1])


def _at_depths(rows: Integers, seen: Floats, losses: Floats) -> Integers:
    """From the safest by the search's values outwards. Where those tie, as when no sample failed,
    a worse objective is taken for the safer."""
    ranks = np.max([np.searchsorted(np.sort(each), each) for each in seen[rows].T], axis=0)
    order = rows[np.lexsort([-losses[rows, 0], ranks])]
    return np.unique(order[(_DEPTHS * len(order)).astype(int)])
