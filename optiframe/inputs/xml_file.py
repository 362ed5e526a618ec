"""XML as elements that know their line. Includes of files beside it are followed, and entities
and every other reference are refused."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn
from xml.parsers import expat

from optiframe.core.errors import Fault, InputError
from optiframe.inputs.limits import NESTING, TREE_BYTES, XML_NESTING
from optiframe.inputs.text import decode, read_bytes

_LEAST_BYTES = 4096  # that an include counts for, so that many tiny ones reach the limit too


@dataclass(eq=False, slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    file: Path
    line: int
    children: list[Element] = field(default_factory=list)

    def fault(self, cause: str = "") -> Fault:
        return Fault(cause, self.file, self.line, self.attributes.get("name", f"<{self.tag}>"))

    def error(self, cause: str) -> InputError:
        return InputError(self.fault(cause))

    def required(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise self.error(f"<{self.tag}> needs the attribute '{attribute}'")
        return self.attributes[attribute].strip()


def read_xml(path: Path, read: set[Path] | None = None) -> Element:
    """A whole document that is among those `read` is not included again."""
    root, includes = _parsed(path)
    _Includer(path, set() if read is None else read).expand(includes, (path.resolve(),))
    return root


_Includes = list[tuple[Element, Element]]  # each with its parent


class _Includer:
    def __init__(self, model: Path, read: set[Path]) -> None:
        self._folder, self._read, self._bytes = model.resolve().parent, read, 0

    def expand(self, includes: _Includes, within: tuple[Path, ...]) -> None:
        found = {each: self._content(each, within) for _, each in includes}
        for parent in dict.fromkeys(parent for parent, _ in includes):
            parent.children = [e for child in parent.children for e in found.get(child, [child])]

    def _content(self, include: Element, within: tuple[Path, ...]) -> list[Element]:
        name = include.attributes.get("file") or include.required("href")
        path = include.file.parent / name.replace("\\", "/")
        is_absolute = ":" in name or name.startswith(("/", "\\"))
        if is_absolute or not (real := path.resolve()).is_relative_to(self._folder):
            raise include.error(
                f"the external reference to '{name}' is not followed: only a file in the model's "
                "folder, or below it, can be included"
            )
        if not path.is_file():
            raise include.error(f"the included file '{name}' does not exist")
        if real in within:
            raise include.error(f"'{name}' includes itself, in a cycle")
        self._bytes += max(path.stat().st_size, _LEAST_BYTES)
        if self._bytes > TREE_BYTES or len(within) > NESTING:
            raise include.error(
                "with all that it includes, the model is past the limit of its size"
            )
        root, includes = _parsed(path)
        if root.tag == "opsa-mef" and "xpointer" not in include.attributes:
            if real in self._read:
                return []
            self._read.add(real)
        self.expand(includes, (*within, real))
        found = _pointed_at(include, root)
        return [e for each in found for e in (each.children if each.tag == "opsa-mef" else [each])]


def _pointed_at(include: Element, root: Element) -> list[Element]:
    pointer = include.attributes.get("xpointer", "xpointer(/*)")
    steps = re.fullmatch(r"xpointer\(((?:/(?:[\w-]+|\*))+)\)", pointer.strip())
    if not steps or include.attributes.get("parse", "xml") != "xml":
        raise include.error("only XML can be included: whole, or by a path like xpointer(/a/b/*)")
    found = [Element("", {}, root.file, 0, [root])]
    for step in steps[1].split("/")[1:]:
        found = [child for each in found for child in each.children if step in ("*", child.tag)]
    if not found:
        raise include.error(f"{pointer} finds nothing in {root.file.name}")
    return found


def _parsed(path: Path) -> tuple[Element, _Includes]:
    data = read_bytes(path, TREE_BYTES)
    # A declared code page is believed. Unicode is told from the bytes, as editors convert a file
    # without changing its declaration.
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", data, re.IGNORECASE)
    text = decode(data, path, declared[1].decode() if declared else None)
    parser = expat.ParserCreate()
    skipped = text[: len(text) - len(text.lstrip())].count("\n")
    open_elements = [Element("", {}, path, 0)]

    includes: _Includes = []

    def refuse(cause: str) -> NoReturn:
        raise InputError(Fault(cause, path, parser.CurrentLineNumber + skipped))

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > XML_NESTING:
            refuse(f"is nested deeper than the limit of {XML_NESTING:,}")
        element = Element(tag, attributes, path, parser.CurrentLineNumber + skipped)
        if tag.rpartition(":")[2] == "include":
            if len(open_elements) == 1:
                refuse("an include cannot be the outermost element")
            includes.append((open_elements[-1], element))
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def doctype(_name: str, system: str | None, *_: Any) -> None:
        if system:
            refuse(f"the external reference to '{system}' is not followed; remove the DOCTYPE")

    def entity(name: str, _parameter: Any, _value: Any, _base: Any, system: Any, *_: Any) -> None:
        external = f", an external reference to '{system}'," if system else ""
        refuse(f"the XML entity '{name}'{external} is not allowed")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.StartDoctypeDeclHandler = doctype
    parser.EntityDeclHandler = entity
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = f"is not valid XML: {expat.ErrorString(error.code)}"
        raise InputError(Fault(cause, path, error.lineno + skipped)) from None
    return open_elements[0].children[0], includes
