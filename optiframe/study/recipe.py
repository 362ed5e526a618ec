"""From a problem file to a problem that is ready to evaluate, here or on a worker."""

from __future__ import annotations

import hashlib
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from optiframe.core.errors import Fault, InputError
from optiframe.core.metrics import Metric, metric_called
from optiframe.core.problem import Problem
from optiframe.core.variables import label
from optiframe.evaluators.kinds import CODE_KEYS, KINDS, code_key
from optiframe.inputs.code.loading import describe_exception, entered_file
from optiframe.inputs.code.plugins import find_plugin
from optiframe.inputs.file_tracking import tracking_files
from optiframe.inputs.folders import everything_in
from optiframe.inputs.formulas import Expression, is_numeric
from optiframe.inputs.limits import TABLE_BYTES, TREE_BYTES
from optiframe.inputs.sections.failure_data import with_scaled
from optiframe.inputs.sections.schema import keys_of, validate
from optiframe.inputs.sections.source import DeclaringInputs, ProblemFile, Source, StudyWords
from optiframe.inputs.sections.uncertain import with_inline_distributions_named
from optiframe.inputs.text import read_bytes, read_text
from optiframe.inputs.yaml_file import Document, read_yaml
from optiframe.study.derived.reading import Derived
from optiframe.study.derived.wrappers import WithFormulas, WithVariables

_TREE_SUFFIXES = (".dft", ".xml")
_MOST_TRIED = 24


def read_document(path: Path) -> Document:
    """A problem or study file. A bare fault tree is a problem that only imports it."""
    if path.suffix.lower() in _TREE_SUFFIXES or _is_storms(path):
        return Document({"kind": "fault_tree", "import": path.name}, path)
    return read_yaml(path)


def _is_storms(path: Path) -> bool:
    """JSON is YAML too, so it may as well be a problem or a study."""
    if path.suffix.lower() != ".json":
        return False
    with warnings.catch_warnings(action="ignore"):
        keys = set(re.findall(r'"(\w+)"\s*:', read_text(path, TREE_BYTES)))
    return bool(keys & {"toplevel", "nodes"}) and keys.isdisjoint(["kind", "problem", *CODE_KEYS])


class Additions(NamedTuple):
    """What a study adds to its problem, in the order of `Derived.add`; then the `words` of its
    objectives and statistics."""

    document: Document
    formulas: Mapping[str, Any]
    constraints: Sequence[str]
    statistics: Sequence[str]
    words: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Recipe:
    """All that is needed to build a problem again in another process. `scaling` is the place of a
    number, and a factor for it."""

    document: Document
    overrides: Mapping[str, Any] = field(default_factory=dict)
    additions: Additions | None = None
    scaling: tuple[tuple[str, ...], float] | None = None

    def build(self) -> LoadedProblem:
        document = with_inline_distributions_named(self.document)
        if "kind" not in document.data and (key := code_key(document.data)):
            document = replace(document, data={"kind": CODE_KEYS[key], **document.data})
        added = self.additions
        text = " ".join(map(str, [*added.formulas.values(), *added.constraints])) if added else ""
        with tracking_files() as tracker:
            kind = _kind_of(document)
            if isinstance(kind, type) and issubclass(kind, DeclaringInputs):
                document = _with_entries(document, kind.declared(Source(document, self.overrides)))
            study = added and StudyWords(
                added.words, frozenset([*added.formulas, *added.statistics])
            )
            source = Source(document, self.overrides, {}, text, study)
            source = with_scaled(source, *self.scaling) if self.scaling else source
            source, problem = _first_that_builds(kind, source)
        others = {"uncertain", "variables", *source.notes.own_keys}
        keys = set(ProblemFile.file_keys()) - others
        common = {k: v for k, v in document.data.items() if k in keys} | {"kind": ""}
        file = validate(replace(document, data=common), ProblemFile, source.parameters)
        for name in file.files:
            _depend_on(source.path(name))
        problem = _with_variables(problem, source, kind)
        derived = Derived(problem, source)
        derived.add(document, file.formulas, file.constraints)
        if derived.faults:
            raise InputError(*derived.faults)
        if added:
            derived.add(*added[:4])  # the study reports these faults with its others
        if derived.formulas:
            problem = WithFormulas(problem, derived.formulas, source)
        code = entered_file() if tracker.folders else None
        stamps = {path: _stamp(path) for path in tracker.declared}
        return LoadedProblem(problem, source, file, kind, derived, code, stamps)


@dataclass(frozen=True)
class LoadedProblem:
    """A problem, with what its file says about it, the file of its code, and the `stamps` of
    the files that it read."""

    problem: Problem
    source: Source
    file: ProblemFile
    kind: Callable[[Source], Problem]
    derived: Derived
    code_file: Path | None
    stamps: Mapping[Path, bytes]

    def metric(self, name: str) -> Metric:
        listed = (m for m in (*self.problem.metrics, *self.problem.on_request) if m.name == name)
        metric = next(listed, None) or metric_called(name)
        return replace(metric, unit=self.file.units.get(name, metric.unit))

    def with_parameters(self, values: Mapping[str, Any]) -> Problem:
        source = self.source.pinned(values)
        problem = _with_variables(_built(self.kind, source), source, self.kind)
        if not self.derived.formulas:
            return problem
        pinned = {name: Expression(float(value)) for name, value in values.items()}
        formulas = {n: each.with_inlined(pinned) for n, each in self.derived.formulas.items()}
        return WithFormulas(problem, formulas, source)

    def refuse_changed_files(self) -> None:
        """For a problem that is built again for each sample, and so reads them again."""
        for path, stamp in self.stamps.items():
            if _stamp(path) != stamp:
                raise InputError(Fault("has changed since the problem was read", path))


def _with_entries(document: Document, entries: Mapping[str, dict[str, Any]]) -> Document:
    own = {key: document.data.get(key) or {} for key, added in entries.items() if added}
    merged = {key: entries[key] | each for key, each in own.items() if isinstance(each, dict)}
    return replace(document, data=document.data | merged)


def _with_variables(problem: Problem, source: Source, kind: Callable[[Source], Problem]) -> Problem:
    notes = source.notes
    if "variables" in notes.own_keys and not notes.variables_read:
        return problem
    source.refuse_ambiguous_variables()
    return WithVariables(problem, source, partial(_built, kind)) if source.variables else problem


def _first_that_builds(kind: Callable[[Source], Problem], source: Source) -> tuple[Source, Problem]:
    """The variables' defaults need not fit together, as where a constraint rules them out."""
    try:
        return source, _built(kind, source)
    except InputError:
        rng = np.random.default_rng(0)
        read = [name for name in source.variables if name in source.notes.variables_read]
        read = [name for name in read if is_numeric(source.variables[name])]
        for _ in range(_MOST_TRIED if read else 0):
            variables = ((name, source.variables[name]) for name in read)
            design = {n: float(each.values(each.sample(rng, 1)).sum()) for n, each in variables}
            with suppress(InputError):
                return (other := replace(source, design=design)), _built(kind, other)
        raise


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
    for file in everything_in(path):
        if not file.is_dir():
            read_bytes(file, TABLE_BYTES)
