"""The whole front at a glance: each variable's value in each design along it."""

from __future__ import annotations

from itertools import groupby
from typing import Any

import numpy as np

from optiframe.drawings.palette import FAINT, TINTS, VERMILION
from optiframe.drawings.shapes import LINE, Drawing, width_of
from optiframe.review.findings.front import Findings, evenly
from optiframe.review.findings.patterns import distinct_values
from optiframe.review.wording import cell_text, is_blank, members, metric_text

_WIDTH, _ROW = 760, 20
_MOST_DESIGNS, _MOST_VARIABLES, _MOST_MARKS = 60, 36, 6
_LIGHT, _DARK = np.array([240, 247, 252]), np.array([92, 163, 214])


def _shade(share: float) -> str:
    return "#{:02X}{:02X}{:02X}".format(*(_LIGHT + share * (_DARK - _LIGHT)).round().astype(int))


def _colours(
    texts: list[str], values: list[Any], kind: str
) -> tuple[dict[str, str], list[tuple[str, str]]]:
    """For each value's text, and as a key of texts and colours."""
    known = {text: each for text, each in zip(texts, values, strict=True) if not is_blank(each)}
    is_numeric = all(type(each) in (int, float) for each in known.values())
    if is_numeric or (kind in ("mix", "ordered") and len(known) > len(TINTS)):
        sizes = {text: each if is_numeric else len(members(each)) for text, each in known.items()}
        low, high = min(sizes.values(), default=0), max(sizes.values(), default=0)
        colours = {text: _shade((size - low) / (high - low or 1)) for text, size in sizes.items()}
        unit = "" if is_numeric else " in all"
        return colours, [
            (cell_text(low, 3) + unit, _shade(0)),
            (cell_text(high, 3) + unit, _shade(1)),
        ]
    colours = {text: TINTS[index % len(TINTS)] for index, text in enumerate(known)}
    return colours, list(colours.items()) if len(known) <= len(TINTS) else []


def front_map(findings: Findings) -> Drawing | None:
    stored = findings.stored
    varying = [e for e in stored.manifest.variables if len(distinct_values(stored, e.name)) > 1]
    if not varying:
        return None
    order, recommended = (
        np.argsort(findings.losses[:, findings.axes[0]], kind="stable"),
        findings.picks[0].row,
    )
    rows = order[np.isin(order, [*evenly(order, _MOST_DESIGNS), recommended])].tolist()
    designs, shown = [findings.designs[row] for row in rows], varying[:_MOST_VARIABLES]
    metrics = [findings.goal.objectives[axis].metric for axis in findings.axes]
    titles = [stored.titled(e.name) for e in shown] + [stored.titled(e.name) for e in metrics]
    left = min(max(map(width_of, titles)), 210) + 12
    step, y = (_WIDTH - left - 4) / len(rows), 18.0
    drawing = Drawing("Each variable along the front", _WIDTH)
    for variable, title in zip(shown, titles, strict=False):
        values = [design[variable.name] for design in designs]
        texts = [stored.value_text(variable.name, each, 3) for each in values]
        (colours, key), x, is_labelled = _colours(texts, values, variable.kind), left, True
        drawing.write(left - 8, y + 14, title, left - 10, anchor="end")
        for text, run in groupby(texts):
            width = step * len(list(run))
            drawing.box(
                x, y, width, _ROW, fill=colours.get(text, "white"), stroke="white", hint=text
            )
            if width_of(text, 10) < width:
                drawing.write(x + width / 2, y + 14, text, size=10)
            else:
                is_labelled = False
            x += width
        y += _ROW + 2 + (0 if is_labelled else _key(drawing, key, left, y + _ROW + 3))
    star = left + step * rows.index(recommended)
    drawing.box(star, 16, step, y - 16, fill="none", stroke=VERMILION, weight=1.6)
    drawing.write(
        min(max(star + step / 2, left + 36), _WIDTH - 40),
        11,
        "recommended",
        colour=VERMILION,
        size=10,
    )
    lines = {"design": [str(row + 1) for row in rows]}
    lines |= {stored.titled(m.name): [metric_text(each, m, 3) for each in designs] for m in metrics}
    widest = max(width_of(text, 10) for texts in lines.values() for text in texts)
    fitting = max(int((_WIDTH - left) / (1.5 * widest)), 2)  # those at the ends are moved inwards
    marks = evenly(np.arange(len(rows)), min(fitting, _MOST_MARKS)).tolist()
    for mark in marks:
        drawing.line((left + step * (mark + 0.5), y), (left + step * (mark + 0.5), y + 5))
    for title, texts in lines.items():
        y += LINE + 2
        drawing.write(left - 8, y, title, left - 10, anchor="end", colour=FAINT)
        for mark in marks:
            half = width_of(texts[mark], 10) / 2
            x = min(max(left + step * (mark + 0.5), left + half), _WIDTH - half)
            drawing.write(x, y, texts[mark], size=10, colour=FAINT)
    drawing.height = y + 6
    drawing.caption = (
        f"A column for each design, in order of {metrics[0].name}. White is where a variable "
        "does not apply."
        + f" These are {len(rows)} of the {len(order):,} designs." * (len(rows) < len(order))
        + f" {len(varying) - len(shown):,} more variables vary." * (len(shown) < len(varying))
    )
    return drawing


def _key(drawing: Drawing, key: list[tuple[str, str]], left: float, top: float) -> float:
    """Gives its height."""
    x, y = left, top
    for text, colour in key:
        width = min(width_of(text, 9), 200) + 22
        x, y = (left, y + LINE) if x + width > _WIDTH else (x, y)
        drawing.box(x, y, 9, 9, fill=colour, stroke=FAINT, weight=0.4)
        drawing.write(x + 12, y + 8, text, 200, anchor="start", size=9, colour=FAINT)
        x += width
    return y - top + LINE + 2 if key else 0
