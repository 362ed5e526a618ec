"""Gaussian process regression with a Matérn 5/2 kernel and a length scale for each variable
(Rasmussen and Williams 2006, chapters 2, 4 and 5)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from optiframe.core.arrays import Floats, Integers

_LEAST_NUGGET = 1e-11  # of the variance; less would be lost in rounding
_FIRST_NUGGET = 1e-6
_LIKENESS = 0.5  # the scale of a Cauchy prior on how far a log length is from their mean


def _matern(squared_distances: Floats) -> tuple[Floats, Floats]:
    """The correlation, and minus twice its slope in the squared distance."""
    reach = np.sqrt(5 * np.maximum(squared_distances, 0))
    decay = np.exp(-reach)
    slope = (1 + reach) * decay
    return slope + reach * reach * decay / 3, slope * (5 / 3)


def _squared_distances(first: Floats, second: Floats, weights: Floats) -> Floats:
    """For each row of `weights`, a matrix."""
    cross = (first * (-2 * weights[:, None])) @ second.T
    cross += (weights @ (first * first).T)[:, :, None]
    cross += (weights @ (second * second).T)[:, None]
    return np.asarray(cross)


@dataclass(frozen=True)
class Data:
    """One output's `values`, standardised, and the variances of their `noise`."""

    points: Floats
    groups: Integers
    values: Floats
    noise: Floats

    @property
    def usual_settings(self) -> Floats:
        """Logarithms of the length scales, the variance and the nugget. Lengths grow with the
        dimension, as Hvarfner, Hellsten and Nardi (2024) advise."""
        count = self.groups[-1] + 1
        return np.append(np.full(count, np.log(0.5 * count**0.5)), [0, np.log(_FIRST_NUGGET)])

    def weights(self, settings: Floats) -> Floats:
        return np.exp(-2 * settings[self.groups])

    def factored(self, settings: Floats) -> tuple[Floats, Floats, Floats]:
        """The inverse of the covariance's Cholesky factor, the correlations and their slopes."""
        variance, nugget = np.exp(settings[-2:])
        distances = _squared_distances(self.points, self.points, self.weights(settings)[None])[0]
        np.fill_diagonal(distances, 0)
        correlations, slopes = _matern(distances)
        while True:
            covariance = variance * correlations
            covariance.flat[:: len(covariance) + 1] += variance * nugget + self.noise
            factor, has_failed = lapack.dpotrf(covariance, lower=True, overwrite_a=True)
            if not has_failed:
                return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0], correlations, slopes
            nugget *= 10

    def level(self, inverse_factor: Floats) -> tuple[float, Floats]:
        """The mean that fits best, and the residuals times the inverse covariance."""
        ones, whitened = inverse_factor.sum(axis=1), inverse_factor @ self.values
        mean = float(ones @ whitened / (ones @ ones))
        return mean, (whitened - mean * ones) @ inverse_factor

    def _surprise(self, settings: Floats, usual: Floats, widths: Floats) -> tuple[float, Floats]:
        """Minus the log posterior of the `settings`, and its gradient."""
        inverse_factor, correlations, slopes = self.factored(settings)
        mean, pulls = self.level(inverse_factor)
        variance, nugget = np.exp(settings[-2:])
        excess = (inverse_factor.T @ inverse_factor - np.outer(pulls, pulls)) * (variance / 2)
        by_nugget = nugget * excess.trace()
        by_variance = np.vdot(excess, correlations) + by_nugget
        excess *= slopes
        np.fill_diagonal(excess, 0)
        points = self.points
        by_column = excess.sum(axis=1) @ points**2 - (points * (excess @ points)).sum(axis=0)
        by_length = np.bincount(self.groups, 2 * by_column * self.weights(settings))
        strain = (settings - usual) / widths
        # Lengths are likely to be alike, but for some that differ by much.
        odd = (settings[:-2] - settings[:-2].mean()) / _LIKENESS
        pull = 2 * odd / (1 + odd**2) / _LIKENESS
        by_length += pull - pull.mean()
        value = pulls @ (self.values - mean) / 2 - np.log(inverse_factor.diagonal()).sum()
        gradient = np.append(by_length, [by_variance, by_nugget]) + strain / widths
        return float(value + np.log1p(odd**2).sum() + strain @ strain / 2), gradient

    def fitted(self, start: Floats) -> tuple[Floats, float]:
        """The likeliest settings, and the surprise at them."""
        usual = self.usual_settings
        lengths = len(usual) - 2
        found = minimize(
            self._surprise,
            start,
            args=(usual, np.append(np.full(lengths, 1.5), [4, 6])),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-5, 7)] * lengths + [(-6, 16), (np.log(_LEAST_NUGGET), 3)],
            options={"maxfun": 20, "ftol": 1e-3, "maxls": 6},
        )
        return found.x, found.fun


class Posterior:
    """Of several outputs at the same points, side by side."""

    def __init__(self, outputs: Sequence[tuple[Data, Floats]]) -> None:
        self._points = outputs[0][0].points
        self._weights = np.array([data.weights(settings) for data, settings in outputs])
        self._variances, self._nuggets = np.exp([settings[-2:] for _, settings in outputs]).T
        self._noise = np.array([np.median(data.noise) for data, _ in outputs])
        factors = [data.factored(settings)[0] for data, settings in outputs]
        levels = [data.level(factor) for (data, _), factor in zip(outputs, factors, strict=True)]
        self._means, self._pulls = (np.array(each) for each in zip(*levels, strict=True))
        self._whitening = np.array([each.T for each in factors])

    def _covariances(self, points: Floats) -> Floats:
        reach = _squared_distances(points, self._points, 5 * self._weights)
        np.sqrt(np.maximum(reach, 0, out=reach), out=reach)
        found = (reach / 3 + 1) * reach + 1
        found *= np.exp(np.log(self._variances)[:, None, None] - reach)
        return np.asarray(found)

    def _variance_left(self, whitened: Floats) -> Floats:
        left = self._variances[:, None] - np.einsum("opk,opk->op", whitened, whitened)
        return np.asarray(np.maximum(left, self._variances[:, None] * _LEAST_NUGGET / 10))

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations, shaped (outputs, points)."""
        covariances = self._covariances(points)
        means = self._means[:, None] + (covariances @ self._pulls[:, :, None])[:, :, 0]
        return means, np.sqrt(self._variance_left(covariances @ self._whitening))

    def believe(self, point: Floats) -> None:
        """As if it had been evaluated and had given the mean, which is the kriging believer of
        Ginsbourger, Le Riche and Carraro (2010)."""
        whitened = self._covariances(point[None]) @ self._whitening
        own = self._variances * self._nuggets + self._noise
        deviation = np.sqrt(self._variance_left(whitened) + own[:, None])
        column = -(self._whitening @ whitened.transpose(0, 2, 1))[:, :, 0]
        self._whitening = np.pad(self._whitening, ((0, 0), (0, 1), (0, 1)))
        self._whitening[:, :, -1] = np.pad(column, ((0, 0), (0, 1)), constant_values=1) / deviation
        self._points = np.vstack([self._points, point])
        self._pulls = np.pad(self._pulls, ((0, 0), (0, 1)))
