"""Drawings as SVG. Every text is escaped, so that a label is never read as markup."""

from __future__ import annotations

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

from optiframe.drawings.palette import FAINT
from optiframe.drawings.shapes import LINE, Drawing, wrapped

_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_MARGIN, _LEAST_WIDTH = 12, 520


def inline(drawing: Drawing) -> str:
    """For a page, which gives the title and the caption."""
    root = _root(drawing.width, drawing.height, drawing.title)
    _add(root, drawing)
    return tostring(root, "unicode")


def document(drawings: Sequence[Drawing]) -> str:
    """One under another, each with its title and caption."""
    width = max(_LEAST_WIDTH, *(each.width for each in drawings))
    words, places, y = Drawing(""), [], float(_MARGIN)
    for each in drawings:
        words.write(_MARGIN, y + 14, each.title, width, anchor="start", size=14, is_bold=True)
        places.append(y + 26)
        lines, y = wrapped(each.caption, width, 20), y + 26 + each.height + LINE
        words.paragraph(_MARGIN, y, lines, each.caption, anchor="start", colour=FAINT)
        y += len(lines) * LINE + _MARGIN
    words.box(0, 0, width + 2 * _MARGIN, y, stroke="none")
    root = _root(width + 2 * _MARGIN, y, drawings[0].title)
    _add(root, words)
    for each, place in zip(drawings, places, strict=True):
        _add(SubElement(root, "g", transform=f"translate({_MARGIN} {place:g})"), each)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _root(width: float, height: float, title: str) -> Element:
    size = {"width": f"{width:.0f}", "height": f"{height:.0f}"}
    return Element(
        "svg",
        {"xmlns": "http://www.w3.org/2000/svg", **size, "viewBox": f"0 0 {' '.join(size.values())}"}
        | {"font-family": "Arial, Helvetica, sans-serif", "role": "img"}
        | {"aria-label": _NOT_IN_XML.sub(" ", title)},
    )


def _add(parent: Element, drawing: Drawing) -> None:
    def add(tag: str, text: str, hint: str, attributes: dict[str, object]) -> None:
        element = SubElement(parent, tag, {k: str(v) for k, v in attributes.items() if v != ""})
        element.text = _NOT_IN_XML.sub(" ", text)
        if hint:
            SubElement(element, "title").text = _NOT_IN_XML.sub(" ", hint)

    for line in drawing.outlines:
        look = {"stroke-width": line.weight, "stroke-dasharray": "4 3" * line.is_dashed}
        add(
            "path",
            "",
            line.hint,
            {"d": line.path, "fill": line.fill, "stroke": line.stroke, **look},
        )
    for each in drawing.texts:
        font = {"font-size": each.size, "font-weight": "bold" * each.is_bold}
        place = {"x": each.x, "y": each.y, "text-anchor": each.anchor}
        add("text", each.text, each.hint, {**place, "fill": each.colour, **font})
