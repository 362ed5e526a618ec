"""The numbers in a problem that say how often things fail, and the problem with one of them
scaled."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from optiframe.inputs.expressions import evaluate
from optiframe.inputs.sections.schema import keys_of
from optiframe.inputs.sections.source import Source, words_in
from optiframe.inputs.yaml_file import Document

PARAMETERS = "parameters"
_WORDS = {"rate": "failure rate", "mtbf": "failure rate", "weibull": "failure rate"}
_WORDS |= {
    "probability": "failure probability",
    "beta": "beta factor",
    "repair_time": "repair time",
}
_WORDS |= {"mttr": "repair time", "beta_detected": "beta factor of detected failures"}
_WORDS |= {"pdep": "probability"}
_SHARES = ("probability", "beta", "beta_detected", "pdep")
#: What follows a part's name where a number is not about its own life.
COMMON, REPAIR = "#common", "#repair"
_ABOUT = {"beta": COMMON, "beta_detected": COMMON, "repair_time": REPAIR, "mttr": REPAIR}
_PASSED_OVER = (PARAMETERS, "uncertain", "variables", "formulas", "units", "descriptions")
_OF_FAILURES = {"rate", "lambda", "lam", "mtbf", "mttf", "mttr", "failure", "fail", "frequency"}
_OF_SHARES = {"p", "prob", "probability", "pfd", "beta"}
_OF_MONEY = {"cost", "price", "discount", "interest"}
_NODES = ("events", "gates")
_RENAMED = "scaled_input"


class Datum(NamedTuple):
    """`place` is the keys that lead to it, in the file or below one that names another file; it is
    empty if it cannot be varied.
    `parts` are the names of what it is about. It cannot be multiplied by more than `most`. Its
    `share` of the risk is 0 unless that is known without its parts."""

    label: str
    place: tuple[str, ...]
    parts: tuple[str, ...] = ()
    most: float = float("inf")
    share: float = 0.0


def _ceiling(value: Any, numbers: Mapping[str, Any]) -> float:
    with suppress(ValueError, ZeroDivisionError):
        return 1 / evaluate(value, numbers)
    return float("inf")


def parameter(source: Source, name: str) -> Datum | None:
    """None unless it is a number other than 0. An uncertain one is scaled as a whole."""
    value = source.numbers.get(name)
    if law := source.uncertain.get(name):
        value = float(np.abs(law.quantile(np.array([0.001, 0.999]))).max())
    if not isinstance(value, int | float) or isinstance(value, bool) or not value:
        return None
    is_share = _OF_SHARES.intersection(re.findall("[a-z]+", name.lower())) and 0 < value <= 1
    return Datum(name, (PARAMETERS, name), (), 1 / value if is_share else float("inf"))


def named_like_failure_data(source: Source) -> list[Datum]:
    """For parameters whose use is not known, as in a function or a formula."""
    words = {name: set(re.findall("[a-z]+", name.lower())) for name in source.parameters}
    names = [
        name
        for name, own in words.items()
        if (own & (_OF_FAILURES | _OF_SHARES) or own >= {"repair", "time"}) and not own & _OF_MONEY
    ]
    return [each for name in names if (each := parameter(source, name))]


def written_data(
    source: Source, design: Mapping[str, Any], rates: Collection[str] = ()
) -> list[Datum]:
    """Of the options that the design has. One that reads parameters gives way to those. `rates` are
    further keys that hold one."""
    words = _WORDS | {key: f"rate of {key} failures" for key in rates}
    numbers, found = source.numbers, dict[tuple[str, ...], Datum]()
    replaced = replaced_in(source, design)
    for place, value in _entries(source.settings, (), words, design):
        key, owner = place[-1], place[-2:-1]
        if len(place) == 3 and place[0] in _NODES and place[1] in replaced:
            continue
        most = _ceiling(value, numbers) if key in _SHARES else float("inf")
        read = [key] if key in numbers and not owner else sorted(words_in(value))
        # A distribution that is written in place gets a name with dots, but is no parameter.
        read = [name for name in read if name.isidentifier() or name not in source.uncertain]
        named = [
            each for name in read if name != "mission_time" and (each := parameter(source, name))
        ]
        option = f" ({place[2]})" if place[0] == "choices" else ""
        own = Datum(" of ".join([words[key], *owner]) + option, place)
        for each in named or [own] * bool(value):
            known = found.get(each.place, each)
            parts = (*known.parts, *(name + _ABOUT.get(key, "") for name in owner))
            found[each.place] = known._replace(parts=parts, most=min(known.most, most))
    uses = Counter(each.label for each in found.values())
    return [e._replace(label=".".join(e.place)) if uses[e.label] > 1 else e for e in found.values()]


def replaced_in(source: Source, design: Mapping[str, Any]) -> set[str]:
    """The events and gates that the design's options define."""
    choices = source.settings.get("choices") or {}
    options = [given.get(design.get(name)) or {} for name, given in choices.items()]
    return {name for each in options for key in _NODES for name in keys_of(each.get(key))}


def _entries(
    data: Mapping[str, Any],
    place: tuple[str, ...],
    keys: Collection[str],
    design: Mapping[str, Any],
) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in data.items():
        is_unchosen = len(place) == 2 and place[0] == "choices" and design.get(place[1]) != key
        if is_unchosen or (not place and key in _PASSED_OVER):
            continue
        if key in keys and isinstance(value, dict) == (key == "weibull"):
            yield (*place, key), value
        elif isinstance(value, dict):
            yield from _entries(value, (*place, key), keys, design)


def with_scaled(source: Source, place: tuple[str, ...], factor: float) -> Source:
    """A failure rate is multiplied however it is written. A kind scales what its other files
    hold."""
    source, document = replace(source, scaled={place: factor}), source.document
    if place[0] == PARAMETERS:
        if place[1] in source.uncertain:
            return source
        return source.pinned({place[1]: source.numbers[place[1]] * factor})
    if len(place) == 1:
        return source.pinned({place[0]: _multiplied(place[0], source.settings[place[0]], factor)})
    if not isinstance(value := document.data.get(place[0]), dict):
        return source
    for key in place[1:]:
        value = value[key]
    if place[-1] == "weibull":
        scale = f"{_operand(value['scale'])} / {factor!r} ^ (1 / {_operand(value['shape'])})"
        return replace(source, document=_with(document, place, value | {"scale": scale}))
    if value in keys_of(laws := document.data.get("uncertain")) and not value.isidentifier():
        laws = {_RENAMED if name == value else name: law for name, law in laws.items()}
        document, value = _with(document, ("uncertain",), laws), _RENAMED
    return replace(source, document=_with(document, place, _multiplied(place[-1], value, factor)))


def _multiplied(key: str, value: Any, factor: float) -> str:
    text = f"{_operand(value)} {'/' if key == 'mtbf' else '*'} {factor!r}"
    return f"min({text}, 1)" if key in _SHARES else text


def _operand(value: Any) -> str:
    with suppress(ValueError):
        return repr(evaluate(value, {}))  # such as a percentage
    return f"({value})"


def _with(document: Document, place: tuple[str, ...], value: Any) -> Document:
    def changed(data: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
        return data | {keys[0]: changed(data[keys[0]], keys[1:]) if keys[1:] else value}

    return replace(document, data=changed(document.data, place))
