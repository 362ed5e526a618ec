"""Reading the Galileo format (.dft), as Storm and DFTCalc use it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from optiframe.core.errors import Fault, InputError, unknown
from optiframe.inputs.limits import TREE_BYTES
from optiframe.inputs.text import read_text
from optiframe.reliability.faulttree.formats.imported import Imported, Numbers
from optiframe.reliability.faulttree.formats.storm_nodes import Builder
from optiframe.reliability.faulttree.model.tree import Gate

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


def declared_parameters(path: Path) -> list[str]:
    statements = _statements(read_text(path, TREE_BYTES), path)
    return [words[1].strip('"') for _, words in statements if _is_parameter(words)]


def _is_parameter(words: list[str]) -> bool:
    return words[0].lower() == "param" and len(words) == 2 and "=" not in words[1]


def read_galileo(path: Path, numbers: Numbers | None = None) -> Imported:
    """`numbers` hold the values of the parameters that it declares."""
    statements = list(_statements(read_text(path, TREE_BYTES), path))
    declared = {w[1].strip('"'): line for line, w in statements if _is_parameter(w)}
    builder = Builder(path, declared, numbers or {})
    found = builder.found.nodes
    for line, words in statements:
        name = words[0].strip('"')
        with builder.defining(name, line):
            if words[0].lower() == "toplevel":
                if len(words) != 2 or found.tops:
                    raise ValueError("give one top event, once")
                found.tops.append(words[1].strip('"'))
            elif not _is_parameter(words):
                _define(builder, words)
    return builder.finished()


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


def _define(builder: Builder, words: list[str]) -> None:
    if len(words) < 2:
        raise ValueError("needs a kind of gate, or a lifetime such as lambda=0.1")
    word = words[1].lower()
    inputs = tuple(each.strip('"') for each in words[2:])
    if word in _KINDS:
        builder.gate(Gate(_KINDS[word], inputs), word)
    elif vote := re.fullmatch(r"vot(\d+)|(\d+)of(\d+)", word):
        if vote[3] and int(vote[3]) != len(inputs):
            raise ValueError(f"is {word} but has {len(inputs)} inputs")
        builder.gate(Gate("at_least", inputs, int(vote[1] or vote[2])))
    elif word.startswith("pdep="):
        builder.dependency(inputs, words[1][5:])
    elif "=" in word or (len(words) > 2 and words[2].startswith("=")):
        builder.event(_attributes(" ".join(words[1:])))
    elif re.fullmatch(r"ru(_\w+)?|\d+insp[\d.]+", word):
        raise ValueError(f"repair units and inspections ('{word}') are not supported")
    else:
        raise ValueError(unknown("kind of gate", word, _KINDS))


def _attributes(text: str) -> dict[str, str]:
    given = {}
    for word in re.findall(r'[^\s"]*"[^"]*"|\S+', re.sub(r"\s*([=*/^+])\s*", r"\1", text)):
        key, equals, value = word.partition("=")
        if not equals:
            raise ValueError(f"expected key=value, not '{word}'; is a ';' missing before it?")
        if key.lower() in given:
            raise ValueError(f"gives {key.lower()} twice")
        given[key.lower()] = value.strip('"')
    return given
