"""Finding out which files a model depends on, by watching what it reads."""

from __future__ import annotations

import importlib.util
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_trackers: list[FileTracker] = []


class FileTracker:
    """The files read through optiframe's readers, and those that Python code opens in `folders`,
    or close by.

    A file that is also written, such as a log or a cache, is not an input.
    """

    def __init__(self, folders: set[Path]) -> None:
        self.folders = folders
        self.declared: set[Path] = set()
        self._began = time.time()
        self._read: set[str] = set()
        self._written: set[str] = set()

    def opened(self, name: str, flags: int) -> None:
        (self._written if flags & (os.O_WRONLY | os.O_RDWR) else self._read).add(name)

    @property
    def activity(self) -> set[str]:
        """A cheap way to tell whether anything new was opened."""
        return self._read | {f">{name}" for name in self._written} | set(map(str, self.declared))

    @property
    def outputs(self) -> set[Path]:
        return {Path(name).resolve() for name in self._written}

    @property
    def inputs(self) -> set[Path]:
        read = {_source_of(name) for name in self._read} - self.outputs
        return self.declared | {path for path in read if self._is_data(path)}

    def _is_data(self, path: Path) -> bool:
        installed = path.is_relative_to(Path(__file__).parents[1]) or any(
            path.is_relative_to(Path(prefix, "lib").resolve())
            for prefix in (sys.prefix, sys.base_prefix)
        )
        nearby = any(path.is_relative_to(folder) for folder in self.folders)
        cached = "__pycache__" in path.parts
        if installed or cached or not path.is_file():
            return False
        return nearby or self._is_close_by(path)

    def _is_close_by(self, path: Path) -> bool:
        """Such as `../data/rates.csv`; not a setting, a library, or a program's fresh output."""
        homes = [home for folder in self.folders for home in folder.parents[:-1][:2]]
        ways = [path.relative_to(home).parts for home in homes if path.is_relative_to(home)]
        is_plain = any(
            all(n[0] != "." and not n.endswith("-packages") for n in way) for way in ways
        )
        return is_plain and path.stat().st_mtime <= self._began


@contextmanager
def tracking_files(folders: set[Path] | None = None) -> Iterator[FileTracker]:
    tracker = FileTracker(set(folders or ()))
    if folders:
        _install_hook()
    _trackers.append(tracker)
    try:
        yield tracker
    finally:
        _trackers.remove(tracker)


def depend_on(path: Path) -> None:
    for tracker in _trackers:
        tracker.declared.add(path.resolve())


def note_read(path: Path) -> None:
    """As if Python had opened it. It need not exist."""
    for tracker in _trackers:
        tracker.opened(str(path), os.O_RDONLY)


def track_folder(folder: Path) -> None:
    """From now on, count what Python code reads under `folder`."""
    _install_hook()
    for tracker in _trackers:
        tracker.folders.add(folder.resolve())


@cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _trackers and not isinstance(arguments[0], int):
            for tracker in tuple(_trackers):
                tracker.opened(os.fsdecode(arguments[0]), arguments[2])

    sys.addaudithook(hook)


def _source_of(name: str) -> Path:
    """An import may read only the compiled copy of a module."""
    if name.endswith(".pyc"):
        with suppress(ValueError):
            name = importlib.util.source_from_cache(name)
    return Path(name).resolve()
