"""YAML 1.2 as plain values, with the line of each.

Values are built from the parser's events, so that limits apply before anything is expanded, keys
are always text, and labels such as `001` are not taken for numbers.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from optiframe.core.errors import Fault, InputError
from optiframe.inputs import limits
from optiframe.inputs.text import read_text

Place: TypeAlias = tuple[str | int, ...]

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,30}")
_REAL = re.compile(r"[-+]?(\.[0-9]+|(0|[1-9][0-9]*)(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_WORDS: dict[str, bool | None] = {
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
    **dict.fromkeys(("", "~", "null", "Null", "NULL"), None),
}


class SpeltNumber(float):
    """A number that remembers how it was written, in case it is a label such as `1.10`."""

    spelling: str


def scalar(text: str) -> Any:
    """The value of unquoted text, in a file or on the command line."""
    if text in _WORDS:
        return _WORDS[text]
    if _WHOLE.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text):
        value = SpeltNumber(text)
        value.spelling = text
        return value
    return text


@dataclass(frozen=True)
class Document:
    """Values from a file or from Python. `root` is where they sit within the file."""

    data: Any
    file: Path | None = None
    lines: Mapping[Place, int] = field(default_factory=dict)
    root: Place = ()

    @property
    def folder(self) -> Path:
        return self.file.parent if self.file else Path()

    def part(self, key: str) -> Document:
        return Document(self.data[key], self.file, self.lines, (*self.root, key))

    def fault(self, place: Place, cause: str) -> Fault:
        """A fault at `place`, on the line of as much of that place as the file has."""
        found: Place = self.root
        for step in place:
            if (*found, step) in self.lines:
                found = (*found, step)
        steps = (f"[{s}]" if isinstance(s, int) else f".{s}" for s in (*self.root, *place))
        return Fault(cause, self.file, self.lines.get(found), "".join(steps).removeprefix("."))

    def error(self, place: Place, cause: str) -> InputError:
        return InputError(self.fault(place, cause))

    def placed(self, error: InputError, *under: str | int) -> list[Fault]:
        """The error's faults, with those that name no file placed `under` a key of this one."""
        return [
            fault
            if fault.file
            else self.fault((*under, fault.place) if fault.place else under, fault.cause)
            for fault in error.faults
        ]


def read_yaml(path: Path) -> Document:
    """A file that holds one mapping."""
    text = read_text(path, limits.YAML_BYTES)
    builder = _Builder(path, YAML(typ="safe", pure=True).parse(text))
    try:
        data = builder.document()
    except YAMLError as error:
        raise InputError(*builder.faults, _syntax_fault(error, path, text)) from None
    if not isinstance(data, dict):
        raise InputError(
            Fault("is empty" if data is None else "must hold 'key: value' lines", path)
        )
    if builder.faults:
        raise InputError(*builder.faults)
    return Document(data, path, builder.lines)


def _syntax_fault(error: YAMLError, path: Path, text: str) -> Fault:
    if not isinstance(error, MarkedYAMLError) or error.problem_mark is None:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        return Fault(f"is not valid YAML: {str(error).splitlines()[0]}", path, line)
    cause = "a tab; indent with spaces" if "'\\t'" in str(error.problem) else error.problem
    if error.context_mark and error.context_mark.line != error.problem_mark.line:
        cause = f"{cause}, {error.context} that starts on line {error.context_mark.line + 1}"
    return Fault(f"is not valid YAML: {cause}", path, error.problem_mark.line + 1)


class _Builder:
    def __init__(self, path: Path, stream: Iterator[Any]) -> None:
        self.path = path
        self.stream = stream
        self.lines: dict[Place, int] = {}
        self.faults: list[Fault] = []
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # value, size, depth
        self.size = 0
        self.deepest = 0

    def document(self) -> Any:
        found = None
        for event in self.stream:
            if isinstance(event, events.NodeEvent):
                value = self._value(event, ())
                if found is not None and value is not None:
                    raise self._refusal(event, "holds a second YAML document; keep one a file")
                found = found if value is None else value
        return found

    def _refusal(self, event: Any, cause: str) -> InputError:
        return InputError(Fault(cause, self.path, event.start_mark.line + 1))

    def _count(self, event: Any, size: int, depth: int) -> None:
        self.size += size
        self.deepest = max(self.deepest, depth)
        if depth > limits.NESTING:
            raise self._refusal(event, f"is nested deeper than the limit of {limits.NESTING}")
        if self.size > limits.YAML_VALUES:
            cause = (
                f"with its aliases written out, passes the limit of {limits.YAML_VALUES:,} values"
            )
            raise self._refusal(event, cause)

    def _value(self, event: Any, place: Place) -> Any:
        self.lines.setdefault(place, event.start_mark.line + 1)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._refusal(event, f"the alias *{event.anchor} has no anchor before it")
            value, size, depth = self.anchors[event.anchor]
            self._count(event, size, len(place) + depth)
            return value
        size_before, deepest_before, self.deepest = self.size, self.deepest, 0
        self._count(event, 1, len(place))
        value = self._content(event, place)
        if event.anchor:
            self.anchors[event.anchor] = value, self.size - size_before, self.deepest - len(place)
        self.deepest = max(self.deepest, deepest_before)
        return value

    def _content(self, event: Any, place: Place) -> Any:
        tag = str(event.tag or "").removeprefix("tag:yaml.org,2002:")
        if tag not in ("", "!", "str", "int", "float", "bool", "null", "map", "seq"):
            raise self._refusal(event, f"the tag '{tag}' is not supported")
        if isinstance(event, events.ScalarEvent):
            is_text = tag == "str" or (event.style and not tag)
            return event.value if is_text else scalar(event.value)
        if isinstance(event, events.SequenceStartEvent):
            return [self._value(item, (*place, index)) for index, item in enumerate(self._items())]
        return self._mapping(place)

    def _items(self) -> Iterator[Any]:
        while not isinstance(event := next(self.stream), events.CollectionEndEvent):
            yield event

    def _mapping(self, place: Place) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key_event in self._items():
            if not isinstance(key_event, events.ScalarEvent):
                raise self._refusal(key_event, "a key must be plain text")
            key, line = key_event.value, key_event.start_mark.line + 1
            if key in mapping:
                cause = f"'{key}' is given twice; first on line {self.lines[*place, key]}"
                self.faults.append(Fault(cause, self.path, line))
            self.lines.setdefault((*place, key), line)
            mapping[key] = self._value(next(self.stream), (*place, key))
        merged = mapping.pop("<<", [])
        for source in merged if isinstance(merged, list) else [merged]:
            if not isinstance(source, dict):
                raise InputError(Fault("'<<' takes mappings", self.path, self.lines[*place, "<<"]))
            mapping = mapping | {key: item for key, item in source.items() if key not in mapping}
        return mapping
