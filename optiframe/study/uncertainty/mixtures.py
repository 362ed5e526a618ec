"""Laws for importance sampling of uncertain inputs, each input taken as a standard normal score."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optiframe.core.arrays import Floats
from optiframe.core.distributions import latin_hypercube


@dataclass(frozen=True, eq=False)
class Mixture:
    """Round normal laws: a row of `centres`, a standard deviation and a share for each."""

    centres: Floats
    widths: Floats
    shares: Floats

    @classmethod
    def widened(cls, inputs: int, widths: Sequence[float]) -> Mixture:
        count = len(widths)
        return cls(np.zeros((count, inputs)), np.array(widths, float), np.full(count, 1 / count))

    @classmethod
    def shifted(cls, centres: Floats, masses: Floats) -> Mixture:
        """Shares mostly follow the masses, but no centre goes without."""
        shares = 0.7 * masses / masses.sum() + 0.3 / len(masses)
        return cls(centres, np.ones(len(centres)), shares)

    @classmethod
    def joined(cls, parts: Sequence[tuple[float, Mixture]]) -> Mixture:
        return cls(
            np.vstack([law.centres for _, law in parts]),
            np.concatenate([law.widths for _, law in parts]),
            np.concatenate([share * law.shares for share, law in parts]),
        )

    def draw(self, rng: np.random.Generator, sizes: Sequence[int]) -> Floats:
        """Independent Latin hypercubes of these sizes, one after another."""
        from scipy.special import ndtri

        axes = self.centres.shape[1] + 1
        levels = np.vstack([latin_hypercube(rng, size, axes) for size in sizes])
        parts = np.searchsorted(np.cumsum(self.shares)[:-1], levels[:, 0])
        return np.asarray(self.centres[parts] + self.widths[parts, None] * ndtri(levels[:, 1:]))

    def log_ratios(self, scores: Floats) -> Floats:
        """Each part's share of the density over the true density, shaped (points, parts)."""
        squares = (scores**2).sum(axis=1, keepdims=True)
        products = np.einsum("ij,kj->ik", scores, self.centres)  # no threads, so no reordering
        distances = squares - 2 * products + (self.centres**2).sum(axis=1)
        constants = np.log(self.shares) - scores.shape[1] * np.log(self.widths)
        return np.asarray(constants + (squares - distances / self.widths**2) / 2)

    def weights(self, scores: Floats) -> Floats:
        """The likelihood ratios. With a part that is the true law, they are at most 1 over its
        share: a defensive mixture (Hesterberg, 1995)."""
        ratios = self.log_ratios(scores)
        largest = ratios.max(axis=1)
        return np.asarray(np.exp(-largest) / np.exp(ratios - largest[:, None]).sum(axis=1))
