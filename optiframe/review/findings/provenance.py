"""Where stored results came from: settings, methods, runs, inputs and versions."""

from __future__ import annotations

from typing import Any

from optiframe.core.exhibits import Table
from optiframe.review.stored import Stored
from optiframe.review.wording import cell_text
from optiframe.store.estimates import Estimates
from optiframe.store.manifest import StudyRecord


def provenance(stored: Stored) -> list[Table]:
    tables = [_settings(stored.manifest.study), _methods(stored), *_runs(stored)]
    return [table for table in tables if table.rows]


def small_print(stored: Stored) -> list[Table]:
    manifest = stored.manifest
    study_file = {manifest.study_file: manifest.study_hash} if manifest.study_file else {}
    versions = manifest.versions | {"results format": str(manifest.format_version)}
    tables = [
        Table("Inputs", ["file", "SHA-256"], list((study_file | manifest.inputs).items())),
        Table("Versions", ["library", "version"], list(versions.items())),
    ]
    return [table for table in tables if table.rows]


def _settings(study: StudyRecord) -> Table:
    problem = study.problem
    settings: dict[str, Any] = {
        **{
            k: v
            for k, v in problem.items()
            if isinstance(v, int | float | str) and k not in ("title", "assumptions")
        },
        **(problem.get("parameters") or {}),
        **study.parameters,
        **{f"{name} (uncertain)": law for name, law in (problem.get("uncertain") or {}).items()},
        **{f"{name} (fixed)": value for name, value in study.fix.items()},
        **study.statistics,
    }
    rows = [[name, _setting_text(value)] for name, value in settings.items()]
    return Table("Settings", ["setting", "value"], rows)


def _setting_text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_setting_text(item)}" for key, item in value.items())
    return (
        f"[{', '.join(map(_setting_text, value))}]"
        if isinstance(value, list)
        else cell_text(value, 12)
    )


def _methods(stored: Stored) -> Table:
    rows, front = [], stored.front
    for name in stored.metrics if len(front) else ():
        text = "; ".join(stored.manifest.methods.get(name, ())[:6])
        if Estimates.of(stored.estimates(front), name).is_sampled.any():
            seed = stored.manifest.final_seed
            text = f"{text or 'simulation'}, on fresh random numbers (seed {seed})"
        else:
            text = f"exact ({text})" if text else "exact"
        rows.append([name, text])
    return Table("Methods", ["metric", "how its published values were found"], rows)


def _runs(stored: Stored) -> list[Table]:
    runs, failures = [], []
    for run in stored.runs:
        who = [run.optimiser, str(run.seed)]
        seconds, ended = f"{run.seconds:.3g}", run.ended
        runs.append([*who, run.evaluations, run.failed, seconds, ended])
        failures += [[*who, count, cause] for cause, count in run.errors.items()]
    notes = dict.fromkeys(note for run in stored.runs for note in run.notes)
    columns = ["optimiser", "seed", "evaluations", "failed", "seconds", "ended"]
    caption = "The five commonest causes in each run. Every one is in the stored evaluations."
    return [
        Table("Runs", columns, runs, " ".join(notes)),
        Table("Failed evaluations", ["optimiser", "seed", "count", "cause"], failures, caption),
    ]
