"""One run of a program, in a folder of its own, with all the processes that it starts."""

from __future__ import annotations

import itertools
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

STDOUT, STDERR, _CAUSE = "optiframe.stdout", "optiframe.stderr", "optiframe.failed"
_MARK = "OPTIFRAME_RUN"
_LAST_LINES, _LAST_CHARACTERS = 5, 500
_LONGEST_LINE = 2**22  # bytes


def _home() -> Path:
    """The same for every run of this user's, unless someone else has taken that name."""
    is_shared = sys.platform != "win32"
    home = Path(tempfile.gettempdir(), f"optiframe-runs{f'-{os.getuid()}' if is_shared else ''}")
    home.mkdir(0o700, exist_ok=True)
    is_own = not is_shared or home.lstat().st_uid == os.getuid()
    return home if is_own else Path(tempfile.mkdtemp(prefix="optiframe-runs-"))


@dataclass(frozen=True)
class ProgramRun:
    """Its processes inherit the `mark` in their environment, which finds even one that has left
    its parent and its group. None of them is among those that ran `earlier`."""

    folder: Path
    mark: str
    earlier: frozenset[int]

    @classmethod
    def called(cls, name: str) -> ProgramRun:
        """The name is of the run's inputs, so that a cause reads the same on any workers."""
        home = _home()
        for number in itertools.count():
            folder = home / (f"{name}-{number}" if number else name)
            with suppress(OSError):
                (folder / _CAUSE).unlink()  # only one of two rivals can
                shutil.rmtree(folder)
            with suppress(FileExistsError):
                folder.mkdir()
                break
        return cls(folder, uuid.uuid4().hex, frozenset(psutil.pids()))

    def perform(self, arguments: Sequence[str]) -> None:
        """Raises ValueError with the cause, unless the program ends well."""
        environment = os.environ | {_MARK: self.mark, "PWD": str(self.folder)}
        with (self.folder / STDOUT).open("wb") as out, (self.folder / STDERR).open("wb") as err:
            try:
                status = subprocess.call(
                    arguments,
                    cwd=self.folder,
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=err,
                )
            except OSError as error:
                raise ValueError(f"the program could not be started: {error.strerror}") from None
            finally:
                self._end_processes()
        if status < 0:
            raise ValueError(f"the program was ended by a signal: {signal.strsignal(-status)}")
        if status:
            raise ValueError(f"the program exited with status {status}")

    def _end_processes(self) -> None:
        """Again and again, as one may start another meanwhile."""
        for _ in range(100):
            has_found = False
            for pid in set(psutil.pids()) - self.earlier:
                with suppress(psutil.Error):
                    if (process := psutil.Process(pid)).environ().get(_MARK) == self.mark:
                        for each in (*process.children(recursive=True), process):
                            each.kill()
                        has_found = True
            if not has_found:
                return

    def _end_of(self, name: str, size: int) -> bytes:
        with suppress(OSError), (self.folder / name).open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - size, 0))
            return file.read()
        return b""

    def last_line(self) -> bytes:
        return re.split(rb"[\r\n]", self._end_of(STDOUT, _LONGEST_LINE).rstrip())[-1]

    def fail(self, cause: str) -> str:
        self._end_processes()
        parts = [f"{cause}."]
        for name, stream in ((STDERR, "standard error"), (STDOUT, "standard output")):
            text = self._end_of(name, 8 * _LAST_CHARACTERS).decode(errors="replace")
            lines = [re.sub(r"[\x00-\x1f\x7f]", " ", each).strip() for each in text.splitlines()]
            if last := " | ".join(list(filter(None, lines))[-_LAST_LINES:]):
                parts.append(f"Its {stream} ends: {last[-_LAST_CHARACTERS:]}.")
        whole = " ".join([*parts, f"Its folder is {self.folder}"])
        with suppress(OSError):
            (self.folder / _CAUSE).write_text(f"{whole}\n", encoding="utf-8")
        return whole

    def discard(self) -> None:
        self._end_processes()
        shutil.rmtree(self.folder, ignore_errors=True)
