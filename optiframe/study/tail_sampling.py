"""Statistics to publish: a pilot looks into the tails of the uncertain inputs, and what lies there
is sampled by importance. Estimates come from fresh samples, never from the pilot's."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from optiframe.core.arrays import Flags, Floats
from optiframe.core.distributions import Lognormal, Normal
from optiframe.core.metrics import Estimate, Measurements
from optiframe.core.problem import Context
from optiframe.core.space import Designs
from optiframe.core.statistics import Statistic
from optiframe.study.estimators import chance_of_meeting, upper_quantiles
from optiframe.study.mixtures import Mixture
from optiframe.study.sampling import Sampler, Samples, group_sizes
from optiframe.study.summaries import FEW_DECIDE, summarise, wanted_statistics
from optiframe.study.tail_centres import Allowance, centres_of_event, centres_of_size, refitted

_PILOT_WIDTHS, _FAR_WIDTHS = (1, 2, 3), (4, 6)
_DEFENCE_WIDTHS, _DEFENCE_SHARE = (1, 1, 1.5), 0.3
_MOST_PILOT = 2048
_LEAST_COUNT = 32  # fewer samples cannot pay for a pilot
_LEAST_HITS = 16
_RARE = 0.03
_SKEWED = 25  # the pilot's furthest value from the median, in interquartile ranges
_PILOT_STREAMS = 2**24


@dataclass(frozen=True)
class _Target:
    """What a statistic needs sampled: the metric `of`, times `sign`, where it is high. `size`
    gives each value's contribution. An event contributes nothing in most samples."""

    of: str
    sign: int
    size: Callable[[Floats], Floats]
    is_event: bool

    def sizes(self, values: Mapping[str, Floats]) -> Floats:
        return np.where(np.isfinite(values[self.of]), self.size(values[self.of]), 0.0)


def summarise_with_tails(
    sampler: Sampler,
    designs: Designs,
    context: Context,
    count: int,
    statistics: Mapping[str, Statistic],
) -> Measurements:
    """Each design has a law of its own, so its result does not depend on the rest of the batch."""
    rows = [
        _Tails(sampler, designs.take(slice(row, row + 1)), context, count, statistics).measure()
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
    ) -> None:
        self._sampler, self._design, self._context = sampler, design, context
        self._count, self._statistics = count, statistics
        self._inputs = len(sampler.uncertain)
        self._pilot_size = min(count // 2, _MOST_PILOT)
        self._rng = np.random.default_rng([context.seed, 0x7A])

    def measure(self) -> Measurements:
        plain = None
        is_bounded = not any(
            isinstance(law, Normal | Lognormal) for law in self._sampler.uncertain.values()
        )
        if is_bounded or self._count < _LEAST_COUNT:
            plain = self._plain()
            if plain.failures or self._count < _LEAST_COUNT or not self._is_thin(plain):
                return self._summary(plain)
        with np.errstate(all="ignore"):
            found = self._by_importance()
        # A plain sample also finds, and words, the fault of a model that fails for likely inputs.
        return found if found and not found.errors else self._summary(plain or self._plain())

    def _plain(self) -> Samples:
        return self._sampler.sample(self._design, self._context, self._count)

    def _summary(self, samples: Samples) -> Measurements:
        return summarise(samples, self._statistics, self._sampler.dependence, checked=True)

    def _is_thin(self, plain: Samples) -> bool:
        """Whether plain samples hint at a tail that they do not cover. Where each is a simulation,
        a few odd ones are that simulation's noise, so only the study's statistics count."""
        values = {name: each[0] for name, each in plain.values.items()}
        targets = self._targets(plain, values, np.ones(self._count))
        if any(each.any() for each in plain.errors.values()):
            return any(name in self._statistics for name in targets)
        return bool(targets)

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
        pilot = self._at(points)
        names = list(pilot.values)
        values = _by_name(pilot, names, len(points))
        targets = list(self._targets(pilot, values, law.weights(points)).values())
        if any(t.is_event and np.count_nonzero(t.sizes(values)) < _LEAST_HITS for t in targets):
            far, more = self._pilot(Mixture.widened(self._inputs, _FAR_WIDTHS), names)
            points = np.vstack([points, far])
            values = {name: np.append(values[name], more[name]) for name in names}
        laws = {t: own for t in targets if (own := self._centres(t, points, values))}
        if not laws:
            return None
        for _ in range(2 if any(each.is_event for each in laws) else 1):
            law = self._defended(laws)
            points, values = self._pilot(law, names)
            weights = law.weights(points)
            laws = {t: refitted(own, points, weights * t.sizes(values)) for t, own in laws.items()}
        return self._final(laws, names)

    def _final(self, laws: dict[_Target, Mixture], names: list[str]) -> Measurements | None:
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
            if not any(each.warning[0] == FEW_DECIDE for each in found.metrics.values()):
                break
            values, weights = _by_name(samples, names, count), law.weights(points)
            for target, own in laws.items():
                worst = np.argsort(-weights * target.sizes(values))[:4]
                if added := self._centres(
                    target, points[worst], {name: each[worst] for name, each in values.items()}
                ):
                    laws[target] = Mixture.joined([(0.7, own), (0.3, added)])
        return found

    def _defended(self, laws: Mapping[_Target, Mixture]) -> Mixture:
        defence = Mixture.widened(self._inputs, _DEFENCE_WIDTHS)
        share = (1 - _DEFENCE_SHARE) / len(laws)
        return Mixture.joined([(_DEFENCE_SHARE, defence), *((share, w) for w in laws.values())])

    def _centres(
        self, target: _Target, points: Floats, values: Mapping[str, Floats]
    ) -> Mixture | None:
        def metric(at: Floats) -> Floats:
            return _by_name(self._at(at, common_numbers=True), [target.of], len(at))[target.of]

        def happens(responses: Floats) -> Flags:
            return target.sizes({target.of: target.sign * responses}) > 0

        sizes, most = target.sizes(values), 2 * self._count
        if target.is_event:
            response = Allowance(lambda at: target.sign * metric(at), most)
            return centres_of_event(response, happens, points[sizes > 0])
        return centres_of_size(Allowance(lambda at: target.size(metric(at)), most), points, sizes)

    def _targets(
        self, samples: Samples, values: Mapping[str, Floats], weights: Floats
    ) -> dict[str, _Target]:
        found = {}
        for name, statistic in wanted_statistics(samples, self._statistics).items():
            known = np.isfinite(values[statistic.of])
            if known.any() and self._sampler.dependence.get(statistic.of) is not False:
                shares = weights[known] / weights[known].mean()
                if target := _target(statistic, values[statistic.of][known], shares):
                    found[name] = target
        return found


def _by_name(samples: Samples, names: list[str], count: int) -> dict[str, Floats]:
    return {name: samples.values.get(name, np.full((1, count), np.nan))[0] for name in names}


def _target(statistic: Statistic, values: Floats, weights: Floats) -> _Target | None:
    """None where plain samples serve."""
    if statistic.kind == "mean":
        return _target_of_mean(statistic.of, values, weights)
    if statistic.kind == "probability":

        def met(at: Floats) -> Floats:
            return chance_of_meeting(statistic, at, np.zeros(1))

        share, sign = (weights * met(values)).mean(), 1 if statistic.relation[0] == ">" else -1
        if share < _RARE:
            return _Target(statistic.of, sign, met, True)
        return (
            _Target(statistic.of, -sign, lambda at: 1 - met(at), True)
            if share > 1 - _RARE
            else None
        )
    sign, tail = 1 if statistic.level >= 0.5 else -1, min(statistic.level, 1 - statistic.level)
    if tail >= _RARE:
        return None
    edge = upper_quantiles(sign * values, np.array([tail]), weights)[0]
    return _Target(statistic.of, sign, lambda at: (sign * at >= edge) * 1.0, True)


def _target_of_mean(name: str, values: Floats, weights: Floats) -> _Target | None:
    high, middle, low = upper_quantiles(values, np.array([0.25, 0.5, 0.75]), weights)
    sign = 1 if values.max() - middle >= middle - values.min() else -1
    if high == low:
        if (weights * (values != middle)).mean() >= _RARE and np.isin(values, (0, 1)).all():
            return None
        return _Target(name, sign, lambda at: np.abs(at - middle), True)
    if np.abs(values - middle).max() < _SKEWED * (high - low):
        return None
    floor = (sign * values).min()
    return _Target(name, sign, lambda at: np.maximum(sign * at - floor, 0), False)
