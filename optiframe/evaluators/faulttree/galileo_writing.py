"""Writing a fault tree in the Galileo format (.dft)."""

from __future__ import annotations

import re

from optiframe.evaluators.faulttree.definitions import with_coins_apart
from optiframe.evaluators.faulttree.galileo import WRITTEN_AS
from optiframe.evaluators.faulttree.lifetimes import Erlang, Fixed, LognormalLife, Weibull
from optiframe.evaluators.faulttree.model import Event, FaultTree, Gate
from optiframe.evaluators.faulttree.written_names import WrittenNames

# Storm splits at spaces and reads comments even inside quotes.
_FORBIDDEN = re.compile(r'[\s";=]|/(?=[/*])')


def write_galileo(tree: FaultTree, mission_time: float) -> str:
    """Raises ValueError for what the format cannot express."""
    tree = with_coins_apart(tree, tree.events)
    names = WrittenNames(_FORBIDDEN, '"{}"')
    lines = [f"// Mission time: {mission_time:g}", f"toplevel {names[tree.top]};"]
    for name, gate in tree.gates.items():
        inputs = " ".join(names[each] for each in gate.inputs)
        lines.append(f"{names[name]} {_word(name, gate)} {inputs};")
    for name, event in tree.events.items():
        if not event.modes:
            lines.append(f"{names[name]} {_attributes(name, event)};")
            continue
        lifetime = event.lifetime
        if not isinstance(lifetime, Erlang) or lifetime.phases > 1:
            raise ValueError(f"Galileo has failure modes only at a constant rate, unlike '{name}'")
        modes = " ".join(names[f"{name}.{mode}"] for mode, _ in event.modes)
        lines += [f"{names[name]} or {modes};", f"{names[name + ' fails once']} mutex {modes};"]
        for mode, share in event.modes:
            part = Event(Erlang(lifetime.rate * share), event.dormancy)
            lines.append(f"{names[f'{name}.{mode}']} {_attributes(name, part)};")
    return "\n".join(lines) + "\n"


def _word(name: str, gate: Gate) -> str:
    if gate.kind == "at_least":
        return f"vot{gate.value:.0f}"
    if gate.kind == "pdep":
        return f"pdep={float(gate.value)!r}"
    if gate.kind not in WRITTEN_AS:
        raise ValueError(f"Galileo has no {gate.kind} gate, which '{name}' is")
    return WRITTEN_AS[gate.kind]


def _attributes(name: str, event: Event) -> str:
    match event.lifetime:
        case Erlang(rate, phases):
            given = {"lambda": rate} | ({"phases": phases} if phases > 1 else {})
        case Weibull(shape, scale, 0):
            given = {"shape": shape, "rate": scale}
        case LognormalLife(mu, sigma):
            given = {"mean": mu, "stddev": sigma}
        case Fixed(probability):
            given = {"prob": float(probability)}
        case _:
            raise ValueError(f"Galileo cannot say how '{name}' changes with time; Open-PSA can")
    return " ".join(f"{key}={value!r}" for key, value in (given | {"dorm": event.dormancy}).items())
