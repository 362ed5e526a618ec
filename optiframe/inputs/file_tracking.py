"""Finding out which files a model depends on, by watching what it reads."""

from __future__ import annotations

import glob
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
_PACKAGE = Path(__file__).parents[1]
_LISTING_EVENTS = {
    "glob.glob",
    "pathlib.Path.glob",
    "pathlib.Path.rglob",
    "os.listdir",
    "os.scandir",
}


def is_users_file(name: str) -> bool:
    """Whether a source file is neither optiframe's nor an installed library's."""
    libraries = (_PACKAGE, Path(sys.prefix, "lib"), Path(sys.base_prefix, "lib"))
    return name.endswith(".py") and not any(Path(name).is_relative_to(each) for each in libraries)


def _first_wildcard(path: Path) -> int | None:
    """The place of a part that has one, and is not itself the name of something."""
    places = (index for index, part in enumerate(path.parts) if not {*"*?["}.isdisjoint(part))
    return next(
        (each for each in places if not os.path.lexists(Path(*path.parts[: each + 1]))), None
    )


def is_pattern(path: Path) -> bool:
    return _first_wildcard(path) is not None


def as_named(path: Path) -> Path:
    """Through any links, which may lead elsewhere another day, and not where they lead today."""
    named, real = Path(os.path.abspath(path)), path.resolve()  # noqa: PTH100
    return named if named.resolve() == real else real


def matches(pattern: Path) -> list[str]:
    """What a pattern finds, from its first wildcard on, but for hidden files and caches."""
    start = _first_wildcard(pattern)
    root, rest = Path(*pattern.parts[:start]), "/".join(pattern.parts[start:])
    found = map(Path, glob.glob(rest, root_dir=root, recursive=True))  # noqa: PTH207
    return sorted(each.as_posix() for each in found if "__pycache__" not in each.parts)


class FileTracker:
    """The files read through optiframe's readers, and those that Python code opens in `folders`,
    or close by.

    A file that is also written, such as a log or a cache, is not an input. A folder that the code
    lists is one, as a pattern such as `parts/*.csv`.
    """

    def __init__(self, folders: set[Path]) -> None:
        self.folders = folders
        self.declared: set[Path] = set()
        self._began = time.time()
        self._read: set[str] = set()
        self._written: set[str] = set()
        self._editable: dict[str, int] = {}
        self.listed: set[Path] = set()

    def opened(self, name: str, flags: int) -> None:
        if flags & os.O_RDWR and not flags & (
            os.O_CREAT | os.O_TRUNC
        ):  # as "r+", which may only read
            with suppress(OSError):
                self._editable.setdefault(name, Path(name).stat().st_mtime_ns)
            self._read.add(name)
        else:
            (self._written if flags & (os.O_WRONLY | os.O_RDWR) else self._read).add(name)

    def _all_written(self) -> set[str]:
        stamps = ((n, Path(n).exists() and Path(n).stat().st_mtime_ns) for n in self._editable)
        return self._written | {name for name, now in stamps if now != self._editable[name]}

    @property
    def activity(self) -> set[str]:
        """A cheap way to tell whether anything new was opened."""
        known = set(map(str, self.declared | self.listed))
        return self._read | {f">{name}" for name in self._all_written()} | known

    @property
    def outputs(self) -> set[Path]:
        return {Path(name).resolve() for name in self._all_written()}

    @property
    def inputs(self) -> set[Path]:
        outputs = self.outputs
        read = {path for path in map(self._source_of, self._read) if path.resolve() not in outputs}
        data = {path for path in read if self._is_data(path)}
        return self.declared | data | set(self._patterns(data))

    def _source_of(self, name: str) -> Path:
        """An import may read only the compiled copy of a module."""
        if name.endswith(".pyc"):
            with suppress(ValueError):
                name = importlib.util.source_from_cache(name)
        path = as_named(Path(name))
        return path if any(map(path.is_relative_to, self.folders)) else path.resolve()

    def _patterns(self, data: set[Path]) -> Iterator[Path]:
        """Of a whole folder, only the kinds of file that were read count, if any were."""
        homes = [home for folder in self.folders for home in (folder, *folder.parents[:-1][:2])]
        for pattern in filter(is_pattern, map(as_named, self.listed)):
            if any(map(pattern.is_relative_to, homes)):
                read = {path.suffix for path in data if path.parent == pattern.parent} - {".py"}
                suffixes = read if pattern.name == "*" and read else {""}
                yield from (pattern.with_name(pattern.name + each) for each in suffixes)

    def _is_data(self, path: Path) -> bool:
        installed = path.is_relative_to(_PACKAGE) or any(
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
        elif event in _LISTING_EVENTS and _trackers and (pattern := _listed(event, arguments)):
            for tracker in tuple(_trackers):
                tracker.listed.add(pattern)

    sys.addaudithook(hook)


def _listed(event: str, arguments: tuple[Any, ...]) -> Path | None:
    """The pattern that the user's own code asks for, and not the steps of a search for it."""
    frame, helpers = sys._getframe(2), {"os", "pathlib", *(["glob"] * (event == "glob.glob"))}
    is_deep = False
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in helpers:
        if event.startswith("os.") and frame.f_code.co_name in ("glob", "rglob"):
            return None
        is_deep |= frame.f_code.co_name in ("walk", "_walk")
        frame = frame.f_back
    if isinstance(arguments[0], int) or not is_users_file(frame.f_code.co_filename):
        return None
    start = Path(os.fsdecode(arguments[0] or ".")).absolute()
    if event.startswith("pathlib."):
        return start / ("**" if event.endswith("rglob") else "") / arguments[1]
    return start if event == "glob.glob" else start / ("**/*" if is_deep else "*")
