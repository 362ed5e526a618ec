"""Statistics to publish: a pilot looks into the tails of the uncertain inputs, and what lies there
is sampled by importance. Estimates come from fresh samples, never from the pilot's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optiframe.core.arrays import Flags, Floats
from optiframe.core.distributions import Lognormal, Normal
from optiframe.core.metrics import Estimate, Measurements
from optiframe.core.problem import Context
from optiframe.core.space import Designs
from optiframe.core.statistics import Statistic
from optiframe.study.uncertainty.mixtures import Mixture
from optiframe.study.uncertainty.sampling import Sampler, Samples, group_sizes
from optiframe.study.uncertainty.summaries import FEW_DECIDE, summarise, wanted_statistics
from optiframe.study.uncertainty.tail_centres import (
    Allowance,
    centres_of_event,
    centres_of_size,
    refitted,
)
from optiframe.study.uncertainty.tail_targets import Target, targets_of

_PILOT_WIDTHS, _FAR_WIDTHS = (1, 2, 3), (4, 6)
_DEFENCE_WIDTHS, _DEFENCE_SHARE = (1, 1, 1.5), 0.3
_MOST_PILOT = 2048
_LEAST_COUNT = 32  # fewer samples cannot pay for a pilot
_LEAST_HITS = 16
_FEW_INPUTS, _ROUGH = 6, 0.1
_MOST_CLIFFS, _DWARFING, _NEGLIGIBLE = 3, 30, 1e-5
_PILOT_STREAMS = 2**24
_EXTREME, _MOST_CORNERS = 7.0, 4  # a standard normal score


@dataclass(frozen=True)
class Focus:
    """The metrics and statistics that are worth a second, larger sample; None for all of them. With
    `alone`, no other gets a pilot either, and so no other is fit to publish."""

    names: tuple[str, ...] | None = None
    alone: bool = False

    def __contains__(self, name: str) -> bool:
        return self.names is None or name in self.names


def summarise_with_tails(
    sampler: Sampler,
    designs: Designs,
    context: Context,
    count: int,
    statistics: Mapping[str, Statistic],
    focus: Focus,
) -> Measurements:
    """Each design has a law of its own, so its result does not depend on the rest of the batch."""
    rows = [
        _Tails(
            sampler, designs.take(slice(row, row + 1)), context, count, statistics, focus
        ).measure()
        for row in range(len(designs))
    ]
    blank = Estimate([np.nan], [np.nan], [""], [""], [""])
    metrics = {}
    for name in dict.fromkeys(name for each in rows for name in each.metrics):
        parts = [vars(each.metrics.get(name, blank)).values() for each in rows]
        metrics[name] = Estimate(*(np.concatenate(field) for field in zip(*parts, strict=True)))
    return Measurements(metrics, {row: m.errors[0] for row, m in enumerate(rows) if m.errors})


class _Tails:
    def __init__(
        self,
        sampler: Sampler,
        design: Designs,
        context: Context,
        count: int,
        statistics: Mapping[str, Statistic],
        focus: Focus,
    ) -> None:
        self._focus = focus
        self._targeted: set[str] = set()
        self._sampler, self._design, self._context = sampler, design, context
        self._count, self._statistics = count, statistics
        self._inputs = len(sampler.uncertain)
        self._pilot_size = min(count // 2, _MOST_PILOT)
        self._rng = np.random.default_rng([context.seed, 0x7A])

    def measure(self) -> Measurements:
        plain = None
        if self._focus.alone and not self._focus.names:
            return self._summary(self._plain())
        is_bounded = not any(
            isinstance(law, Normal | Lognormal) for law in self._sampler.uncertain.values()
        )
        if is_bounded or self._count < _LEAST_COUNT:
            plain = self._plain()
            if plain.failures or self._count < _LEAST_COUNT or not self._needs_pilot(plain):
                return self._summary(plain)
        with np.errstate(all="ignore"):
            found = self._by_importance()
        if not found or found.errors:
            # A plain sample also words the fault of a model that fails for likely inputs.
            return self._summary(plain or self._plain())
        # Weights only add noise to what needs no tail.
        calm = [name for name, each in found.metrics.items() if self._is_calm(name, each)]
        if plain or any(name in self._focus for name in calm):
            usual = self._summary(plain or self._plain())
            for name in () if usual.errors else calm:
                if np.isfinite(usual.metrics[name].value).all():
                    found.metrics[name] = usual.metrics[name]
        return found

    def _is_calm(self, name: str, estimate: Estimate) -> bool:
        each = self._statistics.get(name)
        names = {name, each.of} if each and each.kind == "mean_beyond" else {name}
        return bool(np.any(estimate.standard_error)) and not names & self._targeted

    def _plain(self) -> Samples:
        return self._sampler.sample(self._design, self._context, self._count)

    def _summary(self, samples: Samples) -> Measurements:
        return summarise(samples, self._statistics, self._sampler.dependence, checked=True)

    def _needs_pilot(self, plain: Samples) -> bool:
        """Where each sample is a simulation, a pilot is dear and odd samples are mostly its noise.
        Then only a statistic of the study's that has few samples in its tail calls for one, or a
        cliff at the end of a range."""
        if not any(each.any() for each in plain.errors.values()):
            return True
        values = {name: each[0] for name, each in plain.values.items()}
        has_few = self._targets(self._statistics, values, np.ones(self._count))
        return bool(has_few or len(self._far_beyond(values)[0]))

    @cached_property
    def _extremes(self) -> tuple[Floats, Samples]:
        """Each input alone far out on either side, and all of them together at their worst."""
        axes = _EXTREME * np.vstack([np.eye(self._inputs), -np.eye(self._inputs)])
        ends = self._at(axes, common_numbers=True)
        slopes = (np.subtract(*each.reshape(2, -1)) for each in ends.values.values())
        corners = np.unique(
            [np.zeros(self._inputs), *map(np.sign, map(np.nan_to_num, slopes))], axis=0
        )
        corners = corners[np.count_nonzero(corners, axis=1) > 1][:_MOST_CORNERS]
        if not len(corners):
            return axes, ends
        corners = np.vstack([corners, -corners])
        corners *= _EXTREME / np.linalg.norm(corners, axis=1, keepdims=True)
        more = _by_name(self._at(corners, common_numbers=True), list(ends.values), len(corners))
        values = {name: np.append(each, more[name])[None] for name, each in ends.values.items()}
        return np.vstack([axes, corners]), Samples(values)

    def _far_beyond(self, seen: Mapping[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
        """Those of the extremes at which some metric dwarfs all that has been `seen` of it."""
        if self._inputs > self._count // 4:
            return np.empty((0, self._inputs)), {name: np.empty(0) for name in seen}
        points, samples = self._extremes
        values, is_far = _by_name(samples, list(seen), len(points)), np.zeros(len(points), bool)
        for name, each in seen.items():
            if len(known := each[np.isfinite(each)]):
                is_far |= np.abs(values[name] - np.median(known)) > _DWARFING * np.ptp(known)
        return points[is_far], {name: each[is_far] for name, each in values.items()}

    def _at(self, points: Floats, *, common_numbers: bool = False) -> Samples:
        streams = _PILOT_STREAMS + np.arange(len(points)) * (not common_numbers)
        context = replace(self._context, seed=self._context.seed ^ 0x2A5A5A5A)
        return self._sampler.at_scores(self._design, context, points, streams)

    def _pilot(self, law: Mixture, names: list[str]) -> tuple[Floats, dict[str, Floats]]:
        points = law.draw(self._rng, [self._pilot_size])
        return points, _by_name(self._at(points), names, len(points))

    def _by_importance(self) -> Measurements | None:
        law = Mixture.widened(self._inputs, _PILOT_WIDTHS)
        points = law.draw(self._rng, [self._pilot_size])
        names = list((pilot := self._at(points)).values)
        values = _by_name(pilot, names, len(points))
        far, more = self._far_beyond(values)
        points = np.vstack([points, far])
        values = {name: np.append(values[name], more[name]) for name in names}
        weights = law.weights(points)
        targets = self._targets(wanted_statistics(pilot, self._statistics), values, weights)
        means = {each: float((weights * each.sizes(values)).mean()) for each in targets}
        enough = _LEAST_HITS * max(self._inputs // 2, 1)  # for each of the ways that it may happen
        if any(t.is_event and np.count_nonzero(t.sizes(values)) < enough for t in targets):
            far, more = self._pilot(Mixture.widened(self._inputs, _FAR_WIDTHS), names)
            points = np.vstack([points, far])
            values = {name: np.append(values[name], more[name]) for name in names}
        laws = {t: own for t in targets if (own := self._centres(t, points, values))}
        for target in targets:
            if not target.is_event:
                laws |= self._cliffs(target, laws.get(target), points, values, means[target])
        return self._final(self._refitted(laws, names), names) if laws else None

    def _cliffs(
        self,
        target: Target,
        law: Mixture | None,
        points: Floats,
        values: Mapping[str, Floats],
        mean: float,
    ) -> dict[Target, Mixture]:
        """Slopes do not show a step, such as the penalty for a rare accident. A pilot point that
        would dwarf the mean under the law so far lies beyond one."""
        from scipy.special import ndtr

        laws, found = [Mixture.widened(self._inputs, [1]), *([law] if law else [])], {}
        sizes = target.sizes(values)
        for _ in range(_MOST_CLIFFS):
            weights = Mixture.joined([(1 / len(laws), each) for each in laws]).weights(points)
            if not (dwarfs := sizes * weights > _DWARFING * mean).any():
                break
            edge = sizes[dwarfs].min() / 2
            cliff = target.beyond(edge)
            own = self._centres(cliff, points[dwarfs], {target.of: values[target.of][dwarfs]})
            if own is None:
                break
            laws.append(own)
            chance = ndtr(-np.linalg.norm(own.centres, axis=1)).sum()
            if chance * np.median(sizes[dwarfs]) > _NEGLIGIBLE * mean:
                found[cliff] = own
        return found

    def _refitted(self, laws: dict[Target, Mixture], names: list[str]) -> dict[Target, Mixture]:
        """The centres of an event are rough where the metric is flat, the more so among many
        inputs, so they get more rounds. A round can lose a region by chance, so the first centres
        keep a share."""
        first = laws
        rounds = (2 + 2 * (self._inputs > _FEW_INPUTS)) if any(t.is_event for t in laws) else 1
        for left in reversed(range(rounds)):
            law = self._defended(laws)
            points, values = self._pilot(law, names)
            weights = law.weights(points)
            laws = {
                t: refitted(own, points, weights * t.sizes(values), pooled=t.is_event and left > 0)
                for t, own in laws.items()
            }
        return {
            t: Mixture.joined([(0.5, own), (0.5, first[t])]) if t.is_event else own
            for t, own in laws.items()
        }

    def _final(self, laws: dict[Target, Mixture], names: list[str]) -> Measurements | None:
        """If a few samples decide the result, they show a region that the pilot missed. It gets
        centres of its own, and a larger sample starts afresh."""
        found = None
        for count in (self._count, 4 * self._count):
            law = self._defended(laws)
            points = law.draw(self._rng, group_sizes(count))
            samples = self._sampler.weighted(self._design, self._context, law, points)
            if samples is None:
                return None
            found = self._summary(samples)
            if count > self._count or not self._is_rough(found):
                break
            values, weights = _by_name(samples, names, count), law.weights(points)
            for target, first in laws.items():
                own = refitted(
                    first, points, weights * target.sizes(values), pooled=target.is_event
                )
                laws[target] = own = Mixture.joined([(0.5, own), (0.5, first)])
                worst = np.argsort(-weights * target.sizes(values))[:4]
                if added := self._centres(
                    target, points[worst], {name: each[worst] for name, each in values.items()}
                ):
                    laws[target] = Mixture.joined([(0.7, own), (0.3, added)])
        return found

    def _is_rough(self, found: Measurements) -> bool:
        """Among many inputs, a wide error on a rare event is itself a sign of a poor law."""
        for name, each in found.metrics.items():
            value, error = np.ravel(each.value)[0], np.ravel(each.standard_error)[0]
            is_share = name in self._statistics and self._statistics[name].kind == "probability"
            is_wide = is_share and error > _ROUGH * min(value, 1 - value)
            is_rough = each.warning[0] == FEW_DECIDE or (is_wide and self._inputs > _FEW_INPUTS)
            if is_rough and name in self._focus:
                return True
        return False

    def _defended(self, laws: Mapping[Target, Mixture]) -> Mixture:
        defence = Mixture.widened(self._inputs, _DEFENCE_WIDTHS)
        share = (1 - _DEFENCE_SHARE) / len(laws)
        return Mixture.joined([(_DEFENCE_SHARE, defence), *((share, w) for w in laws.values())])

    def _centres(
        self, target: Target, points: Floats, values: Mapping[str, Floats]
    ) -> Mixture | None:
        def metric(at: Floats) -> Floats:
            return _by_name(self._at(at, common_numbers=True), [target.of], len(at))[target.of]

        def happens(responses: Floats) -> Flags:
            return target.sizes({target.of: target.sign * responses}) > 0

        sizes, most = (
            target.sizes(values),
            2 * self._count + min(30 * self._inputs, 4 * self._count),
        )
        if not any(each.of == target.of for each in self._statistics.values()):
            most = most if target.of in self._focus else self._count // 4 + 30 * self._inputs
        if target.is_event:
            response = Allowance(lambda at: target.sign * metric(at), most)
            return centres_of_event(response, happens, points[sizes > 0])
        return centres_of_size(Allowance(lambda at: target.size(metric(at)), most), points, sizes)

    def _targets(
        self, statistics: Mapping[str, Statistic], values: Mapping[str, Floats], weights: Floats
    ) -> list[Target]:
        found = []
        for name, each in statistics.items():
            if self._focus.alone and name not in self._focus:
                continue
            if each.of in values and self._sampler.dependence.get(each.of) is not False:
                known = np.isfinite(values[each.of])
                if known.any():
                    shares = weights[known] / weights[known].mean()
                    if own := targets_of(each, values[each.of][known], shares):
                        self._targeted.add(name)
                        found += own
        return found


def _by_name(samples: Samples, names: list[str], count: int) -> dict[str, Floats]:
    return {name: samples.values.get(name, np.full((1, count), np.nan))[0] for name in names}
