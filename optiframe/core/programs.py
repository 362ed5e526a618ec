"""What a study must know of a problem that runs another program."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Protocol


class RunsProgram(ABC):
    @abstractmethod
    def expect(self, metrics: Collection[str]) -> None:
        """From now on, output without one of these `metrics` is bad."""

    @abstractmethod
    def fingerprints(self) -> dict[str, str]:
        """A hash of each installed file that it runs. These are not sent to workers."""


class Unfinished(Protocol):
    """A run that another process can wind up, if it has had to stop this one."""

    def fail(self, cause: str) -> str:
        """Keep what it left, and give the whole cause."""

    def discard(self) -> None: ...


#: Each hears of a run as it begins, and None as it ends.
watchers: list[Callable[[Unfinished | None], None]] = []


@contextmanager
def watched(run: Unfinished) -> Iterator[None]:
    for tell in watchers:
        tell(run)
    try:
        yield
    finally:
        for tell in watchers:
            tell(None)
