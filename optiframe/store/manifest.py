"""manifest.json: what a study was, what it read, and how far each run has come."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from optiframe.core.comparisons import Relation
from optiframe.core.errors import Fault, InputError
from optiframe.core.metrics import Metric
from optiframe.store.folder import FORMAT_VERSION, MANIFEST, parsed_manifest, write_json

#: The parts of a study that decide its stored values or the path of its searches.
_BINDING = {"problem", "parameters", "statistics", "fix", "objectives", "constraints"}
_BINDING |= {"formulas", "variable_constraints"}
_WORDS = ("title", "assumptions", "descriptions")
#: The mappings of a problem whose order has a meaning: a default, a precedence or a priority.
_IN_ORDER = re.compile(
    r"problem\.(.+\.)?(choices(\.[^.]+)?|grades(\.[^.]+)?|redundancy|redundancies|modes|"
    r"functions|subfunctions|variables|uncertain)"
)


class _Record(BaseModel):
    """Keys that this code does not know are kept, and those that were absent stay so."""

    model_config = ConfigDict(extra="allow", protected_namespaces=())

    def plain(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)


class ObjectiveRecord(_Record):
    metric: str
    maximise: bool


class ConstraintRecord(_Record):
    metric: str
    relation: Relation
    limit: float


class VariableRecord(_Record):
    name: str
    kind: str
    unit: str
    values: str
    options: list[str] = []


class BudgetRecord(_Record):
    evaluations: int | None
    seconds: float | None


class StudyRecord(_Record):
    """The study as it was resolved."""

    problem: dict[str, Any]
    parameters: dict[str, Any]
    statistics: dict[str, str]
    fix: dict[str, Any]
    objectives: list[ObjectiveRecord]
    constraints: list[ConstraintRecord]
    optimisers: dict[str, dict[str, Any]]
    budget: BudgetRecord
    time_limit: float | None
    seeds: list[int]
    baselines: dict[str, Any]
    formulas: dict[str, Any] = {}
    variable_constraints: list[str] = []
    what_if: dict[str, Any] = {}

    @property
    def question(self) -> dict[str, Any]:
        return self.without_words().model_dump(include=_BINDING)

    def without_words(self) -> StudyRecord:
        """Without what only the report reads."""
        problem = {key: each for key, each in self.problem.items() if key not in _WORDS}
        for key in ("variables", "metrics"):
            if isinstance(named := problem.get(key), dict):
                problem[key] = {name: _undescribed(each) for name, each in named.items()}
        return self.model_copy(update={"problem": problem})


def _undescribed(section: Any) -> Any:
    is_described = isinstance(section, dict) and "description" in section
    return {k: v for k, v in section.items() if k != "description"} if is_described else section


class FloorRecord(_Record):
    """With that `confidence`, no feasible design has lower objectives than some row of `losses`,
    in which each is to be minimised. `risk` is the column that a gap is taken in."""

    losses: list[list[float]]
    risk: int
    confidence: float


class RunRecord(_Record):
    """`budgets` are those that it has had, and `met` the last that it ran to the end of. A replay
    begins at evaluation `restarted_at`, with all before that as given."""

    optimiser: str
    seed: int
    budgets: list[int | None]
    restarted_at: int = 0
    met: BudgetRecord | None = None
    ended: str = "stopped"
    proven: bool = False
    floor: FloorRecord | None = None
    unlisted_ties: str | None = None
    seconds: float = 0.0
    notes: list[str] = []
    exhibits: list[Any] = []
    evaluations: int = 0
    failed: int = 0
    errors: dict[str, int] = {}


class Manifest(_Record):
    """Paths are relative to the study's folder, so that a project can be moved. `undecided` is None
    in results whose limits were not confirmed."""

    format_version: int
    title: str
    finished: bool
    proven: bool
    gap: float | None = None
    gap_confidence: float | None = None
    study: StudyRecord
    study_file: str | None
    inputs: dict[str, str | None]
    outputs: list[str] = []
    model_data: dict[str, str] = {}
    versions: dict[str, str]
    code: str | None = None
    sampling: Literal["plain", "wide", "adaptive"] = "plain"
    variables: list[VariableRecord]
    space_size: int | None
    assumptions: list[str]
    descriptions: dict[str, str] = {}
    runs: list[RunRecord]
    study_hash: str | None = None
    has_results: bool = False
    metrics: list[Metric] = []
    methods: dict[str, list[str]] = {}
    nearest_miss: str | None = None
    undecided: int | None = None
    final_seed: int | None = None

    @classmethod
    def read(cls, folder: Path) -> Manifest:
        path = folder / MANIFEST
        if not path.is_file():
            empty = f"holds no results: it has no {MANIFEST}"
            raise InputError(Fault(empty if folder.is_dir() else "no such folder", folder))
        found = parsed_manifest(path)
        if found and found["format_version"] > FORMAT_VERSION:
            cause = (
                f"is in format version {found['format_version']}, newer than the version "
                f"{FORMAT_VERSION} that this optiframe knows; upgrade optiframe"
            )
            raise InputError(Fault(cause, path))
        try:
            return cls.model_validate(found)
        except ValidationError:
            raise InputError(Fault("is damaged, or was not written by optiframe", path)) from None

    def write(self, folder: Path) -> None:
        write_json(self.plain(), folder / MANIFEST)


def differences(old: Any, new: Any, place: str = "") -> list[str]:
    """Each change between two settings, in words."""
    if isinstance(old, dict) and isinstance(new, dict):
        found = [
            each
            for key in dict.fromkeys([*old, *new])
            for each in differences(old.get(key), new.get(key), f"{place}.{key}" if place else key)
        ]
        is_reordered = not found and [k for k in old if k in new] != [k for k in new if k in old]
        if is_reordered and _IN_ORDER.fullmatch(place):
            return [f"the order of {place} has changed"]
        return found
    if old == new:
        return []
    before, after = ("not set" if value is None else f"{value!s:.80}" for value in (old, new))
    return [f"{place} has changed from {before} to {after}"]
