"""The usual symbols of a fault tree, each in a square of `SIDE`."""

from __future__ import annotations

from typing import Any

from optiframe.drawings.shapes import Drawing, Outline
from optiframe.reliability.faulttree.model.tree import Gate

SIDE = 32
# Each starts at the middle of its top.
_AND = "c-9 0-15 7-15 16v16h30v-16c0-9-6-16-15-16z"
_OR = "c-10 5-16 15-16 32q16-10 32 0c0-17-6-27-16-32zm0 27v5"
_BUBBLE = "a3.5 3.5 0 0 0 0 7a3.5 3.5 0 0 0 0-7z"
_SPARE = "h-21v32h42v-32zm-21 20h42m-28 0v12m14-12v12"
_BAR = "m-15 26h30"
_SHAPES = {
    "and": [_AND],
    "or": [_OR],
    "at_least": [_OR],
    "xor": [_OR, "m-13 29l13-27l13 27"],
    "nand": [_AND, _BUBBLE],
    "nor": [_OR, _BUBBLE],
    "not": ["m0 7l14 25h-28z", _BUBBLE],
    "spare": [_SPARE],
    "por": [_OR, "m-13 21h26"],
    "por_exclusive": [_OR, "m-13 21h26"],
    **{kind: [_AND, _BAR] for kind in ("pand", "pand_exclusive", "ppand")},
}
_WORDS = {"xor": "", "pand_exclusive": "PAND", "por_exclusive": "POR", "ppand": "PAND"}
#: These are as wide as they are high, and smaller.
EVENT = "a8 8 0 0 0 0 16a8 8 0 0 0 0-16z"
HOUSE = "l-8 7v9h16v-9z"
TRANSFER = "l-9 16h18z"


def put(drawing: Drawing, x: float, y: float, shape: str, **style: Any) -> None:
    drawing.outlines.append(Outline(f"M{x:.1f} {y:.1f}{shape}", **{"fill": "white", **style}))


def put_gate(drawing: Drawing, x: float, y: float, gate: Gate) -> None:
    for shape in _SHAPES[gate.kind]:
        put(drawing, x, y, shape)
    word = _WORDS.get(gate.kind, gate.kind.upper())
    word = f"{gate.value:.0f}/{len(gate.inputs)}" if gate.kind == "at_least" else word
    drop = {"spare": 14, "not": 29, "por": 18, "por_exclusive": 18}.get(gate.kind, 21)
    if word:
        drawing.write(x, y + drop, word, size=8)
