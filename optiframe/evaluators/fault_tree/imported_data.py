"""The failure data in imported files, and those files with one of them scaled."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from optiframe.core.prose import listed
from optiframe.evaluators.bases.explaining import datum_of
from optiframe.inputs.sections.failure_data import Datum, parameter
from optiframe.inputs.sections.source import Source
from optiframe.reliability.faulttree.formats.imported import (
    EventTrees,
    Factor,
    Imported,
    Numbers,
    Varying,
)
from optiframe.reliability.faulttree.model.definitions import Definitions
from optiframe.reliability.faulttree.model.tree import Event
from optiframe.reliability.lifetimes import Fixed
from optiframe.reliability.numerics.traversal import postorder

_EVENTS, _STARTS, _INITIATOR = "import", "imported at the start", "initiating event"


def scale_imported(found: Imported, key: str, names: Sequence[str], factor: float) -> None:
    """At the place of one of these data."""
    trees = found.event_trees
    scale = _hastened if key == _EVENTS else _likelier_at_start
    for name in names if key in (_EVENTS, _STARTS) else ():
        events = found.nodes.events if name in found.nodes.events else trees.nodes.events
        events[name] = scale(events[name], factor)
        if varying := found.varying.get(name):
            found.varying[name] = Varying(
                varying.names, partial(_scaled_at, scale, varying, factor)
            )
    further = Factor((), lambda *_: np.array(factor), is_timed=False)
    for sequence, ways in trees.ways.items() if key == _INITIATOR else ():
        if sequence.partition(".")[0] in names:
            ways[:] = [each._replace(factors=(*each.factors, further)) for each in ways]


def _hastened(event: Any, factor: float) -> Event:
    return event._replace(lifetime=event.lifetime.hastened(factor))


def _likelier_at_start(event: Any, factor: float) -> Event:
    if upkeep := event.upkeep:
        upkeep = replace(upkeep, failed_at_start=min(upkeep.failed_at_start * factor, 1.0))
    return event._replace(lifetime=event.lifetime.likelier_at_start(factor), upkeep=upkeep)


def _scaled_at(
    scale: Callable[[Any, float], Event], varying: Varying, factor: float, values: Numbers
) -> Event:
    return scale(varying.at(values), factor)


def imported_data(nodes: Definitions, trees: EventTrees) -> list[Datum]:
    """An event is scaled on every path, whatever that does to its parameters."""
    own = _of_events(nodes)
    own += [start for each in own for start in _at_the_start(each, nodes)]
    flawed = (n for n, event in nodes.events.items() if event.upkeep and event.upkeep.flaws)
    found = [Datum(f"the flaws in the tests of {name}", (), (name,)) for name in flawed]
    by_key: dict[str, dict[str, float]] = defaultdict(dict)
    for each in own:
        by_key[each.place[0]][each.place[1]] = each.most
    for each in own:
        ceilings = by_key[each.place[0]]
        variants = sorted(v for name in each.parts for v in trees.variants.get(name, ()))
        most = min([each.most, *(ceilings[name] for name in variants if name in ceilings)])
        place = *each.place, *(name for name in variants if name in ceilings)
        label = each.label + " on every path" * (place != each.place)
        found.append(each._replace(label=label, place=place, most=most))
    coins = (name for name, gate in nodes.gates.items() if gate.kind == "pdep" and gate.value < 1)
    return found + [Datum(f"probability of {name}", (), (name,)) for name in coins]


def _at_the_start(rate: Datum, nodes: Definitions) -> list[Datum]:
    """A law in time may also have a probability of failure on demand."""
    events = [nodes.events[name] for name in rate.parts]
    chances = [
        (each.upkeep and each.upkeep.failed_at_start) or each.lifetime.probabilities(0)[0]
        for each in events
        if each.lifetime.ages
    ]
    if not any(chances):
        return []
    label = rate.label.replace("failure rate", "probability at the start", 1)
    return [Datum(label, (_STARTS, *rate.place[1:]), rate.parts, 1 / max(chances))]


def imported_parameters(source: Source, found: Imported) -> list[Datum]:
    """The problem's parameters that Galileo's or Storm's events read."""
    readers = defaultdict(list)
    for event, varying in found.varying.items():
        for name in varying.names:
            readers[name].append(event)
    data = (parameter(source, name) for name in readers if name not in found.uncertain)
    return [each._replace(parts=tuple(readers[each.label])) for each in data if each]


def _of_events(nodes: Definitions) -> list[Datum]:
    """The events of a common-cause group are one datum, as their file gives one number for them."""
    members = {n: gate.inputs for n, gate in nodes.gates.items() if f"[{n}]" in gate.inputs}
    mates: dict[str, list[str]] = defaultdict(list)
    for causes in members.values():
        for name in causes:
            mates[name] += causes
    found, done = [], set[str]()
    for name in (name for name in nodes.events if name not in done):
        done.update(group := postorder([name], lambda each: mates.get(each, ())))
        lifetime = nodes.events[name].lifetime
        if name not in mates:
            found += datum_of(lifetime, name, (_EVENTS, name))
            continue
        own = [member for member in members if f"[{member}]" in group]
        if not lifetime.ages:
            shares = (nodes.events[each].lifetime for each in members[own[0]])
            lifetime = Fixed(sum(each.probabilities(0)[0] for each in shares))
        data = datum_of(lifetime, listed(own, most=3), (_EVENTS, *group))
        found += [each._replace(parts=tuple(group)) for each in data]
    return found


def event_tree_data(trees: EventTrees) -> list[Datum]:
    """What all of an initiating event's paths collect is its frequency. Any other factor is one of
    a fork's shares, which cannot change alone."""
    collected: dict[str, list[set[Factor]]] = defaultdict(list)
    for sequence, ways in trees.ways.items():
        collected[sequence.partition(".")[0]] += [set(each.factors) for each in ways]
    found = []
    for name, paths in collected.items():
        if shared := set.intersection(*paths) if paths else set():
            found.append(Datum(f"frequency of {name}", (_INITIATOR, name), share=1.0))
        if any(each != shared for each in paths):
            found.append(Datum(f"the factors on the paths of {name}", ()))
    return found
