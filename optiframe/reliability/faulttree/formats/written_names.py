"""Names for a tree's nodes in a format that does not allow every character."""

from __future__ import annotations

import re


class WrittenNames(dict[str, str]):
    """Gives each name looked up a distinct spelling, with `_` for whatever `forbidden` matches."""

    def __init__(self, forbidden: re.Pattern[str], template: str = "{}") -> None:
        super().__init__()
        self._forbidden, self._template = forbidden, template
        self._taken: set[str] = set()

    def __missing__(self, name: str) -> str:
        base = written = self._forbidden.sub("_", name)
        suffix = 1
        while written in self._taken:
            suffix += 1
            written = f"{base}_{suffix}"
        self._taken.add(written)
        self[name] = self._template.format(written)
        return self[name]
