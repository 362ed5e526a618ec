"""Running a study."""

from __future__ import annotations

import atexit
import shutil
import tempfile
import warnings
from collections.abc import Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optiframe.api.problems import document_of
from optiframe.core.errors import InputError, NoFeasibleDesign, OptiframeWarning
from optiframe.store import folder as files
from optiframe.study.definition.resolving import Study, load_study
from optiframe.study.execution import Execution, Observer
from optiframe.study.executors.dispatch import Dispatcher

if TYPE_CHECKING:
    from optiframe.api.results import Results


def run(
    study: str | PathLike[str] | Mapping[str, Any],
    *,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
) -> Results:
    """Run or resume a study, and store its results and report.

    Args:
        study: A study file, or a dict with the same keys.
        out: The folder of results. By default `results/<the file's stem>` or, for a dict, a
            temporary folder that lasts until Python exits.
        workers: How many local processes evaluate. By default this one does.
        scheduler: The address of a Dask cluster to evaluate on, in place of `workers`.
        fresh: Whether to set stored results aside and start again.

    Returns:
        The `Results`. A doubt about them also issues an `OptiframeWarning`.

    Raises:
        InputError: The study is faulty, or does not match the results that are stored in `out`.
        NoFeasibleDesign: The front is empty. The results are stored first.
        OptiframeError: The run cannot go on, as when the first designs all fail.
    """
    results = observed_run(study, out, workers, scheduler, fresh, Observer())
    from optiframe.api.results import stored_of
    from optiframe.review.findings.cautions import cautions

    for each in cautions(stored_of(results)):
        warnings.warn(each, OptiframeWarning, stacklevel=2)
    return results


def observed_run(
    given: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str] | None,
    workers: int | None,
    scheduler: str | None,
    fresh: bool,
    observer: Observer,
) -> Results:
    if workers is not None and (workers < 1 or scheduler):
        raise InputError(
            "give workers or a scheduler, not both" if scheduler else "workers must be at least 1"
        )
    study = load_study(document_of(given))
    folder = Path(out) if out is not None else _usual_folder(study)
    with files.claimed(folder):
        execution = Execution(study, folder, observer, fresh=fresh)
        if is_needed := execution.is_needed:
            with closing(_dispatcher(study, workers, scheduler)) as dispatcher:
                execution.perform(dispatcher)
        elif is_needed := execution.reword():
            observer.note(
                "Only words have changed, so the results are kept and the report rewritten."
            )
        else:
            observer.note("These results are already complete; add --fresh to start again.")
        from optiframe.api.results import Results, stored_of
        from optiframe.review.findings.front import Findings
        from optiframe.review.html.report import write_report

        results = Results(folder)
        stored = stored_of(results)
        if is_needed or not (folder / files.REPORT).exists():
            observer.begin("writing the report", None)
            write_report(stored, folder / files.REPORT)
    if stored.front.empty:
        findings = Findings(stored)
        raise NoFeasibleDesign(f"{findings.standing} {findings.failures}".strip())
    return results


def _usual_folder(study: Study) -> Path:
    if study.document.file:
        return Path("results", study.document.file.stem)
    folder = tempfile.mkdtemp(prefix="optiframe-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _dispatcher(study: Study, workers: int | None, scheduler: str | None) -> Dispatcher:
    if scheduler:
        from optiframe.study.executors.cluster import DaskWorkers

        return DaskWorkers(study, scheduler)
    # Only another process can be stopped at a time limit, or end a program if this one is killed.
    if workers or study.file.time_limit or study.evaluator.program:
        from optiframe.study.executors.workers import LocalWorkers

        return LocalWorkers(study.evaluator.blueprint, workers or 1, study.file.time_limit)
    return Dispatcher(study.evaluator)
