"""Stored results, and comparing them."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from optiframe.core.errors import Fault, InputError
from optiframe.core.exhibits import Table
from optiframe.review.exports import formats
from optiframe.review.findings import choosing, comparison
from optiframe.review.findings.front import Findings
from optiframe.review.merging import Merged
from optiframe.review.stored import Stored, read_frame
from optiframe.store import folder as files

FilePath = str | PathLike[str]


class Results:
    """A finished study. `run` and `load` give one; it never needs the model."""

    def __init__(self, folder: FilePath) -> None:
        self._stored = Stored(Path(folder))

    def __repr__(self) -> str:
        return f"<Results in {self.folder}. {Findings(self._stored).standing}>"

    @property
    def folder(self) -> Path:
        return self._stored.folder

    @property
    def manifest(self) -> dict[str, Any]:
        return copy.deepcopy(self._stored.manifest)

    @property
    def proven(self) -> bool:
        return bool(self._stored.manifest["proven"])

    @property
    def front(self) -> pd.DataFrame:
        return self._stored.front.copy()

    @property
    def baselines(self) -> pd.DataFrame:
        return self._stored.baselines.copy()

    @property
    def comparison(self) -> pd.DataFrame:
        return read_frame(self.folder / files.COMPARISON)

    @property
    def evaluations(self) -> pd.DataFrame:
        return pd.concat(
            [self._stored.evaluations(run) for run in self._stored.runs], ignore_index=True
        )

    def choose(
        self,
        *,
        minimise: str | None = None,
        maximise: str | None = None,
        where: str | Sequence[str] = (),
        weights: Mapping[str, float] | None = None,
    ) -> pd.Series:
        """One design: the knee, the best in one metric, or the best by weights on the objectives.

        `where` limits the choice first, as in `choose(minimise="cost", where="risk <= 1e-6")`.
        """
        limits = [where] if isinstance(where, str) else where
        return choosing.choose(self._stored, minimise, maximise, limits, weights)

    def plot(self, axes: Any = None) -> Any:
        """Draw the front on Matplotlib axes, new ones by default, and return them."""
        from optiframe.review.exports.pictures import draw_front

        if axes is None:
            from matplotlib import pyplot

            _, axes = pyplot.subplots(figsize=(8, 5), layout="constrained")
        draw_front(self._stored, axes)
        return axes


def load(folder: FilePath) -> Results:
    """The results that a study stored in `folder`."""
    return Results(folder)


def stored_of(results: Results | FilePath) -> Stored:
    return results._stored if isinstance(results, Results) else Stored(Path(results))


def export(results: Results | FilePath, to: FilePath) -> Path:
    """Write the front in the format of `to`'s extension."""
    formats.export(stored_of(results), Path(to))
    return Path(to)


@dataclass(frozen=True)
class Comparison:
    """`runs` has a row for each optimiser and seed; `tables` summarise and test them."""

    verdict: str
    runs: pd.DataFrame
    tables: Sequence[Table]
    report: Path


def compare(*results: Results | FilePath, out: FilePath | None = None) -> Comparison:
    """Compare the optimisers of stored studies of one problem, and write a report in `out`.

    That is the study's own folder by default or, for several, a new one beside the first.
    """
    from optiframe.review.html.report import write_report

    parts = list({each.folder.resolve(): each for each in map(stored_of, results)}.values())
    if not parts:
        raise InputError("name at least one folder of results")
    stored, folder = parts[0], parts[0].folder
    if len(parts) > 1:
        stored = Merged(parts)
        folder = folder.resolve().with_name(
            "_vs_".join(each.folder.resolve().name for each in parts)[:200]
        )
    folder = folder if out is None else Path(out)
    is_own = len(parts) == 1 and folder.resolve() == stored.folder.resolve()
    if (folder / files.MANIFEST).exists() and not is_own:
        raise InputError(Fault("holds a study with a report of its own; choose another", folder))
    folder.mkdir(parents=True, exist_ok=True)
    compared = comparison.Comparison(stored)
    write_report(stored, folder / files.REPORT, compared)
    return Comparison(compared.verdict, compared.runs, compared.tables(), folder / files.REPORT)
