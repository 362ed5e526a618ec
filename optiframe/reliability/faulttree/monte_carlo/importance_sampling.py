"""Importance sampling for rare failures.

With order, dormancy and negation ignored, a dynamic tree becomes a static one that fails whenever
it does. Trials are drawn *given* that the static tree fails, exactly, from its decision diagram.
As a last resort, the chance and timing of each leaf can be tilted by the cross-entropy method. The
untilted law stays in the mixture, which bounds every weight, and so do laws that even out the cut
sets.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Array, Flags, Floats
from optiframe.reliability.faulttree.gates.graph import PPAND
from optiframe.reliability.faulttree.monte_carlo.blocks import BLOCK
from optiframe.reliability.faulttree.monte_carlo.relaxation import relaxation
from optiframe.reliability.faulttree.monte_carlo.trials import Simulator
from optiframe.reliability.numerics.random_streams import stream_key, uniforms

_PILOT = 16_384
_ROUNDS = 6
_SCARCE = 0.1  # effective failures a trial, below which tilting is worth its cost
# Bins of a failing leaf's quantile, finer at both ends: an order may need one failure to come
# very early, or another very late.
_TAIL = np.array(
    [0, 1e-12, 1e-10, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 4e-3, 0.015, 0.05, 0.12, 0.25]
)
_EDGES = np.concatenate([_TAIL, [0.5], 1 - _TAIL[:2:-1], [1]])
_WIDTHS = np.diff(_EDGES)
_WIDE = _WIDTHS**0.3 / (_WIDTHS**0.3).sum()  # shares that reach into every bin


@dataclass(frozen=True, eq=False)
class _Law:
    """Each leaf's probabilities, and the share of its failures in each bin (None: untilted)."""

    probabilities: Floats
    shares: Floats | None = None


@dataclass(frozen=True, eq=False)
class Batch:
    """Trials with their likelihood ratios. `bins` is -1 where a leaf does not fail."""

    times: Array
    weights: Floats
    bins: Array

    @property
    def scores(self) -> Floats:
        return np.where(self.times[0] < np.inf, self.weights, 0.0)


class ImportanceSampler:
    """Weighted trials for the first output of a simulator."""

    def __init__(self, simulator: Simulator, seed: object) -> None:
        self._simulator, self._seed = simulator, seed
        probabilities = np.array(
            [leaf.probabilities(simulator.time) for leaf in simulator.leaves]
        ).reshape(-1, 2)
        self._natural = _Law(probabilities)
        self._diagram = relaxation(simulator.graph, simulator.outputs[0], simulator.leaf_nodes)
        #: The static tree's probability, which the dynamic one's cannot exceed.
        self.ceiling = self._diagram.probabilities(probabilities)[0]
        # A window can be met at any time. Tilted timing would find only the earliest such
        # failures, and report them as all there are.
        self._tilts_timing = all(simulator.graph.kinds[n] != PPAND for n in simulator.nodes)
        self.laws = [self._natural]

    def tilt(self) -> None:
        """Add laws under which failure is common, learnt from pilot trials."""
        probabilities = self._natural.probabilities
        if self._diagram.root == 1:
            base = [self._natural, *_ladder(probabilities)]
        else:
            evened = (
                _raised_to(np.minimum(probabilities[:, 0] ** power, 0.5), probabilities)
                for power in (0.5, 0.1)
            )
            base = [self._natural, *map(_Law, evened)]
        self.laws = best = base
        least_spread = np.inf
        size = max(min(_PILOT, 4 * self._simulator.batch), len(base) * BLOCK)
        for attempt in range(_ROUNDS + 1):
            batches = list(self.batches(size, f"pilot {attempt}"))
            scores = np.concatenate([batch.scores for batch in batches])
            if not scores.any():
                self.laws = [*base, self._exploring(attempt)]
                best = self.laws if np.isinf(least_spread) else best
                continue
            scores /= scores.max()
            effective = scores.sum() ** 2 / (scores**2).sum()
            spread = float(scores.std() / scores.mean())
            if spread < least_spread or attempt == _ROUNDS:
                best, least_spread = self.laws, spread
            if effective > _SCARCE * len(scores):
                break
            bins = np.hstack([batch.bins for batch in batches])
            self.laws = [*base, self._fitted(bins, scores, effective)]
        self.laws = best

    def _exploring(self, attempt: int) -> _Law:
        """With no failure to learn from, fail more leaves, and at more extreme times."""
        probabilities = self._natural.probabilities
        shares = _WIDTHS ** (0.6, 0.3, 0.15, 0.05)[attempt % 4]
        floor = min(0.5, attempt / len(probabilities))
        failing = np.where(probabilities[:, 0] > 0, np.maximum(probabilities[:, 0], floor), 0)
        return self._law(
            _raised_to(failing, probabilities), np.tile(shares, (len(probabilities), 1))
        )

    def _law(self, probabilities: Floats, shares: Floats) -> _Law:
        if not self._tilts_timing:
            return _Law(probabilities)
        # Unless a leaf nearly always fails, its last bins crowd the mission's end, where times
        # would tie by rounding. Those are tilted as one.
        crowded = (1 - _EDGES[:-1] <= self._natural.probabilities[:, 1:]) & (_EDGES[:-1] > 0.5)
        together = (shares * crowded).sum(1) / np.maximum(crowded @ _WIDTHS, 1e-300)
        shares = np.where(crowded, together[:, None] * _WIDTHS, shares)
        return _Law(probabilities, shares / shares.sum(1, keepdims=True))

    def _fitted(self, bins: Array, scores: Floats, effective: float) -> _Law:
        """The law nearest to that of the failing trials, shrunk where they are few."""
        hits = scores > 0
        bins, weights = bins[:, hits], scores[hits] / scores.sum()
        counts = np.array([np.bincount(row + 1, weights, len(_EDGES)) for row in bins]) * effective
        seen = np.pad(counts[:, 1:], ((0, 0), (1, 1)))
        # A tail bin's neighbours get a part of its share, so that the next round can move on.
        is_tail = np.pad(_WIDTHS < 0.05, 1)
        spilt = 0.15 * ((seen * is_tail)[:, :-2] + (seen * is_tail)[:, 2:])
        shares = seen[:, 1:-1] + spilt + 4 * _WIDTHS + 0.05 * seen.sum(1, keepdims=True) * _WIDE
        wanted = np.clip(1 - counts[:, 0] / effective, 0, 0.98)
        natural = self._natural.probabilities
        if self._diagram.root == 1:
            probabilities = _raised_to(np.maximum(wanted, natural[:, 0]), natural)
        else:
            probabilities = self._matching(wanted, slack=2 / effective)
        return self._law(probabilities, shares)

    def _matching(self, wanted: Floats, slack: float) -> Floats:
        """Those under which, given that the static tree fails, leaves fail about as `wanted`."""
        probabilities = self._natural.probabilities
        for _ in range(30):
            total = self._diagram.probabilities(probabilities)[0]
            given = probabilities[:, 0] * (
                1 + probabilities[:, 1] * self._diagram.gradient(probabilities) / total
            )
            push = np.clip((wanted + slack) / (np.minimum(given, 0.98) + slack), 0.1, 10) ** 0.5
            probabilities = probabilities * np.column_stack([push, np.ones(len(push))])
            probabilities /= probabilities.sum(1, keepdims=True)
        return probabilities

    def batches(self, trials: int, stage: str = "main") -> Iterator[Batch]:
        """At least `trials` trials, shared equally between the laws."""
        laws = len(self.laws)
        each = -(-min(trials, self._simulator.batch) // (laws * BLOCK)) * BLOCK
        for start in range(0, trials, each * laws):
            drawn = [
                self._draw(law, stage, start + i * each, each) for i, law in enumerate(self.laws)
            ]
            lives, bins = (np.hstack(part) for part in zip(*drawn, strict=True))
            density = np.mean([self._density(law, bins) for law in self.laws], axis=0)
            yield Batch(self._simulator.times(lives, each * laws), 1 / density, bins)

    def _draw(self, law: _Law, stage: str, start: int, count: int) -> tuple[Array, Array]:
        leaves, time = self._simulator.leaves, self._simulator.time

        def numbers(purpose: str) -> Floats:
            keys = [stream_key(self._seed, stage, purpose, leaf.name) for leaf in leaves]
            return np.asarray(uniforms(np.array(keys, np.uint64), start, count))

        fails: Flags = self._diagram.sample(law.probabilities, numbers("whether"))
        lives = np.empty(fails.shape, np.float32)
        bins = np.full(fails.shape, -1, np.int8)
        for row, (leaf, when) in enumerate(zip(leaves, numbers("when"), strict=True)):
            levels = when[fails[row]]
            if law.shares is not None:
                levels = np.interp(levels, np.append(0, law.shares[row].cumsum()), _EDGES)
            bins[row, fails[row]] = np.searchsorted(_EDGES[1:-1], levels)
            lives[row] = leaf.lives(fails[row], levels * self._natural.probabilities[row, 0], time)
        return lives, bins

    def _density(self, law: _Law, bins: Array) -> Floats:
        """Each trial's likelihood under `law`, over its natural likelihood."""
        if law is self._natural:
            return np.full(bins.shape[1], 1 / self.ceiling)
        natural = self._natural.probabilities
        ratios = np.divide(law.probabilities, natural, out=np.ones_like(natural), where=natural > 0)
        timing = 1.0 if law.shares is None else law.shares / _WIDTHS
        table = np.log(np.hstack([ratios[:, :1] * timing * np.ones(len(_WIDTHS)), ratios[:, 1:]]))
        logs = np.full(bins.shape[1], -np.log(self._diagram.probabilities(law.probabilities)[0]))
        for by_bin, row in zip(table, bins, strict=True):
            logs += by_bin[row]
        return np.exp(np.minimum(logs, 700))


def _raised_to(failing: Floats, natural: Floats) -> Floats:
    probabilities = np.column_stack([failing, 1 - failing])
    return np.where(
        (failing > natural[:, 0])[:, None] & (natural[:, :1] > 0), probabilities, natural
    )


def _ladder(natural: Floats) -> list[_Law]:
    """Laws under which about 2, 4, 8... leaves fail, for a tree whose cut sets are not known."""
    expected = natural[:, 0].sum()
    return [
        _Law(_raised_to(np.minimum(natural[:, 0] * failures / expected, 0.6), natural))
        for failures in 2 ** np.arange(1, 9)
        if 0 < expected < failures <= max(len(natural), 2)
    ]
