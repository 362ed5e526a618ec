"""Several results folders of one problem, seen as one."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from optiframe.core.errors import Fault, InputError
from optiframe.fronts.dominance import nondominated
from optiframe.review.stored import Record, Stored
from optiframe.store.manifest import RunRecord, differences
from optiframe.store.recommended import Recommended


class Merged(Stored):
    """Runs of one optimiser with the same options and budget are pooled, and a repeated seed
    counts once. Otherwise the folder's name tells them apart."""

    def __init__(self, parts: Sequence[Stored]) -> None:
        first = parts[0]
        for part in parts[1:]:
            _check_comparable(first, part)
        self.folder = first.folder
        self._parts = parts
        self._origins: dict[tuple[str, int], tuple[Stored, RunRecord]] = {}
        labels: dict[str, tuple[object, ...]] = {}
        for part in parts:
            for run in part.runs:
                setting = (part.manifest.study.optimisers[run.optimiser], run.met)
                names = (
                    run.optimiser,
                    f"{run.optimiser} ({part.folder.name})",
                    f"{run.optimiser} ({part.folder})",
                )
                name = next(each for each in names if labels.setdefault(each, setting) == setting)
                self._origins.setdefault((name, run.seed), (part, run))
        self.manifest = first.manifest.model_copy()
        self.manifest.title += ": a comparison"
        self.manifest.proven = any(part.manifest.proven for part in parts)
        known = [p.manifest for p in parts if p.manifest.gap is not None]
        best = min(known, key=lambda each: each.gap or 0, default=first.manifest)
        # A simulated design may lose its place on the merged front by luck.
        is_sure = best.gap_confidence == 1 or len(parts) == 1
        self.manifest.gap, self.manifest.gap_confidence = (
            (best.gap, best.gap_confidence) if is_sure else (None, None)
        )
        self.manifest.runs = [
            run.model_copy(update={"optimiser": name})
            for (name, _), (_, run) in self._origins.items()
        ]
        # These describe one folder's recommended design.
        self.exhibits, self.recommended = [], Recommended()

    def _files(self, run: RunRecord) -> list[Path]:
        part, original = self._origins[run.optimiser, run.seed]
        return part._files(original)

    @cached_property
    def run_fronts(self) -> pd.DataFrame:
        fronts = []
        for (name, seed), (part, run) in self._origins.items():
            every = part.run_fronts
            fronts.append(
                every[(every["optimiser"] == run.optimiser) & (every["seed"] == seed)].assign(
                    optimiser=name
                )
            )
        return pd.concat(fronts, ignore_index=True)

    @cached_property
    def front(self) -> pd.DataFrame:
        every = pd.concat([part.front for part in self._parts], ignore_index=True)
        every = every.drop_duplicates(self.variables or None)
        every = every[nondominated(self.losses(every))]
        return every.iloc[np.lexsort(self.losses(every).T[::-1])].reset_index(drop=True)


def _question(stored: Stored) -> Record:
    """The study, with what may be listed in any order put into one."""
    goal = stored.goal
    return stored.manifest.study.question | {
        "objectives": ", ".join(sorted(map(str, goal.objectives))),
        "constraints": ", ".join(sorted(map(str, goal.constraints))) or None,
    }


def _check_comparable(first: Stored, other: Stored) -> None:
    found = differences(_question(first), _question(other))
    hashes = [
        {Path(name).name: digest for name, digest in each.manifest.inputs.items()}
        | each.manifest.model_data
        for each in (first, other)
    ]
    found += [
        f"{name} differs"
        for name, digest in hashes[0].items()
        if hashes[1].get(name, digest) != digest
    ]
    if found:
        cause = f"cannot be compared with {first.folder}, as it is not the same problem: {found[0]}"
        raise InputError(Fault(cause, other.folder))
