"""Stored results, and comparing them."""

from __future__ import annotations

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
    """A finished study. `run` and `load` give one; it never needs the model.

    Args:
        folder: Where the study stored its results.

    Raises:
        InputError: The folder holds no results that can be read.
    """

    def __init__(self, folder: FilePath) -> None:
        self._stored = Stored(Path(folder))

    def __repr__(self) -> str:
        return f"<Results in {self.folder}. {Findings(self._stored).standing}>"

    @property
    def folder(self) -> Path:
        """Where the results are stored."""
        return self._stored.folder

    @property
    def manifest(self) -> dict[str, Any]:
        """A copy of manifest.json: the resolved study, the hashes of its inputs, and versions."""
        return self._stored.manifest.plain()

    @property
    def proven(self) -> bool:
        """Whether the front is proven complete, and not only the best found."""
        return bool(self._stored.manifest.proven)

    @property
    def gap(self) -> float | None:
        """A share g such that no feasible design, at the same or lower resources, has a risk below
        the front's divided by 1 + g. It is 0 for a proven front, and None where nothing is known.
        The manifest's `gap_confidence` is below 1 if it rests on simulation."""
        return 0.0 if self.proven else self._stored.manifest.gap

    @property
    def front(self) -> pd.DataFrame:
        """The Pareto front over all runs: a column for each variable and metric, and for an
        estimate `<metric>_se`, `<metric>_method` and `<metric>_warning`."""
        return self._stored.front.copy()

    @property
    def baselines(self) -> pd.DataFrame:
        """The study's named designs, with their names in `baseline`."""
        return self._stored.baselines.copy()

    @property
    def comparison(self) -> pd.DataFrame:
        """For each optimiser and seed: `evaluations`, `seconds`, and `hypervolume` or `best`."""
        return read_frame(self.folder / files.COMPARISON)

    @property
    def evaluations(self) -> pd.DataFrame:
        """Every evaluation of every run, with the values that the search saw."""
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
        """Pick one design: the knee of the front, unless one of the other ways is given.

        Args:
            minimise: The metric to have least of.
            maximise: The metric to have most of.
            where: Limits to apply first, such as "risk <= 1e-6". An estimate must meet them with
                95% confidence.
            weights: A weight for each objective, which is scaled to run from 0 to 1.

        Returns:
            The design's row. If the question pulls against the study's objectives, it may be any
            feasible design that was evaluated.

        Raises:
            InputError: A name, limit or weight is faulty, or two ways of choosing are given.
            NoFeasibleDesign: No stored design meets the limits.

        Source:
            The knee is that of Das (1999), "On characterizing the 'knee' of the Pareto curve based
            on Normal-Boundary Intersection", Structural Optimization 18.
        """
        limits = [where] if isinstance(where, str) else where
        return choosing.choose(self._stored, minimise, maximise, limits, weights)

    def plot(self, axes: Any = None) -> Any:
        """Draw the front on Matplotlib `axes`, new ones by default, and return them."""
        from optiframe.review.exports.pictures import draw_front

        if axes is None:
            from matplotlib import pyplot

            _, axes = pyplot.subplots(figsize=(8, 5), layout="constrained")
        draw_front(self._stored, axes)
        return axes


def load(folder: FilePath) -> Results:
    """Open stored results, of this release or an earlier one. No model is run.

    Args:
        folder: Where a study stored them.

    Returns:
        The `Results`.

    Raises:
        InputError: The folder holds no results that can be read.
    """
    return Results(folder)


def stored_of(results: Results | FilePath) -> Stored:
    return results._stored if isinstance(results, Results) else Stored(Path(results))


def export(results: Results | FilePath, to: FilePath) -> Path:
    """Write the front for another tool.

    Args:
        results: `Results`, or their folder.
        to: The file. Its extension gives the format: .csv, .xlsx, .json, .parquet, .md, .tex,
            .html, .svg, .png or .pdf.

    Returns:
        The file's path.

    Raises:
        InputError: The results cannot be read, or the extension is unknown.
    """
    formats.export(stored_of(results), Path(to))
    return Path(to)


@dataclass(frozen=True)
class Comparison:
    """What `compare` found.

    Attributes:
        verdict: Which optimiser did best, or that the seeds cannot tell, in words.
        runs: A row for each optimiser and seed.
        tables: The summaries and tests, as `Table` objects of `optiframe.plugins`.
        report: The page that was written.
    """

    verdict: str
    runs: pd.DataFrame
    tables: Sequence[Table]
    report: Path


def compare(*results: Results | FilePath, out: FilePath | None = None) -> Comparison:
    """Compare the optimisers of stored studies that ask one question, and write a report.

    Args:
        results: `Results`, or their folders.
        out: The report's folder. By default the study's own or, for several, a new one beside the
            first.

    Returns:
        A `Comparison`.

    Raises:
        InputError: No results are given, they cannot be read or compared, or `out` holds another
            study.

    Source:
        Hypervolume: Zitzler and Thiele (1999). IGD+: Ishibuchi, Masuda, Tanigaki and Nojima (2015).
        Tests: Mann and Whitney (1947), with the correction of Holm (1979). Effect size: Vargha and
        Delaney (2000).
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
