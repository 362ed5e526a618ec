"""Statistics over uncertain inputs, as a study names them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from optiframe.core.comparisons import Relation


@dataclass(frozen=True)
class Statistic:
    """A summary of the metric `of` over the samples of the uncertain inputs.

    - `mean`.
    - `probability` that it stands in `relation` to `limit`. With `smoothed`, a simulated value
      counts by its normal probability of doing so, not as 0 or 1.
    - `quantile` at `level`.
    - `mean_beyond` the quantile at `level`: of the upper tail from 0.5 up, else of the lower.
    """

    kind: Literal["mean", "probability", "quantile", "mean_beyond"]
    of: str
    level: float = 0.5
    relation: Relation = "<="
    limit: float = 0.0
    smoothed: bool = False

    def __str__(self) -> str:
        return {
            "mean": f"mean of {self.of}",
            "probability": f"probability that {self.of} {self.relation} {self.limit:.15g}",
            "quantile": f"{self.level:g} quantile of {self.of}",
            "mean_beyond": f"mean of {self.of} beyond its {self.level:g} quantile",
        }[self.kind]
