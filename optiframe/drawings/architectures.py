"""A D3H2 architecture: each subfunction's implementations, and what watches and switches them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from optiframe.drawings.palette import FAINT, GREY, TINTS, WASH
from optiframe.drawings.shapes import CHANGED, LINE, Drawing, width_of, wrapped

_NAME, _CHIP, _MOST_CHIP, _MOST_ROW = 120, 18, 130, 330


class Realisation(NamedTuple):
    """Of one subfunction. Each of its `implementations` is some resources. All are by priority, and
    the last two are units."""

    description: str
    inputs: Sequence[str]
    implementations: Sequence[Sequence[str]]
    detection: Sequence[str]
    reconfiguration: Sequence[str]


def architecture_drawing(
    rows: Mapping[str, Realisation],
    baseline: Mapping[str, Realisation] | None,
    units: Collection[str],
    networks: Collection[str],
) -> Drawing:
    fills = dict.fromkeys(units, TINTS[0]) | dict.fromkeys(networks, TINTS[6])
    users = [name for name, row in rows.items() if row.inputs]
    left = 16.0 + 8 * min(len(users), 8)
    widest = max(sum(map(_chip_width, i)) for row in rows.values() for i in row.implementations)
    first, room = left + _NAME + 22, min(max(widest, 170), _MOST_ROW)
    watching, middles, y = first + room + 26, {}, 22.0
    drawing = Drawing("Architecture", watching + 222)
    headings = {left: "subfunction", first: "implementations, by priority"}
    headings |= (
        {watching: "health monitoring"} if any(r.reconfiguration for r in rows.values()) else {}
    )
    for x, text in headings.items():
        drawing.write(x, 12, text, anchor="start", is_bold=True)
    for name, row in rows.items():
        before, top = baseline.get(name) if baseline else row, y
        ends = [_name(drawing, name, row.description, left, top)]
        for index, resources in enumerate(row.implementations):
            is_old = before and resources in before.implementations[index : index + 1]
            drawing.write(first - 5, y + 16, str(index + 1), anchor="end", size=9, colour=FAINT)
            y = _chips(drawing, resources, fills, first, y, room, is_changed=not is_old) + 3
        ends.append(y)
        if row.reconfiguration:
            y = top
            for key in ("detection", "reconfiguration"):
                own = getattr(row, key)
                drawing.write(watching, y + 16, key, anchor="start", size=9, colour=FAINT)
                is_changed = not before or own != getattr(before, key)
                y = _chips(drawing, own, fills, watching + 68, y, 146, is_changed=is_changed) + 3
            ends.append(y)
        middles[name], y = top + 12, max(ends) + 7
        drawing.line((left, y - 5), (drawing.width, y - 5), stroke=GREY, weight=0.5)
    for lane, name in enumerate(users):
        x = left - 14 - 8 * (lane % 8)
        for source in rows[name].inputs:
            start, end = middles[source] + 5, middles[name] - 4
            drawing.line((left, start), (x, start), (x, end), (left, end))
        drawing.arrowhead(complex(left, middles[name] - 4), 1)
    drawing.height = y
    drawing.caption = (
        "An implementation needs all its resources. Processing units are blue and networks grey; "
        "the rest are sensors, actuators and software. Arrows lead from a subfunction to its users."
    )
    return drawing


def _name(drawing: Drawing, name: str, description: str, left: float, top: float) -> float:
    lines = wrapped(name, _NAME - 14, 2)
    notes = wrapped(description, _NAME - 4, 2, 9) if description else []
    height = max(7 + LINE * (len(lines) + len(notes)), 24)
    drawing.box(left, top, _NAME, height, fill=WASH)
    drawing.paragraph(left + 5, top + 14, lines, name, anchor="start", is_bold=True)
    if notes:
        y = top + 13 + LINE * len(lines)
        drawing.paragraph(left + 5, y, notes, description, anchor="start", size=9, colour=FAINT)
    return top + height + 3


def _chip_width(name: str) -> float:
    return min(width_of(name, 10), _MOST_CHIP) + 11


def _chips(
    drawing: Drawing,
    names: Sequence[str],
    fills: Mapping[str, str],
    left: float,
    top: float,
    room: float,
    *,
    is_changed: bool,
) -> float:
    """In one frame, whose bottom is given."""
    places, x, y = [], 0.0, top + 3
    for name in names:
        if x and x + _chip_width(name) > room:
            x, y = 0.0, y + _CHIP + 3
        places.append((left + 3 + x, y))
        x += _chip_width(name)
    right = max(x + _chip_width(name) for (x, _), name in zip(places, names, strict=True))
    style: dict[str, Any] = CHANGED if is_changed else {"stroke": GREY}
    drawing.box(left, top, right - left, y + _CHIP + 3 - top, **style)
    for (x, y), name in zip(places, names, strict=True):
        drawing.box(x, y, _chip_width(name) - 3, _CHIP, fill=fills.get(name, "white"), weight=0.7)
        drawing.write(x + (_chip_width(name) - 3) / 2, y + 13, name, _MOST_CHIP, size=10)
    return y + _CHIP + 3
