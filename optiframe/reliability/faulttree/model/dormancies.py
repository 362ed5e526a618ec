"""Warnings for dormancies that may not be what their author meant."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from optiframe.reliability.faulttree.model.definitions import Definitions
from optiframe.reliability.faulttree.model.tree import FaultTree

_MEANT = {"csp": (0, "cold"), "hsp": (1, "hot")}


def on_dormancies(
    found: Definitions,
    spellings: Mapping[str, str],
    stated: Collection[str],
    unstated: Collection[str],
    remedy: str,
) -> Iterator[str]:
    """As in Storm, an event's own dormancy outranks its gate's spelling, and is 1 if `unstated`."""
    tree = FaultTree("", found.events, found.gates)
    for gate, spelling in spellings.items():
        if spelling not in _MEANT or gate not in found.gates:
            continue
        meant, word = _MEANT[spelling]
        spares = [n for n in tree.below(found.gates[gate].inputs[1:]) if n in found.events]
        odd = [n for n in spares if found.events[n].dormancy != meant]
        for name in [n for n in odd if n in unstated or found.events[n].lifetime.ages][:1]:
            if name in unstated:
                cause = (
                    f"'{name}' gives no dormancy, so it fails at its full rate although this is a "
                    f"csp, as in Storm; give it {remedy} for a cold spare"
                )
            else:
                cause = (
                    f"'{name}' has a dormancy of {found.events[name].dormancy:g}, so it is not "
                    f"{word} although this is a {spelling}, as in Storm"
                )
            yield str(replace(found.places[gate], cause=cause))
    fast = [n for n, event in found.events.items() if event.dormancy > 1 and n in stated]
    for name in fast[:1]:
        cause = (
            f"its dormancy of {found.events[name].dormancy:g} is above 1, so it ages faster as an "
            "idle spare than in use"
        )
        yield str(replace(found.places[name], cause=cause))
