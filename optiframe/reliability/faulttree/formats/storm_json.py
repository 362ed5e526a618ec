"""Reading the JSON in which Storm and its editor save a dynamic fault tree."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from optiframe.core.errors import Fault, InputError, unknown
from optiframe.inputs.limits import TREE_BYTES
from optiframe.inputs.text import read_text
from optiframe.reliability.faulttree.formats.imported import Imported, Numbers
from optiframe.reliability.faulttree.formats.storm_nodes import Builder
from optiframe.reliability.faulttree.model.tree import Gate

_GATES = ("and", "or", "pand", "por", "spare", "seq", "mutex", "fdep")
_TYPES = (*_GATES, "vot", "pdep", "be", "be_exp", "compound")
#: For each distribution, Galileo's attribute for each of its keys.
_DISTRIBUTIONS = {
    "exponential": {"rate": "lambda"},
    "exp": {"rate": "lambda"},
    "erlang": {"rate": "lambda", "phases": "phases"},
    "probability": {"prob": "prob"},
    "const": {},
    "weibull": {"shape": "shape", "rate": "rate"},
    "lognormal": {"mean": "mean", "stddev": "stddev"},
}


def _loaded(text: str, path: Path) -> dict[str, Any]:
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(Fault(f"is not valid JSON: {error.msg}", path, error.lineno)) from None
    except (RecursionError, ValueError):
        raise InputError(Fault("is nested too deeply, or holds too long a number", path)) from None
    if not (isinstance(data, dict) and isinstance(data.get("nodes"), list)):
        raise InputError(Fault("is not one of Storm's trees: it needs a list of 'nodes'", path))
    return data


def _parameters(data: Mapping[str, Any]) -> list[str]:
    given = data.get("parameters")
    return list(map(str, given)) if isinstance(given, list | dict) else []


def declared_parameters(path: Path) -> list[str]:
    return _parameters(_loaded(read_text(path, TREE_BYTES), path))


def read_storm_json(path: Path, numbers: Numbers | None = None) -> Imported:
    """Nodes go by their names; one that is not unique gains its id."""
    data = _loaded(text := read_text(path, TREE_BYTES), path)
    lines, line, start = [], 1, 0
    for match in re.finditer(r'"data"\s*:', text):
        lines.append(line := line + text.count("\n", start, start := match.start()))
    places = lines if len(lines) == len(data["nodes"]) else [None] * len(data["nodes"])
    nodes: dict[str, tuple[dict[str, Any], int | None]] = {}
    for index, (each, at) in enumerate(zip(data["nodes"], places, strict=True), 1):
        node = each.get("data") if isinstance(each, dict) else None
        if not (isinstance(node, dict) and "id" in node) or str(node["id"]) in nodes:
            raise InputError(
                Fault("needs 'data' with an 'id' of its own", path, at, f"node {index}")
            )
        nodes[str(node["id"])] = node, at
    given = {key: str(node.get("name") or key) for key, (node, _) in nodes.items()}
    counts = Counter(given.values())
    names = {key: name if counts[name] == 1 else f"{name}_{key}" for key, name in given.items()}
    builder = Builder(path, dict.fromkeys(_parameters(data)), numbers or {})
    for key, (node, at) in nodes.items():
        with builder.defining(names[key], at):
            _define(builder, node, names)
    with builder.defining("toplevel", None):
        builder.found.nodes.tops = _named([_required(data, "toplevel")], names)
    return builder.finished()


def _required(node: Mapping[str, Any], key: str) -> str:
    if not isinstance(value := node.get(key), str | int | float) or value == "":
        raise ValueError(f"needs a value for '{key}'")
    return str(int(value) if isinstance(value, bool) else value)


def _flag(node: Mapping[str, Any], key: str, *, usual: bool) -> bool:
    if (value := str(node.get(key, usual)).lower()) not in ("true", "false"):
        raise ValueError(f"'{key}' must be true or false")
    return value == "true"


def _named(ids: Any, names: Mapping[str, str]) -> list[str]:
    if not isinstance(ids, list):
        raise ValueError("'children' must be a list of ids")
    for each in (each for each in ids if str(each) not in names):
        raise ValueError(f"no node has the id '{each}'")
    return [names[str(each)] for each in ids]


def _define(builder: Builder, node: Mapping[str, Any], names: Mapping[str, str]) -> None:
    if (kind := _required(node, "type")) not in _TYPES:
        raise ValueError(unknown("type", kind, _TYPES))
    inputs = tuple(_named(node.get("children", []), names))
    if kind in ("pand", "por") and not _flag(node, "inclusive", usual=True):
        builder.gate(Gate(f"{kind}_exclusive", inputs))
    elif kind in _GATES:
        builder.gate(Gate(kind, inputs))
    elif kind == "vot":
        if not (votes := _required(node, "voting")).isdecimal():
            raise ValueError(f"'voting' must be a whole number, not '{votes}'")
        builder.gate(Gate("at_least", inputs, int(votes)))
    elif kind == "pdep":
        builder.dependency(inputs, _required(node, "prob" if "prob" in node else "probability"))
    elif kind != "compound":  # that only groups nodes in the editor
        builder.event(_attributes(node))


def _attributes(node: Mapping[str, Any]) -> dict[str, str]:
    if (law := str(node.get("distribution", "exponential"))) not in _DISTRIBUTIONS:
        raise ValueError(unknown("distribution", law, _DISTRIBUTIONS))
    if _flag(node, "transient", usual=False):
        raise ValueError("transient failures are not supported")
    if law == "const":
        return {"prob": str(int(_flag({"failed": "", **node}, "failed", usual=False)))}
    optional = {key: key for key in ("dorm", "repair") if node.get(key) not in (None, "")}
    return {name: _required(node, key) for key, name in (_DISTRIBUTIONS[law] | optional).items()}
