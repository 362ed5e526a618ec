"""Tornado diagrams: one metric of the recommended design, with each input lower and higher."""

from __future__ import annotations

import math

from optiframe.drawings.palette import FAINT, INK, TINTS, VERMILION
from optiframe.drawings.shapes import Drawing, width_of
from optiframe.review.findings.front import Findings
from optiframe.review.findings.what_if import MOST_SHOWN, WhatIfFindings, factor_text
from optiframe.review.wording import estimate_text, metric_text

_WIDTH, _ROW, _MOST = 760, 22, 3


def tornadoes(findings: Findings, what_if: WhatIfFindings) -> list[Drawing]:
    return [_tornado(findings, what_if, name) for name in what_if.metrics[:_MOST]]


def _tornado(findings: Findings, what_if: WhatIfFindings, name: str) -> Drawing:
    design, metric = findings.designs[findings.picks[0].row], findings.stored.metrics[name]
    bars = [each for each in what_if.found.variations if len({*each.values[name]}) > 1]
    values = [design[name], *(value for each in bars for value in each.values[name])]
    is_log = metric.scale == "log" and min(values) > 0

    def stretched(value: float) -> float:
        return math.log(value) if is_log else value

    bars.sort(
        key=lambda each: -abs(stretched(each.values[name][1]) - stretched(each.values[name][0]))
    )
    del bars[MOST_SHOWN:]
    texts = {
        (each.label, side): estimate_text(
            each.values[name][side], each.errors[name][side], None, metric.scale, 3
        )
        for each in bars
        for side in (0, 1)
    }
    low, high = stretched(min(values)), stretched(max(values))
    names = min(max(width_of(each.label) for each in bars), 280) + 8
    room = max(width_of(each, 10) for each in texts.values()) + 10

    def place(value: float) -> float:
        return names + room + (stretched(value) - low) / (high - low) * (_WIDTH - names - 2 * room)

    bottom, middle = 24 + _ROW * len(bars), place(design[name])
    drawing = Drawing(f"What moves {findings.stored.titled(name)}", _WIDTH, bottom + 22)
    for index, each in enumerate(bars):
        y, ends = 24 + _ROW * index, each.values[name]
        drawing.write(names - 8, y + 12, each.label, names - 8, anchor="end")
        for side, end in enumerate(map(place, ends)):
            hint, is_left = factor_text(each.factors[side]), ends[side] < ends[1 - side]
            drawing.box(
                min(end, middle), y, abs(end - middle), 16, fill=TINTS[side], weight=0.5, hint=hint
            )
            x = min(end, middle) - 4 if is_left else max(end, middle) + 4
            drawing.write(
                x, y + 12, texts[each.label, side], anchor="end" if is_left else "start", size=10
            )
    drawing.line((middle, 18), (middle, bottom), stroke=INK, weight=1.4)
    drawing.write(middle, 12, f"as given: {metric_text(design, metric, 3)}", size=10, colour=FAINT)
    for limit in findings.goal.constraints:
        value = limit.limit if limit.metric.name == name else 1 - limit.limit
        if name in (limit.metric.name, limit.metric.complement) and min(values) <= value <= max(
            values
        ):
            drawing.line(
                (place(value), 18), (place(value), bottom + 4), stroke=VERMILION, is_dashed=True
            )
            drawing.write(
                min(place(value), _WIDTH - width_of(str(limit)) / 2),
                bottom + 16,
                str(limit),
                size=10,
                colour=VERMILION,
            )
    capped = [
        f" {e.label} can rise only {factor_text(e.factors[1])}." for e in bars if e.factors[1] < 3
    ]
    drawing.caption = (
        "Each input is divided by 3 (blue) and multiplied by 3 (orange), with the rest as given."
        + " The scale is logarithmic." * is_log
        + "".join(capped)
    )
    return drawing
