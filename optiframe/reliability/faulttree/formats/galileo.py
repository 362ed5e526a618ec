"""Reading the Galileo format (.dft), as Storm and DFTCalc use it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from optiframe.core.errors import Fault, InputError, unknown
from optiframe.inputs.expressions import evaluate
from optiframe.inputs.limits import TREE_BYTES
from optiframe.inputs.text import read_text
from optiframe.reliability.faulttree.model.definitions import Definitions
from optiframe.reliability.faulttree.model.tree import Event, FaultTree, Gate
from optiframe.reliability.lifetimes import Fixed, Lifetime, lifetime_from
from optiframe.reliability.maintenance import Upkeep

_TOKEN = re.compile(
    r'"[^"\n]*"|//[^\n]*|/\*.*?(?:\*/|\Z)|;|\n|(?:[^\s;"/]|/(?![/*]))+|"', re.DOTALL
)
WRITTEN_AS = {
    "and": "and",
    "or": "or",
    "pand": "pand",
    "pand_exclusive": "pand-excl",
    "por": "por",
    "por_exclusive": "por-excl",
    "spare": "wsp",
    "fdep": "fdep",
    "seq": "seq",
    "mutex": "mutex",
}
_KINDS = {word: kind for kind, word in WRITTEN_AS.items()} | {
    **dict.fromkeys(("csp", "hsp", "spare"), "spare"),
    **dict.fromkeys(("pand-incl", "pand<="), "pand"),
    **dict.fromkeys(("por-incl", "por<="), "por"),
    "pand<": "pand_exclusive",
    "por<": "por_exclusive",
}
_PARAMETERS = {
    "lambda": "rate",
    "prob": "probability",
    "phases": "phases",
    "shape": "shape",
    "rate": "scale",
    "mean": "mu",
    "stddev": "sigma",
}
_ATTRIBUTES = (*_PARAMETERS, "dorm", "repair")
# Attributes of other tools, with the value at which each has no effect.
_UNSUPPORTED = {
    "mu": ("repair rates called mu, not repair", 0),
    "interval": ("inspections", 0),
    "cov": ("coverage factors", 1),
    "res": ("restoration factors", 0),
    "repl": ("replicated events", 1),
}


def read_galileo(path: Path) -> Definitions:
    found = Definitions()
    faults = []
    undeclared_dormancy: set[str] = set()
    cold_gates = []
    for line, words in _statements(read_text(path, TREE_BYTES), path):
        name = words[0].strip('"')
        place = Fault("", path, line, name)
        try:
            if words[0].lower() == "toplevel":
                if len(words) != 2 or found.tops:
                    raise ValueError("give one top event, once")
                found.tops.append(words[1].strip('"'))
                continue
            if name in found.places:
                raise ValueError(f"is defined twice; first on line {found.places[name].line}")
            node = _node(words)
        except ValueError as error:
            faults.append(Fault(str(error), path, line, name))
            node = Event(Fixed(0.0))  # so that its users are not reported as well
        found.define(name, node, place)
        if isinstance(node, Event) and "dorm" not in "".join(words[1:]).lower():
            undeclared_dormancy.add(name)
        elif isinstance(node, Gate) and words[1].lower() == "csp":
            cold_gates.append(name)
    if not found.places and not faults:
        faults.append(Fault("holds no events or gates", path))
    if faults:
        raise InputError(*faults)
    found.remarks += hot_under_cold(found, cold_gates, undeclared_dormancy, "dorm=0")
    return found


def hot_under_cold(
    found: Definitions, cold_gates: list[str], undeclared: set[str], remedy: str
) -> Iterator[str]:
    """Warnings for spares of a `csp` that give no dormancy, which Storm takes to be 1."""
    tree = FaultTree("", found.events, found.gates)
    for gate in cold_gates:
        if hot := [n for n in tree.below(found.gates[gate].inputs[1:]) if n in undeclared]:
            place = found.places[gate]
            cause = (
                f"'{hot[0]}' gives no dormancy, so it fails at its full rate although this is a "
                f"csp, as in Storm; give it {remedy} for a cold spare"
            )
            yield str(Fault(cause, place.file, place.line, place.place))


def _statements(text: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    line = start = 1
    words: list[str] = []
    for token in _TOKEN.findall(text):
        if token == '"':
            raise InputError(Fault("a quoted name is not closed", path, line))
        if token == ";":
            if words:
                yield start, words
            words = []
        elif token == "\n" or token.startswith(("//", "/*")):
            line += token.count("\n")
        else:
            start = start if words else line
            words.append(token)
    if words:
        raise InputError(Fault("the last statement has no ';'; is the file whole?", path, start))


def _node(words: list[str]) -> Event | Gate:
    if len(words) < 2:
        raise ValueError("needs a kind of gate, or a lifetime such as lambda=0.1")
    if words[0].lower() == "param":
        raise ValueError("parametric trees are not supported")
    word = words[1].lower()
    inputs = tuple(each.strip('"') for each in words[2:])
    if word in _KINDS:
        return Gate(_KINDS[word], inputs)
    if vote := re.fullmatch(r"vot(\d+)|(\d+)of(\d+)", word):
        if vote[3] and int(vote[3]) != len(inputs):
            raise ValueError(f"is {word} but has {len(inputs)} inputs")
        return Gate("at_least", inputs, int(vote[1] or vote[2]))
    if word.startswith("pdep="):
        return Gate("pdep", inputs, _probability("pdep", evaluate(word[5:], {})))
    if "=" in word or (len(words) > 2 and words[2].startswith("=")):
        return _event(re.sub(r"\s*=\s*", "=", " ".join(words[1:])).split())
    if re.fullmatch(r"ru(_\w+)?|\d+insp[\d.]+", word):
        raise ValueError(f"repair units and inspections ('{word}') are not supported")
    raise ValueError(unknown("kind of gate", word, _KINDS))


def _probability(name: str, value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError(f"{name} must be from 0 to 1, not {value:g}")
    return value


def _event(words: list[str]) -> Event:
    given: dict[str, float] = {}
    for word in words:
        key, equals, text = word.partition("=")
        key = key.lower()
        if not equals:
            raise ValueError(f"expected key=value, not '{word}'; is a ';' missing before it?")
        if key not in _ATTRIBUTES and key not in _UNSUPPORTED:
            raise ValueError(unknown("attribute", key, _ATTRIBUTES))
        if key in given:
            raise ValueError(f"gives {key} twice")
        value = evaluate(text, {})
        if key in _UNSUPPORTED:
            if value != _UNSUPPORTED[key][1]:
                raise ValueError(f"{_UNSUPPORTED[key][0]} ({word}) are not supported")
        elif value < 0 and key != "mean":
            what = "the rate lambda" if key == "lambda" else key
            raise ValueError(f"{what} must not be negative, not {text}")
        else:
            given[key] = value
    dormancy, repair = given.pop("dorm", 1.0), given.pop("repair", 0.0)
    if repair and "prob" in given:
        raise ValueError("repair has no meaning for a fixed probability; give lambda")
    return Event(_lifetime(given), dormancy, upkeep=Upkeep(1 / repair) if repair else None)


def _lifetime(given: dict[str, float]) -> Lifetime:
    phases = given.get("phases", 1.0)
    if phases < 1 or not phases.is_integer():
        raise ValueError(f"phases must be a whole number from 1, not {phases:g}")
    _probability("prob", given.get("prob", 0))
    if lifetime := lifetime_from({_PARAMETERS[key]: value for key, value in given.items()}):
        return lifetime
    raise ValueError("give lambda (with phases), prob, shape and rate above 0, or mean and stddev")
