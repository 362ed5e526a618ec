"""Storing all that a review shows of the recommended design, so that it needs no model."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from optiframe.core.errors import OptiframeWarning
from optiframe.core.exhibits import Exhibit, Table, to_plain
from optiframe.core.space import Designs
from optiframe.evaluators.bases.failure_exhibits import in_words
from optiframe.inputs.code.loading import describe_exception
from optiframe.store import folder as files
from optiframe.store.manifest import Manifest
from optiframe.store.recommended import Recommended
from optiframe.study.definition.resolving import Study
from optiframe.study.evaluator import Evaluate
from optiframe.study.publishing.design_exhibits import (
    design_drawings,
    design_exhibits,
    ways_of_failing,
)
from optiframe.study.what_if.rivals import Published
from optiframe.study.what_if.varying import what_if


def write_dossier(
    study: Study, out: Path, manifest: Manifest, published: Published | None, evaluate: Evaluate
) -> None:
    shown, found = list[Exhibit](), Recommended()

    @contextmanager
    def attempt(what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a figure is not worth the study
            title, cause = f"{what} could not be made", describe_exception(error)
            shown.append(Table(title, ["cause"], [[cause]]))
            warnings.warn(f"{title} for the report: {cause}", OptiframeWarning, stacklevel=3)

    if published:
        evaluator, seed, began = study.evaluator, published.seed, time.perf_counter()
        design = Designs(study.task.space, published.codes[[published.row]])
        with attempt("The model's own figures"):
            shown += design_exhibits(evaluator, design, seed)
            ways = ways_of_failing(evaluator, design, seed)
            found.weaknesses = {top: in_words(each) for top, each in ways.items()}
        with attempt("The drawing"):
            found.drawings = design_drawings(evaluator, design, study.baselines, seed)
        with attempt("The what-if analysis"):
            spent = time.perf_counter() - began
            found.what_if = what_if(study, out, manifest.runs, published, evaluate, spent)
    files.write_json(to_plain(shown), out / files.EXHIBITS, indent=None)
    found.write(out)
