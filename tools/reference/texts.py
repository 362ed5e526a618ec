"""What the source says about its public names, file keys and optimisers' options.

A docstring has a summary and then, as needed, `Args:`, `Attributes:`, `Returns:`, `Raises:` and
`Source:`. A short one may be a sentence that gives the result and names each argument in
backticks. A file key is described by the string under its field; a plain default is added here.
"""

from __future__ import annotations

import ast
import dataclasses
import inspect
import json
import re
import typing
from collections.abc import Iterator
from functools import cache, cached_property
from importlib import import_module
from itertools import pairwise
from pkgutil import resolve_name
from typing import Any

from optiframe.evaluators.kinds import KINDS
from optiframe.inputs.sections.schema import Section
from optiframe.optimisers.registry import LIBRARIES, OPTIMISERS
from optiframe.study.definition.study_file import StudyFile

MODULES = ("optiframe", "optiframe.plugins", "optiframe.plants", "optiframe.testing")
LISTS = ("Args", "Attributes", "Raises")
_HEADING = re.compile(r"^(Args|Attributes|Returns|Raises|Source):\n", re.MULTILINE)
_SPELT_IN_LONGHAND = {"vectorised": ["vectorized"]}


def one_line(text: str) -> str:
    return " ".join(text.split())


def split(docstring: str) -> tuple[str, dict[str, str]]:
    """The opening prose, and the text under each heading."""
    prose, *rest = _HEADING.split(docstring)
    return prose.strip(), dict(zip(rest[::2], rest[1::2], strict=True))


def entries(text: str) -> dict[str, str]:
    """The `name: text` entries under one heading."""
    _, *rest = re.split(r"^    (\w+): ", text, flags=re.MULTILINE)
    return dict(zip(rest[::2], map(one_line, rest[1::2]), strict=True))


def own_doc(thing: Any) -> str:
    """Not inherited, nor the signature that a dataclass makes up."""
    text = thing.__doc__ or ""
    return "" if text.startswith(f"{getattr(thing, '__name__', '')}(") else inspect.cleandoc(text)


def own_bases(cls: type) -> list[type]:
    return [each for each in cls.__mro__ if each.__module__.startswith("optiframe")]


def public(module: str) -> dict[str, Any]:
    loaded = import_module(module)
    return {name: getattr(loaded, name) for name in loaded.__all__}


def members(cls: type) -> dict[str, tuple[Any, str]]:
    """Each public method and property, with its docstring or that of the one that it overrides."""
    found: dict[str, tuple[Any, str]] = {}
    for base in reversed(own_bases(cls)):
        for name, member in vars(base).items():
            is_code = inspect.isroutine(member) or isinstance(member, property | cached_property)
            if is_code and not name.startswith(("_", "model_")):
                inherited = found.get(name, (None, ""))[1]
                found[name] = getattr(cls, name), own_doc(getattr(base, name)) or inherited
    return found


def class_entries(cls: type, heading: str) -> dict[str, str]:
    """The arguments or attributes that it or its bases describe."""
    found: dict[str, str] = {}
    for base in own_bases(cls):
        for name, text in entries(split(own_doc(base))[1].get(heading, "")).items():
            found.setdefault(name, text)
    return found


@dataclasses.dataclass(frozen=True)
class Key:
    """A key of a file, or an optimiser's option. `default` is empty unless it is a plain value."""

    spellings: list[str]
    text: str
    default: str
    annotation: Any
    required: bool = False

    @property
    def description(self) -> str:
        return f"{self.text} Default: {self.default}." if self.text and self.default else self.text


def _plain(default: Any) -> str:
    items = default if isinstance(default, list) else [default]
    if default in ("", []) or not all(isinstance(each, str | int | float) for each in items):
        return ""
    return json.dumps(default).replace('"', "")


@cache
def _field_texts(cls: type) -> dict[str, str]:
    """Read here and not by pydantic, which would parse the source at every start."""
    (definition,) = ast.parse(inspect.getsource(cls)).body
    found = {}
    for pair in pairwise(getattr(definition, "body", [])):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(text))):
                found[name] = one_line(text)
    return found


def keys(section: type[Section]) -> list[Key]:
    found = []
    for name, field in section.model_fields.items():
        texts = (_field_texts(base).get(name) for base in own_bases(section))
        spellings = getattr(field.validation_alias, "choices", [field.alias or name])
        found.append(
            Key(
                [*spellings, *_SPELT_IN_LONGHAND.get(name, ())],
                field.description or next(filter(None, texts), ""),
                _plain(field.default),
                field.annotation,
                field.is_required(),
            )
        )
    return found


def files() -> dict[str, type[Section]]:
    """The study's file, and that of each kind."""
    return {"study": StudyFile} | {kind: resolve_name(home).schema for kind, home in KINDS.items()}


def sections_in(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for each in typing.get_args(annotation):
        yield from sections_in(each)


def literals_in(annotation: Any) -> list[str]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(annotation.__args__)
    return [value for each in typing.get_args(annotation) for value in literals_in(each)]


def optimisers() -> dict[str, Any]:
    homes = OPTIMISERS | {f"{library}:Name": home for library, home in LIBRARIES.items()}
    return {name: resolve_name(home) for name, home in homes.items()}


def options(optimiser: Any) -> list[Key]:
    texts, types = class_entries(optimiser, "Args"), typing.get_type_hints(optimiser)
    return [
        Key([each.name], texts.get(each.name, ""), _plain(each.default), types[each.name])
        for each in dataclasses.fields(optimiser)
    ]
