"""One run: an optimiser's proposals against a budget, with the cache and the failures.

A stopped run resumes by replay. The optimiser starts again from its seed and is answered from the
log, for nothing, until it proposes a design that is not there. If it does that too soon, it has
changed, and the run begins anew on top of the log.
"""

from __future__ import annotations

import hashlib
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from optiframe.core.arrays import Array, Flags, Floats, Integers
from optiframe.core.errors import NoFeasibleDesign, OptiframeError
from optiframe.core.exhibits import Exhibit
from optiframe.core.space import Space
from optiframe.inputs.code.loading import describe_exception
from optiframe.inputs.rules import RuledSpace, allowed_size, rules_of
from optiframe.optimisers.base import (
    Feedback,
    Floor,
    Optimiser,
    Probe,
    Progress,
    Proposal,
    ProvingSearch,
    Search,
    Task,
)
from optiframe.store.columns import ERROR, PROBE, PROBE_VALUES, has_failed, take
from optiframe.store.confidence import search_errors
from optiframe.store.run_log import RunLog
from optiframe.study.evaluator import Job, Outcome
from optiframe.study.executors.dispatch import Dispatcher
from optiframe.study.publishing.shortlist import best_layers, eligible
from optiframe.study.uncertainty.sampling import Sampling

#: A space this small is evaluated at final quality from the start, so its front can be proven.
SMALL_SPACE = 128
_IDLE_PROPOSALS, _IDLE_DESIGNS = 50, 5_000
_MOST_FRUITLESS = 3_000  # proposals in a row whose new designs all break a constraint on variables
_HOPELESS_FAILURES = 100
_MOST_STARTS = 100
_SLOW_FAILURES, _SLOW_SECONDS = 10, 300


class EverythingFailed(OptiframeError):
    pass


class Diverged(Exception):
    """The optimiser does not propose what the log holds."""


@dataclass(frozen=True)
class Budget:
    """`stages` are the evaluation budgets that the run has had, ending with today's. Replaying
    each in turn retraces an extended run exactly. The optimiser is told only of what is left after
    the first `given` evaluations, which an earlier one made."""

    stages: Sequence[int | None]
    seconds: float | None = None
    given: int = 0

    @property
    def evaluations(self) -> float:
        return self.stages[-1] or np.inf

    def stage(self, spent: int) -> int | None:
        total = next(
            (s for s in self.stages if s is None or s > self.given + spent), self.stages[-1]
        )
        return total and max(total - self.given, 1)

    def progress(self, spent: int, elapsed: float) -> Progress:
        stage = self.stage(spent)
        by_time = elapsed / self.seconds if self.seconds else 0.0
        # Time is left out for as long as it can be, since it differs between replays.
        by_count = spent / stage if stage else 0.0
        return Progress(
            spent, stage, min(by_time if by_time > by_count + 0.1 or not stage else by_count, 1.0)
        )


@dataclass(frozen=True)
class RunEnd:
    reason: str
    proven: bool
    notes: Sequence[str]
    exhibits: Sequence[Exhibit]
    seconds: float
    floor: Floor | None = None
    unlisted_ties: str | None = None


def search_job(space: Space, seed: int, sampling: Sampling) -> Job:
    return Job(2 * seed, final=(allowed_size(space) or np.inf) <= SMALL_SPACE, sampling=sampling)


def _best_of(run_log: RunLog, count: int) -> Floats | None:
    """Of the first `count` evaluations: the feasible by their objectives, then the near misses."""
    if not count:
        return None
    rows, goal = run_log.rows[run_log.rows < count], run_log.goal
    columns = take(run_log.columns, rows)
    misses = np.where(eligible(columns), np.maximum(goal.excesses(columns), 0).sum(axis=1), np.inf)
    best = best_layers(np.flatnonzero(misses == 0), goal.losses(columns), _MOST_STARTS)
    near = np.argsort(misses, kind="stable")[(misses == 0).sum() : np.isfinite(misses).sum()]
    return run_log.codes[rows[np.append(best, near)[:_MOST_STARTS]]]


class Run:
    """`heard` is called with each chunk's outcome once it is in the log."""

    def __init__(
        self,
        task: Task,
        run_log: RunLog,
        dispatcher: Dispatcher,
        budget: Budget,
        heard: Callable[[Outcome], None],
        sampling: Sampling = "plain",
    ) -> None:
        self._task = replace(
            task, evaluations=budget.stage(0), starts=_best_of(run_log, budget.given)
        )
        self._run_log, self._dispatcher, self._budget, self._heard = (
            run_log,
            dispatcher,
            budget,
            heard,
        )
        self._job = search_job(task.space, run_log.seed, sampling)
        self._told: set[int] = set()
        self._size, self._ruled_out = allowed_size(task.space), set[bytes]()
        self._is_closing = False
        self._probes = self._spent = 0
        self._any_worked = not has_failed(take(run_log.columns, run_log.rows)).all()
        self._earlier_seconds, self._stored = run_log.seconds, len(run_log)
        self._began = time.perf_counter()

    @property
    def seconds(self) -> float:
        return self._earlier_seconds + time.perf_counter() - self._began

    def perform(self, optimiser: Optimiser) -> RunEnd:
        with self._blaming_optimiser():
            seed, given = self._run_log.seed, self._budget.given
            search = optimiser.start(
                self._task, np.random.default_rng([seed, given] if given else seed)
            )
        try:
            self._began = time.perf_counter()  # loading a library is not searching
            reason = self._search(search)
            self._give_up_if_hopeless(finished=True)
            if not len(self._run_log) and (rules := rules_of(self._task.space)):
                texts = " and ".join(rule.text for rule in rules)
                verb = "meets" if self._size == 0 else "was found that meets"
                raise NoFeasibleDesign(f"No design {verb} {texts}.")
            with self._blaming_optimiser():
                whole = len(self._told) - self._probes == self._size
                notes, exhibits = list(search.notes), search.exhibits()
                end = RunEnd(reason, search.proven or whole, notes, exhibits, self.seconds)
            if isinstance(search, ProvingSearch) and not whole:
                return replace(end, floor=search.floor, unlisted_ties=search.unlisted_ties)
            return end
        finally:
            search.close()

    @contextmanager
    def _blaming_optimiser(self) -> Iterator[None]:
        try:
            yield
        except OptiframeError:
            raise
        except Exception as error:
            cause = (
                f"the optimiser {self._run_log.optimiser} stopped with {describe_exception(error)}"
            )
            raise OptiframeError(cause) from error

    def _search(self, search: Search) -> str:
        idle_proposals = idle_designs = fruitless = 0
        while len(self._told) - self._probes != self._size:
            spent = self._budget.given + self._spent
            if spent >= self._budget.evaluations:
                return "budget spent"
            # While replaying, the clock reads as it did the first time, roughly.
            elapsed = (
                self.seconds
                if spent >= self._stored
                else self._earlier_seconds * spent / self._stored
            )
            with self._blaming_optimiser():
                proposal = search.ask(self._budget.progress(self._spent, elapsed))
                if proposal is None:
                    return "optimiser finished"
                codes = self._checked(proposal)
            self._is_closing = isinstance(search, ProvingSearch) and search.is_closing
            ruled_out = len(self._ruled_out)
            feedback = self._within_rules(codes, proposal if isinstance(proposal, Probe) else None)
            if feedback is None:
                return "time spent" if self._out_of_time() else "budget spent"
            with self._blaming_optimiser():
                search.tell(feedback)
            idle_proposals, idle_designs = idle_proposals + 1, idle_designs + max(len(codes), 1)
            fruitless = 0 if feedback.new.any() else fruitless + 1
            if not fruitless or (len(self._ruled_out) > ruled_out and fruitless < _MOST_FRUITLESS):
                idle_proposals = idle_designs = 0
            elif idle_proposals >= _IDLE_PROPOSALS and idle_designs >= _IDLE_DESIGNS:
                return "nothing new found"
        return "every design evaluated"

    def _checked(self, proposal: Proposal) -> Floats:
        space = self._task.space
        codes = np.asarray(proposal.codes if isinstance(proposal, Probe) else proposal, float)
        if codes.ndim != 2 or codes.shape[1] != space.width:
            raise ValueError(
                f"a proposal must be shaped (designs, {space.width}), not {codes.shape}"
            )
        if name := space.first_invalid(codes):
            raise ValueError(f"a proposal holds a value that '{name}' cannot take")
        return space.canonical(codes)

    def _out_of_time(self) -> bool:
        return not self._is_closing and self.seconds >= (self._budget.seconds or np.inf)

    def _within_rules(self, codes: Floats, probe: Probe | None) -> Feedback | None:
        """A design that breaks a constraint on variables fails, for nothing, and is not stored."""
        space = self._task.space
        if (
            not (isinstance(space, RuledSpace) and space.rules)
            or (kept := space.allows(codes)).all()
        ):
            return self._answer(codes, probe)
        self._ruled_out.update(space.keys_of(codes[~kept]))
        if (found := self._answer(codes[kept], probe)) is None:
            return None

        def filled(values: Array, blank: object) -> Array:
            whole = np.full((len(codes), *values.shape[1:]), blank, values.dtype)
            whole[kept] = values
            return whole

        scores, excesses = filled(found.scores, np.inf), filled(found.excesses, np.inf)
        probed = None if found.probed is None else filled(found.probed, np.nan)
        failed, new = filled(found.failed, True), filled(found.new, False)
        errors = None if found.errors is None else filled(found.errors, 0.0)
        return Feedback(codes, scores, excesses, failed, new, probed, errors)

    def _answer(self, codes: Floats, probe: Probe | None) -> Feedback | None:
        """None where the budget ran out within the proposal."""
        run_log, job, name = self._run_log, self._job, None
        if self._is_closing:
            job = replace(job, final=True)
        if probe:
            job = replace(
                job,
                seed=2 * (probe.seed % 2**30),
                final=False,
                samples=probe.samples,
                probed=probe.statistics,
            )
            digest = hashlib.sha256(repr(probe.statistics).encode()).hexdigest()[:8]
            name = f"{probe.samples} samples, seed {job.seed}, {digest}"
        keys = run_log.keys(codes, name)
        unknown = {key: index for index, key in enumerate(keys) if key not in run_log.row_of}
        room = int(max(min(self._budget.evaluations - len(run_log), len(unknown)), 0))
        if len(unknown) > run_log.gaps and self._leaves_some_unheard(keys):
            raise Diverged
        if unknown:
            wanted = codes[list(unknown.values())[:room]]
            if not self._evaluate(
                run_log.reserve(wanted, list(unknown)[:room]), job, name
            ) or room < len(unknown):
                return None
        rows = [run_log.row_of[key] for key in keys]
        new = np.zeros(len(rows), bool)
        for index, row in enumerate(rows):
            if row not in self._told:
                self._told.add(row)
                self._spent += row >= self._budget.given
                new[index] = True
        self._probes += int(new.sum()) if probe else 0
        return self._feedback(codes, np.array(rows, np.int64), new, probe)

    def _leaves_some_unheard(self, keys: list[bytes]) -> bool:
        """Whether the log holds designs of this search that it has not proposed, even now."""
        run_log, given = self._run_log, self._budget.given
        if given + self._spent >= run_log.end:
            return False
        stored = run_log.rows[run_log.rows >= given].tolist()
        return not self._told.union(map(run_log.row_of.get, keys)).issuperset(stored)

    def _evaluate(self, rows: Integers, job: Job, probe: str | None) -> bool:
        """False if time ran out first."""
        if self._out_of_time() and self._run_log.clock:
            return False
        left = len(rows)
        for part, outcome in self._dispatcher.chunks(self._run_log.codes[rows], job):
            columns = outcome.columns
            if probe:
                columns = {**columns, PROBE: np.full(len(rows[part]), probe, object)}
            self._run_log.record(rows[part], columns, self.seconds)
            self._heard(outcome)
            self._any_worked = self._any_worked or not has_failed(columns).all()
            self._give_up_if_hopeless(finished=False)
            left -= len(rows[part])
            if left and self._out_of_time():
                return False
        return True

    def _give_up_if_hopeless(self, *, finished: bool) -> None:
        if self._any_worked or not len(rows := self._run_log.rows):
            return
        is_slow = len(rows) >= _SLOW_FAILURES and self.seconds > _SLOW_SECONDS
        if finished or is_slow or len(rows) >= _HOPELESS_FAILURES:
            first = self._run_log.columns[ERROR][rows[0]]
            raise EverythingFailed(
                f"all {len(rows):,} designs tried have failed. The first error: {first}"
            )

    def _feedback(self, codes: Floats, rows: Integers, new: Flags, probe: Probe | None) -> Feedback:
        columns = take(self._run_log.columns, rows)
        failed = has_failed(columns)
        scores, excesses = self._task.goal.scores(columns), self._task.goal.excesses(columns)
        scores[failed] = excesses[failed] = np.inf
        probed = None
        if probe:
            probed = np.full((len(rows), len(probe.statistics), 2), np.nan)
            for index in np.flatnonzero(~failed) if probe.statistics else ():
                probed[index] = np.reshape(columns[PROBE_VALUES][index], (-1, 2))
        errors = search_errors(self._task.goal, columns)
        return Feedback(codes, scores, excesses, failed, new, probed, errors)
