"""Text with `{{ name }}` in it."""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from optiframe.core.errors import unknown

_FIELD = re.compile(r"\{\{[^\S\r\n]*([^{}\r\n]*?)[^\S\r\n]*\}\}")
_MEANT_AS_A_NAME = re.compile(r"[^\W\d][^,\"']*")  # unlike C's {{1, 2}}


@dataclass(frozen=True)
class Template:
    """Every other byte of a file stays as it is, line ends included."""

    text: str
    encoding: str = "utf-8"

    @classmethod
    def of(cls, content: bytes) -> Template:
        marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
        for encoding in (marks.get(content[:2], "utf-8"), "cp1252"):
            try:
                return cls(content.decode(encoding), encoding)
            except UnicodeDecodeError:
                continue
        return cls(content.decode("latin-1"), "latin-1")

    @property
    def names(self) -> set[str]:
        return set(_FIELD.findall(self.text))

    def faults(self, known: Collection[str]) -> Iterator[tuple[int, str]]:
        """The line and the cause, for each field that names nothing `known`."""
        for field in _FIELD.finditer(self.text):
            if field[1] not in known and _MEANT_AS_A_NAME.fullmatch(field[1]):
                line = self.text.count("\n", 0, field.start()) + 1
                yield line, unknown("variable or parameter", field[1], known)

    def filled(self, texts: Mapping[str, str]) -> str:
        """In one pass, so that a label is never taken for a field."""
        return _FIELD.sub(lambda field: texts.get(field[1], field[0]), self.text)
