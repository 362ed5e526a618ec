"""Choosing the front on one set of random numbers, and taking its values from another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from optiframe.core.arrays import Flags, Floats, Integers
from optiframe.core.distributions import Lognormal
from optiframe.core.statistics import Statistic
from optiframe.fronts.dominance import dominated_by, nondominated
from optiframe.store.columns import Columns, has_failed, stacked, take
from optiframe.store.confidence import errors_needed, possibly_met, surely_met
from optiframe.store.estimates import Estimates, has_estimate, metric_names
from optiframe.study.definition.resolving import Study
from optiframe.study.evaluator import Evaluate, Job
from optiframe.study.publishing.confirmation import Confirmation, negligible
from optiframe.study.publishing.replications import SEED_STEP, Replications
from optiframe.study.publishing.shortlist import Finalists, nearest_miss
from optiframe.study.uncertainty.tail_sampling import Focus
from optiframe.study.uncertainty.tail_targets import RARE

_TESTS_A_FINALIST = 8  # with those of the designs that may stand in for it
_LEAST_ALLOWANCE, _MOST_ALLOWANCE = 96, 8192
_SEARCHES_ALLOWED = 8
_COST_OF_TAILS = 3
_FEW, _FEW_REPEATS = 4, 16


@dataclass(frozen=True)
class Verdict:
    """`front` and each run's `own_fronts` are rows of `codes` and `columns`. `undecided` counts
    the designs that would add to the front, but of which no affordable sample could tell whether
    they meet the limits. `miss` is the nearest to them, where the front is empty."""

    codes: Floats
    columns: Columns
    front: Integers
    own_fronts: list[Integers]
    undecided: int = 0
    miss: int | None = None


class Finals:
    """`seed` is that of the published numbers."""

    def __init__(
        self, study: Study, runs: Sequence[Finalists], evaluate: Evaluate, seed: int
    ) -> None:
        self._study, self._runs, self._evaluate = study, runs, evaluate
        self._goal, self._space = study.task.goal, study.task.space
        self._job = Job(
            seed,
            final=True,
            sampling="adaptive",
            focus=Focus(self._with_sources(self._goal.metric_names)),
        )
        every = np.vstack([run.codes for run in runs])
        _, first, inverse = np.unique(every, axis=0, return_index=True, return_inverse=True)
        self._members = np.split(inverse.ravel(), np.cumsum([len(run.codes) for run in runs])[:-1])
        self._codes, self._searched = every[first], take(stacked([r.columns for r in runs]), first)
        self._errors_out = errors_needed(_TESTS_A_FINALIST * len(first))
        self._has_noisy_limit = any(len(run.others) for run in runs) or any(
            Estimates.of(self._searched, each.metric.name).is_sampled.any()
            for each in self._goal.constraints
        )

    def verdict(self) -> Verdict:
        if not len(self._codes) or not any(has_estimate(self._searched, n) for n in self._searched):
            return self._judged(self._codes, self._searched, self._members)
        published = self._replications(self._job)
        has_choice = self._has_noisy_limit or (
            len(self._codes) > 1 and not all(run.is_exact for run in self._runs)
        )
        tried = self._replications(self._choosing_job()) if has_choice else published
        tried.rows_of(self._codes)
        members = [self._confirmed(run, tried) for run in self._runs]
        if tried is published:
            return self._judged(tried.codes, tried.columns, members)
        return self._published(tried, published, members)

    def _replications(self, job: Job) -> Replications:
        blank = take(self._searched, slice(0))
        steps: dict[str, float] = {}
        for run in () if self._study.task.uncertain else self._runs:
            steps |= run.steps
        repeated = None
        if self._study.task.uncertain and not job.focus.alone:
            limited = [each.metric.name for each in self._goal.constraints]
            repeated = Focus(self._with_sources(limited), alone=True)
        return Replications(self._evaluate, job, self._space, blank, steps, repeated)

    def _with_sources(self, names: Sequence[str]) -> tuple[str, ...]:
        """A tail mean is as skewed as its metric's own mean."""
        statistics = self._study.task.statistics
        tails = [statistics[name] for name in names if name in statistics]
        return (*names, *(each.of for each in tails if each.kind == "mean_beyond"))

    def _choosing_job(self) -> Job:
        """Designs on common random numbers need fewer of them to be ranked than to be measured,
        and their tails are sampled only for what may turn on them."""
        job = replace(self._job, seed=(self._job.seed + SEED_STEP) % 2**32)
        sampler, statistics = self._study.evaluator.sampler, self._study.task.statistics
        if not sampler.uncertain:
            return job
        limited = {each.metric.name for each in self._goal.constraints}
        is_skewed = any(isinstance(law, Lognormal) for law in sampler.uncertain.values())
        names = []
        for name in self._goal.metric_names:
            each = statistics.get(name, Statistic("mean", name))
            has_tail = each.kind == "probability" or min(each.level, 1 - each.level) < RARE
            if sampler.dependence.get(each.of) is False or (
                each.kind == "quantile" and not has_tail
            ):
                continue
            if name in limited or ((has_tail or is_skewed) and not sampler.is_costly):
                names.append(name)
        count = sampler.count(final=True)
        if not self._has_noisy_limit:
            count = max(count // 2, sampler.count(final=False))
        return replace(job, samples=count, focus=Focus(self._with_sources(names), alone=True))

    def _confirmed(self, run: Finalists, tried: Replications) -> Integers:
        if not self._has_noisy_limit:
            return tried.rows_of(run.codes)
        evaluator = self._study.evaluator
        cost: float = evaluator.model.problem.final_cost
        if (sampler := evaluator.sampler).uncertain:
            cost = _COST_OF_TAILS * sampler.count(final=True) / sampler.count(final=False)
        # Counted in evaluations, never in seconds, so that results are the same on any machine.
        in_proportion = min(int(_SEARCHES_ALLOWED * run.evaluations / cost), _MOST_ALLOWANCE)
        allowance = _LEAST_ALLOWANCE + 4 * len(run.codes) + in_proportion
        return Confirmation(
            run, tried, self._goal, self._space, self._errors_out, allowance
        ).settle()

    def _judged(
        self,
        codes: Floats,
        columns: Columns,
        members: list[Integers],
        barred: Flags | None = None,
    ) -> Verdict:
        limits, losses = self._goal.constraints, self._goal.losses(columns)
        worked = ~has_failed(columns)
        passes = worked & surely_met(limits, columns, self._errors_out)
        passes &= True if barred is None else ~barred

        def front_of(rows: Integers) -> Integers:
            rows = np.unique(rows[passes[rows]])
            return rows[nondominated(losses[rows])]

        front = front_of(np.arange(len(codes)))
        open_ = np.flatnonzero(worked & ~passes & possibly_met(limits, columns, self._errors_out))
        hoped = losses[open_] + 3 * negligible(losses[open_], self._space)
        open_ = open_[~dominated_by(hoped, losses[front])]
        miss = None
        if not len(front):
            among = open_ if len(open_) else np.arange(len(codes))
            nearest = nearest_miss(take(columns, among), self._goal)
            miss = None if nearest is None else int(among[nearest])
        return Verdict(
            codes, columns, front, [front_of(rows) for rows in members], len(open_), miss
        )

    def _published(
        self, tried: Replications, published: Replications, members: list[Integers]
    ) -> Verdict:
        """Fresh values do not choose again, unless they refute a design or it fails on them."""
        chosen = tried.columns
        is_due = np.any(
            [Estimates.of(chosen, name).is_sampled for name in metric_names(chosen)], axis=0
        )
        columns, barred = take(chosen, np.arange(len(is_due))), np.zeros(len(is_due), bool)
        while True:
            verdict = self._judged(tried.codes, chosen, members, barred)
            shown = np.unique(np.concatenate([verdict.front, *verdict.own_fronts]))
            if not len(due := shown[is_due[shown]]):
                break
            counts = tried.counts[due]
            if len(due) <= _FEW:  # so that a design that only just passed seldom seems to fail
                is_clear = surely_met(self._goal.constraints, chosen, 1.5 * self._errors_out)[due]
                counts = np.where(is_clear | (counts > _FEW_REPEATS), counts, 4 * counts)
            for count in np.unique(counts).tolist():
                published.rows_of(tried.codes[due[counts == count]], count)
            rows = published.rows_of(tried.codes[due])
            fresh = take(published.columns, rows)
            for name in columns.keys() & fresh.keys():
                columns[name][due] = fresh[name]
            is_due[due] = False
            is_possible = possibly_met(self._goal.constraints, fresh, self._errors_out)
            barred[due] = has_failed(fresh) | ~is_possible
        self._own_up(columns, shown)
        return replace(verdict, columns=columns)

    def _own_up(self, columns: Columns, rows: Integers) -> None:
        """Warn where a published value does not itself bear out that its limit is met."""
        for each in self._goal.constraints:
            found = Estimates.of(columns, each.metric.name)
            for row in rows[found.is_sampled[rows]]:
                texts, value = found.warning, found.value[[row]]
                if not each.met(value)[0]:
                    text = (
                        f"{each} was confirmed on other random numbers; this independent estimate "
                        "does not meet it, but is within noise of it"
                    )
                    texts[row] = f"{texts[row]}; {text}" if texts[row] else text
                elif value[0] == 0 and not (found.standard_error[row] or texts[row]):
                    texts[row] = f"it was simulated as 0 with no error, so {each} is taken on trust"
