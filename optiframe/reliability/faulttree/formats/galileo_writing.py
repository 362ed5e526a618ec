"""Writing a fault tree in the Galileo format (.dft)."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from itertools import islice, pairwise

from optiframe.core.errors import OptiframeWarning
from optiframe.reliability.faulttree.formats.galileo import WRITTEN_AS
from optiframe.reliability.faulttree.formats.written_names import WrittenNames
from optiframe.reliability.faulttree.model import relevance
from optiframe.reliability.faulttree.model.definitions import with_coins_apart
from optiframe.reliability.faulttree.model.tree import Event, FaultTree, Gate
from optiframe.reliability.lifetimes import Erlang, Fixed, LognormalLife, Weibull

# Storm splits at spaces, reads comments inside quotes, and takes an event's name as a pattern.
_FORBIDDEN = re.compile(r'[\s";=()[\]{}*+?|^$\\]|/(?=[/*])')


def write_galileo(tree: FaultTree, mission_time: float) -> str:
    """Raises ValueError for what the format cannot express."""
    tree = _with_phases_apart(_without_modes(with_coins_apart(tree, tree.events)))
    for remark in islice(_against_storm(tree), 1):
        warnings.warn(f"Storm will {remark}", OptiframeWarning, stacklevel=2)
    names = WrittenNames(_FORBIDDEN, '"{}"')
    lines = [f"// Mission time: {mission_time:g}", f"toplevel {names[tree.top]};"]
    for name, gate in tree.gates.items():
        inputs = " ".join(names[each] for each in gate.inputs)
        lines.append(f"{names[name]} {_word(name, gate)} {inputs};")
    for name, event in tree.events.items():
        lines.append(f"{names[name]} {_attributes(name, event)};")
    return "\n".join(lines) + "\n"


def _without_modes(tree: FaultTree) -> FaultTree:
    """Modes of a constant rate that nothing acts on are rival events. Others are told apart by
    coins, each tossed for the failures that the earlier modes leave."""
    events, gates = dict(tree.events), dict(tree.gates)
    acted_on = set(tree.below([*tree.rules, *tree.spares]))
    for name, event in tree.events.items():
        modes, lifetime = {f"{name}.{mode}": share for mode, share in event.modes}, event.lifetime
        if not modes:
            continue
        if event.upkeep:
            raise ValueError(f"Galileo has no failure modes under repair, which '{name}' has")
        if (erlang := lifetime.as_erlang) and erlang.phases == 1 and name not in acted_on:
            del events[name]
            events |= {mode: Event(lifetime.thinned(share)) for mode, share in modes.items()}
            gates[name] = Gate("or", tuple(modes))
            gates[f"{name} fails once"] = Gate("mutex", tuple(modes))
            continue
        events[name], rest = event._replace(modes=()), name
        for index, (mode, share) in enumerate(modes.items()):
            left, coin = sum(list(modes.values())[index:]), f"{mode} (if it fails)"
            events[coin] = Event(Fixed(share / left if left else 0.0))
            gates[mode] = Gate("and", (rest, coin))
            if index < len(modes) - 1:
                unless = "por_exclusive" if lifetime.probabilities(0)[0] else "por"
                gates[f"not {mode}"], rest = Gate(unless, (rest, coin)), f"not {mode}"
    return FaultTree(tree.top, events, gates)


def _phases(event: Event) -> int:
    return event.lifetime.phases if isinstance(event.lifetime, Erlang) else 1


def _held_back(tree: FaultTree) -> list[str]:
    return [n for rule in tree.rules.values() if rule.kind == "seq" for n in rule.inputs[1:]]


def _with_phases_apart(tree: FaultTree) -> FaultTree:
    """In Storm, dormancy, a seq and a trigger act only on an Erlang event's last phase."""
    events, gates = dict(tree.events), dict(tree.gates)
    triggered, held = relevance.dependencies_on(tree), _held_back(tree)
    waking = relevance.activators(tree, relevance.relevant(tree)) if tree.spares else {}
    for name, event in tree.events.items():
        is_dormant = name in waking and event.dormancy != 1
        if _phases(event) == 1 or event.upkeep or (name in triggered and name in held):
            continue
        if not (is_dormant or name in triggered or name in held):
            continue
        assert isinstance(event.lifetime, Erlang)
        phases = tuple(f"{name} (phase {index + 1})" for index in range(event.lifetime.phases))
        events |= dict.fromkeys(
            phases, events.pop(name)._replace(lifetime=Erlang(event.lifetime.rate))
        )
        gates[name], gates[f"{name} (in order)"] = Gate("and", phases), Gate("seq", phases)
        for label, rule in tree.rules.items():
            for earlier, later in pairwise(rule.inputs if rule.kind == "seq" else ()):
                if later == name:
                    gates[f"{name} waits in {label}"] = Gate("seq", (earlier, phases[0]))
        if name in triggered:
            events[struck := f"{name} (by a trigger)"] = Event(Erlang(0.0))
            gates[f"{name} (worn out)"] = gates[name]
            gates[name] = Gate("or", (f"{name} (worn out)", struck))
            for label in triggered[name]:
                trigger, *dependents = gates[label].inputs
                inputs = (trigger, *(struck if each == name else each for each in dependents))
                gates[label] = gates[label]._replace(inputs=inputs)
    return FaultTree(tree.top, events, gates)


def _against_storm(tree: FaultTree) -> Iterator[str]:
    waking = relevance.activators(tree, relevance.relevant(tree)) if tree.spares else {}
    for name, units in waking.items():
        if len(units) > 1 and name in tree.events:
            yield f"refuse this tree, as '{name}' lies within two spares"
    for unit in (unit for gate in tree.spares.values() for unit in gate.inputs[1:]):
        events = [name for name in tree.below([unit]) if name in tree.events]
        shared = [name for name in events if name not in waking]
        if shared and any(name in waking and tree.events[name].dormancy != 1 for name in events):
            yield f"give another answer, as it wakes the whole spare '{unit}' with '{shared[0]}'"
    for name in tree.below(_held_back(tree)):
        if name in tree.events and _phases(tree.events[name]) > 1:
            yield f"give another answer, as a seq holds back only the last phase of '{name}' there"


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
        case LognormalLife(law):
            given = {"mean": law.mu, "stddev": law.sigma}
        case Fixed(probability):
            given = {"prob": float(probability)}
        case _:
            raise ValueError(f"Galileo cannot say how '{name}' changes with time; Open-PSA can")
    if upkeep := event.upkeep:
        if (
            upkeep.tests
            or upkeep.replace_at
            or upkeep.crew
            or upkeep.failed_at_start
            or not upkeep.repair_time
        ):
            raise ValueError(
                f"Galileo cannot say how '{name}' is maintained: it has only a repair rate"
            )
        given["repair"] = 1 / upkeep.repair_time
    return " ".join(f"{key}={value!r}" for key, value in (given | {"dorm": event.dormancy}).items())
