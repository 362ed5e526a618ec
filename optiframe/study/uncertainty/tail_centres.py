"""Finding where, among the uncertain inputs, a skewed mean or a rare event has its weight.

Points are standard normal scores. A poor centre costs precision, and never biases an estimate.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Flags, Floats
from optiframe.study.uncertainty.mixtures import Mixture

#: One metric at each point, NaN where the model cannot take it.
Response = Callable[[Floats], Floats]

_STEP = 0.25
_MOST_CENTRES, _MOST_TURNS = 48, 4
_RADII = np.array([1.5, 3, 4.5, 6, 8, 10])
_LONGEST_SLOPE = 8.0


@dataclass
class Allowance:
    """Counts the points at which a response is evaluated."""

    response: Response
    left: int

    def __call__(self, points: Floats) -> Floats:
        self.left -= len(points)
        return self.response(points)


def _slopes(response: Response, point: Floats, among: Flags) -> tuple[float, Floats]:
    """The response and its slopes, by steps towards the origin, where models are at ease."""
    steps = np.where(point > 0, -_STEP, _STEP)
    found = response(np.vstack([point, point + np.diag(steps)[among]]))
    slopes = np.zeros(len(point))
    slopes[among] = np.nan_to_num((found[1:] - found[0]) / steps[among], posinf=0, neginf=0)
    return float(found[0]), slopes


def centres_of_size(size: Allowance, points: Floats, sizes: Floats) -> Mixture | None:
    """For the mean of a positive `size`, seen as a sum of products of lognormal factors.

    Where one product outweighs the rest, the slope of the logarithm is the very shift that
    samples that product without variance. Each search starts from a pilot point that the products
    found so far do not explain.
    """

    def logarithm(at: Floats) -> Floats:
        return np.log(size(at))

    if not (usable := sizes > 0).any():
        return None
    usable &= sizes >= np.median(sizes[usable])
    points, logs = points[usable], np.log(sizes[usable])
    explained, untried = np.full(len(points), -np.inf), np.ones(len(points), bool)
    centres: list[Floats] = []
    masses = []
    while size.left > 0 and len(centres) < _MOST_CENTRES:
        if not (open_ := untried & (logs > explained + 0.5)).any():
            break
        urgency = logs + (np.minimum(logs - explained, 5) if centres else 0)
        row = np.flatnonzero(open_)[urgency[open_].argmax()]
        untried[row] = False
        every = np.ones(points.shape[1], bool)
        for start in (points[row], points[row] / 2):  # a probability is flat where it nears 1
            height, slope = _slopes(logarithm, start, every)
            if np.linalg.norm(slope) > 0.3:
                break
        else:
            continue
        # The variance of plain samples comes from twice the shift, and other products fade there.
        near = 2 * slope * min(1, _LONGEST_SLOPE / 2 / np.linalg.norm(slope))
        level, sharper = _slopes(logarithm, near, np.abs(slope) > 0.03)
        if np.isfinite(level) and np.linalg.norm(sharper) > 0.7 * np.linalg.norm(slope):
            start, height, slope = near, level, sharper
        if not np.isfinite(height) or np.linalg.norm(slope) > _LONGEST_SLOPE:
            continue
        plane = height + (points - start) @ slope
        if any(np.linalg.norm(slope - each) < 0.3 for each in centres):
            continue
        explained = np.logaddexp(explained, plane)
        centres.append(slope)
        masses.append(height - start @ slope + slope @ slope / 2)
    if not centres:
        return None
    return Mixture.shifted(np.array(centres), np.exp(np.array(masses) - max(masses)))


def centres_of_event(
    response: Allowance, happens: Callable[[Floats], Flags], hits: Floats
) -> Mixture | None:
    """The likeliest points of an event that `happens` where `response` is high: the design points
    of structural reliability. Each search starts from a hit that lies beyond none found so far."""
    from scipy.special import ndtr

    def edge(towards: Floats) -> Floats | None:
        """The first point of the event in that direction."""
        if not (length := float(np.linalg.norm(towards))) or not np.isfinite(length):
            return None
        ray = np.outer(np.sort(np.append(_RADII, min(length, _RADII[-1]))), towards / length)
        inside = happens(response(ray))
        if not inside.any():
            return None
        first = int(inside.argmax())
        finer = np.linspace(ray[first - 1] if first else 0 * towards, ray[first], 4)[1:]
        return np.asarray(finer[np.append(happens(response(finer[:-1])), True).argmax()])

    def nearest(hit: Floats) -> Floats:
        best = None
        for _ in range(_MOST_TURNS):  # Hasofer and Lind's iteration
            point = hit if best is None else best
            found = edge(_slopes(response, point, np.ones(len(hit), bool))[1])
            if found is None or found @ found > point @ point + (1 if best is None else -1):
                break
            best = found
        if best is not None:
            return best
        for axis in np.argsort(np.abs(hit)):  # the response is flat: drop what the event can spare
            trial = np.where(np.arange(len(hit)) == axis, 0.0, hit)
            hit = trial if happens(response(trial[None]))[0] else hit
        return hit if (found := edge(hit)) is None else found

    if not len(hits):
        return None
    hits = hits[np.argsort((hits**2).sum(axis=1))]
    # Where many inputs can each cause the event alone, chance would not point to every one.
    axes = np.vstack([np.eye(hits.shape[1]), -np.eye(hits.shape[1])])
    reach = min(np.linalg.norm(hits[0]) + 2, _RADII[-1])
    alone = [
        found
        for axis in axes[happens(response(reach * axes))]
        if (found := edge(reach * axis)) is not None
    ]
    response.left += len(axes) + (len(_RADII) + 3) * len(alone)
    centres = [] if (middle := edge(hits.mean(axis=0))) is None else [middle]
    most = _MOST_CENTRES + len(alone)
    while alone or (len(hits) and len(centres) < most and (response.left > 0 or not centres)):
        centre, hits = (alone.pop(), hits) if alone else (nearest(hits[0]), hits[1:])
        if all(np.linalg.norm(centre - each) > 0.5 for each in centres):
            centres.append(centre)
        radius = np.linalg.norm(centre)
        hits = hits[hits @ centre < radius * (radius - 0.5)]
    masses = ndtr(-np.linalg.norm(centres, axis=1).clip(0, 30))
    kept = masses > 1e-6 * masses.max()
    return Mixture.shifted(np.array(centres)[kept], masses[kept])


def refitted(law: Mixture, points: Floats, masses: Floats, *, pooled: bool) -> Mixture:
    """One step of the cross-entropy method, on points with these weighted contributions. A centre
    moves only along the inputs where the points call for it beyond their noise. With `pooled`,
    the mean of all the points becomes one more centre, which the next step keeps or starves."""
    if not masses.sum() > 0:
        return law
    ratios = law.log_ratios(points)
    parts = np.exp(ratios - ratios.max(axis=1, keepdims=True))
    parts *= (masses / masses.sum() / parts.sum(axis=1))[:, None]
    totals = np.maximum(parts.sum(axis=0), 1e-100)
    parts /= totals
    moves = np.einsum("ik,ij->kj", parts, points) - law.centres
    noise = np.sqrt((parts**2).sum(axis=0))[:, None]
    is_clear = (np.abs(moves) > 2.5 * noise) & (totals > 1e-100)[:, None]
    centres = law.centres + np.where(is_clear, moves, 0)
    if pooled and len(centres) > 1:
        centres = np.vstack([centres, np.einsum("i,ij->j", masses / masses.sum(), points)])
        totals = np.append(totals, 1.0)
    return Mixture.shifted(centres, totals)
