"""The physical location map. A location is a dotted path, such as `Plant.Hall.Bay1`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise

#: The loss of function assumed for an implementation that works from another location.
DEGRADATION = {"same": 0.0, "enclosing": 0.25, "adjacent": 0.5}


def with_ancestors(paths: Iterable[str]) -> list[str]:
    found: dict[str, None] = {}
    for path in paths:
        parts = path.split(".")
        found.update(dict.fromkeys(".".join(parts[:n]) for n in range(1, len(parts) + 1)))
    return list(found)


class LocationMap:
    def __init__(self, paths: Sequence[str], adjacent: Sequence[tuple[str, str]] | None) -> None:
        """Unless `adjacent` lists the pairs, locations listed in a row under one parent are."""
        if adjacent is None:
            siblings: dict[str, list[str]] = {}
            for path in with_ancestors(paths):
                if "." in path:
                    siblings.setdefault(path.rpartition(".")[0], []).append(path)
            adjacent = [pair for row in siblings.values() for pair in pairwise(row)]
        self._adjacent = {frozenset(pair) for pair in adjacent}

    def relation(self, served: str, server: str) -> str | None:
        """How `server` lies to `served`, or None if it cannot act there."""
        if served == server:
            return "same"
        if served.startswith(server + "."):
            return "enclosing"
        return "adjacent" if frozenset((served, server)) in self._adjacent else None
