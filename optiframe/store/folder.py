"""A results folder: what it holds, who may write to it, and writing nothing by halves."""

from __future__ import annotations

import json
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import IO, Any

from filelock import FileLock, Timeout

from optiframe.core.errors import Fault, InputError, OptiframeError

FORMAT_VERSION = 1

MANIFEST = "manifest.json"
EVALUATIONS = "evaluations"
FRONT = "front.parquet"
RUN_FRONTS = "run_fronts.parquet"
COMPARISON = "comparison.parquet"
BASELINES = "baselines.parquet"
EXHIBITS = "exhibits.json"
RECOMMENDED = "recommended.json"
REPORT = "report.html"
DATA_FILES = (FRONT, RUN_FRONTS, COMPARISON, BASELINES, EXHIBITS, RECOMMENDED, MANIFEST)

_LOCK = ".lock"
_UNFINISHED = ".unfinished"
_LEFT_BY_SYSTEMS = (_LOCK, ".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep")
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 1, 2)  # seconds


def _patiently(change: Callable[[], object]) -> None:
    """Windows refuses to rename or delete a file while a reader or a virus scanner has it open."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            change()
            return
        time.sleep(pause)
    change()


def write_atomically(path: Path, write: Callable[[IO[bytes]], object]) -> None:
    """Readers see the old file or the new one. The leading dot hides the draft from them."""
    draft = path.with_name(f".{path.name}{_UNFINISHED}")
    try:
        with draft.open("wb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        _patiently(partial(draft.replace, path))
    except OSError as error:
        raise OptiframeError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        if draft.parent.is_dir():
            with suppress(OSError):  # the next run clears it
                draft.unlink(missing_ok=True)


def write_table(table: Any, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    buffer = pa.BufferOutputStream()
    pq.write_table(table, buffer)
    write_atomically(path, lambda file: file.write(buffer.getvalue()))


def write_json(value: Any, path: Path, indent: int | None = 1) -> None:
    text = json.dumps(value, indent=indent, allow_nan=False) + "\n"
    write_atomically(path, lambda file: file.write(text.encode()))


def parsed_manifest(path: Path) -> dict[str, Any] | None:
    try:
        manifest = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    is_ours = isinstance(version, int) and (version > FORMAT_VERSION or "runs" in manifest)
    return manifest if is_ours else None


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder for one run. The system frees the lock however the process ends."""
    if folder.exists() and not folder.is_dir():
        raise InputError(Fault("is a file; results need a folder", folder))
    if folder.is_dir() and parsed_manifest(folder / MANIFEST) is None:
        names = sorted(each.name for each in folder.iterdir())
        if others := [
            n for n in names if n not in _LEFT_BY_SYSTEMS and not n.endswith(_UNFINISHED)
        ]:
            cause = (
                f"holds files that are not optiframe's results ({others[0]}); choose another folder"
            )
            raise InputError(Fault(cause, folder))
    lock = FileLock(folder / _LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(Fault("is in use by another run that is still going", folder)) from None
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror}", folder)) from None
    try:
        for draft in (
            *folder.glob(f".*{_UNFINISHED}"),
            *folder.glob(f"{EVALUATIONS}/.*{_UNFINISHED}"),
        ):
            with suppress(OSError):
                draft.unlink()
        yield
    finally:
        lock.release()


def set_aside(folder: Path) -> Path:
    """Move the results to a new folder beside this one, and return that."""
    folder = folder.resolve()
    stem = f"{folder.name}.{time.strftime('%Y%m%d-%H%M%S')}"
    names = (stem if attempt == 1 else f"{stem}-{attempt}" for attempt in count(1))
    aside = next(path for name in names if not (path := folder.with_name(name)).exists())
    try:
        aside.mkdir()
        shutil.copy2(folder / MANIFEST, aside)  # so that a crash midway leaves both readable
        for name in (EVALUATIONS, REPORT, *DATA_FILES):
            if name != MANIFEST and (folder / name).exists():
                _patiently(partial(_move, folder / name, aside / name))
        _patiently((folder / MANIFEST).unlink)
    except OSError as error:
        cause = f"cannot be set aside in {aside.name}: {error.strerror}; is one of its files open?"
        raise OptiframeError(f"{folder}: {cause}") from None
    return aside


def _move(source: Path, target: Path) -> None:
    try:
        source.rename(target)
    except PermissionError:
        raise
    except OSError:  # the folder is a drive of its own
        shutil.move(source, target)
