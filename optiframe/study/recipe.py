"""From a problem file to a problem that is ready to evaluate, here or on a worker."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from optiframe.core.errors import Fault, InputError
from optiframe.core.metrics import Metric, metric_called
from optiframe.core.problem import Problem
from optiframe.core.variables import label
from optiframe.evaluators.kinds import CODE_KEYS, KINDS, code_key
from optiframe.inputs.code.loading import describe_exception, entered_folder
from optiframe.inputs.code.plugins import find_plugin
from optiframe.inputs.file_tracking import tracking_files
from optiframe.inputs.limits import TABLE_BYTES
from optiframe.inputs.sections.schema import keys_of, validate
from optiframe.inputs.sections.source import ProblemFile, Source
from optiframe.inputs.sections.uncertain import with_inline_distributions_named
from optiframe.inputs.text import read_bytes
from optiframe.inputs.yaml_file import Document, read_yaml

_TREE_SUFFIXES = (".dft", ".xml")


def read_document(path: Path) -> Document:
    """A problem or study file. A bare fault tree is a problem that only imports it."""
    if path.suffix.lower() in _TREE_SUFFIXES:
        return Document({"kind": "fault_tree", "import": path.name}, path)
    return read_yaml(path)


@dataclass(frozen=True)
class Recipe:
    """All that is needed to build a problem again in another process."""

    document: Document
    overrides: Mapping[str, Any] = field(default_factory=dict)

    def build(self) -> LoadedProblem:
        document = with_inline_distributions_named(self.document)
        if "kind" not in document.data and (key := code_key(document.data)):
            document = replace(document, data={"kind": CODE_KEYS[key], **document.data})
        source = Source(document, self.overrides)
        with tracking_files() as tracker:
            kind = _kind_of(document)
            problem = _built(kind, source)
        common = {k: v for k, v in document.data.items() if k in ProblemFile.file_keys()}
        common.pop("uncertain", None)
        file = validate(
            replace(document, data=common | {"kind": ""}), ProblemFile, source.parameters
        )
        for name in file.files:
            _depend_on(source.path(name))
        folder = entered_folder() if tracker.folders else None
        stamps = {path: _stamp(path) for path in tracker.declared}
        return LoadedProblem(problem, source, file, kind, folder, stamps)


@dataclass(frozen=True)
class LoadedProblem:
    """A problem, with what its file says about it, the folder of its code, and the `stamps` of
    the files that it read."""

    problem: Problem
    source: Source
    file: ProblemFile
    kind: Callable[[Source], Problem]
    code_folder: Path | None
    stamps: Mapping[Path, bytes]

    def metric(self, name: str) -> Metric:
        listed = (each for each in self.problem.metrics if each.name == name)
        metric = next(listed, None) or metric_called(name)
        return replace(metric, unit=self.file.units.get(name, metric.unit))

    def with_parameters(self, values: Mapping[str, Any]) -> Problem:
        return _built(self.kind, self.source.pinned(values))

    def refuse_changed_files(self) -> None:
        """For a problem that is built again for each sample, and so reads them again."""
        for path, stamp in self.stamps.items():
            if _stamp(path) != stamp:
                raise InputError(Fault("has changed since the problem was read", path))


def _stamp(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError:
        return b""


def _kind_of(document: Document) -> Callable[[Source], Problem]:
    kind = document.data.get("kind")
    if callable(kind):
        return kind
    if kind is None:
        is_study = {"problem", "minimise", "maximise"} & set(keys_of(document.data))
        hint = (
            "this looks like a study, not a problem" if is_study else f"one of {', '.join(KINDS)}"
        )
        raise document.error(("kind",), f"is required; {hint}")
    try:
        return find_plugin(label(kind), "kind", KINDS, document.folder)
    except InputError as error:
        raise InputError(*document.placed(error, "kind")) from None


def _built(kind: Callable[[Source], Problem], source: Source) -> Problem:
    try:
        problem = kind(source)
    except InputError:
        raise
    except Exception as error:
        cause = f"building the problem stopped with {describe_exception(error)}"
        raise InputError(Fault(cause, source.document.file)) from error
    if not isinstance(problem, Problem):
        raise source.document.error(("kind",), f"must give a Problem, not {type(problem).__name__}")
    return problem


def _depend_on(path: Path) -> None:
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if not file.is_dir() and "__pycache__" not in file.parts:
            read_bytes(file, TABLE_BYTES)
