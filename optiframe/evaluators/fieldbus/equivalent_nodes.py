"""Merging standard nodes that have the same neighbours, as the terminals of one bus do. The size
of what is left depends on the topology and not on the number of terminals."""

from __future__ import annotations

import math
from collections.abc import Mapping

from optiframe.evaluators.fieldbus.automata import STANDARD
from optiframe.evaluators.fieldbus.network import Network

Chances = Mapping[str, Mapping[str, float]]


def merge_equivalent_nodes(
    network: Network, chances: Chances
) -> tuple[Network, dict[str, Mapping[str, float]]]:
    """An equally reliable network, and the chances of its nodes' modes.

    Every end of a transmission must be sound, so those that are ends act as one that is sound when
    all are; two are kept, for the transmissions among them. The others act as one that babbles
    when any does, and is otherwise sound when any is.
    """
    standard = {name for name, node in network.nodes.items() if node.automaton in STANDARD.values()}
    classes: dict[object, list[str]] = {}
    for name, node in network.nodes.items():
        around = frozenset(network.neighbours[name])
        alike = (around, node.automaton, node.relaying, name in network.ends)
        classes.setdefault(alike if name in standard and around <= standard else name, []).append(
            name
        )
    merged = dict(chances)
    leader, deputy = {}, {}
    for first, *others in classes.values():
        leader.update(dict.fromkeys([first, *others], first))
        if others and first in network.ends:
            deputy[first] = others[0]
            merged[others[0]] = _all_sound([chances[name] for name in others])
        elif others:
            merged[first] = _any_sound([chances[name] for name in (first, *others)])
    kept = {*leader.values(), *deputy.values()}
    pairs = [
        (leader[a], deputy[leader[a]] if leader[a] == leader[b] else leader[b])
        for a, b in network.transmissions
    ]
    # A deputy that no transmission names now must still be sound, so it takes on its leader's.
    pairs += [(deputy[a], b) for a, b in pairs if a in deputy and b != deputy[a]]
    pairs += [(a, deputy[b]) for a, b in pairs if b in deputy and a != deputy[b]]
    reduced = Network(
        {name: node for name, node in network.nodes.items() if name in kept},
        [link for link in network.links if kept.issuperset(link)],
        list(dict.fromkeys(pairs)),
    )
    return reduced, {name: merged[name] for name in reduced.nodes}


def _log_of_none(chances: list[float]) -> float:
    return -math.inf if max(chances) >= 1 else math.fsum(math.log1p(-each) for each in chances)


def _all_sound(members: list[Mapping[str, float]]) -> dict[str, float]:
    """Which way an end fails does not matter."""
    log_sound = _log_of_none([each.get("silent", 0) + each.get("babbling", 0) for each in members])
    return {"sound": math.exp(log_sound), "silent": -math.expm1(log_sound)}


def _any_sound(members: list[Mapping[str, float]]) -> dict[str, float]:
    log_quiet = _log_of_none([each.get("babbling", 0) for each in members])
    silent = math.prod(each.get("silent", 0) for each in members)
    return {
        "sound": max(math.exp(log_quiet) - silent, 0),
        "silent": silent,
        "babbling": -math.expm1(log_quiet),
    }
