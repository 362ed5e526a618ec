"""`random`: independent draws, the baseline that a search should beat."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optiframe.optimisers.base import Optimiser, Search, Steps, Task
from optiframe.optimisers.heuristics.exploring import Explorer


@dataclass(frozen=True)
class Random(Optimiser):
    """Random designs: the baseline that a search should beat. It takes any study."""

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        return _Drawing(task, rng)


class _Drawing(Explorer):
    def steps(self) -> Steps:
        batch = 64
        while True:
            if self.space.size is None:  # draws from a continuum need no memory of the earlier ones
                yield self.space.sample(self.rng, batch)
            elif len(codes := self.unseen(batch)):
                yield from self.propose(codes)
            else:
                return
            batch = min(2 * batch, 4096)
