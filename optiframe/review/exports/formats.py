"""The front in other formats. Whatever the format, a user's text stays text."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from optiframe.core.errors import Fault, InputError
from optiframe.review.findings.front import Findings
from optiframe.review.stored import Stored
from optiframe.review.wording import cell_text, is_blank, metric_text
from optiframe.store import folder as files

_PICTURES = (".svg", ".png", ".pdf")
_TEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "\n": " ",
}


def export(stored: Stored, path: Path) -> None:
    suffix = path.suffix.lower()
    known = [*_WRITERS, ".xlsx", ".html", *_PICTURES]
    if suffix not in known:
        raise InputError(Fault(f"unknown format '{suffix}'; use one of {', '.join(known)}", path))
    results = stored.folder.resolve()
    if path.resolve() in [
        results / name for name in files.DATA_FILES
    ] or path.resolve().is_relative_to(results / files.EVALUATIONS):
        raise InputError(Fault("is part of the stored results; export to another name", path))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(Fault(f"its folder cannot be made: {error.strerror}", path)) from None
    if suffix == ".html":
        from optiframe.review.html.report import write_report

        write_report(stored, path)
    elif suffix == ".xlsx":
        from optiframe.review.exports.workbook import write_workbook

        files.write_atomically(path, lambda file: write_workbook(stored, file))
    elif suffix in _PICTURES:
        from optiframe.review.exports.pictures import save_front

        files.write_atomically(path, lambda file: save_front(stored, file, suffix[1:]))
    else:
        files.write_atomically(path, lambda file: file.write(_WRITERS[suffix](stored)))


def records(stored: Stored) -> list[dict[str, Any]]:
    return [
        {key: None if is_blank(value) else value for key, value in row.items()}
        for row in stored.front.to_dict("records")
    ]


def _csv(stored: Stored) -> bytes:
    def inert(value: Any) -> Any:
        """A spreadsheet would run text that starts like a formula; an apostrophe prevents it."""
        is_risky = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
        return f"'{value}" if is_risky and not re.fullmatch(r"[-+][\d.]+", value) else value

    text = io.StringIO()
    csv.writer(text).writerows(
        [map(inert, row) for row in [stored.front, *(each.values() for each in records(stored))]]
    )
    return text.getvalue().encode("utf-8-sig")  # without the mark, Excel misreads all but ASCII


def _json(stored: Stored) -> bytes:
    return json.dumps(records(stored), indent=1, ensure_ascii=False).encode() + b"\n"


def _parquet(stored: Stored) -> bytes:
    return (stored.folder / files.FRONT).read_bytes()


def text_table(
    stored: Stored, chosen: Sequence[int] | None = None
) -> tuple[list[str], list[list[str]]]:
    """The front as people read it: headings with units, and metrics with their errors."""
    columns = ["design", *map(stored.titled, (*stored.metrics, *stored.variables))]
    rows = [
        [
            str(index + 1),
            *(metric_text(row, m) for m in stored.metrics.values()),
            *(cell_text(row[n]) for n in stored.variables),
        ]
        for index, row in (stored.front if chosen is None else stored.front.iloc[chosen])
        .to_dict("index")
        .items()
    ]
    return columns, rows


def _markdown(stored: Stored) -> bytes:
    def escaped(text: str) -> str:
        text = (
            text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\n", " ")
        )
        return re.sub(r"[\\`*_\[\]|~$]", r"\\\g<0>", text)

    columns, rows = text_table(stored)
    table = [
        "| " + " | ".join(map(escaped, row)) + " |"
        for row in (columns, ["---"] * len(columns), *rows)
    ]
    return "\n".join(
        [
            f"# {escaped(stored.manifest.title)}",
            "",
            escaped(Findings(stored).standing),
            "",
            *table,
            *(f"\nWarning: {escaped(each)}" for each in Findings(stored).cautions),
            "",
        ]
    ).encode()


def _tex(stored: Stored) -> bytes:
    def escaped(text: str) -> str:
        return "".join(_TEX.get(character, character) for character in text)

    def line(cells: list[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    columns, rows = text_table(stored)
    alignment = "r" * (1 + len(stored.metrics)) + "l" * len(stored.variables)
    findings = Findings(stored)
    cautions = "".join(f" Warning: {each}" for each in findings.cautions)
    caption = escaped(f"{stored.manifest.title}. {findings.standing}{cautions}")
    return "\n".join(
        [
            (
                r"% Needs \usepackage{booktabs,longtable}, and "
                r"LuaLaTeX or XeLaTeX for non-Latin labels."
            ),
            rf"\begin{{longtable}}{{{alignment}}}",
            rf"\caption{{{caption}}} \\",
            r"\toprule",
            line(columns),
            r"\midrule",
            r"\endhead",
            *map(line, rows),
            r"\bottomrule",
            r"\end{longtable}",
            "",
        ]
    ).encode()


_WRITERS: dict[str, Callable[[Stored], bytes]] = {
    ".csv": _csv,
    ".json": _json,
    ".parquet": _parquet,
    ".md": _markdown,
    ".tex": _tex,
}
