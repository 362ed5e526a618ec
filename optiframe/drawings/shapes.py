"""A drawing as plain data, and the measures of its text. Lengths are in pixels."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from optiframe.core.metrics import UPPER_BOUND
from optiframe.drawings.palette import INK, VERMILION

if TYPE_CHECKING:  # which would load the solvers
    from optiframe.reliability.faulttree.solver import Solution

SIZE, LINE = 11.0, 13.0  # of text
#: How a box looks where it differs from the baseline. The heavier line shows without colour.
CHANGED: dict[str, Any] = {"fill": "#FCE3CF", "stroke": VERMILION, "weight": 2.2}


@dataclass(frozen=True)
class Outline:
    """`path` is in SVG's notation. A `hint` shows under the pointer."""

    path: str
    fill: str = "none"
    stroke: str = INK
    weight: float = 1.0
    is_dashed: bool = False
    hint: str = ""


@dataclass(frozen=True)
class Text:
    x: float
    y: float
    text: str
    anchor: str = "middle"
    colour: str = INK
    size: float = SIZE
    is_bold: bool = False
    hint: str = ""


@dataclass
class Drawing:
    """Texts lie over outlines."""

    title: str
    width: float = 0.0
    height: float = 0.0
    caption: str = ""
    outlines: list[Outline] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)

    def line(self, *points: tuple[float, float], **style: Any) -> None:
        self.outlines.append(
            Outline("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points), **style)
        )

    def arrowhead(self, tip: complex, direction: complex) -> None:
        back = -7 * direction / abs(direction)
        corners = (tip, tip + back * (1 + 0.45j), tip + back * (1 - 0.45j), tip)
        self.line(*((each.real, each.imag) for each in corners), fill=INK)

    def box(self, x: float, y: float, width: float, height: float, **style: Any) -> None:
        path = f"M{x:.1f} {y:.1f}h{width:.1f}v{height:.1f}h{-width:.1f}z"
        self.outlines.append(Outline(path, **{"fill": "white", **style}))

    def write(self, x: float, y: float, text: str, room: float = 1e9, **style: Any) -> None:
        """On one line, cut short if it needs more `room`."""
        self.paragraph(x, y, wrapped(text, room, 1, style.get("size", SIZE)), text, **style)

    def paragraph(self, x: float, y: float, lines: list[str], whole: str, **style: Any) -> None:
        hint = whole if lines[-1].endswith("…") else ""
        for index, line in enumerate(lines):
            self.texts.append(
                Text(round(x, 1), round(y + index * LINE, 1), line, hint=hint, **style)
            )


def width_of(text: str, size: float = SIZE) -> float:
    """About, as the reader's font is not known."""

    def ems(letter: str) -> float:
        if letter in "mwMW@%#…" or unicodedata.east_asian_width(letter) in "WF":
            return 1.0
        return 0.36 if letter in " ilftrjI.,:;'()[]|" else 0.72 if letter.isupper() else 0.63

    return size * sum(map(ems, text))


def wrapped(text: str, room: float, most: int, size: float = SIZE) -> list[str]:
    """Broken after a space or a sign where it can be.

    >>> wrapped("emergency_diesel_generator", 110, 2), wrapped("emergency_diesel_generator", 84, 1)
    (['emergency_', 'diesel_generator'], ['emergency_…'])
    """
    lines, room = [""], room + 1e-6  # a room that was measured for the text holds it
    for word in re.findall(r"[^ _.,]*[ _.,]?", text[: 200 * most]):
        for piece in word if width_of(word, size) > room else [word]:
            if lines[-1] and width_of((lines[-1] + piece).rstrip(), size) > room:
                lines.append("")
            lines[-1] += piece
    lines = [each.rstrip() for each in lines]
    if len(lines) <= most:
        return lines
    last = lines[most - 1]
    while last[1:] and width_of(f"{last}…", size) > room:
        last = last[:-1]
    return [*lines[: most - 1], f"{last}…"]


def probability_text(found: Solution | None) -> str:
    if found is None:
        return ""
    if found.method == UPPER_BOUND:
        return f"< {1.05 * found.value:.2g}"  # so that rounding leaves it a bound
    is_near_one = 0.999 < found.value < 1 - 1e-14  # any nearer is rounding
    value = f"1 − {1 - found.value:.2g}" if is_near_one else f"{found.value:.3g}"
    error = f" ± {found.standard_error:.1g}" if found.standard_error else ""
    return value + error + " (!)" * bool(found.warning)
