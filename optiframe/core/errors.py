"""Errors that are shown to the user as a message, with no traceback."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path


class OptiframeError(Exception):
    """Something went wrong that the message explains in full. The other errors derive from it.

    Attributes:
        exit_status: What a command exits with: 1, or 2 for bad input, or 3 for no feasible design.
    """

    exit_status = 1


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input.

    Attributes:
        cause: What is wrong, in words.
        file: The file, if there is one.
        line: Its line, counted from 1, if that is known.
        place: A key path, a column or a flag.
    """

    cause: str
    file: Path | str | None = None
    line: int | None = None
    place: str = ""

    def __str__(self) -> str:
        location = f"{self.file}, line {self.line}" if self.file and self.line else self.file
        return ": ".join(str(part) for part in (location, self.place, self.cause) if part)


class InputError(OptiframeError):
    """Bad input, with every fault that was found in it.

    Args:
        faults: Each a `Fault` or its cause. The attribute `faults` holds them as `Fault` objects.
    """

    exit_status = 2

    def __init__(self, *faults: Fault | str) -> None:
        found = (Fault(fault) if isinstance(fault, str) else fault for fault in faults)
        self.faults = tuple(dict.fromkeys(found))
        super().__init__(*self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class NoFeasibleDesign(OptiframeError):
    """No design met every constraint. The message names the nearest miss."""

    exit_status = 3


class OptiframeWarning(UserWarning):
    """Input that is accepted but may not mean what its author thinks."""


def unknown(what: str, name: object, known: Iterable[object]) -> str:
    """The cause to give for an unknown name, with the likeliest one meant.

    >>> unknown("metric", "cots", ["cost", "weight"])
    "unknown metric 'cots'; did you mean 'cost'?"
    """
    names = [str(each) for each in known]
    by_folded = {each.casefold(): each for each in names}
    close = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    cause = f"unknown {what} '{name}'"
    if close:
        return f"{cause}; did you mean '{by_folded[close[0]]}'?"
    if not names:
        return f"{cause}; there are none here"
    return f"{cause}; choose from {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"
