"""Everything in a folder of the user's."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path


def everything_in(path: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """Itself, and the files and folders below it. A link is followed unless it leads back up."""
    if path.name == "__pycache__" or (real := path.resolve()) in above:
        return
    yield path
    for each in sorted(path.glob("*")) if path.is_dir() else ():
        yield from everything_in(each, above | {real})
