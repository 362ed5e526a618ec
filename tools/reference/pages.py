"""The reference pages, as Markdown."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from typing import Any

import typer.main

from optiframe.cli.main import app
from optiframe.inputs.sections.schema import Section
from optiframe.inputs.sections.source import ProblemFile
from optiframe.optimisers.base import Optimiser
from tools.reference import texts

_NOTICE = "<!-- Written by `make reference`. Change the source, not this page. -->"


def _page(title: str, blocks: Iterable[str]) -> str:
    return "\n\n".join([_NOTICE, f"# {title}", *filter(None, blocks)]) + "\n"


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows] if rows else []
    return "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in row)} |" for row in lines)


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names if name)


def _docstring(text: str, owner: type | None = None, without: str = "") -> Iterator[str]:
    prose, parts = texts.split(text)
    yield prose
    for heading in ("Args", "Attributes", "Returns", "Raises", "Source"):
        if heading == without:
            continue
        if heading in texts.LISTS:
            listed = texts.entries(parts.get(heading, ""))
            if owner and heading != "Raises":
                listed = texts.class_entries(owner, heading)
            yield _table([heading, ""], [[f"`{name}`", each] for name, each in listed.items()])
        elif heading in parts:
            yield f"**{heading}:** {texts.one_line(parts[heading])}"


def _call(name: str, function: Any) -> str:
    if not callable(function):
        return name
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def _public_name(name: str, thing: Any) -> Iterator[str]:
    yield f"### {name}"
    if not inspect.isclass(thing):
        yield f"`{_call(name, thing)}`"
        yield from _docstring(texts.own_doc(thing))
        return
    if texts.class_entries(thing, "Args"):
        yield f"`{_call(name, thing)}`"
    yield from _docstring(texts.own_doc(thing), thing)
    members = texts.members(thing)
    brief = {key: each for key, each in members.items() if not texts.split(each[1])[1]}
    rows = [[f"`{_call(key, each)}`", texts.one_line(text)] for key, (each, text) in brief.items()]
    yield _table(["Member", ""], rows)
    for key, (each, text) in members.items():
        if key not in brief:
            yield from (f"#### {name}.{key}", f"`{_call(key, each)}`", *_docstring(text))


def python_page() -> str:
    blocks = []
    for module in texts.MODULES:
        blocks += [f"## {module}", texts.own_doc(import_module(module))]
        for name, thing in texts.public(module).items():
            blocks += _public_name(name, thing)
    return _page("Python API", blocks)


def _key_row(key: texts.Key, noun: str = "") -> list[str]:
    values = _code(texts.literals_in(key.annotation))
    text = " ".join(filter(None, [key.text, values and f"Values: {values}.", noun]))
    return [_code(key.spellings), "required" if key.required else _code([key.default]), text]


def _section(
    section: type[Section], path: str, titles: dict[type, str], skipped: Sequence[texts.Key] = ()
) -> Iterator[str]:
    """Its table, then those of the sections within it that have not been shown yet."""
    rows, pending = [], {}
    for key in texts.keys(section):
        if key in skipped:
            continue
        link = ""
        for inner in texts.sections_in(key.annotation):
            if inner not in titles:
                titles[inner] = pending[inner] = f"{path} {key.spellings[0]}"
            anchor = re.sub(r"[^\w-]", "", titles[inner].lower().replace(" ", "-"))
            link = f"See [its keys](#{anchor})."
        rows.append(_key_row(key, link))
    yield _table(["Key", "Default", "Meaning"], rows)
    for inner, title in pending.items():
        yield from (f"### {title}", texts.own_doc(inner), *_section(inner, title, titles))


def keys_page() -> str:
    files, common = texts.files(), texts.keys(ProblemFile)
    titles: dict[type, str] = {}
    blocks = ["Where a number goes, so does an [expression](../files.md#expressions)."]
    blocks += ["## A study", *_section(files.pop("study"), "study:", titles)]
    blocks += ["## Every problem", *_section(ProblemFile, "problem:", titles)]
    for kind, file in files.items():
        blocks += [f"## kind: {kind}", texts.own_doc(file)]
        blocks += _section(file, f"{kind}:", titles, common)
    return _page("File keys", blocks)


def optimisers_page() -> str:
    blocks = ["See [choosing and comparing them](../optimisers.md)."]
    for name, optimiser in texts.optimisers().items():
        prose, *rest = _docstring(texts.own_doc(optimiser), without="Args")
        budget = f"Its default budget is {optimiser.default_budget:,} designs."
        if optimiser.finishes is not Optimiser.finishes:
            budget = "It needs no budget where it can end by itself with the whole front."
        rows = [_key_row(key) for key in texts.options(optimiser)]
        blocks += [f"## {name}", prose, budget, _table(["Option", "Default", "Meaning"], rows)]
        blocks += rest
    return _page("Optimisers", blocks)


def commands() -> dict[str, Any]:
    group: Any = typer.main.get_command(app)
    return {"optiframe": group} | {f"optiframe {n}": each for n, each in group.commands.items()}


def _flag_row(flag: Any) -> list[str]:
    written = flag.metavar or ""
    if flag.param_type_name != "argument":
        value = "" if flag.is_flag else flag.metavar or flag.name.upper()
        written = f"{', '.join([*flag.opts, *flag.secondary_opts])} {value}".strip()
    default = _code([str(flag.default or "")])
    return [f"`{written}`", "required" if flag.required else default, flag.help or ""]


def commands_page() -> str:
    blocks = ["See [exit statuses and the Python equivalents](../studies.md#commands)."]
    for name, command in commands().items():
        rows = [_flag_row(each) for each in command.params]
        rows = [[flag, default, text.replace("<", "&lt;")] for flag, default, text in rows]
        blocks += [f"## {name}", command.help, _table(["Argument", "Default", "Meaning"], rows)]
    return _page("Commands", blocks)
