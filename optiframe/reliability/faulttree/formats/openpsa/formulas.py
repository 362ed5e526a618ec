"""Open-PSA's Boolean formulas, as gates."""

from __future__ import annotations

from collections.abc import Callable

from optiframe.core.errors import Fault
from optiframe.inputs.xml_file import Element
from optiframe.reliability.faulttree.formats.openpsa.names import REFERENCES, whole_number
from optiframe.reliability.faulttree.model.definitions import Definitions
from optiframe.reliability.faulttree.model.tree import Event, Gate
from optiframe.reliability.lifetimes import Fixed

_PLAIN_GATES = ("and", "or", "not", "nand", "nor", "xor")


def truth_of(constant: Element) -> bool:
    if (value := constant.required("value")) not in ("true", "false", "1", "0"):
        raise constant.error(f"must be true or false, not '{value}'")
    return value in ("true", "1")


def define_formula(
    found: Definitions, root: str, whole: Element, place: Fault, node: Callable[[Element], str]
) -> None:
    """Nested formulas become gates named after the `root`. `node` resolves a reference."""
    count = 0

    def helper(gate: Gate | None = None) -> str:
        nonlocal count
        count += 1
        if gate:
            found.define(f"{root}/{count}", gate, place)
        return f"{root}/{count}"

    pending = [(root, whole)]
    while pending:
        name, formula = pending.pop()
        if formula.tag == "constant":
            found.define(name, Event(Fixed(float(truth_of(formula)))), place)
            continue
        inputs = []
        for part in [formula] if formula.tag in REFERENCES else formula.children:
            if part.tag in REFERENCES:
                inputs.append(node(part))
            else:
                inputs.append(helper())
                pending.append((inputs[-1], part))
        found.define(name, _connective(formula, tuple(inputs), helper), place)


def _connective(formula: Element, inputs: tuple[str, ...], helper: Callable[[Gate], str]) -> Gate:
    tag = formula.tag
    if tag in REFERENCES or tag in _PLAIN_GATES:
        return Gate("or" if tag in REFERENCES else tag, inputs)
    if tag == "atleast":
        return Gate("at_least", inputs, whole_number(formula, "min"))
    if tag == "cardinality":
        least, most = whole_number(formula, "min"), whole_number(formula, "max")
        if least > most:
            raise formula.error(f"min {least} is above max {most}")
        enough = Gate("at_least", inputs, least)
        if most >= len(inputs):
            some = Gate("or", inputs)
            return enough if least else Gate("or", (helper(some), helper(Gate("nor", inputs))))
        few = Gate("not", (helper(Gate("at_least", inputs, most + 1)),))
        return Gate("and", (helper(enough), helper(few))) if least else few
    if tag in ("iff", "imply"):
        if len(inputs) != 2:
            raise formula.error(f"takes 2 inputs, not {len(inputs)}")
        if tag == "iff":
            return Gate("not", (helper(Gate("xor", inputs)),))
        return Gate("or", (helper(Gate("not", inputs[:1])), inputs[1]))
    raise formula.error(f"the formula <{tag}> is not supported")
