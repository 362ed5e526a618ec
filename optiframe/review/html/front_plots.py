"""The interactive front, and its parallel coordinates."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from optiframe.core.arrays import Integers
from optiframe.core.exhibits import Axis
from optiframe.drawings.palette import BLUE, GREEN, GREY, INK, VERMILION
from optiframe.review.findings.front import evenly
from optiframe.review.findings.front_view import Dimension, FrontView, dimension
from optiframe.review.html.plots import Spec, error_bars, layout, literal, log_ticks, short
from optiframe.review.wording import metric_text, plain_number

MOST_POINTS = 3_000
MOST_LINES = 400


def front_spec(view: FrontView, rows: Integers) -> Spec:
    """`rows` are the front's designs to draw. A point's `customdata` is its row."""
    findings, stored = view.findings, view.findings.stored

    def markers(frame: pd.DataFrame, name: str, **marker: object) -> Spec:
        places = {"x": short(view.x.of(frame)), "y": short(view.y.of(frame))}
        return {"type": "scatter", "mode": "markers", "name": name, "marker": marker, **places}

    def hover(row: int) -> str:
        values = (
            f"{literal(o.metric.name)}: {literal(metric_text(findings.designs[row], o.metric))}"
            for o in findings.goal.objectives
        )
        return "<br>".join([f"<b>design {row + 1}</b>", *values])

    def linked(chosen: list[int], name: str, **marker: object) -> Spec:
        extra = {
            "customdata": chosen,
            "hovertext": [hover(row) for row in chosen],
            "hoverinfo": "text",
        }
        return markers(view.front.iloc[chosen], name, **marker) | extra

    feasible = view.behind["feasible"].to_numpy(bool)
    traces = [
        markers(
            view.behind[~feasible],
            "infeasible",
            color=GREY,
            size=5,
            symbol="x-thin",
            line={"color": GREY, "width": 1},
        ),
        markers(
            view.behind[feasible],
            "dominated" if len(findings.axes) > 1 else "evaluated",
            color=GREY,
            size=5,
            opacity=0.7,
        ),
    ]
    traces = [trace | {"hoverinfo": "skip"} for trace in traces if trace["x"]]
    for index, steps in enumerate(view.progress()):
        line = {"mode": "lines", "line": {"color": INK, "width": 1.2, "shape": "hv"}}
        traces.append(
            markers(steps, "best so far") | line | {"hoverinfo": "skip", "showlegend": not index}
        )
    if len(rows):
        drawn = view.front.iloc[rows]
        bars = {
            "error_x": error_bars(view.x.errors(drawn), BLUE),
            "error_y": error_bars(view.y.errors(drawn), BLUE),
        }
        traces.append(
            linked(rows.tolist(), "front", color=BLUE, size=9 if len(rows) < 150 else 5) | bars
        )
        star = {
            "symbol": "star",
            "size": 18,
            "color": VERMILION,
            "line": {"color": "white", "width": 1},
        }
        traces.append(linked([findings.picks[0].row], "recommended", **star))
    if len(stored.baselines) and view.x.column != "evaluation":
        names = [literal(name) for name in stored.baselines["baseline"]]
        outline = {"symbol": "diamond-open", "size": 11, "color": GREEN, "line": {"width": 2}}
        text = {
            "mode": "markers+text",
            "text": names,
            "textposition": "top center",
            "hoverinfo": "skip",
            "cliponaxis": False,
        }
        traces.append(markers(stored.baselines, "baselines", **outline) | text)
    ring = {"symbol": "circle-open", "size": 22, "color": INK, "line": {"width": 2}}
    traces.append(
        markers(view.front.iloc[:0], "selected", **ring)
        | {"hoverinfo": "skip", "showlegend": False}
    )
    spec = layout(view.x.axis, view.y.axis, 440) | {
        "shapes": [],
        "annotations": [],
        "showlegend": True,
    }
    for letter, other, along in (("x", "y", view.x), ("y", "x", view.y)):
        _frame_axis(spec, letter, other, along, view)
    return {"data": traces, "layout": spec}


def _frame_axis(spec: Spec, letter: str, other: str, along: Dimension, view: FrontView) -> None:
    """Plotly takes a log axis's range and annotations in decades, but its shapes as values."""

    def placed(value: float) -> float:
        return math.log10(value) if along.axis.log else value

    if limits := view.range(along):
        spec[f"{letter}axis"]["range"] = [placed(each) for each in limits]
    if along.axis.log:
        spec[f"{letter}axis"] |= log_ticks(
            limits or [*along.of(view.behind), *along.of(view.front)]
        )
    for place, text in view.limits(along):
        line = {
            "type": "line",
            f"{other}ref": "paper",
            f"{other}0": 0,
            f"{other}1": 1,
            f"{letter}0": place,
            f"{letter}1": place,
        }
        spec["shapes"].append(line | {"line": {"color": INK, "width": 1, "dash": "dash"}})
        note = {
            letter: placed(place),
            other: 1,
            f"{other}ref": "paper",
            "text": literal(text),
            "showarrow": False,
        }
        spec["annotations"].append(
            note
            | {
                "xanchor": "right",
                "yanchor": "top",
                "bgcolor": "rgba(255,255,255,0.8)",
                "xshift": -2,
            }
        )


def parallel_spec(view: FrontView, rows: Integers) -> tuple[Spec, list[list[float]]]:
    """Lines in SVG, which prints and needs no graphics card. Also each of `rows`' heights."""
    findings = view.findings
    heights, notes = [], []
    for place, objective in enumerate(findings.goal.objectives):
        along = dimension(findings.stored, objective.metric)
        values = along.of(view.front)
        stretched = np.log10(values) if along.axis.log else values
        span = np.ptp(stretched)
        heights.append((stretched - stretched.min()) / span if span else np.full(len(values), 0.5))
        for height in (0, 0.25, 0.5, 0.75, 1) if span else (0.5,):
            value = stretched.min() + height * span
            text = plain_number(10**value if along.axis.log else value, digits=3)
            notes.append(
                {
                    "x": place,
                    "y": height,
                    "text": text,
                    "showarrow": False,
                    "xanchor": "left",
                    "xshift": 3,
                    "bgcolor": "rgba(255,255,255,0.85)",
                }
            )
    table = np.column_stack(heights).round(4)
    places = list(range(len(heights)))

    def lines(chosen: list[int], name: str, colour: str, width: float, opacity: float = 1) -> Spec:
        return {
            "type": "scatter",
            "mode": "lines",
            "name": name,
            "x": [*places, None] * len(chosen),
            "y": [height for row in chosen for height in (*table[row].tolist(), None)],
            "line": {"color": colour, "width": width},
            "opacity": opacity,
            "hoverinfo": "skip",
        }

    drawn = evenly(rows, MOST_LINES).tolist()
    traces = [
        lines(drawn, "front", BLUE, 1, 0.8 if len(drawn) < 40 else 0.25),
        lines([findings.picks[0].row], "recommended", VERMILION, 3),
        lines([], "selected", INK, 2) | {"showlegend": False},
    ]
    spec: Spec = layout(Axis(), Axis(hidden=True), 380) | {"annotations": notes}
    titles = [
        literal(dimension(findings.stored, o.metric).axis.title) for o in findings.goal.objectives
    ]
    spec["xaxis"] |= {
        "tickvals": places,
        "ticktext": titles,
        "gridcolor": INK,
        "showline": False,
        "range": [-0.15, len(places) - 0.75],
    }
    return {"data": traces, "layout": spec}, table[rows].tolist()
