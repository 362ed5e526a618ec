"""What each design's folder starts with, and the program that is run there."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from optiframe.core.errors import Fault, InputError, OptiframeWarning
from optiframe.evaluators.command.templates import Template
from optiframe.inputs.folders import everything_in
from optiframe.inputs.limits import TABLE_BYTES
from optiframe.inputs.sections.source import Source
from optiframe.inputs.text import read_bytes

DESIGN = "design.json"
_FULL_PATH = re.compile(r"(?:^-\w|(?<![\w./\\]))(?=((?:[A-Za-z]:)?[/\\][\w.~][^\r\n\0]{0,400}))")


def inner_name(name: str) -> PurePosixPath | None:
    """Its way down from a folder; None if it leads elsewhere."""
    path = PurePosixPath(os.path.normpath(name.replace("\\", "/")).replace("\\", "/"))
    return None if Path(name).anchor or path.is_absolute() or ".." in path.parts else path


def _full_paths(value: Any) -> Iterator[Path]:
    """Those that exist, in a text or in a list or mapping of them. Where each ends is not marked,
    so it is as long as it can be. One that goes on with a field counts as its folder."""
    if isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _full_paths(each)
    for rest in dict.fromkeys(_FULL_PATH.findall(value) if isinstance(value, str) else ()):
        names = [rest[: end.start()] for end in re.finditer(r"[^\w./\\-]|$", rest)][::-1]
        names += re.findall(r"^([^{]*)[/\\][^\s/\\{]*\{\{", rest)
        if name := next(filter(os.path.exists, names), None):
            yield Path(name)


class Contents:
    """Files are read once, so that an edit during a study touches none of its designs. `known`
    names may stand in a template, and `output` is never copied: it would pass for a result."""

    def __init__(
        self,
        source: Source,
        command: Sequence[str],
        copied: Mapping[str, Sequence[str]],
        output: PurePosixPath | None,
        known: Collection[str],
    ) -> None:
        self._source, self._faults = source, list[Fault]()
        self._origins: dict[PurePosixPath, Path] = {}
        self._files: dict[PurePosixPath, bytes | Template] = {}
        self._folders: list[PurePosixPath] = []
        self._runnable: set[PurePosixPath] = set()
        for key, names in copied.items():
            for index, name in enumerate(names):
                self._take(name, (key, index), known if key == "templates" else None)
        self._program = self._found_program(command[0])
        self._arguments = [Template(each) for each in command[1:]]
        for index, each in enumerate(self._arguments, 1):
            self._check_argument(index, each, known)
        if output and isinstance(self._files.pop(output, None), Template):
            self._refuse(("output",), "is also a template, which would pass for a result")
        if PurePosixPath(DESIGN) in self._files or output == PurePosixPath(DESIGN):
            self._refuse((), f"{DESIGN} is written for each design; give your file another name")
        if self._faults:
            raise InputError(*self._faults)
        texts = [each for each in self._files.values() if isinstance(each, Template)]
        self.names = set().union(*(each.names for each in [*texts, *self._arguments]))
        digest = hashlib.sha256(repr([PurePosixPath(each).name for each in command]).encode())
        for content in self._files.values():
            digest.update(content if isinstance(content, bytes) else content.text.encode())
        self.digest = digest.hexdigest()

    def _refuse(self, place: tuple[str | int, ...], cause: str) -> None:
        self._faults.append(self._source.document.fault(place, cause))

    def _take(
        self, name: str, place: tuple[str | int, ...], known: Collection[str] | None = None
    ) -> PurePosixPath:
        """A file from outside the problem's folder goes to the top of the design's."""
        origin = self._source.path(name)
        top = inner_name(name) or PurePosixPath(Path(os.path.normpath(origin)).name)
        for path in everything_in(origin):
            inner = top / path.relative_to(origin).as_posix()
            if path.is_dir():
                self._folders.append(inner)
                continue
            if self._origins.setdefault(inner, path.resolve()) != path.resolve():
                self._refuse(place, f"two files would be copied as {inner}")
            try:
                content = read_bytes(path, TABLE_BYTES)
            except InputError as error:
                self._refuse(place, str(error))
                continue
            if content.startswith((b"#!", b"\x7fELF")) or os.access(path, os.X_OK):
                self._runnable.add(inner)  # a file that reached a cluster has lost its mode
            if known is None:
                self._files.setdefault(inner, content)
            else:
                self._files[inner] = template = Template.of(content)
                self._faults += [Fault(cause, path, line) for line, cause in template.faults(known)]
        return top

    def _found_program(self, name: str) -> PurePosixPath | str:
        """The user's own, which is copied, or else the path of one that is installed."""
        is_bare = not {*name} & {"/", "\\"}
        found = shutil.which(name) if is_bare or Path(name).is_absolute() else None
        if not found or inner_name(name) in self._files:
            if self._source.path(name).is_file():
                self._runnable.add(program := self._take(name, ("command", 0)))
                return program
            if name not in ("python", "python3"):
                hint = "; give the command as a list of words" if " " in name else ""
                cause = f"there is no program '{name}' beside this file or on the PATH{hint}"
                self._refuse(("command", 0), cause)
        return str(Path(found or sys.executable).absolute())

    def _check_argument(self, index: int, argument: Template, known: Collection[str]) -> None:
        place = ("command", index)
        for _, cause in argument.faults(known):
            self._refuse(place, cause)
        if argument.names and str(self._program).lower().endswith((".bat", ".cmd")):
            self._refuse(place, "a batch file's arguments go through a shell; use a template")
        inner = inner_name(argument.text)
        if inner and inner not in self._files and os.path.isfile(self._source.path(argument.text)):  # noqa: PTH113
            cause = (
                f"{inner} is not copied to a design's folder; if it is read, list it under 'files'"
            )
            fault = self._source.document.fault(place, cause)
            warnings.warn(str(fault), OptiframeWarning, stacklevel=2)

    def installed(self, values: Iterable[Any]) -> list[Path]:
        """What is not copied: the program, and whatever has its full path in the command, in a
        template or among the `values`."""
        templates = (each for each in self._files.values() if isinstance(each, Template))
        texts = [self._program, *(each.text for each in (*self._arguments, *templates)), *values]
        return [path for path in dict.fromkeys(_full_paths(texts)) if path.is_absolute()]

    def write(self, folder: Path, texts: Mapping[str, str]) -> list[str]:
        """Fill the `folder`, and give the command."""
        for inner in {*self._folders, *(each.parent for each in self._files)}:
            (folder / inner).mkdir(parents=True, exist_ok=True)
        for inner, each in self._files.items():
            (folder / inner).write_bytes(
                each.filled(texts).encode(each.encoding) if isinstance(each, Template) else each
            )
            if inner in self._runnable:
                (folder / inner).chmod(0o755)
        program = self._program if isinstance(self._program, str) else folder / self._program
        return [str(program), *(each.filled(texts) for each in self._arguments)]
