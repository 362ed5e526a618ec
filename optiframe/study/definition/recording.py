"""The manifest: what a study was, what it read, and how far each run has come."""

from __future__ import annotations

import dataclasses
import hashlib
import math
import os
import platform
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from optiframe.core.errors import Fault, InputError
from optiframe.core.variables import label
from optiframe.store.folder import FORMAT_VERSION, MANIFEST, write_json
from optiframe.study.definition.fingerprints import code_hash, data_hashes
from optiframe.study.definition.resolving import Study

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
#: The parts of a study that decide its stored values or the path of its searches.
_BINDING = ("problem", "parameters", "statistics", "fix", "objectives", "constraints")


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


class Manifest:
    """Paths are relative to the study's folder, so that a project can be moved."""

    def __init__(self, study: Study, folder: Path, stored: dict[str, Any] | None) -> None:
        self._study, self._path = study, folder / MANIFEST
        self._base = study.document.folder.resolve()
        model = study.evaluator.model
        self.data: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "title": study.title,
            "finished": False,
            "proven": False,
            "study": _resolved(study),
            "study_file": study.document.file.name if study.document.file else None,
            "inputs": dict(stored["inputs"]) if stored else {},
            "model_data": self._model_data(),
            "versions": {"python": platform.python_version()} | dict(_versions()),
            "code": _own_code_hash(),
            # A stored study goes on with the samples that it began with.
            "sampling": stored.get("sampling", "plain") if stored else study.search_sampling,
            "variables": [
                {
                    "name": name,
                    "kind": variable.kind,
                    "unit": model.file.units.get(name, variable.unit),
                    "values": variable.describe(),
                }
                for name, variable in study.task.space.items()
            ],
            "space_size": study.task.space.size,
            "assumptions": [*model.file.assumptions, *model.problem.assumptions],
            "runs": stored["runs"] if stored else [],
        }
        if stored:
            earlier = stored["study"]["optimisers"]
            self.data["study"]["optimisers"] = earlier | self.data["study"]["optimisers"]
        if study.document.file:
            self.data["study_hash"] = _hash_of(study.document.file)
        self.note_files(study.inputs, ())

    def _model_data(self) -> dict[str, str]:
        function = self._study.evaluator.blueprint.recipe.document.data.get("function")
        return data_hashes(function) if callable(function) else {}

    def _relative(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path, self._base)).as_posix()
        except ValueError:  # on another drive
            return path.as_posix()

    def note_files(self, read: Iterable[Path], written: Iterable[Path]) -> bool:
        """Whether the inputs are now different."""
        before = dict(self.data["inputs"])
        inputs = {self._relative(path): _hash_of(path) for path in read} | before
        outputs = {self._relative(path) for path in written}
        self.data["inputs"] = {name: inputs[name] for name in sorted(inputs) if name not in outputs}
        return bool(self.data["inputs"] != before)

    def changes_since(self, stored: dict[str, Any]) -> list[str]:
        """What keeps the stored results from being this study's."""
        found = [
            f"{name} has {'changed' if now else 'gone'}"
            for name, earlier in stored["inputs"].items()
            if (now := _hash_of(self._base / name)) != earlier
        ]
        found += [
            f"{name} has changed"
            for name, earlier in stored.get("model_data", {}).items()
            if self.data["model_data"].get(name, earlier) != earlier
        ]
        old, new = stored["study"], self.data["study"]
        found += study_differences(old, new)
        for name, options in new["optimisers"].items():
            found += _differences(
                f"the optimiser {name}", old["optimisers"].get(name, options), options
            )
        return found

    def refuse(self, changes: list[str]) -> None:
        if changes:
            folder = self._path.parent
            advice = "add --fresh to set them aside and start again, or choose another --out"
            raise InputError(
                *(Fault(f"since these results were made, {each}", folder) for each in changes[:12]),
                Fault(advice, folder),
            )

    def run(self, optimiser: str, seed: int) -> dict[str, Any]:
        """The record of a run, added if it is new."""
        for record in self.data["runs"]:
            if (record["optimiser"], record["seed"]) == (optimiser, seed):
                return record
        self.data["runs"].append({"optimiser": optimiser, "seed": seed, "budgets": []})
        return self.run(optimiser, seed)

    def save(self) -> None:
        # What the model itself changes as it runs, such as a cache or a counter, is no input.
        self.data["model_data"] = dict(
            sorted(self.data["model_data"].items() & self._model_data().items())
        )
        write_json(self.data, self._path)


def _versions() -> Iterator[tuple[str, str]]:
    for name in _LIBRARIES:
        try:
            yield name, metadata.version(name)
        except metadata.PackageNotFoundError:
            continue


def _resolved(study: Study) -> dict[str, Any]:
    recipe, goal = study.evaluator.blueprint.recipe, study.task.goal
    return {
        "problem": plain(recipe.document.data),
        "parameters": plain(recipe.overrides),
        "statistics": {name: str(each) for name, each in study.task.statistics.items()},
        "fix": plain(study.file.fix),
        "objectives": [{"metric": o.metric.name, "maximise": o.maximise} for o in goal.objectives],
        "constraints": [
            {"metric": c.metric.name, "relation": c.relation, "limit": c.limit}
            for c in goal.constraints
        ],
        "optimisers": {
            name: {"class": type(each).__name__, "options": plain(each)}
            for name, each in study.optimisers.items()
        },
        "budget": study.file.budget.model_dump(),
        "time_limit": study.file.time_limit,
        "seeds": list(study.file.seeds),
        "baselines": plain(study.file.baselines),
    }


def study_differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [each for key in _BINDING for each in _differences(key, old.get(key), new.get(key))]


def _differences(place: str, old: Any, new: Any) -> list[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        keys = dict.fromkeys([*old, *new])
        return [
            d for key in keys for d in _differences(f"{place}.{key}", old.get(key), new.get(key))
        ]
    if old == new:
        return []
    before, after = ("not set" if value is None else f"{value!s:.80}" for value in (old, new))
    return [f"{place} has changed from {before} to {after}"]
