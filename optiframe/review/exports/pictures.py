"""The front as a Matplotlib figure, for files and notebooks."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from optiframe.core.errors import OptiframeWarning
from optiframe.drawings.palette import BLUE, GREEN, GREY, INK, VERMILION
from optiframe.review.findings.cautions import cautions
from optiframe.review.findings.front import Findings
from optiframe.review.findings.front_view import Dimension, FrontView
from optiframe.review.stored import Stored
from optiframe.review.wording import percentage_above

_WIDE_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "PingFang SC",
    "Arial Unicode MS",
)


@contextmanager
def _style() -> Iterator[None]:
    """Text is never read as mathematics, stays text in the file, and may be in any script."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    settings: Any = {
        "text.parse_math": False,
        "svg.fonttype": "none",
        "pdf.fonttype": 42,
        "font.family": ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed)],
    }
    with matplotlib.rc_context(settings):
        yield


def draw_front(stored: Stored, axes: Any) -> None:
    view = FrontView(Findings(stored))
    x, y, front = view.x, view.y, view.front
    with _style():
        for is_feasible, name, marker in ((False, "infeasible", "x"), (True, "dominated", "o")):
            if len(rest := view.behind[view.behind["feasible"] == is_feasible]):
                axes.scatter(
                    x.of(rest), y.of(rest), 8, GREY, marker=marker, linewidths=0.6, label=name
                )
        if len(front):
            errors = {
                f"{letter}err": 2 * e
                for letter, along in (("x", x), ("y", y))
                if (e := along.errors(front)).any()
            }
            size = 5 if len(front) < 150 else 2.5
            axes.errorbar(
                x.of(front),
                y.of(front),
                fmt="o",
                color=BLUE,
                markersize=size,
                elinewidth=1,
                label="front",
                **errors,
            )
            best = front.iloc[[view.findings.picks[0].row]]
            axes.scatter(
                x.of(best),
                y.of(best),
                220,
                VERMILION,
                marker="*",
                edgecolors="white",
                zorder=4,
                label="recommended",
            )
        if len(baselines := stored.baselines) and x.column != "evaluation":
            places = x.of(baselines), y.of(baselines)
            axes.scatter(
                *places,
                40,
                marker="D",
                facecolors="none",
                edgecolors=GREEN,
                linewidths=1.5,
                zorder=3,
                label="baselines",
            )
            for name, *place in zip(baselines["baseline"], *places, strict=True):
                axes.annotate(
                    name, place, (0, 7), textcoords="offset points", ha="center", fontsize=8
                )
        _frame(view, x, axes.xaxis, axes.set_xscale, axes.set_xlim, axes.axvline)
        _frame(view, y, axes.yaxis, axes.set_yscale, axes.set_ylim, axes.axhline)
        standing = "proven complete" if stored.manifest.proven else "best found"
        if stored.manifest.gap:
            standing = f"within {percentage_above(stored.manifest.gap)} of the best"
        axes.set_title(
            f"{stored.manifest.title} ({standing if len(front) else 'nothing feasible'})"
        )
        axes.grid(color="#E6E9EC")
        axes.set_axisbelow(True)
        axes.legend(fontsize=9)


def _frame(
    view: FrontView, along: Dimension, axis: Any, set_scale: Any, set_range: Any, line: Any
) -> None:
    for place, text in view.limits(along):
        line(place, color=INK, linestyle="--", linewidth=1, label=text)
    set_scale("log" if along.axis.log else "linear")
    if limits := view.range(along):
        set_range(*limits)
    if along.axis.log:  # the usual labels are mathematics, which is switched off
        low, high = axis.get_view_interval()
        steps = (1,) if high / low > 300 else (1, 2, 5)
        axis.set_major_locator(LogLocator(subs=steps) if high / low > 5 else MaxNLocator(6))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.6g}"))
        axis.set_minor_formatter(NullFormatter())
    axis.set_label_text(
        along.axis.title, parse_math=False, fontfamily=matplotlib.rcParams["font.family"]
    )


def save_front(stored: Stored, file: IO[bytes], extension: str) -> None:
    with _style(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = Figure((8, 5), layout="constrained")
        draw_front(stored, figure.subplots())
        if remarks := cautions(stored):
            text = "\n".join(textwrap.fill(f"Warning: {each}", 130) for each in remarks[:3])
            figure.supxlabel(text, fontsize=7, parse_math=False)
        figure.savefig(file, format=extension, dpi=200)
    if extension != "svg" and any("missing from font" in str(each.message) for each in caught):
        warnings.warn(
            "no installed font has some of the labels' characters; .svg keeps them",
            OptiframeWarning,
            stacklevel=2,
        )
