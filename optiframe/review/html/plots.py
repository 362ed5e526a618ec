"""Figures as Plotly specifications. They are plain dicts, so Plotly's Python side never loads."""

from __future__ import annotations

import html
import math
from typing import Any

import numpy as np

from optiframe.core.exhibits import Axis, Contours, Figure, Series, to_plain
from optiframe.drawings.palette import COLOURS, GREY, INK, SYMBOLS

Spec = dict[str, Any]


def literal(text: object) -> str:
    """Plotly reads a little HTML in any text, so a user's is escaped."""
    return html.escape(str(text), quote=False)


def short(values: Any) -> Any:
    """Numbers for a plot, at twelve digits; what is not finite becomes a gap."""
    if isinstance(values, list | tuple | np.ndarray):
        return [short(each) for each in to_plain(values)]
    return float(f"{values:.12g}") if isinstance(values, float) else values


def axis_spec(axis: Axis) -> Spec:
    if axis.hidden:
        return {"visible": False}
    spec: Spec = {
        "title": {"text": literal(axis.title), "standoff": 10},
        "automargin": True,
        "zeroline": False,
    }
    spec |= {
        "gridcolor": "#E6E9EC",
        "linecolor": "#8A9199",
        "showline": True,
        "ticks": "outside",
        "exponentformat": "power",
    }
    return spec | ({"type": "log", "minorloglabels": "complete"} if axis.log else {})


def log_ticks(values: Any) -> Spec:
    """Over a decade or two Plotly labels every digit, and the labels collide."""
    known = np.array([each for each in values if each is not None], float)
    known = known[np.isfinite(known) & (known > 0)]
    return {"dtick": "D2"} if len(known) and 0.85 < np.ptp(np.log10(known)) < 4 else {}


def layout(x: Axis, y: Axis, height: int = 420) -> Spec:
    return {
        "xaxis": axis_spec(x),
        "yaxis": axis_spec(y),
        "height": height,
        "margin": {"l": 60, "r": 24, "t": 16, "b": 48},
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hovermode": "closest",
    }


def error_bars(errors: Any, colour: str) -> Spec:
    """Two standard errors each way."""
    doubled = 2 * np.nan_to_num(np.array(errors, float))
    return {
        "array": short(doubled),
        "color": colour,
        "thickness": 1,
        "width": 3,
        "visible": bool(doubled.any()),
    }


def figure_spec(figure: Figure) -> Spec:
    traces = []
    series = [layer for layer in figure.layers if isinstance(layer, Series)]
    on_a_map = len(series) < len(figure.layers)
    for layer in figure.layers:
        if isinstance(layer, Contours):
            traces += _contours(layer)
    for index, layer in enumerate(series):
        traces.append(_series(layer, index + on_a_map))
    spec = layout(figure.x, figure.y, 520 if on_a_map or figure.x.hidden else 320)
    spec["showlegend"] = len(series) > 1
    for letter, axis in (("x", figure.x), ("y", figure.y)):
        if axis.log:
            spec[f"{letter}axis"] |= log_ticks(v for trace in traces for v in trace[letter])
    if bars := [layer for layer in series if layer.style == "bars"]:
        spec["yaxis"] |= {
            "type": "category",
            "autorange": "reversed",
            "showgrid": False,
            "dtick": 1,
        }
        spec["height"] = 80 + 20 * len(bars[0].y) * len(bars)
    elif series and all(isinstance(each, str) for each in series[0].x):
        spec["xaxis"]["type"] = "category"
    return {"data": traces, "layout": spec}


def _values(values: Any) -> list[Any]:
    return [literal(each) if isinstance(each, str) else each for each in short(values)]


def _series(series: Series, index: int) -> Spec:
    colour, symbol = COLOURS[index % len(COLOURS)], SYMBOLS[index % len(SYMBOLS)]
    trace: Spec = {"name": literal(series.name), "x": _values(series.x), "y": _values(series.y)}
    if series.error is not None:
        trace["error_x" if series.style == "bars" else "error_y"] = error_bars(
            series.error, INK if series.style == "bars" else colour
        )
    if series.style == "bars":
        return trace | {"type": "bar", "orientation": "h", "marker": {"color": colour}}
    count = len(series.x)
    line = {"color": colour, "width": 2, "dash": "dash" if series.style == "dashed" else "solid"}
    marker: Spec = {"color": colour, "symbol": symbol, "size": 7}
    mode = "lines"
    if series.style == "points":
        mode, marker = (
            "markers",
            marker | {"size": 11 if count < 300 else 5, "line": {"color": "white", "width": 1}},
        )
    elif series.style == "faint":
        line |= {"color": GREY, "width": 1.2}
    elif series.style == "path":
        mode, line = "lines+markers", line | {"width": 1.5}
        marker |= {
            "size": [12] + [0] * (count - 1),
            "color": "white",
            "opacity": 1,
            "line": {"color": colour, "width": 2},
        }
    elif (
        series.style == "line"
        and count <= 30
        and len(set(trace["x"])) == count
        and None not in trace["x"]
    ):
        mode = "lines+markers"
    if series.labels:
        mode, trace["text"] = f"{mode}+text", [literal(each) for each in series.labels]
    return trace | {
        "type": "scatter",
        "mode": mode,
        "line": line,
        "marker": marker,
        "textposition": "top center",
        "cliponaxis": False,
    }


def _contours(layer: Contours) -> list[Spec]:
    grid = {
        "type": "contour",
        "x": short(layer.x),
        "y": short(layer.y),
        "z": short(layer.z),
        "name": literal(layer.name),
    }
    filled = grid | {
        "colorscale": [[0, "#F7FBFF"], [1, "#7FA6C9"]],
        "contours": {"showlabels": True, "labelfont": {"size": 10, "color": "#44505C"}},
        "line": {"color": "#90A4B8", "width": 0.5},
        "colorbar": {"title": {"text": literal(layer.name), "side": "right"}, "thickness": 14},
    }
    if layer.outline is None or not math.isfinite(layer.outline):
        return [filled]
    beyond = (
        float(np.nanmax(np.abs(np.array(layer.z, float)))) * 4 or 1
    )  # so there is one level only
    level = {
        "coloring": "none",
        "start": layer.outline,
        "end": layer.outline + beyond,
        "size": beyond,
    }
    outline = grid | {
        "contours": level,
        "line": {"color": INK, "width": 2, "dash": "dash"},
        "showscale": False,
    }
    return [filled, outline | {"autocontour": False, "showlegend": False, "hoverinfo": "skip"}]
