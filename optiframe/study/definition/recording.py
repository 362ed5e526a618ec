"""Recording a study in its manifest, and noticing what has changed since an earlier one."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import math
import os
import platform
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from optiframe.core.errors import Fault, InputError
from optiframe.core.selections import Mix, Ordered
from optiframe.core.variables import Variable, label
from optiframe.evaluators.kinds import code_key
from optiframe.inputs.code.fingerprints import code_hash, data_hashes, reach_hashes
from optiframe.inputs.file_tracking import is_pattern, matches
from optiframe.store.folder import FORMAT_VERSION
from optiframe.store.manifest import (
    BudgetRecord,
    ConstraintRecord,
    Manifest,
    ObjectiveRecord,
    RunRecord,
    StudyRecord,
    VariableRecord,
    differences,
)
from optiframe.study.definition.resolving import Study

_MOST_OUTPUTS, _MOST_OPTIONS = 100, 12
_LIBRARIES = (
    "optiframe",
    "numpy",
    "scipy",
    "pandas",
    "pyarrow",
    "numba",
    "oxidd",
    "pymoo",
    "optuna",
    "moocore",
)


def plain(value: Any) -> Any:
    """Any setting as strict JSON. Code is named, with a hash of its text."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, str | int | None):
        return value
    if dataclasses.is_dataclass(value) and not callable(value):
        return {each.name: plain(getattr(value, each.name)) for each in dataclasses.fields(value)}
    if callable(value):
        return f"{getattr(value, '__qualname__', type(value).__qualname__)} #{code_hash(value)}"
    return label(value)


def _hash_of(path: Path) -> str | None:
    if is_pattern(path):
        return hashlib.sha256(repr(matches(path)).encode()).hexdigest()
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


@cache
def _own_code_hash() -> str:
    """Of optiframe's source, which can change while its version number does not."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


class Recorder:
    def __init__(self, study: Study, folder: Path, stored: Manifest | None) -> None:
        self._study, self._folder = study, folder
        self._base = study.document.folder.resolve()
        model, file = study.evaluator.model, study.document.file
        self.manifest = Manifest(
            format_version=FORMAT_VERSION,
            title=study.title,
            finished=False,
            proven=False,
            gap=None,
            gap_confidence=None,
            study=_resolved(study, stored.study.optimisers if stored else {}),
            study_file=file.name if file else None,
            inputs=stored.inputs if stored else {},
            outputs=stored.outputs if stored else [],
            model_data=self._model_data(),
            versions={"python": platform.python_version()} | dict(_versions()),
            code=_own_code_hash(),
            # A stored study goes on with the samples that it began with.
            sampling=stored.sampling if stored else study.search_sampling,
            variables=[
                VariableRecord(
                    name=name,
                    kind=variable.kind,
                    unit=model.file.units.get(name, variable.unit),
                    values=variable.describe(),
                    options=_options(variable),
                )
                for name, variable in study.task.space.items()
            ],
            space_size=study.evaluator.space.allowed_size,
            assumptions=[*model.file.assumptions, *model.problem.assumptions],
            descriptions=_descriptions(study),
            runs=stored.runs if stored else [],
            has_results=bool(stored),
        )
        if file:
            self.manifest.study_hash = _hash_of(file)
        self.note_files(study.inputs, study.written_by_the_model)

    def _model_data(self) -> dict[str, str]:
        data = self._study.evaluator.blueprint.recipe.document.data
        code, plant = data.get(code_key(data) or ""), data.get("plant")
        if program := self._study.evaluator.program:
            return program.fingerprints()
        return (data_hashes(code) if callable(code) else {}) | reach_hashes([code, plant])

    def _relative(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path, self._base)).as_posix()
        except ValueError:  # on another drive
            return path.as_posix()

    def note_files(self, read: Iterable[Path], written: Collection[Path]) -> bool:
        """Whether the inputs are now different."""
        before, known = dict(self.manifest.inputs), self.manifest.outputs
        inputs = {self._relative(path): _hash_of(path) for path in read} | before
        outputs = {self._relative(path) for path in written}
        self.manifest.inputs = {
            name: inputs[name] for name in sorted(inputs) if name not in outputs
        }
        # Only what could be taken for an input later is worth noting, and not every run's log.
        homes = {folder.parent for folder in self._study.evaluator.code_folders}
        lasting = {self._relative(p) for p in written if p.is_file() and homes & set(p.parents)}
        self.manifest.outputs = sorted(
            {*known, *sorted(lasting)[: max(_MOST_OUTPUTS - len(known), 0)]}
        )
        return (self.manifest.inputs, self.manifest.outputs) != (before, known)

    def changes_since(self, stored: Manifest) -> list[str]:
        """What keeps the stored results from being this study's."""
        inputs, file = dict(stored.inputs), self._study.evaluator.blueprint.recipe.document.file
        # The problem's own file counts by what it says, in order, and not by its text.
        said = [json.dumps(each.study.without_words().problem) for each in (stored, self.manifest)]
        is_bare_tree = file and file.name == self.manifest.study.problem.get("import")
        if (
            file
            and not is_bare_tree
            and said[0] == said[1]
            and (own := self._relative(file.resolve())) in inputs
        ):
            inputs[own] = self.manifest.inputs[own] = _hash_of(file)
        found = [
            f"{name} has {'changed' if now else 'gone'}"
            for name, earlier in inputs.items()
            if (now := _hash_of(self._base / name)) != earlier
        ]
        if stored.code == self.manifest.code:  # other code may notice other files
            read = sorted(map(self._relative, self._study.read_by_the_model))
            known = {*stored.inputs, *stored.outputs}
            found += [f"the model has begun to read {name}" for name in read if name not in known]
        found += [
            f"{name} has changed"
            for name, earlier in stored.model_data.items()
            if self.manifest.model_data.get(name, earlier) != earlier
        ]
        old, new = stored.study, self.manifest.study
        found += differences(old.question, new.question)
        for name, options in new.optimisers.items():
            earlier = old.optimisers.get(name, options)
            if (
                isinstance(known := earlier["options"], dict)
                and earlier["class"] == options["class"]
            ):
                # An option that is newer than the results cannot have been changed.
                earlier = earlier | {"options": options["options"] | known}
            found += differences(earlier, options, f"the optimiser {name}")
        return found

    def refuse(self, changes: list[str]) -> None:
        if changes:
            folder = self._folder
            advice = "add --fresh to set them aside and start again, or choose another --out"
            raise InputError(
                *(Fault(f"since these results were made, {each}", folder) for each in changes[:12]),
                Fault(advice, folder),
            )

    def add_run(self, optimiser: str, seed: int) -> None:
        if not any((each.optimiser, each.seed) == (optimiser, seed) for each in self.manifest.runs):
            self.manifest.runs.append(RunRecord(optimiser=optimiser, seed=seed, budgets=[]))

    def save(self) -> None:
        # What the model itself changes as it runs, such as a cache or a counter, is no input.
        self.manifest.model_data = dict(
            sorted(self.manifest.model_data.items() & self._model_data().items())
        )
        self.manifest.inputs = {
            name: known
            for name, known in self.manifest.inputs.items()
            if not is_pattern(self._base / name) or _hash_of(self._base / name) == known
        }
        self.manifest.write(self._folder)


def _options(variable: Variable) -> list[str]:
    """What a design may use or leave out, if those are few."""
    if isinstance(variable, Mix | Ordered):
        return list(variable.types if isinstance(variable, Mix) else variable.options)
    if not variable.size or (variable.size > _MOST_OPTIONS and variable.kind != "choice"):
        return []
    return list(map(label, variable.column(variable.unrank(np.arange(variable.size))).tolist()))


def _descriptions(study: Study) -> dict[str, str]:
    model = study.evaluator.model
    sections = (model.source.document.data.get(key) for key in ("variables", "metrics"))
    own = {
        name: label(each["description"])
        for section in sections
        if isinstance(section, dict)
        for name, each in section.items()
        if isinstance(each, dict) and each.get("description")
    }
    return own | model.file.descriptions | study.file.descriptions


@cache
def _versions() -> tuple[tuple[str, str], ...]:
    found = {}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return tuple(found.items())


def _resolved(study: Study, earlier_optimisers: dict[str, dict[str, Any]]) -> StudyRecord:
    recipe, goal = study.evaluator.blueprint.recipe, study.task.goal
    optimisers = {
        name: {"class": type(each).__name__, "options": plain(each)}
        for name, each in study.optimisers.items()
    }
    return StudyRecord(
        problem=plain(recipe.document.data),
        parameters=plain(recipe.overrides),
        statistics={name: str(each) for name, each in study.task.statistics.items()},
        fix=plain(study.file.fix),
        objectives=[
            ObjectiveRecord(metric=each.metric.name, maximise=each.maximise)
            for each in goal.objectives
        ],
        constraints=[
            ConstraintRecord(metric=each.metric.name, relation=each.relation, limit=each.limit)
            for each in goal.constraints
        ],
        optimisers=earlier_optimisers | optimisers,
        budget=BudgetRecord(**study.file.budget.model_dump()),
        time_limit=study.file.time_limit,
        seeds=list(study.file.seeds),
        baselines=plain(study.file.baselines),
        what_if=study.file.what_if.model_dump(exclude_defaults=True),
        formulas=plain(study.file.formulas),
        variable_constraints=[rule.text for rule in study.evaluator.space.rules],
    )
