"""Rendering a page that opens offline, with its scripts and styles inside it."""

from __future__ import annotations

import importlib.util
import json
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from optiframe.core.exhibits import Figure
from optiframe.drawings import svg
from optiframe.drawings.shapes import Drawing
from optiframe.review.html.plots import Spec, figure_spec
from optiframe.review.wording import cell_text, with_errors_joined


class Page:
    """Gathers the plots of a page as its template asks for them."""

    def __init__(self) -> None:
        self.plots: dict[str, Spec] = {}

    def plot(self, figure: Figure) -> str:
        name = f"figure-{len(self.plots) + 1}"
        self.plots[name] = figure_spec(figure)
        return name

    def render(self, template: str, **values: Any) -> str:
        return _templates().get_template(template).render(page=self, **values)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("optiframe.review.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "cell": lambda value: cell_text(value, 4),
        "joined": with_errors_joined,
        "script_json": _script_json,
        "svg": lambda drawing: Markup(svg.inline(drawing)),
    }
    environment.tests["figure"] = lambda value: isinstance(value, Figure)
    environment.tests["drawing"] = lambda value: isinstance(value, Drawing)
    environment.globals["plotly"] = _plotly_script
    return environment


def _script_json(value: Any) -> Markup:
    text = json.dumps(value, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
    return Markup(text.replace("<", "\\u003c"))  # so that no text can end the script element


@cache
def _plotly_script() -> Markup:
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    return Markup(
        (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    )
