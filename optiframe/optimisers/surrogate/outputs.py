"""Each objective and constraint on the scale on which a Gaussian process explains it best."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Floats, Integers
from optiframe.optimisers.surrogate.gaussian_process import Data

_REFIT_GROWTH = 1.2  # in the number of designs
_ROUGH = -3.0  # the logarithm of a nugget
_BENDS = (1.0, 0.6, 0.15)  # the share of the values that a warp leaves nearly straight


@dataclass(frozen=True)
class Warp:
    """Straight within `width` of the `centre`, and logarithmic beyond."""

    centre: float
    width: float
    mean: float = 0.0
    deviation: float = 1.0

    @classmethod
    def of(cls, values: Floats, centre: float, bend: float) -> Warp:
        gaps = np.abs(values - centre)
        gaps = gaps[gaps > 0] if gaps.any() else np.ones(1)
        width = 1e4 * gaps.max() if bend == 1 else max(np.quantile(gaps, bend), gaps.max() * 1e-12)
        bent = cls(centre, width)(values)
        deviation = bent.std() if np.ptp(bent) else abs(bent[0]) or 1
        return cls(centre, width, bent.mean(), deviation)

    def __call__(self, values: Floats) -> Floats:
        return (np.arcsinh((values - self.centre) / self.width) - self.mean) / self.deviation

    def slope(self, values: Floats) -> Floats:
        return 1 / (np.hypot(values - self.centre, self.width) * self.deviation)

    def undone(self, warped: Floats) -> Floats:
        bent = np.clip(warped * self.deviation + self.mean, -300, 300)
        return self.centre + self.width * np.sinh(bent)


class Output:
    """Its warp keeps the detail near the best value or, if it `is_limit`, near 0. An objective that
    is not alone matters over all its range."""

    def __init__(self, *, is_limit: bool, is_alone: bool = True) -> None:
        self._is_limit, self._bends = is_limit, _BENDS if is_alone else _BENDS[:-1]
        self._bend, self._fitted_at, self._fits = _BENDS[0], 0, 0
        self._settings: dict[float, Floats] = {}
        self._behind: dict[float, float] = {}

    def _fit(self, bend: float, data: Data) -> float:
        """From the last settings, no slope may lead to those that take ripples for noise."""
        starts = [self._settings.get(bend, data.usual_settings)]
        starts += [] if self._is_limit else [np.append(data.usual_settings[:-1], _ROUGH)]
        self._settings[bend], surprise = min(map(data.fitted, starts), key=lambda each: each[1])
        return surprise

    def model(
        self, points: Floats, groups: Integers, values: Floats, errors: Floats, seen: int
    ) -> tuple[Warp, Data, Floats]:
        """With the process's settings, which are fitted again as the designs `seen` grow."""

        def warped(bend: float) -> tuple[Warp, Data]:
            warp = Warp.of(values, 0 if self._is_limit else values.min(), bend)
            return warp, Data(points, groups, warp(values), (errors * warp.slope(values)) ** 2)

        if seen >= _REFIT_GROWTH * self._fitted_at:
            self._fits += 1
            surprises = {}
            for bend in self._bends if len(np.unique(values)) > 2 else _BENDS[:1]:
                # A warp that was far behind is tried again only now and then.
                if self._behind.get(bend, 0) < len(values) / 2 or not self._fits % 4:
                    warp, data = warped(bend)
                    surprises[bend] = self._fit(bend, data) - np.log(warp.slope(values)).sum()
            self._bend = min(surprises, key=surprises.__getitem__, default=self._bend)
            self._behind |= {bend: each - surprises[self._bend] for bend, each in surprises.items()}
            self._fitted_at = seen
        return *warped(self._bend), self._settings[self._bend]
