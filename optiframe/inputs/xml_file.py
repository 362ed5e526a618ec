"""XML as elements that know their line. Entities and external references are refused."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn
from xml.parsers import expat

from optiframe.core.errors import Fault, InputError
from optiframe.inputs.limits import TREE_BYTES, XML_NESTING
from optiframe.inputs.text import decode, read_bytes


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


def read_xml(path: Path) -> Element:
    data = read_bytes(path, TREE_BYTES)
    # A declared code page is believed. Unicode is told from the bytes, as editors convert a file
    # without changing its declaration.
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", data, re.IGNORECASE)
    text = decode(data, path, declared[1].decode() if declared else None)
    parser = expat.ParserCreate()
    skipped = text[: len(text) - len(text.lstrip())].count("\n")
    open_elements = [Element("", {}, path, 0)]

    def refuse(cause: str) -> NoReturn:
        raise InputError(Fault(cause, path, parser.CurrentLineNumber + skipped))

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag == "include" or tag.endswith(":include"):
            refuse(f"the external reference to '{attributes.get('href')}' is not followed")
        if len(open_elements) > XML_NESTING:
            refuse(f"is nested deeper than the limit of {XML_NESTING:,}")
        element = Element(tag, attributes, path, parser.CurrentLineNumber + skipped)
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
    return open_elements[0].children[0]
