"""Writing a static fault tree in the Open-PSA Model Exchange Format."""

from __future__ import annotations

import re
import warnings
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from optiframe.core.errors import OptiframeWarning
from optiframe.inputs.limits import TREE_NODES
from optiframe.reliability.faulttree.formats.openpsa.expressions import Expression
from optiframe.reliability.faulttree.formats.openpsa.lifetimes import Formula
from optiframe.reliability.faulttree.formats.written_names import WrittenNames
from optiframe.reliability.faulttree.model.tree import MONOTONE, NEGATING, Event, FaultTree, Gate
from optiframe.reliability.lifetimes import Erlang, Lifetime, Scaled, Weibull
from optiframe.reliability.maintenance import Upkeep

# The format keeps dots for paths, and has no spaces or empty names.
_FORBIDDEN = re.compile(r"^(?=\d)|[^\w-]|^-|-$|-(?=-)|^\Z", re.ASCII)


def write_openpsa(tree: FaultTree, mission_time: float) -> str:
    """Raises ValueError for what the format cannot express."""
    tree = _with_shares_apart(tree)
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
        element = define(data, "define-basic-event", name)
        if event.upkeep:
            _under_repair(element, name, event.lifetime, event.upkeep)
        else:
            _probability(element, name, event.lifetime, mission_time)
    ElementTree.indent(root)
    return '<?xml version="1.0"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"


def _with_shares_apart(tree: FaultTree) -> FaultTree:
    events, gates = dict(tree.events), dict(tree.gates)
    for name, event in tree.events.items():
        shares = list(event.upkeep.shares(event.lifetime)) if event.upkeep else []
        if len(shares) > 1 and not event.modes:
            del events[name]
            events |= {name + end: Event(life, upkeep=upkeep) for end, life, upkeep in shares}
            gates[name] = Gate("or", tuple(name + end for end, _, _ in shares))
    return FaultTree(tree.top, events, gates)


def _under_repair(parent: Element, name: str, lifetime: Lifetime, upkeep: Upkeep) -> None:
    if isinstance(lifetime, Scaled):
        _number(product := SubElement(parent, "mul"), lifetime.share)
        return _under_repair(product, name, lifetime.whole, upkeep)
    erlang, tests, flaws = lifetime.as_erlang, upkeep.tests, upkeep.flaws
    if (
        not erlang
        or erlang.phases > 1
        or upkeep.replace_at
        or upkeep.crew
        or not (tests or upkeep.repair_time)
    ):
        raise ValueError(
            f"Open-PSA cannot say how '{name}' is maintained: it takes a constant rate, tests or a "
            "repair that takes time, and no crew or replacement"
        )
    repair = [1 / upkeep.repair_time] if upkeep.repair_time else []
    if not tests:
        numbers = [upkeep.failed_at_start, erlang.rate, *repair]
    elif flaws:
        numbers = [erlang.rate, flaws.rate, *repair, tests.interval, tests.first, flaws.breaks]
        numbers += [flaws.duration, flaws.is_available, flaws.finds, flaws.botched]
    else:
        numbers = [erlang.rate, *repair, tests.interval, tests.first]
    law = SubElement(parent, "periodic-test" if tests else "GLM")
    for value in numbers:
        _number(law, value)
    SubElement(law, "system-mission-time")
    return None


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


def _number(parent: Element, value: float) -> None:
    SubElement(parent, "float", value=repr(float(value)))


def _probability(parent: Element, name: str, lifetime: Lifetime, mission_time: float) -> None:
    match lifetime:
        case Erlang(rate, 1):
            tag, numbers = "exponential", [rate]
        case Weibull(shape, scale, shift):
            tag, numbers = "Weibull", [scale, shape, shift]
        case Scaled(share, whole):
            product = SubElement(parent, "mul")
            _number(product, share)
            return _probability(product, name, whole, mission_time)
        case Formula(expression):
            return _expression(parent, expression)
        case _:
            if lifetime.ages:
                remark = (
                    f"Open-PSA has no lifetime like that of '{name}', so it is written as its "
                    f"probability at {mission_time:g}, and holds for no other mission time"
                )
                warnings.warn(remark, OptiframeWarning, stacklevel=2)
            return _number(parent, lifetime.probabilities(mission_time)[0])
    law = SubElement(parent, tag)
    for value in numbers:
        _number(law, value)
    SubElement(law, "system-mission-time")
    return None


def _expression(parent: Element, expression: Expression) -> None:
    pending = [(parent, expression)]
    for count, (holder, each) in enumerate(pending):
        if count > TREE_NODES or (each.constant is None and each.element.tag == "histogram"):
            raise ValueError(
                f"the expression on line {each.element.line} is too intricate to write"
            )
        if each.constant is not None:
            _number(holder, each.constant)
        else:
            element = SubElement(holder, each.element.tag)
            pending += [(element, argument) for argument in each.arguments]
