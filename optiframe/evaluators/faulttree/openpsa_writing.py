"""Writing a static fault tree in the Open-PSA Model Exchange Format."""

from __future__ import annotations

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from optiframe.evaluators.faulttree.lifetimes import Erlang, Lifetime, Weibull
from optiframe.evaluators.faulttree.model import MONOTONE, NEGATING, FaultTree, Gate
from optiframe.evaluators.faulttree.written_names import WrittenNames

# The format keeps dots for paths, and has no spaces or empty names.
_FORBIDDEN = re.compile(r"^(?=\d)|[^\w-]|^-|-$|-(?=-)|^\Z", re.ASCII)


def write_openpsa(tree: FaultTree, mission_time: float) -> str:
    """Raises ValueError for what the format cannot express."""
    for name, gate in tree.gates.items():
        if gate.kind not in MONOTONE | NEGATING:
            raise ValueError(f"Open-PSA has no {gate.kind} gate, which '{name}' is")
    for name, event in tree.events.items():
        if event.modes:
            raise ValueError(f"Open-PSA has no exclusive failure modes, which '{name}' has")
    written = WrittenNames(_FORBIDDEN)
    identifiers = {name: written[name] for name in (*tree.gates, *tree.events)}
    root = Element("opsa-mef")
    SubElement(root, "label").text = f"Mission time: {mission_time:g}"
    gates = SubElement(root, "define-fault-tree", name="design")

    def define(parent: Element, tag: str, name: str) -> Element:
        element = SubElement(parent, tag, name=identifiers[name])
        if identifiers[name] != name:
            SubElement(element, "label").text = name
        return element

    if tree.top not in tree.gates:
        holder = SubElement(gates, "define-gate", name=f"{identifiers[tree.top]}-top")
        SubElement(holder, "event", name=identifiers[tree.top])
    for name, gate in tree.gates.items():
        _formula(define(gates, "define-gate", name), gate, [identifiers[n] for n in gate.inputs])
    data = SubElement(root, "model-data")
    for name, event in tree.events.items():
        _probability(define(data, "define-basic-event", name), event.lifetime, mission_time)
    ElementTree.indent(root)
    return '<?xml version="1.0"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"


def _formula(parent: Element, gate: Gate, inputs: list[str]) -> None:
    """In the narrow forms that SCRAM accepts: no gate of one input, no vote for one or for all."""
    kind = gate.kind
    if kind == "at_least" and gate.value in (1, len(inputs)):
        kind = "or" if gate.value == 1 else "and"
    if kind != "xor":
        inputs = list(dict.fromkeys(inputs))
    if kind == "at_least":
        parent = SubElement(parent, "atleast", min=f"{gate.value:.0f}")
    elif kind == "xor":
        while len(inputs) > 2:
            parent = SubElement(parent, "xor")
            SubElement(parent, "event", name=inputs.pop())
        parent = SubElement(parent, "xor") if len(inputs) > 1 else parent
    elif len(inputs) > 1 or kind in NEGATING:
        parent = SubElement(parent, kind if len(inputs) > 1 else "not")
    for name in inputs:
        SubElement(parent, "event", name=name)


def _probability(parent: Element, lifetime: Lifetime, mission_time: float) -> None:
    match lifetime:
        case Erlang(rate, 1):
            tag, numbers = "exponential", [rate]
        case Weibull(shape, scale):
            tag, numbers = "Weibull", [scale, shape, 0]
        case _:
            SubElement(parent, "float", value=repr(float(lifetime.odds(mission_time)[0])))
            return
    law = SubElement(parent, tag)
    for value in numbers:
        SubElement(law, "float", value=repr(float(value)))
    SubElement(law, "system-mission-time")
